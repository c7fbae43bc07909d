"""Keithley 2400, 2401, 2410, 2420 and 2440."""

from collections.abc import Generator, Sequence
from typing import Literal

from ivbench.instruments.links.link import Link
from ivbench.instruments.roles import Identity, Reading, SmuSettings, require_choice
from ivbench.instruments.scpi import EXPONENTIAL, KEITHLEY_SERIAL_CLEAR, KEITHLEY_SERIAL_LINK, read_identity
from ivbench.instruments.smus.models import KEITHLEY_2400
from ivbench.instruments.smus.scpi_smu import ScpiSmu
from ivbench.instruments.smus.source_meter import SMALL_LIMIT, make_reading

TERMINALS = {"front": "FRON", "rear": "REAR"}

_OVERFLOW = 1 << 0
_COMPLIANCE = 1 << 3 | 1 << 4 | 1 << 16  # The limit, the over-voltage clamp, or the top of a fixed range.
_LIST_SECONDS = 3.0  # A list gives no data and hears no command until it ends, so lists are kept short.
_SERIAL_LIST_SECONDS = 45.0  # But fetching one over RS-232 stalls the sweep for as long again.
_MOST_REPEATS = 40  # Of readings in one list, by autorange: there and back over every range.
_ALL_LINES_HIGH = 15
_DEFAULTS = (
    ":OUTP:SMOD HIMP;:OUTP OFF;:FORM:DATA ASC;:SENS:FUNC:OFF:ALL;:SENS:AVER OFF;:CALC1:STAT OFF;"
    ":CALC2:NULL:STAT OFF;:ARM:SOUR IMM;:ARM:COUN 1;:TRIG:SOUR IMM;:TRIG:DEL 0;:SOUR:CLE:AUTO OFF;"
    ":SOUR:SWE:CAB NEV;:SOUR2:BSIZ 4"
)


class Keithley2400(ScpiSmu):
    """A SourceMeter of the 2400 series.

    `auto_zero` off measures the zero once before each sweep, which halves the time of a reading.
    """

    link_defaults = KEITHLEY_SERIAL_LINK
    _MODELS = KEITHLEY_2400
    _POINT = ",".join([f"({EXPONENTIAL})"] * 4)
    _read_query = ":READ?"
    _canary = ":SENS:RES:RANG:AUTO?"

    def __init__(
        self,
        link: Link,
        *,
        wires: Literal[2, 4] = 4,
        terminals: Literal["front", "rear"] = "front",
        model: Literal[2400, 2401, 2410, 2420, 2440] | None = None,
        mains_frequency: Literal[50, 60] | None = None,
        auto_zero: bool = True,
    ) -> None:
        super().__init__(link, wires, model, mains_frequency)
        require_choice("terminals", terminals, TERMINALS)
        self._terminals = TERMINALS[terminals]
        self._auto_zero = auto_zero

    def identify(self) -> Identity:
        return self._identify(
            read_identity(self.link, f"MODEL ({'|'.join(self._MODELS)})", "a Keithley 2400 to 2440")
        )

    def recover(self) -> None:
        super().recover()
        self.link.interrupt(KEITHLEY_SERIAL_CLEAR)

    def is_off(self) -> bool:
        on, mode = self.link.ask(":OUTP?;:OUTP:SMOD?", "([01]);(HIMP|NORM|ZERO|GUAR)")
        return on == "0" and mode == "HIMP"

    def _send_off(self) -> None:
        self.link.interrupt(KEITHLEY_SERIAL_CLEAR)
        for command in (":ABOR", ":OUTP:SMOD HIMP", ":OUTP OFF"):
            self.link.write(command)

    def _set_up(self) -> None:
        self.link.write(":ABOR")
        self.command(
            self._reset_command(_DEFAULTS),
            ":OUTP:SMOD HIMP",
            f":ROUT:TERM {self._terminals}",
            ":FORM:ELEM VOLT,CURR,TIME,STAT",
            ":SENS:FUNC:CONC ON",
            ':SENS:FUNC "VOLT","CURR"',
            ":SENS:RES:RANG:AUTO OFF",  # Never used, so it can show a restart.
            *([f":SYST:LFR {self._named_mains}"] if self._named_mains else []),
        )

    def line_is_high(self, line: int) -> bool:
        return bool(round(self.link.ask_number(":SOUR2:TTL:ACT?")) >> (line - 1) & 1)

    def _line_commands(self, line: int, *, high: bool) -> list[str]:
        self.link.interrupt(KEITHLEY_SERIAL_CLEAR)  # Or the command would wait for a list to end.
        levels = self._rest_levels | self._line_levels | {line: high}
        low = sum(1 << (number - 1) for number, is_high in levels.items() if not is_high)
        return [f":SOUR2:TTL {_ALL_LINES_HIGH - low}"]

    def _sense_commands(self, *, remote: bool, protection: float | None) -> list[str]:
        volts = protection or self._limits.max_voltage
        return [f":SYST:RSEN {'ON' if remote else 'OFF'}", f":SOUR:VOLT:PROT {volts:g}"]

    def _unclamp_commands(self, settings: SmuSettings) -> list[str]:
        if settings.current_range is not None:
            return []
        top = self._limits.highest_range(settings.current_limit)
        return [f":SENS:CURR:RANG {top:g}", ":SENS:CURR:RANG:AUTO ON"]

    def _voltage_commands(self, settings: SmuSettings) -> list[str]:
        return [
            ":SOUR:FUNC VOLT",
            ":SOUR:VOLT 0",
            ":SENS:CURR:RANG:AUTO ON",
            f":SENS:CURR:PROT {SMALL_LIMIT:g}",
            f":SOUR:VOLT:RANG {self._voltage_range(settings.voltage_limit)}",
            f":SENS:CURR:PROT {settings.current_limit:.7g}",
            *self._fixed_range(settings),
        ]

    def _open_circuit_commands(self, protection: float) -> list[str]:
        return [
            ":SOUR:FUNC CURR",
            ":SOUR:CURR:MODE FIX",
            ":SOUR:CURR 0",
            f":SENS:VOLT:PROT {protection:.7g}",
            f":SENS:VOLT:RANG {self._voltage_range(protection)}",
        ]

    def _limit_query(self) -> str:
        return ":SENS:VOLT:PROT?" if self._open_circuit else ":SENS:CURR:PROT?"

    def _speed_commands(self, nplc: float, delay: float) -> list[str]:
        wait = [":SOUR:DEL:AUTO OFF", f":SOUR:DEL {delay:.7g}"] if delay else [":SOUR:DEL:AUTO ON"]
        return [f":SENS:CURR:NPLC {nplc:.7g}", *wait, *self._single_commands()]

    def _single_commands(self) -> list[str]:
        zero = [":SYST:AZER ON"] if self._auto_zero else [":SYST:AZER OFF", ":SYST:AZER ONCE"]
        return [":SOUR:VOLT:MODE FIX", ":TRIG:COUN 1", *zero]

    def _conversion_time(self, aperture: float, *, timed: bool) -> float:
        conversions, overhead = (4, 2.3e-3) if self._auto_zero and not timed else (2, 0.8e-3)
        return conversions * (aperture + 0.185e-3) + overhead

    def _decode(self, fields: Sequence[str]) -> Reading:
        voltage, current, time, status = fields
        bits = int(float(status))
        return make_reading(
            voltage, current, float(time), compliance=bits & _COMPLIANCE, overflow=bits & _OVERFLOW
        )

    def timed_sweep(self, voltages: Sequence[float]) -> Generator[Reading, None, None]:
        readings = super().timed_sweep(voltages)
        self.command(":SYST:TIME:RES")  # The stamps have seven digits, and wrap after 28 hours.
        return readings

    def _list_length(self, period: float) -> int:
        seconds = _SERIAL_LIST_SECONDS if self.link.wire.is_serial else _LIST_SECONDS
        return max(1, min(super()._list_length(period), int(seconds / period)))

    def _run_list(self, voltages: Sequence[float], period: float) -> Generator[Reading, None, None]:
        count = len(voltages)
        self.command(":SYST:AZER OFF", ":SYST:AZER ONCE", ":SOUR:VOLT:MODE LIST", f":TRIG:COUN {count}")
        yield from self._fetch(":OUTP?;:READ?", count, (count + _MOST_REPEATS) * period)

    def _end_list(self, voltage: float) -> None:
        self.command(f":SOUR:VOLT {voltage:.7g}", *self._single_commands())

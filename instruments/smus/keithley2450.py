"""Keithley 2450, 2460 and 2461 in their native SCPI."""

from collections.abc import Generator, Sequence
from typing import Literal

from ivbench.instruments.errors import FaultError, InstrumentError
from ivbench.instruments.links.link import NUMBER, Link
from ivbench.instruments.roles import Identity, Reading, SmuSettings, require_choice
from ivbench.instruments.scpi import read_identity
from ivbench.instruments.smus.keithley2400 import TERMINALS
from ivbench.instruments.smus.models import KEITHLEY_2450
from ivbench.instruments.smus.scpi_smu import ScpiSmu
from ivbench.instruments.smus.source_meter import SMALL_LIMIT, make_reading

_BUFFER = '"defbuffer1"'  # Always this one: a new buffer for each sweep crashes the unit in a long run.
_ELEMENTS = f"{_BUFFER},SOUR,READ,SOURSTAT,REL"
_VALUE = r"[+-]?\d\.\d{6,}[Ee][+-]\d\d"
_LIMITED = 4 | 32  # By the over-voltage protection, or by the source limit.
_TOO_HOT = 16
_OUTPUT_ON = 128
_OFF_MODE = "(HIMP|NORM|ZERO|GUAR)"
_OFF_IN_OTHER_LANGUAGES = {
    "TSP": ("trigger.model.abort()", "smu.source.offmode = smu.OFFMODE_HIGHZ", "smu.source.output = smu.OFF"),
    "SCPI24": (":OUTP:SMOD HIMP", ":OUTP OFF"),
}
_DEFAULTS = (
    ":OUTP:SMOD HIMP;:OUTP OFF;:FORM:DATA ASC;:SENS:COUN 1;:SENS:CURR:UNIT AMP;:SENS:VOLT:UNIT VOLT;"
    ":SENS:CURR:AVER OFF;:SENS:CURR:REL:STAT OFF;:CALC:CURR:MATH:STAT OFF;"
    ":SENS:VOLT:AVER OFF;:SENS:VOLT:REL:STAT OFF;:CALC:VOLT:MATH:STAT OFF"
)


class Keithley2450(ScpiSmu):
    """A graphical SourceMeter. Measuring needs its SCPI command set, but `off` works in any.

    `auto_zero` off measures the zero once before each sweep, which halves the time of a reading.
    """

    _MODELS = KEITHLEY_2450
    _POINT = f"({_VALUE}),({_VALUE}),({NUMBER}),({NUMBER})"
    _read_query = f":READ? {_ELEMENTS}"
    _canary = ":SOUR:CURR:DEL:AUTO?"

    def __init__(
        self,
        link: Link,
        *,
        wires: Literal[2, 4] = 4,
        terminals: Literal["front", "rear"] = "front",
        model: Literal[2450, 2460, 2461] | None = None,
        mains_frequency: Literal[50, 60] | None = None,
        auto_zero: bool = True,
    ) -> None:
        super().__init__(link, wires, model, mains_frequency)
        require_choice("terminals", terminals, TERMINALS)
        self._terminals = TERMINALS[terminals]
        self._auto_zero = auto_zero
        self._list_start = 0.0
        self._list_size = 0  # Of a list that was started, until the output is on again after it.

    def identify(self) -> Identity:
        identity = self._identify(
            read_identity(self.link, f"MODEL ({'|'.join(self._MODELS)})", "a Keithley 2450, 2460 or 2461")
        )
        if (language := self._language()) != "SCPI":
            raise InstrumentError(
                f"{self.link}: its command language is {language}, and this driver needs SCPI; "
                "change the command set in the unit's system settings, and restart it"
            )
        return identity

    def _language(self) -> str:
        return self.link.ask("*LANG?", r"(TSP|SCPI|SCPI24\d\d)")[0]

    def is_off(self) -> bool:
        language = self._language()
        if language == "TSP":
            on, mode = self.link.ask("print(smu.source.output, smu.source.offmode)", r"(\S+)\s+(\S+)")
            return on in ("smu.OFF", "0") and not mode.endswith(("NORMAL", "ZERO", "GUARD"))
        modes = [":OUTP:VOLT:SMOD?", ":OUTP:CURR:SMOD?"] if language == "SCPI" else [":OUTP:SMOD?"]
        on, *found = self.link.ask(";".join([":OUTP?", *modes]), "([01])" + f";{_OFF_MODE}" * len(modes))
        return on == "0" and set(found) == {"HIMP"}

    def _send_off(self) -> None:
        self.link.interrupt()
        # In lower case and in full, "abort" also stops a TSP script.
        for command in ("abort", ":OUTP:VOLT:SMOD HIMP;:OUTP:CURR:SMOD HIMP", ":OUTP OFF"):
            self.link.write(command)

    def _confirm_off(self) -> None:
        for command in _OFF_IN_OTHER_LANGUAGES.get(self._language()[:6], ()):
            self.link.write(command)
        super()._confirm_off()

    def line_is_high(self, line: int) -> bool:
        return self._ask_switch(f":DIG:LINE{line}:STAT?")

    def _line_commands(self, line: int, *, high: bool) -> list[str]:
        """A line starts low on becoming an output, so until it is wanted low it floats high as an input."""
        node = f":DIG:LINE{line}"
        if not high:
            return [f"{node}:MODE DIG,OUT;{node}:STAT 0"]
        return [f"{node}:MODE DIG,IN" if self._line_levels.get(line, True) else f"{node}:STAT 1"]

    def _sense_commands(self, *, remote: bool, protection: float | None) -> list[str]:
        sense = [f":SENS:{function}:RSEN {'ON' if remote else 'OFF'}" for function in ("CURR", "VOLT")]
        return [*sense, f":SOUR:VOLT:PROT {f'PROT{protection:g}' if protection else 'NONE'}"]

    def _set_up(self) -> None:
        self.link.write(":ABOR")
        self.command(
            self._reset_command(_DEFAULTS),
            ":OUTP:VOLT:SMOD HIMP",
            ":OUTP:CURR:SMOD HIMP",
            f":ROUT:TERM {self._terminals}",
            ":SOUR:VOLT:READ:BACK ON",
            ":SOUR:CURR:READ:BACK ON",
            ":SOUR:CURR:DEL 0",
        )

    def _voltage_commands(self, settings: SmuSettings) -> list[str]:
        return [
            ":SOUR:FUNC VOLT",
            ':SENS:FUNC "CURR"',
            ":SOUR:VOLT 0",
            ":SENS:CURR:RANG:AUTO ON",
            f":SOUR:VOLT:ILIM {SMALL_LIMIT:g}",
            f":SOUR:VOLT:RANG {self._voltage_range(settings.voltage_limit)}",
            *self._fixed_range(settings),
            f":SOUR:VOLT:ILIM {settings.current_limit:.7g}",  # Last, since a range change can move it.
        ]

    def _open_circuit_commands(self, protection: float) -> list[str]:
        return [
            ":SOUR:FUNC CURR",
            ":SOUR:CURR 0",
            ':SENS:FUNC "VOLT"',
            f":SENS:VOLT:RANG {self._voltage_range(protection)}",
            f":SOUR:CURR:VLIM {protection:.7g}",
        ]

    def _limit_query(self) -> str:
        return ":SOUR:CURR:VLIM?" if self._open_circuit else ":SOUR:VOLT:ILIM?"

    def _speed_commands(self, nplc: float, delay: float) -> list[str]:
        source, sense = ("CURR", "VOLT") if self._open_circuit else ("VOLT", "CURR")
        zero = self._zero_commands(sense, each_reading=self._auto_zero)
        # The current source's automatic delay stays off, to show a restart. Open circuit takes no step.
        wait = f"DEL {delay:.7g}" if delay or self._open_circuit else "DEL:AUTO ON"
        return [f":SENS:{sense}:NPLC {nplc:.7g}", f":SOUR:{source}:{wait}", *zero]

    @staticmethod
    def _zero_commands(sense: str, *, each_reading: bool) -> list[str]:
        return [f":SENS:{sense}:AZER ON"] if each_reading else [f":SENS:{sense}:AZER OFF", ":SENS:AZER:ONCE"]

    def _conversion_time(self, aperture: float, *, timed: bool) -> float:
        return 4 * aperture + 2.5e-3 if self._auto_zero and not timed else 2 * aperture + 0.8e-3

    def _decode(self, fields: Sequence[str]) -> Reading:
        sourced, measured, status, time = fields
        bits = int(float(status))
        if bits & _TOO_HOT:
            raise FaultError(f"{self.link}: it is too hot")
        if not bits & _OUTPUT_ON:
            raise self.link.failure("it took a reading with its output off")
        voltage, current = (measured, sourced) if self._open_circuit else (sourced, measured)
        return make_reading(voltage, current, self._list_start + float(time), compliance=bits & _LIMITED)

    def _run_list(self, voltages: Sequence[float], period: float) -> Generator[Reading, None, None]:
        self.command(
            *self._zero_commands("CURR", each_reading=False),
            f":TRAC:CLE {_BUFFER}",
            f":SOUR:SWE:VOLT:LIST 1,0,1,OFF,{_BUFFER}",  # OFF: a point at the limit must not end the sweep.
        )
        self._list_start = self.link.clock.now()  # The unit's stamps start again with each list.
        self.check()  # Or :INIT would switch on an output that someone has just switched off.
        self._list_size = len(voltages)
        self.command(":INIT")
        for first, last in self._poll_list(len(voltages), period, f":TRAC:ACT? {_BUFFER}"):
            query = f"{self._canary};:TRAC:DATA? {first + 1},{last},{_ELEMENTS}"
            yield from self._fetch(query, last - first, proof="0")

    def _ended_its_list(self) -> bool:
        return 0 < self._list_size <= self.link.ask_number(f":TRAC:ACT? {_BUFFER}")

    def _switch_on(self, settings: SmuSettings) -> None:
        super()._switch_on(settings)
        self._list_size = 0

    def _end_list(self, voltage: float) -> None:
        self.link.write(":ABOR")
        self.command(f":SOUR:VOLT {voltage:.7g}", *self._zero_commands("CURR", each_reading=self._auto_zero))
        self._switch_on(self._live_settings(stepping=True))  # A finished sweep may switch it off.

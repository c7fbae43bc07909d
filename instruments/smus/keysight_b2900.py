"""Keysight B2901, B2902, B2911 and B2912, A and B, and the B2901BL and B2910BL."""

from collections.abc import Generator, Sequence
from typing import Literal

from ivbench.instruments.errors import FaultError, InstrumentError, RefusedValueError
from ivbench.instruments.links.link import NUMBER, Link
from ivbench.instruments.roles import Identity, Reading, SmuSettings, require_choice
from ivbench.instruments.scpi import EXPONENTIAL, read_identity
from ivbench.instruments.smus.models import KEYSIGHT_B2900
from ivbench.instruments.smus.scpi_smu import ScpiSmu
from ivbench.instruments.smus.source_meter import SMALL_LIMIT, make_reading

Model = Literal[
    "B2901A", "B2901B", "B2902A", "B2902B", "B2911A", "B2911B", "B2912A", "B2912B", "B2901BL", "B2910BL"
]

_LOW_TERMINAL = {"grounded": "GRO", "floating": "FLO"}
_COMPLIANCE = 0b110
_PROTECTION = 0b111000  # Over-voltage, over-current, too hot.
_OVERFLOW = 1 << 13


def _has_two_channels(model: str) -> bool:
    return model[4] == "2"


class KeysightB2900(ScpiSmu):
    """One channel. The other can serve the reference cell over the same link."""

    _MODELS = KEYSIGHT_B2900
    _NPLC = (5e-4, 100.0)
    _DELAY_REPLACES_SETTLING = False
    _POINT = f"({EXPONENTIAL}),({EXPONENTIAL}),({NUMBER}),({NUMBER})"

    def __init__(
        self,
        link: Link,
        *,
        wires: Literal[2, 4] = 4,
        channel: Literal[1, 2] = 1,
        model: Model | None = None,
        mains_frequency: Literal[50, 60] | None = None,
        low_terminal: Literal["grounded", "floating"] = "grounded",
    ) -> None:
        super().__init__(link, wires, model, mains_frequency)
        require_choice("channel", channel, (1, 2))
        require_choice("low_terminal", low_terminal, _LOW_TERMINAL)
        if channel == 2 and model and not _has_two_channels(model):
            raise RefusedValueError(f"the {model} has no channel 2")
        self.channel = channel
        self._low_terminal = _LOW_TERMINAL[low_terminal]
        self._source, self._sense, self._output, self._trigger, self._trace = (
            f":{node}{channel}" for node in ("SOUR", "SENS", "OUTP", "TRIG", "TRAC")
        )
        self._read_query = f":MEAS? (@{channel})"
        self._output_query = f"{self._output}?"
        self._canary = f"{self._output}:ON:AUTO?"
        self._list_start = 0.0

    def identify(self) -> Identity:
        identity = self._identify(
            read_identity(self.link, f"({'|'.join(self._MODELS)})", "a Keysight B2901 to B2912")
        )
        if self.channel == 2 and not _has_two_channels(identity.model):
            raise InstrumentError(f"{self.link}: the {identity.model} has no channel 2")
        return identity

    def is_off(self) -> bool:
        on, mode = self.link.ask(f"{self._output}?;{self._output}:OFF:MODE?", "([01]);(HIZ|NORM|ZERO)")
        return on == "0" and mode == "HIZ"

    def _send_off(self) -> None:
        self.link.interrupt()
        for command in (f":ABOR (@{self.channel})", f"{self._output}:OFF:MODE HIZ", f"{self._output} OFF"):
            self.link.write(command)

    def _set_up(self) -> None:
        self._send_off()
        reset = [] if self.link.shared and self.link.was_reset else ["*RST"]
        self.command(
            *reset,
            f"{self._output}:OFF:MODE HIZ",
            f"{self._output}:ON:AUTO OFF",
            f"{self._output}:PROT OFF",  # Or reaching the limit would end the measurement.
            f"{self._output}:LOW {self._low_terminal}",
            f"{self._source}:FUNC:TRIG:CONT ON",  # Or after a list it would jump back to the start.
            f'{self._sense}:FUNC "VOLT","CURR"',
            f"{self._sense}:WAIT ON",
            f"{self._sense}:WAIT:AUTO ON",
            f"{self._trigger}:SOUR AINT",
            ":FORM:ELEM:SENS VOLT,CURR,TIME,STAT",
            *([f":SYST:LFR {self._named_mains}"] if self._named_mains else []),
        )
        self.link.was_reset = True

    def _sense_commands(self, *, remote: bool, protection: float | None) -> list[str]:
        return [f"{self._sense}:REM {'ON' if remote else 'OFF'}"]

    def _voltage_commands(self, settings: SmuSettings) -> list[str]:
        return [
            f"{self._source}:FUNC:MODE VOLT",
            f"{self._source}:VOLT 0",
            f"{self._sense}:CURR:RANG:AUTO ON",
            f"{self._sense}:CURR:PROT {SMALL_LIMIT:g}",
            f"{self._source}:VOLT:RANG:AUTO OFF",
            f"{self._source}:VOLT:RANG {self._voltage_range(settings.voltage_limit)}",
            f"{self._sense}:CURR:PROT {settings.current_limit:.7g}",
            *self._fixed_range(settings, self._sense),
        ]

    def _open_circuit_commands(self, protection: float) -> list[str]:
        return [
            f"{self._source}:FUNC:MODE CURR",
            f"{self._source}:CURR:MODE FIX",
            f"{self._source}:CURR 0",
            f"{self._sense}:VOLT:PROT {protection:.7g}",
            f"{self._sense}:VOLT:RANG:AUTO OFF",
            f"{self._sense}:VOLT:RANG {self._voltage_range(protection)}",
        ]

    def _limit_query(self) -> str:
        return f"{self._sense}:{'VOLT' if self._open_circuit else 'CURR'}:PROT?"

    def _speed_commands(self, nplc: float, delay: float) -> list[str]:
        return [
            f"{self._sense}:CURR:NPLC {nplc:.7g}",
            f"{self._sense}:VOLT:NPLC {nplc:.7g}",
            f"{self._sense}:WAIT:OFFS {delay:.7g}",
            f"{self._source}:VOLT:MODE FIX",
        ]

    def _conversion_time(self, aperture: float, *, timed: bool) -> float:
        return aperture

    def _decode(self, fields: Sequence[str]) -> Reading:
        voltage, current, time, status = fields
        bits = int(float(status))
        if bits & _PROTECTION:
            raise FaultError(f"{self.link}: its protection reports too much voltage, current or heat")
        elapsed = self._list_start + float(time)
        return make_reading(
            voltage, current, elapsed, compliance=bits & _COMPLIANCE, overflow=bits & _OVERFLOW
        )

    def _run_list(self, voltages: Sequence[float], period: float) -> Generator[Reading, None, None]:
        count = len(voltages)
        self.command(
            f"{self._source}:VOLT:MODE LIST",
            f"{self._trigger}:COUN {count}",
            f"{self._trace}:FEED:CONT NEV",
            f"{self._trace}:CLE",
            f"{self._trace}:POIN {count}",
            f"{self._trace}:FEED SENS",
            f"{self._trace}:FEED:CONT NEXT",
        )
        self.check()  # Or after a power cycle, :INIT would switch the output on.
        self._list_start = self.link.clock.now()  # The unit's stamps start again with each list.
        self.command(f":INIT (@{self.channel})")
        for first, last in self._poll_list(count, period, f"{self._trace}:POIN:ACT?"):
            yield from self._fetch(
                f"{self._output}?;{self._trace}:DATA? {first},{last - first}", last - first
            )

    def _end_list(self, voltage: float) -> None:
        self.command(
            f":ABOR (@{self.channel})",
            f"{self._source}:VOLT {voltage:.7g}",
            f"{self._source}:VOLT:MODE FIX",
            f"{self._trigger}:COUN 1",
            f"{self._trace}:FEED:CONT NEV",
        )

"""Keithley 2601 to 2636, with or without A or B. Their language is TSP, which is Lua."""

import re
from collections.abc import Generator, Sequence
from dataclasses import replace
from typing import Literal

from ivbench.instruments.errors import InstrumentError
from ivbench.instruments.links.link import NUMBER, Link
from ivbench.instruments.options import OptionError
from ivbench.instruments.roles import Identity, Reading, SmuSettings, require_choice
from ivbench.instruments.scpi import SCPI_LINK, read_errors, read_identity
from ivbench.instruments.smus.models import RangeError, SmuModel
from ivbench.instruments.smus.source_meter import (
    BYTES_PER_READING,
    SMALL_LIMIT,
    SourceMeter,
    batches,
    make_reading,
)

COMPLIANCE = 0x40
"""In a buffer's statuses."""
STEP_TIME, SWEEP_TIME = 0.7e-3, 0.1e-3
"""Seconds that a single reading, and a point of a sweep, take besides integrating (2600B data sheet)."""

_VALUE = r"-?\d\.\d{6}e[+-]\d\d"  # In full, so that one with a digit missing doesn't pass.
_LIST = "ivbench_v"  # Our variables, which stay in the unit.
_ASSIGNMENTS_PER_LINE = 30  # A line may have 1024 bytes.
_LONGEST_LIST_TIME = 900.0  # Seconds: time stamps wrap after 71 minutes, and autorange may take 4 cycles.

_AMPERES = (1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.1, 1.0)
_SETTLING = {1e-7: 0.05, 1e-6: 5e-3, 1e-5: 1e-3}  # Estimates of its automatic delay.
_260X = SmuModel(((6.06, 3.03), (40.4, 1.01)), (0.1, 1.0, 6.0, 40.0), (*_AMPERES, 3.0), settling=_SETTLING)
_261X = SmuModel(
    ((20.2, 1.515), (202.0, 0.101)), (0.2, 2.0, 20.0, 200.0), (*_AMPERES, 1.5), settling=_SETTLING
)
_263X = replace(_261X, current_ranges=(1e-9, 1e-8, *_261X.current_ranges))


def _errors(
    scales: Sequence[float], percents: Sequence[float], offsets: Sequence[float]
) -> dict[float, RangeError]:
    rows = zip(scales, percents, offsets, strict=True)
    return {scale: RangeError(percent, offset, fast=0.01) for scale, percent, offset in rows}


# For one year at 23 ± 5 °C: SPEC-2602B rev. B.
_260XB = replace(
    _260X,
    voltage_errors=_errors(_260X.voltage_ranges, [0.015] * 4, (1.5e-4, 2e-4, 1e-3, 8e-3)),
    current_errors=_errors(
        _260X.current_ranges,
        (0.05, 0.025, 0.025, 0.02, 0.02, 0.02, 0.02, 0.03, 0.05),
        (1e-10, 5e-10, 1.5e-9, 2.5e-8, 2e-7, 2.5e-6, 2e-5, 1.5e-3, 3.5e-3),
    ),
)
MODELS = {
    f"{number}{series}": replace(_260XB if model is _260X and series == "B" else model, digital_lines=14)
    for series in ("B", "A", "")
    for number, model in {
        2602: _260X,
        2601: _260X,
        2612: _261X,
        2611: _261X,
        2636: _263X,
        2635: _263X,
    }.items()
} | {"2604B": _260XB, "2614B": _261X, "2634B": _263X}


def channel_count(model: str) -> int:
    """The models with an even number have two."""
    return 2 - int(model[3]) % 2


def has_trigger_model(model: str) -> bool:
    """The first series, with no letter, can't run a sweep in the background."""
    return model[-1].isalpha()


class Keithley2600(SourceMeter):
    """One channel: 1 is `smua` and 2 `smub`. Only that one is reset, so the other can serve the reference."""

    link_defaults = SCPI_LINK
    _MODELS = MODELS
    _NPLC = (0.001, 25.0)
    _mains_query = "localnode.linefreq"

    def __init__(
        self,
        link: Link,
        *,
        wires: Literal[2, 4] = 4,
        channel: Literal[1, 2] = 1,
        model: str | None = None,
        mains_frequency: Literal[50, 60] | None = None,
    ) -> None:
        super().__init__(link, wires, model and str(model).upper(), mains_frequency)
        require_choice("channel", channel, (1, 2))
        if self._model and channel > channel_count(self._model):
            raise OptionError(f"the {self._model} has no channel 2", "channel")
        self.channel = channel
        self._smu = "smua" if channel == 1 else "smub"
        self._canary, self._output_query = self._lua("source.autorangev", "source.output")

    def _lua(self, *statements: str) -> list[str]:
        """Each of these as a member of our channel, as are the constants in it."""
        return [f"{self._smu}." + re.sub("(?<==)(?=[A-Z])", f"{self._smu}.", each) for each in statements]

    def identify(self) -> Identity:
        identity = read_identity(self.link, f"Model ({'|'.join(MODELS)})", "a Keithley 2601 to 2636")
        if self.channel > channel_count(identity.model):
            raise InstrumentError(f"{self.link}: the {identity.model} has no channel 2")
        return self._identify(identity)

    def is_off(self) -> bool:
        on, mode, high_impedance = self._ask_numbers(
            *self._lua("source.output", "source.offmode", "OUTPUT_HIGH_Z")
        )
        return not on and mode == high_impedance

    def line_is_high(self, line: int) -> bool:
        return bool(self._ask_numbers(f"digio.readbit({line})")[0])

    def command(self, *commands: str) -> None:
        message = ";".join(commands)
        self.link.write(f"errorqueue.clear();{message}")
        # Asked apart, because an error can end its line.
        if errors := read_errors(self.link, "print(errorqueue.next())", rf"({NUMBER})\t([ -~]*)\t[\t -~]*"):
            raise self._refusal(f"{self.link}: it refused {message[:200]!r}: {'; '.join(errors)}")

    def _ask_numbers(self, *queries: str) -> list[float]:
        found = self.link.ask(f"print({','.join(queries)})", r"\t".join([f"({NUMBER})"] * len(queries)))
        return [float(text) for text in found]

    def _output_command(self, *, on: bool) -> str:
        return self._lua(f"source.output=OUTPUT_{'ON' if on else 'OFF'}")[0]

    def _voltage_command(self, voltage: float) -> str:
        return f"{self._smu}.source.levelv={voltage:.7g}"

    def _limit_query(self) -> str:
        return f"{self._smu}.source.limit{'v' if self._open_circuit else 'i'}"

    @property
    def _triggers(self) -> bool:
        return has_trigger_model(self._model or "B")

    def _abort_commands(self) -> list[str]:
        return self._lua("abort()") if self._triggers else []

    def _send_off(self) -> None:
        if not self.link.in_step:
            self.link.interrupt()
            self.link.write("abort")  # It hears nothing else while a script runs.
        for command in (
            *self._abort_commands(),
            *self._lua("source.offmode=OUTPUT_HIGH_Z", "source.output=OUTPUT_OFF"),
        ):
            self.link.write(command)
        if not self._configured:  # Another program may have left it printing prompts and errors unasked.
            self.link.write("localnode.prompts=0;localnode.showerrors=0")
            self.link.synchronize()

    def _set_up(self) -> None:
        self._send_off()
        self.command(
            *self._lua("reset()", "source.offmode=OUTPUT_HIGH_Z", "source.autorangev=AUTORANGE_OFF"),
            "format.data=format.ASCII",
            "format.asciiprecision=7",
            *([f"localnode.linefreq={self._named_mains}"] if self._named_mains else []),
        )

    def _line_commands(self, line: int, *, high: bool) -> list[str]:
        mode = [f"digio.trigger[{line}].mode=digio.TRIG_BYPASS"] if self._triggers else []
        return [f"digio.writebit({line},{high:d})", *mode]

    def _sense_commands(self, *, remote: bool, protection: float | None) -> list[str]:
        return self._lua(f"sense=SENSE_{'REMOTE' if remote else 'LOCAL'}")

    def _voltage_commands(self, settings: SmuSettings) -> list[str]:
        # A range reaches only 1 % past its name, so the unit is given the value and picks the range itself.
        return self._lua(
            "source.func=OUTPUT_DCVOLTS",
            "source.levelv=0",
            f"source.limiti={SMALL_LIMIT:g}",
            f"source.rangev={min(settings.voltage_limit, self._limits.voltage_ranges[-1]):.7g}",
            f"source.limiti={settings.current_limit:.7g}",
            f"measure.rangei={settings.current_range:.7g}"
            if settings.current_range
            else "measure.autorangei=AUTORANGE_ON",
        )

    def _open_circuit_commands(self, protection: float) -> list[str]:
        return self._lua(
            "source.func=OUTPUT_DCAMPS",
            "source.leveli=0",
            f"source.limitv={protection:.7g}",
            f"measure.rangev={min(protection, self._limits.voltage_ranges[-1]):.7g}",
        )

    def _speed_commands(self, nplc: float, delay: float) -> list[str]:
        wait = f"{delay:.7g}" if delay else "DELAY_AUTO"
        return self._lua(
            f"measure.nplc={nplc:.7g}", f"measure.delay={wait}", "measure.autozero=AUTOZERO_AUTO"
        )

    def _conversion_time(self, aperture: float, *, timed: bool) -> float:
        return aperture + (SWEEP_TIME if timed and self._triggers else STEP_TIME)

    def _take_reading(self, step: list[str], duration: float) -> Reading:
        state = ",".join(self._lua("source.output", "source.compliance"))
        query = ";".join(
            [*step, f"ivbench_i,ivbench_u={self._smu}.measure.iv()", f"print(ivbench_u,ivbench_i,{state})"]
        )
        pattern = rf"({_VALUE})\t({_VALUE})\t1\.0+e\+00\t(true|false)"
        voltage, current, compliance = self.link.ask(query, pattern, duration=duration)
        return make_reading(voltage, current, 0.0, compliance=compliance == "true")

    def _list_length(self, period: float) -> int:
        return max(1, min(super()._list_length(period), int(_LONGEST_LIST_TIME / period)))

    def _store_list(self, voltages: Sequence[float]) -> None:
        entries = [f"{_LIST}[{index}]={voltage:.7g}" for index, voltage in enumerate(voltages, start=1)]
        for batch in batches([f"{_LIST}={{}}", *entries], _ASSIGNMENTS_PER_LINE) if self._triggers else ():
            self.command(*batch)

    def _run_list(self, voltages: Sequence[float], period: float) -> Generator[Reading, None, None]:
        if not self._triggers:
            yield from self._step_from_host(voltages)
            return
        currents, volts = self._lua("nvbuffer1", "nvbuffer2")
        self.command(
            *(f"{buffer}.{clear}()" for buffer in (currents, volts) for clear in ("clear", "clearcache")),
            *self._lua(
                "nvbuffer1.collecttimestamps=1",
                "measure.autozero=AUTOZERO_ONCE",  # Left automatic, it stalls a sweep at odd moments.
                f"trigger.source.listv({_LIST})",
                "trigger.source.action=ENABLE",
                f"trigger.measure.iv({currents},{volts})",
                "trigger.measure.action=ENABLE",
                "trigger.endsweep.action=SOURCE_HOLD",
                f"trigger.count={len(voltages)}",
            ),
        )
        start = self.link.clock.now()  # The unit's stamps start again with each list.
        self.command(*self._lua("trigger.initiate()"))
        columns = f"{volts}.readings,{currents}.readings,{currents}.timestamps,{currents}.statuses"
        for first, last in self._poll_list(len(voltages), period, f"{volts}.n"):
            count = last - first
            (data,) = self.link.ask(
                f"printbuffer({first + 1},{last},{columns})",
                rf"({_VALUE}(?:, {_VALUE}){{{4 * count - 1}}})",
                size=BYTES_PER_READING * count,
            )
            self.check()  # Or with its output off it would go on giving numbers.
            for voltage, current, time, status in batches(data.split(", "), 4):
                yield make_reading(
                    voltage, current, start + float(time), compliance=int(float(status)) & COMPLIANCE
                )

    def _end_list(self, voltage: float) -> None:
        self.command(
            *self._abort_commands(),
            self._voltage_command(voltage),
            *self._lua("measure.autozero=AUTOZERO_AUTO"),
        )

"""The commands that the Keithley 2400 and the Keysight B2900 have in common."""

from abc import abstractmethod
from collections.abc import Sequence
from itertools import cycle, islice
from typing import ClassVar

from ivbench.instruments.simulated.scpi import Call
from ivbench.instruments.simulated.scpi_syntax import SWITCH, ScpiError, choice, integer, number, parse_number
from ivbench.instruments.simulated.smus.smu import (
    FUNCTIONS,
    LONGEST_LIST,
    MEASURED,
    NOT_MEASURED,
    Settings,
    SmuTwin,
    TwinReading,
    TwinSweep,
    show,
    spaced,
)

ALL_FUNCTIONS = frozenset({"VOLT", "CURR", "RES"})


class ClassicSmuTwin(SmuTwin):
    """Source modes, a trigger count, selectable reply elements and a trace buffer."""

    elements: ClassVar[tuple[str, ...]]
    """What a reading can hold, in the fixed order of a reply."""
    elements_header: ClassVar[str]
    longest_trace: ClassVar[int]
    trace_busy_code: ClassVar[int]

    @abstractmethod
    def status(self, settings: Settings, sample: TwinReading) -> int:
        """The status word of a reading."""

    @abstractmethod
    def time_origin(self, channel: int) -> float:
        """When the time stamps were last zero."""

    def declare(self) -> None:
        super().declare()
        self.traces: dict[int, list[TwinReading]] = {channel: [] for channel in self.state}
        self._element = choice(*self.elements)
        self.defaults["elements"] = tuple(self._element.parse(name) for name in self.elements)
        self.on(self.elements_header, self._select_elements)
        self.on(self.elements_header + "?", lambda call: ",".join(self.state[1]["elements"]))
        self.setting(":FORMat[:DATA]", "format", choice("ASCii"), "ASC")
        self.setting(":DISPlay:ENABle", "display", SWITCH, True)
        self.on("[:SENSe]:FUNCtion[:ON]", self.enable_functions)
        self.on("[:SENSe]:FUNCtion[:ON]?", self._enabled_functions)
        self.on(
            "[:SENSe]:FUNCtion[:ON]:ALL", lambda call: self.state[call.channel].update(measured=ALL_FUNCTIONS)
        )
        self.on("[:SENSe]:FUNCtion:OFF", self._disable_functions)
        self.on(
            "[:SENSe]:FUNCtion:OFF:ALL", lambda call: self.state[call.channel].update(measured=frozenset())
        )
        self.setting("[:SOURce]:SWEep:POINts", "points", integer(1, LONGEST_LIST), LONGEST_LIST)
        self.setting("[:SOURce]:SWEep:SPACing", "spacing", choice("LINear"), "LIN")
        self.setting("[:SOURce]:SWEep:RANGing", "ranging", choice("BEST", "AUTO", "FIXed"), "BEST")
        self.setting("[:SOURce]:SWEep:DIRection", "direction", choice("UP", "DOWn"), "UP")
        for function, name in FUNCTIONS.items():
            self._declare_sweep(function, f"[:SOURce]:{name}")
        self._declare_trace()

    def _declare_sweep(self, function: str, source: str) -> None:
        def leave_sweep(settings: Settings, mode: str) -> None:
            if mode == "FIX":
                settings["stepped"] = None

        def set_step(call: Call) -> None:
            settings, step = self.state[call.channel], parse_number(call.only)
            span = abs(settings[f"{function}.stop"] - settings[f"{function}.start"])
            if not step or span / abs(step) >= LONGEST_LIST:
                raise ScpiError(-221)
            settings["points"] = round(span / abs(step)) + 1

        level = number(-self.most[function], self.most[function])
        self.setting(
            f"{source}:MODE", f"{function}.mode", choice("FIXed", "LIST", "SWEep"), "FIX", leave_sweep
        )
        self.setting(f"{source}:STARt", f"{function}.start", level, 0.0)
        self.setting(f"{source}:STOP", f"{function}.stop", level, 0.0)
        self.on(f"{source}:STEP", set_step)

    def _declare_trace(self) -> None:
        size, feed = integer(1, self.longest_trace), choice("SENSe", "SENS1")
        self.setting(":TRACe:POINts", "trace_size", size, 100, self._require_idle_trace)
        self.setting(":TRACe:FEED", "trace_feed", feed, "SENS", self._require_idle_trace)
        self.setting(":TRACe:FEED:CONTrol", "trace_control", choice("NEXT", "NEVer"), "NEV")
        self.on(":TRACe:CLEar", lambda call: self.traces[call.channel].clear())
        self.on(":TRACe:POINts:ACTual?", lambda call: str(len(self.traces[call.channel])))
        self.on(":TRACe:DATA?", self._trace_data)

    def _require_idle_trace(self, settings: Settings, value: object) -> None:
        if settings["trace_control"] == "NEXT":
            raise ScpiError(self.trace_busy_code, "Illegal with storage active")

    def power_on(self) -> None:
        for trace in self.traces.values():
            trace.clear()
        super().power_on()

    def _select_elements(self, call: Call) -> None:
        chosen = {self._element.parse(text) for text in call.arguments}
        if not chosen:
            raise ScpiError(-109)
        self.state[1]["elements"] = tuple(name for name in self.defaults["elements"] if name in chosen)

    def enable_functions(self, call: Call) -> None:
        """Add to the quantities that are measured."""
        self.state[call.channel]["measured"] |= {MEASURED.parse(text) for text in call.arguments}

    def _disable_functions(self, call: Call) -> None:
        self.state[call.channel]["measured"] -= {MEASURED.parse(text) for text in call.arguments}

    def _enabled_functions(self, call: Call) -> str:
        names = {"VOLT": '"VOLT:DC"', "CURR": '"CURR:DC"', "RES": '"RES"'}
        return ",".join(text for name, text in names.items() if name in self.state[call.channel]["measured"])

    def initiate(self, channel: int, count: int, delay: float) -> TwinSweep:
        """Begin `count` readings at the levels of the present source mode."""
        settings = self.state[channel]
        function = settings["source"]
        levels = [settings[f"{function}.level"]]
        if settings[f"{function}.mode"] == "LIST":
            levels = settings[f"{function}.list"]
        elif settings[f"{function}.mode"] == "SWE":
            levels = spaced(settings[f"{function}.start"], settings[f"{function}.stop"], settings["points"])
            levels = levels if settings["direction"] == "UP" else levels[::-1]
        if not levels:
            raise ScpiError(-221)
        return self.start(channel, list(islice(cycle(levels), count)), delay)

    def stored(self, channel: int, sample: TwinReading, sweep: TwinSweep) -> None:
        settings, trace = self.state[channel], self.traces[channel]
        if settings["trace_control"] == "NEXT":
            trace.append(sample)
            if len(trace) >= settings["trace_size"]:
                settings["trace_control"] = "NEV"

    def _trace_data(self, call: Call) -> str:
        trace = self.traces[call.channel]
        numbers = [round(parse_number(text, 0, len(trace))) for text in call.arguments]
        first = numbers[0] if numbers else 0
        last = first + numbers[1] if numbers[1:] else len(trace)
        if not first < last <= len(trace):
            raise ScpiError(-230)
        return self.show_samples(call.channel, trace[first:last])

    def show_samples(self, channel: int, samples: Sequence[TwinReading], elements: Sequence[str] = ()) -> str:
        """Readings as a reply, with these elements or else the selected ones."""
        elements = elements or self.state[1]["elements"]
        rows = [self._row(channel, sample) for sample in samples]
        return show([row[name] for row in rows for name in elements])

    def _row(self, channel: int, sample: TwinReading) -> dict[str, float]:
        settings = self.state[channel]
        row = {"VOLT": sample.voltage, "CURR": sample.current, "RES": sample.resistance}
        for name in ALL_FUNCTIONS - settings["measured"]:
            row[name] = sample.level if name == settings["source"] else NOT_MEASURED
        time = sample.time - self.time_origin(channel)
        return {**row, "TIME": time, "STAT": self.status(settings, sample), "SOUR": sample.level}

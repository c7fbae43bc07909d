"""What the twins of all source-measure units share: sourcing, ranges, noise, and readings that take time."""

import math
from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from ivbench.instruments.options import ONE_SUN
from ivbench.instruments.simulated.circuit import Drive
from ivbench.instruments.simulated.scpi import Call, ScpiTwin
from ivbench.instruments.simulated.scpi_syntax import SWITCH, Kind, ScpiError, choice, number, parse_number
from ivbench.instruments.simulated.world import World
from ivbench.instruments.smus.models import OVER_RANGE, SmuModel, range_holding
from ivbench.instruments.spec import DeviceSpec, Role

Settings = dict[str, Any]

FUNCTIONS = {"VOLT": "VOLTage", "CURR": "CURRent"}
OTHER = {"VOLT": "CURR", "CURR": "VOLT"}
MEASURED = choice("VOLTage[:DC]", "CURRent[:DC]", "RESistance")
OVERFLOW = 9.9e37
NOT_MEASURED = 9.91e37
LONGEST_LIST = 2500
_NOISE = 5e-6  # Of the range, at NPLC 1.


class Sample(NamedTuple):
    """One reading, signed as the unit signs it. `limited` is "", "limit" or "range"."""

    voltage: float
    current: float
    time: float
    level: float
    limited: str
    output_on: bool

    @property
    def overflow(self) -> bool:
        return OVERFLOW in (self.voltage, self.current)

    @property
    def resistance(self) -> float:
        return self.voltage / self.current if self.current and not self.overflow else OVERFLOW


@dataclass(eq=False)
class Sweep:
    """Readings at even intervals. A single reading is a sweep of one point."""

    levels: Sequence[float]
    start: float
    period: float
    take: Callable[["Sweep"], None]
    samples: list[Sample] = field(default_factory=list)
    stopped: bool = False

    @property
    def running(self) -> bool:
        return not self.stopped and len(self.samples) < len(self.levels)

    @property
    def due(self) -> float:
        return self.start + (len(self.samples) + 1) * self.period if self.running else math.inf

    def happen(self) -> None:
        self.take(self)


class SmuTwin(ScpiTwin):
    """Keys such as "VOLT.level" belong to a function. "CURR.limit" guards the voltage source."""

    models: ClassVar[Mapping[str, SmuModel]]
    default_model: ClassVar[str]
    values_per_command: ClassVar[int] = 100

    def __init__(self, world: World, spec: DeviceSpec) -> None:
        self.model_name = str(spec.options.get("model") or self.default_model)
        self.model = self.models[self.model_name]
        self.ranges = {"VOLT": self.model.voltage_ranges, "CURR": self.model.current_ranges}
        self.most = {"VOLT": self.model.max_voltage, "CURR": self.model.max_current()}
        self.wired: dict[int, Role] = {spec.options.get("channel", 1): spec.role}
        self.sweeps: dict[int, Sweep] = {}
        self.log: deque[tuple[Role, Sample]] = deque(maxlen=0)
        self._shutter: Mapping[str, Any] | None = None
        super().__init__(world, spec)

    @abstractmethod
    def period(self, settings: Settings) -> float:
        """Seconds for one reading, with its delay."""

    @abstractmethod
    def idle_drive(self, settings: Settings) -> Drive | None:
        """What the output does while off. None is an open relay."""

    def four_wire(self, settings: Settings) -> bool:
        return bool(settings["remote_sense"])

    def nplc(self, settings: Settings) -> float:
        return float(settings["nplc"])

    def limit(self, settings: Settings) -> float:
        return float(settings[f"{OTHER[settings['source']]}.limit"])

    def stored(self, channel: int, sample: Sample, sweep: Sweep) -> None:
        """Called with each new reading."""

    def line_is_high(self, line: int) -> bool:
        """The level of a digital line. One that nothing drives floats high."""
        return True

    def also_serve(self, spec: DeviceSpec) -> None:
        """The other channel reads the reference cell, or a digital line works the shutter."""
        if spec.role == "light":
            self._shutter = spec.options
        else:
            self.wired[spec.options.get("channel", 1)] = spec.role
        self.apply()

    def panel_off(self) -> None:
        for channel, settings in self.state.items():
            self.abort(channel)
            settings["output"] = False
        self.apply()

    def declare(self) -> None:
        self.defaults.update({"VOLT.list": (), "CURR.list": (), "stepped": None})
        mains = self.options.get("mains_frequency") or 50
        self.setting(
            ":SYSTem:LFRequency", "mains", Kind(lambda text: int(choice("50", "60").parse(text)), str), mains
        )
        self.setting(":OUTPut[:STATe]", "output", SWITCH, False)
        self.setting("[:SOURce]:FUNCtion[:MODE]", "source", choice(*FUNCTIONS.values()), "VOLT")
        self.on(":ABORt", lambda call: self.abort(call.channel))
        for function, name in FUNCTIONS.items():
            self._declare_function(function, name)

    def _declare_function(self, function: str, name: str) -> None:
        most = self.most[function]
        scale = Kind(
            lambda text: range_holding(self.ranges[function], parse_number(text, -most, most)),
            lambda value: f"{value:.6E}",
        )

        def check_level(settings: Settings, level: float) -> None:
            if not settings[f"{function}.source_auto"] and abs(level) > self.reach(settings, function):
                raise ScpiError(-222)
            settings["stepped"] = None

        def fix_source_range(settings: Settings, value: float) -> None:
            if function == "VOLT":
                self.check_power(value, settings["CURR.limit"])
            settings[f"{function}.source_auto"] = False

        def fix_range(settings: Settings, value: float) -> None:
            self.check_range(settings, function, value)
            settings[f"{function}.auto"] = False

        start = range_holding(self.ranges[function], 20.0 if function == "VOLT" else 1e-4)
        source, sense = f"[:SOURce]:{name}", f"[:SENSe]:{name}[:DC]"
        level = f"{source}[:LEVel][:IMMediate][:AMPLitude]"
        self.setting(level, f"{function}.level", number(-most, most), 0.0, check_level)
        self.setting(f":SOURce:{name}:RANGe", f"{function}.source_range", scale, start, fix_source_range)
        self.setting(f":SOURce:{name}:RANGe:AUTO", f"{function}.source_auto", SWITCH, True)
        self.setting(f"{sense}:RANGe[:UPPer]", f"{function}.range", scale, start, fix_range)
        self.setting(f"{sense}:RANGe:AUTO", f"{function}.auto", SWITCH, True)
        listed = f"[:SOURce]:LIST:{name}"
        self.on(listed, lambda call: self._store_list(call, function, ()))
        self.on(
            f"{listed}:APPend",
            lambda call: self._store_list(call, function, self.state[call.channel][f"{function}.list"]),
        )
        self.on(f"{listed}:POINts?", lambda call: str(len(self.state[call.channel][f"{function}.list"])))
        self.on(f"{listed}?", lambda call: show(self.state[call.channel][f"{function}.list"]))

    def declare_limit(self, pattern: str, function: str, default: float) -> None:
        def check(settings: Settings, limit: float) -> None:
            if function == "CURR" and not settings["VOLT.source_auto"]:
                self.check_power(settings["VOLT.source_range"], limit)
            self.check_limit(settings, function, limit)

        def tripped(call: Call) -> str:
            sweep = self.sweeps.get(call.channel)
            guards = self.state[call.channel]["source"] != function
            return SWITCH.show(bool(guards and sweep and sweep.samples and sweep.samples[-1].limited))

        kind = number(self.ranges[function][0] / 1000, self.most[function])
        self.setting(f"{pattern}[:LEVel]", f"{function}.limit", kind, default, check)
        self.on(f"{pattern}:TRIPped?", tripped)

    def reach(self, settings: Settings, function: str) -> float:
        """The highest level on the fixed source range."""
        scale = settings[f"{function}.source_range"]
        return self.most[function] if scale == self.ranges[function][-1] else scale * (OVER_RANGE + 1e-9)

    def check_power(self, voltage_range: float, current_limit: float) -> None:
        if current_limit > self.model.max_current(voltage_range):
            raise ScpiError(-221)

    def check_range(self, settings: Settings, function: str, scale: float) -> None:
        """Refuse a fixed measure range, or change other settings with it."""

    def check_limit(self, settings: Settings, function: str, limit: float) -> None:
        """Refuse a limit, or change other settings with it."""

    def _store_list(self, call: Call, function: str, before: tuple[float, ...]) -> None:
        if not call.arguments:
            raise ScpiError(-109)
        if len(call.arguments) > self.values_per_command or len(before) + len(call.arguments) > LONGEST_LIST:
            raise ScpiError(-223)
        most = self.most[function]
        values = tuple(parse_number(text, -most, most) for text in call.arguments)
        self.state[call.channel][f"{function}.list"] = before + values

    def reset(self) -> None:
        for channel in self.state:
            self.abort(channel)
        self.sweeps.clear()
        super().reset()

    def apply(self) -> None:
        for channel, role in self.wired.items():
            circuit, drive = self.world.circuits[role], self._drive(self.state[channel])
            circuit.output_on = self.state[channel]["output"]
            if drive != circuit.drive:
                circuit.apply(drive, self.world.time)
                self.world.notify()
        if shutter := self._shutter:
            is_open = self.line_is_high(shutter["line"]) == (shutter["open"] == "high")
            self.world.shine(is_open * shutter.get("intensity", ONE_SUN) / ONE_SUN)

    def _drive(self, settings: Settings) -> Drive | None:
        if not settings["output"]:
            settings["stepped"] = None
            return self.idle_drive(settings)
        return Drive(
            settings["source"] == "VOLT", _level(settings), self.limit(settings), self.four_wire(settings)
        )

    def running(self, channel: int) -> bool:
        return channel in self.sweeps and self.sweeps[channel].running

    def abort(self, channel: int) -> None:
        if self.running(channel):
            self.sweeps[channel].stopped = True
            self.world.lock.notify_all()

    def start(self, channel: int, levels: Sequence[float] | None = None, delay: float = 0.0) -> Sweep:
        """Begin a sweep, or one reading at the present level."""
        if self.running(channel):
            raise ScpiError(-213)
        settings = self.state[channel]
        levels = levels or [_level(settings)]
        period = self.period(settings) + delay
        sweep = Sweep(levels, self.world.time, period, lambda running: self._take(channel, running))
        self.sweeps[channel] = sweep
        self.world.activities.append(sweep)
        self._step(channel, levels[0])
        return sweep

    def wait_for(self, sweep: Sweep | None) -> None:
        while sweep is not None and sweep.running:
            self.world.wait(sweep.start + len(sweep.levels) * sweep.period, lambda: not sweep.running)

    def finish(self, sweep: Sweep | None) -> list[Sample]:
        """Wait for the end of a sweep, and give its readings."""
        self.wait_for(sweep)
        if sweep is None or not sweep.samples:
            raise ScpiError(-230)
        return sweep.samples

    def _step(self, channel: int, level: float) -> None:
        settings = self.state[channel]
        if level != _level(settings):
            settings["stepped"] = level
        self.apply()

    def _take(self, channel: int, sweep: Sweep) -> None:
        role = self.wired.get(channel)
        if role == "smu":
            self.world.count_reading()
        if sweep.stopped:  # By a power cycle at this very reading.
            return
        sample = self._sample(channel, role)
        sweep.samples.append(sample)
        if role:
            self.log.append((role, sample))
        self.stored(channel, sample, sweep)
        if sweep.running:
            self._step(channel, sweep.levels[len(sweep.samples)])
        else:
            self.apply()

    def _sample(self, channel: int, role: Role | None) -> Sample:
        settings = self.state[channel]
        level, source = _level(settings), settings["source"]
        voltage, current, limited = (level * (source == "VOLT" and settings["output"]), 0.0, False)
        if role:
            voltage, current, limited = self.world.circuits[role].solve()
        cause = "limit" if self.limit(settings) == settings[f"{OTHER[source]}.limit"] else "range"
        return Sample(
            self._convert(settings, "VOLT", voltage, f"{role} voltage"),
            self._convert(settings, "CURR", current, f"{role} current"),
            self.world.time,
            level,
            cause if limited and settings["output"] else "",
            settings["output"],
        )

    def _convert(self, settings: Settings, function: str, value: float, stream: str) -> float:
        prefix = f"{function}.source_" if settings["source"] == function else f"{function}."
        scale = range_holding(self.ranges[function], value)
        if not settings[prefix + "auto"]:
            if settings["source"] != function and scale > settings[prefix + "range"]:
                return OVERFLOW
            scale = max(scale, settings[prefix + "range"])
        return value + self.world.noise(stream, _NOISE * scale / math.sqrt(self.nplc(settings)))


def _level(settings: Settings) -> float:
    stepped = settings["stepped"]
    return float(settings[f"{settings['source']}.level"] if stepped is None else stepped)


def show(values: Sequence[float]) -> str:
    return ",".join([f"{value:+.6E}" for value in values])


def spaced(start: float, stop: float, points: int) -> list[float]:
    return [start + (stop - start) * index / max(points - 1, 1) for index in range(points)]

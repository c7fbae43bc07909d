"""What the twins of all source-measure units share: sourcing, ranges, noise, and readings that take time."""

import functools
import math
import random
from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from ivbench.instruments.options import ONE_SUN
from ivbench.instruments.simulated.circuit import Circuit, Drive
from ivbench.instruments.simulated.scpi import Call, ScpiTwin
from ivbench.instruments.simulated.scpi_syntax import SWITCH, Kind, ScpiError, choice, number, parse_number
from ivbench.instruments.simulated.world import World
from ivbench.instruments.smus.models import OVER_RANGE, RangeError, SmuModel, range_holding
from ivbench.instruments.spec import DeviceSpec, Role

Settings = dict[str, Any]

FUNCTIONS = {"VOLT": "VOLTage", "CURR": "CURRent"}
OTHER = {"VOLT": "CURR", "CURR": "VOLT"}
MEASURED = choice("VOLTage[:DC]", "CURRent[:DC]", "RESistance")
OVERFLOW = 9.9e37
NOT_MEASURED = 9.91e37
LONGEST_LIST = 2500
_NOISE = 5e-6  # Of the range, at NPLC 1.
_SLOW_RANGE = 1e-5  # On this current range and below, a reading that is taken too early is wrong.
_USUAL_ERROR = RangeError(0.03, 0.0)  # For a model whose data sheet is not known.


class TwinReading(NamedTuple):
    """One reading, signed as the unit signs it. `limited` is "", "limit" or "range"."""

    voltage: float
    current: float
    time: float
    level: float
    limited: str
    output_on: bool

    @property
    def overflow(self) -> bool:
        """Whether a value was past its range."""
        return OVERFLOW in (self.voltage, self.current)

    @property
    def resistance(self) -> float:
        """V/I, as the unit reports it."""
        return self.voltage / self.current if self.current and not self.overflow else OVERFLOW


@dataclass(eq=False)
class TwinSweep:
    """Readings one after another. A single reading is a sweep of one point."""

    levels: Sequence[float]
    start: float
    delay: float
    """What the trigger system adds to each point."""
    take: Callable[["TwinSweep"], None]
    samples: list[TwinReading] = field(default_factory=list)
    stopped: bool = False
    began: float = 0.0
    """When the present reading began."""
    period: float = 0.0

    @property
    def running(self) -> bool:
        """Whether it has readings left to take."""
        return not self.stopped and len(self.samples) < len(self.levels)

    @property
    def due(self) -> float:
        return self.began + self.period if self.running else math.inf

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
        self.sweeps: dict[int, TwinSweep] = {}
        self.log: deque[tuple[Role, TwinReading]] = deque(maxlen=0)
        self._unwired = {channel: Circuit([], 0.0) for channel in (1, 2)}
        self._steps: dict[Circuit, tuple[float, float]] = {}
        """When each output last changed, and the current before."""
        self._shutter: Mapping[str, Any] | None = None
        super().__init__(world, spec)

    @abstractmethod
    def period(self, settings: Settings) -> float:
        """Seconds for one reading, with its delay."""

    @abstractmethod
    def idle_drive(self, settings: Settings) -> Drive | None:
        """What the output does while off. None is an open relay."""

    def source_delay(self, settings: Settings) -> float:
        """Seconds from the start of a reading until the current is measured."""
        return self.period(settings) - self.nplc(settings) / float(settings["mains"])

    def changes_range(self, settings: Settings, circuit: Circuit) -> bool:
        """Whether the reading that has just ended must be repeated on another range."""
        return False

    def four_wire(self, settings: Settings) -> bool:
        """Whether it uses the sense leads."""
        return bool(settings["remote_sense"])

    def nplc(self, settings: Settings) -> float:
        """The integration time, in cycles of the mains."""
        return float(settings["nplc"])

    def limit(self, settings: Settings) -> float:
        """The limit in force on the quantity that is not sourced."""
        return float(settings[f"{OTHER[settings['source']]}.limit"])

    def stored(self, channel: int, sample: TwinReading, sweep: TwinSweep) -> None:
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
        for channel in self.state:
            self.abort(channel)
        super().panel_off()

    def declare(self) -> None:
        self.defaults.update({"VOLT.list": (), "CURR.list": (), "stepped": None, "settling": 0.0})
        self.defaults["ceiling"] = self.model.max_voltage
        mains = self.options.get("mains_frequency") or 50
        self.setting(
            ":SYSTem:LFRequency", "mains", Kind(lambda text: int(choice("50", "60").parse(text)), str), mains
        )
        self.setting(":OUTPut[:STATe]", "output", SWITCH, False)
        self.setting("[:SOURce]:FUNCtion[:MODE]", "source", choice(*FUNCTIONS.values()), "VOLT")
        self.on("*OPC?", self.wait_for_all)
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
        """Add the commands of the limit on this function."""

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
        for channel, settings in self.state.items():
            circuit, drive = self._circuit(channel), self._drive(settings)
            circuit.output_on = settings["output"]
            if drive != circuit.drive:
                self._steps[circuit] = (self.world.time, circuit.point.current)
                circuit.apply(drive, self.world.time)
                self.world.notify()
        if shutter := self._shutter:
            is_open = self.line_is_high(shutter["line"]) == (shutter["open"].strip().lower() == "high")
            self.world.shine(is_open * shutter.get("intensity", ONE_SUN) / ONE_SUN)

    def _drive(self, settings: Settings) -> Drive | None:
        if not settings["output"]:
            settings["stepped"] = None
            return self.idle_drive(settings)
        source, limit = settings["source"], self.limit(settings)
        return Drive(source == "VOLT", _level(settings), limit, self.four_wire(settings), settings["ceiling"])

    def running(self, channel: int) -> bool:
        """Whether the channel is taking readings."""
        return channel in self.sweeps and self.sweeps[channel].running

    def abort(self, channel: int) -> None:
        """Stop the channel's sweep, if one is running."""
        if self.running(channel):
            self.sweeps[channel].stopped = True
            self.world.lock.notify_all()

    def start(self, channel: int, levels: Sequence[float] | None = None, delay: float = 0.0) -> TwinSweep:
        """Begin a sweep, or one reading at the present level."""
        if self.running(channel):
            raise ScpiError(-213)
        settings = self.state[channel]
        levels = levels or [_level(settings)]
        sweep = TwinSweep(levels, self.world.time, delay, lambda running: self._take(channel, running))
        self.sweeps[channel] = sweep
        self.world.activities.append(sweep)
        self._step(channel, sweep)
        return sweep

    def wait_for(self, sweep: TwinSweep | None) -> None:
        """Let time pass until the sweep ends or is stopped."""
        while sweep is not None and sweep.running:
            self.world.wait(sweep.due, lambda: not sweep.running)

    def wait_for_all(self, call: Call) -> str:
        """Answer `*OPC?`, once no channel is taking readings."""
        for sweep in list(self.sweeps.values()):
            self.wait_for(sweep)
        return "1"

    def finish(self, sweep: TwinSweep | None) -> list[TwinReading]:
        """Wait for the end of a sweep, and give its readings."""
        self.wait_for(sweep)
        if sweep is None or not sweep.samples:
            raise ScpiError(-230)
        return sweep.samples

    def _circuit(self, channel: int) -> Circuit:
        return self.world.circuits[self.wired[channel]] if channel in self.wired else self._unwired[channel]

    def _step(self, channel: int, sweep: TwinSweep) -> None:
        """Begin the sweep's next reading."""
        settings, level = self.state[channel], sweep.levels[len(sweep.samples)]
        if level != _level(settings):
            settings["stepped"] = level
        self.apply()
        scale = self._scale(settings, "CURR", self._circuit(channel).point.current)
        settings["settling"] = self.model.settling_time(scale if settings["source"] == "VOLT" else 1.0)
        sweep.began, sweep.period = self.world.time, self.period(settings) + sweep.delay

    def _take(self, channel: int, sweep: TwinSweep) -> None:
        role = self.wired.get(channel)
        if not self.changes_range(self.state[channel], self._circuit(channel)):
            if role == "smu":
                self.world.count_reading()
            if sweep.stopped:  # By a fault at this very reading.
                return
            sample = self._sample(channel, sweep)
            sweep.samples.append(sample)
            if role:
                self.log.append((role, sample))
            self.stored(channel, sample, sweep)
        if sweep.running:
            self._step(channel, sweep)
        else:
            self.apply()

    def _sample(self, channel: int, sweep: TwinSweep) -> TwinReading:
        settings, circuit, role = self.state[channel], self._circuit(channel), self.wired.get(channel)
        voltage, current, limited = circuit.solve()
        if settings["source"] == "VOLT" and not limited:
            current += self._transient(settings, circuit, sweep.began + sweep.delay)
        cause = "limit" if self.limit(settings) == settings[f"{OTHER[settings['source']]}.limit"] else "range"
        return TwinReading(
            self._convert(settings, "VOLT", voltage, f"{role} voltage"),
            self._convert(settings, "CURR", current, f"{role} current"),
            self.world.time,
            _level(settings),
            cause if limited and settings["output"] else "",
            settings["output"],
        )

    def _transient(self, settings: Settings, circuit: Circuit, began: float) -> float:
        """What the last step still adds to the current: the cell's charging, and a low range's lag."""
        start, current = began + self.source_delay(settings), circuit.point.current
        extra = circuit.charging_current(start, start + self.nplc(settings) / settings["mains"])
        if settings["settling"] and (scale := self._scale(settings, "CURR", current)) <= _SLOW_RANGE:
            stepped, before = self._steps.get(circuit, (-math.inf, 0.0))
            unsettled = max(0.0, round(1 - (start - stepped) / settings["settling"], 6))
            extra += max(-scale, min(before - current, scale)) * min(unsettled, 1.0)
        limit = self.limit(settings)
        return max(-limit, min(current + extra, limit)) - current

    def _scale(self, settings: Settings, function: str, value: float) -> float:
        """The range on which it measures this value."""
        scale = range_holding(self.ranges[function], value)
        if settings["source"] != function:
            return scale if settings[f"{function}.auto"] else float(settings[f"{function}.range"])
        if settings[f"{function}.source_auto"]:
            return scale
        return max(scale, float(settings[f"{function}.source_range"]))

    def _convert(self, settings: Settings, function: str, value: float, stream: str) -> float:
        scale = self._scale(settings, function, value)
        if range_holding(self.ranges[function], value) > scale:
            return OVERFLOW
        if size := self.world.simulation.smu_error:
            errors = self.model.voltage_errors if function == "VOLT" else self.model.current_errors
            error = errors.get(scale, _USUAL_ERROR._replace(offset=2e-4 * scale))
            gain, offset = _calibration(f"{self.world.simulation.seed} {stream} {scale}")
            value += size * (gain * error.percent / 100 * value + offset * error.offset)
        return value + self.world.noise(stream, _NOISE * scale / math.sqrt(self.nplc(settings)))


@functools.lru_cache(maxsize=256)
def _calibration(seed: str) -> tuple[float, float]:
    """One range's gain and offset errors, as shares of their limits."""
    generator = random.Random(seed)
    return generator.uniform(-1, 1), generator.uniform(-1, 1)


def _level(settings: Settings) -> float:
    stepped = settings["stepped"]
    return float(settings[f"{settings['source']}.level"] if stepped is None else stepped)


def show(values: Sequence[float]) -> str:
    """Numbers as a reply."""
    return ",".join([f"{value:+.6E}" for value in values])


def spaced(start: float, stop: float, points: int) -> list[float]:
    """The levels of a linear sweep."""
    return [start + (stop - start) * index / max(points - 1, 1) for index in range(points)]

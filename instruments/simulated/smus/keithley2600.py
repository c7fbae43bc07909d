"""The twin of the Keithley 2600 family. Of Lua it knows assignments, calls and lists, but no blocks."""

import ast
import re
from collections.abc import Callable
from typing import Any

from ivbench.instruments.simulated.circuit import Drive
from ivbench.instruments.simulated.scpi_syntax import ScpiError, parse_number
from ivbench.instruments.simulated.smus.smu import (
    NOT_MEASURED,
    OVERFLOW,
    Settings,
    SmuTwin,
    TwinReading,
    TwinSweep,
)
from ivbench.instruments.simulated.twin import SERIAL_NUMBER
from ivbench.instruments.smus.keithley2600 import (
    COMPLIANCE,
    MODELS,
    STEP_TIME,
    SWEEP_TIME,
    channel_count,
    has_trigger_model,
)

_SYNTAX, _RUNTIME = (-285, "Program syntax"), (-286, "Program runtime error")
_HIGH_Z = 2
_OFF_CURRENT = 1e-3
_CONSTANTS = {
    name: value
    for value, names in {
        -1: "DELAY_AUTO",
        0: "OUTPUT_OFF OUTPUT_DCAMPS OUTPUT_NORMAL SENSE_LOCAL AUTORANGE_OFF AUTOZERO_OFF DELAY_OFF DISABLE "
        "SOURCE_IDLE TRIG_BYPASS",
        1: "OUTPUT_ON OUTPUT_DCVOLTS OUTPUT_ZERO SENSE_REMOTE AUTORANGE_ON AUTOZERO_ONCE ENABLE "
        "SOURCE_HOLD ASCII",
        2: "OUTPUT_HIGH_Z AUTOZERO_AUTO",
    }.items()
    for name in names.split()
}
# The attributes that every SMU's twin has, by their SCPI headers. "#" is the channel.
_SHARED = {"smuX.source.output": ":OUTP#", "localnode.linefreq": ":SYST:LFR"} | {
    f"smuX.{attribute}{letter}": header.format(function)
    for letter, function in (("v", "VOLT"), ("i", "CURR"))
    for attribute, header in {
        "source.level": ":SOUR#:{}",
        "source.range": ":SOUR#:{}:RANG",
        "source.autorange": ":SOUR#:{}:RANG:AUTO",
        "source.limit": ":SENS#:{}:PROT",
        "measure.range": ":SENS#:{}:RANG",
        "measure.autorange": ":SENS#:{}:RANG:AUTO",
    }.items()
}
# The others, each with its default, lowest and highest value.
_OWN: dict[str, tuple[float, float, float]] = {
    "smuX.sense": (0, 0, 1),
    "smuX.source.func": (1, 0, 1),
    "smuX.source.offmode": (0, 0, 2),
    "smuX.measure.nplc": (1, 0.001, 25),
    "smuX.measure.delay": (0, -1, 1e5),
    "smuX.measure.autozero": (2, 0, 2),
    "smuX.nvbuffer1.collecttimestamps": (0, 0, 1),
    "smuX.trigger.count": (1, 1, 1e5),
    "smuX.trigger.source.action": (0, 0, 1),
    "smuX.trigger.measure.action": (0, 0, 1),
    "smuX.trigger.endsweep.action": (0, 0, 1),
    "format.asciiprecision": (6, 1, 16),
    "format.data": (1, 1, 1),
    "localnode.prompts": (0, 0, 1),
    "localnode.showerrors": (0, 0, 1),
}


class Keithley2600Twin(SmuTwin):
    """A channel's two buffers hold the currents and the voltages of its last sweep."""

    models = MODELS
    default_model = "2602B"
    input_buffer = 1024

    def channel_count(self) -> int:
        return channel_count(self.model_name)

    def identity(self) -> str:
        return f"Keithley Instruments Inc., Model {self.model_name}, {SERIAL_NUMBER}, 3.2.2"

    def declare(self) -> None:
        super().declare()
        self.declare_limit(":SENSe:CURRent:PROTection", "CURR", 0.1)
        self.declare_limit(":SENSe:VOLTage:PROTection", "VOLT", 20.0)
        self.defaults.update({name: default for name, (default, _, _) in _OWN.items()}, buffer=(), swept=None)
        self._functions: dict[str, Callable[..., Any]] = {
            "print": lambda channel, *values: self._print("\t", values),
            "printbuffer": self._print_buffers,
            "reset": lambda channel: self.reset(),
            "waitcomplete": lambda channel: self.wait_for(self.sweeps.get(channel)),
            "errorqueue.clear": lambda channel: self._errors.clear(),
            "errorqueue.next": self._next_error,
            "digio.writebit": lambda channel, line, level: self._lines.update(
                {self._line(line): bool(level)}
            ),
            "digio.readbit": lambda channel, line: int(self.line_is_high(self._line(line))),
            "smuX.reset": self._reset_channel,
            "smuX.abort": self.abort,
            "smuX.measure.iv": self._measure,
            "smuX.measure.i": lambda channel: self._measure(channel)[0],
            "smuX.measure.v": lambda channel: self._measure(channel)[1],
            "smuX.measure.r": lambda channel: self.finish(self.start(channel))[0].resistance,
            "smuX.nvbuffer1.clear": lambda channel: self.state[channel].update(buffer=[]),
            "smuX.trigger.source.listv": self._store_levels,
            "smuX.trigger.initiate": self._initiate,
        }
        for name in ("nvbuffer2.clear", "nvbuffer1.clearcache", "nvbuffer2.clearcache", "trigger.measure.iv"):
            self._functions[f"smuX.{name}"] = lambda *_: None

    def power_on(self) -> None:
        self._variables: dict[str, Any] = {}
        self._lines: dict[int, bool] = {}  # A reset leaves them alone.
        super().power_on()

    def line_is_high(self, line: int) -> bool:
        return self._lines.get(line, True)

    def nplc(self, settings: Settings) -> float:
        return float(settings["smuX.measure.nplc"])

    def four_wire(self, settings: Settings) -> bool:
        return bool(settings["smuX.sense"])

    def period(self, settings: Settings) -> float:
        delay = settings["smuX.measure.delay"]
        return float((settings["settling"] if delay < 0 else delay) + self.nplc(settings) / settings["mains"])

    def idle_drive(self, settings: Settings) -> Drive | None:
        return None if settings["smuX.source.offmode"] == _HIGH_Z else Drive(True, 0.0, _OFF_CURRENT)

    def stored(self, channel: int, sample: TwinReading, sweep: TwinSweep) -> None:
        settings = self.state[channel]
        if settings["swept"] is sweep:
            if settings["smuX.trigger.measure.action"]:
                settings["buffer"].append(sample)
            if not (sweep.running or settings["smuX.trigger.endsweep.action"]):
                settings["stepped"] = None

    def respond(self, message: str) -> str | None:
        lines: list[str] = []
        if message.startswith("*"):
            lines += filter(None, [super().respond(message)])
        elif message.strip() != "abort":
            try:
                for statement in self._parse(message):
                    lines += filter(None, [self._run(statement)])
            except ScpiError as error:
                self._queue(error, message)
            except (TypeError, ValueError, LookupError):
                self._queue(ScpiError(*_RUNTIME), message)
        lines += ["TSP>"] * int(self.state[1]["localnode.prompts"])
        return "\n".join(lines) or None

    def _parse(self, message: str) -> list[ast.stmt]:
        """This much of Lua is also Python, once statements end in semicolons and lists have brackets."""
        if len(message) > self.input_buffer:
            raise ScpiError(-363)
        text = re.sub(r"(?<=[\w)\]}])\s+(?=[A-Za-z_])", ";", message.strip())
        try:
            return ast.parse(text.replace("{", "[").replace("}", "]")).body
        except (SyntaxError, RecursionError, MemoryError):
            raise ScpiError(*_SYNTAX) from None

    def _run(self, statement: ast.stmt) -> str | None:
        """Act on a statement, and give what it prints."""
        result = None
        match statement:
            case ast.Expr(ast.Call() as call):
                result = self._value(call)
            case ast.Assign([ast.Tuple(targets)], value):
                for target, each in zip(targets, self._value(value), strict=False):
                    self._assign(target, each)
            case ast.Assign([target], value):
                self._assign(target, self._value(value))
            case _:
                raise ScpiError(*_SYNTAX)
        self.apply()
        return result if isinstance(result, str) else None

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value):
                return value
            case ast.UnaryOp(ast.USub(), operand):
                return -self._value(operand)
            case ast.List(items):
                return {index: self._value(item) for index, item in enumerate(items, start=1)}
            case ast.Call(function, arguments):
                name, channel = self._locate(function)
                values = [self._value(argument) for argument in arguments]
                flat = [part for value in values for part in (value if isinstance(value, tuple) else [value])]
                return self._functions[name](channel, *flat)
        return self._get(*self._locate(node))

    def _locate(self, node: ast.expr) -> tuple[str, int]:
        """A name with "smuX" for its channel, and that channel."""
        name = ast.unparse(node)
        channel = 2 if "smub" in name else 1
        if channel not in self.state or (".trigger" in name and not has_trigger_model(self.model_name)):
            raise ScpiError(*_RUNTIME)
        return re.sub(r"\bsmu[ab]\b", "smuX", name), channel

    def _get(self, name: str, channel: int) -> Any:
        settings, sweep, last = self.state[channel], self.sweeps.get(channel), name.rpartition(".")[2]
        if name in _SHARED:
            return float(self._execute(_SHARED[name].replace("#", str(channel)) + "?", []) or "")
        if name in _OWN:
            return settings[name]
        if name.startswith("smuX.nvbuffer"):
            return self._column(name, settings["buffer"])
        limited = bool(sweep and sweep.samples and sweep.samples[-1].limited)
        known = {
            "smuX.source.compliance": limited,
            "status.measurement.instrument.smuX.condition": limited << (settings["source"] == "VOLT"),
            "localnode.model": self.model_name,
            "errorqueue.count": len(self._errors),
        }
        return {**self._variables, **known}.get(name, _CONSTANTS.get(last))

    def _column(self, name: str, samples: list[TwinReading]) -> Any:
        field = name.rpartition(".")[2]
        if field == "n":
            return len(samples)
        if field == "timestamps":
            return [sample.time - samples[0].time for sample in samples]
        if field == "statuses":
            return [COMPLIANCE * bool(sample.limited) for sample in samples]
        return [sample.current if "nvbuffer1" in name else sample.voltage for sample in samples]

    def _assign(self, target: ast.expr, value: Any) -> None:
        name, channel = self._locate(target)
        settings = self.state[channel]
        try:
            if name in _SHARED:
                self._execute(_SHARED[name].replace("#", str(channel)), [repr(float(value))])
            elif name in _OWN:
                settings[name] = parse_number(repr(float(value)), *_OWN[name][1:])
                settings["source"] = "VOLT" if settings["smuX.source.func"] else "CURR"
            elif isinstance(target, ast.Name):
                self._variables[name] = value
            elif isinstance(target, ast.Subscript):
                self._value(target.value)[self._value(target.slice)] = value
            elif not re.fullmatch(r"digio\.trigger\[\d+\]\.mode", name):
                raise KeyError(name)
        except ScpiError as error:  # A value that is refused does not stop the line.
            self._queue(error, f"{name} = {value}")

    def _print(self, separator: str, values: Any) -> str:
        digits = int(self.state[1]["format.asciiprecision"]) - 1

        def show(value: Any) -> str:
            if value is None or isinstance(value, bool):
                return "nil" if value is None else str(value).lower()
            if isinstance(value, str):
                return value
            return f"{NOT_MEASURED if value == OVERFLOW else value:.{digits}e}"

        return separator.join(map(show, values))

    def _print_buffers(self, channel: int, first: int, last: int, *columns: list[float]) -> str:
        rows = range(int(first) - 1, int(last))
        return self._print(", ", [column[row] for row in rows for column in columns])

    def _next_error(self, channel: int) -> tuple[object, ...]:
        error = self._errors.popleft() if self._errors else ScpiError(0, "Queue Is Empty")
        return error.code, error.text, 20 * bool(error.code), 0

    def _line(self, line: int) -> int:
        if not 1 <= line <= self.model.digital_lines:
            raise KeyError(line)
        return int(line)

    def _reset_channel(self, channel: int) -> None:
        self.abort(channel)
        whole_unit = ("format.", "localnode.")
        self.state[channel].update(
            {key: value for key, value in self.defaults.items() if not key.startswith(whole_unit)}
        )

    def _measure(self, channel: int) -> tuple[float, float]:
        (sample,) = self.finish(self.start(channel, delay=STEP_TIME))
        return sample.current, sample.voltage

    def _store_levels(self, channel: int, levels: dict[int, float]) -> None:
        self.state[channel]["VOLT.list"] = tuple(levels[index + 1] for index in range(len(levels)))

    def _initiate(self, channel: int) -> None:
        settings = self.state[channel]
        listed = settings["VOLT.list"] if settings["smuX.trigger.source.action"] else [settings["VOLT.level"]]
        if not listed:
            raise ScpiError(*_RUNTIME)
        levels = [listed[index % len(listed)] for index in range(int(settings["smuX.trigger.count"]))]
        settings["buffer"] = list(settings["buffer"])
        settings["swept"] = self.start(channel, levels, SWEEP_TIME)

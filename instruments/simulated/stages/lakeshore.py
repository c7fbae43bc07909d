"""The twins of the Lake Shore 335 and 336."""

import math
from collections.abc import Callable
from typing import ClassVar

from ivbench.instruments.options import ZERO_CELSIUS
from ivbench.instruments.simulated.scpi_syntax import ScpiError, parse_number
from ivbench.instruments.simulated.twin import SERIAL_NUMBER, Twin
from ivbench.instruments.simulated.world import World
from ivbench.instruments.spec import DeviceSpec

_EXECUTION_ERROR, _COMMAND_ERROR, _POWER_ON = 16, 32, 128
_OPEN_SENSOR = 128 | 16

# Each stored setting: whether an input or an output has it, and (default, low, high) for each value.
_SETTINGS: dict[str, tuple[str, list[tuple[float, float, float]]]] = {
    "INTYPE": ("input", [(2, 0, 5), (1, 0, 1), (0, 0, 8), (1, 0, 1), (1, 1, 3)]),
    "TLIMIT": ("input", [(0.0, 0, 2999)]),
    "OUTMODE": ("output", [(1, 0, 5), (1, 0, 8), (0, 0, 1)]),
    "PID": ("output", [(50.0, 0.1, 1000), (20.0, 0.1, 1000), (0.0, 0, 200)]),
    "RAMP": ("output", [(0, 0, 1), (10.0, 0, 100)]),
    "RANGE": ("output", [(0, 0, 3)]),
    "SETP": ("output", [(0.0, -ZERO_CELSIUS, 2999)]),
    "MOUT": ("output", [(0.0, 0, 100)]),
}


class LakeShore336Twin(Twin):
    """Every input reads the stage. Settings survive a power cycle, but the heater ranges go to off."""

    ending = "\r\n"
    model: ClassVar[str] = "336"
    names: ClassVar[dict[str, str]] = {"input": "ABCD", "output": "1234"}

    def __init__(self, world: World, spec: DeviceSpec) -> None:
        super().__init__(world, spec)
        self._input, self._output = spec.options.get("input", "A"), str(spec.options.get("output", 1))
        self._stored = {
            (header, name): [default for default, _, _ in values]
            for header, (owner, values) in _SETTINGS.items()
            for name in self.names[owner]
        }
        self._stored["OUTMODE", self._output][1] = self.names["input"].index(self._input) + 1
        self._readings: dict[str, tuple[str, Callable[[str], str]]] = {
            "KRDG?": ("input", lambda name: f"{self._kelvin():+08.3f}"),
            "CRDG?": ("input", lambda name: f"{self._kelvin() - ZERO_CELSIUS:+08.3f}"),
            "SRDG?": ("input", lambda name: f"{100 + 0.385 * (self._kelvin() - ZERO_CELSIUS):+08.3f}"),
            "RDGST?": ("input", lambda name: f"{_OPEN_SENSOR * self._sensor_open():03d}"),
            "HTR?": ("output", lambda name: f"{50.0 * self._heats(name):+06.1f}"),
            "HTRST?": ("output", lambda name: "0"),
            "RAMPST?": ("output", lambda name: str(int(self._ramping(name)))),
        }
        self._ramp_start = dict.fromkeys(self.names["output"], (world.time, 0.0))
        self.power_on()
        world.watchers.append(self._protect)

    def power_on(self) -> None:
        self._events = _POWER_ON
        self._cut_heaters()

    def panel_off(self) -> None:
        self._cut_heaters()

    def respond(self, message: str) -> str | None:
        replies = []
        for command in filter(None, (part.strip(" :") for part in message.upper().split(";"))):
            header, _, rest = command.partition(" ")
            try:
                replies.append(self._execute(header, [part.strip() for part in rest.split(",")]))
            except ScpiError as error:
                self._events |= _COMMAND_ERROR if error.code > -200 else _EXECUTION_ERROR
                self.refusals.append(f"{error.text}: {command}")
        return ";".join(filter(None, replies)) or None

    def _execute(self, header: str, arguments: list[str]) -> str | None:
        name = arguments[0]
        if header in self._readings:
            owner, read = self._readings[header]
            if name == "0" and owner == "input":
                return ",".join(map(read, self.names[owner]))
            return read(self._checked(owner, name))
        if header.removesuffix("?") not in _SETTINGS:
            return self._common(header)
        self._checked(_SETTINGS[header.removesuffix("?")][0], name)
        if header == "SETP?":
            return f"{self._moving_setpoint(name) - self._offset(name):+08.3f}"
        if header.endswith("?"):
            values = self._stored[header[:-1], name]
            return ",".join(str(value) if isinstance(value, int) else f"{value:+.2f}" for value in values)
        self._store(header, name, arguments[1:])
        return None

    def _common(self, header: str) -> str | None:
        if header == "*IDN?":
            return f"LSCI,MODEL{self.model},{SERIAL_NUMBER}/#######,2.9"
        if header in ("*ESR?", "*CLS"):
            events, self._events = self._events, 0
            return f"{events:03d}" if header == "*ESR?" else None
        if header == "*RST":
            self._cut_heaters()
        elif header not in ("*OPC?", "*WAI") and (header, self.model) != ("EMUL", "335"):
            raise ScpiError(-113)
        return "1" if header == "*OPC?" else None

    def _checked(self, owner: str, name: str) -> str:
        if len(name) != 1 or name not in self.names[owner]:
            raise ScpiError(-222)
        return name

    def _store(self, header: str, name: str, texts: list[str]) -> None:
        limits = _SETTINGS[header][1]
        if len(texts) != len(limits):
            raise ScpiError(-109)
        values = [
            type(default)(parse_number(text, low, high))
            for text, (default, low, high) in zip(texts, limits, strict=True)
        ]
        if header == "SETP":
            values = [values[0] + self._offset(name)]
            if values[0] < 0:
                raise ScpiError(-222)
        if header in ("SETP", "RAMP"):  # A ramp runs from the old setpoint (335 manual, p. 122).
            self._ramp_start[name] = (self.world.time, self._moving_setpoint(name))
        self._stored[header, name] = values
        self._apply()

    def _offset(self, output: str) -> float:
        """Setpoints are kept in kelvin, and given in the control input's preferred unit."""
        sensor = chr(ord("@") + int(self._stored["OUTMODE", output][1]))
        return ZERO_CELSIUS if self._stored.get(("INTYPE", sensor), [1])[-1] == 2 else 0.0

    def _rate(self, output: str) -> float:
        on, rate = self._stored["RAMP", output]
        return rate / 60 if on and rate else math.inf

    def _moving_setpoint(self, output: str) -> float:
        (target,), (since, start) = self._stored["SETP", output], self._ramp_start[output]
        reach = self._rate(output) * max(self.world.time - since, 1e-9)
        return target if abs(target - start) <= reach else start + math.copysign(reach, target - start)

    def _ramping(self, output: str) -> bool:
        return self._moving_setpoint(output) != self._stored["SETP", output][0]

    def _heats(self, output: str) -> bool:
        mode, sensor, _ = self._stored["OUTMODE", output]
        return bool(self._stored["RANGE", output][0] and mode in (1, 2) and sensor)

    def _apply(self) -> None:
        # A cryostat's cold head pulls down to about 4 K, and the heater does the rest.
        target = max(self._moving_setpoint(self._output), 4.0)
        self.world.target = target if self._heats(self._output) else None

    def _sensor_open(self) -> bool:
        return self.world.suffers("open_sensor", "stage")

    def _kelvin(self) -> float:
        return 0.0 if self._sensor_open() else self.world.sensor_temperature()

    def _protect(self) -> None:
        (limit,) = self._stored["TLIMIT", self._input]
        if self._sensor_open() or 0 < limit < self.world.stage_temperature:
            self._cut_heaters()
        self._apply()

    def _cut_heaters(self) -> None:
        for output in self.names["output"]:
            self._stored["RANGE", output] = [0]
        self._apply()


class LakeShore335Twin(LakeShore336Twin):
    model = "335"
    names: ClassVar[dict[str, str]] = {"input": "AB", "output": "12"}

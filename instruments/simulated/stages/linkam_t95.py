"""The twin of the Linkam T95."""

import re

from ivbench.instruments.options import ZERO_CELSIUS
from ivbench.instruments.roles import SIMULATED_MARK
from ivbench.instruments.simulated.twin import Twin
from ivbench.instruments.simulated.world import World
from ivbench.instruments.spec import DeviceSpec

_STOPPED, _HEATING, _COOLING, _AT_TARGET = 0x01, 0x10, 0x20, 0x30


class LinkamT95Twin(Twin):
    """It ignores everything until it has had a `T`."""

    ending = "\r"

    def __init__(self, world: World, spec: DeviceSpec) -> None:
        super().__init__(world, spec)
        self.power_on()
        world.watchers.append(self._apply)

    def power_on(self) -> None:
        self._awake = self._running = False
        self._rate, self._target = 10 / 60, ZERO_CELSIUS + 25
        self._apply()

    def panel_off(self) -> None:
        self._running = False
        self._apply()

    def respond(self, message: str) -> str | None:
        if message == "T":
            self._awake = True
            return self._status()
        if not (self._awake and self._obey(message)):
            self.refusals.extend([f"ignored: {message[:200]}"] * bool(message))
            return None
        self._apply()
        return ""

    def _obey(self, command: str) -> bool:
        if re.fullmatch(r"R1[1-9][0-9]{0,4}", command):
            self._rate = int(command[2:]) / 6000
        elif re.fullmatch(r"L1-?[0-9]{1,5}", command) and -1960 <= int(command[2:]) <= 15000:
            self._target = int(command[2:]) / 10 + ZERO_CELSIUS
        elif command in ("S", "E"):
            self._running = command == "S"
        elif command == "O":
            self._target = self.world.stage_temperature
        else:
            return command in ("H", "C", "Pa0", "Pm0")
        return True

    def _apply(self) -> None:
        self._running &= not self.world.suffers("open_sensor", "stage")
        self.world.target, self.world.ramp = self._target if self._running else None, self._rate

    def _status(self) -> str:
        distance = self._target - self.world.stage_temperature
        moving = _AT_TARGET if abs(distance) < 0.1 else _HEATING if distance > 0 else _COOLING
        errors = 0x80 | 0x02 * self.world.suffers("open_sensor", "stage")
        tenths = round(10 * (self.world.sensor_temperature() - ZERO_CELSIUS)) & 0xFFFF
        return f"{moving if self._running else _STOPPED:c}{errors:c}\x80{SIMULATED_MARK}{tenths:04X}"

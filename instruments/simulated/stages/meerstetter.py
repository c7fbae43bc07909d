"""The twin of a Meerstetter TEC controller."""

import re

from ivbench.instruments.options import ZERO_CELSIUS
from ivbench.instruments.roles import SIMULATED_NUMBER
from ivbench.instruments.simulated.twin import Twin
from ivbench.instruments.simulated.world import World
from ivbench.instruments.spec import DeviceSpec
from ivbench.instruments.stages import mecom
from ivbench.instruments.stages.mecom import Parameter

_REQUEST = re.compile(r"(#([0-9A-F]{2})([0-9A-F]{4})([^#]*))([0-9A-F]{4})$")
_ACCESS = re.compile(r"(?:\?VR|VS)([0-9A-F]{4})([0-9A-F]{2})([0-9A-F]{8})?")
_SILENT_ADDRESS = 255
_LIVE = 50000  # Parameters from here on are never saved, and firmware 6 has none of ours.
_LIVE_TARGET, _STABILITY, _SINK = 50012, 1200, 1001

# Each writable parameter's default, and the span that it accepts. The default's type is the parameter's.
_WRITABLE: dict[int, tuple[float, float, float]] = {
    108: (0, 0, 1),
    Parameter.INPUT: (0, 0, 2),
    Parameter.OUTPUT: (0, 0, 3),
    Parameter.STATIC_CURRENT: (0.0, -16, 16),
    2060: (0.0, 0, 600),
    Parameter.TARGET: (25.0, -273, 1000),
    Parameter.RAMP: (1.0, 1e-7, 50),
    Parameter.LOW_LIMIT: (-100.0, -273, 1000),
    Parameter.HIGH_LIMIT: (300.0, -273, 1000),
    4040: (0.1, 0, 50),
    4041: (10.0, 0, 86400),
    4042: (0.0, 0, 86400),
    Parameter.TARGET_SOURCE: (0, 0, 1),
    _LIVE_TARGET: (0.0, -273, 1000),
}


class MeerstetterTwin(Twin):
    """From firmware 6 it saves to flash only on request. Before, it saved all but the live parameters."""

    ending = "\r"
    firmware = 6
    interlock_closed = True
    """The state of the input that enables the output, where the lab has set that up."""

    def __init__(self, world: World, spec: DeviceSpec) -> None:
        super().__init__(world, spec)
        self._flash = {number: default for number, (default, _, _) in _WRITABLE.items()}
        self.flash_writes = self._starts = 0
        self.power_on()
        world.watchers.append(self._apply)

    def power_on(self) -> None:
        self._error, self._values = 0, dict(self._flash)
        self._starts += 1
        self._apply()

    def panel_off(self) -> None:
        self._write(Parameter.OUTPUT, mecom.encode(mecom.OFF))
        self._apply()

    def respond(self, message: str) -> str | None:
        match = _REQUEST.search(message)
        if match is None or mecom.checksum(match[1]) != match[5]:
            return None
        address, sequence = int(match[2], 16), int(match[3], 16)
        if address not in (0, _SILENT_ADDRESS, self.options.get("address") or 1):
            return None
        answer = self._answer(match[4])
        if answer.startswith("+"):
            self.refusals.append(f"{answer}: {match[4]}")
        self._apply()
        reply = mecom.frame("!", address, sequence, answer)
        return None if address == _SILENT_ADDRESS else reply if answer else reply[:-4] + match[5]

    def _answer(self, payload: str) -> str:
        if payload == "?IF":
            return "8065-TEC SW G01".ljust(20)
        if payload in ("ES", "RS"):
            self.power_on()
            self._error = 11 * (payload == "ES")
            return ""
        if payload == "SP" and self.firmware >= 6:
            self._flash = dict(self._values)
            self.flash_writes += 1
            return ""
        match = _ACCESS.fullmatch(payload)
        if match is None or payload.startswith("VS") != bool(match[3]):
            return "+04" if payload.startswith(("?VR", "VS")) else "+01"
        number, readable = int(match[1], 16), {**self._values, **self._measured()}
        if number not in readable or (number >= _LIVE if self.firmware >= 6 else number == Parameter.START):
            return "+05"
        if int(match[2], 16) != (1 if number < Parameter.TEMPERATURE else self.options.get("channel", 1)):
            return "+08"
        return self._write(number, match[3]) if match[3] else mecom.encode(readable[number])

    def _write(self, number: int, digits: str) -> str:
        if number not in _WRITABLE:
            return "+06"
        default, low, high = _WRITABLE[number]
        value = mecom.decode_int(digits) if isinstance(default, int) else mecom.decode_float(digits)
        if not low <= value <= high:
            return "+07"
        self._values[number] = value
        if self.firmware < 6 and number < _LIVE and not self._values[108]:
            self._flash[number] = value
            self.flash_writes += 1
        return ""

    def _measured(self) -> dict[int, float]:
        world = self.world
        stable = world.target is not None and abs(world.stage_temperature - world.target) < self._values[4040]
        return {
            Parameter.MODEL: 1089,
            Parameter.SERIAL: SIMULATED_NUMBER,
            Parameter.STATUS: mecom.FAILED if self._error else 1 + (world.target is not None),
            Parameter.START: self._starts,
            Parameter.ERROR: self._error,
            Parameter.TEMPERATURE: world.sensor_temperature() - ZERO_CELSIUS,
            _SINK: world.simulation.ambient - ZERO_CELSIUS,
            _STABILITY: (world.target is not None) + stable,
        }

    def _apply(self) -> None:
        values, celsius = self._values, self.world.stage_temperature - ZERO_CELSIUS
        if self.world.suffers("open_sensor", "stage"):
            self._error = 134
        elif not values[Parameter.LOW_LIMIT] - 1e-4 <= celsius <= values[Parameter.HIGH_LIMIT] + 1e-4:
            self._error = 137 if celsius < values[Parameter.LOW_LIMIT] else 138
        enable = values[Parameter.OUTPUT]
        enabled = enable == mecom.ON or (enable == mecom.INTERLOCKED and self.interlock_closed)
        running = enabled and values[Parameter.INPUT] == mecom.TEMPERATURE_CONTROL
        target = values[_LIVE_TARGET if values[Parameter.TARGET_SOURCE] else Parameter.TARGET]
        self.world.target = target + ZERO_CELSIUS if running and not self._error else None
        self.world.ramp = values[Parameter.RAMP]

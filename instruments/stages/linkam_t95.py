"""Linkam T95, and the T92 to T94 before it."""

from typing import NamedTuple

from ivbench.instruments.errors import FaultError
from ivbench.instruments.held_output import HeldOutput
from ivbench.instruments.links.link import Link
from ivbench.instruments.links.wire import LinkDefaults
from ivbench.instruments.options import ZERO_CELSIUS, KelvinPerSecond
from ivbench.instruments.roles import SIMULATED_MARK, Identity, Stage, require_within

_STATUS = r"([\x01\x10\x20\x30\x40\x50])([\x80-\xff]).(...)([0-9A-Fa-f]{4})"
_STOPPED = 0x01
# Bit 0x01, "can't cool that fast", only means that the stage will be late.
_FAULTS = {
    0x02: "there is no stage, or its sensor is open",
    0x04: "it is overloaded",
    0x08: "it was stopped above 300 C",
    0x20: "it has a link error",
}


class _Status(NamedTuple):
    state: int
    errors: int
    spare: str
    temperature: float


class LinkamT95(HeldOutput, Stage):
    """Targets have steps of 0.1 K. It can't report its identity or its target, nor hold limits."""

    link_defaults = LinkDefaults(
        write_termination="\r", read_termination="\r", baud_rate=19200, pause=0.1, nudge="T"
    )
    temperature_range = (ZERO_CELSIUS - 196, ZERO_CELSIUS + 1500)

    def __init__(self, link: Link, *, ramp: KelvinPerSecond = 10 / 60, cooling_pump: bool = False) -> None:
        super().__init__(link)
        require_within(60 * ramp, 0.01, 150.0, "K/min", "the ramp")
        self._ramp, self._cooling_pump = ramp, cooling_pump

    def identify(self) -> Identity:
        # The protocol has no serial number, so the twin marks itself in the status reply's unused bytes.
        serial = SIMULATED_MARK if self._status().spare == SIMULATED_MARK else ""
        return Identity("T95", serial, "a controller that speaks the Linkam T92 to T95 protocol")

    def set_temperature(self, temperature: float) -> None:
        require_within(temperature, *self.temperature_range, "K", "the Linkam")
        self.check()
        pump = ["Pa0"] if self._cooling_pump else []
        rate, target = round(6000 * self._ramp), round(10 * (temperature - ZERO_CELSIUS))
        for command in (*pump, f"R1{rate}", f"L1{target}", "S"):
            self.link.ask(command, "")
        self._on = True

    def read_temperature(self) -> float:
        return self._sound_status().temperature

    def check(self) -> None:
        if self._sound_status().state == _STOPPED and self._on:
            raise self._lost("it has stopped regulating", restarted=None)

    def off(self) -> None:
        self._on = False
        self.link.send("T")  # The first command of a session must be this one.
        self.link.send("E")
        self._confirm_off()

    def is_off(self) -> bool:
        return self._status().state == _STOPPED

    def _status(self) -> _Status:
        state, errors, spare, digits = self.link.ask("T", _STATUS)
        tenths = int.from_bytes(bytes.fromhex(digits), signed=True)
        return _Status(ord(state), ord(errors), spare, tenths / 10 + ZERO_CELSIUS)

    def _sound_status(self) -> _Status:
        status = self._status()
        if faults := [fault for bit, fault in _FAULTS.items() if status.errors & bit]:
            raise FaultError(f"{self.link}: {'; '.join(faults)}")
        return status

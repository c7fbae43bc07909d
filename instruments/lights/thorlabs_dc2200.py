"""Thorlabs DC2200 LED driver."""

from typing import Literal

from ivbench.instruments.errors import FaultError
from ivbench.instruments.lights.current_lamp import CurrentLamp
from ivbench.instruments.links.link import Link
from ivbench.instruments.options import Amps
from ivbench.instruments.roles import Identity, require_choice, require_within
from ivbench.instruments.scpi import read_identity

_CURRENT = "SOURCE1:CCURENT:CURRENT"  # The instrument's own spelling.
_TRIPS = {
    "OUTPUT1:PROTECTION:INTLOCK:TRIPPED?": "its interlock is open",
    "OUTPUT1:PROTECTION:TEMPERATURE:HEAD:TRIPPED?": "the LED is too hot",
    "OUTPUT1:PROTECTION:TEMPERATURE:DRIVER:TRIPPED?": "it is too hot",
    "SOURCE1:CURRENT:LIMIT:TRIPPED?": "it is at its current limit",
}


class ThorlabsDC2200(CurrentLamp):
    """Constant-current mode. Without `terminal`, the socket chosen on the front panel is used."""

    def __init__(
        self,
        link: Link,
        *,
        max_current: Amps,
        current_at_one_sun: Amps | None = None,
        terminal: Literal[1, 2] | None = None,
    ) -> None:
        super().__init__(link, max_current, current_at_one_sun)
        require_choice("terminal", terminal, (None, 1, 2))
        require_within(max_current, 0.0, 2.0 if terminal == 2 else 10.0, "A", "the DC2200's terminal")
        self._terminal = terminal

    def identify(self) -> Identity:
        return read_identity(self.link, "(DC2200)", "a Thorlabs DC2200")

    def check(self) -> None:
        self._require_no_trip()
        super().check()
        if self._setting is not None and not self._in_current_mode():
            raise self._lost("it has left constant-current mode", restarted=self._has_restarted(), off=False)

    def is_off(self) -> bool:
        return not self._ask_switch("OUTPUT1:STATE?")

    def _require_no_trip(self) -> None:
        for query, fault in _TRIPS.items():
            if self._ask_switch(query):
                raise FaultError(f"{self.link}: {fault}")

    def _in_current_mode(self) -> bool:
        return self.link.ask("SOURCE1:MODE?", r"(\w+)")[0] in ("CC", "1")

    def _shine(self, current: float) -> None:
        self._require_no_trip()
        if self.is_off():  # Mode and terminal may be fixed while it is on.
            terminal = [f"OUTPUT1:TERMINAL {self._terminal}"] if self._terminal else []
            self.command(*terminal, "SOURCE1:MODE CC")
        # It might clip a current above its own limit.
        limit = self.link.ask_number("SOURCE1:CURRENT:LIMIT?")
        require_within(current, 0.0, limit, "A", f"{self.link}: with the limit set on its panel, the DC2200")
        self.command(f"{_CURRENT} {current:.6f}")
        if not self._in_current_mode():
            self._on = False
            raise self._went_off("it has not kept constant-current mode", restarted=True)
        self.command("OUTPUT1:STATE ON")
        self._require_current(current)

    def _send_off(self) -> None:
        self.link.write("OUTPUT1:STATE OFF")

    def _set_current(self) -> float:
        return self.link.ask_number(f"{_CURRENT}?")

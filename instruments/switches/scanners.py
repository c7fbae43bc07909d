"""Keithley's 2700 and Keysight's 34970A families, used only as relays."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import ClassVar

from ivbench.instruments.errors import RefusedValueError
from ivbench.instruments.held_output import HeldOutput, has_restarted
from ivbench.instruments.links.link import Link
from ivbench.instruments.options import Seconds
from ivbench.instruments.roles import Identity
from ivbench.instruments.scpi import KEITHLEY_SERIAL_LINK, SCPI_LINK, ScpiInstrument, read_identity
from ivbench.instruments.switches.relays import RelaySwitch

_BYTES_PER_RELAY = 2  # In a reply.


def _listed(relays: Iterable[int]) -> str:
    return f"(@{','.join(map(str, relays))})"


class Scanner(RelaySwitch, ScpiInstrument, HeldOutput):
    """A relay is a slot and two digits, such as 101. The unit is never reset, and its meter is left alone."""

    _SLOTS: ClassVar[int]
    _CLOSE: ClassVar[str]
    _STATE: ClassVar[str]

    def __init__(
        self,
        link: Link,
        *,
        channels: dict[int, list[int]],
        common: list[int] | None = None,
        settle: Seconds = 0.05,
    ) -> None:
        super().__init__(link, channels, common or (), settle)

    def _validate_relay(self, relay: int) -> None:
        slot, number = divmod(relay, 100)
        if not (1 <= slot <= self._SLOTS and number):
            raise RefusedValueError(
                f"the scanner has no relay {relay}: write the slot (1 to {self._SLOTS}) and two digits, "
                "such as 101"
            )

    def configure(self) -> None:
        self._heed_others()
        self.off()

    def select(self, channel: int) -> None:
        self._heed_others()
        super().select(channel)
        self._on = True

    def off(self) -> None:
        self._on = False
        super().off()

    def _moved(self, finding: str) -> Exception:
        return self._lost(finding, restarted=has_restarted(self.link))

    def _close(self, relays: Sequence[int]) -> None:
        self.command(f"{self._CLOSE} {_listed(relays)}")

    def _closed(self) -> set[int]:
        relays = sorted(self._users)
        query, pattern = f"{self._STATE} {_listed(relays)}", ", ?".join(["([01])"] * len(relays))
        states = self.link.ask(query, pattern, size=_BYTES_PER_RELAY * len(relays))
        return {relay for relay, state in zip(relays, states, strict=True) if state == "1"}


class Keithley2700(Scanner):
    """Also the 2701 and 2750. Plain `:ROUT:CLOS` would join the pixel to the unit's own meter."""

    link_defaults = KEITHLEY_SERIAL_LINK
    _SLOTS = 5
    _CLOSE = ":ROUT:MULT:CLOS"
    _STATE = ":ROUT:MULT:CLOS:STAT?"

    def identify(self) -> Identity:
        return read_identity(self.link, "MODEL (2700|2701|2750)", "a Keithley 2700, 2701 or 2750")

    def _open_all(self) -> None:
        self.link.write(":ROUT:OPEN:ALL")


class Keysight34970A(Scanner):
    """Also the 34972A. Closing a channel opens every other relay on its card."""

    link_defaults = replace(SCPI_LINK, baud_rate=57600, flow_control="xon_xoff")
    _SLOTS = 3
    _CLOSE = ":ROUT:CLOS:EXCL"
    _STATE = ":ROUT:CLOS?"

    def identify(self) -> Identity:
        identity = read_identity(self.link, "(3497[02]A)", "a Keysight 34970A or 34972A")
        return replace(identity, serial="") if identity.serial == "0" else identity  # Every 34970A says 0.

    def _open_all(self) -> None:
        self.link.write(f":ROUT:OPEN {_listed(sorted(self._users))}")

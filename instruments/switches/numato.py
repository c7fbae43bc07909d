"""Numato's USB relay boards, of 8 to 64 relays."""

import re
from collections.abc import Sequence

from ivbench.instruments.errors import InstrumentError
from ivbench.instruments.links.link import Link
from ivbench.instruments.links.wire import LinkDefaults
from ivbench.instruments.options import Seconds
from ivbench.instruments.roles import Identity, require_within
from ivbench.instruments.switches.relays import RelaySwitch

_MOST_RELAYS = 64
_RELAYS_PER_DIGIT = 4


class Numato(RelaySwitch):
    """Relays count from 0. All are written and read at once, which every size of board does alike."""

    # It echoes each command, and ends its reply with a prompt.
    link_defaults = LinkDefaults(
        write_termination="\r",
        read_termination=">",
        baud_rate=19200,
        marker=("ver", r"ver[\r\n]+[!-~]+"),
        ends_stray_input=True,
    )

    def __init__(
        self,
        link: Link,
        *,
        channels: dict[int, list[int]],
        common: list[int] | None = None,
        settle: Seconds = 0.05,
    ) -> None:
        super().__init__(link, channels, common or (), settle)
        self._digits = 0  # Of a mask, once the board has shown its size.

    def _validate_relay(self, relay: int) -> None:
        require_within(relay, 0, _MOST_RELAYS - 1, "as a relay", "a Numato")

    def identify(self) -> Identity:
        version = self.link.synchronize().split()[-1]
        name = self._ask("id get", "[ -~]*")
        self._closed()
        count = _RELAYS_PER_DIGIT * self._digits
        if (relay := max(self._users)) >= count:
            raise InstrumentError(
                f"{self.link}: its relays are 0 to {count - 1}, and {self._users[relay]} has relay {relay}"
            )
        serial = name if name.strip("0") else ""  # Every board leaves the factory with zeros.
        return Identity(f"Numato {count}", serial, f"Numato board of {count} relays, version {version}")

    def _open_all(self) -> None:
        self._close(())

    def _close(self, relays: Sequence[int]) -> None:
        if not self._digits:
            self._closed()
        self._ask(f"relay writeall {sum(1 << relay for relay in relays):0{self._digits}x}", "")

    def _closed(self) -> set[int]:
        mask = self._ask("relay readall", f"[0-9A-Fa-f]{{{self._digits or '1,16'}}}")
        self._digits = len(mask)
        return {relay for relay in range(_MOST_RELAYS) if int(mask, 16) >> relay & 1}

    def _ask(self, command: str, value: str) -> str:
        return self.link.ask(command, rf"{re.escape(command)}[\r\n]*({value})")[0]

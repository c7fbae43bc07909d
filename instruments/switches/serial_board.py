"""A home-made relay board, described in the bench file."""

import math
from collections.abc import Sequence

from ivbench.instruments.links.board import BOARD_LINK, START_UP, Board, Greeting
from ivbench.instruments.links.link import Link
from ivbench.instruments.options import OptionError, Seconds
from ivbench.instruments.roles import Identity, require_within
from ivbench.instruments.switches.relays import RelaySwitch

Messages = str | dict[int, str]
"""One text with `{relay}` in it, or a text for each relay."""


class SerialBoard(RelaySwitch):
    """It can't be asked for its state. With `exclusive`, closing one relay opens the last."""

    link_defaults = BOARD_LINK
    anonymous = True
    reads_back = False

    def __init__(
        self,
        link: Link,
        *,
        channels: dict[int, list[int]],
        close: Messages,
        open: Messages | None = None,
        open_all: str | None = None,
        exclusive: bool = False,
        common: list[int] | None = None,
        hex: bool = False,
        reply: str | None = None,
        identity: Greeting | None = None,
        start_up: Seconds = START_UP,
        settle: Seconds = 0.5,
    ) -> None:
        super().__init__(link, channels, common or (), settle)
        self.opens = open is not None or open_all is not None
        if not (self.opens or exclusive):
            raise OptionError(
                "say how its relays open: give 'open' or 'open_all', or 'exclusive: true' if closing one "
                "opens the last",
                "open",
            )
        if exclusive and any(len(relays) > 1 for relays in self._relays.values()):
            raise OptionError("an exclusive board can close only one relay for each channel", "exclusive")
        self._board = Board(link, hex, reply, identity, start_up)
        self._meanings: dict[str, str] = {}
        self._closers = self._spell_each(close, "close")
        self._openers = {} if open is None else self._spell_each(open, "open")
        self._open_every = open_all and self._distinct(self._board.spell(open_all, "open_all"), "open_all")
        self._maybe_closed = set(self._users)

    def _spell_each(self, messages: Messages, key: str) -> dict[int, str]:
        spelt = {}
        for relay, user in self._users.items():
            text = messages if isinstance(messages, str) else messages.get(relay)
            if text is None:
                raise OptionError(f"there is no message for relay {relay}, which {user} has", key)
            keys = (key,) if isinstance(messages, str) else (key, str(relay))
            message = self._board.spell(text, *keys, relay=relay)
            spelt[relay] = self._distinct(message, key, f" for relay {relay}")
        return spelt

    def _distinct(self, message: str, key: str, detail: str = "") -> str:
        meaning = f"'{key}'{detail}"
        if self._meanings.setdefault(message, meaning) != meaning:
            raise OptionError(
                f"{meaning} is the same message as {self._meanings[message]}; write {{relay}} where the "
                "relay's number goes, or give a message for each relay",
                key,
            )
        return message

    def _validate_relay(self, relay: int) -> None:
        require_within(relay, 0, math.inf, "as a relay", "the board")

    def identify(self) -> Identity:
        return Identity("serial board", text=self._board.greet())

    def configure(self) -> None:
        self._maybe_closed = set(self._users)  # Some modules are active low, and start with all closed.
        self.off()

    def recover(self) -> None:
        self._board.recover()

    def _open_all(self) -> None:
        if self._open_every:
            self._board.send(self._open_every)
        else:
            for relay in sorted(self._maybe_closed & self._openers.keys()):
                self._board.send(self._openers[relay])
        self._maybe_closed = set()

    def _close(self, relays: Sequence[int]) -> None:
        self._maybe_closed = set(relays)
        for relay in relays:
            self._board.send(self._closers[relay])

    def _closed(self) -> set[int]:
        return self._maybe_closed

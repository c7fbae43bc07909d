"""A home-made serial board, whose messages the bench file spells out."""

import math
from dataclasses import dataclass, replace

from ivbench.instruments.errors import RefusedValueError
from ivbench.instruments.links.link import Link
from ivbench.instruments.links.wire import LinkDefaults
from ivbench.instruments.options import OptionError, option

# A sketch that reads messages with no ending tells them apart only by the silence between them.
BOARD_LINK = LinkDefaults(write_termination="", pause=0.05)
START_UP = 2.0
"""Seconds. Opening its port restarts an Arduino Uno, which then hears nothing for about 1.5 s."""

_RELAY = "{relay}"


@dataclass(frozen=True, kw_only=True)
class Greeting:
    """A message, and the line with which the right board answers it."""

    ask: str
    reply: str


def spell(text: str, *, hexadecimal: bool, relay: int | None = None) -> str:
    """The bytes of a message, as Latin-1 text. Only `{relay}` is replaced: all else is sent as written."""
    if relay is not None:
        if hexadecimal and _RELAY in text and relay > 0xFF:
            raise RefusedValueError(f"relay {relay} does not fit in one byte")
        text = text.replace(_RELAY, f"{relay:02X}" if hexadecimal else str(relay))
    elif _RELAY in text:
        raise RefusedValueError(f"this message is for no one relay, so it can't hold {_RELAY}")
    try:
        message = bytes.fromhex(text) if hexadecimal else text.encode("latin-1")
    except ValueError:
        form = "pairs of hex digits, such as A0 01 01 A2" if hexadecimal else "plain text; or set hex: true"
        raise RefusedValueError(f"{text!r} can't be sent: write {form}") from None
    if not message:
        raise RefusedValueError("a message can't be empty")
    return message.decode("latin-1")


class Board:
    """Sends messages. `reply` is the line that acknowledges each one; without it, replies are dropped."""

    def __init__(
        self, link: Link, hexadecimal: bool, reply: str | None, identity: Greeting | None, start_up: float
    ) -> None:
        if not 0 <= start_up < math.inf:
            raise OptionError("the wait can't be negative", "start_up")
        link.wire = replace(link.wire, start_up=max(start_up, link.wire.start_up))
        self._link, self._hexadecimal, self._reply = link, hexadecimal, reply
        self._greeting = identity and Greeting(
            ask=self.spell(identity.ask, "identity", "ask"), reply=identity.reply
        )

    def spell(self, text: str, *keys: str, relay: int | None = None) -> str:
        """The message that stands at these keys of the bench file, ready to send."""
        with option(*keys):
            return spell(text, hexadecimal=self._hexadecimal, relay=relay)

    def send(self, message: str) -> None:
        """Send a spelt message. Raises LinkError if the port fails, or the reply is not the one expected."""
        if self._reply is None:
            self._link.write(message)
        else:
            self._expect(message, self._reply)
        self._link.synchronize()  # Drops what else it says, and notices a connection that has closed.

    def greet(self) -> str:
        """Make sure that this is the right board, as far as it can say. Returns a description."""
        if self._greeting is None:
            return "a serial board that is not asked who it is"
        self._expect(self._greeting.ask, self._greeting.reply)
        return self._greeting.reply

    def recover(self) -> None:
        """Reconnect only if its own link has failed, since that restarts the board and drops its relays."""
        if not self._link.in_step:
            self._link.reopen()

    def _expect(self, message: str, expected: str) -> None:
        if (reply := self._link.query(message).strip()) != expected.strip():
            raise self._link.failure(f"it answered {message!a} with {reply[:80]!a}, not {expected!a}")

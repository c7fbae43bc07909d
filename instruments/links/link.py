"""Messages to and from one instrument, such that a late or damaged reply is never taken for an answer."""

import contextlib
import math
import re
import time
from collections.abc import Callable, Iterator
from itertools import islice

from ivbench.instruments.clock import Clock
from ivbench.instruments.errors import LinkError
from ivbench.instruments.links.wire import LinkDefaults, SilenceError, Transport, Wire
from ivbench.instruments.spec import LinkOptions

NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[Ee][+-]?\d{1,3})?"

Opener = Callable[[str, Wire], Transport]
"""Opens a transport, given the link's name and settings."""

_QUIET = 0.05  # Real seconds of silence after which a newly opened port is taken to hold nothing.
_PADDING = " \r\n\0\x11\x13"  # With XON and XOFF, which a port without flow control passes on.
_PATTERN_FLAGS = re.DOTALL | re.ASCII
_USUAL_REPLY = 100  # Bytes.
_SLOWER_THAN_PLANNED = 1.25  # A measurement may take this much longer than its data sheet says.
# Seconds for a closed port to come free (pyserial issue 458): at first, and at most as tries keep failing.
_RELEASE_TIMES = (0.4, 2.0)
_CLEAR_TIME = 0.05  # Seconds in which a Keithley acts on its serial clear.


def open_visa(name: str, wire: Wire) -> Transport:
    """The usual opener."""
    # Imported here because PyVISA is slow to load, and checking a bench opens nothing.
    from ivbench.instruments.links.transport import VisaTransport

    return VisaTransport(wire)


class Link:
    """One connection. Until an exchange has ended well, the next query first regains framing."""

    def __init__(
        self,
        resource: str,
        defaults: LinkDefaults | None = None,
        options: LinkOptions | None = None,
        *,
        clock: Clock | None = None,
        name: str = "instrument",
        opener: Opener = open_visa,
    ) -> None:
        self.resource = resource
        self.name = name
        self.clock = clock or Clock()
        self.wire = Wire.resolve(resource, defaults or LinkDefaults(), options or LinkOptions())
        self.shared = False
        """True when two channels of one instrument use this link."""
        self.was_reset = False
        """Set by the first of those channels to reset the instrument, so that the other doesn't."""
        self._opener = opener
        self._transport: Transport | None = None
        self._marker = re.compile(self.wire.marker[1], _PATTERN_FLAGS) if self.wire.marker else None
        self._framed = False
        self._markers_owed = 0
        self._reply_owed = False
        self._unread = 0
        self._has_answered = False
        self._free_at = -math.inf
        self._release_time = _RELEASE_TIMES[0]

    def sibling(self, name: str, resource: str, defaults: LinkDefaults) -> "Link":
        """A link to a second box of the same driver, with this one's clock, trace and VISA library."""
        options = LinkOptions(visa_library=self.wire.visa_library, timeout=self.wire.timeout)
        name = f"{self.name}.{name}"
        return Link(resource, defaults, options, clock=self.clock, name=name, opener=self._opener)

    @property
    def in_step(self) -> bool:
        """Whether it is open, and its last exchange ended well."""
        return self._transport is not None and self._framed

    def open(self) -> None:
        """Connect, unless connected. Sends nothing."""
        if self._transport is None:
            self._framed = False
            if self.wire.is_socket:  # What was owed on the last connection can't come on this one.
                self._markers_owed, self._reply_owed, self._unread = 0, False, 0
            try:
                self._transport = self._opener(self.name, self.wire)
            except LinkError as error:
                raise self.failure(str(error)) from error
            self.hold(self.wire.start_up)

    def close(self) -> None:
        """Disconnect, if connected."""
        transport, self._transport = self._transport, None
        if transport is not None:
            transport.close()

    def reopen(self) -> None:
        """Disconnect, let the port come free, connect, and send a device clear where the bus has one."""
        self.close()
        if self.wire.is_stream:
            self.clock.sleep(self._release_time)
            # A port comes free in real seconds, however fast a simulation runs.
            longest = _RELEASE_TIMES[1] * (1 if math.isinf(self.clock.speed) else self.clock.speed)
            self._release_time = min(2 * self._release_time, longest)
        self.open()
        self._connection().clear()

    def interrupt(self, serial_clear: str = "") -> None:
        """Make the instrument drop what it is doing: by a device clear, or this text where there is none."""
        if self._framed:  # It has answered everything, so it is listening.
            return
        if not self.wire.is_stream:
            self._connection().clear()
        elif serial_clear:
            self.write(serial_clear)
            self.hold(_CLEAR_TIME)

    def hold(self, seconds: float) -> None:
        """Keep silent for this long before the next message."""
        self._free_at = max(self._free_at, self.clock.now() + seconds)

    def write(self, command: str) -> None:
        """Send a message that has no reply. Never waits for the instrument to answer anything."""
        self._await_turn()
        transport = self._connection()
        try:
            transport.write((command + self.wire.write_termination).encode("latin-1"))
        except LinkError as error:
            raise self.failure(str(error)) from error
        self._pace()

    def send(self, command: str) -> None:
        """Send a message at once, and leave its reply to be discarded before the next query."""
        self._framed = False
        self.write(command)
        if self.wire.is_stream:
            self._unread += 1
        else:  # On a message bus, an unread reply would make the next query an error.
            self._reply(command, self.wire.timeout)

    def query(
        self,
        command: str,
        *,
        duration: float = 0.0,
        size: int = _USUAL_REPLY,
        stale: Callable[[str], object] | None = None,
    ) -> str:
        """Send `command` and return its reply.

        Parameters
        ----------
        duration : float
            How long the instrument works on it. It is added to the timeout. [s]
        size : int
            The reply's length in bytes, whose time on a serial line is added too.
        stale : callable, optional
            Recognises replies to skip because they answer something else.

        Raises
        ------
        LinkError
            If no reply comes in time, or the connection fails.
        """
        if self.wire.marker and command == self.wire.marker[0]:
            return self.synchronize()
        if not self._framed:
            self.synchronize()
        self._framed, self._reply_owed = False, stale is None  # With `stale`, a late one can do no harm.
        self.write(command)
        timeout = self._timeout(duration, len(command) + size)
        stale = stale or (self._marker.fullmatch if self._marker else None)
        deadline = time.monotonic() + timeout
        reply = self._reply(command, timeout)
        while stale and stale(reply):
            if time.monotonic() > deadline:
                raise self._unreadable(command, reply)
            reply = self._reply(command, timeout)
        self._framed, self._reply_owed = True, False
        return reply

    def ask(
        self, command: str, pattern: str, *, duration: float = 0.0, size: int = _USUAL_REPLY
    ) -> tuple[str, ...]:
        """Query, and return the groups of `pattern`, a regular expression that the whole reply must fit."""
        return self.parse(command, self.query(command, duration=duration, size=size), pattern)

    def ask_number(self, command: str, *, duration: float = 0.0) -> float:
        """Query for one decimal number."""
        return float(self.ask(command, f"({NUMBER})", duration=duration)[0])

    def parse(self, command: str, reply: str, pattern: str) -> tuple[str, ...]:
        """The groups of `pattern` in the reply to `command`, or LinkError."""
        match = re.fullmatch(pattern, reply, _PATTERN_FLAGS)
        if match is None:
            raise self._unreadable(command, reply)
        self._has_answered = True
        return match.groups()

    def synchronize(self, duration: float = 0.0) -> str:
        """Discard every reply that is still on its way. Returns the marker's reply, if there is a marker."""
        self._framed = False
        timeout = self._timeout(duration, 2 * _USUAL_REPLY)
        marker, unread, self._unread = self.wire.marker, self._unread, 0
        reply = self._await_marker(marker[0], timeout, unread) if marker else self._drain(timeout, unread)
        self._framed, self._reply_owed, self._release_time = True, False, _RELEASE_TIMES[0]
        return reply

    def failure(self, cause: str) -> LinkError:
        """The error to raise for `cause`. The next query will regain framing first."""
        self._framed = False
        return LinkError(f"{self}: {cause}")

    def __str__(self) -> str:
        return f"{self.name} at {self.resource}" if self.resource else self.name

    def _await_marker(self, command: str, timeout: float, unread: int) -> str:
        assert self._marker is not None
        if self.wire.ends_stray_input and self.wire.is_stream:
            self.write("")
        self._markers_owed += 1
        self.write(command)
        found = other = None
        # Earlier markers that went unanswered may be late too, so wait for each until the line is silent.
        for reply in self._replies(timeout, time.monotonic() + 2 * timeout):
            if self._marker.fullmatch(reply):
                found = reply
                if unread <= 0:  # One that comes before the unread replies is a killed program's.
                    self._markers_owed -= 1
            else:
                other, unread = reply, unread - 1
            if not self._markers_owed:
                break
        if found is None:
            raise self._unreadable(command, other) if other else self._silence(command, timeout)
        self._markers_owed, self._has_answered = 0, True
        return found

    def _drain(self, timeout: float, unread: int) -> str:
        if self.wire.nudge:
            self.write(self.wire.nudge)
            self._reply(self.wire.nudge, timeout)
        # Reading with nothing to read is an error on a message bus, where a device clear does the job.
        if self.wire.is_stream:
            self._await_turn()
            deadline = time.monotonic() + 3 * timeout
            list(islice(self._replies(timeout, deadline), unread + self._reply_owed))
            list(self._replies(_QUIET, deadline))
            if time.monotonic() > deadline:
                raise self.failure(f"it keeps sending unasked; {self.wire.advice()}")
        return ""

    def _replies(self, silence: float, deadline: float) -> Iterator[str]:
        with contextlib.suppress(SilenceError):
            while time.monotonic() < deadline:
                yield self._read(silence)

    def _connection(self) -> Transport:
        if self._transport is None:
            raise self.failure("the link is not open")
        return self._transport

    def _timeout(self, duration: float, size: int) -> float:
        work = _SLOWER_THAN_PLANNED * duration / self.clock.speed
        return self.wire.timeout + work + size * self.wire.byte_time

    def _await_turn(self) -> None:
        if (wait := self._free_at - self.clock.now()) > 0:
            self.clock.sleep(wait)

    def _pace(self) -> None:
        if self.wire.pause:
            self.hold(self.wire.pause)

    def _read(self, timeout: float) -> str:
        transport = self._connection()
        if not self.wire.is_stream:  # On a message bus, a read is a request of its own.
            self._await_turn()
        try:
            data = transport.read(timeout)
        except SilenceError:
            raise
        except LinkError as error:
            raise self.failure(str(error)) from error
        self._pace()
        text = data.decode("latin-1").removesuffix(self.wire.read_termination)
        # A binary reply may begin with a byte that looks like a space.
        return text.rstrip(_PADDING) if self._marker is None else text.strip(_PADDING)

    def _reply(self, command: str, timeout: float) -> str:
        try:
            return self._read(timeout)
        except SilenceError as error:
            raise self._silence(command, timeout) from error

    def _silence(self, command: str, timeout: float) -> LinkError:
        return self.failure(f"no reply to {_short(command)} within {timeout:.2g} s{self._advice()}")

    def _unreadable(self, command: str, reply: str) -> LinkError:
        return self.failure(f"unreadable reply {_short(reply)} to {_short(command)}{self._advice()}")

    def _advice(self) -> str:
        return "" if self._has_answered else f"; {self.wire.advice()}"


def _short(text: str) -> str:
    return ascii(text if len(text) <= 80 else text[:77] + "...")

"""What every twin shares, and one client's conversation with it."""

import contextlib
import math
import queue
import re
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from typing import ClassVar, Protocol

from ivbench.instruments.errors import InstrumentError
from ivbench.instruments.roles import SIMULATED_MARK
from ivbench.instruments.simulated.settings import FaultKind
from ivbench.instruments.simulated.world import World
from ivbench.instruments.spec import DeviceSpec

SERIAL_NUMBER = f"{SIMULATED_MARK}0001"

_LINE_END = re.compile(rb"\r\n|\r|\n")
_LONGEST_LINE = 1 << 16
_LATEST = 10.0  # Real seconds after which a late reply comes even if nothing more is asked.


class Server(Protocol):
    """What makes a twin reachable, until it is closed."""

    resource: str

    def close(self) -> None:
        """Stop serving."""


class Twin(ABC):
    """An instrument's state and protocol. `respond` is called holding the world's lock."""

    ending: str = "\n"
    serial_ending: ClassVar[str | None] = None
    clear_byte: ClassVar[bytes | None] = None
    """The byte that acts as a device clear on a serial line."""

    def __init__(self, world: World, spec: DeviceSpec) -> None:
        self.world, self.role, self.options = world, spec.role, spec.options
        self.refusals: deque[str] = deque(maxlen=100)
        """The latest errors, whether or not a client has read them."""
        self.link_faults: deque[FaultKind] = deque()
        self.clients = 0
        self.left_at = -math.inf
        """When a client last left."""

    @abstractmethod
    def respond(self, message: str) -> str | None:
        """Act on one message, and give the reply without its ending."""

    @abstractmethod
    def power_on(self) -> None:
        """Go to the state that follows a power cycle."""

    def device_clear(self) -> None:  # noqa: B027
        """Drop the operation in progress."""

    def panel_off(self) -> None:  # noqa: B027
        """A person presses the key that switches the output off."""

    def protection_trip(self) -> None:
        """Its own protection switches the output off."""
        self.panel_off()

    def on_connect(self) -> None:  # noqa: B027
        """A client has connected."""

    def admits(self) -> bool:
        """Whether a new client can connect now."""
        world = self.world
        with world.lock:
            world.catch_up()
            # A port comes free in real seconds, however fast the simulation runs.
            idle = (world.time - self.left_at) / (1 if math.isinf(world.clock.speed) else world.clock.speed)
            busy = any(self.clients or idle < fault.release for fault in world.faults("slow_port", self.role))
            return not (busy or world.suffers("outage", self.role))

    def split(self, received: bytes) -> tuple[list[bytes], bytes]:
        """The whole messages in what has been received, and the rest."""
        *messages, rest = _LINE_END.split(received)
        return messages, rest

    def also_serve(self, spec: DeviceSpec) -> None:
        """Take on a second role, whose driver shares this one's link."""
        raise InstrumentError(f"the twin of the {self.role} can't also be the {spec.role}")

    def server(self) -> Server | None:
        """Start serving in the instrument's own way, or give None for a port on loopback."""
        return None

    def parts(self) -> dict[str, "Twin"]:
        """The twins of a driver's further resources, by option."""
        return {}


class Session:
    """One client. Bytes are fed in as they arrive, so that a clear can overtake a waiting query.

    Unless `threaded`, each message is answered within `feed`.
    """

    def __init__(
        self,
        twin: Twin,
        send: Callable[[bytes], object],
        hang_up: Callable[[], None],
        *,
        serial: bool = False,
        threaded: bool = True,
    ) -> None:
        self._twin, self._send, self._hang_up = twin, send, hang_up
        self._ending = ((serial and twin.serial_ending) or twin.ending).encode()
        self._partial = b""
        self._late = b""
        self._clears = 0
        self._messages: queue.SimpleQueue[tuple[int, float, bytes] | None] = queue.SimpleQueue()
        with twin.world.lock:
            twin.world.catch_up()
            twin.clients += 1
            twin.on_connect()
        self._worker = threading.Thread(target=self._work, daemon=True) if threaded else None
        if self._worker:
            self._worker.start()

    def feed(self, data: bytes) -> None:
        """Take bytes from the client."""
        arrived = self._twin.world.clock.now()
        if self._twin.clear_byte and self._twin.clear_byte in data:
            before, _, data = data.rpartition(self._twin.clear_byte)
            self.feed(before)
            self.clear()
        lines, rest = self._twin.split(self._partial + data)
        self._partial = rest[:_LONGEST_LINE]
        for line in lines:
            if self._worker:
                self._messages.put((self._clears, arrived, line))
            else:
                self._answer(self._clears, arrived, line)

    def clear(self) -> None:
        """A device clear: the operation in progress and the replies owed are dropped."""
        with self._twin.world.lock:
            self._partial = self._late = b""
            self._clears += 1
            self._twin.world.catch_up()
            self._twin.device_clear()

    def finish(self, timeout: float | None = None) -> None:
        """Act on what has been received, and end."""
        with self._twin.world.lock:
            self._twin.clients -= 1
            self._twin.left_at = self._twin.world.clock.now()
        if self._worker:
            self._messages.put(None)
            self._worker.join(timeout)

    def _work(self) -> None:
        while True:
            try:
                message = self._messages.get(timeout=_LATEST if self._late else None)
            except queue.Empty:
                self._deliver(b"")
                continue
            if message is None:
                return
            self._answer(*message)

    def _answer(self, clears: int, arrived: float, message: bytes) -> None:
        twin, world = self._twin, self._twin.world
        if self._late:  # A late reply comes at the worst moment: just after the next message.
            self._deliver(b"")
        with world.lock:
            world.catch_up(arrived)
            if self._is_cut_off():
                return
            text = twin.respond(message.decode("latin-1"))
            world.notify()
            if text is None or clears != self._clears or self._is_cut_off():
                return
            fault = twin.link_faults.popleft() if twin.link_faults else None
            due = world.time
        reply = text.encode("latin-1")
        middle = len(reply) // 2
        while (due - world.clock.now()) / world.clock.speed > 0:  # A sleep this short would overshoot.
            pass
        if fault == "dropped_link":
            self._hang_up()
        elif fault == "late_reply":
            self._late = reply + self._ending
        elif fault == "cut_reply":
            self._deliver(reply[:middle])
        elif fault == "garbled_reply":
            self._deliver(reply[:middle] + b"\xbf\x1b" + reply[middle + 1 :] + self._ending)
        else:
            self._deliver(reply + self._ending)

    def _is_cut_off(self) -> bool:
        world, role = self._twin.world, self._twin.role
        if world.suffers("outage", role):
            self._hang_up()
            return True
        return world.suffers("no_reply", role)

    def _deliver(self, data: bytes) -> None:
        data, self._late = self._late + data, b""
        if data:
            with contextlib.suppress(OSError):  # The client has gone. The instrument carries on.
                self._send(data)

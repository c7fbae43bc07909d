"""A connection to a twin within the process, for virtual time: no socket, no thread and no real wait."""

from ivbench.instruments.errors import LinkError
from ivbench.instruments.links.wire import SilenceError, Wire
from ivbench.instruments.simulated.twin import Session, Twin


class MemoryTransport:
    """A twin answers within `write`. Timeouts and a serial line's transfer pass on the world's clock."""

    def __init__(self, twin: Twin, wire: Wire) -> None:
        if not twin.admits():
            raise LinkError("it refused the connection")
        self._wire, self._clock, self._byte_time = wire, twin.world.clock, wire.byte_time
        self._terminator = wire.terminator
        self._received = bytearray()
        self._connected = True
        self._session = Session(
            twin, self._received.extend, self.close, serial=wire.is_serial, threaded=False
        )

    def write(self, data: bytes) -> None:
        """Send bytes, and return once the twin has acted on them."""
        self._require_connection()
        self._transfer(data)
        self._session.feed(data)

    def read(self, timeout: float) -> bytes:
        """One message. The start of one that a timeout cuts off is dropped."""
        found = self._received.find(self._terminator)
        end = found + len(self._terminator) if self._terminator else len(self._received)
        if found < 0 or not end:
            self._require_connection()
            self._received.clear()
            self._clock.sleep(timeout)
            raise SilenceError
        message = bytes(self._received[:end])
        del self._received[:end]
        self._transfer(message)
        return message

    def clear(self) -> None:
        """Send a device clear, where the bus has one."""
        if not self._wire.is_stream:
            self._received.clear()
            self._session.clear()

    def close(self) -> None:
        """End the connection, from either side."""
        if self._connected:
            self._connected = False
            self._session.finish()

    def _require_connection(self) -> None:
        if not self._connected:
            raise LinkError("the instrument closed the connection")

    def _transfer(self, data: bytes) -> None:
        if self._byte_time:
            self._clock.sleep(len(data) * self._byte_time)

"""Sockets in memory, in virtual time, so that the twins' servers and the links above them run unchanged."""

import itertools
import socket

from benchmarks.faults.virtual_time import SCHEDULER, this_process
from ivbench.instruments.errors import LinkError
from ivbench.instruments.links import transport
from ivbench.instruments.links.socket_stream import SocketStream
from ivbench.instruments.simulated.lights import wavelabs

_LISTENERS = {}
_PORTS = itertools.count(20000)


class Socket:
    """Either a listener, whose inbox holds connections, or one end of a connection."""

    def __init__(self, port=0):
        self.peer, self.inbox, self.ended, self.waiters = None, [], False, []
        self._port, self._timeout = port, None

    def own(self):
        """The system closes a socket when its process ends."""
        this_process().on_exit.append(self.close)
        return self

    def deliver(self, item):
        self.inbox.append(item)
        SCHEDULER.wake(self.waiters)

    def _wait(self):
        if not SCHEDULER.wait(lambda: self.inbox or self.ended, self.waiters, self._timeout):
            raise TimeoutError("timed out")

    def accept(self):
        self._wait()
        if not self.inbox:
            raise OSError("the listener is closed")
        return self.inbox.pop(0).own(), ("127.0.0.1", 0)

    def recv(self, _size):
        self._wait()
        data, self.inbox = b"".join(self.inbox), []
        return data

    def sendall(self, data):
        if self.ended:
            raise BrokenPipeError("the connection is closed")
        self.peer.deliver(bytes(data))

    def close(self, *_):
        if _LISTENERS.get(self._port) is self:
            del _LISTENERS[self._port]
            for waiting in self.inbox:
                waiting.close()
        for end in filter(None, (self, self.peer)):
            end.ended = True
            SCHEDULER.wake(end.waiters)

    shutdown = __exit__ = close

    def __enter__(self):
        return self

    def settimeout(self, seconds):
        self._timeout = seconds

    def getsockname(self):
        return "127.0.0.1", self._port

    def getsockopt(self, *_):
        return 0

    setsockopt = getsockopt


def create_server(address, **_):
    port = address[1] or next(_PORTS)
    if port in _LISTENERS:
        raise OSError("Address already in use")
    _LISTENERS[port] = Socket(port).own()
    return _LISTENERS[port]


def create_connection(address, timeout=None, **_):
    if address[1] not in _LISTENERS:
        raise ConnectionRefusedError("Connection refused")
    near, far = Socket().own(), Socket()
    near.peer, far.peer = far, near
    near.settimeout(timeout)
    _LISTENERS[address[1]].deliver(far)
    SCHEDULER.sleep(1e-3)
    return near


class Transport(transport.VisaTransport):
    """The usual transport, but for PyVISA, which would open a socket of its own."""

    def __init__(self, wire):
        _, host, port, _ = wire.resource.split("::")
        try:
            self._resource = transport._accept(wire) if wire.listens else create_connection((host, int(port)))
        except OSError as error:
            raise LinkError(transport._cause(error, wire)) from error
        self._wire, self._stream = wire, SocketStream(self._resource, wire.terminator)


def install():
    """From now on no real socket is opened for a twin or a link."""
    socket.create_server, socket.create_connection = create_server, create_connection
    transport.VisaTransport = Transport
    wavelabs._REDIAL = 0.4  # Its twin would spend the campaign dialling.

"""Messages on the socket that pyvisa-py opened.

Its own read spins until the timeout once the instrument has closed the connection, and its own write has
no timeout.
"""

import os
import socket
import time

_CHUNK = 1 << 16
_LONGEST_REPLY = 1 << 20


class SocketStream:
    """Raises OSError, which is TimeoutError for silence."""

    def __init__(self, connection: socket.socket, terminator: bytes) -> None:
        # pyvisa-py opens without complaint when nothing listens.
        if code := connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(code, os.strerror(code))
        # With Nagle's algorithm, a write followed by a query costs 44 ms. A vendor VISA turns it off too.
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._connection = connection
        self._terminator = terminator
        self._received = b""

    def write(self, data: bytes, timeout: float) -> None:
        self._connection.settimeout(timeout)
        self._connection.sendall(data)

    def read(self, timeout: float) -> bytes:
        """One message. The start of one that a timeout cuts off is dropped."""
        deadline, left = time.monotonic() + timeout, timeout
        data, self._received = self._received, b""
        while self._terminator not in data and len(data) < _LONGEST_REPLY:
            if left <= 0:
                raise TimeoutError
            self._connection.settimeout(left)
            if not (chunk := self._connection.recv(_CHUNK)):
                raise ConnectionResetError
            data += chunk
            left = deadline - time.monotonic()
        message, terminator, self._received = data.partition(self._terminator)
        return message + terminator

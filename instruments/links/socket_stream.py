"""Messages on a socket or a serial port, which carry only bytes.

pyvisa-py opens them, but its own reads and writes won't do. On a socket it spins until the timeout once the
instrument has hung up, and a write has no timeout. On a serial port each new timeout sets the whole port up
again, which corrupts the bytes that an FTDI or CP210x adapter is still sending (pyserial issues 394, 504).
"""

import os
import socket
import time
from abc import ABC, abstractmethod

import serial

_CHUNK = 1 << 16
_LONGEST_REPLY = 1 << 20
_SERIAL_POLL = 0.02  # Seconds: the port's one timeout.
_END_OF_REPLY = 0.05  # Seconds of silence that end a reply with no terminator.


class Stream(ABC):
    """Cuts bytes into messages. Raises OSError, which is TimeoutError for silence."""

    def __init__(self, terminator: bytes) -> None:
        self._terminator = terminator
        self._received = b""

    @abstractmethod
    def write(self, data: bytes, timeout: float) -> None: ...

    @abstractmethod
    def _receive(self, timeout: float) -> bytes:
        """What has come, after waiting for it no longer than about `timeout`. It may be nothing."""

    def read(self, timeout: float) -> bytes:
        """One message. The start of one that a timeout cuts off is dropped."""
        deadline, left = time.monotonic() + timeout, timeout
        data, self._received = self._received, b""
        while not (data and self._terminator in data) and len(data) < _LONGEST_REPLY:
            if left <= 0:
                raise TimeoutError
            data += self._receive(left)
            left = deadline - time.monotonic()
        if not self._terminator:
            while time.monotonic() < deadline and (chunk := self._receive(_END_OF_REPLY)):
                data += chunk
            return data
        message, terminator, self._received = data.partition(self._terminator)
        return message + terminator


class SocketStream(Stream):
    def __init__(self, connection: socket.socket, terminator: bytes) -> None:
        super().__init__(terminator)
        # pyvisa-py opens without complaint when nothing listens.
        if code := connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(code, os.strerror(code))
        # With Nagle's algorithm, a write followed by a query costs 44 ms. A vendor VISA turns it off too.
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._connection = connection

    def write(self, data: bytes, timeout: float) -> None:
        self._connection.settimeout(timeout)
        self._connection.sendall(data)

    def _receive(self, timeout: float) -> bytes:
        self._connection.settimeout(timeout)
        try:
            chunk = self._connection.recv(_CHUNK)
        except TimeoutError:
            return b""
        if not chunk:
            raise ConnectionResetError
        return chunk


class SerialStream(Stream):
    """The port's timeouts are set once, before anything is sent."""

    def __init__(self, port: serial.Serial, terminator: bytes, write_timeout: float) -> None:
        super().__init__(terminator)
        port.timeout, port.write_timeout = _SERIAL_POLL, write_timeout
        self._port = port

    def write(self, data: bytes, timeout: float) -> None:
        self._port.write(data)

    def _receive(self, timeout: float) -> bytes:
        return self._port.read(max(1, self._port.in_waiting))

"""Bytes in and out of one PyVISA resource, with every failure turned into a cause a person can act on."""

import contextlib
import errno
import importlib
import os
import socket
import sys
import threading
from concurrent.futures import Future
from typing import Any

import pyvisa
import serial
from pyvisa import constants

from ivbench.instruments.errors import InstrumentError, LinkError
from ivbench.instruments.links.socket_stream import SerialStream, SocketStream, Stream
from ivbench.instruments.links.wire import SilenceError, Wire

_LONGEST_COMMAND = 4096  # Bytes.
_STOP_BITS = {1: constants.StopBits.one, 2: constants.StopBits.two}
_BACK_ENDS = {"USB": "usb", "GPIB": "gpib"}


class VisaTransport:
    """An open resource. PyVISA's back ends raise anything, bare `Exception` included, so all is caught."""

    def __init__(self, wire: Wire) -> None:
        self._wire = wire
        self._timeout = 0.0
        self._stream: Stream | None = None
        self._usb: Any = None
        manager = None if wire.listens else _manager(wire)
        try:
            self._resource: Any = _accept(wire) if manager is None else _open(manager, wire)
        except Exception as error:
            raise LinkError(_cause(error, wire)) from error
        try:
            self._set_up()
        except Exception as error:
            self.close()
            raise LinkError(_cause(error, wire)) from error

    def _set_up(self) -> None:
        wire, resource, terminator = self._wire, self._resource, self._wire.terminator
        if wire.listens:
            self._stream = SocketStream(resource, terminator)
            return
        if wire.read_termination:
            resource.read_termination = wire.read_termination[-1]
        if wire.is_serial:
            resource.baud_rate = wire.baud_rate
            resource.stop_bits = _STOP_BITS[wire.stop_bits]
            resource.flow_control = constants.ControlFlow[wire.flow_control]
            if not _is_pseudo_terminal(wire.resource):
                resource.data_bits = wire.data_bits
                resource.parity = constants.Parity[wire.parity]
        self._set_timeout(wire.timeout)
        # What pyvisa-py talks through. A vendor's VISA has no such thing, and is used as it is.
        session = getattr(resource.visalib, "sessions", {}).get(resource.session)
        interface = getattr(session, "interface", None)
        if wire.is_socket and isinstance(interface, socket.socket):
            self._stream = SocketStream(interface, terminator)
        elif isinstance(interface, serial.Serial):
            longest = wire.timeout + _LONGEST_COMMAND * wire.byte_time
            self._stream = SerialStream(interface, terminator, longest)
        elif wire.is_usb and not terminator:
            self._usb = interface

    def _set_timeout(self, seconds: float) -> None:
        if seconds != self._timeout:
            self._resource.timeout = max(1000 * seconds, 1)
            self._timeout = seconds

    def write(self, data: bytes) -> None:
        needed = self._wire.timeout + len(data) * self._wire.byte_time
        try:
            if self._stream is not None:
                self._stream.write(data, needed)
                return
            if self._timeout < needed:  # The last read may have been a brief look for stray bytes.
                self._set_timeout(needed)
            self._resource.write_raw(data)
        except Exception as error:
            raise LinkError(_cause(error, self._wire)) from error

    def read(self, timeout: float) -> bytes:
        try:
            if self._stream is not None:
                return self._stream.read(timeout)
            self._set_timeout(timeout)
            if self._usb is not None:  # pyvisa-py's session skips an empty message, and waits for another.
                return bytes(self._usb.read(self._resource.chunk_size))
            return bytes(self._resource.read_raw())
        except Exception as error:
            if _is_timeout(error):
                raise SilenceError from error
            raise LinkError(_cause(error, self._wire)) from error

    def clear(self) -> None:
        if self._wire.is_stream:
            return  # pyvisa-py's clear() sends nothing here, and never returns if the peer has closed.
        with contextlib.suppress(Exception):  # Not every back end has it, and what follows must be sent.
            self._resource.clear()

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self._resource.close()


def _accept(wire: Wire) -> socket.socket:
    """Wait at the resource's address for the instrument's program to call."""
    _, host, port, _ = wire.resource.split("::")
    with socket.create_server((host, int(port))) as listener:
        listener.settimeout(wire.timeout)
        return listener.accept()[0]


def _manager(wire: Wire) -> pyvisa.ResourceManager:
    if wire.visa_library == "@py" and wire.is_usb:
        with contextlib.suppress(ImportError):  # Shows PyUSB the libusb that the `usb` extra brings.
            importlib.import_module("libusb_package").get_libusb1_backend()
    try:
        return pyvisa.ResourceManager(wire.visa_library)
    except Exception as error:
        raise InstrumentError(
            f"the VISA library {wire.visa_library!r} can't be loaded ({_first_line(error)}); "
            "install it, or leave visa_library out to use pyvisa-py"
        ) from error


def _open(manager: pyvisa.ResourceManager, wire: Wire) -> Any:
    def open_resource() -> Any:
        return manager.open_resource(wire.resource, open_timeout=int(1000 * wire.timeout))

    if not wire.resource.upper().startswith("TCPIP"):
        return open_resource()
    # Name look-up and VXI-11's first calls ignore the open timeout, and shutdown can't wait for them.
    opened: Future[Any] = Future()

    def attempt() -> None:
        try:
            opened.set_result(open_resource())
        except Exception as error:  # noqa: BLE001
            opened.set_exception(error)

    threading.Thread(target=attempt, daemon=True).start()
    try:
        return opened.result(wire.timeout)
    except TimeoutError:
        opened.add_done_callback(lambda late: late.exception() or late.result().close())
        raise


def _is_pseudo_terminal(resource: str) -> bool:
    """A pty, as socat makes for a remote port, has no data bits or parity and refuses to set them."""
    return os.path.realpath(resource[len("ASRL") :].split("::")[0]).startswith("/dev/pts/")


def _is_timeout(error: Exception) -> bool:
    return (
        isinstance(error, TimeoutError)
        or getattr(error, "errno", None) in (errno.ETIMEDOUT, -errno.ETIMEDOUT)  # PyUSB's.
        or getattr(error, "error_code", None) == constants.StatusCode.error_timeout
    )


def _first_line(error: Exception) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[0]


def _cause(error: Exception, wire: Wire) -> str:
    text = f"{type(error).__name__} {error}".lower()
    code = getattr(error, "errno", None)

    def mentions(*words: str) -> bool:
        return any(word in text for word in words)

    for prefix, extra in _BACK_ENDS.items():
        if wire.resource.upper().startswith(prefix) and mentions("install", "backend", "gpib library"):
            return (
                f"the {prefix} back end is missing: pip install 'ivbench[{extra}]', "
                "or name a vendor's VISA with visa_library"
            )
    on_windows = sys.platform == "win32"
    causes = [
        (
            wire.listens and _is_timeout(error),
            f"its program did not call within {wire.timeout:g} s; start that, and give it this address",
        ),
        (
            wire.listens and code in (errno.EADDRINUSE, errno.EADDRNOTAVAIL),
            "ivbench can't listen there; the address must be this computer's, and the port free",
        ),
        (
            mentions("rsrc_name", "invalidresourcename", "could not parse", "no class registered"),
            "this is not a VISA resource name; they look like GPIB0::24::INSTR, ASRL3::INSTR "
            "or TCPIP0::host::5025::SOCKET",
        ),
        (
            on_windows
            and wire.is_usb
            and wire.visa_library == "@py"
            and mentions("no device found", "not supported", "entity not found", "langid"),
            "on Windows, pyvisa-py finds only a device that has the WinUSB driver; install the maker's VISA "
            'and set visa_library: "@ivi", then check the cable and the resource name',
        ),
        (
            code == errno.EACCES or mentions("permission", "access denied", "access is denied"),
            "no permission on the port; on Linux join the dialout group or add a udev rule, "
            "on Windows close the program that holds it",
        ),
        (code == errno.EBUSY or mentions("rsrc_busy"), "another program holds the port"),
        (
            mentions("refused"),
            "nothing is listening there; check the address and port, and that the instrument is on",
        ),
        (mentions("name or service", "getaddrinfo", "name resolution", "nodename"), "the host is unknown"),
        (isinstance(error, ConnectionError), "the instrument closed the connection"),
        (
            code == errno.ENOENT or mentions("filenotfound", "no device found", "rsrc_nfound"),
            "there is no such port or device; check the cable, the power and the resource name",
        ),
        (
            _is_timeout(error) or mentions("could not connect", "unreachable", "no route"),
            "nothing answers there; check the address, the cable and the power",
        ),
    ]
    return next((cause for applies, cause in causes if applies), f"the link failed: {_first_line(error)}")

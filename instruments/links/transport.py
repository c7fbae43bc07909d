"""Bytes in and out of one PyVISA resource, with every failure turned into a cause a person can act on."""

import contextlib
import errno
import importlib
import os
import socket
import threading
from concurrent.futures import Future
from typing import Any

import pyvisa
from pyvisa import constants

from ivbench.instruments.errors import InstrumentError, LinkError
from ivbench.instruments.links.socket_stream import SocketStream
from ivbench.instruments.links.wire import SilenceError, Wire

_OPEN_TIMEOUT = 1.8
_STOP_BITS = {1: constants.StopBits.one, 2: constants.StopBits.two}
_BACK_ENDS = {"USB": "usb", "GPIB": "gpib"}


class VisaTransport:
    """An open resource. PyVISA's back ends raise anything, bare `Exception` included, so all is caught."""

    def __init__(self, wire: Wire) -> None:
        self._wire = wire
        self._timeout = 0.0
        self._byte_time = wire.byte_time
        self._stream: SocketStream | None = None
        manager = _manager(wire)
        try:
            self._resource = _open(manager, wire)
        except Exception as error:
            raise LinkError(_cause(error, wire)) from error
        try:
            self._set_up()
        except Exception as error:
            self.close()
            raise LinkError(_cause(error, wire)) from error

    def _set_up(self) -> None:
        wire, resource = self._wire, self._resource
        if wire.read_termination:
            resource.read_termination = wire.read_termination[-1]
        if wire.is_serial:
            resource.baud_rate = wire.baud_rate
            resource.stop_bits = _STOP_BITS[wire.stop_bits]
            resource.flow_control = constants.ControlFlow[wire.flow_control]
            if not _is_pseudo_terminal(wire.resource):
                resource.data_bits = wire.data_bits
                resource.parity = constants.Parity[wire.parity]
        if wire.is_socket and wire.read_termination:
            session = getattr(resource.visalib, "sessions", {}).get(resource.session)
            if isinstance(connection := getattr(session, "interface", None), socket.socket):
                self._stream = SocketStream(connection, wire.read_termination[-1].encode("latin-1"))
        self._set_timeout(wire.timeout)

    def _set_timeout(self, seconds: float) -> None:
        if seconds != self._timeout:
            self._resource.timeout = max(1000 * seconds, 1)
            self._timeout = seconds

    def write(self, data: bytes) -> None:
        needed = self._wire.timeout + len(data) * self._byte_time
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


def _manager(wire: Wire) -> pyvisa.ResourceManager:
    if wire.visa_library == "@py" and wire.resource.upper().startswith("USB"):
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
        return manager.open_resource(wire.resource, open_timeout=int(1000 * _OPEN_TIMEOUT))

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
        return opened.result(_OPEN_TIMEOUT)
    except TimeoutError:
        opened.add_done_callback(lambda late: late.exception() or late.result().close())
        raise


def _is_pseudo_terminal(resource: str) -> bool:
    """A pty, as socat makes for a remote port, has no data bits or parity and refuses to set them."""
    return os.path.realpath(resource[len("ASRL") :].split("::")[0]).startswith("/dev/pts/")


def _is_timeout(error: Exception) -> bool:
    code = getattr(error, "error_code", None)
    return isinstance(error, TimeoutError) or code == constants.StatusCode.error_timeout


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
    causes = [
        (
            mentions("rsrc_name", "invalidresourcename", "could not parse", "no class registered"),
            "this is not a VISA resource name; they look like GPIB0::24::INSTR, ASRL3::INSTR "
            "or TCPIP0::host::5025::SOCKET",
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

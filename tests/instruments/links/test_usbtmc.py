"""The VeraSol through pyvisa-py's own USBTMC code, with only the two bulk endpoints faked."""

import errno
import struct
from array import array
from collections import deque
from dataclasses import replace

import pytest

from ivbench.instruments import LinkError, create_instruments
from tests.instruments.rig import device

usb = pytest.importorskip("usb.core")
usbtmc = pytest.importorskip("pyvisa_py.protocols.usbtmc")


class Endpoints:
    """Both endpoints of a twin, framed as in tables 1, 3 and 9 of the USBTMC 1.0 specification."""

    wMaxPacketSize = 64  # noqa: N815

    def __init__(self, twin):
        self.twin, self.replies, self.tag = twin, deque(), 0

    def write(self, data):
        kind, self.tag, size = struct.unpack_from("<BBxxL", data)
        if kind == 1:
            with self.twin.world.lock:
                reply = self.twin.respond(data[12 : 12 + size].decode().strip())
            self.replies.append(reply.encode() + b"\n" if reply else b"")  # The acknowledgement has no bytes.
        return len(data)

    def read(self, size, timeout):
        if not self.replies:
            raise usb.USBError("Operation timed out", errno=errno.ETIMEDOUT)
        reply = self.replies.popleft()
        header = struct.pack("<BBBxLBxxx", 2, self.tag, ~self.tag & 0xFF, len(reply), 1)
        return array("B", header + reply)


@pytest.fixture
def verasol(make_rig, monkeypatch):
    rig = make_rig(device("light", "verasol"))

    def plug_in(interface, *_):
        interface.usb_send_ep = interface.usb_recv_ep = Endpoints(rig.bench.twins["light"])
        interface._btag, interface.timeout = 0, None

    monkeypatch.setattr(usbtmc.USBTMC, "__init__", plug_in)
    monkeypatch.setattr(usbtmc.USBTMC, "_abort_bulk_in", lambda *_: None)
    monkeypatch.setattr(usbtmc.USBTMC, "close", lambda *_: None)
    spec = replace(rig.specs[0], resource="USB0::0x1FDE::0x000A::1::INSTR")
    light = create_instruments([spec], clock=rig.clock)["light"]
    light.connect()
    yield rig, light
    light.close()


def test_an_empty_message_is_an_acknowledgement(verasol):
    rig, light = verasol
    assert light.identify().model == "LSS-7120"
    light.configure()
    light.on(0.5)
    assert rig.state()["light"]["irradiance"] == 500
    light.off()
    assert not rig.state()["light"]["on"]


def test_silence_is_not(verasol):
    _, light = verasol
    light.identify()
    with pytest.raises(LinkError, match="no reply"):
        light.link._reply("nothing", 0.05)

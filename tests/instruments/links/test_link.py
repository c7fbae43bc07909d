import errno
import socket
import sys
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import replace
from types import SimpleNamespace

import pytest
import pyvisa
import serial
from hypothesis import given
from hypothesis import strategies as st

from ivbench.instruments import Clock, InstrumentError, Link, LinkDefaults, LinkError, create_instruments
from ivbench.instruments.lights.verasol import VeraSol
from ivbench.instruments.links.socket_stream import SocketStream
from ivbench.instruments.links.transport import _cause
from ivbench.instruments.scpi import SCPI_LINK
from ivbench.instruments.smus.keithley2400 import Keithley2400
from ivbench.instruments.spec import LinkOptions
from ivbench.instruments.stages.lakeshore import LakeShore336
from tests.instruments.front_ends import on_pty
from tests.instruments.rig import SETTINGS, Script, device

IDENTITY = "MAKER,MODEL,1,2"
needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")


@contextmanager
def listening():
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield server, f"TCPIP0::127.0.0.1::{server.getsockname()[1]}::SOCKET"


def test_what_a_killed_program_left_unread_is_discarded():
    assert Script("1.5", "DCL", IDENTITY, IDENTITY, "2.5").link().ask_number("V?") == 2.5


def test_a_killed_programs_marker_does_not_pass_for_ours():
    link = Script(IDENTITY, "Ready", IDENTITY, "2.5").link("ASRL1::INSTR")
    link.send("OFF")
    assert link.ask_number("V?") == 2.5


def test_late_markers_do_not_pass_for_the_latest():
    link = Script(IDENTITY, None, None, "1.5", IDENTITY, IDENTITY, "2.5").link()
    for _ in range(2):
        with pytest.raises(LinkError, match="no reply"):
            link.ask_number("V?")
    assert link.ask_number("V?") == 2.5


def test_ctrl_c_within_an_exchange_leaves_no_reply_for_the_next():
    link = Script(IDENTITY, KeyboardInterrupt(), "1.5", IDENTITY, "2.5").link()
    with pytest.raises(KeyboardInterrupt):
        link.query("V?")
    assert link.ask_number("V?") == 2.5


@pytest.mark.parametrize("reply", ["", "nan", "inf", "1_0", "1.5 V", "1.5,2", "1.\xb25", "1.5E"])
def test_only_a_plain_number_is_a_number(reply):
    with pytest.raises(LinkError, match="unreadable"):
        Script(IDENTITY, reply).link().ask_number("V?")


@given(start=st.integers(0, 56), length=st.integers(1, 20))
def test_a_reading_with_any_part_missing_is_refused(start, length):
    whole = "1;-2.000000E-01,-1.470096E-08,+6.860023E+03,+2.151000E+04"
    smu = Keithley2400(Script(IDENTITY, whole, whole[:start] + whole[start + length :]).link())
    smu._settings = SETTINGS
    assert smu.read()[:2] == (-0.2, 1.470096e-08)
    with pytest.raises(LinkError):
        smu.read()


def test_the_timeout_grows_with_the_work_and_the_baud_rate():
    script = Script(IDENTITY, "1")
    script.link("ASRL1::INSTR", clock=Clock(speed=10)).query("", duration=80.0, size=100 * 4 * 14)
    assert script.timeouts[-1] == pytest.approx(2 + 1.25 * 8 + 5.83, abs=0.01)


def test_messages_are_paced_on_the_clock():
    link = Script(IDENTITY, "1", "2").link("ASRL1::INSTR", replace(SCPI_LINK, pause=0.05))
    link.query("A?")
    link.write("B")
    link.query("C?")
    assert link.clock.now() == pytest.approx(3 * 0.05)


def test_each_bus_gets_the_instruments_own_defaults_unless_overridden():
    def wire(driver, resource, **options):
        return Link(resource, driver.link_defaults, LinkOptions(**options)).wire

    assert wire(Keithley2400, "ASRL1::INSTR").read_termination == "\r"
    assert wire(Keithley2400, "GPIB0::24::INSTR").read_termination == "\n"
    assert wire(Keithley2400, "ASRL1::INSTR", read_termination="\r\n").read_termination == "\r\n"
    assert wire(VeraSol, "USB0::0x1FDE::0x000A::1::INSTR").read_termination == ""
    lake_shore = wire(LakeShore336, "ASRL1::INSTR", stop_bits=2)
    assert (lake_shore.baud_rate, lake_shore.data_bits, lake_shore.parity) == (57600, 7, "odd")
    assert lake_shore.stop_bits == 2


def test_a_socket_sends_without_nagles_delay():
    with listening() as (_, resource):
        link = Link(resource)
        link.open()
        assert link._transport._stream._connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
        link.close()


def test_a_socket_frames_replies_however_the_network_cuts_them():
    with (
        listening() as (server, _),
        socket.create_connection(server.getsockname()) as connection,
        server.accept()[0] as theirs,
    ):
        stream = SocketStream(connection, b"\n")
        theirs.sendall(b"1\n2\n3.")
        assert [stream.read(5), stream.read(5)] == [b"1\n", b"2\n"]
        theirs.sendall(b"5\n4.")
        assert stream.read(5) == b"3.5\n"
        with pytest.raises(TimeoutError):
            stream.read(0.01)
        theirs.sendall(b"7\n")
        assert stream.read(5) == b"7\n"  # Never joined to the reply that was cut off.


def test_writing_to_an_instrument_that_has_stopped_listening_gives_up():
    with listening() as (server, resource):
        link = Link(resource, SCPI_LINK, LinkOptions(timeout=0.05))
        link.open()
        with server.accept()[0], pytest.raises(LinkError, match="nothing answers"):
            link.write("x" * 50_000_000)
        link.close()


def test_nothing_listening_fails_on_opening():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        for address in ("127.0.0.1::{}::SOCKET", "127.0.0.1,{}::inst0::INSTR"):
            with pytest.raises(LinkError, match=r"nothing (is listening|answers)"):
                Link("TCPIP0::" + address.format(reserved.getsockname()[1])).open()


def test_a_closed_socket_is_reported_as_such_and_can_be_reopened():
    with listening() as (server, resource):
        link = Link(resource, SCPI_LINK, LinkOptions(timeout=60))
        link.open()
        server.accept()[0].close()
        with pytest.raises(LinkError, match="closed the connection"):
            link.query("V?")
        link.interrupt()
        link.reopen()
        link.close()


def test_opening_gives_up_on_a_back_end_that_hangs(monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(pyvisa.ResourceManager, "open_resource", lambda *_, **__: release.wait() / 0)
    with pytest.raises(LinkError, match="nothing answers"):
        Link("TCPIP0::127.0.0.1::inst0::INSTR", options=LinkOptions(timeout=0.05)).open()
    release.set()


@pytest.mark.parametrize(
    ("resource", "error", "advice"),
    [
        ("USB0::1::2::3::INSTR", ValueError("Please install PyUSB to use this resource type."), r"\[usb\]"),
        ("USB0::1::2::3::INSTR", ValueError("PyUSB does not seem to be properly installed."), r"\[usb\]"),
        ("USB0::1::2::3::INSTR", ValueError("No device found."), "no such port or device"),
        ("GPIB0::24::INSTR", ValueError("Please install linux-gpib (Linux) or gpib-ctypes"), r"\[gpib\]"),
        ("ASRL1::INSTR", serial.SerialException(errno.EACCES, "could not open port"), "no permission"),
        ("ASRL1::INSTR", serial.SerialException("PermissionError(13, 'Access is denied.')"), "no permission"),
    ],
)
def test_a_failure_to_open_names_its_cause(monkeypatch, resource, error, advice):
    def refuse(*_, **__):
        raise error

    monkeypatch.setattr(pyvisa.ResourceManager, "open_resource", refuse)
    with pytest.raises(LinkError, match=advice):
        Link(resource).open()


@needs_pty
def test_a_missing_port_a_bad_name_and_a_missing_library_are_explained(tmp_path):
    with pytest.raises(LinkError, match="no such port"):
        Link(f"ASRL{tmp_path / 'absent'}::INSTR").open()
    with pytest.raises(LinkError, match="not a VISA resource name"):
        Link("keithley").open()
    with pytest.raises(InstrumentError, match="can't be loaded"):
        Link("keithley", options=LinkOptions(visa_library=str(tmp_path / "visa.so"))).open()


@needs_pty
def test_a_wrong_baud_rate_or_terminator_is_explained_and_can_be_overridden(make_rig):
    rig = make_rig(device("smu", "keithley2400", model=2410))
    resource = rig.enter_context(on_pty(rig.bench.twins["smu"], baud_rate=57600))

    def identify(**options):
        spec = replace(rig.specs[0], resource=resource, link=LinkOptions(**options))
        smu = create_instruments([spec], clock=rig.clock)["smu"]
        smu.connect()
        try:
            return smu.identify()
        finally:
            smu.close()

    with pytest.raises(LinkError, match=r"baud rate \(9600, 8N1\)"):
        identify(timeout=0.05)
    with pytest.raises(LinkError, match=r"terminator \(sending '\\r', expecting '\\n'\)"):
        identify(timeout=0.05, baud_rate=57600, read_termination="\n")
    assert identify(baud_rate=57600).model == "2410"


def test_a_reading_that_outlasts_the_base_timeout_is_waited_for(make_rig):
    (smu,) = make_rig(device("smu", "keithley2450"), clock=Clock(2)).ready()
    smu.source_voltage(replace(SETTINGS, nplc=10), 0.0)
    smu.link.wire = replace(smu.link.wire, timeout=0.38)
    began = time.monotonic()
    assert smu.read().current == pytest.approx(0.1023, rel=1e-3)
    assert time.monotonic() - began > 0.38


def test_a_twin_never_answers_before_its_integration_has_ended(make_rig):
    (smu,) = make_rig(device("smu", "keysight_b2900"), clock=Clock(1)).ready()
    smu.source_voltage(replace(SETTINGS, nplc=0.25), 0.0)
    for _ in range(20):
        began = time.perf_counter()
        smu.read_at(0.1)
        assert time.perf_counter() - began >= 0.25 / 50


def test_the_timeout_also_bounds_the_opening(monkeypatch):
    asked = []
    monkeypatch.setattr(
        pyvisa.ResourceManager, "open_resource", lambda *_, **keys: asked.append(keys) or 1 / 0
    )
    with pytest.raises(LinkError):
        Link("TCPIP0::127.0.0.1::inst0::INSTR", options=LinkOptions(timeout=30)).open()
    assert asked == [{"open_timeout": 30_000}]


def test_on_windows_a_usb_device_that_is_not_found_is_blamed_on_its_driver(monkeypatch):
    wire = Link("USB0::1::2::3::INSTR").wire
    monkeypatch.setattr("ivbench.instruments.links.transport.sys", SimpleNamespace(platform="win32"))
    assert "WinUSB" in _cause(ValueError("No device found."), wire)
    assert "WinUSB" not in _cause(ValueError("No device found."), replace(wire, visa_library="@ivi"))


def test_on_a_message_bus_the_pause_also_comes_before_a_read():
    """A Siglent SPD3303X needs 10 ms there (pyvisa issue 362)."""
    script, read_at = Script("1"), []
    link = script.link("USB0::1::2::3::INSTR", LinkDefaults(pause=0.01))
    script.read = lambda timeout: read_at.append(link.clock.now()) or b"1\n"
    link.query("A?")
    assert read_at == [0.01]


@needs_pty
def test_a_serial_port_is_never_set_up_again_once_it_has_sent(make_rig, monkeypatch):
    """That corrupts the bytes in flight (pyserial issues 394 and 504)."""
    (smu,) = make_rig(device("smu", "keithley2400"), transport="pty").connect()
    set_ups = []
    monkeypatch.setattr(serial.Serial, "_reconfigure_port", lambda *_, **__: set_ups.append(1))
    smu.configure()
    smu.source_voltage(SETTINGS, 0.0)
    assert len(list(smu.timed_sweep([0.1] * 5))) == 5
    smu.off()
    assert set_ups == []


@pytest.mark.parametrize(("release", "tries"), [(0.3, 1), (1.5, 3)])
def test_a_port_that_is_slow_to_come_free_is_waited_for(make_rig, release, tries):
    rig = make_rig(device("light", "verasol"), transport="memory")
    (light,) = rig.ready()
    rig.inject("slow_port", "light", release=release)
    for _ in range(tries):
        with suppress(LinkError):
            light.recover()
    assert light.is_off()

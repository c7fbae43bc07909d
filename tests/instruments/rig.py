"""Real drivers, through real PyVISA, on a simulated bench."""

import socket
import sys
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import pytest

from ivbench.instruments.clock import VirtualClock
from ivbench.instruments.links.link import Link
from ivbench.instruments.links.wire import SilenceError
from ivbench.instruments.registry import create_instruments
from ivbench.instruments.roles import SmuSettings
from ivbench.instruments.scpi import SCPI_LINK
from ivbench.instruments.simulated import SimulatedBench, Simulation
from ivbench.instruments.spec import DeviceSpec, LinkOptions
from tests.instruments.front_ends import on_pty, on_vxi11

SETTINGS = SmuSettings(voltage_limit=0.8, current_limit=0.3)

LAMP = {"max_current": 1.2, "current_at_one_sun": 1.0}
SUPPLY = {**LAMP, "max_voltage": 9.0}
SLOTS = [1000.0, 500.0, 100.0, 0.0]


def device(role, driver, resource=None, **options):
    return DeviceSpec(role=role, driver=driver, resource=resource or f"never opened: {role}", options=options)


def cases(role, *rows):
    """Parameters for a contract test: each row is a driver, its transports and its options."""
    return [
        pytest.param(
            (device(role, driver, **options), transport),
            id="-".join(
                [driver, transport, *(str(value) for value in options.values() if type(value) is not float)]
            ),
        )
        for driver, transports, options in rows
        for transport in transports.split()
    ]


class Rig(ExitStack):
    def __init__(self, *specs, transport="tcp", clock=None, timeout=None, trace=None, **simulation):
        super().__init__()
        if transport == "pty" and sys.platform == "win32":
            pytest.skip("Windows has no pseudo-terminals")
        self.clock = clock or VirtualClock()
        self.bench = SimulatedBench(specs, Simulation(**simulation), self.clock, log_readings=True)
        self.enter_context(self.bench)
        self.specs = [self._reroute(spec, transport, timeout) for spec in self.bench.specs]
        self.inject, self.state = self.bench.inject, self.bench.state
        self._ways = {"trace": trace} | ({"opener": self.bench.open} if "memory" in transport else {})

    def _reroute(self, spec, transport, timeout):
        spec = replace(spec, link=LinkOptions(timeout=timeout))
        if transport in ("tcp", "memory"):
            return spec
        if transport == "memory-serial":  # With the time that each byte takes on the line.
            return replace(spec, resource=spec.resource and f"ASRL{spec.role}::INSTR")
        front_end, twin = {"pty": on_pty, "vxi11": on_vxi11}[transport], self.bench.twins[spec.role]
        parts = {option: self.enter_context(front_end(part)) for option, part in twin.parts().items()}
        return replace(spec, resource=self.enter_context(front_end(twin)), options={**spec.options, **parts})

    def connect(self):
        """New drivers on new connections, as another process would make."""
        instruments = create_instruments(self.specs, clock=self.clock, prompt=self.bench.prompt, **self._ways)
        for instrument in instruments.values():
            self.callback(instrument.close)
            instrument.connect()
        return list(instruments.values())

    def ready(self):
        instruments = self.connect()
        for instrument in instruments:
            instrument.identify()
            instrument.configure()
        return instruments

    def talk(self, index=0, ending=b"\n"):
        """A plain socket to a twin. The function returned sends messages, and reads the last one's reply."""
        port = int(self.bench.specs[index].resource.split("::")[2])
        connection = self.enter_context(socket.create_connection(("127.0.0.1", port), timeout=5))

        def ask(*messages):
            connection.sendall(b"".join(message.encode("latin-1") + ending for message in messages))
            reply = b""
            while not reply.endswith(ending):
                reply += connection.recv(1)
            return reply.decode("latin-1").rstrip("\r\n")

        return ask


@contextmanager
def impatient(instrument):
    """For calls that are meant to time out. All others keep the default, so that a busy machine passes."""
    wire = instrument.link.wire
    instrument.link.wire = replace(wire, timeout=0.05)
    try:
        yield
    finally:
        instrument.link.wire = wire


def restore(instrument):
    """What the runner does after a LinkError."""
    instrument.recover()
    instrument.identify()
    instrument.configure()


class Script:
    """A transport whose reads give these replies. None is a timeout."""

    def __init__(self, *replies):
        self.replies, self.written, self.timeouts = list(replies), [], []

    def write(self, data):
        self.written.append(data)

    def read(self, timeout):
        self.timeouts.append(timeout)
        reply = self.replies.pop(0) if self.replies else None
        if isinstance(reply, BaseException):
            raise reply
        if reply is None:
            raise SilenceError
        return reply.encode("latin-1") + b"\n"

    def link(self, resource="GPIB0::1::INSTR", defaults=SCPI_LINK, clock=None):
        link = Link(resource, defaults, clock=clock or VirtualClock(), opener=lambda name, wire: self)
        link.open()
        return link

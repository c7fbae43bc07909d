"""Drivers for source-measure units, temperature stages and lights, and what a lab needs to write its own."""

from ivbench.instruments.clock import Clock, VirtualClock
from ivbench.instruments.errors import FaultError, InstrumentError, LinkError, RefusedValueError
from ivbench.instruments.links.link import Link
from ivbench.instruments.links.trace import Replay, Trace
from ivbench.instruments.links.wire import LinkDefaults
from ivbench.instruments.options import Amps, Irradiance, Kelvin, KelvinPerSecond, Seconds, Volts
from ivbench.instruments.registry import create_instruments
from ivbench.instruments.roles import Identity, Light, Reading, Smu, SmuSettings, Stage
from ivbench.instruments.spec import DeviceSpec

__all__ = [
    "Amps",
    "Clock",
    "DeviceSpec",
    "FaultError",
    "Identity",
    "InstrumentError",
    "Irradiance",
    "Kelvin",
    "KelvinPerSecond",
    "Light",
    "Link",
    "LinkDefaults",
    "LinkError",
    "Reading",
    "RefusedValueError",
    "Replay",
    "Seconds",
    "Smu",
    "SmuSettings",
    "Stage",
    "Trace",
    "VirtualClock",
    "Volts",
    "create_instruments",
]

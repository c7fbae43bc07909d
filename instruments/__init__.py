"""Drivers for SMUs, temperature stages, lights and switches, and what a lab needs to write its own."""

from ivbench.instruments.clock import Clock, VirtualClock
from ivbench.instruments.errors import (
    FaultError,
    InstrumentError,
    LinkError,
    PowerCycleError,
    RefusedValueError,
    SwitchedOffError,
)
from ivbench.instruments.links.link import Link
from ivbench.instruments.links.trace import Replay, Trace
from ivbench.instruments.links.wire import LinkDefaults
from ivbench.instruments.options import Amps, Irradiance, Kelvin, KelvinPerSecond, Seconds, Volts
from ivbench.instruments.registry import create_instruments
from ivbench.instruments.roles import (
    Identity,
    Light,
    Loosened,
    Reading,
    Smu,
    SmuAccuracy,
    SmuSettings,
    Stage,
    Switch,
)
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
    "Loosened",
    "PowerCycleError",
    "Reading",
    "RefusedValueError",
    "Replay",
    "Seconds",
    "Smu",
    "SmuAccuracy",
    "SmuSettings",
    "Stage",
    "Switch",
    "SwitchedOffError",
    "Trace",
    "VirtualClock",
    "Volts",
    "create_instruments",
]

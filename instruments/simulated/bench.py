"""A whole bench of twins on loopback."""

import importlib
import re
from collections import deque
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, Self

from ivbench.instruments.clock import Clock
from ivbench.instruments.errors import InstrumentError
from ivbench.instruments.links.wire import Transport, Wire
from ivbench.instruments.options import ONE_SUN
from ivbench.instruments.registry import create_instruments
from ivbench.instruments.roles import Instrument, Switch
from ivbench.instruments.simulated.cell import Truth, truth
from ivbench.instruments.simulated.circuit import SimulatedPixel
from ivbench.instruments.simulated.memory import MemoryTransport
from ivbench.instruments.simulated.server import TwinServer
from ivbench.instruments.simulated.settings import Fault, FaultKind, Simulation
from ivbench.instruments.simulated.smus.smu import SmuTwin, TwinReading
from ivbench.instruments.simulated.twin import Twin
from ivbench.instruments.simulated.world import World
from ivbench.instruments.spec import DeviceSpec, LinkOptions, Role

_DRIVERS = "ivbench.instruments."
_QUANTITIES = ("voltage", "current", "temperature")


class SimulatedBench:
    """Serves a twin for each spec while its `with` block lasts. The specs' own resources are never opened.

    `specs` are the same specs, pointed at the twins. With `log_readings`, `state` lists every reading.
    """

    def __init__(
        self, specs: Iterable[DeviceSpec], simulation: Simulation, clock: Clock, *, log_readings: bool = False
    ) -> None:
        self.specs: list[DeviceSpec] = []
        self.twins: dict[str, Twin] = {}
        """By role, and by "role.option" for a driver's second resource."""
        self._wanted = list(specs)
        self.world = World(simulation, clock)
        """The true state. Hold its lock to look at it."""
        self.world.on_fault = self._strike
        self._log: deque[tuple[Role, TwinReading]] = deque(maxlen=None if log_readings else 0)
        self._servers = ExitStack()
        drivers = create_instruments(self._wanted, clock=clock)
        with self.world.lock:
            if "light" not in drivers:
                self.world.shine(1.0)  # A lamp that the bench doesn't control is on.
            if isinstance(switch := drivers.get("switch"), Switch):
                for channel in switch.channels or simulation.channels:
                    self.world.pixel(channel)
                self.world.route(())
            for spec in self._wanted:
                if not drivers[spec.role].manual:
                    self._add_twin(spec, drivers[spec.role])

    def _add_twin(self, spec: DeviceSpec, driver: Instrument) -> None:
        if twin := self.twins.get(driver.link.name):
            twin.also_serve(spec)
        else:
            twin = _twin_class(spec, driver)(self.world, spec)
        self.twins[spec.role] = twin
        if isinstance(twin, SmuTwin):
            twin.log = self._log
        self.twins.update({f"{spec.role}.{option}": part for option, part in twin.parts().items()})

    def __enter__(self) -> Self:
        resources: dict[Twin, str] = {}
        for twin in dict.fromkeys(self.twins.values()):
            server = twin.server() or TwinServer(twin)
            self._servers.callback(server.close)
            resources[twin] = server.resource
        self.specs = [self._pointed(spec, resources) for spec in self._wanted]
        return self

    def __exit__(self, *_: object) -> None:
        self._servers.close()

    def _pointed(self, spec: DeviceSpec, resources: dict[Twin, str]) -> DeviceSpec:
        if spec.role not in self.twins:
            return spec
        twin = self.twins[spec.role]
        options = {**spec.options, **{option: resources[part] for option, part in twin.parts().items()}}
        link = LinkOptions(timeout=spec.link.timeout)
        return replace(spec, resource=spec.resource and resources[twin], options=options, link=link)

    def open(self, name: str, wire: Wire) -> Transport:
        """Connect a link to its twin in memory. In virtual time this is faster, timeouts included."""
        return MemoryTransport(self.twins[name], wire)

    def prompt(self, question: str) -> str:
        """Do what a manual device asks, as a person would, and answer."""
        world = self.world
        with world.lock:
            world.catch_up()
            if question.endswith("(y/n)"):  # Someone looks for light.
                return "y" if world.suns else "n"
            if channel := re.search(r"Connect channel (\d+)", question):
                world.route([int(channel[1])])
                return ""
            if "stage" not in question:
                suns = re.search(r"(\S+) sun", question)
                world.shine(float(suns[1]) if suns else 0.0)
                return ""
            if kelvin := re.search(r"\(([\d.]+) K\)", question):
                world.place_at(float(kelvin[1]))
            return f"{world.stage_temperature:.2f} K"

    def inject(
        self, kind: FaultKind, role: Role | None = None, *, duration: float | None = None, **details: Any
    ) -> None:
        """Cause a fault now. A link fault strikes the next reply. `details` are more fields of Fault."""
        with self.world.lock:
            self.world.catch_up()
            self.world.strike(Fault(kind=kind, instrument=role, duration=duration, **details))

    def _strike(self, kind: FaultKind, role: Role) -> None:
        if role not in self.twins:
            return
        twin = self.twins[role]
        acts = {
            "power_cycle": twin.power_on,
            "panel_off": twin.panel_off,
            "protection_trip": twin.protection_trip,
        }
        if kind in acts:
            acts[kind]()
        else:
            twin.link_faults.append(kind)

    def truth(self, temperature: float, irradiance: float, channel: int | None = None) -> Truth:
        """The steady values of a channel's cell at its own temperature [K] and a true irradiance [W/m²]."""
        own = None if channel is None else self.world.simulation.channels.get(channel)
        return truth((own and own.cell) or self.world.simulation.cell, temperature, irradiance / ONE_SUN)

    def state(self) -> dict[str, Any]:
        """A snapshot as plain data, in SI units, with current positive while the cell generates."""
        world = self.world
        with world.lock:
            world.catch_up()
            world.circuits["smu"].solve()
            joined = world.circuits["smu"].pixels
            return {
                "time": world.time,
                **self._outputs(),
                "light": {
                    "on": world.nominal_suns > 0,
                    "irradiance": world.suns * ONE_SUN,
                    "dose": world.light_dose * ONE_SUN,
                },
                "stage": {
                    "regulating": world.target is not None,
                    "target": world.target,
                    "temperature": world.stage_temperature,
                    "read_at": world.stage_read_at,
                    "longest_unread": world.longest_unread,
                },
                "switch": {
                    "joined": [
                        key for key, pixel in world.pixels.items() if key is not None and pixel in joined
                    ],
                    "moves": len(world.relay_moves),
                    "moves_under_load": sum(move.under_load for move in world.relay_moves),
                },
                "cell": {"temperature": world.cell_temperature},
                "extremes": _extremes(list(world.pixels.values())),
                "channels": {
                    key: _extremes([pixel]) for key, pixel in world.pixels.items() if key is not None
                },
                "errors": {name: list(twin.refusals) for name, twin in self.twins.items() if twin.refusals},
                "readings_taken": world.readings_taken,
                "readings": [_plain(role, sample) for role, sample in self._log],
            }

    def _outputs(self) -> dict[str, dict[str, bool]]:
        return {
            role: {
                "output": twin.state[channel]["output"],
                "relay_open": not self.world.circuits[role].drive,
            }
            for twin in self.twins.values()
            if isinstance(twin, SmuTwin)
            for channel, role in twin.wired.items()
        }


def _extremes(pixels: list[SimulatedPixel]) -> dict[str, tuple[float, float]]:
    """The lowest and highest that any of the pixels has seen."""
    seen = {name: [end for pixel in pixels for end in pixel.extremes[name]] for name in _QUANTITIES}
    return {name: (min(ends, default=0.0), max(ends, default=0.0)) for name, ends in seen.items()}


def _plain(role: Role, sample: TwinReading) -> dict[str, object]:
    """Rounded as on the wire, so that a stored reading can be looked up."""
    return {
        "role": role,
        "time": sample.time,
        "voltage": float(f"{sample.voltage:.6E}"),
        "current": -float(f"{sample.current:.6E}"),
        "compliance": bool(sample.limited),
    }


def _twin_class(spec: DeviceSpec, driver: Instrument) -> type[Twin]:
    """The twin of `ivbench.instruments.x.Y` is `ivbench.instruments.simulated.x.YTwin`."""
    for ancestor in type(driver).__mro__:
        if ancestor.__module__.startswith(_DRIVERS) and not getattr(ancestor, "__abstractmethods__", None):
            module = importlib.import_module(ancestor.__module__.replace(_DRIVERS, f"{_DRIVERS}simulated."))
            twin: type[Twin] = getattr(module, f"{ancestor.__name__}Twin")
            return twin
    raise InstrumentError(
        f"the {spec.role} driver {spec.driver!r} has no simulated twin; "
        "simulate with a shipped driver in its place, or make it a subclass of one"
    )

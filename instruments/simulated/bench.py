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
from ivbench.instruments.options import ONE_SUN
from ivbench.instruments.registry import create_instruments
from ivbench.instruments.roles import Instrument
from ivbench.instruments.simulated.server import TwinServer
from ivbench.instruments.simulated.settings import Fault, FaultKind, Simulation
from ivbench.instruments.simulated.smus.smu import Sample, SmuTwin
from ivbench.instruments.simulated.twin import Twin
from ivbench.instruments.simulated.world import World
from ivbench.instruments.spec import DeviceSpec, LinkOptions, Role

_DRIVERS = "ivbench.instruments."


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
        self._world = World(simulation, clock)
        self._world.on_fault = self._strike
        self._log: deque[tuple[Role, Sample]] = deque(maxlen=None if log_readings else 0)
        self._servers = ExitStack()
        drivers = create_instruments(self._wanted, clock=clock)
        with self._world.lock:
            if "light" not in drivers:
                self._world.shine(1.0)  # A lamp that the bench doesn't control is on.
            for spec in self._wanted:
                if not drivers[spec.role].manual:
                    self._add_twin(spec, drivers[spec.role])

    def _add_twin(self, spec: DeviceSpec, driver: Instrument) -> None:
        twin = self.twins.get(driver.link.name) or _twin_class(spec, driver)(self._world, spec)
        self.twins[spec.role] = twin
        if isinstance(twin, SmuTwin):
            twin.wired[spec.options.get("channel", 1)] = spec.role
            twin.log = self._log
            twin.apply()
        self.twins.update({f"{spec.role}.{option}": part for option, part in twin.parts().items()})

    def __enter__(self) -> Self:
        resources: dict[Twin, str] = {}
        for twin in dict.fromkeys(self.twins.values()):
            server = TwinServer(twin)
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
        return replace(spec, resource=resources[twin], options=options, link=link)

    def prompt(self, question: str) -> str:
        """Do what a manual device asks, as a person would, and answer."""
        world = self._world
        with world.lock:
            world.catch_up()
            if "stage" not in question:
                suns = re.search(r"(\S+) sun", question)
                world.shine(float(suns[1]) if suns else 0.0)
                return ""
            if kelvin := re.search(r"\(([\d.]+) K\)", question):
                world.target = world.stage_temperature = world.cell_temperature = float(kelvin[1])
                world.shine(world.nominal_suns)
            return f"{world.stage_temperature:.2f} K"

    def inject(self, kind: FaultKind, role: Role | None = None, *, duration: float | None = None) -> None:
        """Cause a fault now. A fault of the link strikes the instrument's next reply."""
        with self._world.lock:
            self._world.catch_up()
            self._world.strike(Fault(kind=kind, instrument=role, duration=duration))

    def _strike(self, kind: FaultKind, role: Role) -> None:
        if role not in self.twins:
            return
        if kind == "power_cycle":
            self.twins[role].power_on()
        else:
            self.twins[role].link_faults.append(kind)

    def state(self) -> dict[str, Any]:
        """A snapshot as plain data, in SI units, with current positive while the cell generates."""
        world = self._world
        with world.lock:
            world.catch_up()
            world.circuits["smu"].solve()
            extremes = {**world.circuits["smu"].extremes, "temperature": world.temperature_extremes}
            return {
                "time": world.time,
                **self._outputs(),
                "light": {"on": world.nominal_suns > 0, "irradiance": world.suns * ONE_SUN},
                "stage": {
                    "regulating": world.target is not None,
                    "target": world.target,
                    "temperature": world.stage_temperature,
                },
                "cell": {"temperature": world.cell_temperature},
                "extremes": {name: tuple(span) for name, span in extremes.items()},
                "errors": {name: list(twin.refusals) for name, twin in self.twins.items() if twin.refusals},
                "readings_taken": world.readings_taken,
                "readings": [_plain(role, sample) for role, sample in self._log],
            }

    def _outputs(self) -> dict[str, dict[str, bool]]:
        return {
            role: {
                "output": twin.state[channel]["output"],
                "relay_open": not self._world.circuits[role].drive,
            }
            for twin in self.twins.values()
            if isinstance(twin, SmuTwin)
            for channel, role in twin.wired.items()
        }


def _plain(role: Role, sample: Sample) -> dict[str, object]:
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

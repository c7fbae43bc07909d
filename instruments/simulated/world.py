"""The one physical world that all twins share. It is worked out on demand, up to the clock's time."""

import math
import random
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from ivbench.instruments.clock import Clock
from ivbench.instruments.simulated.cell import Cell
from ivbench.instruments.simulated.circuit import Circuit
from ivbench.instruments.simulated.settings import CellParameters, Fault, FaultKind, Simulation
from ivbench.instruments.spec import Role

LASTING: tuple[FaultKind, ...] = (
    "no_reply",
    "open_sensor",
    "stuck_heater",
    "dead_heater",
    "dead_lamp",
    "lost_contact",
)
_IDLE_TIME = 300.0  # The time constant of a stage that is left alone.
_HOTTEST = 800.0  # Where a stuck heater runs out of power.
_SETTLED = 1e-7
# Real seconds by which a wait ends early, so that working out the reply is not added to its time.
_HEAD_START = 1e-3


class Activity(Protocol):
    """Something that happens at known times, such as the readings of a sweep."""

    @property
    def due(self) -> float:
        """When it next happens, or infinity."""

    def happen(self) -> None: ...


@dataclass
class _Scheduled:
    due: float
    happen: Callable[[], None]


class World:
    """Everything is done holding `lock`, after `catch_up`. After `wait`, `time` may lead the clock."""

    def __init__(self, simulation: Simulation, clock: Clock) -> None:
        self.simulation, self.clock = simulation, clock
        self.lock = threading.Condition()
        self.time = clock.now()
        reference = CellParameters(
            photocurrent=simulation.reference_current,
            saturation_current=1e-9 * simulation.reference_current + 1e-30,
            n=1.0,
            resistance_series=0.0,
            resistance_shunt=1e6,
        )
        self.circuits: dict[Role, Circuit] = {
            "smu": Circuit(Cell(simulation.cell), simulation.lead_resistance, simulation.wiring),
            "reference": Circuit(Cell(reference), simulation.lead_resistance),
        }
        self.stage_temperature = self.cell_temperature = simulation.ambient
        self.temperature_extremes = [simulation.ambient, simulation.ambient]
        self.target: float | None = None
        """None while the stage is not regulating."""
        self.ramp = math.inf
        self.nominal_suns = 0.0
        self.activities: list[Activity] = []
        self.watchers: list[Callable[[], None]] = []
        """Called as time passes, so that a controller can cut its output."""
        self.on_fault: Callable[[FaultKind, Role], None] = lambda kind, role: None
        self.readings_taken = 0
        self._fault_ends: dict[tuple[FaultKind, Role], float] = {}
        self._by_reading = [fault for fault in simulation.faults if fault.reading is not None]
        self._generators: dict[str, random.Random] = {}
        for fault in simulation.faults:
            if fault.reading is None:
                self._schedule(fault, self.time + (fault.at or 0.0), fault.times)

    @property
    def suns(self) -> float:
        if self.suffers("dead_lamp", "light"):
            return 0.0
        return self.simulation.lamp_gain * math.pow(self.nominal_suns, self.simulation.lamp_exponent)

    def noise(self, source: str, sigma: float) -> float:
        """Each source has a stream of its own, so that polling one doesn't change another's noise."""
        if source not in self._generators:
            self._generators[source] = random.Random(f"{self.simulation.seed} {source}")
        return self._generators[source].gauss(0.0, sigma * self.simulation.noise)

    def sensor_temperature(self) -> float:
        return self.stage_temperature + self.noise("stage", 0.003)

    def shine(self, nominal_suns: float) -> None:
        self.nominal_suns = nominal_suns
        self._expose()
        self.circuits["smu"].solve()

    def suffers(self, kind: FaultKind, role: Role) -> bool:
        return self.time < self._fault_ends.get((kind, role), -math.inf)

    def strike(self, fault: Fault) -> None:
        if fault.kind not in LASTING:
            self.on_fault(fault.kind, fault.role)
            return
        end = self._fault_ends[fault.kind, fault.role] = self.time + (fault.duration or math.inf)
        if fault.duration:
            self.activities.append(_Scheduled(end, self._expose))
        self._expose()

    def count_reading(self) -> None:
        """Called just before each reading of the sample."""
        self.readings_taken += 1
        for fault in self._by_reading:
            repeat, rest = divmod(self.readings_taken - (fault.reading or 0), max(1, round(fault.every)))
            if rest == 0 and 0 <= repeat < fault.times:
                self.strike(fault)

    def catch_up(self, until: float | None = None) -> None:
        now = max(self.time, self.clock.now() if until is None else until)
        while self.activities:
            first = min(self.activities, key=lambda activity: activity.due)
            if first.due > now + 1e-9:
                break
            self._pass_time(first.due)
            first.happen()
            if isinstance(first, _Scheduled):
                first.due = math.inf
            self.activities = [activity for activity in self.activities if activity.due < math.inf]
        self._pass_time(now)

    def wait(self, until: float, over: Callable[[], bool] = lambda: False) -> None:
        """Let others in until the time is `until`, or until `over` after a notification."""
        if math.isinf(self.clock.speed) and not over():
            self.clock.sleep(until - self.clock.now())
        while not over() and (left := (until - self.clock.now()) / self.clock.speed - _HEAD_START) > 0:
            self.lock.wait(left)
        self.catch_up(None if over() else until)

    def _schedule(self, fault: Fault, due: float, times: int) -> None:
        def happen() -> None:
            self.strike(fault)
            if times > 1:
                self._schedule(fault, due + fault.every, times - 1)

        self.activities.append(_Scheduled(due, happen))

    def _pass_time(self, until: float) -> None:
        moving = True
        while self.time < until:
            # In steps of a second while temperatures move, so that limits trip when they should.
            end = min(until, self.time + 1.0) if moving else until
            seconds, self.time = end - self.time, end
            self.circuits["smu"].relax(seconds)
            moving = self._move_temperatures(seconds)
            self._expose()
            for watcher in self.watchers:
                watcher()

    def _move_temperatures(self, seconds: float) -> bool:
        simulation, cell = self.simulation, self.simulation.cell
        goal, time_constant, rate = self.target, simulation.stage_time, min(simulation.stage_rate, self.ramp)
        if goal is None or self.suffers("dead_heater", "stage"):
            goal, time_constant = simulation.ambient, _IDLE_TIME
        elif self.suffers("stuck_heater", "stage"):
            goal, rate = _HOTTEST, simulation.stage_rate
        change = (self.stage_temperature - goal) * math.expm1(-seconds / time_constant)
        self.stage_temperature += max(-rate * seconds, min(rate * seconds, change))
        warm = self.stage_temperature + cell.light_heating * self.suns
        left = math.exp(-seconds / cell.thermal_lag) if cell.thermal_lag else 0.0
        self.cell_temperature = warm + (self.cell_temperature - warm) * left
        low, high = self.temperature_extremes
        self.temperature_extremes = [min(low, self.cell_temperature), max(high, self.cell_temperature)]
        return abs(goal - self.stage_temperature) + abs(warm - self.cell_temperature) > _SETTLED

    def _expose(self) -> None:
        suns = self.suns
        for role, circuit in self.circuits.items():
            # The reference cell is off the stage, and held at its calibration temperature.
            circuit.cell.expose(self.cell_temperature if role == "smu" else 298.15, suns)
            circuit.contact_lost = self.suffers("lost_contact", role)

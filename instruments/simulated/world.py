"""The one physical world that all twins share. It is worked out on demand, up to the clock's time."""

import math
import random
import threading
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from ivbench.instruments.clock import Clock
from ivbench.instruments.simulated.cell import Cell, Resistor
from ivbench.instruments.simulated.circuit import Circuit, SimulatedPixel
from ivbench.instruments.simulated.settings import (
    CellParameters,
    Fault,
    FaultKind,
    SimulatedChannel,
    Simulation,
)
from ivbench.instruments.spec import Role

_MOMENTARY: tuple[FaultKind, ...] = (
    "late_reply",
    "cut_reply",
    "garbled_reply",
    "dropped_link",
    "power_cycle",
    "panel_off",
    "protection_trip",
)
_IDLE_TIME = 300.0  # The time constant of a stage that is left alone.
_HOTTEST = 800.0  # Where a stuck heater runs out of power.
_SETTLED = 1e-6  # Kelvin from equilibrium, below which nothing moves and time may pass in one step.
_SENSOR_NOISE = 0.003  # Kelvin.
_REFERENCE_TEMPERATURE = 298.15  # The reference cell is off the stage, and held where it was calibrated.
_FLICKER_TONES = 12
# Real seconds by which a wait ends early, so that working out the reply is not added to its time.
_HEAD_START = 1e-3


class Activity(Protocol):
    """Something that happens at known times, such as the readings of a sweep."""

    @property
    def due(self) -> float:
        """When it next happens, or infinity."""

    def happen(self) -> None:
        """Do what is due."""


@dataclass
class _Scheduled:
    due: float
    action: Callable[[], None]

    def happen(self) -> None:
        self.due = math.inf
        self.action()


class RelayMove(NamedTuple):
    """The channels that the switch was told to join, and whether the SMU's output was on."""

    time: float
    channels: frozenset[int]
    under_load: bool


class World:
    """Everything is done holding `lock`, after `catch_up`. After `wait`, `time` may lead the clock."""

    def __init__(self, simulation: Simulation, clock: Clock) -> None:
        self.simulation, self.clock = simulation, clock
        self.lock = threading.Condition()
        self.time = self._start = clock.now()
        self.stage_temperature = simulation.ambient
        self.target: float | None = None
        """None while the stage is not regulating."""
        self.ramp = math.inf
        self.stage_read_at = -math.inf
        self.longest_unread = self._unread = 0.0
        """The most seconds for which the stage regulated with no client reading its sensor."""
        self.nominal_suns = self._asked_suns = self.suns = self._steady_suns = 0.0
        self.light_dose = 0.0
        """Sun-seconds so far."""
        self.pixels: dict[int | None, SimulatedPixel] = {}
        """By channel. On a bench with no switch, the one cell is under None."""
        self.relay_moves: list[RelayMove] = []
        self.readings_taken = 0
        self.activities: list[Activity] = []
        self.watchers: list[Callable[[], None]] = []
        """Called as time passes, so that a controller can cut its output."""
        self.observers: list[Callable[[], None]] = []
        """Called whenever the true state may have changed. They must change nothing."""
        self.on_fault: Callable[[FaultKind, Role], None] = lambda kind, role: None
        self._routed: frozenset[int] | None = None
        self._lasting: list[tuple[Fault, float]] = []
        self._generators: dict[str, random.Random] = {}
        draw = self.generator("lamp").uniform
        self._tones = [
            (math.tau / (0.2 * 100 ** draw(0, 1)), draw(0, math.tau)) for _ in range(_FLICKER_TONES)
        ]
        self.circuits: dict[Role, Circuit] = {
            "smu": Circuit([self.pixel(None)], simulation.lead_resistance),
            "reference": Circuit([_reference_cell(simulation.reference_current)], simulation.lead_resistance),
        }
        self._by_reading = [fault for fault in simulation.faults if fault.reading is not None]
        for fault in simulation.faults:
            if fault.reading is None:
                self._schedule(fault, self.time + (fault.at or 0.0), fault.times)

    def pixel(self, channel: int | None) -> SimulatedPixel:
        """The pixel on this channel, made on first use."""
        if channel not in self.pixels:
            simulation, plain = self.simulation, SimulatedChannel()
            own = plain if channel is None else simulation.channels.get(channel, plain)
            cell = Resistor(simulation.resistor) if simulation.resistor else Cell(own.cell or simulation.cell)
            self.pixels[channel] = SimulatedPixel(
                cell, self.stage_temperature, own.wiring or simulation.wiring
            )
        return self.pixels[channel]

    @property
    def cell_temperature(self) -> float:
        """That of the pixel on the SMU, or else of the first."""
        pixels = self.circuits["smu"].pixels or list(self.pixels.values())
        return pixels[0].temperature if pixels else self.stage_temperature

    def generator(self, source: str) -> random.Random:
        """Each source has a stream of its own, so that polling one doesn't change another's noise."""
        if source not in self._generators:
            self._generators[source] = random.Random(f"{self.simulation.seed} {source}")
        return self._generators[source]

    def noise(self, source: str, sigma: float) -> float:
        """The next error from this source."""
        return self.generator(source).gauss(0.0, sigma * self.simulation.noise)

    def sensor_temperature(self) -> float:
        """What the stage's sensor gives a client that asks."""
        self.stage_read_at, self._unread = self.time, 0.0
        self.notify()
        return self.stage_temperature + self.noise("stage", _SENSOR_NOISE)

    def place_at(self, temperature: float) -> None:
        """Have the stage and the cells at this temperature at once, as after a person's wait."""
        self.target = self.stage_temperature = temperature
        for pixel in self.pixels.values():
            pixel.temperature = temperature
        self._update()

    def shine(self, nominal_suns: float) -> None:
        """Ask the lamp for this much light."""
        if nominal_suns != self._asked_suns:
            self._asked_suns = nominal_suns
            self._update()

    def route(self, channels: Collection[int]) -> None:
        """Join these channels to the SMU, as far as their relays work. The first call fits the switch."""
        wanted = frozenset(channels)
        if self._routed is None:
            del self.pixels[None]
        elif wanted != self._routed:
            self.relay_moves.append(RelayMove(self.time, wanted, self.circuits["smu"].output_on))
        if wanted != self._routed:
            self._routed = wanted
            self._update()

    def faults(self, kind: FaultKind, role: Role) -> list[Fault]:
        """The lasting faults of this kind that the instrument has now."""
        return [
            fault
            for fault, end in self._lasting
            if fault.kind == kind
            and self.time < end
            and (fault.role == role or (kind == "outage" and fault.instrument is None))
        ]

    def suffers(self, kind: FaultKind, role: Role) -> bool:
        """Whether the instrument has a lasting fault of this kind now."""
        return bool(self._lasting and self.faults(kind, role))

    def strike(self, fault: Fault) -> None:
        """Let a fault happen now."""
        if fault.kind in _MOMENTARY:
            self.on_fault(fault.kind, fault.role)
        else:
            end = self.time + (fault.duration or math.inf)
            self._lasting.append((fault, end))
            if fault.duration:
                self.activities.append(_Scheduled(end, self._update))
        self._update()

    def count_reading(self) -> None:
        """Called just before each reading of the sample."""
        self.readings_taken += 1
        for fault in self._by_reading:
            repeat, rest = divmod(self.readings_taken - (fault.reading or 0), max(1, round(fault.every)))
            if rest == 0 and 0 <= repeat < fault.times:
                self.strike(fault)

    def notify(self) -> None:
        """Tell the observers that the true state may have changed."""
        for observer in self.observers:
            observer()

    def catch_up(self, until: float | None = None) -> None:
        """Work out all that happens up to this time, by default the clock's."""
        now = max(self.time, self.clock.now() if until is None else until)
        while self.activities:
            first = min(self.activities, key=lambda activity: activity.due)
            if first.due > now + 1e-9:
                break
            self._pass_time(first.due)
            first.happen()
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

    def _update(self) -> None:
        """Make the light, the relays and the contacts follow the commands and the faults."""
        self._lasting = [(fault, end) for fault, end in self._lasting if self.time < end]
        if not self.suffers("stuck_light", "light"):
            self.nominal_suns = self._asked_suns
        gain = math.prod(fault.factor for fault in self.faults("lamp_step", "light"))
        gain *= self.simulation.lamp_gain * (not self.suffers("dead_lamp", "light"))
        self._steady_suns = gain * math.pow(self.nominal_suns, self.simulation.lamp_exponent)
        sample = self.circuits["smu"]
        if self._routed is not None:
            dead = {fault.channel for fault in self.faults("dead_relay", "switch")}
            welded = {fault.channel for fault in self.faults("welded_relay", "switch")}
            sample.pixels = [self.pixel(each) for each in sorted((self._routed - dead) | welded, key=str)]
        lost = {fault.channel for fault in self.faults("lost_contact", "smu")}
        for channel, pixel in self.pixels.items():
            pixel.contact_lost = None in lost or channel in lost
        self.circuits["reference"].pixels[0].contact_lost = self.suffers("lost_contact", "reference")
        for role, circuit in self.circuits.items():
            circuit.sense_lost = self.suffers("open_sense", role)
        self._expose()
        for pixel in self.pixels.values():
            if pixel not in sample.pixels:
                pixel.operate(None)
        sample.solve()
        self.notify()

    def _pass_time(self, until: float) -> None:
        moving = True
        while self.time < until:
            # In steps of a second while temperatures move, so that limits trip when they should.
            end = min(until, self.time + 1.0) if moving else until
            seconds, self.time = end - self.time, end
            self.light_dose += self.suns * seconds
            self._unread = 0.0 if self.target is None else self._unread + seconds
            self.longest_unread = max(self.longest_unread, self._unread)
            self._relax(seconds)
            moving = self._move_temperatures(seconds)
            self._expose()
            for watcher in self.watchers:
                watcher()
            self.notify()

    def _relax(self, seconds: float) -> None:
        """Let cells with hysteresis creep. A junction moves as it does so, hence the steps."""
        sample = self.circuits["smu"]
        for pixel in self.pixels.values():
            if pixel.cell.parameters.hysteresis:
                steps = math.ceil(4 * min(seconds / pixel.cell.parameters.hysteresis_time, 20))
                for _ in range(steps):
                    if pixel in sample.pixels:
                        sample.solve()
                    else:
                        pixel.operate(None)
                    pixel.cell.relax(pixel.voltage, pixel.current, seconds / steps)

    def _move_temperatures(self, seconds: float) -> bool:
        simulation = self.simulation
        goal, time_constant, rate = self.target, simulation.stage_time, min(simulation.stage_rate, self.ramp)
        if goal is None or self.suffers("dead_heater", "stage"):
            goal, time_constant = simulation.ambient, _IDLE_TIME
        elif self.suffers("stuck_heater", "stage"):
            goal, rate = _HOTTEST, simulation.stage_rate
        change = (self.stage_temperature - goal) * math.expm1(-seconds / time_constant)
        if (distance := abs(goal - self.stage_temperature)) > _SETTLED:  # Or the cell is solved for nothing.
            self.stage_temperature += max(-rate * seconds, min(rate * seconds, change))
        for pixel in self.pixels.values():
            cell = pixel.cell.parameters
            warm = self.stage_temperature + cell.light_heating * self._steady_suns
            left = math.exp(-seconds / cell.thermal_lag) if cell.thermal_lag else 0.0
            pixel.temperature = warm + (pixel.temperature - warm) * left
            pixel.note("temperature", pixel.temperature)
            distance += abs(warm - pixel.temperature)
        return distance > _SETTLED

    def _expose(self) -> None:
        simulation, age = self.simulation, self.time - self._start
        self.suns = self._steady_suns * max(0.0, 1 + simulation.lamp_drift * age / 3600)
        if simulation.lamp_flicker and self.suns:
            swing = sum([math.sin(rate * age + phase) for rate, phase in self._tones])
            self.suns *= max(0.0, 1 + simulation.lamp_flicker * swing * math.sqrt(2 / _FLICKER_TONES))
        for pixel in (*self.pixels.values(), *self.circuits["reference"].pixels):
            pixel.cell.expose(pixel.temperature, self.suns)


def _reference_cell(current: float) -> SimulatedPixel:
    ideal = CellParameters(
        photocurrent=current,
        saturation_current=1e-9 * current + 1e-30,
        n=1.0,
        resistance_series=0.0,
        resistance_shunt=1e6,
    )
    return SimulatedPixel(Cell(ideal), _REFERENCE_TEMPERATURE)

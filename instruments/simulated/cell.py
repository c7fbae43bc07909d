"""The simulated solar cell. It shares no code with the analysis, so that it can check it."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ivbench.instruments.simulated.settings import CellParameters

_BOLTZMANN = 8.617333262e-5  # eV/K
_STANDARD = 298.15
_SILICON_GAP = 1.12
_GAP_ABOVE_VOC = 0.45  # Volts: typical of a good thin film.
_LARGEST_EXPONENT = 600.0  # Keeps exp() and its slope within a float.
_FAR_VOLTAGE = 1e4  # Beyond any SMU: where the search for a junction's voltage ends.
_FIELD_ROUNDING = 0.03  # Volts over which the drift field fades out, as diffusion takes over.
_TOLERANCE = 1e-6  # Volts, for a Newton step. The error that is left is about its square over kT/q.
_MOST_ROUNDS = 200
STRIPS = 8
"""The number of pieces of a cell with distributed resistance."""


class Cell:
    """A junction behind its resistances. Current is positive while it generates.

    The junction has two diodes, an ohmic and a power-law shunt, and Hecht's drift collection. Each
    saturation current follows (T/T0)^(3/n) · exp(Eg/(n·k) · (1/T0 − 1/T)). With distributed resistance it is
    cut into strips that form a ladder. A contact's barrier is a leaky diode in series, facing the other way.

    For hysteresis, the diodes see their voltage plus a share of its distance from a slow copy of itself,
    so that the steady curve is the one that the parameters describe.
    """

    def __init__(self, parameters: CellParameters) -> None:
        self.parameters = parameters
        ratio = parameters.photocurrent / parameters.saturation_current
        voc = parameters.n * _BOLTZMANN * _STANDARD * math.log1p(ratio)
        self._band_gap = parameters.band_gap or max(_SILICON_GAP, voc + _GAP_ABOVE_VOC)
        self._conductance = 1 / parameters.resistance_shunt
        self._resistance = parameters.resistance_series + parameters.resistance_distributed
        # The k-th rung carries k/N of the current, and together they lose as much as the lumped resistor.
        self._rung = parameters.resistance_distributed / sum((k / STRIPS) ** 2 for k in range(1, STRIPS + 1))
        self._nodes, self._folded = [0.0] * STRIPS, [(0.0, 0.0)] * STRIPS
        self._slow_voltage = self._last_junction = 0.0
        self._conditions = (0.0, 0.0)
        self.expose(_STANDARD, 0.0)

    def expose(self, temperature: float, suns: float) -> None:
        """Put the cell at this temperature [K] and light."""
        cell = self.parameters
        gain = max(0.0, 1 + cell.photocurrent_coefficient * (temperature - _STANDARD))
        self._photocurrent = cell.photocurrent * suns * gain
        if temperature != self._conditions[0]:
            self._heat(temperature)
        self._conditions = (temperature, suns)

    def _heat(self, temperature: float) -> None:
        cell, warming = self.parameters, math.log(temperature / _STANDARD)
        per_electron_volt = (1 / _STANDARD - 1 / temperature) / _BOLTZMANN
        growth = 3 * warming + self._band_gap * per_electron_volt
        self._thermal_voltage = cell.cells * _BOLTZMANN * temperature
        # As logarithms, because a saturation current underflows in a cryostat.
        self._diodes = [
            (math.log(saturation) + growth / n, n * self._thermal_voltage)
            for saturation, n in ((cell.saturation_current, cell.n), (cell.saturation_current_2, cell.n_2))
            if saturation > 0
        ]
        if cell.barrier_current:  # Thermionic emission.
            self._log_barrier = (
                math.log(cell.barrier_current) + 2 * warming + cell.barrier_height * per_electron_volt
            )

    @property
    def condition(self) -> tuple[float, ...]:
        """All that its curve depends on."""
        return (*self._conditions, self._slow_voltage)

    def current_at(self, voltage: float, leads: float = 0.0) -> float:
        """The current [A] with `voltage` across the cell and `leads` ohms."""
        resistance = self.parameters.resistance_series + self._rung + leads
        if resistance:
            high = self._ceiling(self._photocurrent + STRIPS * abs(voltage) / resistance)
        else:
            high = max(voltage, self._ceiling(self._photocurrent))
        return self._solve(1.0, leads, voltage, min(voltage, 0.0, self._slow_voltage), high)[1]

    def voltage_at(self, current: float) -> float:
        """The voltage across the cell at a current [A] that it can carry."""
        high = self._ceiling(self._photocurrent + STRIPS * abs(current))
        return self._solve(0.0, 1.0, -current, -_FAR_VOLTAGE, high)[0]

    def relax(self, voltage: float, current: float, seconds: float) -> None:
        """Let the slow state follow this operating point for a while."""
        lag = self._mean_junction(voltage, current) - self._slow_voltage
        self._slow_voltage -= lag * math.expm1(-seconds / self.parameters.hysteresis_time)

    def charge(self, voltage: float, current: float, leads: float) -> tuple[float, float, float]:
        """What the cell stores at this operating point, and how that follows a step in voltage.

        Returns the charge [C], the time constant [s], and the share of a change that flows in the leads.
        """
        cell, junction = self.parameters, self._mean_junction(voltage, current)
        diodes, slope = self._diode_current(junction)
        resistance = self._resistance + leads
        share = 1 / (1 + resistance * self._junction(junction)[1])
        charge = cell.capacitance * junction + cell.carrier_lifetime * diodes
        return charge, (cell.capacitance + cell.carrier_lifetime * slope) * resistance * share, share

    def _mean_junction(self, voltage: float, current: float) -> float:
        barrier = self._barrier(current)[0] if self.parameters.barrier_current else 0.0
        return voltage + current * self._resistance + barrier

    def _solve(self, a: float, b: float, c: float, low: float, high: float) -> tuple[float, float]:
        """V and I where the curve meets the load line a·V − b·I = c, with the junction in these bounds."""
        at = voltage = rise = current = fall = 0.0

        def excess(junction: float) -> tuple[float, float]:
            nonlocal at, voltage, rise, current, fall
            at, (voltage, rise, current, fall) = junction, self._terminals(junction)
            return a * voltage - b * current - c, a * rise + b * fall

        start = self._last_junction if low < self._last_junction < high else high
        self._last_junction = find_root(excess, low, high, start)
        rest = self._last_junction - at
        return voltage + rise * rest, current - fall * rest

    def _terminals(self, junction: float) -> tuple[float, float, float, float]:
        """V, its slope, I and minus its slope, with the strip nearest to the contact at `junction`."""
        current, fall = self._ladder(junction) if self._rung else self._junction(junction)
        resistance = self.parameters.resistance_series + self._rung
        voltage, rise = junction - current * resistance, 1 + fall * resistance
        if self.parameters.barrier_current:
            drop, resistance = self._barrier(current)
            voltage, rise = voltage - drop, rise + fall * resistance
        return voltage, rise, current, fall

    def _ladder(self, voltage: float) -> tuple[float, float]:
        """The current of all strips with the nearest at `voltage`, and minus its slope.

        This is Newton's method: each round takes every strip as linear, and folds the ladder from its far
        end into one source and one conductance.
        """
        highest = max(voltage, self._ceiling(self._photocurrent))
        self._spread(voltage, highest)
        for _ in range(_MOST_ROUNDS):
            source = conductance = 0.0
            self._folded = []
            for node in self._nodes:
                current, fall = self._junction(node)
                through = 1 / (1 + conductance * self._rung)
                source = source * through + (current + fall * node) / STRIPS
                conductance = conductance * through + fall / STRIPS
                self._folded.append((source, conductance))
            if self._spread(voltage, highest) < _TOLERANCE:
                break
        return source - conductance * voltage, conductance

    def _spread(self, voltage: float, highest: float) -> float:
        """Put each strip at the voltage that the folded ladder gives. Returns the largest move."""
        nodes = [voltage]
        for source, conductance in self._folded[-2::-1]:
            nodes.append(min(highest, (nodes[-1] + source * self._rung) / (1 + conductance * self._rung)))
        before, self._nodes = self._nodes, nodes[::-1]
        return max([abs(new - old) for new, old in zip(self._nodes, before, strict=True)])

    def _junction(self, voltage: float) -> tuple[float, float]:
        """The current at this junction voltage, and minus its slope."""
        cell = self.parameters
        current, fall = self._collected(voltage) if cell.collection_loss else (self._photocurrent, 0.0)
        diodes, slope = self._diode_current(voltage)
        conductance = self._conductance
        if cell.leak_current:
            leak = cell.leak_current * abs(voltage / cell.cells) ** (cell.leak_exponent - 1) / cell.cells
            conductance, slope = conductance + leak, slope + leak * (cell.leak_exponent - 1)
        return current - conductance * voltage - diodes, fall + conductance + slope

    def _diode_current(self, voltage: float) -> tuple[float, float]:
        share = self.parameters.hysteresis
        seen = voltage + share * (voltage - self._slow_voltage)
        current = slope = 0.0
        for log_saturation, scale in self._diodes:
            forward = math.exp(min(log_saturation + seen / scale, _LARGEST_EXPONENT))
            current += forward - math.exp(log_saturation)
            slope += forward * (1 + share) / scale
        return current, slope

    def _collected(self, voltage: float) -> tuple[float, float]:
        """Hecht's photocurrent, IL·x·(1 − exp(−1/x)) for a drift length of x layers, and minus its slope."""
        cell = self.parameters
        field = (cell.built_in_voltage - voltage / cell.cells) / _FIELD_ROUNDING
        rounded = max(field, 0.0) + math.log1p(math.exp(-abs(field)))
        scale = _FIELD_ROUNDING / (2 * cell.collection_loss * cell.built_in_voltage)
        length = max(scale * rounded, 1e-300)
        reached = -math.expm1(-1 / length)
        shortening = scale * -math.expm1(-rounded) / (_FIELD_ROUNDING * cell.cells)
        gain = reached - (1 - reached) / length
        return self._photocurrent * length * reached, self._photocurrent * gain * shortening

    def _barrier(self, current: float) -> tuple[float, float]:
        """The voltage lost across the contact's diode at this current, and its slope."""
        thermal, leak = self._thermal_voltage, self.parameters.barrier_resistance
        saturation = math.exp(log_saturation := self._log_barrier)

        def excess(drop: float) -> tuple[float, float]:
            forward = math.exp(log_saturation + drop / thermal)
            return forward - saturation + drop / leak - current, forward / thermal + 1 / leak

        if current > 0:
            low, high = 0.0, thermal * (math.log(current + saturation) - log_saturation)
        else:
            low, high = current * leak, min(0.0, (current + saturation) * leak)
        drop = find_root(excess, low, high, high)
        return drop, 1 / excess(drop)[1]

    def _ceiling(self, current: float) -> float:
        """A junction voltage at which one diode alone carries at least `current`."""
        seen = min(
            scale * (math.log(current + math.exp(log_saturation) + 1e-30) - log_saturation)
            for log_saturation, scale in self._diodes
        )
        share = self.parameters.hysteresis
        return max(0.0, (seen + share * self._slow_voltage) / (1 + share))


class Resistor(Cell):
    """What `ivbench verify` is given in place of a cell."""

    def __init__(self, resistance: float) -> None:
        super().__init__(CellParameters(photocurrent=0.0, resistance_series=0.0))
        self._resistance = resistance

    def current_at(self, voltage: float, leads: float = 0.0) -> float:
        """Ohm's law, with a cell's sign."""
        return -voltage / (self._resistance + leads)

    def voltage_at(self, current: float) -> float:
        """Ohm's law, with a cell's sign."""
        return -current * self._resistance


class Truth(NamedTuple):
    """A cell's steady values at one temperature and light. [A, V, V, W, Ω]"""

    i_sc: float
    v_oc: float
    v_mp: float
    p_mp: float
    resistance_series: float
    """The lumped and the distributed resistance, without leads or barrier."""


def truth(parameters: CellParameters, temperature: float, suns: float) -> Truth:
    """What a perfect measurement of this cell would give at its own `temperature` [K] and this light."""
    cell = Cell(replace(parameters, hysteresis=0.0))
    cell.expose(temperature, suns)
    low, high = 0.0, (v_oc := cell.voltage_at(0.0))
    while high - low > 1e-7 * abs(v_oc):
        left, right = (3 * low + 2 * high) / 5, (2 * low + 3 * high) / 5
        if left * cell.current_at(left) < right * cell.current_at(right):
            low = left
        else:
            high = right
    resistance = parameters.resistance_series + parameters.resistance_distributed
    return Truth(cell.current_at(0.0), v_oc, low, low * cell.current_at(low), resistance)


def find_root(function: Callable[[float], tuple[float, float]], low: float, high: float, x: float) -> float:
    """The zero of a rising function that gives its value and slope, by Newton's method from `x`.

    A step that leaves the bracket, or doesn't shrink, is replaced by bisection.
    """
    before = last = math.inf
    for _ in range(_MOST_ROUNDS):
        value, slope = function(x)
        low, high = (x, high) if value < 0 else (low, x)
        step = value / slope if 0 < slope < math.inf else math.nan
        tolerance = _TOLERANCE
        if not (low <= x - step <= high and abs(step) < before / 2):
            step, tolerance = x - (low + high) / 2, 1e-13 * (1 + abs(x))
        x -= step
        before, last = last, abs(step)
        if last <= tolerance:
            break
    return x

"""The simulated solar cell. It has a solver of its own, so that it can check the analysis."""

import math
from collections.abc import Callable

from ivbench.instruments.simulated.settings import CellParameters

_BOLTZMANN = 8.617333262e-5  # eV/K
_STANDARD = 298.15
_SILICON_GAP = 1.12
_LARGEST_EXPONENT = 600.0


class Cell:
    """Two diodes, a shunt and a series resistance. Current is positive while it generates.

    Each saturation current follows (T/T0)^(3/n) · exp(Eg/(n·k) · (1/T0 − 1/T)). For hysteresis, the
    diodes see their voltage plus a share of its distance from a slow copy of itself, so that the steady
    curve is the one that the parameters describe.
    """

    def __init__(self, parameters: CellParameters) -> None:
        self.parameters = parameters
        ratio = parameters.photocurrent / parameters.saturation_current
        voc = parameters.n * _BOLTZMANN * _STANDARD * math.log1p(ratio)
        self._band_gap = parameters.band_gap or max(_SILICON_GAP, voc + 0.45)
        self._conductance = 1 / parameters.resistance_shunt
        self._slow_voltage = 0.0
        self._conditions = (0.0, 0.0)
        self.expose(_STANDARD, 0.0)

    def expose(self, temperature: float, suns: float) -> None:
        if (temperature, suns) == self._conditions:
            return
        self._conditions = (temperature, suns)
        cell = self.parameters
        gain = max(0.0, 1 + cell.photocurrent_coefficient * (temperature - _STANDARD))
        self._photocurrent = cell.photocurrent * suns * gain
        growth = 3 * math.log(temperature / _STANDARD)
        growth += self._band_gap / _BOLTZMANN * (1 / _STANDARD - 1 / temperature)
        # As logarithms, because the saturation current underflows in a cryostat.
        self._diodes = [
            (math.log(saturation) + growth / n, n * cell.cells * _BOLTZMANN * temperature)
            for saturation, n in ((cell.saturation_current, cell.n), (cell.saturation_current_2, cell.n_2))
            if saturation > 0
        ]

    @property
    def condition(self) -> tuple[float, ...]:
        """All that its curve depends on."""
        return (*self._conditions, self._slow_voltage)

    def current_at(self, voltage: float, leads: float = 0.0) -> float:
        """The current with `voltage` across the cell and `leads` ohms."""
        resistance = self.parameters.resistance_series + leads
        if resistance == 0:
            return self._junction(voltage)[0]

        def excess(junction: float) -> tuple[float, float]:
            current, slope = self._junction(junction)
            return junction - current * resistance - voltage, 1 + slope * resistance

        start = self._ceiling(self._photocurrent + abs(voltage) / resistance)
        return self._junction(_root(excess, start))[0]

    def voltage_at(self, current: float) -> float:
        """The voltage across the cell at a current that it can carry."""

        def excess(junction: float) -> tuple[float, float]:
            found, slope = self._junction(junction)
            return current - found, slope

        junction = _root(excess, self._ceiling(self._photocurrent + abs(current)))
        return junction - current * self.parameters.resistance_series

    def relax(self, voltage: float, current: float, seconds: float) -> None:
        """Let the slow state follow this operating point for a while."""
        junction = voltage + current * self.parameters.resistance_series
        self._slow_voltage -= (junction - self._slow_voltage) * math.expm1(
            -seconds / self.parameters.hysteresis_time
        )

    def _junction(self, voltage: float) -> tuple[float, float]:
        """The current at this junction voltage, and minus its slope."""
        share = self.parameters.hysteresis
        seen = voltage + share * (voltage - self._slow_voltage)
        current, slope = self._photocurrent - self._conductance * voltage, self._conductance
        for log_saturation, scale in self._diodes:
            forward = math.exp(min(log_saturation + seen / scale, _LARGEST_EXPONENT))
            current -= forward - math.exp(log_saturation)
            slope += forward * (1 + share) / scale
        return current, slope

    def _ceiling(self, current: float) -> float:
        """A junction voltage at which one diode alone carries at least `current`."""
        seen = min(
            scale * (math.log(current + math.exp(log_saturation) + 1e-30) - log_saturation)
            for log_saturation, scale in self._diodes
        )
        share = self.parameters.hysteresis
        return max(0.0, (seen + share * self._slow_voltage) / (1 + share))


def _root(function: Callable[[float], tuple[float, float]], start: float) -> float:
    """Newton's method, which can't fail on a rising convex function when started right of the root."""
    x = start
    for _ in range(200):
        value, slope = function(x)
        step = value / max(slope, 1e-300)
        x -= step
        if abs(step) <= 1e-13 * max(1.0, abs(x)):
            break
    return x

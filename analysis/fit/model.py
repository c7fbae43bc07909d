"""The diode equation as a least-squares problem, in units of each curve's own largest voltage and current."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ivbench.analysis.curve import Array, Mask
from ivbench.analysis.diode import junction_exponent
from ivbench.analysis.numerics.least_squares import minimise
from ivbench.analysis.numerics.stack import Index, Stack

PHOTOCURRENT, SERIES, CONDUCTANCE, LOG_SATURATION, STEEPNESS = range(5)
"""The order of the parameters. Steepness is 1/nNsVth. A second diode repeats the last two."""

_LOWER = np.array([0.0, 0.0, 0.0, -650.0, 0.3, -650.0, 0.3])
_UPPER = np.array([1e3, 1e6, 1e6, 10.0, 5000.0, 10.0, 5000.0])


@dataclass(frozen=True, eq=False)
class Solution:
    """The model at each reading: its current, −dI/dV, and the current's derivative by each parameter."""

    current: Array
    slope: Array
    jacobian: Array


def solve(parameters: Array, voltage: Array) -> Solution:
    """The exact current of one or two diodes. `parameters` has a row for each row of `voltage`."""
    photocurrent, series, conductance, *rest = np.ascontiguousarray(parameters.T)[:, :, None]
    diodes = [(np.exp(rest[k]), rest[k], rest[k + 1]) for k in range(0, len(rest), 2)]
    supply = photocurrent + sum(saturation for saturation, _, _ in diodes)
    alone = [
        junction_exponent(
            voltage,
            supply=supply,
            log_saturation=log,
            series=series,
            conductance=conductance,
            nNsVth=1 / rate,
        )
        / rate
        for _, log, rate in diodes
    ]
    junction = alone[0] if len(diodes) == 1 else np.minimum(*alone)
    # Either diode alone overestimates the junction voltage, and from above Newton's method can't overshoot.
    for remaining in reversed(range(1 if len(diodes) == 1 else 7)):
        flows = [np.exp(log + rate * junction) for _, log, rate in diodes]
        current = supply - conductance * junction - sum(flows)
        slope = conductance + sum(flow * rate for flow, (_, _, rate) in zip(flows, diodes, strict=True))
        share = 1 / (1 + series * slope)
        if remaining:
            junction = junction - (junction - voltage - series * current) * share
    columns = [share, -slope * current * share, -junction * share]
    for flow, (saturation, _, _) in zip(flows, diodes, strict=True):
        columns += [(saturation - flow) * share, -flow * junction * share]
    return Solution(current, slope * share, np.stack(columns, axis=1))


def zero_offset(stack: Stack) -> Array:
    """The size of a dark curve's current at 0 V, or 0 if the sweep does not get there."""
    return np.where(stack.voltage[:, 0] <= 1e-3 * stack.voltage[:, -1], np.abs(stack.current_at_zero), 0.0)


@dataclass(frozen=True, eq=False)
class Problem:
    """Scaled readings to fit. With a `floor`, currents above it are compared by their logarithms."""

    voltage: Array
    current: Array
    weight: Array
    volt: Array
    ampere: Array
    floor: Array | None

    @classmethod
    def of(cls, stack: Stack, *, dark: bool) -> Self:
        highest = stack.voltage[:, -1]
        volt = np.where(highest > 0, highest, -stack.voltage[:, 0])
        ampere = stack.scale
        floor = None
        if dark:
            # Below the floor, noise or an offset is more than 1 % of the reading.
            blur = np.maximum(stack.noise, zero_offset(stack))
            floor = np.clip(100 * blur / ampere, 1e-9, 1.0)[:, None]
        weight = stack.valid.astype(np.float64)
        return cls(
            stack.voltage / volt[:, None], stack.current / ampere[:, None], weight, volt, ampere, floor
        )

    @property
    def rows(self) -> Index:
        return np.arange(len(self.volt))

    def compare(self, model: Array, rows: Index) -> tuple[Array, Array]:
        """The residuals of the model's currents, and the residuals' derivatives by those currents."""
        weight = self.weight[rows]
        if self.floor is None:
            return weight * (model - self.current[rows]), weight
        floor = self.floor[rows]
        difference = np.arcsinh(model / floor) - np.arcsinh(self.current[rows] / floor)
        return weight * difference, weight / np.hypot(model, floor)

    def residuals(self, parameters: Array, rows: Index) -> tuple[Array, Array]:
        solution = solve(parameters, self.voltage[rows])
        residual, gain = self.compare(solution.current, rows)
        return residual, solution.jacobian * gain[:, None]

    def optimise(
        self, start: Array, rows: Index, free: Mask, stop_early: Mask | None = None
    ) -> tuple[Array, Array]:
        lower, upper = _LOWER[: start.shape[1]], _UPPER[: start.shape[1]]
        start = np.where(free, np.clip(start, lower, upper), start)
        return minimise(
            self.residuals, start, rows, free=free, lower=lower, upper=upper, stop_early=stop_early
        )

    def best_of(
        self, starts: list[Array], rows: Index, free: Mask, stop_early: Mask | None = None
    ) -> tuple[Array, Array]:
        """Optimise each of `rows` from several starts, and keep its best."""
        count, places = len(starts), np.arange(len(rows))
        found, costs = self.optimise(
            np.concatenate(starts), np.tile(rows, count), np.tile(free, (count, 1)), stop_early
        )
        winner = costs.reshape(count, -1).argmin(axis=0) * len(rows) + places
        return found[winner], costs[winner]

    def physical(self, parameters: Array) -> dict[str, Array]:
        """The first diode's parameters under pvlib's names, in SI units."""
        ohm = self.volt / self.ampere
        return {
            "photocurrent": parameters[:, PHOTOCURRENT] * self.ampere,
            "saturation_current": np.exp(parameters[:, LOG_SATURATION].copy()) * self.ampere,
            "resistance_series": parameters[:, SERIES] * ohm,
            "resistance_shunt": ohm / parameters[:, CONDUCTANCE],
            "nNsVth": self.volt / parameters[:, STEEPNESS],
        }

    def scaled(self, physical: dict[str, Array]) -> Array:
        """The inverse of `physical`. A parameter that is not given is NaN."""
        ohm = self.volt / self.ampere
        columns = [
            physical.get("photocurrent", np.nan) / self.ampere,
            physical.get("resistance_series", np.nan) / ohm,
            ohm / physical.get("resistance_shunt", np.nan),
            np.log(physical.get("saturation_current", np.nan) / self.ampere),
            self.volt / physical.get("nNsVth", np.nan),
        ]
        return np.stack(columns, axis=1)

    def rmse(self, model: Array) -> Array:
        """The root mean square error of the model's currents, in A."""
        valid = self.weight > 0
        error = (model - self.current) * valid
        rmse: Array = self.ampere * np.sqrt((error * error).sum(axis=1) / valid.sum(axis=1))
        return rmse

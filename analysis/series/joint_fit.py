"""One single-diode fit to the sweeps of several light levels.

They share I0, n and Rs. Each has its own photocurrent and its own shunt, which often changes with the light.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ivbench.analysis.curve import Array
from ivbench.analysis.diode import junction_exponent
from ivbench.analysis.numerics.estimates import Value, student
from ivbench.analysis.numerics.least_squares import minimise
from ivbench.analysis.series.sweeps import AlignedSweep

_MOST_POINTS = 150
_SHARED = 3  # Rs, a, and ln of the diode current at the reference Voc, which unlike ln I0 is free of a.


class JointFit(NamedTuple):
    """`misfit` is the size of the residuals over that of the sweeps' own fits."""

    resistance_series: Value
    nNsVth: Value
    misfit: float


class _Problem:
    """Parameters, in units of `scale`: the shared three, the photocurrents, the shunt conductances."""

    def __init__(self, sweeps: Sequence[AlignedSweep], reference: AlignedSweep) -> None:
        thinned = [
            (sweep, slice(None, None, math.ceil(len(sweep.voltage) / _MOST_POINTS))) for sweep in sweeps
        ]
        voltages = [sweep.voltage[kept] for sweep, kept in thinned]
        self.voltage = np.concatenate(voltages)
        self.current = np.concatenate([sweep.current[kept] for sweep, kept in thinned])
        self.sweep = np.repeat(np.arange(len(sweeps)), [len(voltage) for voltage in voltages])
        self.member = self.sweep[:, None] == np.arange(len(sweeps))
        self.weight = np.array([1 / sweep.rmse for sweep in sweeps])[self.sweep]
        model, i_sc = reference.model, reference.i_sc
        self.v_oc = model.v_oc
        own = np.repeat([i_sc, i_sc / model.v_oc], len(sweeps))
        self.scale = np.array([model.v_oc / i_sc / 10, model.nNsVth, 1.0, *own])
        start = [
            max(model.resistance_series, 1e-3 * self.scale[0]),
            model.nNsVth,
            math.log(max(reference.supply.at(model.v_oc).value, i_sc / 100)),
            *(sweep.supply.at(0.0).value for sweep in sweeps),
            *(sweep.conductance for sweep in sweeps),
        ]
        self.start = np.array(start) / self.scale

    def _solve(self, scaled: Array) -> tuple[Array, Array, Array, Array]:
        """The junction's voltage and conductance, the diode's current and the terminal current."""
        parameters = scaled * self.scale
        series, a, log_current = parameters[:_SHARED]
        supply, conductance = parameters[_SHARED:].reshape(2, -1)[:, self.sweep]
        log_saturation = log_current - self.v_oc / a
        exponent = junction_exponent(
            self.voltage,
            supply=supply,
            log_saturation=log_saturation,
            series=series,
            conductance=conductance,
            nNsVth=a,
        )
        diode = np.exp(log_saturation + exponent)
        return a * exponent, diode / a + conductance, diode, supply - diode - conductance * a * exponent

    def residuals(self, scaled: Array) -> Array:
        residuals: Array = (self._solve(scaled)[3] - self.current) * self.weight
        return residuals

    def by_parameters(self, scaled: Array) -> Array:
        series, a = scaled[:2] * self.scale[:2]
        junction, slope, diode, current = self._solve(scaled)
        shared = [-slope * current, diode * (junction - self.v_oc) / a**2, -diode]
        columns = np.column_stack([*shared, self.member, self.member * -junction[:, None]])
        jacobian: Array = columns * np.outer(self.weight / (1 + series * slope), self.scale)
        return jacobian

    def by_voltage(self, scaled: Array) -> Array:
        slope = self._solve(scaled)[1]
        derivative: Array = -slope * self.weight / (1 + scaled[0] * self.scale[0] * slope)
        return derivative


def fit_jointly(sweeps: Sequence[AlignedSweep], reference: AlignedSweep) -> JointFit | None:
    """Each sweep is weighted by its own fit's RMSE. None if the sweeps are too far from a diode's."""
    problem = _Problem(sweeps, reference)
    count, freedom = len(problem.start), len(problem.voltage) - len(problem.start)
    [best], [squares] = minimise(
        lambda rows, _: (problem.residuals(rows[0])[None], problem.by_parameters(rows[0]).T[None]),
        problem.start[None],
        np.zeros(1, dtype=np.intp),
        free=np.ones((1, count), dtype=np.bool_),
        lower=np.array([0.0, 0.05, *[-np.inf] * (count - 2)]),
        upper=np.full(count, np.inf),
    )
    if freedom < 1 or not math.isfinite(squares):
        return None
    response = np.linalg.pinv(problem.by_parameters(best))[:2]
    misfit = math.sqrt(squares / freedom)
    # Noise is often larger on the steep part, which sets Rs, so each reading's own residual has a say too.
    uneven = np.linalg.norm(response * problem.residuals(best), axis=1)
    from_noise = student(freedom) * np.maximum(uneven, misfit * np.linalg.norm(response, axis=1))
    from_drift = (response * problem.by_voltage(best)) @ problem.member * [sweep.drift for sweep in sweeps]
    margins = np.hypot(from_noise, np.linalg.norm(from_drift, axis=1)) * problem.scale[:2]
    series, a = best[:2] * problem.scale[:2]
    return JointFit(Value(series, margins[0]), Value(a, margins[1]), misfit)

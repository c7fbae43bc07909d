"""The two-diode fit: I = Iph − I01·(exp(Vd/a1) − 1) − I02·(exp(Vd/a2) − 1) − Vd/Rsh, with Vd = V + I·Rs."""

import numpy as np
from scipy.special import fdtri

from ivbench.analysis.curve import Array
from ivbench.analysis.fit.model import LOG_SATURATION, SERIES, STEEPNESS, solve
from ivbench.analysis.fit.single_diode import Fitted
from ivbench.analysis.results import TwoDiodeFit

_FAINT_PATTERN = 2.0
_ROUND_OFF = 1e-10
_SECOND = [0, 1, 2, 5, 6]
# The second diode's steepness relative to the single diode's, and its share of the current at the knee.
_SPLITS = ((0.5, 0.1), (0.25, 0.02), (0.7, 0.5), (0.5, 1e-9), (2.0, 0.1))


def fit_two_diodes(fitted: Fitted, held: Array, ideal: Array) -> list[TwoDiodeFit | None]:
    """Fit with n1 = 1 and n2 = 2, and free both only where that fits significantly better.

    Held values of Iph, Rs and Rsh apply. Those of the single diode's I0 and n do not.
    """
    problem = fitted.problem
    single = np.where(np.isnan(held), fitted.parameters, held)
    single[:, LOG_SATURATION:] = fitted.parameters[:, LOG_SATURATION:]
    knee = (problem.voltage + single[:, SERIES, None] * fitted.solution.current).max(axis=1)
    free = np.c_[np.isnan(held[:, :LOG_SATURATION]), np.ones((len(held), 4), dtype=np.bool_)]
    ideal_steepness, steepness = problem.volt / ideal, single[:, STEEPNESS]

    starts = [_start(single, knee, ideal_steepness, ideal_steepness / 2, share) for share in (0.1, 0.7)]
    usual, usual_cost = problem.best_of(
        starts, problem.rows, free & np.array([1, 1, 1, 1, 0, 1, 0], dtype=np.bool_)
    )
    starts = [
        _start(single, knee, steepness * (1 + share / 2), steepness * ratio, share)
        for ratio, share in _SPLITS
    ]
    # Where one diode leaves only noise, two free ones trade places without end and gain nothing.
    plain = (fitted.noise.pattern < _FAINT_PATTERN) | (
        problem.rmse(fitted.solution.current) < _ROUND_OFF * problem.ampere
    )
    general, general_cost = problem.best_of([usual, *starts], problem.rows, free, stop_early=plain)
    spare = problem.weight.sum(axis=1) - free.sum(axis=1)
    gain = (usual_cost - general_cost - 1e-20) / 2 / (general_cost / spare)
    freed = (gain > fdtri(2, spare, 0.99)) | ~np.isfinite(usual_cost)
    parameters = np.where(freed[:, None], general, usual)
    swapped = parameters[:, STEEPNESS] < parameters[:, STEEPNESS + 2]
    parameters[swapped] = parameters[swapped][:, [*_SECOND, LOG_SATURATION, STEEPNESS]]
    first, second = problem.physical(parameters), problem.physical(parameters[:, _SECOND])
    rmse = problem.rmse(solve(parameters, problem.voltage).current)
    return [
        TwoDiodeFit(
            photocurrent=float(first["photocurrent"][row]),
            saturation_current_1=float(first["saturation_current"][row]),
            saturation_current_2=float(second["saturation_current"][row]),
            n_1=float(first["nNsVth"][row] / ideal[row]) if freed[row] else 1.0,
            n_2=float(second["nNsVth"][row] / ideal[row]) if freed[row] else 2.0,
            resistance_series=float(first["resistance_series"][row]),
            resistance_shunt=float(first["resistance_shunt"][row]),
            rmse=float(rmse[row]),
            n_fitted=bool(freed[row]),
        )
        if np.isfinite(rmse[row]) and spare[row] > 0
        else None
        for row in problem.rows
    ]


def _start(single: Array, knee: Array, first: Array, second: Array, share: float) -> Array:
    """Two diodes of the given steepness that share the single one's current at junction voltage `knee`."""
    log_current = single[:, LOG_SATURATION] + single[:, STEEPNESS] * knee
    diodes = [
        log_current + np.log1p(-share) - first * knee,
        first,
        log_current + np.log(share) - second * knee,
        second,
    ]
    return np.concatenate([single[:, :LOG_SATURATION], np.stack(diodes, axis=1)], axis=1)

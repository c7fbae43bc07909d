"""Levenberg-Marquardt with bounds, for many small problems at once."""

from collections.abc import Callable

import numpy as np

from ivbench.analysis.curve import Array, Mask
from ivbench.analysis.numerics.linear_algebra import products, project, solve
from ivbench.analysis.numerics.stack import Index

Residuals = Callable[[Array, Index], tuple[Array, Array]]
"""From the parameters of some rows and those rows' numbers, to their residuals and Jacobians."""
Linearised = tuple[Array, Array, Array]
"""The sums of squares, JᵀJ and Jᵀr."""

_MOST_STEPS = 200
_FEW_STEPS = 20
_TOLERANCE = 1e-8
_FIRST_DAMPING = 1e-5
_EXACT = 1e-29


def minimise(
    residuals: Residuals,
    start: Array,
    rows: Index,
    *,
    free: Mask,
    lower: Array,
    upper: Array,
    stop_early: Mask | None = None,
) -> tuple[Array, Array]:
    """The least-squares parameters from `start`, and the sums of squares. Each row stops by itself.

    `start` and `free` have one row for each of `rows`, and the bounds are shared. Rows that `stop_early`
    marks get only a few steps.
    """
    early = None if stop_early is None else stop_early[rows]

    def linearise(parameters: Array, some: Index) -> Linearised:
        return _linearise(residuals, parameters, rows[some])

    return descend(linearise, start, lower, upper, free=free, stop_early=early)[:2]


def descend(
    linearise: Callable[[Array, Index], Linearised],
    start: Array,
    lower: Array,
    upper: Array,
    *,
    enough: tuple[float, float] = (0.0, 0.0),
    steps: int = _MOST_STEPS,
    free: Mask | None = None,
    stop_early: Mask | None = None,
) -> tuple[Array, Array, Array, Array]:
    """As `minimise`, from a function that gives the normal equations, which are returned as well.

    A row also stops where its first step, or a later one, promises to lower the sum of squares by less than
    `enough`. That step is not taken, but its gain is counted in the sum.
    """
    parameters, active = start.copy(), np.arange(len(start))
    free = np.ones(start.shape, dtype=np.bool_) if free is None else free
    cost, normal, gradient = linearise(parameters, active)
    damping = np.full(len(start), _FIRST_DAMPING)
    active = np.isfinite(cost).nonzero()[0]
    for count in range(steps):
        if count == _FEW_STEPS and stop_early is not None:
            active = active[~stop_early[active]]
        if not len(active):
            break
        here, matrix, slope = parameters[active], normal[active], gradient[active]
        trial = _step(here, matrix, slope, damping[active], free[active], lower, upper)
        step = trial - here
        promised = -(step * (2 * slope + project(matrix, step))).sum(axis=1)
        worth = ~(np.abs(promised) < enough[count > 0])
        cost[active[~worth]] -= np.maximum(promised[~worth], 0.0)
        active, trial, promised = active[worth], trial[worth], promised[worth]
        if not len(active):
            break
        new_cost, new_normal, new_gradient = linearise(trial, active)
        gain = (cost[active] - new_cost) / promised
        better = new_cost < cost[active]
        settled = np.abs(promised) <= _TOLERANCE * cost[active] + _EXACT
        # Heavy damping also makes steps small, so a success under it is no sign of the minimum.
        settled &= ~better | (damping[active] < 1e-6)
        moved = active[better]
        parameters[moved], cost[moved] = trial[better], new_cost[better]
        normal[moved], gradient[moved] = new_normal[better], new_gradient[better]
        factor = np.where(better, np.where(gain > 0.6, 0.1, np.where(gain > 0.25, 1.0, 2.0)), 10.0)
        damping[active] = np.maximum(damping[active] * factor, 1e-14)
        active = active[~settled & (damping[active] < 1e8)]
    return parameters, cost, normal, gradient


def _linearise(residuals: Residuals, parameters: Array, rows: Index) -> Linearised:
    residual, jacobian = residuals(parameters, rows)
    normal = products(jacobian, jacobian)
    cost = np.where(np.isfinite(normal).all(axis=(1, 2)), (residual * residual).sum(axis=1), np.inf)
    return np.nan_to_num(cost, nan=np.inf, posinf=np.inf), normal, project(jacobian, residual)


def _step(
    here: Array, normal: Array, gradient: Array, damping: Array, free: Mask, lower: Array, upper: Array
) -> Array:
    """A damped Gauss-Newton step. A parameter that would cross a bound stops there, and the rest adapt."""
    moving = free & ~((here <= lower) & (gradient > 0)) & ~((here >= upper) & (gradient < 0))
    trial = here
    for _ in range(3):
        pinned = np.where(moving, here, trial)
        matrix = normal * (moving[:, :, None] & moving[:, None])
        wanted = pinned - solve(matrix, gradient + project(normal, pinned - here), damping)
        trial = np.where(free, np.clip(wanted, lower, upper), here)
        # Only the first bound on the way is certain to be met.
        share = np.where(moving & (trial != wanted), (trial - here) / (wanted - here), np.inf)
        stopped = np.isfinite(share) & (share == share.min(axis=1, keepdims=True))
        if not stopped.any():
            break
        moving = moving & ~stopped
    return trial

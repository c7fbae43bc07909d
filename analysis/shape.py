"""Whether the residuals reject the single diode, and whether the curve has a dent that no diode can have."""

import numpy as np

from ivbench.analysis.curve import Array, Mask, Notice
from ivbench.analysis.fitting import Fitted
from ivbench.analysis.intervals import SIGNIFICANT_PATTERN
from ivbench.analysis.readings import Readings
from ivbench.analysis.results import Measured
from ivbench.analysis.screening import Screened
from ivbench.analysis.stack import Stack

_NEGLIGIBLE_MISFIT = 2e-4  # of Isc
_NEGLIGIBLE_DARK_MISFIT = 2e-3  # of each current
_GROSS_MISFIT = 0.01
_DENT = 0.015
_HIGHEST_CELL_VOLTAGE = 2.0
_MOST_NODES = 150


def misfit(stack: Stack, fitted: Fitted) -> tuple[Array, Mask]:
    """The RMS residual, as a share of Isc or in the dark of each current, and whether it rejects the model."""
    problem, noise = fitted.problem, fitted.noise
    residual, gain = problem.compare(fitted.solution.current, problem.rows)
    count = stack.valid.sum(axis=1)
    size = np.sqrt((residual * residual).sum(axis=1) / count)
    rounding = gain * np.hypot(
        (_current_step(stack) / problem.ampere)[:, None],
        (_voltage_step(stack) / problem.volt)[:, None] * fitted.solution.slope,
    )
    beyond_rounding = size > 0.5 * np.sqrt((rounding * rounding).sum(axis=1) / count)
    if problem.floor is None:
        size = size / np.maximum(problem.current.max(axis=1), 1e-9)
    negligible = _NEGLIGIBLE_MISFIT if problem.floor is None else _NEGLIGIBLE_DARK_MISFIT
    # A short sweep has too few residuals to show a pattern, however wrong the model.
    gross = (size > _GROSS_MISFIT) & (count < 40) & (noise.pattern > 1.5) & (problem.floor is None)
    return size, beyond_rounding & (((noise.pattern > SIGNIFICANT_PATTERN) & (size > negligible)) | gross)


def _current_step(stack: Stack) -> Array:
    """The last digit of currents so coarsely rounded that neighbours often tie, and otherwise 0."""
    steps = np.abs(np.diff(stack.node_current, axis=1))
    tied = (steps == 0) & stack.node_valid[:, 1:]
    after_tie = np.where(tied[:, :-1] & (steps[:, 1:] > 0), steps[:, 1:], np.inf).min(axis=1)
    return np.where((tied.sum(axis=1) >= 3) & np.isfinite(after_tie), after_tie, 0.0)


def _voltage_step(stack: Stack) -> Array:
    """The last digit of evenly spaced voltages, where rounding has left steps of two sizes, and otherwise 0."""
    steps = np.diff(stack.node_voltage, axis=1)
    valid = stack.node_valid[:, 1:]
    small, large = np.where(valid, steps, np.inf).min(axis=1), steps.max(axis=1)
    between = (steps > 1.000001 * small[:, None]) & (steps < 0.999999 * large[:, None])
    digit = np.log10(large - small)
    return np.where(~between.any(axis=1) & (np.abs(digit - np.round(digit)) < 1e-3), large - small, 0.0)


def dent_warning(screened: Screened, measured: Measured) -> Notice | None:
    """A diode's curve bulges outwards everywhere. A dent is a bypass step or an S-shape."""
    i_sc = measured.i_sc or float(screened.readings.node_current.max())
    v_oc = measured.v_oc or float(screened.readings.node_voltage[-1])
    if min(i_sc, v_oc) <= 0:
        return None
    x, y, noise = _outline(screened.readings, v_oc, i_sc)
    if len(x) < 5:
        return None
    corners = _upper_hull(x.tolist(), y.tolist())
    edge = np.minimum(np.searchsorted(corners, np.arange(len(x)), side="right"), len(corners) - 1) - 1
    tilt = (np.diff(y[corners]) / np.diff(x[corners]))[edge]
    # Measured square to the hull, so that voltage noise on the steep part makes no dent.
    depth = (np.interp(x, x[corners], y[corners]) - y) / np.sqrt(1 + tilt * tilt)
    deepest = int(depth.argmax())
    if depth[deepest] < _DENT + 5 * noise:
        return None
    several_cells = (screened.curve.cells or 1) > 1 or v_oc > _HIGHEST_CELL_VOLTAGE
    if several_cells and y[deepest] > 0.05 and y[corners[edge[deepest] + 1]] > 0.03:
        text = (
            f"The curve has a step near {x[deepest] * v_oc:.3g} V, as when a bypass diode conducts round "
            "shaded or damaged cells. Rs, n and Rsh do not describe it."
        )
        return Notice("bypass_steps", text)
    if y[corners[edge[deepest] + 1]] > 0.8:
        return None  # A ripple on the flat part is the lamp's.
    text = (
        f"The curve is S-shaped near {x[deepest] * v_oc:.3g} V, as with a barrier at a contact. "
        "Rs, n and Rsh do not describe it."
    )
    return Notice("s_shape", text)


def _outline(readings: Readings, v_oc: float, i_sc: float) -> tuple[Array, Array, float]:
    """The power quadrant and a little beyond, in units of Voc and Isc, thinned by averaging; and its noise."""
    x, y = readings.node_voltage / v_oc, readings.node_current / i_sc
    near = (x >= -0.02) & (x <= 1.3) & (y >= -1)
    x, y = x[near], y[near]
    size = len(x) // _MOST_NODES + 1
    x, y = (values[: len(values) // size * size].reshape(-1, size).mean(axis=1) for values in (x, y))
    return x, y, min(readings.noise / i_sc, 0.02 if len(x) >= 30 else 0.003)


def _upper_hull(x: list[float], y: list[float]) -> list[int]:
    hull: list[int] = []
    for new in range(len(x)):
        while len(hull) > 1:
            a, b = hull[-2:]
            if (y[b] - y[a]) * (x[new] - x[a]) > (y[new] - y[a]) * (x[b] - x[a]):
                break
            hull.pop()
        hull.append(new)
    return hull

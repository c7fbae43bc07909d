"""Whether the residuals reject the single diode, and whether the curve has a dent that no diode can have."""

import math

import numpy as np

from ivbench.analysis.curve import Array, Curve, Mask
from ivbench.analysis.fit.model import PHOTOCURRENT, zero_offset
from ivbench.analysis.fit.noise import SIGNIFICANT_PATTERN
from ivbench.analysis.fit.single_diode import Fitted
from ivbench.analysis.notices import Notice
from ivbench.analysis.numerics.stack import Index, Stack
from ivbench.analysis.results import CurveResult, Measured

HIGHEST_JUNCTION_VOLTAGE = 2.0

_NEGLIGIBLE_MISFIT = 2e-4  # of Isc
_NEGLIGIBLE_MODULE_MISFIT = 1e-3  # No two cells of a healthy module are quite alike.
_NEGLIGIBLE_DARK_MISFIT = 2e-3  # of each current
_GROSS_MISFIT = 0.01
_DENT = 0.015
_MOST_NODES = 150


def misfit(stack: Stack, fitted: Fitted, cells: Index) -> tuple[Array, Mask]:
    """The RMS residual as a share of Isc (in the dark, of each current), and whether it rejects the model."""
    problem, noise = fitted.problem, fitted.noise
    residual, gain = problem.compare(fitted.solution.current, problem.rows)
    count = stack.valid.sum(axis=1)
    size = np.sqrt((residual * residual).sum(axis=1) / count)
    # In the dark, a meter's offset makes a pattern as rounding does, unless a photocurrent absorbs it.
    offset = zero_offset(stack) * ((problem.floor is not None) & ~fitted.free[:, PHOTOCURRENT])
    rounding = gain * np.hypot(
        ((_current_step(stack) + 2.5 * offset) / problem.ampere)[:, None],
        (_voltage_step(stack) / problem.volt)[:, None] * fitted.solution.slope,
    )
    beyond_rounding = size > 0.5 * np.sqrt((rounding * rounding).sum(axis=1) / count)
    negligible = np.array(_NEGLIGIBLE_DARK_MISFIT)
    if problem.floor is None:
        size = size / np.maximum(stack.current_at_zero / problem.ampere, 1e-9)
        module = (cells > 1) | ((stack.voltage * (stack.current > 0)).max(axis=1) > HIGHEST_JUNCTION_VOLTAGE)
        negligible = np.where(module, _NEGLIGIBLE_MODULE_MISFIT, _NEGLIGIBLE_MISFIT)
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
    """The last digit of even voltages that rounding has left with steps of two sizes, and otherwise 0."""
    steps = np.diff(stack.node_voltage, axis=1)
    valid = stack.node_valid[:, 1:]
    small, large = np.where(valid, steps, np.inf).min(axis=1), steps.max(axis=1)
    between = (steps > 1.000001 * small[:, None]) & (steps < 0.999999 * large[:, None])
    digit = np.log10(large - small)
    return np.where(~between.any(axis=1) & (np.abs(digit - np.round(digit)) < 1e-3), large - small, 0.0)


def dent_warning(stack: Stack, row: int, curve: Curve, measured: Measured) -> Notice | None:
    """A diode's curve bulges outwards everywhere. A dent is a bypass step or an S-shape."""
    voltage, current = stack.nodes(row)
    i_sc, v_oc = measured.i_sc or float(current.max()), measured.v_oc or float(voltage[-1])
    if min(i_sc, v_oc) <= 0:
        return None
    x, y = _outline(voltage / v_oc, current / i_sc)
    # In a coarse sweep, most of what looks like noise is the shape itself.
    noise = min(stack.noise[row] / i_sc, math.inf if len(x) >= 30 else 0.003)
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
    several_cells = (curve.cells or 1) > 1 or v_oc > HIGHEST_JUNCTION_VOLTAGE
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


def is_misshapen(result: CurveResult) -> bool:
    """Whether the curve has a dent, so that no single diode describes it."""
    return any(warning.code in ("s_shape", "bypass_steps") for warning in result.warnings)


def _outline(x: Array, y: Array) -> tuple[Array, Array]:
    """The power quadrant and a little beyond, in units of Voc and Isc, thinned by averaging."""
    near = (x >= -0.02) & (x <= 1.3) & (y >= -1)
    x, y = x[near], y[near]
    size = len(x) // _MOST_NODES + 1
    x, y = (values[: len(values) // size * size].reshape(-1, size).mean(axis=1) for values in (x, y))
    return x, y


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

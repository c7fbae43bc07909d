"""Whether the residuals reject the single diode, and whether the curve has a dent that no diode can have."""

import math

import numpy as np

from ivbench.analysis.curve import Array, Curve, Mask
from ivbench.analysis.fit.model import PHOTOCURRENT, zero_offset
from ivbench.analysis.fit.noise import SIGNIFICANT_PATTERN
from ivbench.analysis.fit.single_diode import Fitted
from ivbench.analysis.numerics.stack import FEWEST_VOLTAGES, Index, Stack
from ivbench.analysis.readings.rounding import current_digit, voltage_digit
from ivbench.analysis.results import Dent, Measured

HIGHEST_JUNCTION_VOLTAGE = 2.0
"""In V. A curve whose Voc is higher is taken to be a module's."""

_NEGLIGIBLE_MISFIT = 2e-4  # of Isc
_NEGLIGIBLE_MODULE_MISFIT = 1e-3  # No two cells of a healthy module are quite alike.
_NEGLIGIBLE_DARK_MISFIT = 2e-3  # of each current
# A short sweep has too few residuals to show a pattern, so there a large misfit with a faint one will do.
_SHORT_SWEEP, _GROSS_MISFIT, _FAINT_PATTERN = 40, 0.01, 1.5

# A dent is measured in units of Voc and Isc.
_SHALLOWEST_DENT, _DENT_OVER_NOISE = 0.015, 5
_COARSE_SWEEP, _MOST_NOISE_IF_COARSE = 30, 0.003  # There, most of what looks like noise is the shape itself.
_FLAT_PART = 0.8  # A dent that ends above this is a ripple of the lamp.
_LOWEST_STEP, _LOWEST_STEP_END = 0.05, 0.03  # A bypass step leaves a shelf that still delivers current.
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
        ((current_digit(stack.node_current, stack.node_valid) + 2.5 * offset) / problem.ampere)[:, None],
        (voltage_digit(stack.node_voltage, stack.node_valid) / problem.volt)[:, None] * fitted.solution.slope,
    )
    beyond_rounding = size > 0.5 * np.sqrt((rounding * rounding).sum(axis=1) / count)
    negligible = np.array(_NEGLIGIBLE_DARK_MISFIT)
    if problem.floor is None:
        size = size / np.maximum(stack.current_at_zero / problem.ampere, 1e-9)
        module = (cells > 1) | ((stack.voltage * (stack.current > 0)).max(axis=1) > HIGHEST_JUNCTION_VOLTAGE)
        negligible = np.where(module, _NEGLIGIBLE_MODULE_MISFIT, _NEGLIGIBLE_MISFIT)
    gross = (size > _GROSS_MISFIT) & (count < _SHORT_SWEEP) & (noise.pattern > _FAINT_PATTERN)
    gross &= problem.floor is None
    return size, beyond_rounding & (((noise.pattern > SIGNIFICANT_PATTERN) & (size > negligible)) | gross)


def find_dent(stack: Stack, row: int, curve: Curve, measured: Measured) -> tuple[Dent, float] | None:
    """The kind of dent in a lit curve, and its voltage in V. A diode's curve bulges outwards everywhere."""
    voltage, current = stack.nodes(row)
    i_sc, v_oc = measured.i_sc or float(current.max()), measured.v_oc or float(voltage[-1])
    if min(i_sc, v_oc) <= 0:
        return None
    x, y = _outline(voltage / v_oc, current / i_sc)
    if len(x) <= FEWEST_VOLTAGES:
        return None
    noise = min(stack.noise[row] / i_sc, math.inf if len(x) >= _COARSE_SWEEP else _MOST_NOISE_IF_COARSE)
    corners = _upper_hull(x.tolist(), y.tolist())
    edge = np.minimum(np.searchsorted(corners, np.arange(len(x)), side="right"), len(corners) - 1) - 1
    tilt = (np.diff(y[corners]) / np.diff(x[corners]))[edge]
    # Measured square to the hull, so that voltage noise on the steep part makes no dent.
    depth = (np.interp(x, x[corners], y[corners]) - y) / np.sqrt(1 + tilt * tilt)
    deepest = int(depth.argmax())
    if depth[deepest] < _SHALLOWEST_DENT + _DENT_OVER_NOISE * noise:
        return None
    several_cells = (curve.cells or 1) > 1 or v_oc > HIGHEST_JUNCTION_VOLTAGE
    end = y[corners[edge[deepest] + 1]]
    if several_cells and y[deepest] > _LOWEST_STEP and end > _LOWEST_STEP_END:
        return "bypass_steps", x[deepest] * v_oc
    return None if end > _FLAT_PART else ("s_shape", x[deepest] * v_oc)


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

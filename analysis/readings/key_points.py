"""Isc, Voc, the maximum power point and the slopes there, from local polynomials and no diode model.

Each comes from the widest of several windows that still agrees, within the noise, with every narrower one
(Lepski's rule). So exact data is interpolated, and noisy data is averaged.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ivbench.analysis.curve import Array, Mask
from ivbench.analysis.numerics.linear_algebra import invert, products, project
from ivbench.analysis.numerics.stack import MEDIAN_TO_SIGMA, Index, Stack, masked_median, pick

# Each window's half-width, as a share of Voc or of the knee's width, and its polynomial's degree.
_SHORT_CIRCUIT_WINDOWS = ((0.01, 2), (0.1, 2), (0.25, 2), (0.25, 1))
_KNEE_WINDOWS = ((0.05, 3), (0.25, 3), (0.5, 3))
_AGREEMENT = 3.5  # standard deviations
_CLEAR_SLOPE = 4  # standard deviations
_NARROWEST_KNEE = 0.08  # of Voc, as at a fill factor of 0.9.

_CHORD = 0.2  # of Isc. A shorter chord is mostly noise.
_MOST_CHORDS = 60
_KNEE = 0.9  # of Isc
_FURTHEST_FROM_ZERO = 0.3  # of Voc
_MOST_EXTRAPOLATED = 0.05  # of Isc
# How far Voc may lie past the sweep, as a share of Voc, if the current has fallen to this share of Isc.
_REACH_TO_VOC = ((0.03, 0.5), (0.05, 0.15))


@dataclass(frozen=True, eq=False)
class _Local:
    """For each curve, a cubic in (V − centre)/width that holds between `low` and `high`."""

    coefficients: Array
    centre: Array
    width: Array
    low: Array
    high: Array
    slope_error: Array

    def value(self, voltage: Array) -> Array:
        x, c = (voltage - self.centre) / self.width, self.coefficients.T
        value: Array = c[0] + x * (c[1] + x * (c[2] + x * c[3]))
        return value

    def slope(self, voltage: Array) -> Array:
        x, c = (voltage - self.centre) / self.width, self.coefficients.T
        slope: Array = (c[1] + x * (2 * c[2] + x * 3 * c[3])) / self.width
        return slope

    def resistance(self, voltage: Array, factor: Array | float) -> Array:
        """1/(factor × slope), where that is positive and stands clear of the noise."""
        slope = self.slope(voltage)
        clear = (factor * slope > 0) & (np.abs(slope) > _CLEAR_SLOPE * self.slope_error)
        return np.where(clear, 1 / (factor * slope), np.nan)


def measure_light(stack: Stack) -> dict[str, Array]:
    """The fields of `Measured` but efficiency, for oriented light curves. NaN where the data can't say."""
    voltage, current = stack.node_voltage, stack.node_current
    last = stack.node_count - 1
    past_zero = np.clip((stack.node_valid & (current > 0)).sum(axis=1), 1, last)
    rough_v_oc = _rough_zero(stack, past_zero)
    i_sc, r_sc = _short_circuit(stack, rough_v_oc)
    peak = np.where(voltage > 0, voltage * current, -np.inf).argmax(axis=1)
    knee = np.maximum(rough_v_oc - pick(voltage, peak), _NARROWEST_KNEE * rough_v_oc)

    # The log of the current lost is nearly straight around the knee, so coarse sweeps interpolate well.
    highest = np.where(voltage >= np.minimum(pick(voltage, peak), 0.0)[:, None], current, -np.inf).max(axis=1)
    ceiling = 1.001 * highest + np.minimum(15 * stack.noise, 0.1 * highest)
    lost = np.maximum(ceiling[:, None] - current, 1e-3 * highest[:, None])

    def fit_around(centre: Array, after: Index) -> _Local:
        return _fit_locally(stack, np.log(lost), lost * lost, centre, after, knee, _KNEE_WINDOWS)

    v_oc, r_oc = _open_circuit(stack, fit_around(rough_v_oc, past_zero), ceiling, highest)
    before, after = (pick(voltage * current, np.clip(peak + step, 0, last)) for step in (-1, 1))
    local = fit_around(pick(voltage, peak), peak + (after > before))
    v_mp, i_mp, r_mp = _maximum_power(stack, local, ceiling, peak)
    # No cell delivers power past Voc, or more than Voc·Isc: the readings are ragged, or the light changed.
    impossible = (v_mp >= v_oc) | (v_mp * i_mp >= v_oc * i_sc)
    v_mp, i_mp, r_mp = (np.where(impossible, np.nan, each) for each in (v_mp, i_mp, r_mp))
    return {
        "i_sc": i_sc,
        "v_oc": v_oc,
        "i_mp": i_mp,
        "v_mp": v_mp,
        "p_mp": v_mp * i_mp,
        "ff": v_mp * i_mp / (v_oc * i_sc),
        "r_load": v_mp / i_mp,
        "r_sc": r_sc,
        "r_oc": r_oc,
        "r_mp": r_mp,
    }


def measure_dark(stack: Stack) -> dict[str, Array]:
    """The slope at zero volts, which is all that a dark curve has of `Measured`."""
    return {"r_sc": _short_circuit(stack, 0.5 * np.abs(stack.node_voltage[:, -1]))[1]}


def least_slopes(stack: Stack, i_sc: Array) -> Array:
    """The least −dV/dI of each lit curve, over chords of a fifth of Isc. The junction only adds to Rs."""
    i_sc = np.where(i_sc > 0, i_sc, stack.node_current.max(axis=1))
    noises = _local_noise(stack, stack.node_valid & (stack.node_current < _KNEE * i_sc[:, None]))
    slopes = np.full(len(stack), np.nan)
    for row, (chord, noise) in enumerate(zip((_CHORD * i_sc).tolist(), noises.tolist(), strict=True)):
        voltage, current = stack.nodes(row)
        lost, size = np.sort(-current), max(len(voltage) // _MOST_CHORDS, 1)
        if size > 1:
            start = len(voltage) % size
            voltage, lost = (values[start:].reshape(-1, size).mean(axis=1) for values in (voltage, lost))
        if len(lost) > 1 and (chord := min(chord, lost[-1] - lost[0])) > 0:
            ends = lost.searchsorted(lost + chord * (1 - 1e-9))
            ends = ends[: ends.searchsorted(len(lost))]
            # The least of many noisy chords is too small, so each is given the benefit of the doubt.
            rise = lost[ends] - lost[: len(ends)] - min(_AGREEMENT * noise / size**0.5, chord / 2)
            slopes[row] = ((voltage[ends] - voltage[: len(ends)]) / rise).min(initial=np.inf)
    return slopes


def _rough_zero(stack: Stack, after: Index) -> Array:
    v0, v1 = pick(stack.node_voltage, after - 1), pick(stack.node_voltage, after)
    i0, i1 = pick(stack.node_current, after - 1), pick(stack.node_current, after)
    share = np.clip(np.nan_to_num(i0 / (i0 - i1), nan=0.5), 0, 1)
    return np.abs(np.where(i1 > 0, v1, v0 + share * (v1 - v0)))


def _short_circuit(stack: Stack, v_oc: Array) -> tuple[Array, Array]:
    voltage = stack.node_voltage
    centre = np.clip(0.0, voltage[:, 0], voltage[:, -1])
    after = (stack.node_valid & (voltage <= 0)).sum(axis=1)
    local = _fit_locally(stack, stack.node_current, 1.0, centre, after, v_oc, _SHORT_CIRCUIT_WINDOWS)
    zero = np.zeros(len(voltage))
    # Outside the data only a line is safe, and only a nearly flat one.
    at_centre, change = local.value(centre), -centre * local.slope(centre)
    if (away := np.abs(centre) > 0.01 * v_oc).any():
        line = _fit_locally(stack, stack.node_current, 1.0, centre, after, v_oc, ((0.05, 1), (0.25, 1)))
        change = np.where(away, -centre * line.slope(centre), change)
    near = np.abs(centre) <= _FURTHEST_FROM_ZERO * v_oc
    near &= np.abs(change) <= _MOST_EXTRAPOLATED * np.abs(at_centre)
    i_sc = np.where(near & (at_centre > 0), at_centre + change, np.nan)
    return i_sc, np.where(np.abs(centre) <= 0.02 * v_oc, local.resistance(zero, -1.0), np.nan)


def _open_circuit(stack: Stack, local: _Local, ceiling: Array, highest: Array) -> tuple[Array, Array]:
    def shortfall(voltage: Array) -> Array:
        return np.log(ceiling) - local.value(voltage)

    last = stack.node_voltage[:, -1]
    # Past the data a cubic may turn back, so stay near where its tangent crosses.
    step = np.maximum(shortfall(local.high) / local.slope(local.high), 0.0)
    inside = shortfall(local.high) <= 0
    v_oc = _falling_root(
        shortfall, np.where(inside, local.low, local.high), local.high + 1.5 * step * ~inside
    )
    v_oc = np.where(np.isnan(v_oc) & (step > 0), local.high + step, v_oc)
    crossed = stack.node_current.min(axis=1) <= 0
    left = stack.node_current[:, -1] / highest
    near = np.any([(left <= share) & (v_oc <= last * (1 + reach)) for reach, share in _REACH_TO_VOC], axis=0)
    v_oc = np.where(crossed & ~(np.abs(v_oc - local.centre) <= local.high - local.low), local.centre, v_oc)
    v_oc = np.where((crossed | near) & (v_oc > 0), v_oc, np.nan)
    return v_oc, local.resistance(v_oc, ceiling)


def _maximum_power(stack: Stack, local: _Local, ceiling: Array, peak: Index) -> tuple[Array, Array, Array]:
    def power_slope(voltage: Array) -> Array:
        return ceiling - np.exp(local.value(voltage)) * (1 + voltage * local.slope(voltage))

    # On a ragged curve the power may have several humps in the window, so start from the highest.
    grid = local.low + np.linspace(0, 1, 17)[:, None] * (local.high - local.low)
    best = (grid * (ceiling - np.exp(local.value(grid)))).argmax(axis=0)
    low, high = pick(grid.T, np.maximum(best - 1, 0)), pick(grid.T, np.minimum(best + 1, 16))
    v_mp = _falling_root(power_slope, low, high)
    v_mp = np.where(np.isnan(v_mp), pick(grid.T, best), v_mp)
    lost = np.exp(local.value(v_mp))
    voltage = stack.node_voltage
    passed = (
        (peak > 0) & (pick(voltage, peak) < voltage[:, -1]) & (v_mp > voltage[:, 0]) & (v_mp < voltage[:, -1])
    )
    v_mp = np.where(passed & (v_mp > 0) & (lost < ceiling), v_mp, np.nan)
    return v_mp, np.where(np.isnan(v_mp), np.nan, ceiling - lost), local.resistance(v_mp, lost)


def _falling_root(function: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Where a smooth function passes from positive to negative between two voltages, or NaN."""
    bracketed = (function(low) >= 0) & (function(high) <= 0)
    for _ in range(18):
        middle = (low + high) / 2
        positive = function(middle) > 0
        low, high = np.where(positive, middle, low), np.where(positive, high, middle)
    above, below = function(low), function(high)
    return np.where(bracketed, low + (high - low) * np.nan_to_num(above / (above - below)), np.nan)


def _fit_locally(
    stack: Stack,
    values: Array,
    weights: Array | float,
    centre: Array,
    after: Index,
    width: Array,
    windows: tuple[tuple[float, int], ...],
) -> _Local:
    """Fit `values` around `centre`. Every window also holds the nodes on both sides of node `after`."""
    x = (stack.node_voltage - centre[:, None]) / width[:, None]
    powers = np.stack([np.ones_like(x), x, x * x, x * x * x], axis=1)
    places, count = np.arange(x.shape[1]), stack.node_count
    noise = _local_noise(stack, stack.node_valid & (np.abs(x) <= windows[-1][0]))
    chosen = np.zeros((len(x), 7))
    lowest, highest = np.full((len(x), 2), -np.inf), np.full((len(x), 2), np.inf)
    agrees = np.ones(len(x), dtype=np.bool_)
    for number, (reach, degree) in enumerate(windows):
        size = degree + 1
        first = np.clip(after - (size + 1) // 2, 0, count - size)[:, None]
        inside = stack.node_valid & ((np.abs(x) <= reach) | ((places >= first) & (places < first + size)))
        weighted = powers[:, :size] * (weights * inside)[:, None]
        covariance = invert(products(weighted, powers[:, :size]))
        fitted = np.zeros((len(x), 7))
        fitted[:, :size] = project(covariance, project(weighted, values))
        if number == 0:
            # Few points of very unequal weight: a second pass recovers the digits that were lost.
            left = values - (fitted[:, :size, None] * powers[:, :size]).sum(axis=1)
            fitted[:, :size] += project(covariance, project(weighted, left))
        error = noise[:, None] * np.sqrt(np.abs(covariance[:, [0, 1], [0, 1]]))
        fitted[:, 4] = np.where(inside, stack.node_voltage, np.inf).min(axis=1)
        fitted[:, 5] = np.where(inside, stack.node_voltage, -np.inf).max(axis=1)
        fitted[:, 6] = error[:, 1] / width
        agrees &= ((fitted[:, :2] >= lowest) & (fitted[:, :2] <= highest)).all(axis=1) | (number == 0)
        chosen[agrees] = fitted[agrees]
        lowest = np.fmax(lowest, fitted[:, :2] - _AGREEMENT * error)
        highest = np.fmin(highest, fitted[:, :2] + _AGREEMENT * error)
    return _Local(chosen[:, :4], centre, width, chosen[:, 4], chosen[:, 5], chosen[:, 6])


def _local_noise(stack: Stack, window: Mask) -> Array:
    """The noise within a window that has nodes enough to show it: voltage noise grows with the slope."""
    local = np.maximum(MEDIAN_TO_SIGMA * masked_median(stack.scatter, window), stack.noise)
    return np.where(window.sum(axis=1) >= 10, local, stack.noise)

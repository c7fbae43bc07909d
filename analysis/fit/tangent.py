"""Rs and n from the tangents to one light curve.

Warashina and Ushirokawa's eq. 5 is the line −dV/dI = Rs + a/(Isc − I). "published" draws it through slopes
between neighbouring readings. "shunt_removed" fits its integral (their eq. 4), V = c − Rs·I + a·ln Id, where
Id is the diode's own current: what the flat part of the curve would give at that voltage, less what flows.

M. Warashina and A. Ushirokawa, "Simple Method for the Determination of Series Resistance and Maximum Power of
Solar Cell".
"""

from typing import NamedTuple

import numpy as np

from ivbench.analysis.curve import Array, Mask
from ivbench.analysis.fit.model import CONDUCTANCE, LOG_SATURATION, PHOTOCURRENT, SERIES, STEEPNESS
from ivbench.analysis.fit.noise import series_and_ideality
from ivbench.analysis.fit.single_diode import Fitted
from ivbench.analysis.numerics.linear_algebra import combine, invert, products, project
from ivbench.analysis.numerics.stack import Index, Stack, pick
from ivbench.analysis.results import CurveResult, Tangent, TangentMethod

# The share of the photocurrent that the diode takes where the line starts and ends.
_KNEE_START = 0.05
_PUBLISHED_START = 0.2
_KNEE_END = 2.0
_FEWEST_POINTS = 3
_ENOUGH_POINTS = 12
_OVER_NOISE = 8  # The logarithm of a smaller diode current is biased.
_CLEARLY_NEGATIVE = 1.7  # margins, which noise alone reaches less than once in 2,000 curves.
_MOST_CHORDS = 24
_MOST_STEPS = 30


class TangentPoints(NamedTuple):
    """The points of the line y = Rs + nNsVth·x, and which of them lie in the range that was fitted."""

    x: Array
    y: Array
    used: Mask


class _Lines(NamedTuple):
    """Scaled (Rs, a) for each curve, their derivatives by each current, and what went into them."""

    estimate: Array
    influence: Array
    supply: Array
    conductance: Array
    used: Mask


def tangent_points(result: CurveResult) -> TangentPoints:
    """The tangent plot of a curve: y = −dV/dI in Ω against x = 1/(Id + nNsVth/Rsh) in 1/A.

    For the published method, x is 1/(Isc − I). Each point is a chord between two readings. The arrays are
    empty where the method gave no line.

    Parameters
    ----------
    result
        From `analyze_curve`.

    Returns
    -------
    TangentPoints
        The points of Warashina and Ushirokawa's eq. 5.
    """
    tangent = result.tangent
    if tangent.nNsVth is None or tangent.photocurrent is None or tangent.voltage_range is None:
        return TangentPoints(np.empty(0), np.empty(0), np.empty(0, dtype=np.bool_))
    with np.errstate(all="ignore"):
        voltage, current = Stack.of_curves([result.curve], [result.used]).nodes(0)
    junction = voltage + current * (tangent.resistance_series or 0.0)
    diode = tangent.photocurrent - current - tangent.conductance * junction
    first, last = tangent.voltage_range
    inside = (voltage >= first) & (voltage <= last)
    shown = (diode > 0.8 * _KNEE_START * tangent.photocurrent).nonzero()[0]
    start, end = _chords(shown, int(np.count_nonzero(inside)))
    with np.errstate(all="ignore"):
        x, y = _chord_points(voltage, current, diode, start, end)
        x = 1 / (1 / x + tangent.nNsVth * tangent.conductance)
    drawn = np.isfinite(x) & np.isfinite(y)
    return TangentPoints(x[drawn], y[drawn], (inside[start] & inside[end])[drawn])


def _chords(places: Index, fitted: int) -> tuple[Index, Index]:
    """Neighbouring pairs, spread out in a dense sweep, where true neighbours would give only noise."""
    ends = places[:: max(1, fitted // _MOST_CHORDS)]
    return ends[:-1], ends[1:]


def _chord_points(
    voltage: Array, current: Array, diode: Array, start: Index, end: Index
) -> tuple[Array, Array]:
    """A chord's slope is the mean of −dV/dI along it, so it pairs with the mean of 1/Id."""
    x = np.log(diode[end] / diode[start]) / (diode[end] - diode[start])
    return x, (voltage[end] - voltage[start]) / (current[start] - current[end])


def _shunt_removed_lines(stack: Stack, fitted: Fitted) -> _Lines:
    """Solve two regressions together by Newton's method: the flat part's line, and eq. 4 above the knee.

    The five-parameter fit gives only the starting values and the place where the two parts meet.
    """
    problem, parameters = fitted.problem, fitted.parameters.copy()
    parameters[:, PHOTOCURRENT] += np.exp(parameters[:, LOG_SATURATION].copy())
    flat, used = _split(stack, fitted)
    region = np.stack([flat, used, flat, used, used], axis=1)
    influence = np.full(region.shape, np.nan)
    settled = np.zeros(len(parameters), dtype=np.bool_)
    active = ((used.sum(axis=1) >= _FEWEST_POINTS) & (flat.sum(axis=1) >= 2)).nonzero()[0]
    for _ in range(_MOST_STEPS):
        if not len(active):
            break
        residual, jacobian, miss = _equations(
            parameters[active], problem.voltage[active], problem.current[active], used[active]
        )
        instruments = jacobian * region[active]
        influence[active] = combine(invert(products(instruments, jacobian)), instruments)
        step = -project(influence[active], residual)
        size = np.abs(step[:, STEEPNESS] / parameters[active, STEEPNESS])
        parameters[active] += step * np.minimum(1, 0.3 / size)[:, None]
        # Far from the readings, small steps mean that the method has stalled.
        settled[active] = (size < 1e-7) & (miss < 1)
        active = active[size >= 1e-7]
    a = np.where(settled, 1 / parameters[:, STEEPNESS], np.nan)
    influence = np.stack([influence[:, SERIES], -(a * a)[:, None] * influence[:, STEEPNESS]], axis=1)
    estimate = np.stack([parameters[:, SERIES], a], axis=1)
    return _Lines(estimate, influence, parameters[:, PHOTOCURRENT], parameters[:, CONDUCTANCE], used)


def _split(stack: Stack, fitted: Fitted) -> tuple[Mask, Mask]:
    """The readings of the flat part and of the line, chosen on the smooth model so that noise has no say."""
    photocurrent, series, conductance = (
        fitted.parameters[:, k, None] for k in (PHOTOCURRENT, SERIES, CONDUCTANCE)
    )
    model = fitted.solution.current
    diode = photocurrent - model - conductance * (fitted.problem.voltage + series * model)
    clear = _OVER_NOISE * np.sqrt(fitted.noise.even[:, :1])
    start = np.minimum(np.clip(clear, _KNEE_START * photocurrent, 0.4 * photocurrent), 0.25 * diode[:, -1:])
    # A coarse sweep has to start lower, as far as the diode's current stands clear of the noise.
    enough = pick(diode, np.maximum(stack.valid.sum(axis=1) - _FEWEST_POINTS - 1, 0))[:, None]
    start = np.minimum(start, np.maximum(enough, clear))
    above = stack.valid & (diode >= start)
    # Far into forward bias real cells leave the model, so go there only for want of points.
    used = above & ((diode <= _KNEE_END * photocurrent) | (above.cumsum(axis=1) <= _ENOUGH_POINTS))
    return stack.valid & ~above, used


def _equations(parameters: Array, voltage: Array, current: Array, used: Mask) -> tuple[Array, Array, Array]:
    """Residuals of both regressions in units of current, their derivatives, and the mean miss in ln Id."""
    supply, series, conductance, log_saturation, steepness = np.ascontiguousarray(parameters.T)[:, :, None]
    junction = voltage + series * current
    seen = supply - current - conductance * junction
    diode = np.exp(log_saturation + steepness * junction)
    log_ratio = np.log(np.maximum(seen / diode, 0.05))
    residual = np.where(used, diode * log_ratio, seen - diode)
    # Regressors are taken on the line, not at the noisy reading, which would bias the slope.
    slope = conductance + steepness * diode
    share = 1 / (1 + series * slope)
    on_line = current + share * (seen - diode)
    junction = voltage + series * on_line
    diode_on_line = np.exp(log_saturation + steepness * junction)
    columns = [np.ones_like(seen), -(conductance + steepness * diode_on_line) * on_line, -junction]
    columns += [-diode_on_line, -diode_on_line * junction]
    miss = np.where(used, np.abs(log_ratio), 0.0).sum(axis=1) / used.sum(axis=1)
    return residual * share, np.stack(columns, axis=1) * share[:, None], miss


def _published_lines(stack: Stack, fitted: Fitted, i_sc: Array) -> _Lines:
    """Eq. 5 as printed: a plain line through neighbours' slopes against 1/(Isc − I)."""
    problem, count = fitted.problem, len(stack)
    supply = i_sc / problem.ampere
    estimate, used = np.full((count, 2), np.nan), np.zeros_like(stack.valid)
    influence = np.zeros((count, 2, stack.valid.shape[1]))
    for row in range(count):
        volts, amperes = stack.nodes(row)
        voltage, current = volts / problem.volt[row], amperes / problem.ampere[row]
        lost = supply[row] - current
        inside = ((lost >= _PUBLISHED_START * supply[row]) & (lost <= _KNEE_END * supply[row])).nonzero()[0]
        if len(inside) < _FEWEST_POINTS:
            continue
        start, end = _chords(inside, len(inside))
        x, y = _chord_points(voltage, current, lost, start, end)
        slope = (x - x.mean()) / ((x - x.mean()) ** 2).sum()
        weights = np.stack([1 / len(x) - x.mean() * slope, slope])
        estimate[row] = (weights * y).sum(axis=1)
        by_node = np.zeros((2, len(voltage)))
        pull, bend = y / (current[start] - current[end]), estimate[row, 1] * x * x / 2
        by_node[:, start] -= weights * (pull + bend)
        by_node[:, end] += weights * (pull - bend)
        node, valid = stack.node[row], stack.valid[row]
        influence[row] = (by_node / np.bincount(node[valid]))[:, node] * valid
        used[row] = (node >= inside[0]) & (node <= inside[-1])
    return _Lines(estimate, influence, supply, np.zeros(count), used)


def draw_tangents(
    stack: Stack, fitted: Fitted, i_sc: Array, ideal: Array, method: TangentMethod
) -> list[Tangent]:
    """Each curve's line. An intercept below zero is shown as 0 if noise explains it, or else not at all."""
    lines = (
        _published_lines(stack, fitted, i_sc)
        if method == "published"
        else _shunt_removed_lines(stack, fitted)
    )
    volt, ampere = fitted.problem.volt, fitted.problem.ampere
    series, a = lines.estimate.T
    margins = fitted.noise.margins(lines.influence)
    negative = series < -_CLEARLY_NEGATIVE * margins[:, 0] - 1e-9
    # Moving the intercept up to zero tilts the line, and the predictions need the two to belong together.
    overlap = project(lines.influence, lines.influence[:, 0])
    tilted = np.where((series < 0) & ~negative, a - series * overlap[:, 1] / overlap[:, 0], a)
    ohms, volts = np.maximum(series, 0.0) * volt / ampere, tilted * volt
    intervals = series_and_ideality(
        (ohms, margins[:, 0] * volt / ampere),
        ((a + tilted) / 2 * volt, (margins[:, 1] + np.abs(a - tilted) / 2) * volt),
        ideal,
    )
    first = np.where(lines.used, stack.voltage, np.inf).min(axis=1)
    last = np.where(lines.used, stack.voltage, -np.inf).max(axis=1)
    return [
        Tangent(
            resistance_series=None if negative[row] else float(ohms[row]),
            n=float(volts[row] / ideal[row]),
            nNsVth=float(volts[row]),
            interval={k: v for k, v in interval.items() if not (negative[row] and k == "resistance_series")},
            method=method,
            photocurrent=float(lines.supply[row] * ampere[row]),
            conductance=float(lines.conductance[row] * ampere[row] / volt[row]),
            voltage_range=(float(first[row]), float(last[row])),
        )
        if volts[row] > 0 and np.isfinite(series[row] + margins[row, 1])
        else Tangent(method=method)
        for row, interval in enumerate(intervals)
    ]

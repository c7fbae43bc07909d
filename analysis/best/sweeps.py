"""Lit sweeps made ready for the model: the two directions of a scan joined, and flicker taken out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ivbench.analysis.curve import Array, Mask
from ivbench.analysis.readings.hysteresis import paired_halves, sweep_directions
from ivbench.analysis.results import CurveResult

_FEWEST_SHARED = 8  # The voltages that two directions must both cover, to be joined.


class Sweep(NamedTuple):
    """The readings of `result.curve`, with the other direction's averaged in where there is one.

    Attributes
    ----------
    places
        The positions of the results that it stands for.
    lag
        Half of what the reverse direction's current exceeds the forward one's by. None for one direction.
    """

    result: CurveResult
    places: tuple[int, ...]
    current: Array
    used: Mask
    lag: Array | None = None


def lit_sweeps(results: Sequence[CurveResult]) -> list[Sweep]:
    """One for each lit curve that has a fit, or for each such pair of halves."""
    fitted = {
        place
        for place, each in enumerate(results)
        if each.state == "light" and each.free_fit.rmse is not None
    }
    sweeps = []
    for pair in paired_halves(results):
        forward, reverse = (results[place] for place in pair)
        if fitted.issuperset(pair) and (sweep := _joined(reverse, reverse.used, forward, forward.used, pair)):
            sweeps.append(sweep)
            fitted -= set(pair)
    for place in sorted(fitted):
        result, sweep = results[place], None
        if result.direction == "mixed" and (rising := sweep_directions([result.curve])[0][1]) is not None:
            sweep = _joined(result, result.used & ~rising, result, result.used & rising, (place,))
        sweeps.append(sweep or Sweep(result, (place,), _steadied(result), result.used))
    return sweeps


def _joined(
    reverse: CurveResult, going_down: Mask, forward: CurveResult, going_up: Mask, places: tuple[int, ...]
) -> Sweep | None:
    """The mean of two directions, in which the current that charges a capacitance cancels."""
    voltage, other = reverse.curve.voltage, forward.curve.voltage[going_up]
    guide, order = reverse.free_fit.diode, np.argsort(other, kind="stable")
    if guide is None or len(other) < _FEWEST_SHARED:
        return None
    half_step = np.ptp(other) / len(other) / 2
    used = going_down & (voltage >= other.min() - half_step) & (voltage <= other.max() + half_step)
    if used.sum() < max(_FEWEST_SHARED, going_down.sum() / 2):
        return None
    # What is left after the diode is smooth, so it interpolates well even in a coarse sweep.
    left = _steadied(forward)[going_up] - guide.current(other)
    current = _steadied(reverse)
    lag = (current - guide.current(voltage) - np.interp(voltage, other[order], left[order])) / 2
    return Sweep(reverse, places, current - lag, used, lag)


def _steadied(result: CurveResult) -> Array:
    """The currents, less the part of the lamp's flicker and drift that a reference cell saw."""
    curve, guide = result.curve, result.free_fit.diode
    if curve.light_monitor is None or guide is None:
        return curve.current
    seen = result.used & (curve.light_monitor / np.nanmedian(curve.light_monitor) > 0)
    if seen.sum() < _FEWEST_SHARED:
        return curve.current
    light = np.where(seen, curve.light_monitor / curve.light_monitor[seen].mean() - 1, 0.0)
    share = 1 - guide.resistance_series / guide.dynamic_resistance(curve.voltage)
    expected = light * share * guide.photocurrent
    # The reference cell has noise of its own, so only as much is taken off as the cell follows.
    change, found = np.diff(expected[seen]), np.diff((curve.current - guide.current(curve.voltage))[seen])
    followed = np.clip(np.nan_to_num((change * found).sum() / (change * change).sum()), 0, 1)
    steadied: Array = curve.current - followed * expected
    return steadied

"""The direction of a sweep, and the difference between the halves of one that goes there and back."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ivbench.analysis.curve import Curve, Mask
from ivbench.analysis.notices import Notice
from ivbench.analysis.numerics.stack import FEWEST_VOLTAGES, Stack, along, padded_readings, readable
from ivbench.analysis.readings.key_points import measure_light
from ivbench.analysis.results import CurveResult, Direction

_NOTABLE_INDEX = 0.02  # Repeats of one sweep may differ by less.
_INDEX_OVER_NOISE, _CERTAIN_INDEX = 3, 0.1  # In a noisy sweep it takes more, but never more than this.
_MOST_STEPS = 400  # A finer sweep is thinned, or noise in its voltages would turn its steps round.
_DWELL = 0.05  # of the mean step. A source that dwells, or is stuck at a limit, moves by less.
_ONE_WAY = 9  # Steps one way for each step back.
_STEPS_PER_TURN = 8  # Readings that turn more often are in no order.


def sweep_directions(curves: Sequence[Curve]) -> list[tuple[Direction, Mask | None]]:
    """Each sweep's direction. For one that goes there and back, also the readings taken going forward."""
    voltage, current = padded_readings(curves)
    kept = readable(voltage, current)
    taken = along(np.where(kept, voltage, np.nan), np.argsort(~kept, axis=1, kind="stable"))
    stride = taken.shape[1] // _MOST_STEPS + 1
    steps = np.nan_to_num(np.diff(taken[:, ::stride], axis=1))
    least = _DWELL * np.abs(steps).sum(axis=1, keepdims=True) / steps.shape[1]
    up, down = steps > least, steps < -least
    found: list[tuple[Direction, Mask | None]] = []
    for row, (ups, downs) in enumerate(zip(up.sum(axis=1).tolist(), down.sum(axis=1).tolist(), strict=True)):
        if max(ups, downs) > _ONE_WAY * min(ups, downs):
            found.append(("forward" if ups > downs else "reverse", None))
        else:
            found.append(
                ("mixed", _rising(up[row], down[row], stride, kept[row, : len(curves[row].voltage)]))
            )
    return found


def _rising(up: Mask, down: Mask, stride: int, kept: Mask) -> Mask | None:
    moving = np.flatnonzero(up | down)
    rising = up[moving]
    if not 0 < np.count_nonzero(rising[1:] != rising[:-1]) <= len(moving) / _STEPS_PER_TURN:
        return None
    arriving_step = np.searchsorted((moving + 1) * stride, kept.cumsum() - 1)
    return np.asarray(rising[np.minimum(arriving_step, len(moving) - 1)])


def compare_own_halves(result: CurveResult, rising: Mask) -> CurveResult:
    """Add the hysteresis of a light curve that holds both directions."""
    halves = Stack.of_curves([result.curve] * 2, [result.used & rising, result.used & ~rising])
    if halves.node_count.min() < FEWEST_VOLTAGES:
        return result
    forward, reverse = measure_light(halves)["p_mp"].tolist()
    if np.isnan(forward + reverse):
        return result
    return _with_index(result, forward, reverse, halves, " The values given lie between the two.")


def paired_halves(results: Sequence[CurveResult]) -> list[tuple[int, int]]:
    """The positions of each forward and reverse curve that share a source and a scan, and deliver power."""
    scans: dict[tuple[str, str], dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for place, result in enumerate(results):
        if result.curve.scan is not None and result.measured.p_mp is not None:
            scans[result.curve.source, result.curve.scan][result.direction].append(place)
    return [pair for scan in scans.values() for pair in zip(scan["forward"], scan["reverse"], strict=False)]


def compare_paired_halves(results: list[CurveResult]) -> list[CurveResult]:
    """Add the hysteresis to each of the `paired_halves`."""
    compared = list(results)
    for places in paired_halves(results):
        pair = [results[place] for place in places]
        halves = Stack.of_curves([half.curve for half in pair], [half.used for half in pair])
        forward, reverse = (half.measured.p_mp or 0.0 for half in pair)
        for place in places:
            compared[place] = _with_index(results[place], forward, reverse, halves, "")
    return compared


def _with_index(
    result: CurveResult, forward: float, reverse: float, halves: Stack, remark: str
) -> CurveResult:
    index = (reverse - forward) / reverse
    noise = float((halves.noise / halves.node_current.max(axis=1)).max())
    warnings = result.warnings
    if abs(index) > max(_NOTABLE_INDEX, min(_INDEX_OVER_NOISE * noise, _CERTAIN_INDEX)):
        text = (
            f"The forward sweep gives {100 * abs(index):.1f} % {'less' if index > 0 else 'more'} power than "
            f"the reverse sweep, so neither is the steady state.{remark}"
        )
        warnings = (*warnings, Notice("hysteresis", text))
    return replace(result, hysteresis_index=index, warnings=warnings)

"""The difference between the forward and reverse halves of a there-and-back sweep."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ivbench.analysis.curve import Mask, Notice
from ivbench.analysis.measured import measure_light
from ivbench.analysis.readings import FEWEST_VOLTAGES, Readings, sort_readings
from ivbench.analysis.results import CurveResult
from ivbench.analysis.stack import Stack

_NOTABLE_INDEX = 0.02


def compare_own_halves(result: CurveResult, rising: Mask) -> CurveResult:
    """Add the hysteresis of a light curve that holds both directions."""
    halves = [sort_readings(result.curve, result.used & half) for half in (rising, ~rising)]
    if min(len(half.node_voltage) for half in halves) < FEWEST_VOLTAGES:
        return result
    forward, reverse = (float(measure_light(Stack.of([half]))["p_mp"][0]) for half in halves)
    if np.isnan(forward + reverse):
        return result
    return _with_index(result, forward, reverse, halves, " The values given lie between the two.")


def compare_paired_halves(results: list[CurveResult]) -> list[CurveResult]:
    """Add the hysteresis to each pair of curves that share a source and a scan."""
    scans: dict[tuple[str, str], dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for place, result in enumerate(results):
        if result.curve.scan is not None and result.measured.p_mp is not None:
            scans[result.curve.source, result.curve.scan][result.direction].append(place)
    compared = list(results)
    for scan in scans.values():
        for pair in zip(scan["forward"], scan["reverse"], strict=False):
            halves = [sort_readings(results[place].curve, results[place].used) for place in pair]
            forward, reverse = (results[place].measured.p_mp or 0.0 for place in pair)
            for place in pair:
                compared[place] = _with_index(results[place], forward, reverse, halves, "")
    return compared


def _with_index(
    result: CurveResult, forward: float, reverse: float, halves: list[Readings], remark: str
) -> CurveResult:
    index = (reverse - forward) / reverse
    noise = max(half.noise / half.node_current.max() for half in halves)
    warnings = result.warnings
    if abs(index) > max(_NOTABLE_INDEX, min(3 * noise, 0.1)):
        text = (
            f"The forward sweep gives {100 * abs(index):.1f} % {'less' if index > 0 else 'more'} power than "
            f"the reverse sweep, so neither is the steady state.{remark}"
        )
        warnings = (*warnings, Notice("hysteresis", text))
    return replace(result, hysteresis_index=index, warnings=warnings)

"""One file is one meter and one wiring, so its curves tell each other's order and signs."""

from collections import defaultdict
from dataclasses import replace
from itertools import compress

import numpy as np

from ivbench.analysis.curve import Curve, Origin
from ivbench.analysis.notices import Notice
from ivbench.storage.reading.context import Context
from ivbench.storage.reading.overrides import Overrides
from ivbench.storage.reading.shape import Outline, flatness, outline, steep_end
from ivbench.storage.reading.stated import Match

_SOUND_FF = 0.35  # with less, an offset or a transient on a shunted cell may pass for generation


def in_shared_order(contexts: list[Context], shapes: list[Outline]) -> None:
    """Turn round the currents that were listed as they were taken, beside another sweep's voltages.

    Reversed leads move a curve's knee to the other end, and another sign of current reverses its slope.
    Only the wrong order does both.
    """
    sharing = defaultdict(list)
    for number, context in enumerate(contexts):
        sharing[context.trace.pair.voltage, context.trace.first_row].append(number)
    for numbers in sharing.values():
        if len({shapes[n].rising for n in numbers}) < 2 or contexts[numbers[0]].trace.isc_voc:
            continue
        traces = {n: contexts[n].trace for n in numbers}
        curved = (n for n, trace in traces.items() if flatness(trace.voltage, trace.current) is not None)
        ends = {n: end for n in curved if (end := steep_end(traces[n].voltage, traces[n].current))}
        voltage = traces[numbers[0]].voltage
        forward = np.sign(voltage.max() + voltage.min())  # a sweep reaches further into forward bias
        model = max(ends, key=lambda n: (ends[n] == forward, shapes[n].generating), default=0)
        for n in [n for n in ends if ends[n] != ends[model] and shapes[n].rising != shapes[model].rising]:
            trace = replace(traces[n], backwards=True)
            contexts[n], shapes[n] = replace(contexts[n], trace=trace), outline(trace.voltage, trace.current)


def with_signs(curves: list[Curve], matches: list[Match]) -> list[Curve]:
    """Orient the curves that stated results or their neighbours settle. The analysis orients the rest."""
    if len(curves) == 1 and not matches[0].agrees:
        return curves
    are_sound = list(map(_is_sound, matches))
    sound = [match.shape for match in compress(matches, are_sound)]
    sides = {shape.v_oc > 0 for shape in sound}
    signed = []
    for curve, match, is_sound in zip(curves, matches, are_sound, strict=True):
        shape = match.shape
        if is_sound:
            if match.agrees:
                curve = _oriented(curve, shape.v_oc < 0, shape.at_zero < 0, match.origin)
            elif (shape.v_oc > 0) != (sound[0].v_oc > 0):
                text = "Its forward bias has the opposite sign to that of the file's first curve."
                curve = replace(curve, warnings=(*curve.warnings, Notice("mixed_polarity", text)))
        elif len(sides) == 1 and _is_wired_like(curve, shape, sound[0]):
            curve = _oriented(curve, sound[0].v_oc < 0, sound[0].at_zero < 0, "the file's other curves")
        signed.append(curve)
    return signed


def with_given_signs(curve: Curve, match: Match, overrides: Overrides) -> Curve:
    """Orient a curve as the user says. The shape gives a sign that was left open."""
    if curve.oriented:
        return curve
    given = {
        name: sign == "negative"
        for name in ("voltage_sign", "current_sign")
        if (sign := getattr(overrides, name))
    }
    if _is_sound(match):
        bias, current = match.shape.v_oc < 0, match.shape.at_zero < 0
    else:  # a cell's current falls as its voltage rises, so each sign settles the other
        rising = bool(np.cov(curve.voltage, curve.current)[0, 1] > 0)
        bias = current = next(iter(given.values())) != rising
    origin = " and ".join(dict.fromkeys(map(overrides.origin, given)))
    return _oriented(curve, given.get("voltage_sign", bias), given.get("current_sign", current), origin)


def _is_sound(match: Match) -> bool:
    shape, trace = match.shape, match.context.trace
    is_lit = shape.generating and shape.ff > _SOUND_FF
    return is_lit and (match.agrees or flatness(trace.voltage, trace.current) is not None)  # not noise


def _is_wired_like(curve: Curve, shape: Outline, model: Outline) -> bool:
    """Whether it has the model's slope, is swept to the same side, and shows no knee on the other."""
    side = 1 if model.v_oc > 0 else -1
    return (
        not curve.oriented
        and shape.rising == model.rising
        and curve.current.min() < 0 < curve.current.max()  # or its sign may have been dropped
        and (side * curve.voltage).max() >= (-side * curve.voltage).max()
        and steep_end(curve.voltage, curve.current) != -side
    )


def _oriented(curve: Curve, negative_bias: bool, negative_current: bool, origin: str) -> Curve:
    """The curve in the cell's own signs, given those that forward bias and generated current have in it."""
    words = f"generated current is {'negative' if negative_current else 'positive'}"
    words += ", and forward bias is negative (leads reversed)" * negative_bias
    return replace(
        curve,
        voltage=-curve.voltage + 0.0 if negative_bias else curve.voltage,  # adding zero turns −0.0 into 0.0
        current=-curve.current + 0.0 if negative_current else curve.current,
        oriented=True,
        origins=(*curve.origins, Origin("sign", words, origin)),
    )

"""Decide which readings of a curve count, and whether it is a lit cell, a dark one or no cell at all."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ivbench.analysis.curve import Curve, Mask
from ivbench.analysis.notices import Notice
from ivbench.analysis.numerics.columns import column
from ivbench.analysis.numerics.stack import FEWEST_VOLTAGES, Stack, padded, padded_readings, pick, readable
from ivbench.analysis.readings.artefacts import (
    find_clipped,
    find_dropouts,
    find_ragged_tail,
    find_spikes,
    find_transients,
)
from ivbench.analysis.readings.orientation import STRAIGHT
from ivbench.analysis.results import Interval, State
from ivbench.display.quantities import QUANTITIES

# What a bench leaks with no cell: in A, or in A/m² where the area is known.
_LEAKAGE_CURRENT, _LEAKAGE_DENSITY = 1e-6, 0.05
_NEARLY_STRAIGHT = 0.2  # The `Stack.bend` that so small a current needs to count as a diode's.
_LEAST_CONDUCTANCE = 20  # times the leakage, per volt. With less, a straight line is no short.
_OVER_NOISE = 5  # A current stands clear of the noise at this many deviations, and a change at twice that.
_NEAR_ZERO, _FAR_FROM_ZERO = 0.1, 0.3  # A sweep's first voltage, as a share of its last.
_WANDERS = 4  # times its range, that the current travels. A cell's goes one way, or there and back.
_DISORDER = 0.6  # The squared departure from falling order, over the variance. For pure noise it is 2.

# What makes a curve lit: Isc as a share of the largest current, and Voc as a share of the last voltage.
_LIT_THOUGH_MARKED_DARK = (0.02, 0.2)
_PLAINLY_LIT = (0.1, 0.0)
# These count only where Isc stands clear of the noise. The fainter it is, the more Voc it must show.
_LIT_AS_MARKED = ((-np.inf, 0.02),)
_FAINTLY_LIT = ((0.005, 0.05), (1e-4, 0.4))
_LIT_OVER_NOISE = 4
_LIT_LINE = 0.1  # The same share of the last voltage, for a straight line.


class Verdict(NamedTuple):
    """What kind of curve this is. `bends` is true if it has a knee that a diode can be fitted to."""

    state: State
    bends: bool
    warnings: tuple[Notice, ...]


_NO_CELL = "Only leakage or noise flows, with no diode or photocurrent: the cell is dead or not contacted."
_DEAD = Verdict("dead", False, (Notice("dead_cell", _NO_CELL),))


class _Outline(NamedTuple):
    """What tells the kinds of curve apart. `reach` is the share of the forward sweep that delivers power."""

    voltages: int
    first_voltage: float
    last_voltage: float
    first_current: float
    last_current: float
    at_zero: float
    scale: float
    noise: float
    bend: float
    reach: float
    aimless: bool


def screen(curves: Sequence[Curve]) -> tuple[Stack, list[Verdict]]:
    """The readings that count of oriented curves, and a verdict on each curve."""
    voltage, current = padded_readings(curves)
    sweep = np.array([[curve.kind == "sweep"] for curve in curves])
    flags = [np.zeros(len(c.voltage), dtype=np.bool_) if c.clipped is None else c.clipped for c in curves]
    flagged = padded(flags, False) | ~(readable(voltage, current) | np.isnan(voltage) | np.isnan(current))
    stack = Stack.of(voltage, current, ~flagged)
    dropouts = find_dropouts(stack) & sweep
    stack = stack.without(dropouts)
    spikes = find_spikes(stack) & sweep
    stack = stack.without(spikes)
    plateaus = find_clipped(stack, column(curves, "temperature")) & sweep
    stack = stack.without(plateaus)
    transients = find_transients(stack) & sweep
    stack = stack.without(transients)
    tails = find_ragged_tail(stack) & sweep
    stack = stack.without(tails)
    strays = sum(found.sum(axis=1) for found in (dropouts, spikes, transients)) + tails.sum(axis=1)
    clipped = flagged.sum(axis=1) + plateaus.sum(axis=1)
    verdicts = []
    for curve, outline, at_limit, stray in zip(
        curves, _outlines(stack), clipped.tolist(), strays.tolist(), strict=True
    ):
        state, bends, warnings = _classify(curve, outline, at_limit)
        verdicts.append(Verdict(state, bends, (*_left_out(at_limit, stray, len(curve.voltage)), *warnings)))
    return stack, verdicts


def resistance_text(curve: Curve, value: float | None, interval: Interval | None = None) -> str:
    """A resistance of the curve as the tables show it: for one cell of known area, in Ω·cm²."""
    area = curve.area if (curve.cells or 1) == 1 else None
    return QUANTITIES["resistance_series"].text(value, interval, basis=curve.basis, area=area)


def _outlines(stack: Stack) -> Iterator[_Outline]:
    voltage, current = stack.node_voltage, stack.node_current
    generating = ((current > 0) & stack.node_valid).sum(axis=1)
    reach = np.where(
        (generating > 0) & (voltage[:, -1] > 0), pick(voltage, generating - 1) / voltage[:, -1], 0.0
    )
    ends = (voltage[:, 0], voltage[:, -1], current[:, 0], current[:, -1])
    columns = (stack.node_count, *ends, stack.current_at_zero, stack.scale, stack.noise, stack.bend, reach)
    return map(_Outline, *(values.tolist() for values in (*columns, _is_aimless(stack))))


def _is_aimless(stack: Stack) -> Mask:
    """Whether the current wanders about near zero, where any cell's falls as the voltage rises."""
    current, valid = stack.node_current, stack.node_valid
    span, mean = np.ptp(current, axis=1), (current * valid).sum(axis=1) / stack.node_count
    falling = -np.sort(np.where(valid, -current, np.inf), axis=1)
    disorder = (np.where(valid, current - falling, 0.0) ** 2).sum(axis=1)
    spread = (((current - mean[:, None]) * valid) ** 2).sum(axis=1)
    travel = np.abs(np.diff(current, axis=1)).sum(axis=1)
    return np.asarray((travel > _WANDERS * span) & (disorder > _DISORDER * spread) & (span > np.abs(mean)))


def _left_out(clipped: int, spikes: int, total: int) -> Iterator[Notice]:
    if clipped:
        yield Notice("clipped_points", f"Left out {clipped} of {total} readings, at the instrument's limit.")
    if spikes:
        yield Notice("outliers", f"Left out {spikes} of {total} readings, far from their neighbours.")


def _classify(curve: Curve, outline: _Outline, clipped: int) -> Verdict:
    if curve.kind == "isc_voc":
        return Verdict("isc_voc", False, ())
    if outline.voltages < FEWEST_VOLTAGES:
        text = (
            f"The analysis needs usable readings at {FEWEST_VOLTAGES} voltages, and has {outline.voltages}."
        )
        if 2 * clipped > len(curve.voltage):
            text += " Most are at the limit: the cell is shorted, or the limit is too low."
        return Verdict("unusable", False, (Notice("too_few_points", text),))
    if outline.aimless:
        return _DEAD
    area = 1.0 if curve.basis == "density" else curve.area
    leakage = _LEAKAGE_DENSITY * area if area else _LEAKAGE_CURRENT
    if outline.bend < (_NEARLY_STRAIGHT if outline.scale < leakage else STRAIGHT):
        return _classify_straight(curve, outline, leakage)
    lit = _generates(curve, outline)
    if lit and curve.irradiance == 0:
        text = "The curve is marked as dark, but the cell delivers power. It is analysed as a light curve."
        return Verdict("light", True, (Notice("light_in_dark", text),))
    if not lit and curve.irradiance and outline.first_voltage <= _NEAR_ZERO * outline.last_voltage:
        text = (
            "The light is said to be on, but there is no photocurrent. The curve is analysed as a dark one."
        )
        return Verdict("dark", True, (Notice("no_photocurrent", text),))
    return Verdict("light" if lit else "dark", True, ())


def _generates(curve: Curve, outline: _Outline) -> bool:
    """Whether the current at zero volts is a photocurrent, and not noise, an offset or stray light."""
    rules = [_LIT_THOUGH_MARKED_DARK if curve.irradiance == 0 else _PLAINLY_LIT]
    if curve.irradiance != 0 and outline.at_zero > _LIT_OVER_NOISE * outline.noise:
        rules += _LIT_AS_MARKED if curve.irradiance else _FAINTLY_LIT
    return any(outline.at_zero > share * outline.scale and outline.reach > reach for share, reach in rules)


def _classify_straight(curve: Curve, outline: _Outline, leakage: float) -> Verdict:
    far_from_zero = outline.first_voltage > _FAR_FROM_ZERO * outline.last_voltage
    if outline.at_zero > max(leakage, _OVER_NOISE * outline.noise) and (
        outline.last_voltage <= 0 or outline.reach > _LIT_LINE
    ):
        if outline.last_current > 0.5 * outline.at_zero or far_from_zero:
            return Verdict("light", False, ())
        text = (
            "The curve is a straight line: a shunt or a very large series resistance hides the diode, "
            "so there is no Rs or n."
        )
        return Verdict("light", False, (Notice("shorted_cell", text),))
    span, swing = outline.last_voltage - outline.first_voltage, outline.first_current - outline.last_current
    if swing <= max(_LEAST_CONDUCTANCE * leakage * span, 2 * _OVER_NOISE * outline.noise):
        return _DEAD
    if far_from_zero:
        text = "The sweep covers only a straight stretch of the curve, far from zero volts."
        return Verdict("unusable", False, (Notice("too_few_points", text),))
    text = (
        f"The curve is that of a {resistance_text(curve, span / swing)} resistor: "
        "the cell is shorted, or the sweep stops before the diode conducts."
    )
    return Verdict("dead", False, (Notice("shorted_cell", text),))

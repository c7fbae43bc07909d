"""Warnings about how much of the curve a sweep covers, and how far its parameters can be trusted."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ivbench.analysis.curve import Curve
from ivbench.analysis.fit.misfit import HIGHEST_JUNCTION_VOLTAGE
from ivbench.analysis.notices import Notice
from ivbench.analysis.numerics.columns import column
from ivbench.analysis.numerics.stack import Stack, pick
from ivbench.analysis.readings.classification import resistance_text
from ivbench.analysis.results import Dent, Fit, Measured, Tangent
from ivbench.analysis.units import STC_TEMPERATURE
from ivbench.display.quantities import QUANTITIES
from ivbench.display.words import count_text

_FEWEST_AT_KNEE = 5
_HIGHEST_EFFICIENCY = 0.5
_STATED_TOLERANCE = 0.05  # Programs round, and take Voc and the maximum power from the nearest reading.
_TYPICAL_N = 1.3
_USUAL_VOC = (0.4, 1.4)  # V, of one junction
_LOWEST_N, _HIGHEST_N = 0.75, 4.0

_FROM_THE_FIT = {"rs_undetermined", "n_undetermined", "tangent_failed", "tangent_negative_rs"}
_FROM_THE_SHAPE = {*_FROM_THE_FIT, "few_points_at_knee", "fit_failed"}
# The warnings that follow from each cause, and so add nothing to its own.
_CONSEQUENCES = {
    "s_shape": {*_FROM_THE_SHAPE, "contact_barrier", "stacked_junctions"},
    "bypass_steps": {*_FROM_THE_SHAPE, "contact_barrier", "stacked_junctions"},
    "shorted_cell": _FROM_THE_SHAPE,
    "voc_not_reached": _FROM_THE_SHAPE,
    "no_power_peak": _FROM_THE_SHAPE,
    "isc_not_reached": {"rs_undetermined", "n_undetermined"},
    "fit_failed": {*_FROM_THE_FIT, "few_points_at_knee"},
    "few_points_at_knee": _FROM_THE_FIT,
    "hysteresis": {*_FROM_THE_FIT, "contact_barrier"},
    "contact_barrier": _FROM_THE_FIT,
    "cell_count_suspect": {"stacked_junctions", "n_undetermined"},
    "rs_undetermined": {"n_undetermined"},
}


def one_for_each_cause(warnings: tuple[Notice, ...]) -> tuple[Notice, ...]:
    """The warnings, less those that follow from another."""
    explained = {code for each in warnings for code in _CONSEQUENCES.get(each.code, ())}
    return tuple(each for each in warnings if each.code not in explained)


def coverage_warnings(stack: Stack, measured: Sequence[Measured]) -> list[list[Notice]]:
    """Whether each light sweep reaches both axes and resolves the knee."""
    voltage = stack.node_voltage
    v_oc, v_mp = column(measured, "v_oc"), column(measured, "v_mp")
    v_mp = np.where(np.isnan(v_mp), 0.8 * v_oc, v_mp)
    width = v_oc - v_mp
    start, peak, end = (
        (stack.node_valid & (voltage < edge[:, None])).sum(axis=1)
        for edge in (v_mp - 0.5 * width, v_mp, v_oc + 0.1 * width)
    )
    gap = pick(voltage, np.minimum(peak, voltage.shape[1] - 1)) - pick(voltage, np.maximum(peak - 1, 0))
    sparse = np.isfinite(v_oc) & ((end - start < _FEWEST_AT_KNEE) | (gap > 0.6 * width))
    short = stack.node_current.min(axis=1) > np.maximum(4 * stack.noise, 0.002 * stack.scale)
    short &= v_oc > 1.0005 * voltage[:, -1]
    ends = zip(measured, voltage[:, 0].tolist(), voltage[:, -1].tolist(), short.tolist(), strict=True)
    warnings = [list(_axis_warnings(*each)) for each in ends]
    for row in np.flatnonzero(sparse):
        text = (
            f"The knee, from {(v_mp - 0.5 * width)[row]:.3g} V to Voc, has a gap or too few readings "
            f"({end[row] - start[row]}), so the maximum power point, Rs and n are uncertain."
        )
        warnings[row].append(Notice("few_points_at_knee", text))
    return warnings


def _axis_warnings(measured: Measured, first: float, last: float, short: bool) -> Iterator[Notice]:
    if measured.i_sc is None:
        text = f"The usable readings run from {first:.4g} V to {last:.4g} V, too far from zero to give Isc."
        yield Notice("isc_not_reached", text)
    elif first > 0.03 * (measured.v_oc or last):
        yield Notice("isc_extrapolated", f"The usable readings start at {first:.4g} V: Isc is extrapolated.")
    if measured.v_oc is None:
        lost = "Voc or fill factor" if measured.p_mp else "Voc, fill factor or maximum power point"
        text = f"The sweep ends at {last:.4g} V, well short of open circuit, so it gives no {lost}."
        yield Notice("voc_not_reached", text)
    elif measured.p_mp is None and measured.i_sc is not None:
        text = "The readings show no maximum of power that a cell can have, so there is no fill factor."
        yield Notice("no_power_peak", text)
    elif short:
        text = f"The sweep ends at {last:.4g} V, so Voc ({measured.v_oc:.4g} V) is extrapolated."
        yield Notice("voc_extrapolated", text)


def assumption_warnings(curve: Curve) -> Iterator[Notice]:
    if not curve.temperature:
        yield Notice("temperature_assumed", "No temperature is given, so n assumes 25 °C.")
    if not curve.cells:
        yield Notice("cells_assumed", "No cell count is given, so n assumes one cell.")


def efficiency_warnings(curve: Curve, measured: Measured) -> Iterator[Notice]:
    """Unless the reader of its file has said so already."""
    efficiency = measured.efficiency or 0.0
    if efficiency > _HIGHEST_EFFICIENCY and all(each.code != "implausible_unit" for each in curve.warnings):
        text = f"An efficiency of {100 * efficiency:.0f} % is implausible: check the area and the irradiance."
        yield Notice("implausible_unit", text)


def stated_warnings(curve: Curve, measured: Measured) -> Iterator[Notice]:
    """Where the results that the curve's file states are not ours."""
    if not curve.stated:
        return
    if not (measured.i_sc or measured.v_oc):
        text = "The file states the results of a working cell, but these readings show none."
        yield Notice("contradicts_file", text)
        return
    step = float(np.nanmedian(np.abs(np.diff(curve.voltage)))) / (measured.v_oc or math.inf)
    differing = []
    for key, theirs in curve.stated.items():
        ours, quantity = getattr(measured, key), QUANTITIES[key]
        allowed = _STATED_TOLERANCE + step * (key in ("v_oc", "ff"))
        if ours is not None and abs(ours - theirs) > allowed * theirs:
            there, here = (quantity.text(value, basis=curve.basis) for value in (theirs, ours))
            differing.append(f"{quantity.label_in(curve.basis)} {there} (here {here})")
    if differing:
        text = f"The file states {', '.join(differing)}. Check the columns, units, area and irradiance."
        yield Notice("contradicts_file", text)


def dent_warning(dent: Dent, voltage: float) -> Notice:
    """For a dent at `voltage` in V."""
    if dent == "bypass_steps":
        text = (
            f"The curve has a step near {voltage:.3g} V, as when a bypass diode conducts round "
            "shaded or damaged cells. Rs, n and Rsh do not describe it."
        )
        return Notice("bypass_steps", text)
    text = (
        f"The curve is S-shaped near {voltage:.3g} V, as with a barrier at a contact. "
        "Rs, n and Rsh do not describe it."
    )
    return Notice("s_shape", text)


def mismatch_warning(size: float, *, dark: bool) -> Notice:
    text = (
        f"The residuals ({100 * size:.2g} % of {'the current' if dark else 'Isc'}) follow a pattern that one "
        "diode does not explain. Rs and n may be further off than their intervals say."
    )
    return Notice("model_mismatch", text)


def parameter_warnings(curve: Curve, fit: Fit) -> Iterator[Notice]:
    """Where a dark curve does not fix Rs or n. For a lit one, `best` decides."""
    low, high = fit.interval.get("resistance_series", (0.0, 0.0))
    # Exact readings of a cell with no Rs do fix it, at zero.
    if high > 3 * low and high * (fit.photocurrent or 1.0) > 1e-6 * (fit.nNsVth or 0.0):
        yield Notice(
            "rs_undetermined", f"The dark curve does not fix Rs: {resistance_text(curve, None, (low, high))}."
        )
    low, high = fit.interval.get("n", (0.0, 0.0))
    if high > 1.5 * low:
        detail = f": it may be anything from {low:.2g} to {high:.2g}" if math.isfinite(high) else ""
        yield Notice("n_undetermined", f"The dark curve does not fix n{detail}.")


def tangent_warnings(tangent: Tangent) -> Iterator[Notice]:
    if tangent.n is None:
        text = (
            "The tangent method finds no line: too few readings lie past the knee, or they follow no diode."
        )
        yield Notice("tangent_failed", text)
    elif tangent.resistance_series is None:
        cause = "a shunt, which this form ignores," if tangent.method == "published" else "a second diode"
        text = (
            f"The tangent line meets the axis below zero, as {cause} can make it. "
            "It gives no Rs, and a doubtful n."
        )
        yield Notice("tangent_negative_rs", text)


def cell_count_warnings(curve: Curve, measured: Measured, fit: Fit, *, distorted: bool) -> Iterator[Notice]:
    """An n that no junction has. A distorted curve can have any n, so there only the voltage tells."""
    if fit.n is None or "n" not in fit.interval:
        return
    cells, (low, high) = curve.cells or 1, fit.interval["n"]
    # Tunnelling keeps nkT from falling with the temperature, so n rises in the cold.
    highest = _HIGHEST_N * max(1.0, STC_TEMPERATURE / (curve.temperature or STC_TEMPERATURE))
    too_many_volts = (measured.v_oc or 0.0) > HIGHEST_JUNCTION_VOLTAGE * cells
    if (too_many_volts and fit.n > 2) or (not distorted and (low > highest or high < _LOWEST_N)):
        likely = cells if distorted else max(1, round(fit.n * cells / _TYPICAL_N))
        text = f"n is {fit.n:.3g} for {count_text(cells, 'cell')} in series, which is unlikely. "
        yield Notice("cell_count_suspect", text + _count_advice(cells, likely, measured.v_oc))


def _count_advice(cells: int, likely: int, v_oc: float | None) -> str:
    """`likely` would give a usual n. It is named only if it leaves each cell a usual Voc too."""
    check = "Check the number of cells or junctions, the temperature and the voltage unit."
    lowest, highest = _USUAL_VOC
    if likely != cells and (v_oc is None or lowest * likely < v_oc < highest * likely):
        return f"{check} About {likely} would give a usual n."
    if v_oc and lowest * cells < v_oc < highest * cells:
        return "Voc suits that count, so check the temperature, or else the curve is not a diode's."
    return check

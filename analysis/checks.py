"""Warnings about how much of the curve a sweep covers, and how far its parameters can be trusted."""

import math
from collections.abc import Iterator

import numpy as np

from ivbench.analysis.curve import Curve, Notice
from ivbench.analysis.fitting import ASSUMED_TEMPERATURE
from ivbench.analysis.readings import Readings
from ivbench.analysis.results import Fit, Measured, Tangent
from ivbench.analysis.screening import resistance_unit

_FEWEST_AT_KNEE = 5
_TYPICAL_N = 1.3
_LOWEST_N, _HIGHEST_N = 0.75, 4.0
_HIGHEST_JUNCTION_VOLTAGE = 2.0


def coverage_warnings(readings: Readings, measured: Measured) -> Iterator[Notice]:
    """Whether a light sweep reaches both axes and resolves the knee."""
    voltage = readings.node_voltage
    first, last = float(voltage[0]), float(voltage[-1])
    if measured.i_sc is None:
        text = f"The usable readings run from {first:.4g} V to {last:.4g} V, too far from zero to give Isc."
        yield Notice("isc_not_reached", text)
    elif first > 0.01 * (measured.v_oc or last):
        yield Notice(
            "isc_extrapolated", f"The usable readings start at {first:.4g} V, so Isc is extrapolated."
        )
    if measured.v_oc is None:
        lost = "Voc or fill factor" if measured.p_mp else "Voc, fill factor or maximum power point"
        text = f"The sweep ends at {last:.4g} V, well short of open circuit, so it gives no {lost}."
        yield Notice("voc_not_reached", text)
    elif measured.v_oc > 1.001 * last and readings.node_current[-1] > 4 * readings.noise:
        text = f"The sweep ends at {last:.4g} V, so Voc ({measured.v_oc:.4g} V) is extrapolated."
        yield Notice("voc_extrapolated", text)
    if measured.v_oc is not None:
        yield from _knee_warning(readings, measured.v_mp or 0.8 * measured.v_oc, measured.v_oc)


def _knee_warning(readings: Readings, v_mp: float, v_oc: float) -> Iterator[Notice]:
    voltage, width = readings.node_voltage, v_oc - v_mp
    start, peak, end = np.searchsorted(voltage, (v_mp - 0.5 * width, v_mp, v_oc + 0.1 * width)).tolist()
    gap = voltage[peak] - voltage[peak - 1] if 0 < peak < len(voltage) else math.inf
    if end - start < _FEWEST_AT_KNEE or gap > 0.6 * width:
        text = (
            f"The knee, from {v_mp - 0.5 * width:.3g} V to Voc, has too few readings ({end - start}) or a gap, "
            "so the maximum power point, Rs and n are uncertain."
        )
        yield Notice("few_points_at_knee", text)


def assumption_warnings(curve: Curve) -> Iterator[Notice]:
    if not curve.temperature:
        yield Notice("temperature_assumed", "No temperature is given, so n assumes 25 °C.")
    if not curve.cells:
        yield Notice("cells_assumed", "No cell count is given, so n assumes one cell.")


def mismatch_warning(size: float, *, dark: bool) -> Notice:
    text = (
        f"The residuals ({100 * size:.2g} % of {'the current' if dark else 'Isc'}) follow a pattern that one "
        "diode does not explain. The intervals cover noise only, and Rs and n may be further off."
    )
    return Notice("model_mismatch", text)


def parameter_warnings(curve: Curve, readings: Readings, fit: Fit) -> Iterator[Notice]:
    """Where the curve does not fix Rs or n."""
    unmeasurable = 1e-6 * float(readings.node_voltage[-1]) / readings.scale
    low, high = fit.interval.get("resistance_series", (0.0, 0.0))
    if high > max(3 * low, unmeasurable):
        bound = (
            f"only that it is below {high:.2g}"
            if low == 0
            else f"only that it lies from {low:.2g} to {high:.2g}"
        )
        detail = f": it shows {bound} {resistance_unit(curve)}" if math.isfinite(high) else ""
        yield Notice("rs_undetermined", f"The curve does not fix Rs{detail}.")
    low, high = fit.interval.get("n", (0.0, 0.0))
    if high > 1.5 * low:
        detail = f": it may be anywhere from {low:.2g} to {high:.2g}" if math.isfinite(high) else ""
        yield Notice("n_undetermined", f"The curve does not fix n{detail}.")


def tangent_warnings(tangent: Tangent) -> Iterator[Notice]:
    if tangent.n is None:
        text = (
            "The tangent method finds no line: too few readings lie past the knee, or they follow no diode."
        )
        yield Notice("tangent_failed", text)
    elif tangent.resistance_series is None:
        cause = "a shunt, which this form ignores," if tangent.method == "published" else "a second diode"
        text = f"The tangent line meets the axis below zero, as {cause} can make it. It gives no Rs, and a doubtful n."
        yield Notice("tangent_negative_rs", text)


def cell_count_warnings(curve: Curve, measured: Measured, fit: Fit, *, distorted: bool) -> Iterator[Notice]:
    """An n that no junction has. A distorted curve has any n, so there the voltage must be too high as well."""
    if fit.n is None or "n" not in fit.interval:
        return
    cells, (low, high) = curve.cells or 1, fit.interval["n"]
    # Tunnelling keeps nkT from falling with the temperature, so n rises in the cold.
    highest = _HIGHEST_N * max(1.0, ASSUMED_TEMPERATURE / (curve.temperature or ASSUMED_TEMPERATURE))
    too_many_volts = (measured.v_oc or 0.0) > _HIGHEST_JUNCTION_VOLTAGE * cells
    if (too_many_volts and fit.n > 2) or (not distorted and (low > highest or high < _LOWEST_N)):
        likely = max(1, round(fit.n * cells / _TYPICAL_N))
        hint = "" if distorted or likely == cells else f" About {likely} would give a usual n."
        text = (
            f"n is {fit.n:.3g} for {cells} cell{'s' * (cells != 1)} in series, which is unlikely. "
            f"Check the number of cells or junctions, the temperature and the voltage unit.{hint}"
        )
        yield Notice("cell_count_suspect", text)

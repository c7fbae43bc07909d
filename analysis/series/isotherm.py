"""Rs and n by every method at one temperature, side by side."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ivbench.analysis.best import best_of_series
from ivbench.analysis.diode import thermal_voltage
from ivbench.analysis.numerics.columns import finite
from ivbench.analysis.numerics.estimates import Estimate, Value, fit_line, median, weighted_mean
from ivbench.analysis.results import Best, CurveResult, Fit, Interval, Tangent
from ivbench.analysis.series.consistency import VOC_PER_KELVIN, TemperatureGroup, Warming, spans_levels
from ivbench.analysis.series.grouping import CurveTable, SampleCurves
from ivbench.analysis.series.joint_fit import fit_jointly
from ivbench.analysis.series.light import ONE_LEVEL, Peak, dark_against_light, multi_light, open_circuit_slope
from ivbench.analysis.series.results import Isotherm, Level, PseudoCurve
from ivbench.analysis.series.suns_voc import (
    VocPoints,
    pseudo_curve,
    suns_voc_resistance,
    voc_points,
    voc_slope,
)
from ivbench.analysis.series.sweeps import AlignedSweeps, prepare_sweeps
from ivbench.analysis.units import STC_TEMPERATURE

_RS_METHODS = ("tangent", "fit", "multi_light", "suns_voc", "dark_light", "r_oc", "joint_fit")
_LAW_FREE = ("multi_light", "suns_voc", "dark_light")
_N_METHODS = ("tangent", "fit", "voc_isc", "r_oc", "joint_fit")
_LEAST_DISAGREEMENT = 0.05  # A smaller difference in Rs changes no conclusion.
_UNSEEN_KELVIN = 0.1  # No sensor vouches for the junction to better than this.
_MANY_PAIRS = 1.8  # Widens a 95 % margin to 3.5 standard deviations.
_MOST_MISFIT = 3.0  # The joint fit's residuals over those of the separate fits.
# The slope of Voc against ln Isc, over the sweep's own n·Ns·kT/q, which Rs and a barrier can inflate.
_PLAUSIBLE_SLOPES = (1 / 8, 2.5)
_LEAST_N = 0.5  # Auger recombination, the steepest known, gives 2/3.
_LEAST_DIODE_SHARE = 0.03  # Of Isc. Below it the shunt hides the diode's current.


class Findings(NamedTuple):
    """`flags` are the codes of the warnings that this temperature raises."""

    isotherm: Isotherm
    points: VocPoints | None = None
    conflict: str | None = None
    flags: frozenset[str] = frozenset()


def analyze_isotherm(sample: SampleCurves, group: TemperatureGroup, warming: Warming) -> Findings:
    """The best Rs and n at one temperature, and beside them each other method or its reason for declining."""
    findings = _by_each_method(sample, group, warming)
    if not len(group.chosen) and findings.conflict:
        return findings
    table = group.chosen if len(group.chosen) else group.others[~group.others.dark].joined(group.levels)
    return findings._replace(isotherm=replace(findings.isotherm, best=_best(sample, table)))


def _best(sample: SampleCurves, table: CurveTable) -> Best | None:
    scales = dict(zip(table.index.tolist(), table.scale.tolist(), strict=True))
    if list(scales.values()) == [1.0] and not table.chosen[0]:  # Spares a batch a second fit of each curve.
        return sample.results[int(table.index[0])].best
    scales |= {sample.forward_halves[i]: scale for i, scale in scales.items() if i in sample.forward_halves}
    places = sorted(scales)
    return best_of_series([sample.results[i] for i in places], [scales[i] for i in places])


def _by_each_method(sample: SampleCurves, group: TemperatureGroup, warming: Warming) -> Findings:
    if group.conflict:
        return _refused(group, group.conflict)
    sweeps = prepare_sweeps(sample, group, warming)
    points = voc_points(sample, group.others, sweeps)
    per_n = (sample.cells or 1) * thermal_voltage(group.temperature or STC_TEMPERATURE)
    isotherm = _declined(group, "it needs a light sweep that reaches Isc and Voc and could be fitted")
    n = {**isotherm.n, "voc_isc": Estimate(reason=ONE_LEVEL)}
    if points:
        slope, trend = voc_slope(points)
        if sweeps and not _is_plausible(slope, sweeps, per_n):
            return _refused(group, "Voc does not follow the light as one cell's would")
        n["voc_isc"] = slope.non_negative(1 / per_n)
        isotherm = replace(isotherm, voc_isc=trend, pseudo_curve=pseudo_curve(points))
    levels = tuple(map(_level, group.levels))
    isotherm = replace(isotherm, n=n, levels=levels, per_decade=_per_decade(levels))
    flags = {"pseudo_ff_extrapolated": _is_extrapolated(isotherm.pseudo_curve)}
    if sweeps:
        reference = sample.results[sweeps.reference_row.index[0]]
        isotherm, more = _compare_methods(reference, isotherm, sweeps, points, per_n)
        flags |= more
    return Findings(isotherm, points, flags=frozenset(code for code, raised in flags.items() if raised))


def _is_extrapolated(curve: PseudoCurve | None) -> bool:
    """Whether the peak lies below the dimmest level by more than half as much light again."""
    if curve is None or curve.v_mp is None or curve.p_mp is None:
        return False
    return curve.i_sc - curve.current[0] > 1.5 * (curve.i_sc - curve.p_mp / curve.v_mp)


def _declined(group: TemperatureGroup, reason: str) -> Isotherm:
    return Isotherm(
        temperature=group.temperature,
        resistance_series=dict.fromkeys(_RS_METHODS, Estimate(reason=reason)),
        n=dict.fromkeys(_N_METHODS, Estimate(reason=reason)),
    )


def _refused(group: TemperatureGroup, conflict: str) -> Findings:
    return Findings(_declined(group, "the curves do not behave as one cell's"), conflict=conflict)


def _is_plausible(slope: Value, sweeps: AlignedSweeps, per_n: float) -> bool:
    low, high = (ratio * sweeps.reference.model.nNsVth for ratio in _PLAUSIBLE_SLOPES)
    return bool(max(_LEAST_N * per_n, low) < slope.value < high)


def _compare_methods(
    reference: CurveResult, isotherm: Isotherm, sweeps: AlignedSweeps, points: VocPoints | None, per_n: float
) -> tuple[Isotherm, dict[str, bool]]:
    scale = sweeps.reference_row.scale[0]
    parts: dict[str, Tangent | Fit] = {"tangent": reference.tangent, "fit": reference.fit}
    series = {key: _one_curve(part, "resistance_series", 1 / scale) for key, part in parts.items()}
    n = {**isotherm.n, **{key: _one_curve(part, "n", 1.0) for key, part in parts.items()}}
    series |= _at_the_peak(reference, sweeps, points)
    slope = open_circuit_slope(sweeps)
    series["r_oc"] = slope.resistance_series
    n["r_oc"] = slope.nNsVth.non_negative(1 / per_n) if slope.nNsVth else slope.resistance_series
    several = sweeps.several_levels
    joint = fit_jointly(sweeps.light, sweeps.reference) if several else None
    unfitted = Estimate(reason="one diode does not fit these sweeps" if several else ONE_LEVEL)
    series["joint_fit"] = joint.resistance_series.non_negative() if joint else unfitted
    n["joint_fit"] = joint.nNsVth.non_negative(1 / per_n) if joint else unfitted
    unseen = _UNSEEN_KELVIN * VOC_PER_KELVIN * sweeps.reference.v_oc / sweeps.reference.i_sc
    disagreements = _disagreements(series, unseen)
    flags = _flags(sweeps, disagreements, joint is not None and joint.misfit > _MOST_MISFIT)
    isotherm = replace(
        isotherm,
        reference=int(sweeps.reference_row.index[0]),
        resistance_series=series,
        disagreements=disagreements,
        n=n,
        r_oc=slope.trend,
    )
    return isotherm, flags


def _flags(
    sweeps: AlignedSweeps, disagreements: Sequence[tuple[str, str]], poor_fit: bool
) -> dict[str, bool]:
    """One code for each cause: an S-shape, or a cell that the light changes, explains all the rest."""
    if sweeps.reference_row.misshapen[0]:
        return {"misshapen_reference": True}
    # If only methods that assume one diode stand apart, the diode law is at fault and not the light.
    only_the_law = bool(disagreements) and not any(set(pair) <= set(_LAW_FREE) for pair in disagreements)
    if poor_fit and not only_the_law:
        return {"joint_fit_poor": True}
    return {"methods_disagree": bool(disagreements), "shunt_follows_light": sweeps.shunt_varies}


def _at_the_peak(
    reference: CurveResult, sweeps: AlignedSweeps, points: VocPoints | None
) -> dict[str, Estimate]:
    i_mp = (reference.measured.i_mp or math.nan) * sweeps.reference_row.scale[0]
    diode_current = float(sweeps.reference.diode_current(np.array(reference.measured.v_mp), np.array(i_mp)))
    diode_current = max(diode_current, _LEAST_DIODE_SHARE * sweeps.reference.i_sc)
    reading = sweeps.reference.at(diode_current)
    if reading is None or reading.current <= 0:
        reason = "the reference curve has too few points near its maximum power point"
        return dict.fromkeys(_LAW_FREE, Estimate(reason=reason))
    peak = Peak(diode_current, reading)
    no_points = Estimate(reason="it needs Voc at two light levels at least 20 % apart")
    return {
        "multi_light": multi_light(sweeps, peak),
        "suns_voc": suns_voc_resistance(points, sweeps.reference, peak) if points else no_points,
        "dark_light": dark_against_light(sweeps, peak),
    }


def _one_curve(part: Tangent | Fit, name: str, scale: float) -> Estimate:
    value, interval = getattr(part, name), part.interval.get(name)
    if value is None:
        return Estimate(reason="the reference curve does not give it")
    return Estimate(
        float(value * scale), interval and (float(interval[0] * scale), float(interval[1] * scale))
    )


def _disagreements(methods: Mapping[str, Estimate], unseen: float) -> tuple[tuple[str, str], ...]:
    known = {key: (e.value, e.interval) for key, e in methods.items() if e.value is not None and e.interval}
    return tuple(
        pair for pair in combinations(known, 2) if _differ(*(known[key] for key in pair), unseen=unseen)
    )


def _differ(*estimates: tuple[float, Interval], unseen: float) -> bool:
    """Apart by more than chance would put any of 21 pairs, by over 5 %, and by over `unseen`."""
    (lower, (_, top)), (higher, (bottom, _)) = sorted(estimates)
    chance = _MANY_PAIRS * math.hypot(top - lower, higher - bottom)
    return bottom > top and higher - lower > max(chance, _LEAST_DISAGREEMENT * higher, unseen)


def _level(table: CurveTable) -> Level:
    return Level(
        irradiance=finite(median(table.irradiance)),
        curves=tuple(np.sort(table.index).tolist()),
        i_sc=median(table.i_sc),
        v_oc=finite(median(table.v_oc)),
        ff=finite(median(table.ff)),
        p_mp=finite(median(table.p_mp)),
        resistance_series=weighted_mean(
            table.resistance_series, table.resistance_series_margin
        ).non_negative(),
        n=weighted_mean(table.n, table.n_margin).non_negative(),
    )


def _per_decade(levels: tuple[Level, ...]) -> dict[str, Estimate]:
    slopes = {}
    for name in ("resistance_series", "n"):
        pairs = [(level.i_sc, getattr(level, name)) for level in levels]
        found = [(i_sc, e.value, e.interval[1] - e.value) for i_sc, e in pairs if e.interval]
        i_sc, values, margins = np.array(found).reshape(-1, 3).T
        enough = spans_levels(i_sc) and (margins > 0).all()
        slopes[name] = (
            fit_line(np.log10(i_sc), values, margins).slope.estimate()
            if enough
            else Estimate(reason=ONE_LEVEL)
        )
    return slopes

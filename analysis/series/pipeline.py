"""The whole analysis of a series: sort the curves, screen them, and apply every method."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ivbench.analysis.best import doubt_warning
from ivbench.analysis.notices import Notice
from ivbench.analysis.numerics.estimates import Estimate
from ivbench.analysis.results import CurveResult
from ivbench.analysis.series.consistency import (
    TemperatureGroup,
    find_warming,
    in_one_minute,
    is_one_visit,
    screen_sample,
    spans_levels,
)
from ivbench.analysis.series.forecast import forecast_each
from ivbench.analysis.series.grouping import CurveTable, SampleCurves, gather_sample, split_by_temperature
from ivbench.analysis.series.iec60891 import check_target
from ivbench.analysis.series.iec60891_coefficients import translate_campaign, translation_warnings
from ivbench.analysis.series.isotherm import Findings, analyze_isotherm
from ivbench.analysis.series.results import Series
from ivbench.analysis.series.temperature import (
    activation_energy,
    at_one_light,
    temperature_coefficients,
    temperature_warnings,
)
from ivbench.analysis.units import ONE_SUN, STC_TEMPERATURE, ZERO_CELSIUS

_FLAGS = {
    "methods_disagree": (
        "The methods give different Rs{where}, beyond their intervals. One diode with one Rs does not "
        "describe the cell, or the light warmed it. Quote the best Rs, which allows for that."
    ),
    "joint_fit_poor": (
        "One I0, n and Rs do not fit all light levels{where}: the light may warm the cell, or its collection "
        "depend on voltage. Either biases Suns-Voc and multi-light, so quote the best Rs."
    ),
    "shunt_follows_light": (
        "The slope near short circuit changes with the light{where}, so each curve's own shunt was taken out."
    ),
    "pseudo_ff_extrapolated": (
        "The pseudo fill factor{where} is extrapolated: add a level near 5 % of the light to measure it."
    ),
    "misshapen_reference": "The curves have an S-shape or steps{where}, so no Rs is a true resistance.",
}
_MOST_VOC_OF_ONE_CELL = 3.5  # V at 0 K. No absorber's gap is wider, so more means cells in series.


def analyze_series(
    results: Sequence[CurveResult], *, translate_to: tuple[float, float] = (STC_TEMPERATURE, ONE_SUN)
) -> tuple[Series, ...]:
    """One `Series` for each sample that was measured at more than one condition.

    A method that can't be applied gives its reason, and bad data never raises.

    Parameters
    ----------
    results
        Curves are of one sample when their `curve.sample` is the same.
    translate_to
        The temperature in K and the irradiance in W/m² that each curve's Pmp is translated to.

    Returns
    -------
    tuple of Series
        In the order in which the samples first appear.
    """
    check_target(*translate_to)
    members: dict[str, list[int]] = defaultdict(list)
    for index, result in enumerate(results):
        members[result.curve.sample].append(index)
    found = []
    with np.errstate(all="ignore"):  # NaN stands for what is unknown, and becomes None or a reason.
        for name, indices in members.items():
            if len(indices) > 1 or results[indices[0]].state == "isc_voc":
                found.append(_analyze_sample(gather_sample(name, results, indices), translate_to))
    return tuple(series for series in found if series)


def _analyze_sample(sample: SampleCurves, target: tuple[float, float]) -> Series | None:
    tables = [
        (temperature, table) for temperature, table in split_by_temperature(sample) if not table.dark.all()
    ]
    several_temperatures = sum(t is not None for t, _ in tables) > 1 and not is_one_visit(sample)
    if not (several_temperatures or any(_varies_light(table) or table.chosen.any() for _, table in tables)):
        return None
    warming = find_warming(sample.table)
    groups = screen_sample(sample, warming)
    findings = [analyze_isotherm(sample, group, warming) for group in groups]
    sound = [(g, f) for g, f in zip(groups, findings, strict=True) if not f.conflict]
    known = [group.levels for group, _ in sound if group.temperature and group.levels]
    one_light = at_one_light(known)
    slopes = temperature_coefficients(one_light) if several_temperatures else {}
    tabulated = [(g.temperature, f.points) for g, f in sound if g.temperature and f.points]
    energy = activation_energy(slopes.get("v_oc"), tabulated, sample.cells or 1)
    if sample.cells is None and (energy.value or 0.0) > _MOST_VOC_OF_ONE_CELL:
        energy = Estimate(reason="it needs the number of cells in series")
    isotherms = [levels[0].joined(levels[1:]) for levels in known]
    translation = translate_campaign(sample, isotherms, one_light, slopes, target)
    counted = [part.index for group, _ in sound for part in (*group.levels, group.others)]
    return Series(
        sample=sample.name,
        basis=sample.basis,
        area=sample.area,
        cells=sample.cells,
        simulated=sample.simulated,
        curves=tuple(sorted(i for indices in counted for i in indices.tolist())),
        isotherms=tuple(finding.isotherm for finding in findings),
        temperature_coefficients=slopes,
        activation_energy=energy,
        translation=translation,
        forecast=forecast_each([level for group, _ in sound for level in group.levels], sample.cells),
        warnings=(
            *sample.warnings,
            *_screening_warnings(groups, findings),
            *_best_warnings(sample, findings),
            *_method_warnings(findings),
            *(temperature_warnings(slopes, hurried=in_one_minute(sample)) if slopes else ()),
            *translation_warnings(translation, sample.table),
        ),
    )


def _varies_light(table: CurveTable) -> bool:
    """Whether there are dark curves or Isc-Voc tables, or sweeps under light that differs."""
    by_irradiance = np.isfinite(table.irradiance).all()
    return not table.light.all() or spans_levels(table.irradiance if by_irradiance else table.i_sc)


def _where(some: Sequence[Findings], every: Sequence[Findings]) -> str:
    if len(every) == 1:
        return ""
    temperatures = [t - ZERO_CELSIUS for finding in some if (t := finding.isotherm.temperature)]
    if len(some) == len(every):
        return " at every temperature"
    if len(some) > 4 or len(temperatures) < len(some):
        return f" at {len(some)} of the {len(every)} temperatures"
    return f" at {', '.join(f'{celsius:.0f}' for celsius in temperatures)} °C"


def _screening_warnings(groups: Sequence[TemperatureGroup], findings: Sequence[Findings]) -> list[Notice]:
    warnings = []
    if conflicting := [finding for finding in findings if finding.conflict]:
        message = (
            f"The curves{_where(conflicting, findings)} were not compared: {conflicting[0].conflict}. "
            "They may be different cells under one name, the cell may have changed, or their conditions "
            "may be wrong."
        )
        warnings.append(Notice("not_one_cell", message))
    if outliers := sum(group.outliers for group in groups if not group.conflict):
        message = f"Curves whose Voc, Isc or fill factor the others contradict are left out: {outliers}."
        warnings.append(Notice("outliers_left_out", message))
    if any(finding.isotherm.temperature is None and not finding.conflict for finding in findings):
        message = "Curves with no temperature are taken to share one, and their n assumes 25 °C."
        warnings.append(Notice("temperature_assumed", message))
    return warnings


def _best_warnings(sample: SampleCurves, findings: Sequence[Findings]) -> list[Notice]:
    """Each doubt once, with the temperatures that it concerns. S-shapes and leads have their own."""
    doubts: dict[str, list[tuple[Notice, Findings]]] = defaultdict(list)
    for finding in findings:
        best = finding.isotherm.best
        explained = best is None or best.limited_by == "leads" or "misshapen_reference" in finding.flags
        if best and not explained and (doubt := doubt_warning(best)):
            doubts[doubt.code].append((doubt, finding))
    warnings = []
    for code, found in doubts.items():
        where = _where([finding for _, finding in found], findings)
        warnings.append(Notice(code, found[0][0].message.replace(".", f"{where}.", 1)))
    accuracies = (sample.results[i].curve.accuracy for i in sample.table.index.tolist())
    if any(accuracy and accuracy.two_wire for accuracy in accuracies):
        warnings.append(Notice("two_wires", "Measured with two wires, so every Rs includes the leads."))
    return warnings


def _method_warnings(findings: Sequence[Findings]) -> list[Notice]:
    raised = {code: [finding for finding in findings if code in finding.flags] for code in _FLAGS}
    return [
        Notice(code, _FLAGS[code].format(where=_where(some, findings)))
        for code, some in raised.items()
        if some
    ]

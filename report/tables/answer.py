"""The answer for one sample: what people came for, and how far to trust it."""

from collections.abc import Mapping, Sequence
from statistics import median

from ivbench.analysis.formulas.comparison import SAME_CURVE
from ivbench.analysis.numerics.estimates import Estimate
from ivbench.analysis.results import Best, Prediction
from ivbench.analysis.series.results import METHOD_NAMES, Forecast, Isotherm
from ivbench.display.quantities import FORMULA_NAMES, QUANTITIES
from ivbench.display.table import TextColumn, TextTable, row_names
from ivbench.display.units import PERCENT
from ivbench.display.words import sentence
from ivbench.report.sample import (
    SampleResults,
    codes_of,
    distance_from_standard,
    is_from_run,
    name_of,
    set_light,
    set_temperature,
    short_names,
)
from ivbench.report.tables.columns import estimate_by, estimate_in, quantity_column, quoted, withheld_notes
from ivbench.report.tables.curves import PREDICTED
from ivbench.report.tables.one_curve import formula_table
from ivbench.report.tables.series import relative_slope, temperature_names

QUOTED = ("resistance_series", "n")
_NOISE_ALONE = "The intervals of the fit and the tangent cover noise alone."
_REAL_TEST = (
    "The forecast is the real test. The formulas take their inputs from the curve that they are compared "
    "with, and Ding's is the peak of the fitted diode."
)
NO_POWER = {
    "dark": "No curve shows a response to light, so there is no efficiency or maximum power point.",
    "dead": "The cell gives no power.",
    "isc_voc": "These are pairs of Isc and Voc, not a sweep.",
    "unusable": "No curve could be analysed.",
}
# What is said beside a value, by the code of the warning that bears on it.
CAVEATS = {
    "resistance_series": {"two_wires": "Rs includes the leads, since two wires were used."},
    "n": {
        "temperature_assumed": "n assumes 25 °C.",
        "cell_count_suspect": "n depends on a doubtful cell count.",
    },
    "efficiency": {"irradiance_mismatch": "The reference cell disagrees with the light that was set."},
}


def choice_text(sample: SampleResults) -> str:
    """Which curve the measured values are from, and why that one."""
    curve = sample.reference.curve
    peers = [
        (set_temperature(each.curve), set_light(each.curve))
        for each in sample.results
        if each.state == sample.reference.state
    ]
    name = short_names([sample.reference])[0].strip() if is_from_run(curve) else name_of(sample.reference)
    own = (set_temperature(curve), set_light(curve))
    parts = [f"“{name}”"] if name and len(sample.results) > 1 else []
    if sample.lit and curve.irradiance is None and sample.best and sample.best.grade == "measured":
        parts.append("the brightest")
    elif peers.count(own) > 1:
        parts.append(f"one of {peers.count(own):,} such curves")
    if len(set(peers)) > 1 and distance_from_standard(*own) > 0:
        parts.append(f"the nearest to 25 °C{' and 1 sun' if sample.lit else ''}")
    return f"This is {', '.join(parts)}." if parts else ""


def caveats(sample: SampleResults, key: str) -> list[str]:
    codes = codes_of(sample.reference)
    return [text for code, text in CAVEATS[key].items() if code in codes]


def _of_isotherm(isotherm: Isotherm, key: str) -> Estimate:
    """Its best value. With no sweep under light there is none, but pairs of Isc and Voc still give n."""
    if isotherm.best is None and key == "n":
        return isotherm.n.get("voc_isc", Estimate())
    return estimate_in(isotherm.best, key)


def best_estimate(sample: SampleResults, key: str) -> Estimate:
    if sample.reference.state == "isc_voc" and sample.isotherm:
        return _of_isotherm(sample.isotherm, key)
    return estimate_in(sample.best, key) if sample.best else quoted(sample.reference, key)


def budget_of(sample: SampleResults, key: str) -> Mapping[str, float]:
    """The half-width that each source of error gives alone, the largest first."""
    best = sample.reference.best if key == "efficiency" else sample.best
    return best.budget.get(key, {}) if best else {}


def dominant_error(sample: SampleResults) -> str:
    """Such as "The largest error in Rs is from the model."."""
    largest = {
        QUANTITIES[key].label: next(iter(budget)) for key in QUOTED if (budget := budget_of(sample, key))
    }
    if len(set(largest.values())) == 1:
        largest = {" and ".join(largest): next(iter(largest.values()))}
    return sentence(
        ", and ".join(f"the largest error in {name} is from the {source}" for name, source in largest.items())
    )


def efficiency_remark(sample: SampleResults) -> str:
    """Its interval, where the errors of irradiance and area are stated."""
    best = sample.reference.best
    span = PERCENT.after(PERCENT.span(best.interval.get("efficiency"))) if best else ""
    source = next(iter(budget_of(sample, "efficiency")), "")
    return (
        span
        and f"The efficiency is within {span}{source and f', and its largest error is from the {source}'}."
    )


def grade_text(best: Best) -> str:
    """Such as "Estimated: a fit to one light level."."""
    grade = "Only a bound" if best.grade == "bound" else best.grade
    return sentence(f"{grade}: {best.method}" if best.method else grade)


def advice_text(best: Best) -> str:
    return best.advice and f"Advice: {best.advice}"


def best_table(sample: SampleResults) -> TextTable:
    """The Rs and n to quote, and below them those of the papers' methods on the reference curve."""
    result, best = sample.reference, sample.best
    keys = (*QUOTED, "resistance_shunt")
    rows = {f"best ({best.grade})": [estimate_in(best, key) for key in keys]} if best else {}
    if result.state == "isc_voc":
        rows[METHOD_NAMES["voc_isc"]] = [best_estimate(sample, key) for key in keys]
    for name, method in (("single-diode fit", "fit"), ("tangent method", "tangent")):
        values = [estimate_by(method, result, key) for key in keys]
        if any(each != Estimate() for each in values):
            rows[name] = values
    columns = [
        quantity_column(key, [result.curve] * len(rows), [each[at] for each in rows.values()])
        for at, key in enumerate(keys)
    ]
    held = " and ".join(QUANTITIES[key].label for key in result.fit.fixed)
    notes = [
        *[_NOISE_ALONE] * (result.state != "isc_voc"),
        *withheld_notes(columns),
        *[f"The fit held {held}."] * bool(held),
    ]
    return TextTable("Series resistance and ideality factor", [row_names(list(rows))], columns, notes)


def budget_table(sample: SampleResults) -> TextTable:
    values = {key: best_estimate(sample, key).value for key in QUOTED}
    values["efficiency"] = sample.reference.measured.efficiency
    shares = {
        key: {source: width / value for source, width in budget_of(sample, key).items()}
        for key, value in values.items()
        if value
    }
    sources = list(dict.fromkeys(source for each in shares.values() for source in each))
    columns = [
        TextColumn(QUANTITIES[key].label, "%", [PERCENT.fixed(each.get(source), 1) for source in sources])
        for key, each in shares.items()
    ]
    return TextTable(
        "The error from each source alone, as a share of the value", [row_names(sources)], columns
    )


def isotherm_table(sample: SampleResults) -> TextTable:
    """The Rs and n to quote at each temperature, if there are several."""
    series = sample.series
    if series is None or len(series.isotherms) < 2:
        return TextTable("")
    bests = [each.best for each in series.isotherms]
    columns = [
        quantity_column(key, [series] * len(bests), [_of_isotherm(each, key) for each in series.isotherms])
        for key in QUOTED
    ]
    columns.append(row_names([each.grade if each else "" for each in bests], "Grade"))
    return TextTable(
        "At each temperature",
        [TextColumn("T", "", temperature_names(series.isotherms, sample.units))],
        columns,
    )


def coefficient_text(sample: SampleResults) -> str:
    lines = sample.series.temperature_coefficients if sample.series else {}
    found = [
        f"{sample.units.label(key)} {relative_slope(lines[key].relative, lines[key].slope)}"
        for key in ("p_mp", "v_oc", "i_sc")
        if key in lines and lines[key].relative is not None
    ]
    return f"Temperature coefficients: {', '.join(found)}." if found else ""


def prediction_table(sample: SampleResults) -> TextTable:
    """The forecast, which is the real test, above the formulas. Of one curve, each formula's values."""
    lit, result = sample.lit, sample.reference
    if len(lit) < 2:
        table = formula_table(
            result.curve, result.predictions if lit else {}, "measured", vars(result.measured)
        )
        return table._replace(notes=[*table.notes, SAME_CURVE])
    forecast = sample.series.forecast if sample.series else Forecast()
    rows: dict[str, Mapping[str, Sequence[float | None]]] = (
        {"Forecast": forecast.error} if forecast.curves else {}
    )
    for formula, name in FORMULA_NAMES.items():
        valid = [each for result in lit if (each := result.predictions.get(formula, Prediction())).valid]
        rows[name] = {key: [each.error.get(key) for each in valid] for key in PREDICTED}
    sizes = {
        key: [[abs(each) for each in errors[key] if each is not None] for errors in rows.values()]
        for key in PREDICTED
    }
    inputs = ["other conditions" if name == "Forecast" else "the same curve" for name in rows]
    columns = [
        row_names(inputs, "From"),
        TextColumn("Curves", "", [f"{len(each):,} of {len(lit):,}" for each in sizes["p_mp"]]),
    ]
    for key, errors in sizes.items():
        texts = [PERCENT.fixed(median(each), 2) if each else "" for each in errors]
        columns.append(TextColumn(QUANTITIES[key].label, "%", texts, "median error"))
    worst = [PERCENT.fixed(max(each, default=None), 2) for each in sizes["p_mp"]]
    columns.append(TextColumn("Pmp", "%", worst, "worst"))
    missing = f" There is no forecast: {forecast.reason}." if forecast.reason else ""
    note = _REAL_TEST if forecast.curves else SAME_CURVE + missing
    return TextTable("Predicting the maximum power point", [row_names(list(rows))], columns, [note])

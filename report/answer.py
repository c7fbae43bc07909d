"""The opening of a report: the numbers that people came for, and how far to trust them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import median

from ivbench.analysis.curve import Curve
from ivbench.analysis.notices import Notice
from ivbench.analysis.results import CurveResult, Prediction
from ivbench.report.cards import result_cards
from ivbench.report.figures.curve import FORMULAS
from ivbench.report.markup import Html, join, note, sentence, subsection, table, tag
from ivbench.report.quantities import IRRADIANCE, VOLT, Unit, count_text, signed_percent, temperature_text
from ivbench.report.sample import Sample, Units, light_source, name_of, set_light, set_temperature

_NO_POWER = {
    "dark": "No curve shows a response to light, so there is no efficiency or maximum power point.",
    "dead": "The cell gives no power.",
    "isc_voc": "These are pairs of Isc and Voc, not a sweep.",
    "unusable": "No curve could be analysed.",
}
_OVERALL_HEADER = (
    "Over all curves under light",
    "Within its range",
    "Vmp: median error",
    "Vmp: worst",
    "Pmp: median error",
    "Pmp: worst",
)


def _conditions(curve: Curve, temperature: Unit) -> str:
    parts = [temperature_text(curve.temperature, temperature)]
    if curve.irradiance:
        source = light_source(curve).replace("nominal", "nominal, not measured")
        parts.append(f"{IRRADIANCE.text(curve.irradiance)} ({source})")
    else:
        parts.append("unknown irradiance" if curve.irradiance is None else "dark")
    if curve.area:
        parts.append(f"{curve.area * 1e4:.5g}\xa0cm²")
    if (curve.cells or 1) > 1:
        parts.append(f"{curve.cells} cells in series")
    return "At " + " · ".join(parts)


def _choice(sample: Sample) -> str:
    """Which curve the numbers are from, and why that one."""
    if len(sample.results) < 2:
        return ""
    source = f"From “{name_of(sample.reference)}”"
    peers = [each.curve for each in sample.results if each.state == sample.reference.state]
    if len({(set_temperature(curve), set_light(curve)) for curve in peers}) > 1:
        return f"{source}, the curve nearest 25\xa0°C{' and 1 sun' if sample.lit else ''}. "
    return f"{source}, one of {len(peers):,} such curves. " if len(peers) > 1 else f"{source}. "


def _prediction_row(name: str, prediction: Prediction, units: Units) -> list[str | None]:
    def cell(key: str, unit: Unit) -> str | None:
        value = unit.text(getattr(prediction, key))
        if value and not prediction.valid:
            return tag("span", f"({value})", class_="doubt")
        error = signed_percent(prediction.error.get(key))
        return value and join([value, " ", error and tag("b", error, class_="error")])

    verdict = (
        "Within its range." if prediction.valid else "Out of range." if prediction.v_mp else "No prediction."
    )
    remark = tag(
        "span", verdict, " ", sentence(prediction.reason), class_=None if prediction.valid else "doubt"
    )
    values = [cell("v_mp", VOLT), cell("p_mp", units.power), cell("r_load", units.load)]
    return [name, *values, join([remark, tag("small", f"From {prediction.inputs}")])]


def _predictions(result: CurveResult, units: Units) -> Html:
    if result.state != "light":
        return Html()
    rows = [_prediction_row(FORMULAS[key].name, each, units) for key, each in result.predictions.items()]
    header = ["Formula", "Vmp and its error", "Pmp and its error", "Load and its error", ""]
    return table(header, rows, text=(0, 4))


def _overall(results: Sequence[CurveResult]) -> Html:
    """How each formula held over all the curves on which it was within its range."""
    if len(results) < 2:
        return Html()
    rows = []
    for key, formula in FORMULAS.items():
        valid = [each.predictions[key] for each in results if each.predictions.get(key, Prediction()).valid]
        row: list[str | None] = [formula.name, f"{len(valid):,} of {len(results):,}"]
        for quantity in ("v_mp", "p_mp"):
            errors = [error for each in valid if (error := each.error.get(quantity)) is not None]
            row += map(signed_percent, (median(errors), max(errors, key=abs)) if errors else (None, None))
        rows.append(row)
    return table(_OVERALL_HEADER, rows)


def warning_list(
    results: Sequence[CurveResult], others: Iterable[Notice] = (), first: CurveResult | None = None
) -> Html:
    """Each kind of warning once, in the words it has for `first` or else for the first curve to raise it."""
    raised: dict[str, dict[CurveResult, list[str]]] = defaultdict(lambda: defaultdict(list))
    for result in sorted(results, key=lambda each: each is not first):
        for warning in result.warnings:
            raised[warning.code][result].append(sentence(warning.message))
    items = []
    for code, messages in raised.items():
        (result, words), more = next(iter(messages.items())), len(messages) - 1
        where = name_of(result) + (f", and likewise {count_text(more, 'other curve')}" if more else "")
        if len(messages) == len(results) and all(each == words for each in messages.values()):
            where = "every curve" if more else ""
        items.append((" ".join(words), where, code))
    items += [(sentence(notice.message), "the curves taken together", notice.code) for notice in others]
    lines = [tag("li", text, " ", tag("small", where, " ", tag("code", code))) for text, where, code in items]
    return tag("ul", *lines, class_="warnings") if lines else note("None.")


def answer(sample: Sample) -> list[Html]:
    result = sample.reference
    units = Units.fitting([result])
    notices = sample.series.warnings if sample.series else ()
    return [
        tag("p", tag("strong", _conditions(result.curve, sample.units.temperature))),
        note(_choice(sample), _NO_POWER.get(result.state)),
        result_cards(result, units),
        subsection("How the predictions held", _predictions(result, units), _overall(sample.lit)),
        subsection("Warnings", warning_list(sample.results, notices, result)),
    ]

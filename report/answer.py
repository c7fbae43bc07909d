"""The opening of a report: the numbers that people came for, and how far to trust them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import median

from ivbench.analysis.curve import Curve, Notice
from ivbench.analysis.results import CurveResult, Fit, Prediction, Tangent
from ivbench.report.curve_figures import FORMULAS
from ivbench.report.markup import Html, card, cards, join, note, subsection, table, tag
from ivbench.report.quantities import (
    IRRADIANCE,
    PERCENT,
    PLAIN,
    VOLT,
    Unit,
    count_text,
    current_unit,
    known,
    resistance_unit,
    signed_percent,
    supported_digits,
    temperature_text,
)
from ivbench.report.sample import Sample, Units, name_of

_NO_POWER = {
    "dark": "No curve was taken under light, so there is no efficiency or maximum power point.",
    "dead": "The cell gives no power.",
    "isc_voc": "These are pairs of Isc and Voc, not a sweep.",
    "unusable": "No curve could be analysed.",
}
_MOST_NAMED = 6


def conditions_text(curve: Curve, units: Units) -> str:
    parts = [temperature_text(curve.temperature, units.temperature)]
    if curve.irradiance:
        source = "measured" if curve.irradiance_measured else "nominal, not measured"
        parts.append(f"{IRRADIANCE.text(curve.irradiance)} ({source})")
    else:
        parts.append("unknown irradiance" if curve.irradiance is None else "dark")
    if curve.area:
        parts.append(f"{curve.area * 1e4:.5g}\xa0cm²")
    if (curve.cells or 1) > 1:
        parts.append(f"{curve.cells} cells in series")
    return " · ".join(parts)


def _estimate(part: Fit | Tangent, key: str, unit: Unit) -> str | None:
    return unit.estimate(getattr(part, key), part.interval.get(key))


def parameter_card(name: str, fit: Fit, key: str, unit: Unit, *remarks: str | None) -> Html:
    value, interval = getattr(fit, key), fit.interval.get(key)
    span = f"95\xa0% interval {unit.span(interval)}" if interval else None
    if not known(value):
        return card(name, "not determined", span, *remarks) if fit.rmse is not None else Html()
    return card(name, unit.text(value, supported_digits(value, interval)), span, *remarks)


def _main_cards(result: CurveResult, units: Units) -> Html:
    curve, measured, fit = result.curve, result.measured, result.fit

    def by_tangent(key: str, unit: Unit) -> str | None:
        text = _estimate(result.tangent, key, unit)
        return text and f"Tangent method: {text}"

    needed = [
        name
        for name, value in (
            ("area", curve.area or curve.basis == "density"),
            ("irradiance", curve.irradiance),
        )
        if not value
    ]
    power = units.power.text(measured.p_mp)
    if measured.efficiency is None:
        first = card(
            "Maximum power, measured",
            power,
            f"Efficiency needs the {' and '.join(needed)}" if needed else None,
        )
    else:
        light = "measured" if curve.irradiance_measured else "nominal"
        first = card(
            "Efficiency",
            PERCENT.text(measured.efficiency),
            f"Measured Pmp {power}",
            f"At the {light} irradiance",
        )
    specific = None
    if curve.area and curve.basis == "current" and known(fit.resistance_series):
        specific = f"Times the area: {resistance_unit('density').text(fit.resistance_series * curve.area, 3)}"
    return cards(
        first,
        parameter_card(
            "Series resistance Rs, fitted",
            fit,
            "resistance_series",
            units.series,
            by_tangent("resistance_series", units.series),
            specific,
        ),
        parameter_card(
            "Ideality factor n, fitted",
            fit,
            "n",
            PLAIN,
            by_tangent("n", PLAIN),
            "Rests on an assumed temperature" if curve.temperature is None else None,
        ),
        main=True,
    )


def _other_cards(result: CurveResult, units: Units) -> Html:
    curve, measured = result.curve, result.measured
    density = None
    if curve.area and curve.basis == "current" and measured.i_sc and (curve.cells or 1) == 1:
        density = current_unit("density", measured.i_sc / curve.area).text(measured.i_sc / curve.area)
    at_peak = measured.i_mp and f"at {units.current.text(measured.i_mp)}"
    tracked = curve.tracked
    return cards(
        card("Voc", VOLT.text(measured.v_oc)),
        card(units.isc_name, units.current.text(measured.i_sc), density),
        card("Fill factor", PERCENT.text(measured.ff)),
        card("Vmp", VOLT.text(measured.v_mp), at_peak or None),
        card("Optimum load", units.load.text(measured.r_load)),
        card("Tracked Pmp", units.power.text(tracked.p_mp), f"at {VOLT.text(tracked.v_mp)}")
        if tracked
        else Html(),
        parameter_card("Shunt Rsh, fitted", result.fit, "resistance_shunt", units.shunt),
    )


def _prediction_row(name: str, prediction: Prediction, units: Units) -> list[str | None]:
    def cell(key: str, unit: Unit) -> str | None:
        value = unit.text(getattr(prediction, key))
        if value and not prediction.valid:
            return tag("span", f"({value})", class_="doubt")
        error = signed_percent(prediction.error.get(key))
        return value and join([value, error and tag("b", error, class_="error")])

    verdict = (
        "Within its range" if prediction.valid else "Out of range" if prediction.v_mp else "No prediction"
    )
    remark = f"{verdict}: {prediction.reason}." if prediction.reason else f"{verdict}."
    return [
        name,
        cell("v_mp", VOLT),
        cell("p_mp", units.power),
        cell("r_load", units.load),
        join(
            [
                tag("span", remark, class_=None if prediction.valid else "doubt"),
                tag("small", f"From {prediction.inputs}"),
            ]
        ),
    ]


def _predictions(result: CurveResult, units: Units) -> Html:
    if result.state != "light":
        return Html()
    rows = [_prediction_row(FORMULAS[key][0], each, units) for key, each in result.predictions.items()]
    return table(
        ["Formula", "Vmp and its error", "Pmp and its error", "Load and its error", ""], rows, text=(0, 4)
    )


def _overall(results: Sequence[CurveResult]) -> Html:
    """How each formula held over all the curves on which it was within its range."""
    if len(results) < 2:
        return Html()
    rows = []
    for key, (name, *_) in FORMULAS.items():
        valid = [each.predictions[key] for each in results if each.predictions.get(key, Prediction()).valid]
        row: list[str | None] = [name, f"{len(valid)} of {len(results)}"]
        for quantity in ("v_mp", "p_mp"):
            errors = [error for each in valid if (error := each.error.get(quantity)) is not None]
            row += (
                [signed_percent(median(errors)), signed_percent(max(errors, key=abs))]
                if errors
                else [None, None]
            )
        rows.append(row)
    header = [
        "Over all curves under light",
        "Within its range",
        "Vmp, median error",
        "worst",
        "Pmp, median error",
        "worst",
    ]
    return table(header, rows)


def warning_list(
    results: Sequence[CurveResult], others: Iterable[Notice] = (), first: CurveResult | None = None
) -> Html:
    """Each kind of warning once, in the words it has for `first`, with the curves that it concerns."""
    raised: dict[str, dict[CurveResult, str]] = defaultdict(dict)
    for result in sorted(results, key=lambda each: each is not first):
        for warning in result.warnings:
            raised[warning.code][result] = f"{raised[warning.code].get(result, '')} {warning.message}".strip()
    items = []
    for code, messages in raised.items():
        names = [name_of(each) for each in messages]
        listed = ", ".join(names[:_MOST_NAMED]) + (
            f" and {len(names) - _MOST_NAMED:,} more" if names[_MOST_NAMED:] else ""
        )
        if len(set(messages.values())) > 1:
            listed += ". The words are those for the first"
        elif len(messages) == len(results):
            listed = "every curve"
        where = code if len(results) == 1 else f"{code} · {listed}"
        items.append(tag("li", next(iter(messages.values())), tag("small", where)))
    items += [
        tag("li", notice.message, tag("small", f"{notice.code} · the curves taken together"))
        for notice in others
    ]
    return tag("ul", *items, class_="warnings") if items else note("None.")


def answer(sample: Sample) -> list[Html]:
    result = sample.reference
    units = Units.fitting([result])
    peers = count_text(len(sample.lit or sample.results), "curve")
    chosen = f"Of {peers}{' under light' if sample.lit else ''}, {name_of(result)} is nearest 25\xa0°C{' and 1 sun' if sample.lit else ''}."
    return [
        tag("p", tag("strong", conditions_text(result.curve, units))),
        note(chosen if len(sample.lit or sample.results) > 1 else "", " ", _NO_POWER.get(result.state)),
        _main_cards(result, units),
        _other_cards(result, units),
        subsection("How the predictions held", _predictions(result, units), _overall(sample.lit)),
        subsection(
            "Warnings", warning_list(sample.results, sample.series.warnings if sample.series else (), result)
        ),
    ]

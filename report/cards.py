"""One curve's headline numbers, set large. A number that the curve does not fix is never set large."""

from ivbench.analysis.fit.misfit import is_misshapen
from ivbench.analysis.results import CurveResult
from ivbench.report.markup import Html, card, cards, join, tag
from ivbench.report.quantities import (
    PERCENT,
    PLAIN,
    VOLT,
    Unit,
    current_unit,
    known,
    resistance_unit,
    supported_digits,
)
from ivbench.report.sample import Units, codes_of, light_source

_UNDETERMINED = {"resistance_series": "rs_undetermined", "n": "n_undetermined"}


def _parameter(name: str, result: CurveResult, key: str, unit: Unit, *remarks: str | None) -> Html:
    fit, codes = result.fit, codes_of(result)
    value, interval = getattr(fit, key), fit.interval.get(key)
    if fit.rmse is None:
        return Html()
    text, span = unit.text(value, supported_digits(value, interval)), unit.span(interval)
    if key in fit.fixed:
        return card(name, text, "Held at this value in the fit", *remarks)
    if is_misshapen(result):
        return card(
            name, "no meaning", _doubt("One diode does not describe this curve"), text and f"Best fit {text}"
        )
    if text is None or _UNDETERMINED.get(key) in codes or (interval and not known(interval[1])):
        bounds = span and f"95\xa0% interval: {span} {unit.symbol}"
        return card(name, "not determined", bounds, text and f"Best fit {text}", *remarks)
    misfit = "model_mismatch" in codes and key in _UNDETERMINED
    caution = _doubt("The model fits poorly: see the warnings") if misfit else None
    return card(name, text, span and f"95\xa0% interval: {span}", *remarks, caution)


def _doubt(text: str) -> Html:
    return tag("span", text, class_="doubt")


def _power(result: CurveResult, units: Units) -> Html:
    curve, measured = result.curve, result.measured
    power = units.power.text(measured.p_mp)
    if measured.efficiency is not None:
        light = f"At the {light_source(curve)} irradiance"
        return card("Efficiency", PERCENT.text(measured.efficiency), f"Measured Pmp {power}", light)
    given = {"area": curve.area or curve.basis == "density", "irradiance": curve.irradiance}
    needed = " and ".join(name for name, value in given.items() if not value)
    return card("Maximum power, measured", power, needed and f"Efficiency needs the {needed}")


def _main(result: CurveResult, units: Units) -> Html:
    curve, series = result.curve, result.fit.resistance_series

    def by_tangent(key: str, unit: Unit) -> str | None:
        text = unit.estimate(getattr(result.tangent, key), result.tangent.interval.get(key))
        return text and f"Tangent method: {text}"

    specific = None
    determined = _UNDETERMINED["resistance_series"] not in codes_of(result)
    if curve.area and curve.basis == "current" and series and determined and (curve.cells or 1) == 1:
        specific = f"Times the area: {resistance_unit('density').text(series * curve.area, 3)}"
    assumed = _doubt("The temperature is assumed") if curve.temperature is None else None
    tangent = by_tangent("resistance_series", units.series)
    return cards(
        _power(result, units),
        _parameter(
            "Series resistance Rs, fitted", result, "resistance_series", units.series, tangent, specific
        ),
        _parameter("Ideality factor n, fitted", result, "n", PLAIN, by_tangent("n", PLAIN), assumed),
        main=True,
    )


def result_cards(result: CurveResult, units: Units) -> Html:
    curve, measured, tracked = result.curve, result.measured, result.curve.tracked
    density = None
    if curve.area and curve.basis == "current" and measured.i_sc and (curve.cells or 1) == 1:
        density = current_unit("density", measured.i_sc / curve.area).text(measured.i_sc / curve.area)
    i_mp = units.current.text(measured.i_mp)
    others = cards(
        card("Voc", VOLT.text(measured.v_oc)),
        card(units.isc_name, units.current.text(measured.i_sc), density),
        card("Fill factor", PERCENT.text(measured.ff)),
        card("Vmp", VOLT.text(measured.v_mp), i_mp and f"at {i_mp}"),
        card("Optimum load", units.load.text(measured.r_load)),
        card("Tracked Pmp", units.power.text(tracked.p_mp), f"at {VOLT.text(tracked.v_mp)}")
        if tracked
        else Html(),
        _parameter("Shunt Rsh, fitted", result, "resistance_shunt", units.shunt),
    )
    return join([_main(result, units), others])

"""What several curves give: Rs and n by every method, and the lines against temperature."""

from collections.abc import Mapping

from ivbench.analysis.numerics.estimates import Estimate, Trend
from ivbench.analysis.results import CurveResult
from ivbench.analysis.series.results import METHOD_NAMES, Isotherm
from ivbench.display.numbers import Unit, known
from ivbench.display.units import PERCENT, PLAIN, VOLT
from ivbench.display.words import light_text, temperature_text
from ivbench.report.figures.curve import quadrant_axes, readings
from ivbench.report.figures.figure import (
    BLUE,
    INK,
    VERMILION,
    Figure,
    Spec,
    axis,
    dots,
    error_bars,
    estimate_axis,
    fitting_axis,
    interval_ends,
    line,
    marker_size,
)
from ivbench.report.sample import SampleResults, Units
from ivbench.report.section import Panel, View
from ivbench.report.tables.columns import estimate_in
from ivbench.report.tables.series import possible_resistances

_LOOKS = {"best": (INK, "diamond"), "tangent": (BLUE, "circle"), "fit": (BLUE, "circle")}


def _method_figure(title: str, estimates: Mapping[str, Estimate], name: str, unit: Unit) -> Figure | None:
    found = {key: each for key, each in estimates.items() if known(each.value)}
    if len(found) < 2:
        return None
    values = unit.of([each.value for each in found.values()])
    ends = interval_ends((each.interval for each in found.values()), unit)
    traces = []
    for row, key in enumerate(found):
        colour, symbol = _LOOKS.get(key, (VERMILION, "square"))
        bars = error_bars(values[[row]], ends[[row]], colour)
        traces.append(
            dots(values[row], 0, None, colour, symbol, 8, error_x=bars) | {"y": [METHOD_NAMES.get(key, key)]}
        )
    return Figure(
        title=title,
        caption="Circles come from one curve, and squares from several. Their bars cover noise alone. "
        "Only that of the best value, the diamond, includes the error of the model.",
        traces=traces,
        x=estimate_axis(unit.title(name), values, ends),
        y={"type": "category", "range": [len(traces) - 0.5, -0.5]},
    )


def _trend_traces(trend: Trend, x: Unit, y: Unit) -> list[Spec]:
    return [
        line(x.of(trend.x), y.of(trend.fitted), "fit", VERMILION),
        dots(x.of(trend.x), y.of(trend.y), "measured", BLUE, size=marker_size(len(trend.x))),
    ]


def _light_figures(
    isotherm: Isotherm, reference: CurveResult | None, units: Units, where: str
) -> list[Figure]:
    figures = []
    if trend := isotherm.voc_isc:
        figures.append(
            Figure(
                title=f"Voc against {units.isc_name}{where}",
                caption="The slope gives n, free of series resistance.",
                traces=_trend_traces(trend, units.current, VOLT),
                x=fitting_axis(units.current.title(units.isc_name), trend.x, log_from=0.3),
                y=axis(VOLT.title("Voc")),
            )
        )
    if trend := isotherm.r_oc:
        figures.append(
            Figure(
                title=f"r_oc against 1/{units.isc_name}{where}",
                caption="The intercept is Rs, and the slope gives n.",
                traces=_trend_traces(trend, units.current.inverse(), units.series),
                x=axis(units.current.inverse().title(f"1/{units.isc_name}"), rangemode="tozero"),
                y=axis(units.series.title("r<sub>oc</sub>"), rangemode="tozero"),
            )
        )
    if (pseudo := isotherm.pseudo_curve) and reference:
        voltage, current = readings(reference)
        factors = (
            f"Pseudo fill factor {PERCENT.text(pseudo.ff)}; measured {PERCENT.text(reference.measured.ff)}. "
        )
        figures.append(
            Figure(
                title=f"Suns-Voc curve{where}",
                caption=(factors if pseudo.ff and reference.measured.ff else "")
                + "The gap in voltage is the loss in Rs.",
                traces=[
                    line(voltage, units.current.of(current), "measured sweep", BLUE),
                    dots(pseudo.voltage, units.current.of(pseudo.current), "with no Rs", VERMILION, size=5),
                ],
                **quadrant_axes([reference], units),
            )
        )
    return figures


def method_panel(sample: SampleResults) -> Panel | None:
    """A view for each temperature."""
    if sample.series is None or not sample.series.isotherms:
        return None
    units, views, isotherms = sample.units, [], sample.series.isotherms
    for isotherm in isotherms:
        name = temperature_text(isotherm.temperature, units.temperature)
        where = "" if isotherm.temperature is None else f" at {name}"
        best = isotherm.best
        resistances = {"best": estimate_in(best, "resistance_series")} | possible_resistances(
            sample, isotherm
        )
        ideality = {"best": estimate_in(best, "n"), **isotherm.n}
        figures = [
            _method_figure(f"Rs by every method{where}", resistances, "Rs", units.series),
            _method_figure(f"n by every method{where}", ideality, "Ideality factor n", PLAIN),
            *_light_figures(isotherm, sample.reference_of(isotherm), units, where),
        ]
        views.append(View(name, figures))
    return Panel(views, "Temperature", [each is sample.isotherm for each in isotherms].index(True))


def coefficient_figures(sample: SampleResults) -> list[Figure]:
    coefficients = sample.series.temperature_coefficients if sample.series else {}
    units, temperature = sample.units, sample.units.temperature
    return [
        Figure(
            title=f"{units.label(key)}: temperature coefficient",
            caption=f"Corrected to {light_text(light)}." if (light := coefficients[key].irradiance) else "",
            traces=_trend_traces(trend, temperature, units[key]),
            x=axis(temperature.title("Temperature")),
            y=axis(units[key].title(units.label(key))),
        )
        for key in ("p_mp", "v_oc", "i_sc", "ff")
        if key in coefficients and (trend := coefficients[key].trend)
    ]

"""What several curves give: Rs and n by every method, the matrix, and the lines against temperature."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ivbench.analysis.columns import column
from ivbench.analysis.curve import Array
from ivbench.analysis.results import CurveResult
from ivbench.analysis.series_results import METHOD_NAMES, Estimate, Isotherm, Trend
from ivbench.report.curve_figures import quadrant_axes, readings
from ivbench.report.figure import (
    BLUE,
    HEAT_SCALE,
    VERMILION,
    Figure,
    Spec,
    axis,
    dots,
    error_bars,
    fitting_axis,
    line,
    literal,
    marker_size,
    shades,
)
from ivbench.report.markup import Html, join, note, table
from ivbench.report.quantities import IRRADIANCE, PERCENT, PLAIN, VOLT, Unit, known, temperature_text
from ivbench.report.sample import (
    STANDARD_TEMPERATURE,
    Level,
    Sample,
    Units,
    by_light,
    by_temperature,
    name_of,
)
from ivbench.report.section import Panel, View

_ONE_CURVE = ("tangent", "fit")


class Quantity(NamedTuple):
    """An attribute of `CurveResult.measured` or of `CurveResult.fit`, as it is shown."""

    key: str
    name: str
    unit: Unit
    part: str = "measured"


def quantities(units: Units) -> dict[str, Quantity]:
    listed = [
        Quantity("efficiency", "Efficiency", PERCENT),
        Quantity("p_mp", "Pmp", units.power),
        Quantity("v_oc", "Voc", VOLT),
        Quantity("i_sc", units.isc_name, units.current),
        Quantity("ff", "Fill factor", PERCENT),
        Quantity("resistance_series", "Rs", units.series, "fit"),
        Quantity("n", "n", PLAIN, "fit"),
    ]
    return {each.key: each for each in listed}


def _method_figure(title: str, estimates: Mapping[str, Estimate], name: str, unit: Unit) -> Figure | None:
    found = {key: each for key, each in estimates.items() if known(each.value)}
    if len(found) < 2:
        return None
    traces = []
    for key, each in found.items():
        value, colour = unit.of([each.value]), BLUE if key in _ONE_CURVE else VERMILION
        bars = error_bars(value, [each.interval], unit, colour)
        traces.append(
            dots(value, 0, None, colour, size=8, error_x=bars) | {"y": [METHOD_NAMES.get(key, key)]}
        )
    return Figure(
        title=title,
        caption="Bars are 95 % intervals. Blue comes from one curve, and red from several.",
        traces=traces,
        x=axis(unit.title(name)),
        y={"type": "category", "range": [len(traces) - 0.5, -0.5]},
    )


def _trend_traces(trend: Trend, x: Unit, y: Unit) -> list[Spec]:
    return [
        line(x.of(trend.x), y.of(trend.fitted), "fitted line", VERMILION),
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
                x=fitting_axis(units.current.title(units.isc_name), trend.x, log_from=0),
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
        factors = f"Pseudo fill factor {PERCENT.text(pseudo.ff)}, against {PERCENT.text(reference.measured.ff)} measured. "
        figures.append(
            Figure(
                title=f"Suns-Voc curve{where}",
                caption=(factors if pseudo.ff and reference.measured.ff else "")
                + "The gap in voltage between the two is the loss in Rs.",
                traces=[
                    line(voltage, units.current.of(current), "measured sweep", BLUE),
                    dots(pseudo.voltage, units.current.of(pseudo.current), "with no Rs", VERMILION, size=5),
                ],
                **quadrant_axes([reference], units),
            )
        )
    return figures


def _method_table(isotherm: Isotherm, units: Units) -> Html:
    rows = []
    for key in dict.fromkeys([*isotherm.resistance_series, *isotherm.n]):
        series, n = (each.get(key, Estimate()) for each in (isotherm.resistance_series, isotherm.n))
        reasons = "; ".join(dict.fromkeys(filter(None, [series.reason, n.reason])))
        values = [units.series.estimate(series.value, series.interval), PLAIN.estimate(n.value, n.interval)]
        rows.append([METHOD_NAMES.get(key, key), *values, reasons])
    apart = "; ".join(
        " and ".join(METHOD_NAMES.get(key, key) for key in pair) for pair in isotherm.disagreements
    )
    header = ["Method", "Rs (95 % interval)", "n (95 % interval)", "Remark"]
    return join(
        [table(header, rows, text=(0, 3)), apart and note(f"Their intervals for Rs do not overlap: {apart}.")]
    )


def method_panel(sample: Sample, batch: Sequence[CurveResult]) -> Panel | None:
    """A view for each temperature. `batch` is what the series' curve numbers point into."""
    if sample.series is None or not sample.series.isotherms:
        return None
    units, views, isotherms = sample.units, [], sample.series.isotherms
    for isotherm in isotherms:
        name = temperature_text(isotherm.temperature, units.temperature)
        where = "" if isotherm.temperature is None else f" at {name}"
        reference = None if isotherm.reference is None else batch[isotherm.reference]
        figures = [
            _method_figure(f"Rs by every method{where}", isotherm.resistance_series, "Rs", units.series),
            _method_figure(f"n by every method{where}", isotherm.n, "Ideality factor n", PLAIN),
            *_light_figures(isotherm, reference if reference in sample.results else None, units, where),
        ]
        views.append(View(name, figures, _method_table(isotherm, units)))
    wanted = sample.reference.curve.temperature or STANDARD_TEMPERATURE
    return Panel(
        views, "Temperature", int(np.argmin([abs((each.temperature or 0) - wanted) for each in isotherms]))
    )


def _matrix_trace(level: Level, x: Array, quantity: Quantity, colour: str, named: bool, count: int) -> Spec:
    order = np.argsort(x, kind="stable")
    results = [level.results[place] for place in order]
    parts = [getattr(each, quantity.part) for each in results]
    y = quantity.unit.of(column(parts, quantity.key))
    symbols = ["circle-open" if each.warnings else "circle" for each in results]
    trace = dots(x[order], y, literal(level.name) if named else None, colour, symbols, marker_size(count))
    if count <= 100:
        trace |= {"text": [literal(name_of(each)) for each in results]}
        if quantity.part == "fit":
            trace["error_y"] = error_bars(
                y, [each.interval.get(quantity.key) for each in parts], quantity.unit, colour
            )
    return trace


def matrix_figures(sample: Sample) -> list[Figure]:
    """Against light where it varies, else against temperature, else in the order of the curves."""
    lit, units = sample.lit, sample.units
    temperatures, lights = by_temperature(lit, units.temperature), by_light(lit)
    curves = [each.curve for each in lit]
    levels, joined = [Level("", lit)], len(lit) == len(temperatures) * len(lights)
    if len(lights) > 1 and np.isfinite(column(curves, "irradiance")).sum() > 1:
        levels, against = temperatures, "light"
        places = [column((each.curve for each in level.results), "irradiance") for level in levels]
        x = fitting_axis(IRRADIANCE.title("Irradiance"), np.concatenate(places))
    elif len(temperatures) > 1:
        against, places = "temperature", [units.temperature.of(column(curves, "temperature"))]
        x = axis(units.temperature.title("Temperature"))
    elif len(lit) > 2:
        against, places, x = (
            "curve number",
            [np.arange(1.0, len(lit) + 1)],
            axis("Curve under light", tickformat="d"),
        )
    else:
        return []
    shown = quantities(units)
    del shown["p_mp" if any(each.measured.efficiency for each in lit) else "efficiency"]
    figures = []
    for quantity in shown.values():
        values = quantity.unit.of(column((getattr(each, quantity.part) for each in lit), quantity.key))
        traces = [
            _matrix_trace(level, place, quantity, colour, len(levels) > 1, len(lit))
            | ({"mode": "lines+markers"} if joined else {})
            for level, place, colour in zip(levels, places, shades(HEAT_SCALE, len(levels)), strict=True)
        ]
        if np.isfinite(values).any():
            title = quantity.unit.title(quantity.name)
            y = fitting_axis(title, values) if quantity.part == "fit" else axis(title)
            figures.append(Figure(title=f"{quantity.name} against {against}", traces=traces, x=x, y=y))
    return figures


def coefficient_figures(sample: Sample) -> list[Figure]:
    coefficients = sample.series.temperature_coefficients if sample.series else {}
    temperature = sample.units.temperature
    return [
        Figure(
            title=f"Temperature coefficient of {quantity.name}",
            traces=_trend_traces(trend, temperature, quantity.unit),
            x=axis(temperature.title("Temperature")),
            y=axis(quantity.unit.title(quantity.name)),
        )
        for key, quantity in quantities(sample.units).items()
        if quantity.part == "measured" and key in coefficients and (trend := coefficients[key].trend)
    ]

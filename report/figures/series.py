"""What several curves give: Rs and n by every method, and the lines against temperature."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ivbench.analysis.numerics.estimates import Estimate, Trend
from ivbench.analysis.results import CurveResult
from ivbench.analysis.series.results import METHOD_NAMES, Isotherm
from ivbench.analysis.units import STC_TEMPERATURE
from ivbench.report.figures.curve import quadrant_axes, readings
from ivbench.report.figures.figure import (
    BLUE,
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
from ivbench.report.markup import Html, join, note, table
from ivbench.report.quantities import PERCENT, PLAIN, VOLT, Unit, known, light_text, temperature_text
from ivbench.report.sample import Sample, Units
from ivbench.report.section import Panel, View

_ONE_CURVE = ("tangent", "fit")


class Quantity(NamedTuple):
    """An attribute of `CurveResult.measured` or of `CurveResult.fit`, as it is shown."""

    key: str
    name: str
    unit: Unit
    fitted: bool = False


def quantities(units: Units) -> dict[str, Quantity]:
    listed = [
        Quantity("efficiency", "Efficiency", PERCENT),
        Quantity("p_mp", "Pmp", units.power),
        Quantity("v_oc", "Voc", VOLT),
        Quantity("i_sc", units.isc_name, units.current),
        Quantity("ff", "Fill factor", PERCENT),
        Quantity("resistance_series", "Rs", units.series, fitted=True),
        Quantity("n", "Ideality factor n", PLAIN, fitted=True),
    ]
    return {each.key: each for each in listed}


def _method_figure(title: str, estimates: Mapping[str, Estimate], name: str, unit: Unit) -> Figure | None:
    found = {key: each for key, each in estimates.items() if known(each.value)}
    if len(found) < 2:
        return None
    values = unit.of([each.value for each in found.values()])
    ends = interval_ends((each.interval for each in found.values()), unit)
    traces = []
    for row, key in enumerate(found):
        colour, symbol = (BLUE, "circle") if key in _ONE_CURVE else (VERMILION, "square")
        bars = error_bars(values[[row]], ends[[row]], colour)
        traces.append(
            dots(values[row], 0, None, colour, symbol, 8, error_x=bars) | {"y": [METHOD_NAMES.get(key, key)]}
        )
    return Figure(
        title=title,
        caption="Bars are 95 % intervals. Circles come from one curve, and squares from several.",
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


def _method_table(isotherm: Isotherm, units: Units) -> Html:
    rows, declined = [], defaultdict(list)
    for key in dict.fromkeys([*isotherm.resistance_series, *isotherm.n]):
        series, n = (each.get(key, Estimate()) for each in (isotherm.resistance_series, isotherm.n))
        reasons = "; ".join(dict.fromkeys(filter(None, [series.reason, n.reason])))
        values = [units.series.estimate(series.value, series.interval), PLAIN.estimate(n.value, n.interval)]
        if any(values):
            rows.append([METHOD_NAMES.get(key, key), *values, reasons])
        else:
            declined[reasons].append(METHOD_NAMES.get(key, key))
    notes = [f"No value by {', '.join(names)}: {reason}." for reason, names in declined.items()]
    if isotherm.disagreements:
        pairs = (" and ".join(METHOD_NAMES.get(key, key) for key in pair) for pair in isotherm.disagreements)
        notes.insert(0, f"These disagree on Rs, beyond their intervals: {'; '.join(pairs)}.")
    header = ["Method", "Rs, with its 95 % interval", "n, with its 95 % interval", "Remark"]
    return join([table(header, rows, text=(0, 3)), *map(note, notes)])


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
    wanted = sample.reference.curve.temperature or STC_TEMPERATURE
    return Panel(
        views, "Temperature", int(np.argmin([abs((each.temperature or 0) - wanted) for each in isotherms]))
    )


def coefficient_figures(sample: Sample) -> list[Figure]:
    coefficients = sample.series.temperature_coefficients if sample.series else {}
    temperature = sample.units.temperature
    return [
        Figure(
            title=f"{quantity.name}: temperature coefficient",
            caption=f"Corrected to {light_text(light)}." if (light := coefficients[key].irradiance) else "",
            traces=_trend_traces(trend, temperature, quantity.unit),
            x=axis(temperature.title("Temperature")),
            y=axis(quantity.unit.title(quantity.name)),
        )
        for key, quantity in quantities(sample.units).items()
        if not quantity.fitted and key in coefficients and (trend := coefficients[key].trend)
    ]

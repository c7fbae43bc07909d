"""One curve: its readings with the fit, the residuals, the tangent line, and the top of the power peak."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ivbench.analysis import tangent_points
from ivbench.analysis.curve import Array, Mask
from ivbench.analysis.results import CurveResult
from ivbench.display.numbers import Unit
from ivbench.display.quantities import FORMULA_NAMES
from ivbench.display.units import PERCENT, VOLT, current_unit, resistance_unit
from ivbench.report.figures.figure import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    VERMILION,
    Axes,
    Figure,
    Spec,
    axis,
    dots,
    line,
    log_axis,
    thinned,
)
from ivbench.report.sample import Units
from ivbench.report.tables.columns import estimate_by

_MOST_POINTS = 300
_MODEL_POINTS = 120


class Formula(NamedTuple):
    name: str
    colour: str
    symbol: str


FORMULAS = {
    "warashina": Formula(FORMULA_NAMES["warashina"], ORANGE, "square-open"),
    "sanchez": Formula(FORMULA_NAMES["sanchez"], GREEN, "diamond-open"),
    "ding": Formula(FORMULA_NAMES["ding"], PURPLE, "triangle-up-open"),
}


def readings(result: CurveResult, limit: int = _MOST_POINTS, rows: Mask | None = None) -> tuple[Array, Array]:
    """Voltages and currents: those in `rows`, or else all that the instrument did not flag."""
    curve = result.curve
    if rows is None:
        rows = np.ones_like(result.used) if curve.clipped is None or curve.clipped.all() else ~curve.clipped
    places = np.flatnonzero(rows & np.isfinite(curve.voltage) & np.isfinite(curve.current))
    places = places[thinned(curve.current[places], limit)]
    return curve.voltage[places], curve.current[places]


def _dot_size(values: Array) -> float:
    return 5 if len(values) < 60 else 3.5 if len(values) < 150 else 2


def quadrant_axes(results: Sequence[CurveResult], units: Units, *, power: bool = False) -> Axes:
    """Axes that frame the power quadrant, which a sweep far into forward bias would shrink to nothing."""
    y = units.power.title("Power") if power else units.current.title(units.current_name)
    lit = [each for each in results if each.state == "light"]
    voltage, current = (np.concatenate([[0.0], *(readings(each)[part] for each in lit)]) for part in (0, 1))
    inside = (voltage > 0) & (current > 0)
    if not inside.any():
        return {"x": axis(VOLT.title("Voltage")), "y": axis(y)}
    right = max(voltage[inside].max(), *(each.measured.v_oc or 0.0 for each in lit))
    top = (units.power.of(voltage * current) if power else units.current.of(current))[inside].max()
    left = 0 if power else max(np.nanmin(voltage) - 0.02 * right, -0.5 * right)
    return {
        "x": axis(VOLT.title("Voltage"), span=[left, 1.08 * right]),
        "y": axis(y, span=[0 if power else -0.2 * top, 1.12 * top]),
    }


def peak_markers(
    results: Sequence[CurveResult], units: Units, *, power: bool, predicted: bool = True
) -> list[Spec]:
    """The measured maximum power points, and those predictions that are inside their range."""

    def trace(
        points: Sequence[tuple[float | None, float | None]], name: str, colour: str, symbol: str, size: int
    ) -> Spec | None:
        v_mp, p_mp = np.array([point for point in points if all(point)], dtype=np.float64).reshape(-1, 2).T
        y = units.power.of(p_mp) if power else units.current.of(p_mp / v_mp)
        return dots(v_mp, y, name, colour, symbol, size) if len(v_mp) else None

    traces = []
    for key, (name, colour, symbol) in FORMULAS.items() if predicted else ():
        valid = [
            each.predictions[key]
            for each in results
            if key in each.predictions and each.predictions[key].valid
        ]
        traces.append(trace([(each.v_mp, each.p_mp) for each in valid], name, colour, symbol, 10))
    measured = [(each.measured.v_mp, each.measured.p_mp) for each in results]
    traces.append(trace(measured, "measured MPP", INK, "circle", 6 if len(results) < 25 else 2))
    return [each for each in traces if each]


def load_lines(results: Sequence[CurveResult], units: Units) -> list[Spec]:
    ends = [
        (each.measured.v_mp, each.measured.i_mp)
        for each in results
        if each.measured.v_mp and each.measured.i_mp
    ]
    if not ends:
        return []
    voltage, current = (np.outer(values, [0, 1, np.nan]).ravel() for values in zip(*ends, strict=True))
    return [line(voltage, units.current.of(current), "load line", GREY, "dot", hoverinfo="skip")]


def model_curve(
    result: CurveResult, low: float = -np.inf, high: float = np.inf
) -> tuple[Array, Array] | None:
    """The fitted diode over the voltages that were measured."""
    diode, voltage = result.fit.diode, result.curve.voltage[result.used]
    if diode is None or not len(voltage):
        return None
    grid = np.linspace(max(voltage.min(), low), min(voltage.max(), high), _MODEL_POINTS)
    return grid, diode.current(grid)


def log_current_axis(units: Units, currents: Array, unit: Unit) -> Spec:
    """Spans the readings only: a fitted curve runs to zero, which is infinitely far down."""
    shown = np.log10(unit.of(np.abs(currents[np.isfinite(currents) & (currents != 0)])))
    top = shown.max() + 0.3 if len(shown) else 0.0
    bottom = max(shown.min(initial=top) - 0.3, top - 12)
    return log_axis(unit.title(f"|{units.current_name}|"), top - bottom, [bottom, top])


def plain_current(result: CurveResult, units: Units) -> Unit:
    """A or A/cm² with no prefix, for a log axis."""
    return current_unit(result.curve.basis, None, units.area)


def _current_figure(result: CurveResult, units: Units) -> Figure:
    on_log = result.state in ("dark", "isc_voc")
    unit = plain_current(result, units) if on_log else units.current

    def y(current: Array) -> Array:
        return unit.of(np.abs(current) if on_log else current)

    counted = result.used if result.used.any() else ~result.used
    voltage, current = readings(result, rows=counted)
    traces = [dots(voltage, y(current), "readings", BLUE, size=_dot_size(voltage))]
    if len((dropped := readings(result, rows=~counted))[0]):
        traces.append(dots(dropped[0], y(dropped[1]), "left out", GREY, "x-thin", 5))
    if model := model_curve(result):
        traces.insert(0, line(model[0], y(model[1]), "single-diode fit", VERMILION))
    title = {"dark": "Dark I-V curve", "isc_voc": "Pairs of Isc and Voc"}.get(result.state, "I-V curve")
    if on_log:
        x, y_axis = axis(VOLT.title("Voltage")), log_current_axis(units, readings(result)[1], unit)
        if result.state == "isc_voc":
            x["title"]["text"], y_axis["title"]["text"] = VOLT.title("Voc"), unit.title(units.isc_name)
        return Figure(title=title, traces=traces, x=x, y=y_axis)
    traces += load_lines([result], units) + peak_markers([result], units, power=False, predicted=False)
    return Figure(title=title, traces=traces, **quadrant_axes([result], units))


def _power_traces(result: CurveResult, units: Units, low: float, high: float) -> list[Spec]:
    voltage, current = readings(result, rows=(result.curve.voltage >= low) & (result.curve.voltage <= high))
    traces = [dots(voltage, units.power.of(voltage * current), "readings", BLUE, size=_dot_size(voltage))]
    if model := model_curve(result, low, high):
        traces.insert(0, line(model[0], units.power.of(model[0] * model[1]), "single-diode fit", VERMILION))
    return traces + peak_markers([result], units, power=True)


def _power_figure(result: CurveResult, units: Units) -> Figure | None:
    if result.state != "light":
        return None
    traces = _power_traces(result, units, 0, 1.1 * (result.measured.v_oc or np.inf))
    return Figure(title="P-V curve", traces=traces, **quadrant_axes([result], units, power=True))


def peak_figure(result: CurveResult, units: Units) -> Figure | None:
    v_mp, p_mp = result.measured.v_mp, result.measured.p_mp
    if not (v_mp and p_mp):
        return None
    points = [each for each in result.predictions.values() if each.valid]
    voltages = [v_mp, *(each.v_mp or v_mp for each in points)]
    powers = [p_mp, *(each.p_mp or p_mp for each in points)]
    low, high = min(voltages) - 0.08 * v_mp, max(voltages) + 0.08 * v_mp
    traces = _power_traces(result, units, low, high)
    if tracked := result.curve.tracked:
        traces.append(dots(tracked.v_mp, units.power.of(tracked.p_mp), "tracked", INK, "cross-thin", 10))
        powers.append(tracked.p_mp)
    return Figure(
        title="The top of the power peak",
        caption="The measured point comes from a local fit to the readings, never from the diode model. "
        "A formula that is outside its range is not drawn.",
        traces=traces,
        x=axis(VOLT.title("Voltage"), span=[low, high]),
        y=axis(
            units.power.title("Power"),
            span=units.power.of([min(powers) - 0.04 * p_mp, max(powers) + 0.012 * p_mp]),
        ),
    )


def _residual_figure(result: CurveResult, units: Units) -> Figure | None:
    diode = result.fit.diode
    if diode is None or not result.used.any():
        return None
    voltage, current = result.curve.voltage[result.used], result.curve.current[result.used]
    model = diode.current(voltage)
    if result.state == "dark":
        with np.errstate(all="ignore"):
            residual = np.where(np.abs(model) > 0, current / model - 1, np.nan)
        # Near 0 V the current is all noise, and its ratio to the fit would set the scale.
        reach = 200 * np.quantile(np.abs(np.nan_to_num(residual)), 0.9)
        y = axis(PERCENT.title("Measured / fit − 1"), span=[-reach, reach] if reach else None)
        unit = PERCENT
    else:
        residual = current - model
        unit = current_unit(result.curve.basis, float(np.abs(residual).max()), units.area)
        y = axis(unit.title("Measured − fit"))
    kept = thinned(residual, _MOST_POINTS)
    rmse = current_unit(result.curve.basis, result.fit.rmse, units.area).text(result.fit.rmse, 3)
    return Figure(
        title="Residuals of the fit",
        caption=f"RMSE {rmse}. Noise scatters about zero. A wave means that the model is wrong.",
        traces=[dots(voltage[kept], unit.of(residual[kept]), None, BLUE, size=4)],
        x=axis(VOLT.title("Voltage")),
        y=y,
    )


def _tangent_figure(result: CurveResult, units: Units) -> Figure | None:
    tangent, (x, y, used) = result.tangent, tangent_points(result)
    if tangent.nNsVth is None or not used.any():
        return None
    ends = np.array([0.0, 1.3 * x[used].max()])
    across, ohms = (
        units.current.inverse(),
        resistance_unit(result.curve.basis, float(y[used].max()), units.area),
    )
    fitted = ohms.of((tangent.resistance_series or 0.0) + tangent.nNsVth * ends)
    traces = [line(across.of(ends), fitted, "tangent line", VERMILION)]
    for rows, name, colour, symbol in (
        (used, "used", BLUE, "circle"),
        (~used, "not used", GREY, "circle-open"),
    ):
        if (rows := rows & (x > 0) & (x < ends[1])).any():
            traces.append(dots(across.of(x[rows]), ohms.of(y[rows]), name, colour, symbol, 5))
    found = {key: estimate_by("tangent", result, key) for key in ("resistance_series", "n")}
    series, n = (units[key].estimate(each.value, each.interval) or each.reason for key, each in found.items())
    name = f"1/({units.isc_name} − {units.isc_name[0]})"
    return Figure(
        title="Tangent method",
        caption=f"Rs from the intercept: {series or 'none'}; n from the slope: {n or 'none'}.",
        traces=traces,
        x=axis(
            across.title(name if tangent.method == "published" else f"{name}, shunt removed"),
            span=across.of(ends),
        ),
        y=axis(ohms.title("−dV/dI"), span=[0, 1.1 * fitted[1]]),
    )


def curve_figures(result: CurveResult) -> list[Figure | None]:
    units = Units.fitting([result])
    return [
        _current_figure(result, units),
        _power_figure(result, units),
        _residual_figure(result, units),
        _tangent_figure(result, units),
    ]

"""The four papers' own views, drawn from the user's curves."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ivbench.analysis.curve import Array
from ivbench.analysis.diode import Diode
from ivbench.analysis.formulas.comparison import diode_through
from ivbench.analysis.formulas.ding import ding_load
from ivbench.analysis.formulas.garcia_sanchez import dynamic_resistances
from ivbench.analysis.formulas.sanchez import sanchez_mpp
from ivbench.analysis.numerics.columns import column
from ivbench.analysis.numerics.stack import Stack
from ivbench.analysis.results import CurveResult, Prediction
from ivbench.analysis.series.conditions import light_levels
from ivbench.display.numbers import Unit, known, signed_percent
from ivbench.display.quantities import OLDER_LOAD_NAMES, QUANTITIES
from ivbench.display.units import PERCENT, VOLT, resistance_unit
from ivbench.report.figures.curve import FORMULAS, peak_figure
from ivbench.report.figures.figure import (
    BLUE,
    GREEN,
    GREY,
    INK,
    LIGHT_SCALE,
    VERMILION,
    Figure,
    Spec,
    axis,
    dots,
    fitting_axis,
    line,
    literal,
    marker_size,
    rule,
    shades,
    thinned,
)
from ivbench.report.sample import SampleResults, Units, by_temperature, name_of, place_of, some_of, spread

_STEPS = 80
_MOST_COMPARED = 340
_MOST_LIGHTS, _MOST_DOTS = 4, 60
_CLEAR_OF_NOISE = 15  # A fall in current of so many times the noise gives a slope to 10 %.


def _is_one_diode(result: CurveResult) -> bool:
    return result.state == "light" and result.dent is None


def _formula_traces(results: Sequence[CurveResult], x: Array, y: Sequence[Array]) -> list[Spec]:
    """`y` has a row for each formula. What is out of range is a grey cross, and can't pass for agreement."""
    size = marker_size(len(results)) + 1
    labels = np.array([literal(name_of(each)) for each in results])
    valid = np.array([[each.predictions[key].valid for each in results] for key in FORMULAS])
    drawn = np.isfinite(x + np.array(y))
    traces = [
        dots(x[rows], values[rows], *formula, size, text=labels[rows].tolist())
        for formula, values, rows in zip(FORMULAS.values(), y, drawn & valid, strict=True)
        if rows.any()
    ]
    formulas, curves = np.nonzero(drawn & ~valid)
    if len(curves):
        names = [formula.name for formula in FORMULAS.values()]
        text = [f"{names[formula]}: {labels[curve]}" for formula, curve in zip(formulas, curves, strict=True)]
        traces.append(
            dots(x[curves], np.array(y)[formulas, curves], "out of range", GREY, "x-thin", size, text=text)
        )
    return traces


def _against_measured(results: Sequence[CurveResult], key: str, name: str, unit: Unit) -> list[Figure]:
    measured = unit.of(column((each.measured for each in results), key))
    predictions = [[each.predictions[formula] for each in results] for formula in FORMULAS]
    traces = _formula_traces(results, measured, [unit.of(column(row, key)) for row in predictions])
    if not traces:
        return []
    errors = [PERCENT.of([each.error.get(key) for each in row]) for row in predictions]
    ends = np.array([np.nanmin(measured), np.nanmax(measured)])
    x = fitting_axis(unit.title(f"Measured {name}"), measured)
    return [
        Figure(
            title=f"Calculated against measured {name}",
            traces=[*traces, line(ends, ends, "equal", GREY, "dash")],
            x=x,
            y=x | {"title": {"text": unit.title(f"Calculated {name}")}},
        ),
        Figure(
            title=f"Error in the calculated {name}",
            traces=_formula_traces(results, measured, errors),
            x=x,
            y=axis(PERCENT.title("Calculated / measured − 1"), rangemode="tozero"),
        ),
    ]


def _load_by_formula(result: CurveResult, units: Units) -> Figure | None:
    measured, ding = result.measured.r_load, result.predictions.get("ding", Prediction())
    rows = [(*FORMULAS[key][:2], each.r_load, each.valid) for key, each in result.predictions.items()]
    rows += [(name, BLUE, ding.details.get(key), ding.valid) for key, name in OLDER_LOAD_NAMES.items()]
    if not measured or not any(row[2] for row in rows):
        return None
    traces = []
    for name, colour, load, valid in rows:
        if known(load):
            verdict = signed_percent(load / measured - 1) if valid else "out of range"
            look = (colour, "circle") if valid else (GREY, "x-thin")
            traces.append(
                dots(units.load.of(load), 0, None, *look, size=9) | {"y": [f"{name}<br><b>{verdict}</b>"]}
            )
    loads = units.load.of([measured, *(row[2] for row in rows)])
    return Figure(
        title="The optimum load by each formula",
        caption="The four older formulas take the measured Vmp and Imp, so they are not predictions.",
        traces=traces,
        x=fitting_axis(units.load.title("Optimum load"), loads, log_from=1),
        y={"type": "category", "range": [len(traces) - 0.3, -0.5]},
        layout=rule({"measured": float(loads[0])}),
    )


def _vmp_against_resistance(result: CurveResult, units: Units) -> Figure | None:
    measured, tangent = result.measured, result.tangent
    prediction = result.predictions.get("sanchez", Prediction())
    r_l, r_max = prediction.details.get("r_l"), prediction.details.get("r_max")
    if not (measured.v_oc and measured.i_sc and tangent.nNsVth and r_l and r_max and _is_one_diode(result)):
        return None
    grid = np.linspace(0, r_max, _STEPS)
    cell = {"v_oc": measured.v_oc, "i_sc": measured.i_sc, "nNsVth": tangent.nNsVth}
    unit = resistance_unit(result.curve.basis, r_max, units.area)
    return Figure(
        title="Vmp against series resistance",
        caption="Sanchez Garcia's eq. 19 for this cell's Voc, Isc and n, with no shunt. "
        "It is accurate up to r_L and has no meaning past r_max.",
        traces=[
            line(
                unit.of(grid), sanchez_mpp(**cell, resistance_series=grid, power="mod").v_mp, "eq. 19", GREEN
            ),
            line(
                unit.of(grid), diode_through(**cell, resistance_series=grid).mpp().v_mp, "exact", INK, "dash"
            ),
            dots(
                unit.of([tangent.resistance_series]),
                VOLT.of([measured.v_mp]),
                "measured, at the tangent Rs",
                INK,
            ),
        ],
        x=axis(unit.title("Series resistance"), span=unit.of([-0.03 * r_max, 1.1 * r_max])),
        y=axis(VOLT.title("Vmp")),
        layout=rule({"r<sub>L</sub>": r_l * unit.factor, "r<sub>max</sub>": r_max * unit.factor}),
    )


def _load_against(result: CurveResult, units: Units, *, shunt: bool) -> Figure | None:
    diode, load = result.fit.diode, result.measured.r_load
    if diode is None or not load or not result.predictions.get("ding", Prediction()).valid:
        return None
    if shunt:
        name, own = "Shunt resistance", float(diode.resistance_shunt)
        grid = np.geomspace(min(load, own) / 2, max(300 * load, 3 * own if known(own) else 0), _STEPS)
        varied = replace(diode, resistance_shunt=grid)
    else:
        name, own = "Series resistance", float(diode.resistance_series)
        grid = np.linspace(0, max(load, 2 * own), _STEPS)
        varied = replace(diode, resistance_series=grid)
    unit = resistance_unit(result.curve.basis, load, units.area)
    traces = [line(unit.of(grid), units.load.of(ding_load(varied)), "Ding, eq. 15", FORMULAS["ding"].colour)]
    if known(own):
        traces.append(dots(unit.of(own), units.load.of(load), "measured, at the fitted value", INK))
    return Figure(
        title=f"The optimum load against {name.lower()}",
        caption="The other four parameters keep their fitted values.",
        traces=traces,
        x=axis(unit.title(name), log=True, dtick=1) if shunt else axis(unit.title(name)),
        y=axis(units.load.title("Optimum load")),
    )


def _at_reference_temperature(sample: SampleResults) -> tuple[list[CurveResult], str]:
    """The lit curves there, and the words that say so in a title."""
    levels = by_temperature(sample.lit, sample.units.temperature)
    level = levels[place_of(sample.reference, levels)]
    return level.results, f" at {level.name}" if sample.reference.curve.temperature else ""


def _limits(diode: Diode, unit: Unit) -> Spec:
    resistances = {"Rs": float(diode.resistance_series), "Rsh": float(diode.resistance_shunt)}
    return rule({name: r * unit.factor for name, r in resistances.items() if 0 < r < np.inf}, level=True)


def _dynamic_resistance(sample: SampleResults) -> Figure | None:
    reference, units = sample.reference, sample.units
    diode = reference.fit.diode
    if diode is None or not _is_one_diode(reference) or not float(diode.photocurrent) > 0:
        return None
    results, where = _at_reference_temperature(sample)
    measured = [each.measured for each in results]
    unit = resistance_unit(reference.curve.basis, area=sample.units.area)
    brighter = replace(diode, photocurrent=diode.photocurrent * np.geomspace(1e-3, 10, _STEPS))
    model, traces = dynamic_resistances(brighter), []
    for key, name, colour in (("r_sc", "sc", BLUE), ("r_mp", "mp", GREEN), ("r_oc", "oc", VERMILION)):
        x, y = units.current.of(column(measured, "i_sc")), unit.of(column(measured, key))
        traces.append(
            line(
                units.current.of(brighter.i_sc()), unit.of(getattr(model, key)), f"r<sub>{name}</sub>", colour
            )
        )
        traces.append(dots(x, y, None, colour, size=marker_size(len(x))))
    return Figure(
        title=f"Dynamic resistance against light{where}",
        caption="Dots are measured slopes at short circuit, maximum power and open circuit. "
        "Lines are the fitted diode under other light, after García-Sánchez.",
        traces=traces,
        x=axis(units.current.title(units.isc_name), log=True, dtick=1),
        y=axis(unit.title("−dV/dI"), log=True, dtick=1),
        layout=_limits(diode, unit),
    )


def _slope_against_voltage(sample: SampleResults) -> Figure | None:
    """García-Sánchez's figure 3."""
    reference = sample.reference
    if reference.fit.diode is None or not (_is_one_diode(reference) and reference.measured.ff):
        return None
    results, where = _at_reference_temperature(sample)
    results = [each for each in results if each.fit.diode and each.measured.ff and not each.dent]
    levels = light_levels(column((each.measured for each in results), "i_sc"))
    shown = [results[level.rows[-1]] for level in levels[:: -(len(levels) // (_MOST_LIGHTS + 1) + 1)][::-1]]
    unit, traces = resistance_unit(reference.curve.basis, area=sample.units.area), []
    for result, colour in zip(shown, shades(LIGHT_SCALE, len(shown)), strict=True):
        name = f"{sample.units.isc_name} {sample.units.current.text(result.measured.i_sc, 3)}"
        voltage, slope = _measured_slopes(result)
        grid = np.linspace(0, result.measured.v_oc or 0.0, _STEPS)
        assert result.fit.diode is not None
        traces.append(line(grid, unit.of(result.fit.diode.dynamic_resistance(grid)), name, colour))
        traces.append(dots(voltage, unit.of(slope), None, colour, size=5))
    return Figure(
        title=f"Dynamic resistance along the curve{where}",
        caption="García-Sánchez's figure 3. Dots are measured, and lines each curve's fitted diode.",
        traces=traces,
        x=axis(VOLT.title("Voltage")),
        y=axis(unit.title("−dV/dI"), log=True, dtick=1),
        layout=_limits(reference.fit.diode, unit),
    )


def _measured_slopes(result: CurveResult) -> tuple[Array, Array]:
    """−dV/dI from short to open circuit, by chords just long enough to stand clear of the noise."""
    with np.errstate(all="ignore"):
        stack = Stack.of_curves([result.curve], [result.used])
    voltage, current = stack.nodes(0)
    inside = np.flatnonzero((voltage >= 0) & (current >= 0))
    ends = list(inside[:1])
    for place in inside[:: len(inside) // _MOST_DOTS + 1]:
        if current[ends[-1]] - current[place] > _CLEAR_OF_NOISE * stack.noise[0]:
            ends.append(place)
    voltage, current = voltage[ends], current[ends]
    return (voltage[1:] + voltage[:-1]) / 2, -np.diff(voltage) / np.diff(current)


def _open_circuit_slope(sample: SampleResults) -> Figure | None:
    """García-Sánchez's figure 6."""
    diode = sample.reference.fit.diode
    if diode is None or not _is_one_diode(sample.reference) or not float(diode.photocurrent) > 0:
        return None
    results, where = _at_reference_temperature(sample)
    measured, unit = (
        [each.measured for each in results],
        resistance_unit(sample.reference.curve.basis, area=sample.units.area),
    )
    real = replace(diode, photocurrent=diode.photocurrent * np.geomspace(1e-4, 30, _STEPS))
    ideal = replace(real, resistance_series=0.0, resistance_shunt=np.inf)
    x, y = column(measured, "v_oc"), unit.of(column(measured, "r_oc"))
    return Figure(
        title=f"Slope at open circuit against Voc{where}",
        caption="García-Sánchez's figure 6: the fitted diode as the light rises. With no losses the line is "
        "straight. Rsh bends it in dim light, and Rs in bright light.",
        traces=[
            line(real.v_oc(), unit.of(dynamic_resistances(real).r_oc), "fitted diode", VERMILION),
            line(ideal.v_oc(), unit.of(dynamic_resistances(ideal).r_oc), "no Rs or shunt", INK, "dash"),
            dots(x, y, "measured", VERMILION, size=marker_size(len(x))),
        ],
        x=axis(VOLT.title("Voc")),
        y=axis(unit.title("r<sub>oc</sub>"), log=True, dtick=1),
        layout=_limits(diode, unit),
    )


def _calculated_curve(sample: SampleResults) -> Figure | None:
    """Warashina's figure 2, where an Rs from several light levels fails to give the measured curve."""
    result, unit = sample.reference, sample.units.current
    v_oc, i_sc = result.measured.v_oc, result.measured.i_sc
    own = result.predictions.get("warashina", Prediction()).details
    series, a = own.get("tangent_resistance_series"), own.get("tangent_nNsVth")
    if not (v_oc and i_sc and a and series is not None and _is_one_diode(result)):
        return None
    voltage, current = result.curve.voltage[result.used], result.curve.current[result.used]
    shown = np.flatnonzero((voltage >= 0) & (current >= 0))
    shown = shown[thinned(current[shown], 2 * _MOST_DOTS)]
    traces = [dots(voltage[shown], unit.of(current[shown]), "measured", INK, "circle-open", 5)]
    lost = np.geomspace(1, max(np.exp(-v_oc / a), 1e-12), 2 * _STEPS)  # (Isc − I)/Isc
    other = _resistance_from_levels(sample)
    for name, rs, look in (
        ("his tangents", series, (FORMULAS["warashina"].colour,)),
        ("several light levels", other, (VERMILION, "dash")),
    ):
        if rs is not None:
            size = QUANTITIES["resistance_series"].unit(result.curve.basis, abs(rs), sample.units.area)
            eq_4 = v_oc - rs * i_sc * (1 - lost) + a * np.log(lost)
            traces.append(line(eq_4, unit.of(i_sc * (1 - lost)), f"Rs {size.text(rs, 2)}, by {name}", *look))
    return Figure(
        title="The curve that Rs and n give",
        caption="Warashina's figure 2: his eq. 4, with no shunt and the n of his tangents."
        + " Another Rs with that n misses the curve, even if it is the truer one." * (other is not None),
        traces=traces,
        x=axis(VOLT.title("Voltage"), span=[0, 1.04 * v_oc]),
        y=axis(unit.title(sample.units.current_name), rangemode="tozero"),
    )


def _resistance_from_levels(sample: SampleResults) -> float | None:
    """Rs by the multi-light method, at the reference curve's temperature."""
    isotherms, here = sample.series.isotherms if sample.series else (), sample.reference.curve.temperature
    nearest = min(isotherms, key=lambda each: abs((each.temperature or 0.0) - (here or 0.0)), default=None)
    return None if nearest is None else nearest.resistance_series["multi_light"].value


def _forecast_errors(sample: SampleResults) -> list[Figure]:
    if sample.series is None or not (forecast := sample.series.forecast).curves:
        return []
    step = len(forecast.curves) // _MOST_COMPARED + 1
    measured = np.array(forecast.p_mp) / (1 + np.array(forecast.error["p_mp"]))
    x = sample.units.power.of(measured[::step])
    looks = {"v_mp": (BLUE, "circle"), "p_mp": (VERMILION, "square"), "r_load": (GREEN, "diamond")}
    traces = [
        dots(x, PERCENT.of(forecast.error[key][::step]), QUANTITIES[key].label, *look, marker_size(len(x)))
        for key, look in looks.items()
    ]
    return [
        Figure(
            title="Error in the forecast",
            caption="Each condition's maximum power point, from the sample's other conditions alone.",
            traces=traces,
            x=fitting_axis(sample.units.power.title("Measured Pmp"), x),
            y=axis(PERCENT.title("Forecast / measured − 1"), rangemode="tozero"),
        )
    ]


def reference_figures(sample: SampleResults) -> list[Figure | None]:
    """The views of the sample's reference curve."""
    result, units = sample.reference, sample.units
    with np.errstate(all="ignore"):
        return [
            peak_figure(result, units),
            _load_by_formula(result, units),
            _calculated_curve(sample),
            _vmp_against_resistance(result, units),
            _slope_against_voltage(sample),
            _dynamic_resistance(sample),
            _open_circuit_slope(sample),
            _load_against(result, units, shunt=False),
            _load_against(result, units, shunt=True),
        ]


def comparison_figures(sample: SampleResults) -> list[Figure]:
    """The forecast's errors, and Warashina's tables II and III as figures, for every curve under light."""
    results = [each for each in sample.lit if each.predictions and each.measured.p_mp]
    if len(results) < 2:
        return []
    shown = spread(results, _MOST_COMPARED)
    figures = _against_measured(shown, "v_mp", "Vmp", VOLT) + _against_measured(
        shown, "p_mp", "Pmp", sample.units.power
    )
    return [*_forecast_errors(sample), *(replace(each, caption=some_of(shown, results)) for each in figures)]

"""The four papers' own views, drawn from the user's curves."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ivbench.analysis.curve import Array
from ivbench.analysis.fit.misfit import is_misshapen
from ivbench.analysis.formulas.comparison import diode_through
from ivbench.analysis.formulas.ding import ding_load
from ivbench.analysis.formulas.garcia_sanchez import dynamic_resistances
from ivbench.analysis.formulas.sanchez import sanchez_mpp
from ivbench.analysis.numerics.columns import column
from ivbench.analysis.results import CurveResult, Prediction
from ivbench.display.numbers import Unit, known, signed_percent
from ivbench.display.quantities import OLDER_LOAD_NAMES
from ivbench.display.units import PERCENT, VOLT, resistance_unit
from ivbench.report.figures.curve import FORMULAS, peak_figure
from ivbench.report.figures.figure import (
    BLUE,
    GREEN,
    GREY,
    INK,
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
)
from ivbench.report.sample import Sample, Units, by_temperature, name_of, place_of, some_of, spread

_STEPS = 80
_MOST_COMPARED = 340


def _is_one_diode(result: CurveResult) -> bool:
    return result.state == "light" and not is_misshapen(result)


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
    unit = resistance_unit(result.curve.basis, r_max)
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
    unit = resistance_unit(result.curve.basis, load)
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


def _dynamic_resistance(sample: Sample) -> Figure | None:
    reference, units = sample.reference, sample.units
    diode = reference.fit.diode
    if diode is None or not _is_one_diode(reference) or not float(diode.photocurrent) > 0:
        return None
    levels = by_temperature(sample.lit, units.temperature)
    level = levels[place_of(reference, levels)]
    measured = [each.measured for each in level.results]
    unit = resistance_unit(reference.curve.basis)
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
    resistances = {"Rs": float(diode.resistance_series), "Rsh": float(diode.resistance_shunt)}
    where = f" at {level.name}" if reference.curve.temperature else ""
    return Figure(
        title=f"Dynamic resistance against light{where}",
        caption="Dots are measured slopes at short circuit, maximum power and open circuit. "
        "Lines are the fitted diode under other light, after García-Sánchez.",
        traces=traces,
        x=axis(units.current.title(units.isc_name), log=True, dtick=1),
        y=axis(unit.title("−dV/dI"), log=True, dtick=1),
        layout=rule(
            {name: value * unit.factor for name, value in resistances.items() if 0 < value < np.inf},
            level=True,
        ),
    )


def reference_figures(sample: Sample) -> list[Figure | None]:
    """The views of the sample's reference curve."""
    result, units = sample.reference, sample.units
    with np.errstate(all="ignore"):
        return [
            peak_figure(result, units),
            _load_by_formula(result, units),
            _vmp_against_resistance(result, units),
            _dynamic_resistance(sample),
            _load_against(result, units, shunt=False),
            _load_against(result, units, shunt=True),
        ]


def comparison_figures(sample: Sample) -> list[Figure]:
    """Warashina's tables II and III as figures, for every curve under light."""
    results = [each for each in sample.lit if each.predictions and each.measured.p_mp]
    if len(results) < 2:
        return []
    shown = spread(results, _MOST_COMPARED)
    figures = _against_measured(shown, "v_mp", "Vmp", VOLT) + _against_measured(
        shown, "p_mp", "Pmp", sample.units.power
    )
    return [replace(figure, caption=some_of(shown, results)) for figure in figures]

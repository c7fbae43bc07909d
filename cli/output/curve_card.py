"""All that is known of one curve or one fit, as a few small tables."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from rich.console import Console

from ivbench.analysis.curve import Basis, Curve
from ivbench.analysis.formulas.from_parameters import PredictedCell
from ivbench.analysis.results import CurveResult, Fit, Prediction
from ivbench.cli.output.layout import (
    NOTHING,
    Column,
    Unit,
    Units,
    celsius,
    fixed,
    number,
    one_line,
    print_heading,
    print_table,
    print_text,
    print_warning,
    quantity,
    signed_percent,
    span,
    suns,
    units_for,
)

VOLT = Unit("V")
SIMULATED = "SIMULATED data: no real cell was measured."
FORMULAS = {"warashina": "Warashina", "sanchez": "Sanchez", "ding": "Ding"}
STATES = {"dark": "dark", "dead": "no power", "isc_voc": "Isc-Voc table", "unusable": "unusable"}

Values = Mapping[str, float | None]


def print_card(console: Console, result: CurveResult) -> None:
    curve, measured = result.curve, vars(result.measured)
    units = units_for(curve.basis, [result.measured.i_sc])
    print_heading(console, ": ".join(filter(None, (curve.source, curve.label))) or "Curve")
    if curve.simulated:
        print_text(console, SIMULATED)
    print_text(console, _conditions(result))
    if result.state == "light":
        print_heading(console, "Measured")
        print_point(console, measured, units)
    if result.fit.rmse is not None:
        print_heading(console, "Single-diode parameters, with 95 % intervals")
        tangent = replace(result.tangent, photocurrent=None)
        print_parameters(console, {"fit": result.fit, "tangent": tangent}, curve.basis)
    if result.two_diode:
        print_heading(console, f"Two diodes, with both n {'fitted' if result.two_diode.n_fitted else 'held'}")
        print_parameters(console, {"": result.two_diode}, curve.basis)
    if result.state == "light" and result.predictions:
        print_predictions(console, result.predictions, ("measured", measured), units)
        _print_tracked(console, result, units)
        print_dynamic_resistance(console, result.dynamic_resistance, measured, units)
    _print_origins(console, curve)
    if result.warnings:
        print_heading(console, "Warnings")
    for warning in result.warnings:
        print_warning(console, warning.message)


def _conditions(result: CurveResult) -> str:
    curve = result.curve
    light = f"{suns(curve.irradiance)} sun ({'measured' if curve.irradiance_measured else 'nominal'})"
    parts = [
        STATES.get(result.state),
        f"{celsius(curve.temperature)} °C" if curve.temperature else "temperature unknown",
        light if curve.irradiance else None,
        curve.area and quantity(curve.area, Unit("cm²", 1e4)),
        f"{curve.cells} cells in series" if (curve.cells or 1) > 1 else None,
        f"{int(result.used.sum())} of {len(result.used)} readings used",
        None if result.hysteresis_index is None else f"hysteresis index {result.hysteresis_index:.3f}",
    ]
    return ", ".join(part for part in parts if part)


def print_point(console: Console, values: Values, units: Units) -> None:
    """Isc, Voc, the maximum power point and what follows from them, in one row."""
    shown = [("Isc", "i_sc", units.current), ("Voc", "v_oc", VOLT), ("Im", "i_mp", units.current)]
    shown += [("Vm", "v_mp", VOLT), ("Pm", "p_mp", units.power), ("Load", "r_load", units.resistance)]
    columns = [
        Column(title, unit.symbol, [number(values[key], 5, unit.factor)]) for title, key, unit in shown
    ]
    shares = (("FF", "ff"), ("Efficiency", "efficiency"))
    columns += [Column(title, "%", [fixed(values.get(key), 2, 100)]) for title, key in shares]
    print_table(console, [], columns)


def print_parameters(console: Console, methods: Mapping[str, Any], basis: Basis) -> None:
    """The parameters by each method, such as a `Fit` or a `Tangent`, one a row."""
    current = Unit("A/cm²", 1e-4) if basis == "density" else Unit("A")
    resistance = units_for(basis, []).resistance
    rows = [
        ("Photocurrent", "photocurrent", current),
        ("Saturation current", "saturation_current", current),
        ("Saturation current 1", "saturation_current_1", current),
        ("Saturation current 2", "saturation_current_2", current),
        ("Rs", "resistance_series", resistance),
        ("Rsh", "resistance_shunt", resistance),
        ("n", "n", Unit("")),
        ("n 1", "n_1", Unit("")),
        ("n 2", "n_2", Unit("")),
        ("n·Ns·kT/q", "nNsVth", VOLT),
        ("RMSE", "rmse", current),
    ]
    columns = []
    rows = [row for row in rows if any(getattr(part, row[1], None) is not None for part in methods.values())]
    for title, part in methods.items():
        values = [_parameter(key, getattr(part, key, None), unit) for _, key, unit in rows]
        columns.append(Column(title, "", values))
        intervals, held = getattr(part, "interval", {}), getattr(part, "fixed", ())
        spans = ["held" if key in held else span(intervals.get(key), unit.factor) for _, key, unit in rows]
        columns.append(Column("", "", [text and f"({text})" for text in spans]))
    print_table(console, [Column("", "", [label for label, _, _ in rows], name=True)], columns)


def _parameter(key: str, value: float | None, unit: Unit) -> str:
    if value is None:
        return ""
    if key == "rmse":
        return f"{value * unit.factor:.4e} {unit.symbol}"
    return quantity(value, unit) if unit.symbol else fixed(value, 3)


def print_pooled(console: Console, fit: Fit, *, basis: Basis = "current") -> None:
    print_heading(console, "One fit to all the curves, with 95 % intervals")
    print_parameters(console, {"pooled": fit}, basis)


def print_predictions(
    console: Console, predictions: Mapping[str, Prediction], reference: tuple[str, Values], units: Units
) -> None:
    """Each formula against `reference`, which is what to call the true values and the values themselves."""
    print_heading(
        console, f"Maximum power point: each formula, and its error against the {reference[0]} value"
    )
    each = [predictions[name] for name in FORMULAS]
    columns = []
    for title, key, unit in (
        ("Vm", "v_mp", VOLT),
        ("Pm", "p_mp", units.power),
        ("Load", "r_load", units.resistance),
    ):
        values = [reference[1][key], *(getattr(prediction, key) for prediction in each)]
        columns.append(Column(title, unit.symbol, [number(value, 5, unit.factor) for value in values]))
        columns.append(Column("error", "%", ["", *(signed_percent(p.error.get(key)) for p in each)]))
    columns.append(Column("valid", "", ["", *("yes" if p.valid else "no" for p in each)]))
    print_table(console, [Column("", "", [reference[0], *FORMULAS.values()], name=True)], columns)
    console.out("")
    for name, prediction in zip(FORMULAS, each, strict=True):
        reason = prediction.reason or ""
        sentences = [f"{FORMULAS[name]} takes {prediction.inputs}", reason[:1].upper() + reason[1:]]
        sentences.append(_details(name, prediction.details, units))
        print_text(console, " ".join(f"{sentence}." for sentence in sentences if sentence), "  ")


def _details(name: str, details: Values, units: Units) -> str:
    ohm = units.resistance
    labels = {
        "warashina": [
            ("Vm by eq. 14", "v_mp_short", VOLT),
            ("without Rs", "v_mp_short_without_rs", VOLT),
            ("Pm by eq. 15", "p_mp_short", units.power),
            ("Rs·Isc/(n·Ns·kT/q)", "series_drop", Unit("")),
        ],
        "sanchez": [
            ("Pm by eq. 18", "p_mp_app", units.power),
            ("Rs from Vm by eq. 24", "resistance_series_from_v_mp", ohm),
            ("r_L", "r_l", ohm),
            ("r_max", "r_max", ohm),
            ("radiative efficiency", "radiative_efficiency", Unit("%", 100)),
        ],
        "ding": [
            ("Load by Loferski", "r_load_loferski", ohm),
            ("Govil with Rs", "r_load_govil_series", ohm),
            ("Govil with Rsh", "r_load_govil_shunt", ohm),
            ("Kothari", "r_load_kothari", ohm),
        ],
    }[name]
    known = [(label, value, unit) for label, key, unit in labels if (value := details.get(key)) is not None]
    return ", ".join(f"{label} {quantity(value, unit)}" for label, value, unit in known)


def _print_tracked(console: Console, result: CurveResult, units: Units) -> None:
    if (tracked := result.curve.tracked) is None:
        return
    errors = ", ".join(
        f"{title} {signed_percent(error)} %"
        for name, title in FORMULAS.items()
        if (error := result.predictions[name].error_tracked.get("p_mp")) is not None
    )
    point = f"Tracking found {quantity(tracked.p_mp, units.power)} at {quantity(tracked.v_mp, VOLT)}."
    print_text(console, f"{point} Errors in Pm against it: {errors or NOTHING}.", "  ")


def print_dynamic_resistance(console: Console, model: Values, measured: Values, units: Units) -> None:
    if model.get("r_oc") is None:
        return
    print_heading(console, "Dynamic resistance −dV/dI (García-Sánchez)")
    sources = {"measured": measured, "model": model} if measured else {"model": model}
    ohm = units.resistance
    columns = [
        Column(key, ohm.symbol, [number(values.get(key), 5, ohm.factor) for values in sources.values()])
        for key in ("r_sc", "r_mp", "r_oc")
    ]
    print_table(console, [Column("", "", list(sources), name=True)], columns)
    ratios = [
        ("r_oc", "r_oc_over_resistance_series", "Rs"),
        ("r_sc", "r_sc_over_resistance_shunt", "Rsh"),
        ("Isc", "i_sc_over_photocurrent", "Iph"),
    ]
    known = [f"{name} is {number(model[key])} × {of}" for name, key, of in ratios if model.get(key)]
    print_text(console, f"In the model {', '.join(known)}.")


def _print_origins(console: Console, curve: Curve) -> None:
    if curve.origins:
        print_heading(console, "Taken to be true")
    for origin in curve.origins:
        print_text(console, f"{one_line(origin.name)}: {origin.value} ({origin.origin})", "  ")


def print_predicted_cell(console: Console, cell: PredictedCell) -> None:
    units = units_for(cell.basis, [cell.exact["i_sc"]])
    count = "1 cell" if cell.cells == 1 else f"{cell.cells} cells in series"
    print_heading(console, f"Single-diode model at {celsius(cell.temperature)} °C, {count}")
    print_parameters(console, {"": Fit(**cell.parameters, interval={}, fixed=())}, cell.basis)
    print_heading(console, "Exact solution")
    print_point(console, cell.exact, units)
    print_predictions(console, cell.predictions, ("exact", cell.exact), units)
    print_dynamic_resistance(console, cell.dynamic_resistance, {}, units)
    print_heading(console, "With Rs, Rsh or the light multiplied by a factor")
    shown = [
        ("Load, by Rs", "r_load_with_resistance_series"),
        ("Load, by Rsh", "r_load_with_resistance_shunt"),
        ("r_sc, by light", "r_sc_with_photocurrent"),
        ("r_oc, by light", "r_oc_with_photocurrent"),
    ]
    ohm = units.resistance
    columns = [
        Column(title, ohm.symbol, [number(value, 5, ohm.factor) for value in cell.dependence[key]])
        for title, key in shown
    ]
    print_table(
        console, [Column("factor", "", [f"{factor:g}" for factor in cell.dependence["factor"]])], columns
    )
    for warning in cell.warnings:
        print_warning(console, warning.message)

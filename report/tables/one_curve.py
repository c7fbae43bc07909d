"""Tables of one curve, one fit, or one cell that is given by its parameters."""

from collections.abc import Mapping

from ivbench.analysis.curve import Curve
from ivbench.analysis.results import Best, CurveResult, Fit, Prediction, Tangent, TwoDiodeFit
from ivbench.display.numbers import signed, signed_percent
from ivbench.display.quantities import FORMULA_NAMES, OLDER_LOAD_NAMES, QUANTITIES
from ivbench.display.table import BLANK, Doubt, TextColumn, TextTable, row_names
from ivbench.display.units import PERCENT, PLAIN, SQUARE_CM, current_unit
from ivbench.display.words import count_text, light_text, sentence, temperature_text
from ivbench.report.sample import Cell, SampleResults, area_for, light_source
from ivbench.report.tables.columns import bracketed, quantity_column, ruled_out, withheld_notes
from ivbench.report.tables.curves import PREDICTED

Values = Mapping[str, float | None]
Parameters = Best | Fit | Tangent | TwoDiodeFit

_PARAMETERS = (
    *("photocurrent", "saturation_current", "saturation_current_1", "saturation_current_2"),
    *("resistance_series", "resistance_shunt", "n", "n_1", "n_2", "nNsVth", "rmse"),
)
_SLOPES = ("r_sc", "r_mp", "r_oc")
# Each detail of a formula: its label, and the quantity whose unit it has.
_DETAILS = {
    "v_mp_short": ("Vmp by eq. 14", "v_mp"),
    "v_mp_short_without_rs": ("without Rs", "v_mp"),
    "p_mp_short": ("Pmp by eq. 15", "p_mp"),
    "series_drop": ("Rs·Isc/(n·Ns·kT/q)", "n"),
    "p_mp_app": ("Pmp by eq. 18", "p_mp"),
    "resistance_series_from_v_mp": ("Rs from Vmp by eq. 24", "resistance_series"),
    "r_l": ("r_L", "resistance_series"),
    "r_max": ("r_max", "resistance_series"),
    "radiative_efficiency": ("radiative efficiency", "efficiency"),
} | {key: (f"load by {name}", "r_load") for key, name in OLDER_LOAD_NAMES.items()}


def value_text(key: str, cell: Cell, value: float | None, interval: tuple[float, float] | None = None) -> str:
    """One value with its unit: per cm² where that is usual and the area is known."""
    return QUANTITIES[key].text(value, interval, basis=cell.basis, area=area_for(key, cell))


def conditions_text(sample: SampleResults) -> str:
    """Such as "25 °C, 1 sun (nominal), 4 cm²", of its reference curve."""
    curve, state = sample.reference.curve, sample.reference.state
    light = f"{light_text(curve.irradiance)} ({light_source(curve)})" if curve.irradiance else "unknown light"
    parts = [
        temperature_text(curve.temperature, sample.units.temperature),
        {"dark": "dark", "isc_voc": ""}.get(state, light),
        curve.area and SQUARE_CM.after(f"{SQUARE_CM.of(curve.area):.5g}"),
        (curve.cells or 1) > 1 and f"{count_text(curve.cells or 1, 'cell')} in series",
    ]
    return ", ".join(part for part in parts if part)


def point_table(title: str, cell: Cell, values: Values, digits: int = 4) -> TextTable:
    """Voc, Isc, the maximum power point and what follows from them, in one row."""
    keys = ("efficiency", "v_oc", "i_sc", "ff", "v_mp", "i_mp", "p_mp", "r_load")
    return TextTable(
        title, [], [quantity_column(key, [cell], [values.get(key)], digits=digits) for key in keys]
    )


def parameter_table(
    title: str,
    cell: Cell,
    methods: Mapping[str, Parameters | None],
    result: CurveResult | None = None,
) -> TextTable:
    """A row for each parameter, and a column for each method that was applied to `result`."""

    def text(part: Parameters | None, key: str) -> str:
        value, interval = getattr(part, key, None), getattr(part, "interval", {}).get(key)
        if (value is None and interval is None) or (key == "photocurrent" and isinstance(part, Tangent)):
            return BLANK
        if result and not isinstance(part, Best) and (why := ruled_out(result, key, value)):
            return Doubt(why.reason)
        if (
            key == "rmse" and value is not None
        ):  # As the literature on fitting gives it, so that it can be compared.
            unit = current_unit(cell.basis)
            return unit.after(f"{unit.of(value):.4e}")
        both_n = ("n_1", "n_2") if isinstance(part, TwoDiodeFit) and not part.n_fitted else ()
        held = " (held)" if key in getattr(part, "fixed", both_n) else ""
        return value_text(key, cell, value, interval) + held

    keys = [key for key in _PARAMETERS if any(text(part, key) != BLANK for part in methods.values())]
    columns = [TextColumn(name, "", [text(part, key) for key in keys]) for name, part in methods.items()]
    return TextTable(
        title, [row_names([QUANTITIES[key].label for key in keys])], columns, withheld_notes(columns)
    )


def fit_table(result: CurveResult) -> TextTable:
    methods: dict[str, Parameters | None] = {
        "best": result.best,
        "fit": result.fit,
        "tangent": result.tangent,
        "two diodes": result.two_diode,
    }
    title = "Diode parameters of this curve. Only the interval of the best covers more than noise"
    return parameter_table(title, result.curve, methods, result)


def pooled_table(curve: Curve, fit: Fit) -> TextTable:
    return parameter_table("One fit to all the curves, with intervals from noise alone", curve, {"": fit})


def formula_table(cell: Cell, predictions: Mapping[str, Prediction], truth: str, values: Values) -> TextTable:
    """Each formula against `values`, which are called `truth`. One out of its range gets no error."""
    rows = [predictions.get(key, Prediction()) for key in FORMULA_NAMES]
    columns = []
    for key in PREDICTED if predictions else ():
        column = quantity_column(
            key, [cell] * (1 + len(rows)), [values[key], *(getattr(each, key) for each in rows)]
        )
        marked = (bracketed(text, not each.valid) for text, each in zip(column.cells[1:], rows, strict=True))
        errors = (signed(each.error.get(key)) if each.valid else "" for each in rows)
        columns += [
            column._replace(cells=[column.cells[0], *marked]),
            TextColumn("error", "%", [BLANK, *errors]),
        ]
    notes = [
        f"{name} {'is out of range' if each.v_mp else 'gives nothing'}: {each.reason}."
        for name, each in zip(FORMULA_NAMES.values(), rows, strict=True)
        if each.reason and not each.valid
    ]
    title = "The maximum power point by each formula"
    return TextTable(title, [row_names([truth, *FORMULA_NAMES.values()])], columns, notes)


def formula_details(cell: Cell, predictions: Mapping[str, Prediction]) -> list[str]:
    """For each formula: its inputs, what explains its error, and what else its paper gives."""
    lines = []
    for formula, each in predictions.items():
        details = ", ".join(
            f"{label} = {value_text(like, cell, value)}"
            for key, (label, like) in _DETAILS.items()
            if (value := each.details.get(key)) is not None
        )
        errors = signed_percent(each.error_tracked.get("p_mp"))
        parts = [f"{FORMULA_NAMES[formula]} takes {each.inputs}", each.reason if each.valid else "", details]
        lines.append(
            " ".join(map(sentence, filter(None, [*parts, errors and f"Pmp is {errors} from the tracked"])))
        )
    return lines


def dynamic_resistance_table(cell: Cell, model: Values, measured: Values) -> TextTable:
    rows = {"measured": measured, "model": model} if measured else {"model": model}
    columns = [
        quantity_column(key, [cell] * len(rows), [each.get(key) for each in rows.values()]) for key in _SLOPES
    ]
    ratios = [
        ("r_oc", "r_oc_over_resistance_series", "Rs"),
        ("r_sc", "r_sc_over_resistance_shunt", "Rsh"),
        ("Isc", "i_sc_over_photocurrent", "Iph"),
    ]
    found = ", ".join(
        f"{name} is {PLAIN.text(model[key])} × {of}" for name, key, of in ratios if model.get(key)
    )
    title = "Dynamic resistance −dV/dI (García-Sánchez)"
    return TextTable(title, [row_names(list(rows))], columns if found else [], [f"In the model {found}."])


def curve_remarks(result: CurveResult) -> list[str]:
    """What else was measured of a curve."""
    curve, index = result.curve, result.hysteresis_index
    remarks = [] if index is None else [f"The hysteresis index is {PERCENT.text(index, 2)}."]
    if tracked := curve.tracked:
        power, voltage = (value_text(key, curve, getattr(tracked, key)) for key in ("p_mp", "v_mp"))
        remarks.append(f"Tracking found {power} at {voltage}.")
    return remarks

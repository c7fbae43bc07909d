"""Tables with a row for each curve, in the manner of Warashina and Ushirokawa's tables II and III."""

from collections.abc import Sequence

from ivbench.analysis.curve import Curve
from ivbench.analysis.formulas.comparison import SAME_CURVE
from ivbench.analysis.results import CurveResult, Prediction
from ivbench.display.numbers import signed
from ivbench.display.quantities import FORMULA_NAMES, QUANTITIES
from ivbench.display.table import Doubt, TextColumn, TextTable, row_names
from ivbench.display.units import SUN
from ivbench.report.sample import codes_of, light_source, short_names, temperature_unit
from ivbench.report.tables.columns import (
    bracketed,
    estimate_by,
    measured_columns,
    quantity_column,
    quoted,
    withheld_notes,
)

PREDICTED = ("v_mp", "p_mp", "r_load")
_FAULTS = {"shorted_cell": "shorted", "no_photocurrent": "no light"}
_STATE_FAULTS = {"dead": "no power", "unusable": "unusable"}
_NO_LIGHT_LEVEL = {"dark": "dark", "isc_voc": "Isc-Voc"}
_OUT_OF_RANGE = "In brackets: the formula is outside its range."


def fault_of(result: CurveResult) -> str:
    """In a word or two, why a curve is not that of a working cell. Empty if it is."""
    named = (words for code, words in _FAULTS.items() if code in codes_of(result))
    return next(named, "") or _STATE_FAULTS.get(result.state, "")


def condition_columns(results: Sequence[CurveResult]) -> list[TextColumn]:
    lights = [_NO_LIGHT_LEVEL.get(each.state) or SUN.number(each.curve.irradiance, 3) for each in results]
    unit = temperature_unit(results)
    return [
        TextColumn("T", unit.symbol, [unit.fixed(each.curve.temperature, 1) for each in results]),
        TextColumn("Light", SUN.symbol, lights),
    ]


def headline_columns(results: Sequence[CurveResult]) -> list[TextColumn]:
    """What people compare cells by: efficiency, or Pmp where there is none. A fault stands in its place."""
    powers = {"efficiency" if each.measured.efficiency else "p_mp" for each in results if each.measured.p_mp}
    first, *rest = measured_columns(results, *sorted(powers or {"efficiency"}), "v_oc", "i_sc", "ff")
    cells = [Doubt(fault_of(result)) or text for result, text in zip(results, first.cells, strict=True)]
    return [first._replace(title=first.title.replace("Efficiency", "Eff."), cells=cells), *rest]


def light_note(curves: Sequence[Curve]) -> list[str]:
    sources = sorted({light_source(each) for each in curves if each.irradiance} - {"measured"})
    some = " of some curves" if any(each.irradiance_measured for each in curves) else ""
    return [f"The irradiance{some} is {' or '.join(sources)}, not measured."] if sources else []


def measured_table(results: Sequence[CurveResult]) -> TextTable:
    columns = [*condition_columns(results), *headline_columns(results)]
    return TextTable("Each curve", [row_names(short_names(results), "Curve")], columns)


def result_table(results: Sequence[CurveResult], keys: Sequence[TextColumn]) -> TextTable:
    """The measured values of each curve, with the Rs and n that it gives alone."""
    curves = [each.curve for each in results]
    columns = [
        *condition_columns(results),
        *headline_columns(results),
        *(
            quantity_column(key, curves, [quoted(each, key) for each in results])
            for key in ("resistance_series", "n")
        ),
    ]
    dark = ["Rs and n of a dark curve are the single-diode fit's."] * any(
        each.state == "dark" for each in results
    )
    return TextTable(
        "Each curve alone", keys, columns, [*dark, *withheld_notes(columns), *light_note(curves)]
    )


def method_table(results: Sequence[CurveResult], keys: Sequence[TextColumn]) -> TextTable:
    curves = [each.curve for each in results]
    columns = [
        quantity_column(
            key,
            curves,
            [estimate_by(method, each, key) for each in results],
            title=method,
            group=QUANTITIES[key].label,
        )
        for key in ("resistance_series", "n")
        for method in ("fit", "tangent")
    ]
    title = "Rs and n by the single-diode fit and the tangent method, with intervals from noise alone"
    return TextTable(title, keys, columns, withheld_notes(columns))


def _predictions(results: Sequence[CurveResult], formula: str) -> list[Prediction]:
    return [each.predictions.get(formula, Prediction()) for each in results]


def _marked(column: TextColumn, predictions: Sequence[Prediction]) -> TextColumn:
    pairs = zip(column.cells, predictions, strict=True)
    return column._replace(cells=[bracketed(text, not each.valid) for text, each in pairs])


def _range_note(columns: Sequence[TextColumn]) -> list[str]:
    return [_OUT_OF_RANGE] if any(isinstance(text, Doubt) for each in columns for text in each.cells) else []


def peak_table(results: Sequence[CurveResult], keys: Sequence[TextColumn]) -> TextTable:
    curves, predictions, columns = [each.curve for each in results], _predictions(results, "warashina"), []
    for key, measured in zip(PREDICTED, measured_columns(results, *PREDICTED), strict=True):
        calculated = quantity_column(key, curves, [getattr(each, key) for each in predictions], title="calc.")
        pair = (measured._replace(title="meas."), _marked(calculated, predictions))
        columns += [each._replace(group=measured.title) for each in pair]
    title = "The maximum power point: measured, and calculated after Warashina"
    return TextTable(title, keys, columns, _range_note(columns))


def error_table(results: Sequence[CurveResult], keys: Sequence[TextColumn]) -> TextTable:
    columns = []
    for formula, name in FORMULA_NAMES.items():
        predictions = _predictions(results, formula)
        for key in PREDICTED:
            errors = [signed(each.error.get(key)) for each in predictions]
            columns.append(_marked(TextColumn(QUANTITIES[key].label, "%", errors, name), predictions))
    powers = [(each.measured.p_mp, each.curve.tracked and each.curve.tracked.p_mp) for each in results]
    gaps = [signed(swept / tracked - 1 if swept and tracked else None) for swept, tracked in powers]
    columns.append(TextColumn("Pmp", "%", gaps, "swept/tracked"))
    title = "Each formula's error against the measured maximum power point"
    return TextTable(title, keys, columns, [SAME_CURVE, *_range_note(columns)])


FURTHER_TABLES = (method_table, peak_table, error_table)

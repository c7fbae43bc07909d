"""All that is known of one curve, or of one cell that is given by its parameters."""

from rich.console import Console

from ivbench.analysis.formulas.from_parameters import PredictedCell
from ivbench.analysis.results import CurveResult, Fit
from ivbench.cli.output.layout import print_tables, print_text, print_warning
from ivbench.display.table import TextColumn, TextTable
from ivbench.display.words import count_text, temperature_text
from ivbench.report.tables import one_curve
from ivbench.report.tables.columns import quantity_column

_DEPENDENCE = {
    "r_load_with_resistance_series": "Load, by Rs",
    "r_load_with_resistance_shunt": "Load, by Rsh",
    "r_sc_with_photocurrent": "r_sc, by light",
    "r_oc_with_photocurrent": "r_oc, by light",
}


def print_details(console: Console, result: CurveResult) -> None:
    """What the answer for one curve leaves out."""
    for line in one_curve.formula_details(result.curve, result.predictions):
        print_text(console, line, "  ")
    slopes = one_curve.dynamic_resistance_table(
        result.curve, result.dynamic_resistance, vars(result.measured)
    )
    print_tables(console, one_curve.fit_table(result), slopes)


def print_predicted_cell(console: Console, cell: PredictedCell) -> None:
    title = f"Single-diode model at {temperature_text(cell.temperature)}, {count_text(cell.cells, 'cell')}"
    formulas = one_curve.formula_table(cell, cell.predictions, "exact", cell.exact)
    factors = [f"{factor:g}" for factor in cell.dependence["factor"]]
    dependence = [
        quantity_column("r_load", [cell] * len(factors), cell.dependence[key], title=name, digits=5)
        for key, name in _DEPENDENCE.items()
    ]
    print_tables(
        console,
        one_curve.parameter_table(title, cell, {"": Fit(**cell.parameters, interval={}, fixed=())}),
        one_curve.point_table("Exact solution", cell, cell.exact, digits=5),
        formulas._replace(notes=[*formulas.notes, *one_curve.formula_details(cell, cell.predictions)]),
        one_curve.dynamic_resistance_table(cell, cell.dynamic_resistance, {}),
        TextTable(
            "With Rs, Rsh or the light multiplied by a factor",
            [TextColumn("factor", "", factors)],
            dependence,
        ),
    )
    for warning in cell.warnings:
        print_warning(console, warning.message)

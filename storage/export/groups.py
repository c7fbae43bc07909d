"""A batch's sheets: a row for each group, for each difference and for each cell."""

from collections.abc import Iterator, Sequence
from typing import Any

from ivbench.analysis.groups import Group
from ivbench.display.quantities import QUANTITIES

_Sheet = list[list[Any]]
_MEASURES = ("count", "median", "lower_quartile", "upper_quartile", "minimum", "maximum", "mean", "sd")


def group_sheets(groups: Sequence[Group]) -> Iterator[tuple[str, _Sheet]]:
    """Each sheet's name and rows. Values are in SI units, which the header gives."""
    keys, basis = list(groups[0].statistics), groups[0].basis

    def title(key: str, measure: str = "") -> str:
        unit = "" if measure == "count" else QUANTITIES[key].si_in(basis)
        return "_".join(filter(None, (key, measure))) + (f" ({unit})" if unit else "")

    best = groups[0].ranked_by
    header = ["group", "measured", "working", "yield", "substrates", "champion", f"champion_{title(best)}"]
    header += [*(title(key, measure) for key in keys for measure in _MEASURES), "rule", "warnings"]
    yield "groups", [header, *map(_group_row, groups)]
    differences = [
        [
            group.name,
            other,
            title(key),
            each.value,
            *(each.interval or (None, None)),
            each.replicates,
            *(each.interval_of_cells or ()),
        ]
        for group in groups
        for other, found in group.differences.items()
        for key, each in found.items()
    ]
    if differences:
        header = [
            "group",
            "against",
            "quantity",
            "difference",
            "low",
            "high",
            "replicates",
            "low_of_cells",
            "high_of_cells",
        ]
        yield "differences", [header, *differences]
    cells = [
        [
            group.name,
            cell.substrate,
            cell.sample,
            *cell.values.values(),
            cell.reason,
            *(text for sweep in cell.sweeps[:1] for text in (sweep.curve.source, sweep.curve.label)),
        ]
        for group in groups
        for cell in group.cells
    ]
    yield (
        "cells",
        [["group", "substrate", "sample", *map(title, keys), "left_out", "source", "label"], *cells],
    )


def _group_row(group: Group) -> list[Any]:
    champion, measured, working = group.champion, len(group.cells), len(group.working)
    row: list[Any] = [group.name, measured, working, working / measured, group.substrates]
    row += [champion.sample, champion.values[group.ranked_by]] if champion else [None, None]
    for each in group.statistics.values():
        row += [
            each.count,
            each.median,
            *(each.quartiles or (None, None)),
            each.minimum,
            each.maximum,
            each.mean,
            each.sd,
        ]
    return [*row, group.rule, " ".join(warning.code for warning in group.warnings)]

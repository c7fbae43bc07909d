"""A batch's groups in words and as tables of text, for the terminal and the report alike."""

from collections import defaultdict
from collections.abc import Sequence

from ivbench.analysis.groups.results import BatchCell, Difference, Group
from ivbench.analysis.notices import Notice
from ivbench.analysis.results import Interval
from ivbench.display.numbers import Unit
from ivbench.display.quantities import QUANTITIES
from ivbench.display.table import TextColumn, TextTable, row_names
from ivbench.display.units import PERCENT
from ivbench.display.words import count_text

_FOUR_DIGITS = ("efficiency", "p_mp", "j_sc")  # as papers quote them; the others get three
_STATED = "Stated is the efficiency in the cell's own file. Ours takes the peak between the readings."


def shown_units(groups: Sequence[Group]) -> dict[str, Unit]:
    """The quantities that the batch has, and the unit for each. The one that ranks the cells is first."""
    units = {}
    for key in dict.fromkeys([groups[0].ranked_by, *groups[0].statistics]):
        medians = [median for group in groups if (median := group.statistics[key].median) is not None]
        if medians and (key != "p_mp" or groups[0].ranked_by == key):
            units[key] = QUANTITIES[key].unit(groups[0].basis, max(medians))
    return units


def figure(key: str, value: float | None, unit: Unit) -> str:
    """One cell's or one group's value, without its unit."""
    return unit.fixed(value, 3) if key == "v_oc" else unit.number(value, 4 if key in _FOUR_DIGITS else 3)


def _span(key: str, ends: tuple[float | None, float | None] | None, unit: Unit) -> str:
    return " to ".join(filter(None, (figure(key, end, unit) for end in ends or ())))


def overview_table(groups: Sequence[Group]) -> TextTable:
    """Each group's yield, its best cell and quartiles by the quantity that ranks them, and its medians."""
    units, best = shown_units(groups), groups[0].ranked_by
    columns = [TextColumn("Working", "", [f"{len(group.working)}/{len(group.cells)}" for group in groups])]
    if best in units:
        cells = [figure(best, group.statistics[best].maximum, units[best]) for group in groups]
        columns.append(TextColumn("Best", units[best].symbol, cells))
        cells = [_span(best, group.statistics[best].quartiles, units[best]) for group in groups]
        columns.append(TextColumn("Quartiles", units[best].symbol, cells))
    for key, unit in units.items():
        cells = [figure(key, group.statistics[key].median, unit) for group in groups]
        columns.append(TextColumn(QUANTITIES[key].label, unit.symbol, cells, "Median"))
    return TextTable("Groups", [row_names([group.name for group in groups], "Group")], columns)


def spread_table(groups: Sequence[Group], key: str) -> TextTable:
    """One quantity's median, quartiles, mean and range in each group."""
    unit, spreads = shown_units(groups)[key], [group.statistics[key] for group in groups]

    means = [
        " ± ".join(filter(None, (figure(key, each.mean, unit), unit.number(each.sd, 2)))) for each in spreads
    ]
    columns = [
        TextColumn("Cells", "", [str(each.count) for each in spreads]),
        TextColumn("Median", unit.symbol, [figure(key, each.median, unit) for each in spreads]),
        TextColumn("Quartiles", unit.symbol, [_span(key, each.quartiles, unit) for each in spreads]),
        TextColumn(
            "Range", unit.symbol, [_span(key, (each.minimum, each.maximum), unit) for each in spreads]
        ),
        TextColumn("Mean ± SD", unit.symbol, means),
    ]
    return TextTable(QUANTITIES[key].label, [row_names([group.name for group in groups], "Group")], columns)


def cell_table(title: str, groups: Sequence[Group], cells: Sequence[tuple[Group, BatchCell]]) -> TextTable:
    """The figures of some working cells, and the efficiency that their files state."""
    keys = [row_names([group.name for group, _ in cells], "Group")] if len(groups) > 1 else []
    keys.append(row_names([cell_name(group, cell) for group, cell in cells], "Cell"))
    columns = [
        TextColumn(
            QUANTITIES[key].label, unit.symbol, [figure(key, cell.values[key], unit) for _, cell in cells]
        )
        for key, unit in shown_units(groups).items()
    ]
    stated = [figure("efficiency", cell.result.curve.stated.get("efficiency"), PERCENT) for _, cell in cells]
    return TextTable(title, keys, [*columns, TextColumn("Stated", "%", stated)], [_STATED] * any(stated))


def difference_table(groups: Sequence[Group]) -> TextTable:
    """Each pair of groups, in every quantity."""
    pairs = [
        (f"{group.name} − {other}", found) for group in groups for other, found in group.differences.items()
    ]
    columns = [
        TextColumn(
            QUANTITIES[key].label, unit.symbol, [difference_text(found.get(key), unit) for _, found in pairs]
        )
        for key, unit in shown_units(groups).items()
    ]
    every = [difference for _, found in pairs for difference in found.values()]
    notes = ["± bounds a 95 % interval, with each substrate's mean as one repeat."] * any(
        each.interval and each.replicates != "cells" for each in every
    )
    notes += ["With one substrate in each group, ± bounds a 95 % interval for those substrates only."] * any(
        each.interval_of_cells or each.replicates == "cells" for each in every
    )
    return TextTable("Differences of the means", [row_names([name for name, _ in pairs])], columns, notes)


def yield_text(group: Group) -> str:
    """Such as "17 of 18 cells work, on 3 substrates"."""
    where = f", on {count_text(group.substrates, 'substrate')}" if group.substrates else ""
    return f"{len(group.working):,} of {count_text(len(group.cells), 'cell')} work{where}"


def cell_name(group: Group, cell: BatchCell) -> str:
    """The sample's name, without the folder that the group is named for."""
    return cell.sample.removeprefix(f"{group.name}/")


def difference_text(difference: Difference | None, unit: Unit) -> str:
    """Such as "+0.52 ± 0.31", to the second digit of the margin. An interval is symmetric."""
    if difference is None:
        return ""
    interval = difference.interval or difference.interval_of_cells
    margin = unit.number((interval[1] - interval[0]) / 2, 2) if interval else ""
    decimals = len(margin.partition(".")[2]) if margin not in ("", "0") and "e" not in margin else None
    value = unit.number(difference.value, 2) if decimals is None else unit.fixed(difference.value, decimals)
    return f"{'' if value.startswith('-') else '+'}{value}{f' ± {margin}' if margin else ''}"


def _is_clear(interval: Interval | None) -> bool:
    """Whether the interval leaves out zero."""
    return interval is not None and interval[0] * interval[1] > 0


def verdicts(groups: Sequence[Group]) -> list[str]:
    """A sentence for each pair of groups: which is better, and how sure that is."""
    key = groups[0].ranked_by
    subject, unit = "power", shown_units(groups).get(key, Unit())
    if key == "efficiency":
        subject, unit = "efficiency", Unit("percentage points", unit.factor)
    return [
        f"{group.name} against {other}: {unit.after(difference_text(found[key], unit))} in mean {subject}. "
        f"{_conclusion(found[key], group.name, other)}"
        for group in groups
        for other, found in group.differences.items()
        if key in found
    ]


def _conclusion(difference: Difference, own: str, other: str) -> str:
    better = own if difference.value > 0 else other
    if _is_clear(difference.interval):
        return f"{better} is better{' on this substrate' * (difference.replicates == 'cells')}."
    if _is_clear(difference.interval_of_cells):
        return f"The {better} substrate is better, but one of each can't show that the variation is."
    if difference.interval or difference.interval_of_cells:
        return "That is within the scatter."
    return "Without independent repeats, that can't show which is better."


def shared_warnings(groups: Sequence[Group]) -> list[Notice]:
    """The groups' warnings, each once. One that holds for only some groups names them."""
    owners: dict[Notice, list[str]] = defaultdict(list)
    for group in groups:
        for warning in group.warnings:
            owners[warning].append(group.name)
    return [
        warning
        if len(names) == len(groups) or warning.code == "single_substrates"
        else Notice(
            warning.code, f"{', '.join(names[:4])}{' and more' * (len(names) > 4)}: {warning.message}"
        )
        for warning, names in owners.items()
    ]

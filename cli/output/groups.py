"""A batch in the terminal: a row for each group, and which is better."""

from collections.abc import Sequence

from rich.console import Console

from ivbench.analysis.groups import Group, tables
from ivbench.cli.output.layout import print_heading, print_tables, print_text, print_warning

_MOST_LINES = 6


def print_groups(
    console: Console, groups: Sequence[Group], *, full: bool = False, cells: bool = True
) -> None:
    """`cells` names the champions and those left out. `full` adds each quantity's spread and differences."""
    champions = [(group, cell) for group in groups if (cell := group.champion)]
    print_tables(console, tables.overview_table(groups))
    verdicts = tables.verdicts(groups)
    if verdicts:
        console.out("")
    _print_some(console, verdicts, full=full)
    for warning in tables.shared_warnings(groups):
        print_warning(console, warning.message)
    if cells and (full or len(champions) <= _MOST_LINES):
        print_tables(console, tables.cell_table("Champions", groups, champions))
    if full:
        spreads = (tables.spread_table(groups, key) for key in tables.shown_units(groups))
        print_tables(console, tables.difference_table(groups), *spreads)
    failed = [
        f"{cell.sample}: {cell.reason}."
        if len(groups) == 1 or group.name in cell.sample
        else f"{cell.sample} ({group.name}): {cell.reason}."
        for group in groups
        for cell in group.left_out
        if cells
    ]
    if failed:
        print_heading(console, "Left out")
        _print_some(console, failed, full=full)
    if failed or full:
        print_text(console, groups[0].rule)


def _print_some(console: Console, lines: list[str], *, full: bool) -> None:
    shown = lines if full else lines[:_MOST_LINES]
    for line in shown:
        print_text(console, line)
    if len(shown) < len(lines):
        print_text(console, f"And {len(lines) - len(shown):,} more: --full lists them.")

"""The blocks of readings in a grid."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, groupby, zip_longest

import numpy as np

from ivbench.analysis.curve import Array
from ivbench.storage.reading.limits import MAX_CELLS, MAX_COLUMNS, MIN_POINTS, ReadError, check_limit
from ivbench.storage.reading.text.grid import Grid, grid_of_cells
from ivbench.storage.reading.text.rows import COMMENT
from ivbench.storage.reading.words.names import describe

_MIN_ROWS = 3
_TOTAL = re.compile(r"(?:total|summe?|mean|average|min|max):?", re.I)
_OVERFLOW = 9e37  # SCPI instruments send 9.9e37 and 9.91e37 for no reading


@dataclass(frozen=True, eq=False)
class Table:
    """Rows of readings under one header. Blank lines, remarks and titles may lie between them."""

    grid: Grid
    rows: list[int]
    above: range
    """The rows between the previous table and this one."""
    values: Array
    """A row for each of `rows`; NaN where there is no number."""

    def cells(self, column: int) -> list[str]:
        rows = (self.grid.cells[row] for row in self.rows)
        return [row[column] if column < len(row) else "" for row in rows]


def find_tables(grid: Grid) -> list[Table]:
    blocks: list[tuple[range, list[int]]] = []
    end = 0
    for run in _runs(grid):
        gap = range(end, run[0])
        if blocks and _continues(grid, *blocks[-1], gap, run[0]):
            blocks[-1][1].extend(run)
        else:
            # A stray row or two of numbers belongs to the text above the next table.
            start = blocks.pop()[0].start if blocks and len(blocks[-1][1]) < _MIN_ROWS else end
            blocks.append((range(start, run[0]), run))
        end = run[-1] + 1
    return [Table(grid, rows, above, _values(grid, rows)) for above, rows in blocks if len(rows) >= _MIN_ROWS]


def _values(grid: Grid, rows: list[int]) -> Array:
    numbers = list(map(grid.numbers.__getitem__, rows))
    widths = set(map(len, numbers))
    width = max(widths)
    if width > MAX_COLUMNS:
        raise ReadError(
            f"too large: each line holds over {MAX_COLUMNS:,} columns. If a line is a whole sweep, "
            "start it with the name of its quantity, or export a column for each"
        )
    check_limit(width * len(rows), MAX_CELLS, "cells")
    if len(widths) > 1:
        numbers = [[*row, *[None] * (width - len(row))] for row in numbers]
    values = np.fromiter(chain.from_iterable(numbers), float, width * len(rows)).reshape(-1, width)
    values[np.abs(values) >= _OVERFLOW] = np.nan
    return values


def _runs(grid: Grid) -> Iterator[list[int]]:
    """Unbroken runs of rows of readings."""
    readings = [count >= 2 for count in grid.counts]
    for row in grid.worded:
        readings[row] = readings[row] and not (
            _titled_by_numbers(grid, row) or _TOTAL.fullmatch(grid.cells[row][0])
        )
    for row in (row for row, count in enumerate(grid.counts) if count == 1) if 1 in grid.counts else ():
        readings[row] = row > 0 and readings[row - 1] and _first_cell(grid, row)[1]  # one with a gap in it
    for is_run, rows in groupby(range(len(readings)), readings.__getitem__):
        if is_run:
            yield from _without_labelled_rows(grid, list(rows))


def _first_cell(grid: Grid, row: int) -> tuple[int, bool]:
    """The column of the first cell that holds anything, and whether that is a number."""
    column = next((column for column, cell in enumerate(grid.cells[row]) if cell), 0)
    return column, grid.numbers[row][column] is not None


def _titled_by_numbers(grid: Grid, row: int) -> bool:
    """A header such as "Voltage, 1, 2, 3", or one with numeric settings beside it."""
    below = grid.numbers[row + 1] if row + 1 < len(grid.cells) else []
    within_data = row > 0 and grid.counts[row - 1] >= 2 and _first_cell(grid, row)[1]
    return not within_data and any(
        value is None and under is not None and under == under and describe(cell).role == "voltage"
        for cell, value, under in zip(grid.cells[row], grid.numbers[row], below, strict=False)
    )


def _without_labelled_rows(grid: Grid, run: list[int]) -> Iterator[list[int]]:
    """Leave out rows such as "Jsc, 21.9, 22.1", which have a label in a column of numbers."""
    if grid.worded.isdisjoint(run):
        yield run
        return
    firsts = [_first_cell(grid, row) for row in run]
    numeric = [column for column, is_number in firsts if is_number]
    leading = min(numeric, default=-1) if len(numeric) >= _MIN_ROWS else -1
    for labelled, group in groupby(
        zip(run, firsts, strict=True), key=lambda item: item[1] == (leading, False)
    ):
        if not labelled:
            yield [row for row, _ in group]


def numeric_columns(grid: Grid, row: int) -> set[int]:
    return {
        column
        for column, value in enumerate(grid.numbers[row])
        if value is not None and grid.cells[row][column]
    }


def _continues(grid: Grid, above: range, rows: list[int], gap: range, first: int) -> bool:
    """Whether the readings after a gap are more of the table before it."""
    remarks = [row for row in gap if any(grid.cells[row])]
    before, after = numeric_columns(grid, rows[-1]), numeric_columns(grid, first)
    if not remarks:
        nested = before <= after or after <= before
        return nested and (
            before == after or len(rows) >= _MIN_ROWS or _names_columns_above(grid, above, before)
        )
    if before != after and numeric_columns(grid, rows[0]) != after:
        return False
    headers = [row for row in remarks if _names_columns(grid, row, after)]
    if headers:  # the same header again, as on a new page
        known = [grid.cells[row] for row in above[-4:]]
        return all(grid.cells[row] in known for row in remarks)
    return len(rows) >= _MIN_ROWS or _names_columns_above(grid, above, before)


def _names_columns_above(grid: Grid, above: range, columns: set[int]) -> bool:
    return any(_names_columns(grid, row, columns) for row in above[-4:])


def _names_columns(grid: Grid, row: int, columns: set[int]) -> bool:
    cells = [cell for cell in grid.cells[row] if cell]
    if not cells:
        return False
    roles = {describe(cell).role for cell in cells[:50]}
    if {"voltage", "current"} <= roles or {"voc", "isc"} <= roles:
        return True
    if COMMENT.match(cells[0]) or cells[0].endswith((":", "=")) or len(cells) < len(columns):
        return False
    return "voltage" in roles or (
        grid.counts[row] == 0 and bool(roles & {"time", "other", "current", "result"})
    )


def transposed(grid: Grid) -> Grid | None:
    """The grid with its long rows as columns, if it may give each quantity a row."""
    long = [row for row, count in enumerate(grid.counts) if count >= MIN_POINTS]
    labelled = any(describe(grid.cells[row][0]).role == "voltage" for row in long[:50])
    if not 2 <= len(long) <= (MAX_COLUMNS if labelled else 2):
        return None
    if not labelled and any(None in grid.numbers[row][1:] for row in long):
        return None
    widths = {len(grid.cells[row]) for row in long}
    if len(long) * max(widths) > MAX_CELLS or (grid.lines and len(widths) > 1):
        return None
    remarks = [grid.text(row) for row in sorted(set(range(len(grid.cells))) - set(long))]
    columns = zip_longest(*(grid.cells[row] for row in long), fillvalue="")
    return grid_of_cells([*([text] for text in remarks), *map(list, columns)], sheet=grid.sheet)

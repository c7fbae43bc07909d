"""The settings above, beside and below the readings, and which curve each belongs to."""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, pairwise, takewhile

from ivbench.storage.reading.layout.statements import CONDITIONS, Setting, numeric_role, settings_in
from ivbench.storage.reading.layout.tables import Table
from ivbench.storage.reading.limits import ReadError
from ivbench.storage.reading.text.grid import Grid, grid_of_cells
from ivbench.storage.reading.text.rows import COMMENT
from ivbench.storage.reading.words.labels import identifier, without_extension
from ivbench.storage.reading.words.names import describe, fold, names_group, read_unit

_BESIDE_ROWS = 200
_MOST_KEYS = 100


class Settings:
    """A grid's settings, and which of them hold for the readings in some rows."""

    def __init__(self, grid: Grid, tables: list[Table], headers: set[int], used: set[int]) -> None:
        self._data = list(chain.from_iterable(table.rows for table in tables))
        self._by_role: dict[str, list[Setting]] = defaultdict(list)
        self._by_place: dict[tuple[str, int, int | None], list[Setting]] = defaultdict(list)
        self._gaps: dict[str, list[int]] = {}
        found: list[tuple[int | None, Setting]] = []
        for row in sorted(grid.worded.difference(self._data)):
            if row not in headers and (places := repeated_key(grid, row)):
                for start, end in pairwise([*places, None]):
                    found += (
                        (start, each)
                        for each in settings_in("\t".join(grid.cells[row][start:end]).strip(), row)
                    )
            elif row not in headers:
                found += ((None, each) for each in _in_row(grid, row))
        for table in tables:
            rows = sorted(headers.intersection(table.above))
            found += ((None, each) for row in rows for each in _in_header(table, row, used))
        found += (each for table in tables for each in _beside(table, used))
        self._starts = _block_starts(found)
        self._keys_follow = bool(self._starts) and self._starts[0] > min(used, default=0) + 1
        for column, setting in found:
            if self._starts and column is not None:
                setting = replace(setting, block=max(bisect_right(self._starts, column) - 1, 0))
            self._by_role[setting.role].append(setting)
            self._by_place[setting.role, bisect_left(self._data, setting.row), setting.block].append(setting)
        for role, gap in sorted({place[:2] for place in self._by_place}):
            self._gaps.setdefault(role, []).append(gap)
        self.roles = self._gaps.keys()

    def block_name(self, first_row: int, column: int) -> str:
        """What a curve's own settings call it, where several stand side by side."""
        roles = ("sample", "title") if self._starts else ()
        own = (each for role in roles for each in self.holding(role, first_row, column))
        return without_extension(" ".join(each.text for each in own if each.block is not None))

    def all(self, role: str) -> list[Setting]:
        return self._by_role.get(role, [])

    def holding(self, role: str, first_row: int, column: int) -> list[Setting]:
        """The settings of this role for readings in `column` that start at `first_row`, the best first.

        A file that gives them ahead of its first readings gives them ahead of all; otherwise they follow.
        """
        gaps = self._gaps.get(role)
        if not gaps:
            return []
        later = bisect_left(gaps, bisect_left(self._data, first_row) + 1)
        trailing = gaps[-1] == len(self._data) and (gaps[0] > 0 or self._follows_each_block(role, gaps))
        if not trailing and not later:
            return []
        gap = gaps[min(later, len(gaps) - 1)] if trailing else gaps[later - 1]
        block = bisect_right(self._starts, column) - (not self._keys_follow)
        found = self._by_place.get((role, gap, block)) or self._by_place.get((role, gap, None), [])
        return sorted(found, key=_best_first) if len(found) > 1 else found

    def _follows_each_block(self, role: str, gaps: list[int]) -> bool:
        """Whether the last key also stands between the blocks, and not above the first."""
        if len(gaps) < 3:
            return False
        first, between, last = (
            {each.key for each in self._by_place[role, gaps[at], None]} for at in (0, -2, -1)
        )
        return bool(last & between - first)


def _best_first(setting: Setting) -> tuple[int, bool]:
    return setting.rank, setting.unit is None and setting.role in CONDITIONS


def _block_starts(found: list[tuple[int | None, Setting]]) -> list[int]:
    """The columns of the key that recurs in the most, if any does."""
    places = {(column, each.role, each.key) for column, each in found if column is not None and each.key}
    if len(places) < 2:
        return []
    ((key, count),) = Counter(place[1:] for place in sorted(places)).most_common(1)
    return sorted(place[0] for place in places if place[1:] == key) if count > 1 else []


def repeated_key(grid: Grid, row: int) -> list[int]:
    """Where the row's first word recurs, if it does so as the key of settings that stand side by side."""
    cells = grid.cells[row]
    if len(cells) < 4 or grid.lines:
        return []
    first = next(
        (column for column, cell in enumerate(cells) if cell and grid.numbers[row][column] is None), 0
    )
    places = [column for column, cell in enumerate(cells) if cell == cells[first]]
    is_key = cells[first] and describe(cells[first]).role not in ("voltage", "current", "time")
    has_values = len(places) > 1 and all(after > before + 1 for before, after in pairwise(places))
    return places if is_key and has_values and any(any(cells[at + 1 : at + 2]) for at in places) else []


def _in_row(grid: Grid, row: int) -> Iterator[Setting]:
    cells = grid.cells[row]
    found = settings_in(grid.text(row)[:20_000], row)
    if not found and grid.counts[row] == 1 and grid.numbers[row][0] is not None:  # the key follows its value
        found = settings_in(f"{' '.join(cells[1:9])}\t{cells[0]}", row)
    yield from found
    if len(cells) > 1 and not grid.counts[row] and not any(setting.values for setting in found):
        if COMMENT.match(cells[0]) and any(map(numeric_role, cells[:_MOST_KEYS])):
            with suppress(ReadError):  # a comment's unclear numbers must not cost the curve
                yield from (replace(each, row=row) for each in _below(_without_comment_marks(grid, row), 0))
        yield from _below(grid, row)


def _in_header(table: Table, row: int, used: set[int]) -> Iterator[Setting]:
    """Settings beside the columns' names, and a column that holds one name all the way down."""
    grid = table.grid
    if len(cells := grid.cells[row]) <= 2:
        return
    if grid.lines:  # the words don't stand over their columns
        yield from (each for each in settings_in(grid.text(row)[:20_000], row) if each.values)
        return
    filled = used | {column for column, cell in enumerate(grid.cells[table.rows[-1]]) if cell}
    yield from settings_in(
        "\t".join(c for at, c in enumerate(cells) if at not in filled).strip()[:20_000], row
    )
    for column, cell in enumerate(cells[:_MOST_KEYS]):
        if names_group(cell) and len(values := set(table.cells(column))) == 1:
            yield from () if (name := values.pop()).isdecimal() else settings_in(f"{cell}\t{name}", row)


def _without_comment_marks(grid: Grid, row: int) -> Grid:
    """The comments from `row` on, as the small table that they may be."""
    rows = []
    for cells in grid.cells[row : row + _MOST_KEYS]:
        if not (mark := cells and COMMENT.match(cells[0])):
            break
        rows.append(list(filter(None, [cells[0][mark.end() :], *cells[1:]])))
    return grid_of_cells(list(takewhile(lambda cells: len(cells) == len(rows[0]), rows)))


def _below(grid: Grid, row: int) -> Iterator[Setting]:
    """Keys in one row with their values underneath, as in a table of results."""
    if row + 1 >= len(grid.cells) or (grid.lines and len(grid.cells[row]) != len(grid.cells[row + 1])):
        return
    start, keys = row + 1 if grid.counts[row + 1] else row + 2, grid.cells[row][:_MOST_KEYS]
    naming = [column for column, cell in enumerate(keys) if names_group(cell)]
    names: tuple[str, ...] = ()
    for column, cell in enumerate(keys):
        units = grid.cells[row + 1][column : column + 1] if start > row + 1 else []
        key = f"{cell} ({units[0]})" if units and units[0] else cell
        role = numeric_role(key) if read_unit(cell) in (None, "sun") else None  # a row of units has no keys
        values = []
        for below in range(start, len(grid.cells)) if role else ():
            value = grid.numbers[below][column] if column < len(grid.numbers[below]) else None
            if value is None or value != value:
                break
            values.append(value)
        if role and values:
            rows = grid.cells[start : start + len(values)]
            candidates = (tuple("".join(each[at:][:1]) for each in rows) for at in naming)
            names = max(candidates, key=lambda each: len(set(each)), default=())
            unit = "%" if "%" in key and role in ("ff", "efficiency") else describe(key).unit
            yield Setting(role, row, cell, tuple(values), unit, owners=tuple(map(identifier, names)))
    if names:
        yield Setting("names", row, "", owners=names)


def _beside(table: Table, used: set[int]) -> Iterator[tuple[int, Setting]]:
    """Keys in the rows of the readings with their columns. The value is to the right, or else to the left."""
    grid = table.grid
    for row in sorted(grid.worded.intersection(table.rows[:_BESIDE_ROWS])):
        cells = ["" if column in used else cell for column, cell in enumerate(grid.cells[row])]
        for column, cell in enumerate(cells):
            if len(cell) > 1 and grid.numbers[row][column] is None:
                value = "\t".join(cells[column + 1 : column + 3]).rstrip() or "".join(
                    cells[max(column - 1, 0) : column]
                )
                for setting in settings_in(f"{cell}\t{value}", table.rows[0]):
                    if fold(cell).startswith(setting.key[:4]) and (
                        setting.key or setting.role in ("date", "clock")
                    ):
                        yield column, replace(setting, values=setting.values[:1])

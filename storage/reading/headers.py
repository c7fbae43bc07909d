"""The name and unit of each column of a table, wherever the file gives them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ivbench.analysis.curve import Array
from ivbench.storage.reading.grid import COMMENT
from ivbench.storage.reading.names import UNIT, Name, describe, fold, names_group, read_unit, unit_role
from ivbench.storage.reading.numbers import own_unit, si_unit
from ivbench.storage.reading.tables import Table, numeric_columns

_SEARCH_ROWS = 12
_ELECTRICAL = ("voltage", "current", "voc", "isc")
_PREFIX = re.compile(r"(?:columns?|fields|format|data|header|units?|variables)\s*[:=]\s*", re.I)
_LISTED = re.compile(r"\W*(?:label|col(?:umn)?|field)[ _]?(\d{1,3})\s*[:=\t)-]\s*(.+)", re.I)
_WORD_WITH_UNIT = re.compile(
    rf"\S+(?:\s+(?:density|voltage|current)(?<!\S\S\S\S\S\S\S\S\S))?(?:\s*[(\[][^)\]]{{0,30}}[)\]]|\s*/\s+\S+|\s+in\s+\S+)*"
    rf"(?:\s+(?:{UNIT})(?<=\w\w)(?<!volt)(?<!volts)(?<!amps)(?!\S))?",
    re.I,
)
_REMARKED_UNIT = re.compile(
    rf"(?<![\w.])(voltages?|potential|bias|currents?(?: density)?|[VUIJ])(?:[ _]units?| values)?"
    rf"(?:(?: is| are)?(?: given| measured)? in |\s*[:=\t,]\s*[(\[]?|\s*[(\[/])\s*({UNIT})(?![\w/^])[)\]]?(?![\s:=]*[-+]?\d)",
    re.I,
)


@dataclass(frozen=True, eq=False)
class Column:
    """One column. `title` is what stands over its group of columns, such as "Pixel 2"."""

    index: int
    text: str
    name: Name
    values: Array
    title: str = ""
    unit_origin: str = "header"

    @cached_property
    def count(self) -> int:
        return int(np.count_nonzero(self.values == self.values))

    def __str__(self) -> str:
        return f'column {self.index + 1} "{self.text}"' if self.text else f"column {self.index + 1}"


def read_columns(table: Table) -> tuple[list[Column], list[int]]:
    """The table's columns, and the rows that name them."""
    width = table.values.shape[1]
    header, upper = _header_rows(table)
    texts = _join(list(header.values()), width) if header else _listed(table, width)
    values = table.values
    if not any(texts) and _is_numbered_header(table):
        values = np.vstack([np.full(width, np.nan), values[1:]])
    names = _names(texts)
    columns = [Column(index, texts[index], names[index], values[:, index]) for index in range(width)]
    if any(None in table.grid.numbers[row] for row in table.rows[:_SEARCH_ROWS]) or _has_lettered_cell(table):
        columns = [_with_units_in_cells(table, _with_late_header(table, column)) for column in columns]
    if width > 2:
        columns = _with_titles(table, columns, upper)
    return columns, list(header)


def _has_lettered_cell(table: Table) -> bool:
    return any(cell[-1:].isalpha() or "/" in cell for cell in table.grid.cells[table.rows[0]])


def remarked_units(table: Table) -> Iterator[tuple[str, str]]:
    """Units that the text around a table gives, as in "current in mA" or "Units: V, mA", and their places."""
    grid = table.grid
    below = range(table.rows[-1] + 1, min(table.rows[-1] + _SEARCH_ROWS, len(grid.cells)))
    for row in dict.fromkeys([*table.above[:-200:-1], *range(min(200, table.rows[0])), *below]):
        if grid.counts[row] >= 2 and None not in grid.numbers[row]:
            continue
        text = fold(grid.text(row)[:500])
        units = [
            unit
            for match in _REMARKED_UNIT.finditer(text)
            if (unit := read_unit(match[2])) and unit_role(unit) == describe(match[1]).role
        ]
        if listed := re.match(r"\W*(?:units?|einheiten)\b(.*)", text, re.I):
            units += [unit for word in re.split(r"[\s,;:=]+", listed[1]) if (unit := read_unit(word))]
        yield from ((unit, grid.place(row)) for unit in units)


def _header_rows(table: Table) -> tuple[dict[int, list[str]], list[int]]:
    """The aligned cells of the header's rows from the top down, and the rows above those, nearest first."""
    grid = table.grid
    candidates = [row for row in table.above[: -10 * _SEARCH_ROWS : -1] if re.search(r"\w", grid.text(row))]
    aligned: dict[int, list[str]] = {}
    top = None
    for position, row in enumerate(candidates[:_SEARCH_ROWS]):
        cells = _align(table, row)
        naming = cells is not None and _is_naming(table, row, cells)
        if top is not None and not (naming and _adds_names(aligned[candidates[top]], cells or [])):
            break
        if cells is not None and (naming or _is_subheading(table, row, cells)):
            aligned[row] = cells
        if naming:
            top = position
    if top is None:
        top = 0
        aligned = {row: cells for row, cells in aligned.items() if row == candidates[0]}
    return dict(reversed(aligned.items())), candidates[top + 1 : top + 4]


def _adds_names(lower: list[str], upper: list[str]) -> bool:
    """Whether the row above belongs to the header too: it names the same quantities, or the lower has only units."""
    pairs = [
        (describe(low).role, describe(up).role) for low, up in zip(lower, upper, strict=False) if low and up
    ]
    return any(low == up and low in _ELECTRICAL for low, up in pairs) and not any(
        low != up and low in _ELECTRICAL and up in _ELECTRICAL for low, up in pairs
    )


def _is_naming(table: Table, row: int, cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    roles = [describe(cell).role for cell in filled]
    if {"voltage", "current"} <= set(roles) or {"voc", "isc"} <= set(roles):
        return True
    if filled[0].endswith((":", "=")) or len(filled) < 2:
        return False
    if any(re.fullmatch(r"[-+]?[\d.,]+(?:e[-+]?\d+)?", cell, re.I) for cell in filled):
        return "voltage" in roles and (len(filled) > 2 or row == table.above[-1] == 0)
    return "voltage" in roles or "current" in roles


def _is_subheading(table: Table, row: int, cells: list[str]) -> bool:
    """A row between the names and the readings: units, or what each column was measured on."""
    filled = [cell for cell in cells if cell]
    if any(map(read_unit, filled)):
        return True
    remark = COMMENT.match(table.grid.text(row)) and table.grid.lines
    return not remark and not filled[0].endswith((":", "=")) and table.grid.counts[row] == 0


def _align(table: Table, row: int) -> list[str] | None:
    """The row's cells, one for each column, or None if it does not line up with the readings."""
    grid, first = table.grid, table.grid.cells[table.rows[0]]
    occupied = [column for column, cell in enumerate(first) if cell]
    cells = grid.cells[row]
    text = grid.text(row)[:100_000]
    mark = COMMENT.match(text)
    bare = text[mark.end() :] if mark else text
    prefix = _PREFIX.match(bare)
    bare = bare[prefix.end() :] if prefix else bare
    numeric = numeric_columns(grid, table.rows[0])
    under = sum(column < len(cells) and bool(cells[column]) for column in numeric)
    counted = _counts_rows(table) and len(cells) == len(occupied) - 1
    if not grid.lines and not counted and under == len(numeric) and not (prefix and len(cells) > len(first)):
        return [_PREFIX.sub("", COMMENT.sub("", cells[0], 1) if mark else cells[0], 1), *cells[1:]]
    if grid.lines and not mark and len(cells) == len(first) and not re.search(r"\s[(\[/]", text):
        return cells
    splits = [[part.strip(' "') for part in parts if part.strip()] for parts in _splits(bare)]
    for places in (occupied, sorted(numeric), occupied[1:] if _counts_rows(table) else []):
        for parts in splits:
            if parts and len(parts) == len(places):
                placed = dict(zip(places, parts, strict=True))
                return [placed.get(column, "") for column in range(len(first))]
    return cells if not grid.lines and (under >= 2 or (under and len(cells) >= len(first))) else None


def _splits(text: str) -> Iterator[list[str]]:
    yield from (re.split(pattern, text) for pattern in (r"\t", r"\s{2,}|\t", r"[,;|]", r'"\s+"'))
    yield _WORD_WITH_UNIT.findall(text)
    yield re.split(r"(?<=[)\]])\s+", text)
    yield text.split()


def _counts_rows(table: Table) -> bool:
    """Whether the first column is a row number, which R and pandas may leave unnamed."""
    start = table.values[:4, 0].tolist()
    return table.values.shape[1] > 2 and start in ([0, 1, 2, 3], [1, 2, 3, 4])


def _is_numbered_header(table: Table) -> bool:
    """pandas heads unnamed columns 0, 1, 2."""
    first = table.grid.cells[table.rows[0]]
    numbered = [cell for cell in first if cell] == [
        str(number) for number in range(len(first) - first.count(""))
    ]
    return numbered and len(table.rows) > 1 and not abs(table.values[1, -1] - table.values[0, -1]) < 0.2


def _join(rows: list[list[str]], width: int) -> list[str]:
    rows = [(row + [""] * width)[:width] for row in rows]
    for row in rows[:-1]:  # a merged cell spans the blanks to its right
        for column in range(1, width):
            if not row[column] and rows[-1][column] and describe(row[column - 1]).role == "current":
                row[column] = row[column - 1]
    for row in rows[1:]:
        if "B" not in row:
            row[:] = [f"({cell})" if read_unit(cell) and cell[0] not in "([" else cell for cell in row]
    return [" ".join(filter(None, cells)) for cells in zip(*rows, strict=True)]


def _listed(table: Table, width: int) -> list[str]:
    """Names given a line each, as in "Column 1: Voltage [V]"."""
    matches = (_LISTED.fullmatch(table.grid.text(row)[:200]) for row in table.above[-200:])
    listed = {int(match[1]): " ".join(match[2].split()) for match in matches if match}
    return [listed.get(column + (0 not in listed), "") for column in range(width)]


def _names(texts: list[str]) -> list[Name]:
    names = [describe(text) for text in texts]
    for text in texts:
        if re.search(r"(?<![A-Za-z])[Bb]$", text):  # pixels are lettered, so A is no ampere and I no current
            stem = text[:-1]
            for index, other in enumerate(texts):
                if other[:-1] == stem and other[-1:].isalpha() and other not in ("V", "U"):
                    names[index] = replace(describe(f"{stem}x"), tag=other)
    return names


def _with_late_header(table: Table, column: Column) -> Column:
    """A table beside another may start lower down, under a header of its own."""
    start = int(np.argmax(column.values == column.values))
    text = " ".join(table.cells(column.index)[max(start - 2, 0) : start]).strip() if start else ""
    return replace(column, text=text, name=describe(text)) if describe(text).role in _ELECTRICAL else column


def _with_units_in_cells(table: Table, column: Column) -> Column:
    """Units written with every reading ("3 mA"), or in the next column as a Keithley 2450 does."""
    if not column.count:
        return column
    start = int(np.argmax(column.values == column.values))
    row = [*table.grid.cells[table.rows[start]], ""]
    values, unit = column.values, own_unit(row[column.index])
    beside = read_unit(row[column.index + 1])
    if unit is None and beside and unit_role(beside) in _ELECTRICAL:
        cells = table.cells(column.index + 1)
        units = {cell: read_unit(cell) for cell in set(cells)}
        known = {
            cell: si_unit(found)
            for cell, found in units.items()
            if found and unit_role(found) == unit_role(beside)
        }
        if sum(cell in known for cell in cells) > 0.9 * column.count and describe(column.text).role != "time":
            unit = si_unit(beside)[0]
            values = values * np.array([known[cell][1] if cell in known else np.nan for cell in cells])
    if unit is None or (column.name.role not in (*_ELECTRICAL, "unknown")):
        return column
    role = column.name.role if column.name.role in ("voc", "isc") else unit_role(unit)
    tag = column.name.tag if column.name.role != "unknown" else ""
    name = Name(role, unit, "/" in unit, tag)
    return replace(column, name=name, values=values, unit_origin="beside the readings")


def _with_titles(table: Table, columns: list[Column], upper: list[int]) -> list[Column]:
    grid = table.grid
    for row in upper:
        cells = re.split(r"\s{2,}", grid.text(row)) if grid.lines else grid.cells[row][: len(columns)]
        if grid.lines and len(columns) % len(cells) == 0:
            cells = [text for cell in cells for text in [cell] + [""] * (len(columns) // len(cells) - 1)]
        filled = [index for index, cell in enumerate(cells[: len(columns)]) if cell]
        labelled = bool(filled) and names_group(cells[0]) and cells[0] not in cells[1:] and len(filled) > 2
        is_setting = bool(cells and cells[0].endswith((":", "="))) or (grid.counts[row] > 0 and bool(cells[0]))
        if len(filled) < 2 or filled[-1] < len(columns) // 2 or (is_setting and not labelled):
            break
        title = ""
        for index, column in enumerate(columns):
            title = cells[index] if index in filled else title
            columns[index] = replace(column, title=f"{title} {column.title}".strip())
    return columns

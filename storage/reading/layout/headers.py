"""The text that heads each column of a table, wherever the file puts it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from ivbench.storage.reading.layout.settings import repeated_key
from ivbench.storage.reading.layout.tables import Table, numeric_columns
from ivbench.storage.reading.text.rows import COMMENT
from ivbench.storage.reading.words.names import MEASURES, describe, fold, names_group, read_unit, unit_role
from ivbench.storage.reading.words.vocabulary import UNIT

ELECTRICAL = ("voltage", "current", "voc", "isc")

_SEARCH_ROWS = 12
_REMARK_ROWS = 200
_WORD = re.compile(r"\w")
_PREFIX = re.compile(r"(?:columns?|fields|format|data|header|units?|variables)\s*[:=]\s*", re.I)
_LISTED = re.compile(r"\W*(?:label|col(?:umn)?|field)[ _]?(\d{1,3})\s*[:=\t)-]\s*(.+)", re.I)
_NUMBER = re.compile(r"[-+]?[\d.,]+(?:e[-+]?\d+)?", re.I)
_NAME_AND_UNIT = re.compile(
    r"(?:(?:set|measured|source|cell) )?\S+(?: density)?"
    r"(?:\s*[(\[][^)\]]{0,30}[)\]]|\s*/\s+\S+| in \S+| [pnuµμm][AV]\S*)*",
    re.I,
)
_REMARKED_UNIT = re.compile(
    r"(?<![\w.])(voltages?|potential|bias|currents?(?: density)?|[VUIJ])(?:[ _]units?| values)?"
    r"(?:(?: is| are)?(?: given| measured)? in |\s*[:=\t,]\s*[(\[]?|\s*[(\[/])"
    rf"\s*({UNIT})(?![\w/^])(?![)\]]?[\s:=]*[-+]?\d)",
    re.I,
)


@dataclass(frozen=True)
class Header:
    """For each column its text, and the title that stands over its group, such as "Pixel 2"."""

    texts: list[str]
    titles: list[str]
    rows: list[int]


def find_header(table: Table) -> Header:
    width = table.values.shape[1]
    aligned, upper = _header_rows(table)
    texts = _join(list(aligned.values()), width) if aligned else _listed(table, width)
    # Titles tell curves apart. Over a single curve, the text that happens to stand there is something else.
    candidates = sum(describe(text).role in ("current", "unknown") for text in texts)
    return Header(
        texts, _titles(table, upper) if width > 2 and candidates > 1 else [""] * width, list(aligned)
    )


def remarked_units(table: Table) -> Iterator[tuple[str, str]]:
    """Units in the text around a table, as in "current in mA" or "Units: V, mA", and their places."""
    grid = table.grid
    below = range(table.rows[-1] + 1, min(table.rows[-1] + _SEARCH_ROWS, len(grid.cells)))
    opening = range(min(_REMARK_ROWS, table.rows[0]))
    for row in dict.fromkeys([*table.above[:-_REMARK_ROWS:-1], *opening, *below]):
        if row not in grid.worded:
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
    candidates = [row for row in table.above[: -10 * _SEARCH_ROWS : -1] if _WORD.search(grid.text(row))]
    aligned: dict[int, list[str]] = {}
    top = None
    for position, row in enumerate(candidates[:_SEARCH_ROWS]):
        if top is not None and not _is_bare(aligned[candidates[top]]):
            break
        cells = _align(table, row)
        naming = _is_naming(row, cells)
        if top is not None and not (naming and _adds_names(aligned[candidates[top]], cells)):
            break
        if naming or _is_subheading(table, row, cells):
            aligned[row] = cells
        if naming:
            top = position
    if top is None:  # no row names a quantity, so only the nearest can be a header
        aligned = {row: cells for row, cells in aligned.items() if row == candidates[0]}
        top = len(aligned) - 1
    return dict(reversed(aligned.items())), candidates[top + 1 : top + 4]


def _is_bare(cells: list[str]) -> bool:
    """Whether the row leaves something for another to add: it holds only units, or only symbols."""
    names = [name for cell in cells if (name := describe(cell)).role in ELECTRICAL]
    return not all(name.unit and name.qualifier != "unnamed" for name in names)


def _is_naming(row: int, cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    roles = {describe(cell).role for cell in filled}
    if {"voltage", "current"} <= roles or {"voc", "isc"} <= roles:
        return True
    if len(filled) < 2 or filled[0].endswith((":", "=")):
        return False
    if any(map(_NUMBER.fullmatch, filled)):  # "Voltage, 1, 2, 3", but not the setting "Voltage, 1"
        return "voltage" in roles and (len(filled) > 2 or row == 0)
    return "voltage" in roles or "current" in roles


def _adds_names(lower: list[str], upper: list[str]) -> bool:
    """Whether the row above belongs to the header too, by naming the same quantities."""
    roles = [(describe(a).role, describe(b).role) for a, b in zip(lower, upper, strict=False) if a and b]
    same = [
        MEASURES.get(low, low) == MEASURES.get(up, up)
        for low, up in roles
        if low in ELECTRICAL and up in ELECTRICAL
    ]
    return bool(same) and all(same)


def _is_subheading(table: Table, row: int, cells: list[str]) -> bool:
    """A row that names no quantity but heads the columns: units, or what each was measured on."""
    grid, filled = table.grid, [cell for cell in cells if cell]
    if not filled or filled[0].endswith((":", "=")) or grid.counts[row]:
        return False
    if sum(bool(read_unit(cell)) for cell in filled) >= len(filled) / 2:
        return True
    own = [cell for cell in grid.cells[row] if cell]
    return own == filled or any(describe(cell).role != "unknown" and "(" in cell for cell in filled)


def _align(table: Table, row: int) -> list[str]:
    """The row's cells, one for each column. Empty if it does not line up with the readings."""
    grid, first = table.grid, table.grid.cells[table.rows[0]]
    numeric = sorted(numeric_columns(grid, table.rows[0]))
    occupied = [column for column, cell in enumerate(first) if cell]
    cells = [_bare(grid.cells[row][0]), *grid.cells[row][1:]]
    filled = [cell for cell in cells if cell]
    unnamed_count = _counts_rows(table) and len(cells) == len(occupied) - 1
    if not grid.lines and len(filled) > 1:
        over_blanks = any(cell for column, cell in enumerate(cells) if column not in occupied)
        parts = [part for cell in filled for part in re.split(r" {2,}", cell)]
        if len(filled) < len(parts) == len(occupied):  # spaces have stood in for a tab
            filled = parts
        elif not unnamed_count and not (over_blanks and len(filled) == len(occupied)):
            return cells
        splits = [filled]  # doubled tabs, or a leading word, have shifted the names
    else:
        text = _bare(grid.text(row)[:100_000])
        splits = [[part.strip(' "') for part in parts if part.strip()] for parts in _splits(text)]
    for places in (occupied, numeric, occupied[1:] if _counts_rows(table) else []):
        for parts in splits:
            if parts and len(parts) == len(places) and not _parts_a_unit(parts):
                placed = dict(zip(places, parts, strict=True))
                return [placed.get(column, "") for column in range(len(first))]
    return cells if not grid.lines and len(cells) >= len(first) and not cells[0] else []


def _bare(text: str) -> str:
    """The text without its comment mark, or a lead such as "Columns:"."""
    for pattern in (COMMENT, _PREFIX):
        match = pattern.match(text)
        text = text[match.end() :] if match else text
    return text


def _splits(text: str) -> Iterator[list[str]]:
    yield from (re.split(pattern, text) for pattern in (r"\t", r"\s{2,}|\t", r"[,;|]", r'"\s+"'))
    yield _NAME_AND_UNIT.findall(text)
    yield re.split(r"(?<=[)\]])\s+", text)
    yield text.split()


def _parts_a_unit(parts: list[str]) -> bool:
    return len({part.startswith(("(", "[", "/")) for part in parts}) > 1


def _counts_rows(table: Table) -> bool:
    """Whether the first column is a row number, which R and pandas may leave unnamed."""
    return table.values.shape[1] > 2 and table.values[:4, 0].tolist() in ([0, 1, 2, 3], [1, 2, 3, 4])


def _join(rows: list[list[str]], width: int) -> list[str]:
    rows = [(row + [""] * width)[:width] for row in rows]
    for row in rows[:-1]:  # a merged cell spans the blanks to its right
        for column in range(1, width):
            if not row[column] and rows[-1][column] and describe(row[column - 1]).role == "current":
                row[column] = row[column - 1]
    for row in rows[1:]:
        if not {"B", "b", "I", "J"} & set(row):  # among these letters, V and A are names and not units
            row[:] = [f"({cell})" if read_unit(cell) and cell[0] not in "([" else cell for cell in row]
        elif "V" in row:
            row[:] = [cell if cell not in "VIJ" else "" for cell in row]
    return [" ".join(filter(None, cells)) for cells in zip(*rows, strict=True)]


def _listed(table: Table, width: int) -> list[str]:
    """Names given a line each, as in "Column 1: Voltage [V]"."""
    matches = (_LISTED.fullmatch(table.grid.text(row)[:200]) for row in table.above[-_REMARK_ROWS:])
    listed = {int(match[1]): " ".join(match[2].split()) for match in matches if match}
    return [listed.get(column + (0 not in listed), "") for column in range(width)]


def _titles(table: Table, upper: list[int]) -> list[str]:
    grid, width = table.grid, table.values.shape[1]
    titles = [""] * width
    for row in upper:
        if repeated_key(grid, row):
            break
        cells = re.split(r"\s{2,}", grid.text(row)) if grid.lines else grid.cells[row][:width]
        if grid.lines and width % len(cells) == 0:
            cells = [text for cell in cells for text in [cell] + [""] * (width // len(cells) - 1)]
        filled = {index: cell for index, cell in enumerate(cells[:width]) if cell}
        if len(filled) < 2 or max(filled) < width // 2:
            break
        is_setting = cells[0].endswith((":", "=")) or (grid.counts[row] > 0 and cells[0])
        if is_setting and not (names_group(cells[0]) and cells[0] not in cells[1:] and len(filled) > 2):
            break
        title = ""
        for index in range(width):
            title = filled.get(index, title)
            titles[index] = f"{title} {titles[index]}".strip()
    return titles

"""Lines of text as a grid of cells, whatever parts them."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

from ivbench.storage.reading.limits import MAX_CELLS, MAX_ROWS, MIN_POINTS, ReadError, check_limit
from ivbench.storage.reading.text.logs import as_table
from ivbench.storage.reading.text.rows import SAMPLE_CELLS, grouping_of, parse_rows, readings_in
from ivbench.storage.reading.text.truncation import is_cut

_Row = TypeVar("_Row", str, list[str])

_SPACES = " "
_TABS = "\t\t"  # tabs that line columns up, so that several count as one
_DELIMITERS = ("\t", ";", "|", ",", _SPACES)
_SAMPLE_LINES = 20
_TOKEN = re.compile(r'"[^"]{0,200}"|\S+')
_SEVERAL_NUMBERS = re.compile(
    r"[-+]?[\d.,]{1,40}(?:[eE][-+]?\d+)?(?:[\s;|]+[-+]?[\d.,]{1,40}(?:[eE][-+]?\d+)?)+"
)
_SPLIT_DECIMAL = re.compile(r"-0|-?0\d+(?:[eE][-+]?\d+)?")
_STARTS_WITH_NUMBER = re.compile(r"""[\s"',;|]{0,200}[-+−]?[.,]?\d""")
_DECIMAL_SETTING = re.compile(r"[^\d,]{1,80}[:=] {0,20}-?\d{1,9},\d{1,9} ?[^\d\s,.eE][^,]{0,12},{0,200}")
_QUOTED_LINE = re.compile(r'"[^"]*"')
_PLAIN_CHARACTERS = frozenset("-+.0123456789eE\n")


@dataclass(frozen=True)
class Grid:
    """A text file or one sheet. In `numbers`, None stands for text and NaN for a blank or missing value."""

    cells: list[list[str]]
    numbers: Sequence[Sequence[float | None]]
    counts: list[int]
    """How many readings each row holds. Comments hold none."""
    worded: set[int]
    """The rows that hold any text."""
    sheet: str = ""
    lines: Sequence[str] | None = None
    """The lines as written, where spaces part the cells and so also the words of a sentence."""
    cut_row: int | None = None

    def text(self, row: int) -> str:
        return self.lines[row].strip() if self.lines else "\t".join(self.cells[row]).strip()

    def place(self, row: int) -> str:
        return f"{self.sheet} row {row + 1}" if self.sheet else f"line {row + 1}"


def grid_of_cells(cells: list[list[str]], *, decimal: str | None = None, sheet: str = "") -> Grid:
    grouping = grouping_of(_sample(cells), decimal)
    return Grid(cells, *parse_rows(cells, grouping), sheet)


def cell_text(value: object, decimal: str | None = None) -> str:
    """A value from a workbook or from JSON, as a text file would hold it."""
    if not isinstance(value, float):
        return "" if value is None else " ".join(str(value).split())
    text = repr(value).removesuffix(".0")
    return text.replace(".", ",") if decimal == "comma" else text


def grid_of_text(text: str, *, decimal: str | None = None, sheet: str = "") -> Grid:
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    check_limit(text.count("\n"), MAX_ROWS, "lines")
    lines = text.split("\n")
    if '"' in text and all(_QUOTED_LINE.fullmatch(line) for line in _sample(lines) if line):
        lines = [line.strip('"') for line in lines]  # a spreadsheet kept each line in one cell
    numeric = list(filter(_STARTS_WITH_NUMBER.match, lines))
    if (table := as_table(lines, len(numeric))) is not None:
        lines, text = table, "\n".join(table)
        numeric = list(filter(_STARTS_WITH_NUMBER.match, lines))
    sample = [line[:4000] for line in _sample(numeric if len(numeric) >= MIN_POINTS else lines)]
    plain = _plain_delimiter(sample)
    delimiter = plain or _find_delimiter(sample)
    check_limit(_count_cells(text, delimiter), MAX_CELLS, "cells")
    cells = [
        line.split(plain) if plain and " " not in line and '"' not in line else _split(line, delimiter)
        for line in lines
    ]
    cut_row = len(cells) - 1 if is_cut(cells) else None
    if cut_row is not None:
        cells[-1], lines[-1] = [], ""
    if delimiter == _SPACES:
        _line_up(cells, lines)
    rows = [] if plain else [_split(line, delimiter) for line in sample]
    if delimiter == ",":
        _refuse_split_decimals(rows)
    parsed = parse_rows(cells, grouping_of(rows, decimal))
    return Grid(cells, *parsed, sheet, lines if delimiter == _SPACES else None, cut_row)


def _plain_delimiter(sample: list[str]) -> str | None:
    """The delimiter, if these lines hold nothing else but numbers with decimal points: the usual case."""
    text = "\n".join(sample)
    marks = set(text) - _PLAIN_CHARACTERS
    is_plain = len(marks) == 1 and marks <= set(",;\t") and "." in text and "\t\t" not in text
    return marks.pop() if is_plain else None


def _count_cells(text: str, delimiter: str) -> int:
    if delimiter == _SPACES:
        return len(text.split(maxsplit=MAX_CELLS))
    return text.count(delimiter[0]) + text.count("\n")


def _sample(rows: list[_Row]) -> list[_Row]:
    # An odd stride, so that a file with every other line blank is still seen.
    return rows[:: (len(rows) // _SAMPLE_LINES) | 1]


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == _SPACES:
        return [token.strip('"') for token in _TOKEN.findall(line)] if '"' in line else line.split()
    if delimiter == _TABS:
        return [cell.strip() for cell in line.split("\t") if cell]
    if delimiter == "," and _DECIMAL_SETTING.fullmatch(line):
        return [line.rstrip(", ")]
    if '"' in line:
        try:
            return [
                cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            ]
        except csv.Error:
            pass  # an overlong field: no number, however it is split
    return [cell.strip() for cell in line.split(delimiter)]


def _find_delimiter(sample: list[str]) -> str:
    """The first delimiter that leaves nearly as many lines as any other as separate numbers."""
    text = "".join(sample)
    present = [mark for mark in _DELIMITERS if mark in text] or [_SPACES]
    scores: dict[str, int] = {}
    for mark in present if len(present) > 1 else ():
        scores[mark] = sum(_splits_cleanly(_split(line, mark)) for line in sample if mark in line)
        if scores[mark] >= 0.8 * len(sample):
            break
    best = next((mark for mark in scores if scores[mark] >= 0.8 * max(scores.values())), present[0])
    return _TABS if best == "\t" and "\t\t" in text and _tabs_line_up(sample) else best


def _splits_cleanly(row: list[str]) -> bool:
    readings = readings_in(row)
    return bool(readings) and not any(
        _SEVERAL_NUMBERS.fullmatch(cell) for cell in row[:SAMPLE_CELLS] if cell not in readings
    )


def _tabs_line_up(sample: list[str]) -> bool:
    rows = [
        row for line in sample if readings_in(row := _split(line.rstrip(), "\t")) and row[0][-1:].isdigit()
    ]
    return len({len(row) for row in rows}) > 1 and len({len(row) - row.count("") for row in rows}) == 1


def _line_up(cells: list[list[str]], lines: list[str]) -> None:
    """In fixed-width columns a short row may lack any cell, so place its cells under those above."""
    full, owner = 0, None
    for index, row in enumerate(cells):
        width = len(cells[full])
        if len(row) < width <= MAX_CELLS / len(cells) and "  " in lines[index] and readings_in(row):
            if owner is None:
                tokens = _TOKEN.finditer(lines[full]) if readings_in(cells[full]) else ()
                owner = {at: column for column, token in enumerate(tokens) for at in range(*token.span())}
            places = [owner.get(sum(token.span()) // 2) for token in _TOKEN.finditer(lines[index])]
            if None not in places and len(set(places)) == len(row):
                placed = dict(zip(places, row, strict=True))
                cells[index] = [placed.get(column, "") for column in range(width)]
                continue
        full, owner = index, None


def _refuse_split_decimals(sample: list[list[str]]) -> None:
    rows = [row for row in sample if len(row) > 2 and readings_in(row)]
    cells = [cell for row in rows for cell in row]
    if not any("." in cell or "," in cell for cell in cells) and any(map(_SPLIT_DECIMAL.fullmatch, cells)):
        raise ReadError("commas seem to part both columns and decimals: save it with semicolons or tabs")

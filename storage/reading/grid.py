"""Lines of text as a grid of cells: the delimiter, the decimal mark, and a last line cut short."""

import csv
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from typing import TypeVar

from ivbench.storage.reading.limits import MAX_CELLS, MAX_ROWS, MIN_POINTS, ReadError, check_limit
from ivbench.storage.reading.logs import as_table
from ivbench.storage.reading.numbers import find_grouping, to_number

_Row = TypeVar("_Row", str, list[str])

_SPACES = " "
_TABS = "\t\t"  # tabs that line columns up, so that several count as one
_DELIMITERS = ("\t", ";", "|", ",", _SPACES)
_SAMPLE_LINES = 20
_SAMPLE_CELLS = 40
_TOKEN = re.compile(r'"[^"]{0,200}"|\S+')
_SEVERAL_NUMBERS = re.compile(
    r"[-+]?[\d.,]{1,40}(?:[eE][-+]?\d+)?(?:[\s;|]+[-+]?[\d.,]{1,40}(?:[eE][-+]?\d+)?)+"
)
_SPLIT_DECIMAL = re.compile(r"-0|-?0\d+(?:[eE][-+]?\d+)?")
_STARTS_WITH_NUMBER = re.compile(r"""[\s"',;|]{0,200}[-+−]?[.,]?\d""")
_DECIMAL_SETTING = re.compile(r"[^\d,]{1,80}[:=] {0,20}-?\d{1,9},\d{1,9} ?[^\d\s,.eE][^,]{0,12},{0,200}")
_QUOTED_LINE = re.compile(r'"[^"]*"')
_PLAIN_CHARACTERS = frozenset("-+.0123456789eE\n")
_WORDS = re.compile(r"^[^\d]{10}")
_DIGITS = re.compile(r"\d")
COMMENT = re.compile(r"(?:#(?!N/A|\d+$)|%|!|//|\*|;)[#%!/*;\s]*")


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
    grouping = _grouping(_sample(cells), decimal)
    return Grid(cells, *_parse_rows(cells, grouping), sheet)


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
    cut_row = len(cells) - 1 if _is_cut(cells) else None
    if cut_row is not None:
        cells[-1], lines[-1] = [], ""
    if delimiter == _SPACES:
        _line_up(cells, lines)
    rows = [] if plain else [_split(line, delimiter) for line in sample]
    if delimiter == ",":
        _refuse_split_decimals(rows)
    parsed = _parse_rows(cells, _grouping(rows, decimal))
    return Grid(cells, *parsed, sheet, lines if delimiter == _SPACES else None, cut_row)


def _grouping(sample: list[list[str]], decimal: str | None) -> str:
    if decimal is not None:
        return "." if decimal == "comma" else ","
    has_commas = "," in "".join(map("".join, sample))
    return find_grouping(cell for row in sample if has_commas for cell in _readings(row))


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


def _parse_rows(
    cells: list[list[str]], grouping: str
) -> tuple[list[Sequence[float | None]], list[int], set[int]]:
    numbers: list[Sequence[float | None]] = []
    counts: list[int] = []
    worded, tried_rest = set(), False
    while len(numbers) < len(cells):
        row = cells[len(numbers)]
        if plain := _plain_rows([row], grouping):
            if not tried_rest and len(row) > 1:
                # Most files hold only readings from here to the last line, and one pass is much faster.
                plain, tried_rest = _plain_rows(cells[len(numbers) : -1], grouping) or plain, True
            numbers += plain
            counts += [len(row)] * len(plain)
            continue
        values = [_parse_cell(cell, grouping) if cell else math.nan for cell in row]
        if None in values:
            worded.add(len(numbers))
        numbers.append(values)
        is_comment = row and COMMENT.match(row[0])
        counts.append(0 if is_comment else sum(value is not None and value == value for value in values))
    return numbers, counts, worded


def _plain_rows(rows: list[list[str]], grouping: str) -> list[tuple[float, ...]]:
    """The rows as numbers if they are equally long and hold nothing else, or else none."""
    flat = rows[0] if len(rows) == 1 else list(chain.from_iterable(rows))
    joined = "".join(flat)
    # float() would read the name 32_14 as a number.
    if not flat or "_" in joined or grouping in joined or (len(rows) > 1 and len(set(map(len, rows))) > 1):
        return []
    values = map(float, [cell.replace(",", ".") for cell in flat] if grouping == "." else flat)
    try:
        return list(zip(*[values] * len(rows[0]), strict=True))
    except ValueError:
        return []


def _parse_cell(cell: str, grouping: str) -> float | None:
    if cell[-1:].isdigit() and "_" not in cell and (not grouping or grouping not in cell):
        try:
            return float(cell.replace(",", ".") if grouping == "." else cell)
        except ValueError:
            pass
    return _parse_unusual(cell, grouping) if len(cell) < 100 and not _WORDS.search(cell) else None


_parse_unusual = lru_cache(maxsize=1024)(to_number)


def _readings(row: list[str]) -> list[str]:
    """The cells that are numbers, if there are enough of them for a row of data."""
    if len(row) < 2 or COMMENT.match(row[0]):
        return []
    found = [cell for cell in row[:_SAMPLE_CELLS] if _DIGITS.search(cell) and _is_number(cell)]
    return found if len(found) >= 2 else []


def _is_number(cell: str) -> bool:
    return _parse_cell(cell, ",") is not None or _parse_cell(cell, ".") is not None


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
    readings = _readings(row)
    return bool(readings) and not any(
        _SEVERAL_NUMBERS.fullmatch(cell) for cell in row[:_SAMPLE_CELLS] if cell not in readings
    )


def _tabs_line_up(sample: list[str]) -> bool:
    rows = [row for line in sample if _readings(row := _split(line.rstrip(), "\t")) and row[0][-1:].isdigit()]
    return len({len(row) for row in rows}) > 1 and len({len(row) - row.count("") for row in rows}) == 1


def _line_up(cells: list[list[str]], lines: list[str]) -> None:
    """In fixed-width columns a short row may lack any cell, so place its cells under those above."""
    full, owner = 0, None
    for index, row in enumerate(cells):
        width = len(cells[full])
        if len(row) < width <= MAX_CELLS / len(cells) and "  " in lines[index] and _readings(row):
            if owner is None:
                tokens = _TOKEN.finditer(lines[full]) if _readings(cells[full]) else ()
                owner = {at: column for column, token in enumerate(tokens) for at in range(*token.span())}
            places = [owner.get(sum(token.span()) // 2) for token in _TOKEN.finditer(lines[index])]
            if None not in places and len(set(places)) == len(row):
                placed = dict(zip(places, row, strict=True))
                cells[index] = [placed.get(column, "") for column in range(width)]
                continue
        full, owner = index, None


def _refuse_split_decimals(sample: list[list[str]]) -> None:
    rows = [row for row in sample if len(row) > 2 and _readings(row)]
    cells = [cell for row in rows for cell in row]
    if not any("." in cell or "," in cell for cell in cells) and any(map(_SPLIT_DECIMAL.fullmatch, cells)):
        raise ReadError("commas seem to part both columns and decimals: save it with semicolons or tabs")


def _is_cut(cells: list[list[str]]) -> bool:
    """Whether the text stops within a row of data, judged by the rows before it."""
    *before, last = cells[-9:]
    if not any(last):
        return False
    before = [row for row in before if any(row)]
    if len(before) < 3 or not all(map(_readings, before)):
        return False
    if _is_number(before[-1][0]) and not re.match(r"[-+.\d]|$", last[0]):
        return False  # a closing remark
    if len(last) != len(before[-1]) or len({len(row) for row in before}) > 1:
        return len(last) < min(map(len, before)) and len(last) < len([cell for cell in before[-1] if cell])
    above = [row[-1].lstrip("+-") for row in before]
    cell = last[-1].lstrip("+-")
    if not all(text and _parse_cell(text, "") is not None for text in above):
        return False
    if _parse_cell(cell, "") is None or not cell or cell[-1] == "." or last[-1] == "-0":
        return True
    tails = {_tail(text) for text in above}
    if len(tails) == 1 and len(_tail(cell)) < len(tails.pop()) and not _drops_zeros(cells, above[0]):
        return cell != "0"
    return cell != "0" and len(cell) + 4 <= min(map(len, above))


def _drops_zeros(cells: list[list[str]], usual: str) -> bool:
    """Whether the last column is written without trailing zeros, so that a short number is nothing odd."""
    column = [row[-1].lstrip("+-") for row in cells[-200:-1] if len(row) == len(cells[-1]) and _readings(row)]
    tails = [(text, len(_tail(text)) - len(_tail(usual))) for text in column if _tail(text)]
    return any(excess < 0 for _, excess in tails) and not any(text.endswith("0") for text, _ in tails)


def _tail(number: str) -> str:
    """The pattern of a number from its decimal mark on."""
    return _DIGITS.sub("0", number.lstrip("0123456789")).replace("-", "+")

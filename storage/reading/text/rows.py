"""Rows of cells as rows of numbers."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import chain

from ivbench.storage.reading.text.numbers import find_grouping, to_number

SAMPLE_CELLS = 40
_WORDS = re.compile(r"^[^\d]{10}")
_DIGITS = re.compile(r"\d")
COMMENT = re.compile(r"(?:#(?!N/A|\d+$)|%|!|//|\*|;)[#%!/*;\s]*")


def grouping_of(sample: list[list[str]], decimal: str | None) -> str:
    if decimal is not None:
        return "." if decimal == "comma" else ","
    has_commas = "," in "".join(map("".join, sample))
    return find_grouping(cell for row in sample if has_commas for cell in readings_in(row))


def parse_rows(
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
        values = [parse_cell(cell, grouping) if cell else math.nan for cell in row]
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


def parse_cell(cell: str, grouping: str) -> float | None:
    if cell[-1:].isdigit() and "_" not in cell and (not grouping or grouping not in cell):
        try:
            return float(cell.replace(",", ".") if grouping == "." else cell)
        except ValueError:
            pass
    return _parse_unusual(cell, grouping) if len(cell) < 100 and not _WORDS.search(cell) else None


_parse_unusual = lru_cache(maxsize=1024)(to_number)


def readings_in(row: list[str]) -> list[str]:
    """The cells that are numbers, if there are enough of them for a row of data."""
    if len(row) < 2 or COMMENT.match(row[0]):
        return []
    found = [cell for cell in row[:SAMPLE_CELLS] if _DIGITS.search(cell) and is_number(cell)]
    return found if len(found) >= 2 else []


def is_number(cell: str) -> bool:
    return parse_cell(cell, ",") is not None or parse_cell(cell, ".") is not None

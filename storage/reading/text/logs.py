"""Readings that were printed and not tabulated, rewritten as the lines of a table."""

import re
from collections import Counter

from ivbench.storage.reading.limits import MIN_POINTS
from ivbench.storage.reading.words.names import describe

_NAMED_VALUE = re.compile(
    r"(?<![^\s,;{|])\"?([A-Za-z][\w ()\[\]/^²µμ]{0,40}?)\"? ?[:=] {0,20}"
    r"([-+]?\d{1,20}(?:\.\d{1,30})?(?:[eE][-+]?\d{1,3})?)"
    r"(?![.,:]?\d)( ?(?:[pnuµμm]?[AVW](?:/c?m\^?[2²])?|°?C|K|m?s)(?![\w/]| ?[:=]))?"
)
_SCPI_NUMBER = re.compile(r"[-+]\d\.\d{1,15}E[-+]\d\d")
_MOST_ELEMENTS = 5
_LONGEST_LINE = 500
_SAMPLED = 2000


def as_table(lines: list[str], numeric: int) -> list[str] | None:
    """The lines as a table, or None if they need no rewriting. `numeric` of them start with a number."""
    if numeric == 1 and len(lines) <= 2:
        return _unfolded(lines[0])
    middle = lines[len(lines) // 2 :][:2]
    if (numeric < MIN_POINTS or any("=" in line or ": " in line for line in middle)) and any(
        map(_record, middle)
    ):
        return _tabulated(lines)
    return None


def _record(line: str) -> dict[str, str]:
    """The values in a line such as "V=0.5 V, I=3 mA", if it names both a voltage and a current."""
    values = {name: number + unit for name, number, unit in _NAMED_VALUE.findall(line[:_LONGEST_LINE])}
    return values if {"voltage", "current"} <= {describe(name).role for name in values} else {}


def _tabulated(lines: list[str]) -> list[str] | None:
    records = [_record(line) for line in lines]
    ((names, count),) = Counter(tuple(record) for record in records if record).most_common(1)
    if count < max(MIN_POINTS, sum(map(bool, lines)) / 2):
        return None
    table = [
        "\t".join(record.values()) if tuple(record) == names else line
        for line, record in zip(lines, records, strict=True)
    ]
    table.insert(next(row for row, record in enumerate(records) if tuple(record) == names), "\t".join(names))
    return table


def _unfolded(line: str) -> list[str] | None:
    """A source meter's reply to one query: the elements of every reading, one after another."""
    cells = line.strip().split(",")
    if not all(map(_SCPI_NUMBER.fullmatch, cells)):
        return None
    values = [float(cell) for cell in cells[:_SAMPLED]]
    widths = [w for w in range(1, _MOST_ELEMENTS + 1) if not len(cells) % w and len(cells) >= w * MIN_POINTS]
    # Only at the right width does each number resemble the one above it.
    width = min(widths, key=lambda w: _roughness(values, w), default=1)
    return (
        [*(",".join(cells[at : at + width]) for at in range(0, len(cells), width)), ""] if width > 1 else None
    )


def _roughness(values: list[float], width: int) -> float:
    pairs = list(zip(values, values[width:], strict=False))
    return sum(abs(a - b) / (abs(a) + abs(b) or 1.0) for a, b in pairs) / len(pairs)

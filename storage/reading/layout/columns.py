"""A table's columns: their values, and what their names and their own cells say of them."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ivbench.analysis.curve import Array
from ivbench.storage.reading.layout.headers import ELECTRICAL, Header
from ivbench.storage.reading.layout.tables import Table
from ivbench.storage.reading.text.numbers import own_unit, si_unit
from ivbench.storage.reading.words.names import Name, describe, read_unit, unit_role, words_of

_POWER = frozenset({"p", "power", "leistung"})
_LETTER_B = re.compile(r"(?<![A-Za-z])[Bb]$")
_AMOUNT = re.compile(r"\([^()]*(?<![\w^.-])\d[^()/]*\)|\d ?%")  # "(PCE 18.1 %)" or "2 %" is no column's unit
_INITIAL = re.compile(r"(?<=\w[ _])[A-Za-z](?=\s*(?:[(\[].*)?$)")
_INITIALS = ({"D": "dark", "L": "light"}, {"F": "forward", "R": "reverse"}, {"F": "forward", "B": "backward"})


@dataclass(frozen=True, eq=False)
class Column:
    index: int
    text: str
    name: Name
    values: Array
    title: str = ""
    unit_origin: str = "header"

    @cached_property
    def count(self) -> int:
        return int(np.count_nonzero(self.values == self.values))

    @property
    def start(self) -> int:
        """The position of the first number."""
        return int(np.argmax(self.values == self.values))

    @cached_property
    def distinct(self) -> int:
        """How many different numbers it holds."""
        return len(np.unique(self.values[self.values == self.values]))

    @property
    def may_be_a_cell(self) -> bool:
        """Whether its name may be a sample's, as "No additive" is, and not that of another quantity."""
        if self.name.role == "unknown":
            return True
        words = words_of(self.text)
        has_unit = self.name.unit or re.search(r"[(\[/%]", _AMOUNT.sub("", self.text))
        return len(words) > 1 and not has_unit and self.name.role != "voltage" and _POWER.isdisjoint(words)

    def __str__(self) -> str:
        return f'column {self.index + 1} "{self.text}"' if self.text else f"column {self.index + 1}"


def read_columns(table: Table, header: Header) -> list[Column]:
    values = table.values
    if not any(header.texts) and _starts_with_counts(table):
        values = np.vstack([np.full(values.shape[1], np.nan), values[1:]])
    described = zip(header.texts, _names(header.texts), values.T, header.titles, strict=True)
    columns = [Column(index, *each) for index, each in enumerate(described)]
    if all(cell[-1:].isdigit() and "/" not in cell for cell in table.grid.cells[table.rows[0]]):
        return columns
    return [_with_units_in_cells(table, _with_late_header(table, column)) for column in columns]


def _starts_with_counts(table: Table) -> bool:
    """Whole numbers unlike the readings below: the 0, 1, 2 that pandas writes, or the size of the table."""
    first = [cell for cell in table.grid.cells[table.rows[0]] if cell]
    if not all(cell.isdecimal() for cell in first):
        return False
    if first == [str(number) for number in range(len(first))]:
        return not abs(table.values[1, -1] - table.values[0, -1]) < 0.2
    return bool(np.any(table.values[0] > 3 * np.fmax.reduce(np.abs(table.values[1:]))))


def _names(texts: list[str]) -> list[Name]:
    texts = _with_initials_spelt(_without_shared_start(texts))
    # Where one column ends in B the pixels are lettered, so A is no ampere and I no current.
    stems = {text[:-1] for text in texts if _LETTER_B.search(text)}
    return [
        replace(describe(f"{text[:-1]}x"), tag=text)
        if text[:-1] in stems and text[-1:].isalpha() and text not in ("V", "U")
        else describe(text)
        for text in texts
    ]


def _without_shared_start(texts: list[str]) -> list[str]:
    """A sample's name at the start of every column may hide the symbols, as in "E2_2R_V" and "E2_2R_J"."""
    if any(describe(text).role == "voltage" for text in texts):
        return texts
    shared = re.match(r"([^\n]*[ _-]).*(?:\n\1.*)*\Z", "\n".join(text[:100] for text in texts if text))
    rest = [text.removeprefix(shared[1]) for text in texts] if shared else texts
    is_clear = {"voltage", "current"} <= {describe(text).role for text in _with_initials_spelt(rest)}
    return rest if is_clear else texts


def _with_initials_spelt(texts: list[str]) -> list[str]:
    """Names that end only in F and R, or in D and L, are one cell's two sweeps and not two cells."""
    letters = {match[0].upper() for text in texts if (match := _INITIAL.search(text))} - set("VIJ")
    words = next((each for each in _INITIALS if each.keys() == letters), {})
    return [_INITIAL.sub(lambda m: words.get(m[0].upper(), m[0]), text) for text in texts] if words else texts


def _with_late_header(table: Table, column: Column) -> Column:
    """A table beside another may start lower down, under a header of its own."""
    above = table.rows[max(column.start - 2, 0) : column.start]
    cells = (
        table.grid.cells[row][column.index]
        for row in above
        if None in table.grid.numbers[row][column.index :][:1]
    )
    text = " ".join(cells)
    return replace(column, text=text, name=describe(text)) if describe(text).role in ELECTRICAL else column


def _with_units_in_cells(table: Table, column: Column) -> Column:
    """Units written with every reading ("3 mA"), or in the next column as a Keithley 2450 does."""
    if not column.count or column.name.role not in (*ELECTRICAL, "unknown"):
        return column
    row = [*table.grid.cells[table.rows[column.start]], ""]
    values, unit = column.values, own_unit(row[column.index])
    beside = read_unit(row[column.index + 1])
    if unit is None and beside and unit_role(beside) in ELECTRICAL:
        cells = table.cells(column.index + 1)
        units = {cell: read_unit(cell) for cell in set(cells)}
        factors = {c: si_unit(u)[1] for c, u in units.items() if u and unit_role(u) == unit_role(beside)}
        if sum(cell in factors for cell in cells) > 0.9 * column.count and column.name.unit is None:
            unit, values = si_unit(beside)[0], values * [factors.get(cell, np.nan) for cell in cells]
    if unit is None:
        return column
    role = column.name.role if column.name.role in ("voc", "isc") else unit_role(unit)
    name = Name(role, unit, "/" in unit, "" if column.name.role == "unknown" else column.name.tag)
    return replace(column, name=name, values=values, unit_origin="beside the readings")

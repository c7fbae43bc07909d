"""A table of text, which the terminal and the report each lay out in their own way."""

from collections.abc import Sequence
from typing import NamedTuple

BLANK = " "
"""A cell that is meant to be empty. The empty string is a missing value, and shows as a dash."""


class Doubt(str):
    """A cell that holds a fault, or a value not to be trusted. A page sets it in colour."""

    __slots__ = ()


class TextColumn(NamedTuple):
    """Neighbours with one `group` share a heading. A `name` column is set left, and may be shortened."""

    title: str
    unit: str
    cells: Sequence[str]
    group: str = ""
    name: bool = False

    @property
    def is_empty(self) -> bool:
        return not any(cell.strip() for cell in self.cells)


class TextTable(NamedTuple):
    """`keys` say what each row is of. Empty columns are left out, and so is a table with only keys."""

    title: str
    keys: Sequence[TextColumn] = ()
    columns: Sequence[TextColumn] = ()
    notes: Sequence[str] = ()

    @property
    def is_empty(self) -> bool:
        return all(column.is_empty for column in self.columns)


def row_names(names: Sequence[str], title: str = "") -> TextColumn:
    """The column that names each row."""
    return TextColumn(title, "", names, name=True)

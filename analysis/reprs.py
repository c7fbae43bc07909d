"""A short repr for large results, and the same as a table in a notebook."""

from collections.abc import Sequence
from html import escape

Summary = tuple[str, Sequence[tuple[str, str]]]
"""A title, and rows of a label and its value."""


class ShortRepr:
    """Shows a result as its `_summary`. A dataclass that inherits this needs `repr=False`."""

    def _summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        title, rows = self._summary()
        width = max((len(label) for label, _ in rows), default=0)
        return "\n".join([title, *(f"  {label:<{width}}  {value}" for label, value in rows)])

    def _repr_html_(self) -> str:
        title, rows = self._summary()
        cell = '<{0} style="text-align: left">{1}</{0}>'.format
        body = "".join(
            f"<tr>{cell('th', escape(label))}{cell('td', escape(value))}</tr>" for label, value in rows
        )
        return f"<table><caption>{escape(title)}</caption>{body}</table>"

"""HTML in which every plain string is text. Only an `Html` passes unescaped."""

import html
import re
from collections.abc import Iterable
from itertools import groupby

from ivbench.display.numbers import Unit
from ivbench.display.table import Doubt, TextColumn, TextTable

# Lone surrogates come from file names that are not UTF-8, and can't be written to a page.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ud800-\udfff]")


class Html(str):
    """Markup that is already safe."""

    __slots__ = ()


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("\ufffd", text)


def join(parts: Iterable[str | None]) -> Html:
    return Html(
        "".join(part if isinstance(part, Html) else html.escape(printable(part)) for part in parts if part)
    )


def tag(name: str, *children: str | None, **attributes: str | None) -> Html:
    """An element. `class_` stands for class, and `data_id` for data-id."""
    pairs = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{html.escape(printable(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Html(f"<{name}{pairs}>{join(children)}</{name}>")


def note(*children: str | None) -> Html:
    return tag("p", *children, class_="note")


def banner(kind: str, headline: str, *children: str | None) -> Html:
    """A message that must not be missed. `kind` is "caution" or "danger"."""
    return tag("div", tag("strong", headline), " ", *children, class_=f"banner {kind}")


def card(name: str, value: str | None, *remarks: str | None, look: str = "") -> Html:
    """One number set large. Empty without a value."""
    small = (tag("small", remark) for remark in remarks if remark)
    return (
        tag("div", tag("span", name), tag("strong", value), *small, class_=f"card {look}".strip())
        if value
        else Html()
    )


def cards(*items: Html, look: str = "") -> Html:
    return tag("div", *items, class_=f"cards {look}".strip()) if any(items) else Html()


def subsection(title: str, *children: str | None) -> Html:
    """A small heading and its content. Empty without content."""
    return join([tag("h3", title), *children]) if any(children) else Html()


def folded(summary: str, *children: str | None) -> Html:
    return tag("details", tag("summary", summary), *children)


def text_table(content: TextTable, *, titled: bool = True) -> Html:
    """A table that the terminal shows too, with its notes. One with no title may be all notes."""
    notes = note(" ".join(content.notes)) if content.notes else Html()
    if content.is_empty:
        return Html() if content.title else notes
    columns = [each for each in (*content.keys, *content.columns) if not each.is_empty]

    def cell(name: str, column: TextColumn, text: str) -> Html:
        look = "text" if column.name else "doubt" if isinstance(text, Doubt) else None
        return tag(name, text or ("" if column.name else "–"), class_=look)

    groups = [
        tag("th", group, colspan=str(len(list(members))), class_="group" if group else "none")
        for group, members in groupby(columns, key=lambda each: each.group)
    ]
    titles = tag("tr", *(cell("th", each, Unit(each.unit).title(each.title) or " ") for each in columns))
    head = tag("thead", tag("tr", *groups) if any(each.group for each in columns) else None, titles)
    rows = (
        tag("tr", *(cell("td", each, each.cells[row]) for each in columns))
        for row in range(len(columns[0].cells))
    )
    body = tag("div", tag("table", head, tag("tbody", *rows)), class_="table")
    return join([tag("h3", content.title) if titled and content.title else None, body, notes])


def facts(pairs: Iterable[tuple[str, str | None]]) -> Html:
    """Names and values, without the names that have no value."""
    return tag("dl", *(join([tag("dt", name), tag("dd", value)]) for name, value in pairs if value))

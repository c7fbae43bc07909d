"""HTML in which every plain string is text. Only an `Html` passes unescaped."""

import html
import re
from collections.abc import Iterable, Sequence

# Lone surrogates come from file names that are not UTF-8, and can't be written to a page.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ud800-\udfff]")


class Html(str):
    """Markup that is already safe."""

    __slots__ = ()


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("\ufffd", text)


def sentence(text: str | None) -> str:
    """With a capital and a full stop. A first word that may be a symbol, such as n, is left alone."""
    if not text:
        return ""
    first = text.split(" ")[0]
    head = text[0].upper() if first.isalpha() and first.islower() and first != "n" else text[0]
    return f"{head}{text[1:]}{'' if text.endswith(('.', '?', '!')) else '.'}"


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


def card(name: str, value: str | None, *remarks: str | None) -> Html:
    """One number set large. Empty without a value."""
    small = (tag("small", remark) for remark in remarks if remark)
    return tag("div", tag("span", name), tag("strong", value), *small, class_="card") if value else Html()


def cards(*items: Html, main: bool = False) -> Html:
    return tag("div", *items, class_="cards main" if main else "cards") if any(items) else Html()


def subsection(title: str, *children: str | None) -> Html:
    """A small heading and its content. Empty without content."""
    return join([tag("h3", title), *children]) if any(children) else Html()


def folded(summary: str, *children: str | None) -> Html:
    return tag("details", tag("summary", summary), *children)


def table(header: Sequence[str], rows: Sequence[Sequence[str | None]], *, text: Sequence[int] = (0,)) -> Html:
    """A table without its empty columns. The columns in `text` are set left, and the rest as numbers."""
    if not rows:
        return Html()
    kept = [column for column in range(len(header)) if any(row[column] for row in rows)]

    def line(cell: str, row: Sequence[str | None]) -> Html:
        cells = (
            tag(cell, row[column] or "", class_="text") if column in text else tag(cell, row[column] or "–")
            for column in kept
        )
        return tag("tr", *cells)

    body = tag("tbody", *(line("td", row) for row in rows))
    return tag("div", tag("table", tag("thead", line("th", header)), body), class_="table")


def facts(pairs: Iterable[tuple[str, str | None]]) -> Html:
    """Names and values, without the names that have no value."""
    return tag("dl", *(join([tag("dt", name), tag("dd", value)]) for name, value in pairs if value))

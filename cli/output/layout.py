"""Text and tables laid out for a terminal. A table never cuts a number: it continues below instead."""

import re
import textwrap
from collections.abc import Sequence
from itertools import groupby

from rich.cells import cell_len
from rich.console import Console

from ivbench.cli.output.terminal import WIDTH, printable
from ivbench.display.table import TextColumn, TextTable

NOTHING = "-"
_LEAST_NAME_WIDTH = 16
_BEFORE_UNIT = re.compile(r"(?<=\d) (?=[%Ω°±]|[mµe]?[AVWK]\b)|(?<=[±<>]) (?=\d)")


def one_line(text: str) -> str:
    return " ".join(printable(text).split())


def print_heading(console: Console, text: str) -> None:
    console.out("")
    console.out(_wrapped(console, text, ""), style="bold", highlight=False)


def print_text(console: Console, text: str, indent: str = "") -> None:
    console.out(_wrapped(console, text, indent), highlight=False)


def print_warning(console: Console, text: str, *, serious: bool = False) -> None:
    console.out(_wrapped(console, f"! {text}", "  "), style="red" if serious else "yellow", highlight=False)


def print_tables(console: Console, *tables: TextTable) -> None:
    """Each table under its title, with its notes. One with no title may be all notes."""
    for table in tables:
        if table.is_empty and table.title:
            continue
        if table.title:
            print_heading(console, table.title)
        print_table(console, table.keys, table.columns)
        for note in table.notes:
            print_text(console, note, "  ")


def print_table(console: Console, keys: Sequence[TextColumn], columns: Sequence[TextColumn]) -> None:
    """Columns with nothing in them are left out. If the rest do not fit, `keys` begin each further block."""
    keys, columns = (
        [_spelt(console, each) for each in some if not each.is_empty] for some in (keys, columns)
    )
    width = min(console.width, WIDTH)
    blocks: list[list[TextColumn]] = [[]]
    for _, members in groupby(enumerate(columns), key=lambda pair: pair[1].group or pair[0]):
        group = [column for _, column in members]
        if blocks[-1] and _least_width([*keys, *blocks[-1], *group]) > width:
            blocks.append([])
        blocks[-1] += group
    if columns:
        console.out("\n\n".join(_block([*keys, *block], width) for block in blocks), highlight=False)


def _length(text: str) -> int:
    return len(text) if text.isascii() else cell_len(text)


def _as_shown(console: Console, text: str) -> str:
    """A legacy console spells out Ω and ±, which changes the width."""
    if text.isascii() or console.encoding.startswith("utf"):
        return text
    errors = getattr(console.file, "errors", None) or "strict"
    return text.encode(console.encoding, "replace" if errors == "strict" else errors).decode(console.encoding)


def _spelt(console: Console, column: TextColumn) -> TextColumn:
    cells = (one_line(text) if column.name else text or NOTHING for text in column.cells)
    title, unit, group, *shown = (
        _as_shown(console, text) for text in (column.title, column.unit, column.group, *cells)
    )
    return TextColumn(title, unit, shown, group and f" {group} ", column.name)


def _wrapped(console: Console, text: str, indent: str) -> str:
    """A number stays on the line of its unit."""
    glued = _as_shown(console, _BEFORE_UNIT.sub("\0", one_line(text)))
    width = min(console.width, WIDTH) // (2 if cell_len(glued) > len(glued) else 1)  # Wide characters
    return textwrap.fill(glued, width, subsequent_indent=indent, break_on_hyphens=False).replace("\0", " ")


def _widths(columns: Sequence[TextColumn]) -> list[int]:
    """Each column's own, but wide enough in all for the heading of its group."""
    widths: list[int] = []
    for group, members in groupby(columns, key=lambda column: column.group):
        own = [max(map(_length, (each.title, each.unit, *each.cells))) for each in members]
        own[0] += max(0, len(group) - sum(own) - len(own) + 1)
        widths += own
    return widths


def _least_width(columns: Sequence[TextColumn]) -> int:
    pairs = zip(columns, _widths(columns), strict=True)
    return (
        sum(min(width, _LEAST_NAME_WIDTH) if column.name else width for column, width in pairs)
        + len(columns)
        - 1
    )


def _block(columns: Sequence[TextColumn], limit: int) -> str:
    widths = _widths(columns)
    gap = 2 if sum(widths) + 2 * (len(columns) - 1) <= limit else 1
    for i, column in enumerate(columns):
        excess = sum(widths) + gap * (len(columns) - 1) - limit
        if column.name and excess > 0:
            widths[i] = max(widths[i] - excess, min(widths[i], _LEAST_NAME_WIDTH))
    headings = [
        group.center(sum(width + gap for _, width in members) - gap, "-" if group else " ")
        for group, members in groupby(zip(columns, widths, strict=True), key=lambda pair: pair[0].group)
    ]
    padded = [
        [_padded(text, width, column.name) for text in (column.title, column.unit, *column.cells)]
        for column, width in zip(columns, widths, strict=True)
    ]
    lines = [(" " * gap).join(cells).rstrip() for cells in (headings, *zip(*padded, strict=True))]
    return "\n".join(filter(None, lines))


def _padded(text: str, width: int, name: bool) -> str:
    if not name:
        return text.rjust(width)
    whole, kept = text, width - 2
    while _length(text) > width:
        # Files of one series differ near the end of their names.
        text = f"{whole[: kept // 3]}..{whole[len(whole) - (kept - kept // 3) :]}"
        kept -= 1
    return text + " " * (width - _length(text))

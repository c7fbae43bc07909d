"""Numbers and columns as plain text. A table never cuts a number: it continues below instead."""

import math
import re
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from rich.cells import cell_len
from rich.console import Console

from ivbench.analysis.curve import Basis
from ivbench.analysis.results import Interval
from ivbench.analysis.units import ONE_SUN, ZERO_CELSIUS
from ivbench.cli.output.terminal import WIDTH, printable

NOTHING = "-"
_LEAST_NAME_WIDTH = 14
_BEFORE_UNIT = re.compile(r"(?<=\d) (?=[%Ω°]|[mµe]?[AVWK]\b)")


class Unit(NamedTuple):
    """A value in SI units times `factor` is in `symbol`."""

    symbol: str
    factor: float = 1.0


class Units(NamedTuple):
    current: Unit
    power: Unit
    resistance: Unit


@dataclass(frozen=True)
class Column:
    """Neighbours with one `group` share a heading. A `name` column is set left, and may be shortened."""

    title: str
    unit: str
    cells: Sequence[str]
    group: str = ""
    name: bool = False

    @property
    def is_empty(self) -> bool:
        return all(cell in ("", NOTHING) for cell in self.cells)

    @cached_property
    def width(self) -> int:
        return max(map(_length if self.name else len, (self.title, self.unit, *self.cells)))


def units_for(basis: Basis, currents: Iterable[float | None]) -> Units:
    """The units that suit the middle one of these currents."""
    if basis == "density":
        return Units(Unit("mA/cm²", 0.1), Unit("mW/cm²", 0.1), Unit("Ω·cm²", 1e4))
    sizes = sorted(abs(current) for current in currents if current) or [0.1]
    middle = sizes[len(sizes) // 2]
    prefix, factor = ("", 1.0) if middle >= 1 else ("m", 1e3) if middle >= 1e-4 else ("µ", 1e6)
    return Units(Unit(f"{prefix}A", factor), Unit(f"{prefix}W", factor), Unit("Ω"))


def number(value: float | None, digits: int = 4, factor: float = 1.0) -> str:
    """To so many significant digits, with an exponent only where that is shorter."""
    if value is None or math.isnan(value):
        return NOTHING
    value *= factor
    if value == 0 or math.isinf(value):
        return "0" if value == 0 else "∞"
    scientific = f"{value:.{digits - 1}e}"
    exponent = int(scientific.partition("e")[2])
    return f"{value:.{max(0, digits - 1 - exponent)}f}" if -4 < exponent < 6 else scientific


def quantity(value: float | None, unit: Unit, digits: int = 4) -> str:
    return NOTHING if value is None else f"{number(value, digits, unit.factor)} {unit.symbol}".strip()


def fixed(value: float | None, decimals: int, factor: float = 1.0) -> str:
    if value is None or not abs(value * factor) < 1e6:
        return number(value, 3, factor)
    return f"{value * factor:z.{decimals}f}"


def signed_percent(share: float | None) -> str:
    if share is None or abs(share) >= 100:
        return number(share, 2, 100)
    return f"{100 * share:+z.{2 if abs(share) < 0.1 else 1}f}"


def with_margin(value: float | None, interval: Interval | None, factor: float = 1.0) -> str:
    """Such as 0.0683±0.0012. Where the interval is open or stops at zero, only its other end is given."""
    if value is None or interval is None:
        return number(value, 4, factor)
    low, high = interval
    if math.isinf(high):
        return f">{number(low, 2, factor)}" if low > 0 else "?"
    if low == 0 < high:
        return f"<{number(high, 2, factor)}"
    value, margin = value * factor, max(high - value, value - low) * abs(factor)
    size = math.floor(math.log10(max(abs(value), margin) or 1.0))
    # The margin keeps two digits if it begins with 1 or 2, and otherwise one.
    decimals = min(-math.floor(math.log10(margin / 3)), 3 - size) if margin > 0 else 3 - size
    if not -4 < size < 6:
        return f"{number(value, 3)}±{margin:.0e}"
    decimals = max(decimals, 0)
    return f"{value:z.{decimals}f}±{max(margin, 10.0**-decimals):.{decimals}f}"


def span(interval: Interval | None, factor: float = 1.0) -> str:
    return "" if interval is None else " to ".join(number(end, 4, factor) for end in interval)


def celsius(temperature: float | None) -> str:
    return NOTHING if temperature is None else fixed(temperature - ZERO_CELSIUS, 1)


def suns(irradiance: float | None) -> str:
    return "dark" if irradiance == 0 else number(irradiance, 3, 1 / ONE_SUN)


def one_line(text: str) -> str:
    return " ".join(printable(text).split())


def print_heading(console: Console, text: str) -> None:
    console.out("")
    console.out(_wrapped(console, text, ""), style="bold", highlight=False)


def print_text(console: Console, text: str, indent: str = "") -> None:
    console.out(_wrapped(console, text, indent), highlight=False)


def print_warning(console: Console, text: str) -> None:
    console.out(_wrapped(console, f"! {text}", "  "), style="yellow", highlight=False)


def print_table(console: Console, keys: Sequence[Column], columns: Sequence[Column]) -> None:
    """Columns with nothing in them are left out. If the rest do not fit, `keys` begin each further block."""
    keys, columns = (
        [_spelt(console, each) for each in some if not each.is_empty] for some in (keys, columns)
    )
    width = min(console.width, WIDTH)
    blocks: list[list[Column]] = [[]]
    for column in columns:
        if blocks[-1] and _least_width([*keys, *blocks[-1], column]) > width:
            blocks.append([])
        blocks[-1].append(column)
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


def _spelt(console: Console, column: Column) -> Column:
    if console.encoding.startswith("utf"):
        return column
    title, unit, group, *cells = (
        _as_shown(console, text) for text in (column.title, column.unit, column.group, *column.cells)
    )
    return replace(column, title=title, unit=unit, group=group, cells=cells)


def _wrapped(console: Console, text: str, indent: str) -> str:
    """A number stays on the line of its unit."""
    glued = _as_shown(console, _BEFORE_UNIT.sub("\0", one_line(text)))
    width = min(console.width, WIDTH) // (2 if cell_len(glued) > len(glued) else 1)  # Wide characters
    return textwrap.fill(glued, width, subsequent_indent=indent, break_on_hyphens=False).replace("\0", " ")


def _widths(columns: Sequence[Column]) -> list[int]:
    """Each column's own, but wide enough in all for the heading of its group."""
    widths: list[int] = []
    for group, members in groupby(columns, key=lambda column: column.group):
        own = [column.width for column in members]
        own[0] += max(0, len(group) - sum(own) - len(own) + 1)
        widths += own
    return widths


def _least_width(columns: Sequence[Column]) -> int:
    pairs = zip(columns, _widths(columns), strict=True)
    return (
        sum(min(width, _LEAST_NAME_WIDTH) if column.name else width for column, width in pairs)
        + len(columns)
        - 1
    )


def _block(columns: Sequence[Column], limit: int) -> str:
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

"""The named values above, beside and below the readings: area, temperature, light, sample, stated results."""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain

from ivbench.storage.reading.layout.tables import Table
from ivbench.storage.reading.text.grid import Grid
from ivbench.storage.reading.text.numbers import to_number
from ivbench.storage.reading.text.rows import COMMENT
from ivbench.storage.reading.words.labels import identifier, pixel_in, read_label
from ivbench.storage.reading.words.names import (
    Role,
    describe,
    fits,
    fold,
    names_group,
    read_unit,
    unit_role,
    words_of,
)
from ivbench.storage.reading.words.vocabulary import FOREIGN_UNIT, MASK, THE_SAMPLE, UNIT

_NUMERIC = ("temperature", "irradiance", "area", "cells", "isc", "voc")
_BESIDE_ROWS = 200
_NUMBER = re.compile(
    r"(?<![\w.^/\\-])(?<!\d:)(?<!\^[({])([-+]?(?:\d+(?:[.,]\d+)*|\.\d+)(?:[eE][-+]?\d+)?)(?![\d/-]|[.:]\d)"
)
_LEADING_UNIT = re.compile(
    rf"[ \t]*[(\[]?({UNIT}|{FOREIGN_UNIT}|%|nm|s|min|h)[)\]]?(?![\w/^])(?!\s*[=:])", re.I
)
_ASIDE = re.compile(r"\([^()]{0,30}:[^()]{0,30}\)")
_NUMBERED_KEY = re.compile(r"(?<=[A-Za-z]) (?=\d\d?(?: ?[(\[][^)\]]{1,20}[)\]][:=\t]| ?[:=])\s*[-+]?\d)")
_WORDY = re.compile(r"([^\t:=]{1,40})[\t:=]+\s*([^\t]{1,100})")
_THOUSAND = re.compile(r"1[.,][0-4]\d\d")
# Gamry: a tag, its type, the value and then its name.
_TYPED = re.compile(r"(\w+)\tQUANT\t([^\t]+)\t([^\t]+)")
# What EC-Lab and Gamry write if nobody entered an area.
_UNTOUCHED_AREAS = {("Electrode surface area", 0.001), ("Sample Area (cm^2)", 1.0)}
_PLAIN = r"\d{1,9}(?:[.,]\d{1,9})?"
_TOLERANCE = re.compile(rf"(?<=\d) ?(?:±|\+/?-) ?{_PLAIN}(?: ?%)?")
_BRACKETED_TOLERANCE = re.compile(rf"\((-?{_PLAIN}) ?(?:±|\+/?-) ?{_PLAIN}\)")
_TIMES_TEN = re.compile(r"(?<=\d) ?[x×*·] ?10\^?(-\d\d?|(?<=\^)\d)")
_SIDES = re.compile(
    rf"(?<![\w.])(?P<first>{_PLAIN}) ?(?P<same>[cm]m)? ?[x×*] ?(?P<second>{_PLAIN}) ?"
    r"(?P<unit>(?(same)(?P=same)|[cm]m))(?:\^?2)?(?!\w)"
)
_MAY_HOLD_ARITHMETIC = re.compile(r"[±+x×*·]")
_SEGMENT = re.compile(r"[^\t,;|{}]+")
_LETTER = re.compile(r"[^\W\d]")
_ISC_VOC = re.compile(r"(?:[ij]sc|suns?)[-_ ]?voc", re.I)
_SAMPLE_KEYS = {
    "sample",
    "device",
    "cell",
    "substrate",
    "module",
    "dut",
    "probe",
    "pixel",
    "channel",
    "specimen",
}
_LIGHT_KEYS = {"mode", "type", "illumination", "illuminated", "light", "lamp", "shutter", "condition", "dark"}
_SMALL_WORDS = {"measured", "measurement", "at", "under", "and", "with", "of", "conditions", "condition"}
_SMALL_WORDS |= {"light", "dark", "iv", "jv", "i", "j", "v", "curve", "sweep", "am", "a", "g", "1.5"}
_SWITCH = {"1": True, "on": True, "yes": True, "true": True, "open": True}
_SWITCH |= {"0": False, "off": False, "no": False, "false": False, "closed": False}
_SOURCE_OF = {"area": "mask", "irradiance": "simulator"}
_MEASURED = {"measured", "actual", "poa", "plane"}


@dataclass(frozen=True)
class Setting:
    """One key's values: several where the file gives one for each curve. `owners` names their cells."""

    role: str
    row: int
    key: str
    values: tuple[float, ...] = ()
    unit: str | None = None
    text: str = ""
    owners: tuple[str, ...] = ()

    @property
    def rank(self) -> int:
        """Lower is better."""
        words = set(words_of(self.key))
        rank = 16 * (describe(self.key).qualifier == "set") - 2 * bool(_MEASURED & words)
        if self.role != "area":
            return rank - bool(THE_SAMPLE & words)
        # The lit area sets Jsc, and a module's efficiency needs that of all its cells.
        active = bool(words & {"active", "effective"})
        tiers = (MASK & words, active and "cell" not in words, "module" in words, active or "pixel" in words)
        return rank - next((3 * (len(tiers) - place) for place, holds in enumerate(tiers) if holds), 0)


class Settings:
    """A grid's settings, and which of them hold for the readings in some rows."""

    def __init__(self, grid: Grid, tables: list[Table], headers: set[int], used: set[int]) -> None:
        self._data = list(chain.from_iterable(table.rows for table in tables))
        self._by_role: dict[str, list[Setting]] = defaultdict(list)
        self._by_gap: dict[tuple[str, int], list[Setting]] = defaultdict(list)
        self._gaps: dict[str, list[int]] = {}
        found = [
            setting
            for row in sorted(grid.worded.difference(self._data))
            if row not in headers or len(grid.cells[row]) > 2
            for setting in _in_row(grid, row, vertical=row not in headers)
        ]
        for setting in (*found, *(s for table in tables for s in _beside(table, used))):
            self._by_role[setting.role].append(setting)
            self._by_gap[setting.role, bisect_left(self._data, setting.row)].append(setting)
        for role, gap in sorted(self._by_gap):
            self._gaps.setdefault(role, []).append(gap)
            if len(self._by_gap[role, gap]) > 1:
                self._by_gap[role, gap].sort(key=lambda setting: setting.rank)

    def all(self, role: str) -> list[Setting]:
        return self._by_role.get(role, [])

    def holding(self, role: str, first_row: int) -> list[Setting]:
        """The settings of this role for readings that start at `first_row`, the best first.

        A file that gives them ahead of its first readings gives them ahead of all; otherwise they follow.
        """
        gaps = self._gaps.get(role)
        if not gaps:
            return []
        later = bisect_left(gaps, bisect_left(self._data, first_row) + 1)
        trailing = gaps[-1] == len(self._data) and (gaps[0] > 0 or self._follows_each_block(role, gaps))
        if not trailing and not later:
            return []
        gap = gaps[min(later, len(gaps) - 1)] if trailing else gaps[later - 1]
        return self._by_gap[role, gap]

    def _follows_each_block(self, role: str, gaps: list[int]) -> bool:
        """Whether the last key also stands between the blocks, and not above the first."""
        if len(gaps) < 3:
            return False
        first, between, last = ({each.key for each in self._by_gap[role, gaps[at]]} for at in (0, -2, -1))
        return bool(last & between - first)


def _in_row(grid: Grid, row: int, *, vertical: bool) -> Iterator[Setting]:
    text = grid.text(row)[:5000]
    found = list(_in_text(text, row))
    yield from found
    if (
        vertical
        and len(grid.cells[row]) > 1
        and not grid.counts[row]
        and not any(setting.values for setting in found)
    ):
        yield from _below(grid, row)


def _in_text(text: str, row: int) -> Iterator[Setting]:
    if typed := _TYPED.fullmatch(text):
        text = f"{typed[3].replace('&', '')}\t{typed[2]}"
    text = _with_plain_numbers(_NUMBERED_KEY.sub("", _ASIDE.sub("", fold(text))))
    mark = COMMENT.match(text)
    text = text[mark.end() :] if mark else text
    merged: dict[tuple[str, str], Setting] = {}
    for setting in _numeric(text, row):
        earlier = merged.get((setting.role, setting.key))
        if earlier:
            setting = replace(
                earlier, values=earlier.values + setting.values, unit=earlier.unit or setting.unit
            )
        merged[setting.role, setting.key] = setting
    if not merged:
        yield from _wordy(text, row)
    elif pixel := pixel_in(re.split(r"[:=]", text)[0]):
        yield from (replace(each, owners=(identifier(pixel),) * len(each.values)) for each in merged.values())
    else:
        yield from merged.values()


def _with_plain_numbers(text: str) -> str:
    """The text with "25 ± 1", "5x10^-5" and "4 x 4 mm" each as one number."""
    if not _MAY_HOLD_ARITHMETIC.search(text):
        return text
    text = _TIMES_TEN.sub(r"e\1", _TOLERANCE.sub("", _BRACKETED_TOLERANCE.sub(r"\1", text)))
    return _SIDES.sub(_area_of, text)


def _area_of(sides: re.Match[str]) -> str:
    first, second = (float(sides[name].replace(",", ".")) for name in ("first", "second"))
    return f"{first * second:.9g} {sides['unit']}2"


def _numeric(text: str, row: int) -> Iterator[Setting]:
    parts = _NUMBER.split(text)
    key, before = "", parts[0]
    first_units: dict[tuple[str, str], str | None] = {}
    for number, after in zip(parts[1::2], parts[2::2], strict=True):
        key = key if (own := _key_in(before)) is None else own
        is_aside = own is None and "(" in before
        spelt, before = _leading_unit(after)
        unit = read_unit(spelt) if spelt else None
        name = describe(key)
        value = to_number(number, _grouping(number, unit or name.unit))
        role = name.role if name.role in _NUMERIC else _unnamed_role(key, unit)
        if role is None or value is None or (spelt and not unit) or "%" in key or "a.u" in key:
            continue
        if (key, value) in _UNTOUCHED_AREAS or not (unit is None or fits(unit, role)):
            continue
        # A key's further numbers are a list only if they are written alike: not "25 °C (298 K), 40 %RH".
        if (role, key) in first_units and (is_aside or first_units[role, key] not in (None, unit)):
            continue
        first_units.setdefault((role, key), unit)
        yield Setting(role, row, key, (value,), unit or (name.unit if name.role == role else None))


# The files of a batch differ in their numbers, and seldom in the words around them.
@lru_cache(maxsize=256)
def _key_in(text: str) -> str | None:
    segments = list(filter(_LETTER.search, _SEGMENT.findall(text)))
    if not segments:
        return None
    key = " ".join(segments[-2:]) if read_unit(segments[-1]) and len(segments) > 1 else segments[-1]
    return key.strip(" :=[\"'")


@lru_cache(maxsize=256)
def _leading_unit(text: str) -> tuple[str, str]:
    """The unit that the text starts with, if any, and the rest."""
    match = _LEADING_UNIT.match(text)
    return (match[1], text[match.end() :]) if match else ("", text)


def _grouping(number: str, unit: str | None) -> str:
    """In W/m², "1.000" and "1,000" are a sun, and not a thousandth of one."""
    return number[1] if unit == "W/m2" and _THOUSAND.fullmatch(number) else ""


def _unnamed_role(key: str, unit: str | None) -> Role | None:
    """A quantity in a remark such as "measured at 25 °C, 1 sun" needs no name: its unit tells."""
    role = unit_role(unit) if unit else None
    if role not in ("temperature", "irradiance", "area"):
        return None
    words = set(words_of(key))
    return role if words <= _SMALL_WORDS or _SOURCE_OF.get(role) in words else None


def _wordy(text: str, row: int) -> Iterator[Setting]:
    match = _WORDY.match(text.replace(",", "\t", 1) if not re.search(r"[\t:=]", text) else text)
    if match is None:
        return
    words, value = set(words_of(match[1])) - {"is", "meas", "measurement", "state"}, match[2].strip(" \"'")
    subject = words - {"name", "id", "now", "number", "no"}
    if len(subject) == 1 and subject <= _SAMPLE_KEYS:
        yield Setting("sample", row, match[1].strip(), text=value)
    elif _ISC_VOC.fullmatch(value):
        yield Setting("isc_voc", row, match[1].strip(), text=value)
    elif words & _LIGHT_KEYS and words <= _LIGHT_KEYS | {"cell", "open", "on", "scan", "test", "sweep"}:
        switch = None if words & {"mode", "type", "condition"} else _SWITCH.get(value.lower())
        dark = read_label(value).dark if switch is None else switch == ("dark" in words)
        if dark is not None:
            yield Setting("dark", row, match[1].strip(), text="dark" if dark else "light")


def _below(grid: Grid, row: int) -> Iterator[Setting]:
    """Keys in one row with their values underneath, as in a table of results."""
    if row + 1 >= len(grid.cells) or (grid.lines and len(grid.cells[row]) != len(grid.cells[row + 1])):
        return
    start = row + 1 if grid.counts[row + 1] else row + 2
    naming = next((column for column, cell in enumerate(grid.cells[row][:100]) if names_group(cell)), None)
    for column, cell in enumerate(grid.cells[row][:100]):
        units = grid.cells[row + 1][column : column + 1] if start > row + 1 else []
        key = f"{cell} ({units[0]})" if units and units[0] else cell
        if describe(key).role not in _NUMERIC:
            continue
        values = []
        for below in range(start, len(grid.cells)):
            value = grid.numbers[below][column] if column < len(grid.numbers[below]) else None
            if value is None or value != value:
                break
            values.append(value)
        if values:
            rows = () if naming is None else grid.cells[start : start + len(values)]
            owners = tuple(identifier("".join(each[naming:][:1])) for each in rows)
            yield Setting(describe(key).role, row, cell, tuple(values), describe(key).unit, owners=owners)


def _beside(table: Table, used: set[int]) -> Iterator[Setting]:
    """Keys in the rows of the readings, with the value to the right or else to the left."""
    grid = table.grid
    for row in sorted(grid.worded.intersection(table.rows[:_BESIDE_ROWS])):
        cells = ["" if column in used else cell for column, cell in enumerate(grid.cells[row])]
        for column, cell in enumerate(cells[:100]):
            if len(cell) > 1 and grid.numbers[row][column] is None:
                value = "\t".join(cells[column + 1 : column + 3]).rstrip() or "".join(
                    cells[max(column - 1, 0) : column]
                )
                for setting in _in_text(f"{cell}\t{value}", table.rows[0]):
                    if setting.key and _starts_with(cell, setting.key):
                        yield replace(setting, values=setting.values[:1])


def _starts_with(cell: str, key: str) -> bool:
    return fold(cell).startswith(key[:4])

"""What one line of text states: an area, a temperature, the light, a name, a time or a result."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

from ivbench.storage.reading.text.numbers import to_number
from ivbench.storage.reading.text.rows import COMMENT
from ivbench.storage.reading.words.labels import identifier, pixel_in, read_label
from ivbench.storage.reading.words.names import (
    describe,
    fits,
    fold,
    read_unit,
    stated_result,
    unit_role,
    words_of,
)
from ivbench.storage.reading.words.times import clock_in, date_in
from ivbench.storage.reading.words.vocabulary import FOREIGN_UNIT, INSTRUMENT, MASK, THE_SAMPLE, UNIT

CONDITIONS = ("temperature", "irradiance", "area", "cells")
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
_MAY_HOLD_TIME = re.compile(r"\d:\d\d|(?<![\d.])(?:19|20)\d\d(?![\d])|\.\d\d?\.20\d\d")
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
_LIGHT_KEYS |= {"curve"}
_SMALL_WORDS = {"measured", "measurement", "at", "under", "and", "with", "of", "conditions", "condition"}
_SMALL_WORDS |= {"light", "dark", "iv", "jv", "i", "j", "v", "curve", "sweep", "am", "a", "g", "1.5"}
_SWITCH = {"1": True, "on": True, "yes": True, "true": True, "open": True}
_SWITCH |= {"0": False, "off": False, "no": False, "false": False, "closed": False}
_SHARES = ("ff", "efficiency")
_PERCENT = re.compile(r"%|pct|percent", re.I)
_TITLE_KEYS = {"curve", "scan", "sweep", "direction", "label", "title"}
_CORRECTED = re.compile(r"\W*(.{0,30}(?:correct|normali[sz]ed|translated)[^:=\t]{0,30})[\s:=]+(\w+)", re.I)
_TO_ONE_SUN = {"irradiance", "intensity", "stc", "sun"}
_INSTRUMENT = re.compile(INSTRUMENT, re.I)
_ANOTHER_TIME = re.compile(r"calib|firmware|export|print|saved|delay|soak|duration|elapsed|h:m|\bend", re.I)
_UNFILLED = re.compile(r"\W*|default|untitled|unknown|none|n/?a|no ?name|test|sample|device|cell|dut", re.I)
_MEASURED = {"measured", "actual", "poa", "plane"}


@dataclass(frozen=True)
class Setting:
    """One key's values: several where the file gives one for each curve.

    `owners` names their cells. `block` counts the curves that stand side by side, each with its own settings.
    """

    role: str
    row: int
    key: str
    values: tuple[float, ...] = ()
    unit: str | None = None
    text: str = ""
    owners: tuple[str, ...] = ()
    block: int | None = None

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


@lru_cache(maxsize=1024)
def numeric_role(key: str) -> str | None:
    """The condition or the stated result that a key names."""
    role = describe(key).role
    return role if role in CONDITIONS else stated_result(key)


@lru_cache(maxsize=256)  # the files of a batch share most of their lines
def settings_in(text: str, row: int) -> tuple[Setting, ...]:
    return tuple(_settings_in(text, row))


def _settings_in(text: str, row: int) -> Iterator[Setting]:
    if _MAY_HOLD_TIME.search(text) and not _ANOTHER_TIME.search(text):
        yield from _times(text, row)
    if (switch := _CORRECTED.fullmatch(text)) and _TO_ONE_SUN.intersection(words_of(switch[1])):
        yield from [Setting("corrected", row, switch[1])] if _SWITCH.get(switch[2].lower()) else []
        return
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
        role = numeric_role(key) or _unnamed_role(key, unit)
        if role in _SHARES:
            spelt, unit = "", "%" if spelt == "%" or _PERCENT.search(key) else None
        elif role and ((unit and not fits(unit, role)) or ("%" in key and not name.unit) or "a.u" in key):
            continue
        if role is None or value is None or (spelt and not unit) or (key, value) in _UNTOUCHED_AREAS:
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


def _unnamed_role(key: str, unit: str | None) -> str | None:
    """A quantity in a remark such as "measured at 25 °C, 1 sun" needs no name: its unit tells."""
    role = unit_role(unit) if unit else None
    if role not in ("temperature", "irradiance", "area"):
        return None
    words = set(words_of(key))
    is_named = "simulator" in words if role == "irradiance" else describe(f"{key} ({unit})").role == role
    return role if words <= _SMALL_WORDS or is_named else None


def _wordy(text: str, row: int) -> Iterator[Setting]:
    match = _WORDY.match(text.replace(",", "\t", 1) if not re.search(r"[\t:=]", text) else text)
    if match is None:
        return
    words, value = set(words_of(match[1])) - {"is", "meas", "measurement", "state"}, match[2].strip(" \"'")
    subject = words - {"name", "id", "now", "number", "no"}
    if len(subject) == 1 and subject <= _SAMPLE_KEYS:
        if _names_sample(min(subject), value):
            yield Setting("sample", row, match[1].strip(), text=value)
    elif _ISC_VOC.fullmatch(value):
        yield Setting("isc_voc", row, match[1].strip(), text=value)
    elif words & _LIGHT_KEYS and words <= _LIGHT_KEYS | {"cell", "open", "on", "scan", "test", "sweep"}:
        switch = None if words & {"mode", "type", "condition", "curve"} else _SWITCH.get(value.lower())
        dark = read_label(value).dark if switch is None else switch == ("dark" in words)
        if dark is not None:
            yield Setting("dark", row, match[1].strip(), text="dark" if dark else "light")
    if (subject or "name" in words) and subject <= _TITLE_KEYS:
        yield Setting("title", row, match[1].strip(), text=value)


def _names_sample(subject: str, value: str) -> bool:
    """A "Device" may be the meter, "Substrate" a material, and "Channel" its wiring."""
    if _UNFILLED.fullmatch(value):  # it would make one cell of a whole batch
        return False
    if subject in ("substrate", "channel", "pixel"):
        return len(value) == 1 or bool(re.search(r"\d", value) or pixel_in(value))
    return subject != "device" or not _INSTRUMENT.search(value)


def _times(text: str, row: int) -> Iterator[Setting]:
    cells = text.split("\t")
    dates = [date for cell in cells if (date := date_in(cell))] or [date_in(", ".join(cells)) or 0.0]
    clocks = [clock for cell in cells if (clock := clock_in(cell)) is not None]
    if dates[0]:
        yield Setting("date", row, "", tuple(dates))
    if clocks and (dates[0] or "time" in text.lower()):
        yield Setting("clock", row, "", tuple(clocks))

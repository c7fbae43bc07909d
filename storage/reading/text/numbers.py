"""The text of one cell as a number."""

import math
import re
from collections.abc import Iterable

from ivbench.analysis.units import unit_factor
from ivbench.storage.reading.limits import ReadError

_NUMBER = re.compile(r"([-+]?) ?(\d[\d.,' ]{0,60}?|[.,]\d{1,60})(?:[eEdD]([-+]?\d{1,3}))?", re.ASCII)
_PLAIN = re.compile(r"-?\d{1,30}(?:\.\d{1,30})?", re.ASCII)
_WITH_UNIT = re.compile(r"(.{1,40}?[\d.]) ?([pnuµμm]?(?:V|A(?:/c?m\^?[2²])?))(?: ?DC)?")
_WITH_PREFIX = re.compile(r"([-+]?\d{1,3}[.,]\d{1,20})([pnuµμm])")  # LabVIEW's "SI notation"
_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3}
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[.,]\d*)?") for mark in ".,' "}
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_MISSING = re.compile(
    r"|-{1,3}|[-+]?(?:nan|inf(?:inity)?|∞)|n/?a|null|none|over ?flow|ovf"
    r"|#(?:n/a|nv|num!|value!|div/0!|ref!)|-?1\.#\w+",
    re.I,
)
_TYPESET = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_TYPESET |= {code: chr(code - 0xFEE0) for code in range(0xFF0B, 0xFF1A)}  # full-width digits and signs


def to_number(cell: str, grouping: str = "") -> float | None:
    """The cell's value, NaN if it is blank or marks a missing reading, None if it is text.

    `grouping` is the mark between thousands. Any other point or comma marks decimals.
    A cell that carries its own unit, such as "3 mA", comes back in SI.
    """
    if grouping != "." and _PLAIN.fullmatch(cell):
        return float(cell)
    text = (cell if cell.isascii() else cell.translate(_TYPESET)).partition(" #")[0].strip(" \t'\"")
    if _MISSING.fullmatch(text):
        return math.nan
    if text[0] == "(" and text[-1] == ")":  # a spreadsheet's negative
        text = "-" + text[1:-1]
    elif text[-1] == "-":
        text = "-" + text[:-1]
    factor = 1.0
    if match := _WITH_UNIT.fullmatch(text):
        text, factor = match[1], si_unit(match[2])[1]
    elif match := _WITH_PREFIX.fullmatch(text):
        text, factor = match[1], _PREFIXES[match[2]]
    match = _NUMBER.fullmatch(text.strip("[]() "))
    if match is None:
        return None
    sign, digits, exponent = match.groups()
    for mark in f"' {grouping}":
        if mark in digits and not exponent and _GROUPED[mark].fullmatch(digits):
            digits = digits.replace(mark, "")
    try:
        return float(f"{sign}{digits.replace(',', '.')}e{exponent or 0}") * factor
    except ValueError:
        return None


def own_unit(cell: str) -> str | None:
    """The SI unit that `to_number` converted this cell to, if the cell carries a unit."""
    match = _WITH_UNIT.fullmatch(cell.translate(_TYPESET).strip())
    return si_unit(match[2])[0] if match else None


def si_unit(unit: str) -> tuple[str, float]:
    """The SI unit and the factor to it, for a unit of voltage, current or current density."""
    if factor := unit_factor(unit, "voltage"):
        return "V", factor
    if factor := unit_factor(unit, "current"):
        return "A", factor
    if factor := unit_factor(unit, "current_density"):
        return "A/m2", factor
    raise ReadError(f"unknown unit {unit!r}: give --voltage-unit or --current-unit")


def find_grouping(cells: Iterable[str]) -> str:
    """The mark between thousands: the one that these numbers never use for decimals."""
    decimals, unclear = set(), None
    for cell in cells:
        if _EITHER.fullmatch(cell):
            unclear = cell if "," in cell else unclear
        elif (last := max(cell.rfind("."), cell.rfind(","))) >= 0 and cell.count(cell[last]) == 1:
            decimals.add(cell[last])
    if not decimals and unclear:
        raise ReadError(
            f"the comma in {unclear!r} may mark decimals or thousands: give --decimal comma or point"
        )
    if len(decimals) == 2:
        return ""
    return "." if decimals == {","} else ","

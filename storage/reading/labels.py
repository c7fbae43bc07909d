"""What a file name, a sheet name or a column's title says: "px2_0.5sun_303K_rev"."""

import re
from dataclasses import dataclass
from functools import lru_cache

from ivbench.analysis.units import ZERO_CELSIUS, unit_factor
from ivbench.storage.reading.names import fold, read_unit

_START = r"(?<![A-Za-z\d.])"
_END = r"(?![A-Za-z\d])"
_NUMBER = r"(0_\d+|\d+(?:[.,p]\d+)?)"
_TEMPERATURE = re.compile(
    rf"{_START}(?:T(?:emp)?[ _]?[=:]?[ _]?)?((?<![A-Za-z\d])-|m|minus[ _]?)?(\d+(?:[.,p]\d+)?)[ _]?"
    rf"((?:°|deg|o)[ _]?C|celsius|kelvin|[CK]){_END}",
    re.I,
)
_IRRADIANCE = re.compile(
    rf"{_START}(?:G ?= ?)?{_NUMBER}[ _-]?(suns?|[mk]?W[ _]?(?:/|per|p)?[ _]?c?m\^?-?2){_END}", re.I
)
_AREA = re.compile(rf"{_START}(?:A(?:rea)? ?=? ?)?{_NUMBER}[ _]?([cm]m\^?2){_END}", re.I)
_PROCESSING = re.compile(r"anneal|bake|sinter|\bag(?:ed|e?ing)|cure[d_]|dried|grow|deposit|treat", re.I)
_PIXEL = re.compile(
    r"(?<![A-Za-z])(?:pixel|pix|px|channel|ch|cell|device|dev)[ _#-]?(?:\d{1,3}(?![\d.]|\s?(?:[ck]|suns?)(?![a-z]))|[a-h](?![a-z]))",
    re.I,
)


def _word(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?:(?<![A-Za-z])|(?<=[a-z])(?=[A-Z])|(?<=[IJ]V))(?i:{pattern})(?![a-z])")


_DARK = _word("dark|drk|dunkel|dk")
_LIGHT = _word("light|illuminated|illum|lit|lt|lgt|hell|photo")
_FORWARD = _word("forwards?|fwd?|for|up|sc2oc")
_REVERSE = _word("reversed?|rev|rv|backwards?|back|bwd?|down|oc2sc")
_GENERIC = _word(
    r"[ij][-_]?v|sweep|scan|curve|data|values|(?:sheet|tabelle|feuil)\d*|am ?\d+(?:\.\d+)?[gd]?|suns?[-_ ]?voc|[ij]sc[-_]?voc"
)
_REPEAT = re.compile(
    r"(?<![A-Za-z])(?:sweep|scan|cycle|run|loop|repeat|rep|segment|measurement)[ _#:=-]*\d+", re.I
)


@dataclass(frozen=True)
class Label:
    """SI values. `rest` is what is left when conditions and directions are taken out: the sample."""

    temperature: float | None = None
    irradiance: float | None = None
    area: float | None = None
    dark: bool | None = None
    forward: bool | None = None
    rest: str = ""


@lru_cache(maxsize=256)
def read_label(text: str) -> Label:
    rest = fold(text[:300]).replace("\u2044", "/")
    values: list[float | None] = []
    for pattern, convert in ((_TEMPERATURE, _temperature), (_IRRADIANCE, _irradiance), (_AREA, _area)):
        found = {match[0]: value for match in pattern.finditer(rest) if (value := convert(match)) is not None}
        clear = len(set(found.values())) == 1
        values.append(next(iter(found.values())) if clear else None)
        for spelt in found if clear else ():
            rest = rest.replace(spelt, " ")
    dark, forward = _either(_DARK, _LIGHT, rest), _either(_FORWARD, _REVERSE, rest)
    for pattern in (_REPEAT, _DARK, _LIGHT, _FORWARD, _REVERSE, _GENERIC):
        rest = pattern.sub(" ", rest)
    rest = re.sub(r"[\s_,.:=@()\[\]-]{2,}", "_", rest).strip(" _-,.:=@()[]")
    return Label(values[0], values[1], values[2], dark, forward, rest)


def pixel_in(text: str) -> str:
    match = _PIXEL.search(text)
    return match[0] if match else ""


def without_direction(text: str) -> str:
    return re.sub(r"[\s_,-]+", " ", _REVERSE.sub("", _FORWARD.sub("", text))).strip()


def _either(yes: re.Pattern[str], no: re.Pattern[str], text: str) -> bool | None:
    said = bool(yes.search(text))
    return None if said == bool(no.search(text)) else said


def _number(text: str) -> float | None:
    if re.fullmatch(r"0\d+", text):  # "01sun" may be 1 or 0.1
        return None
    return float(re.sub("[,pP_]", ".", text))


def _temperature(match: re.Match[str]) -> float | None:
    """Only a value that can hardly be a pixel ("2C"), a resistor ("10k") or an annealing step ("150C")."""
    minus, digits, unit = match.groups()
    value = float(re.sub("[,pP]", ".", digits)) * (-1 if minus else 1)
    if _PROCESSING.search(match.string[max(match.start() - 12, 0) : match.end() + 8].replace("_", " ")):
        return None
    explicit = match[0][0] in "Tt" or " " in match[0] or len(unit) > 1
    if unit[0] in "Kk":
        return value if (2 if explicit else 20 if unit == "K" else 77) <= value <= 600 else None
    if not explicit and (value >= 100 or (0 < value < 10 and digits.isdigit())):
        return None
    return value + ZERO_CELSIUS if -200 <= value <= 300 else None


def _irradiance(match: re.Match[str]) -> float | None:
    value, unit = _number(match[1]), read_unit(re.sub("(?i)(?<=W)[ _]?p(?!er)", "/", match[2]))
    factor = unit_factor(unit or "", "irradiance")
    return None if value is None or factor is None else value * factor


def _area(match: re.Match[str]) -> float | None:
    value, factor = _number(match[1]), unit_factor(match[2], "area")
    return value * factor if value and factor else None

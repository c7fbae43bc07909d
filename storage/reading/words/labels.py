"""What a file name, a sheet name or a column's title says: "px2_0.5sun_303K_rev"."""

import re
from dataclasses import dataclass
from functools import lru_cache

from ivbench.analysis.units import ZERO_CELSIUS, unit_factor
from ivbench.storage.reading.words.names import fold, read_unit
from ivbench.storage.reading.words.times import STAMP

_START = r"(?<![A-Za-z\d.])"
_END = r"(?![A-Za-z\d])"
_NUMBER = r"(0_\d+|\d+(?:[.,p]\d+)?(?:e[-+]?\d\d?)?)"
_TEMPERATURE = re.compile(
    rf"{_START}(?:T(?:emp)?[ _]?[=:]?[ _]?)?((?<![A-Za-z\d])-|m|minus[ _]?)?(\d+(?:[.,p]\d+)?)[ _]?"
    rf"((?:°|deg|o)[ _]?C|celsius|kelvin|[CK]){_END}",
    re.I,
)
_IRRADIANCE = re.compile(
    rf"{_START}(?:G ?= ?)?{_NUMBER}[ _-]?"
    rf"((?:(?:%|pct|percent)[ _]?)?suns?|[mk]?W[ _]?(?:/|per|p)?[ _]?c?m\^?-?2){_END}",
    re.I,
)
_AREA = re.compile(rf"{_START}(?:A(?:rea)? ?=? ?)?{_NUMBER}[ _]?([cm]m\^?2){_END}", re.I)
_PROCESSING = re.compile(r"anneal|bake|sinter|\bag(?:ed|e?ing)|cure[d_]|dried|grow|deposit|treat", re.I)
_DURATION = r"\d+(?:[.,p]\d+)?[ _]?(?:h|hrs?|hours?|min|d|days?)(?![a-z])"
_DURATION_AFTER = re.compile(rf"[ _-]*(?:for[ _])?{_DURATION}", re.I)
_DURATION_BEFORE = re.compile(rf"{_DURATION}[ _@-]*(?:at[ _])?$", re.I)
_WHOLE_PART = re.compile(r"(?<![A-Za-z\d.])\d{1,3}_$")
_COOLEST_TREATMENT = 50.0  # °C
_PIXEL = re.compile(
    r"(?<![A-Za-z])(?:pixel|pix|px|channel|ch|cell|device|dev)[ _#-]?"
    r"(?:\d{1,3}(?!\.?\d|\s?(?:[ck]|suns?)(?![a-z]))|[a-h](?![a-z]))",
    re.I,
)
_PIXEL_ONLY = re.compile(
    r"(?<![A-Za-z])(?:pixel|pix|px|channel|ch|column)[ _#-]?(?:\d{1,3}|[a-h])(?![a-z\d])", re.I
)
_LAST_PIXEL = re.compile(r"(?:(?<![A-Za-z\d])(?:[a-h]\d{0,2}|p\d\d?)|(?<=\d)(?-i:[a-h]|P\d\d?))$", re.I)
# "S3_2" and "S3 cell 2" lie on S3, but "control_2" may be a second substrate.
_NUMBERED_CELL = re.compile(r"(.*\d[A-Za-z]*?)[ _-]+(?:(?:cell|device|dev)[ _#-]?)?\d{1,2}", re.I)
_EXTENSION = re.compile(r"\.(?!dark$)[A-Za-z][A-Za-z\d]{0,3}$")
_MAY_HOLD_QUANTITY = re.compile(r"\d[ _-]?[A-Za-z°%]")
_SEPARATORS = re.compile(r"[\s_,.:=@()\[\]-]{2,}")
# How a sweep was taken: its rate, the technique and channel that EC-Lab appends, or a pixel's repeat.
_OF_THE_SWEEP = re.compile(
    r"(?<![A-Za-z\d.])\d+(?:[.,p]\d+)?[ _]?m?V(?:s(?:-1)?|[/_ ]s|ps)(?![a-z])"
    r"|(?:_\d\d_[A-Z]{2,5}|(?<=dark)|(?<=Vs))_C\d\d$"
)
# What follows a pixel and counts its sweeps: a number, seconds since 1970, or a direction's initial.
_REPEAT = re.compile(
    r"((?<![A-Za-z])(?:pixel|pix|px)[ _#-]?(?:\d{1,3}|[a-h])|\d(?-i:P)\d\d?)"
    r"(?:[ _(-]+(?:\d{1,3}|\d(?:st|nd|rd|th)|[FR]\d?|again|copy)|(?<=\d)_1\d{9})+$",
    re.I,
)
# Words that say nothing of the sample, each at the start of a word or of a camelCase part.
_WORD = re.compile(
    r"(?=[A-Za-z])(?:(?<![A-Za-z])|(?<=[a-z])(?=[A-Z])|(?<=[IJ]V))(?i:"
    r"(?P<dark>dark|drk|dunkel|dk)"
    r"|(?P<light>light|illuminated|illum|lit|lt|lgt|hell|photo)"
    r"|(?P<forward>forwards?|fwd?|for|up|sc2oc|(?-i:FS))"
    r"|(?P<reverse>reversed?|rev|rv|backwards?|back|bwd?|down|oc2sc|(?-i:RS))"
    r"|(?:sweep|scan|cycle|run|loop|lp|repeat|rep|segment|measurement)[ _#:=-]*\d+"
    r"|[ij][-_]?v|sweep|scan|repeat|rescan|remeasured|curve|data|values|measurements|direction"
    r"|(?:sheet|tabelle|feuil)\d*|am ?\d+(?:\.\d+)?[gd]?"
    r"|(?:suns?|[ij]sc)[-_ ]?voc"
    r")(?:scan|sweep)?(?![a-z])"
)


@dataclass(frozen=True, kw_only=True)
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
    values: dict[str, float] = {}
    for name, pattern, convert in _QUANTITIES if _MAY_HOLD_QUANTITY.search(rest) else ():
        found = {match[0]: value for match in pattern.finditer(rest) if (value := convert(match)) is not None}
        if len(set(found.values())) == 1:
            for spelt, value in found.items():
                values[name], rest = value, rest.replace(spelt, " ")
    said = {match.lastgroup for match in _WORD.finditer(rest)}
    rest = _OF_THE_SWEEP.sub(" ", rest)
    rest = _WORD.sub(" ", rest) if said else rest
    # Where nothing else numbers the cell, only its time may tell it from the next.
    if (bare := STAMP.sub(" ", rest)) != rest and (re.search(r"\d", bare) or pixel_in(bare)):
        rest = bare
    return Label(
        **values,
        dark=None if ("dark" in said) == ("light" in said) else "dark" in said,
        forward=None if ("forward" in said) == ("reverse" in said) else "forward" in said,
        rest=_REPEAT.sub(r"\1", _SEPARATORS.sub("_", rest).strip(" _-,.:=@()[]")),
    )


def pixel_in(text: str) -> str:
    match = _PIXEL.search(text)
    return match[0] if match else ""


def names_one_pixel(name: str) -> bool:
    """Whether the name says that it is a pixel's. A "cell" or a "device" may have several."""
    return bool(_PIXEL_ONLY.search(name))


def without_extension(name: str) -> str:
    """In "cell_0.5sun" there is none."""
    return _EXTENSION.sub("", name)


def last_pixel(name: str) -> str:
    """A pixel's letter or place at the end of a name, as in "S1_b" or "S1-c3"."""
    match = _LAST_PIXEL.search(name)
    return match[0] if match else ""


@lru_cache(maxsize=256)
def substrate_in(name: str) -> str | None:
    """What stands before the pixel in a cell's name, which may be nothing. None if it shows no pixel."""
    match = _PIXEL_ONLY.search(name) or _LAST_PIXEL.search(name)
    if match and (match.start() or match.re is _PIXEL_ONLY or len(name) == 1):
        return name[: match.start()].rstrip(" _-.#")
    numbered = _NUMBERED_CELL.fullmatch(name)
    return numbered[1] if numbered else None


def identifier(text: str) -> str:
    """What stays the same however a cell is named: "Pixel 2" and "px2" are both "2"."""
    pixel = pixel_in(text)
    return re.sub(r"^.*?0*(\d+|[a-h])$", r"\1", pixel.lower()) if pixel else text.strip().casefold()


def without_direction(text: str) -> str:
    text = _WORD.sub(
        lambda match: "" if match.lastgroup in ("forward", "reverse") else match[0], STAMP.sub("", text)
    )
    return re.sub(r"[\s_,-]+", " ", text).strip()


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
    before, after = match.string[: match.start()], match.string[match.end() :]
    # "T-20C" may be either sign, and "25_5degC" either 25.5 or 5.
    if re.search(r"(?<![A-Za-z])T(?:emp)?-$", before) or (
        match[0][0] == digits and _WHOLE_PART.search(before)
    ):
        return None
    timed = _DURATION_AFTER.match(after) or _DURATION_BEFORE.search(before)
    if timed and unit[0] not in "Kk" and value >= _COOLEST_TREATMENT:
        return None
    explicit = match[0][0] in "Tt" or " " in match[0] or len(unit) > 1
    if unit[0] in "Kk":
        return value if (2 if explicit else 20 if unit == "K" else 77) <= value <= 600 else None
    if not explicit and (value >= 100 or (0 < value < 10 and digits.isdigit())):
        return None
    return value + ZERO_CELSIUS if -200 <= value <= 300 else None


def _irradiance(match: re.Match[str]) -> float | None:
    value, spelt = _number(match[1]), re.sub("(?i)(?<=W)[ _]?p(?!er)", "/", match[2])
    unit = read_unit(re.sub("(?i)(?:%|pct|percent)_?", "%", spelt))
    before = match.string[: match.start()]
    # "si_1_5sun" may be 1.5 or 5, while "cell_1_5sun" names its cell.
    is_fraction = unit == "sun" and match[1].isdigit() and value != 1 and _WHOLE_PART.search(before)
    if is_fraction and not before.endswith(f"{pixel_in(before) or '?'}_"):
        return None
    factor = unit_factor(unit or "", "irradiance")
    return None if value is None or factor is None else value * factor


def _area(match: re.Match[str]) -> float | None:
    value, factor = _number(match[1]), unit_factor(match[2], "area")
    return value * factor if value and factor else None


_QUANTITIES = (
    ("temperature", _TEMPERATURE, _temperature),
    ("irradiance", _IRRADIANCE, _irradiance),
    ("area", _AREA, _area),
)

"""What the name of a column or a setting says: the quantity, its unit, and which curve it belongs to."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Literal

from ivbench.storage.reading.words import vocabulary as known

Role = Literal[
    "voltage", "current", "voc", "isc", "temperature", "irradiance", "area", "cells",
    "flag", "time", "result", "other", "unknown",
]  # fmt: skip
Qualifier = Literal["", "set", "derived", "monitor", "unnamed"]


@dataclass(frozen=True)
class Name:
    """`tag` is the rest of the name, such as "pixel 2 rev". An "unnamed" quantity has only a unit."""

    role: Role
    unit: str | None = None
    density: bool = False
    tag: str = ""
    qualifier: Qualifier = ""


_LETTERS: dict[str, Role] = {"v": "voltage", "u": "voltage", "e": "voltage", "i": "current", "j": "current"}
MEASURES = {"voc": "voltage", "isc": "current"}
_REMAINING: dict[Role, frozenset[str]] = {"flag": known.FLAG, "time": known.TIME, "other": known.OTHER}
_NOT_IN_TAGS = (known.FILLER | known.SET | known.VOLTAGE | known.CURRENT | known.DENSITY) - {
    "j",
    *known.ALSO_SAMPLES,
}

_DASHES = str.maketrans(dict.fromkeys("−–‐", "-"))  # noqa: RUF001
_OTHER_SCRIPT = re.compile("|".join(known.OTHER_SCRIPTS), re.I)
_CYRILLIC_UNIT = re.compile(rf"(?<![^\W\d])(?:{'|'.join(known.CYRILLIC_UNITS)})(?![^\W\d])")
_DERIVATIVE = re.compile(r"d[VIJ] ?/|^d[VIJ]\b")
_POWER_OF_TEN = re.compile(r"[x×*]? ?(?:10\^?|1[eE])-0?([369]) ?(?=[AV]\b)")
_DURATION = re.compile(r"(?<=\d) ?min\b")
# The letters of a material's name, such as P3HT or PbI2, are no symbols.
_MATERIAL = r"(?<![A-Za-z\d])(?:[A-HK-TW-Z]\d+[A-Z]{2}|V2O|[A-Za-z]*(?:Pb|Sn|Cu|Cs|Bi)I(?![a-z]))[A-Za-z\d]*"
_NUMBERED = re.compile(r"(?<![A-Za-z])[PRT] ?\d+", re.I)  # as likely a pixel as a power, resistance or time
_STEMS = re.compile("|".join(f"(?P<{word}>{stems})" for word, stems in known.STEMS.items()))
_TOKEN = re.compile(rf"{_MATERIAL}|[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+(?:\.\d+)?|[^\W\d_]+")
_GLUED = re.compile(
    r"(?<![a-z])([vuij])(?=(?:meas|set|src|source|sense|read|app|bias|cell|dut|pv|out|raw|ext|tot|dark|light|illum|"
    r"ph|fwd?|for|rev|rv|bwd?|avg|mean|abs|fit|ref|mon|exp|corr|load)(?:ured|lied|ward|erse|oto)?(?![a-z]))",
    re.I,
)
_WHOLE_UNIT = re.compile(rf"[(\[]? ?(?:in )?({known.UNIT})(?: vs\.? .*)? ?[)\]]?", re.I)
_BRACKETS = re.compile(r"\(((?:[^()]|\(-?2\))*)\)|\[([^\[\]]*)\]|\{([^{}]*)\}")
_LOOSE_UNIT = re.compile(rf"(?:^|(?<=[\s_/,:-]))({known.UNIT})(?=$|[\s_,])", re.I)
_OTHER_UNIT = re.compile(
    r"[(\[/ _](?:[mnuμ]?s|sec|min|h|[mkuμ]?W|[mk]?(?:ohms?|Ω).*|%|[nuμ]m|eV|[pnuμ]F|k?Hz|m?V/s|a\.u\."
    rf"|{known.FOREIGN_UNIT})[)\]]?$"
)


def fold(text: str) -> str:
    """The text without accents, typeset forms, markup or the scars of a wrong encoding."""
    if not text.isascii():
        text = unicodedata.normalize("NFKD", text.replace("Â", "").replace("º", "°").replace("˚", "°"))
        text = unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", text)).translate(_DASHES)
        text = _OTHER_SCRIPT.sub(lambda match: f" {known.OTHER_SCRIPTS.get(match[0].lower(), '')} ", text)
        text = _CYRILLIC_UNIT.sub(lambda match: known.CYRILLIC_UNITS[match[0]], text)
    return text.replace("$", "").replace("\\+", "^")


@lru_cache(maxsize=1024)
def read_unit(text: str) -> str | None:
    """The unit that the whole text is, spelt as `analysis.units` knows it."""
    match = _WHOLE_UNIT.fullmatch(fold(text).strip())
    if match is None:
        return None
    unit = match[1].lower()
    for word, symbol in (("milli", "m"), ("micro", "u"), ("nano", "n"), ("μ", "u"), ("sq", "")):
        unit = unit.replace(word, symbol)
    if "sun" in unit:
        return "mW/cm2" if "%" in unit else "sun"  # a hundredth of a sun
    if size := re.search(r"([cm]?m)[^a-z]*$", unit):
        top = re.match(r"([pnumk]?)([aw])", unit)
        return f"{top[1]}{top[2].upper()}/{size[1]}2" if top else f"{size[1]}2"
    if simple := re.match(r"([pnum]?)([av])", unit):
        return simple[1] + simple[2].upper()
    return {"celsius": "C", "kelvin": "K"}.get(unit, unit[-1].upper())


def unit_role(unit: str) -> Role:
    if "A" in unit or unit.endswith("V"):
        return "current" if "A" in unit else "voltage"
    if "W" in unit or unit == "sun":
        return "irradiance"
    return "area" if unit.endswith("2") else "temperature"


def fits(unit: str, role: str) -> bool:
    return unit_role(unit) == MEASURES.get(role, role)


def words_of(text: str) -> list[str]:
    return [word.lower() for word in _TOKEN.findall(text)]


@lru_cache(maxsize=4096)
def describe(text: str) -> Name:
    # A corner cell may name both the rows and the columns: "U [V]/Exposure [h]".
    text = re.split(r"(?<=[)\]]) ?[/\\](?=\s?[A-Za-z]{4})", fold(text[:200]))[0].strip(" #%:=\"'")
    text = re.sub(r"^[AB]([VI])$|^\[([^\[\]]+\))\]$", r"\1\2", text)  # "AV", or "[Current (mA)]"
    text = _POWER_OF_TEN.sub(lambda match: {"3": "m", "6": "u", "9": "n"}[match[1]], text)
    unit, rest = _take_unit(text)
    rest = _GLUED.sub(r"\1 ", rest)
    words = words_of(rest)
    role, named_by = _role(words, unit, rest)
    if unit and role != "other" and not fits(unit, role):
        unit = None
    if role not in ("voltage", "current", "unknown"):
        density = "/" in unit if unit else "jsc" in "".join(words) or "density" in words
        return Name(role, unit, density, qualifier="set" if known.SET & _meanings(words) else "")
    density = "/" in unit if unit else bool(known.DENSITY & set(words))
    noise = _NOT_IN_TAGS | {named_by} if named_by else frozenset()
    tag = _TOKEN.sub(lambda match: "" if match[0].lower() in noise else match[0], rest)
    tag = re.sub(r"[\s()\[\]{}<>|]+", " ", tag).strip(" _-/,.:@")
    return Name(role, unit, density, tag, _qualifier(set(words), rest, named=bool(named_by)))


def _qualifier(words: set[str], text: str, *, named: bool) -> Qualifier:
    if words & known.DERIVED or text.count("|") == 2:
        return "derived"
    if words & known.MONITOR:
        return "monitor"
    if words & known.SET and not words & {"meas", "measured", "readback"} and named:
        return "set"
    return "" if named else "unnamed"


def _take_unit(text: str) -> tuple[str | None, str]:
    """The unit in a name, and the name without it."""
    for match in _BRACKETS.finditer(text):
        if unit := read_unit(match[match.lastindex or 0]):
            return unit, f"{text[: match.start()]} {text[match.end() :]}"
    masked = _BRACKETS.sub(
        lambda match: match[0] if match[0][1:-1] in ("2", "-2") else "~" * len(match[0]), text
    )
    for match in reversed(list(_LOOSE_UNIT.finditer(masked))):
        before, after = text[: match.start()], text[match.end() :]
        unit = read_unit(match[1])
        if unit and _stands_as_unit(match[1], unit, before, after):
            return unit, f"{before} {after}"
    return None, text


def _stands_as_unit(spelt: str, unit: str, before: str, after: str) -> bool:
    """Outside brackets, a letter may as well be a pixel's name, and a unit may belong to a number."""
    if re.search(r"(?<![A-Za-z\d])\d[\d.]*[ _]?$", before) and unit_role(unit) not in ("voltage", "current"):
        return False
    if len(spelt) > 1:
        return bool(before) or not after or len(spelt) > 4
    if not before:
        return spelt == "A" and not after
    role = _role(words_of(before), None, before)[0]
    if before.endswith(("/", "/ ", " in ")):
        return True
    return fits(unit, role) and not after and not known.DENSITY & set(words_of(before))


def _role(words: list[str], unit: str | None, text: str) -> tuple[Role, str]:
    """The role, and the word that names it."""
    found, by_unit = _meanings(words_of(_NUMBERED.sub(" ", text))), unit_role(unit) if unit else None
    if (special := _result_role(words)) and not (unit == "W/m2" and "eff" in found):  # effective light
        return special, ""
    if by_unit not in ("voltage", "current"):
        if _OTHER_UNIT.search(text.strip()) and not unit:
            return ("time" if found & known.TIME else "other"), ""
        if condition := _condition_role(found | ({"t"} & set(words)), unit, text.strip()):
            return condition, ""
    if known.NOT_A_READING & set(words_of(_DURATION.sub("", text))) or _DERIVATIVE.search(text):
        return ("flag" if found & known.FLAG and not unit else "other"), ""
    role, word = _electrical_role(
        words, by_unit, lettered=not found & (known.OTHER | known.TIME) or bool(unit)
    )
    if role and not (found & {"power", "time"} and not unit):
        return role, word
    for role, vocabulary in _REMAINING.items():
        if found & vocabulary:
            return role, ""
    return "unknown", ""


def _meanings(words: list[str]) -> set[str]:
    """The words, and the English for any stems in them."""
    return {*words, *(stem.lastgroup or "" for word in words for stem in _STEMS.finditer(word))}


@lru_cache(maxsize=1024)
def stated_result(text: str) -> str | None:
    """The key of `vocabulary.STATED` that a setting or column of this name gives, if any."""
    role = describe(text).role
    if role not in ("voc", "isc", "result"):
        return None
    words = {word for word in words_of(_take_unit(fold(text))[1]) if not word.isdigit()} - known.WITH_STATED
    keys = ("ff", "efficiency") if role == "result" else (role,)
    return next((key for key in keys if words <= known.STATED[key]), None)


@lru_cache(maxsize=1024)
def names_group(text: str) -> bool:
    """Whether a column or setting of this name says which curve or cell the readings belong to."""
    words = set(words_of(fold(text)))
    return bool(words & known.GROUP) and words <= known.GROUP | {"number", "no", "nr", "index", "now"}


def names_uncertainty(text: str) -> bool:
    return bool(_DERIVATIVE.search(text) or known.UNCERTAINTY.intersection(words_of(text)))


def _result_role(words: list[str]) -> Role | None:
    pairs = {*words, *map("".join, pairwise(words))}
    if pairs & {"voc", "uoc", "opencircuit", "leerlaufspannung"}:
        return "other" if pairs & {"r", "at", "auto"} else "voc"
    if pairs & {"isc", "jsc", "shortcircuit", "kurzschlussstrom"}:
        return "other" if pairs & ({"r", "at"} | known.MONITOR) else "isc"
    return "result" if pairs & known.RESULTS and not pairs & known.AREA else None


def _condition_role(found: set[str], unit: str | None, text: str) -> Role | None:
    by_unit = unit_role(unit) if unit else None
    electrical = found & (known.VOLTAGE | known.CURRENT) or (found & {"v", "u", "i", "j"} and not by_unit)
    if electrical or re.search(r"(?<![A-Za-z\d.])\d[\d.]* ?_?(?:suns?|[CK])\b", text, re.I):
        return None
    role: Role | None = None
    light_power = "power" in found and found & {"light", "input", "incident", "optical"}
    names_lamp = unit in (None, "sun") and found & known.IRRADIANCE == {"sun"} and not found <= known.WITH_SUN
    if (
        found & known.TEMPERATURE
        or text == "T"
        or (by_unit == "temperature" and found & {"t", "cell", "stage"})
    ):
        role = "temperature"
    elif (
        (found & known.IRRADIANCE and not names_lamp)
        or text == "G"
        or light_power
        or {"p", "in"} <= found
        or (by_unit == "irradiance" and found <= {"g", "e", "ee", "light", "level"})
        or (unit == "sun" and found and found <= known.WITH_SUN)
        or (unit in ("W/m2", "kW/m2") and not found & known.OTHER)  # in any language
    ):
        role = "irradiance"
    elif found & known.AREA or (by_unit == "area" and found & {"a", "size", "mask"}):
        role = "area"
    elif found in ({"ns"}, {"cells"}) or (
        found & {"cells", "subcells"} and found & {"series", "number", "no", "n"}
    ):
        role = "cells"
    elsewhere = found & (known.NOT_A_CONDITION | known.NOT_THE_SAMPLE.get(role or "", frozenset()))
    if role is None or elsewhere or by_unit not in (None, role):
        return "other" if role or by_unit else None
    return role


def _electrical_role(words: list[str], by_unit: Role | None, *, lettered: bool) -> tuple[Role | None, str]:
    for word in words:
        if word in known.VOLTAGE or word in known.CURRENT:
            return ("voltage" if word in known.VOLTAGE else "current"), word
    plain = [
        word
        for word in words
        if word not in known.FILLER | known.SET | known.DERIVED and not word[0].isdigit()
    ]
    letters = [word for word in (*plain[:1], *plain[-1:], *plain) if word in _LETTERS] if lettered else []
    if by_unit and plain != letters[:1]:
        letters = [word for word in letters if _LETTERS[word] == by_unit]
    elif len(plain) > 1:  # E is a potential only when it stands alone or has a unit
        letters = [word for word in letters if word != "e" and word in (plain[0], plain[-1])]
    return (_LETTERS[letters[0]], letters[0]) if letters else (by_unit, "")

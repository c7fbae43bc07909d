"""What the name of a column or a setting says: the quantity, its unit, and which curve it belongs to."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

Role = Literal[
    "voltage", "current", "voc", "isc", "temperature", "irradiance", "area", "cells",
    "flag", "time", "result", "other", "unknown",
]  # fmt: skip
Qualifier = Literal["", "set", "derived", "monitor", "unnamed"]


@dataclass(frozen=True)
class Name:
    """`tag` is the rest of the name, such as "pixel 2 rev". An "unnamed" quantity is known by its unit alone."""

    role: Role
    unit: str | None = None
    density: bool = False
    tag: str = ""
    qualifier: Qualifier = ""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_VOLTAGE = _words(
    "voltage voltages volt volts bias potential spannung tension tensao voltaje tensione spanning ewe ecell "
    "vf potenziale potentiel"
)
_CURRENT = _words(
    "current currents curr cur strom stromstarke courant corriente corrente stroom photocurrent photostrom "
    "amps ampere intensite"
)
_DENSITY = _words("j density densities dens stromdichte currentdensity densite densidad")
_LETTERS: dict[str, Role] = {"v": "voltage", "u": "voltage", "e": "voltage", "i": "current", "j": "current"}
_FILLER = _words(
    "meas measured measure measurement sense sensed read reading readback raw in vs we dc data of de"
)
_SET = _words(
    "set setpoint source sourced src applied app appl programmed control target nominal soll cmd sig"
)
_DERIVED = _words(
    "average avg ave mean mittelwert abs absolute log ln fit fitted model sim calc calculated shifted smooth "
    "smoothed corrected corr norm normalized normalised median diff difference"
)
_MONITOR = _words("ref reference referenz monitor mon photodiode pd lamp led sensor ece gate aux")
_NOT_A_READING = _words(
    "range limit compliance step start stop end min max minimum maximum gain offset error err std stdev sd "
    "sigma dev deviation uncertainty noise resolution rate speed delay unit units digits coefficient d dv di dj"
)
_RESULTS = _words(
    "ff fill pce eff efficiency eta mpp mp vmp vmpp imp impp jmp jmpp pmp pmpp pmax vmax imax jmax"
)
_OTHER = _words(
    "power p pwr leistung puissance resistance res r rs rsh ohm ohms widerstand conductance capacitance cap "
    "charge wavelength lambda energy frequency freq eqe ipce counts phase humidity status stat index idx point "
    "points pt no nr angle theta absorbance transmittance pressure"
)
_TIME = _words("time t zeit timestamp date seconds elapsed hours temps")
_TEMPERATURE = _words("temperature temp temperatur temperatura tc tcell tmod tmodule tsample")
_IRRADIANCE = _words(
    "irradiance irradiation irr intensity intensitat illumination insolation suns sun poa pin"
)
_AREA = _words("area flache zellflache aperture surface")
_NOT_A_CONDITION = _words(
    "coefficient coeff coef ambient amb room air ref reference monitor anneal annealing annealed lamp stc "
    "correction factor tolerance step deviation dev error limit range rate time soak soaking color colour "
    "deposition growth drying assume spot min max wavelength glovebox"
)
_GROUP = _words(
    "pixel pix px channel ch cycle scan sweep curve device cell sample id name label direction dir segment run "
    "loop repeat substrate condition mode type file"
)
_FLAG = _words("compliance overflow clipped")
_FOREIGN = {
    "电压": "voltage",
    "電圧": "voltage",
    "電壓": "voltage",
    "전압": "voltage",
    "напряжение": "voltage",
}
_FOREIGN |= {"电流": "current", "電流": "current", "전류": "current", "плотность тока": "J", "ток": "current"}
_FOREIGN |= {
    "密度": "density",
    "温度": "temperature",
    "面积": "area",
    "面積": "area",
    "时间": "time",
    "功率": "power",
}
_FOREIGN_WORD = re.compile("|".join(_FOREIGN), re.I)

_TOKEN = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+(?:\.\d+)?|[^\W\d_]+")
_GLUED = re.compile(
    r"(?<![a-z])([vuij])(?=(?:meas|set|src|source|sense|read|app|bias|cell|dut|pv|out|raw|dark|light|illum|"
    r"ph|fwd?|for|rev|rv|bwd?|avg|mean|abs|fit|ref|mon|exp|corr|load)(?:ured|lied|ward|erse|oto)?(?![a-z]))",
    re.I,
)
_SQUARE = r"(?:[cm]?m ?\^?[({]?-?[2?\ufffd][)}]?|sq\.? ?[cm]?m)"
_PER = r"[ _]?(?:/|per|[*·⋅.])?[ _]?"
UNIT = (
    rf"[pnuμm]?A{_PER}{_SQUARE}|[mk]?W{_PER}{_SQUARE}|{_SQUARE}|suns?|(?:°|deg(?:rees?)?\.?|'|o)[ _]?[CKF]|celsius|"
    r"kelvin|(?:milli|micro|nano|[pnuμm])?(?:amp(?:ere)?s?|volts?|[AV])(?: ?DC)?|[CK]"
)
_WHOLE_UNIT = re.compile(rf"(?:in )?({UNIT})(?: vs\.? .*)?", re.I)
_BRACKETS = re.compile(r"\(((?:[^()]|\(-?2\))*)\)|\[([^\[\]]*)\]|\{([^{}]*)\}")
_LOOSE_UNIT = re.compile(rf"(?:^|(?<=[\s_/,:-]))({UNIT})(?=$|[\s_,])", re.I)
_FOREIGN_UNIT = re.compile(
    r"[(\[/ _](?:[mnuμ]?s|sec|min|h|[mkuμ]?W|[mk]?(?:ohms?|Ω).*|%|[nuμ]m|eV|[pnuμ]F|k?Hz|m?V/s|a\.u\.)[)\]]?$"
)


def fold(text: str) -> str:
    """The text without accents, typeset forms, markup or the scars of a wrong encoding."""
    if not text.isascii():
        text = unicodedata.normalize("NFKD", text.replace("Â", "").replace("º", "°").replace("˚", "°"))
        text = unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", text)).replace("−", "-")
        text = _FOREIGN_WORD.sub(lambda match: f" {_FOREIGN.get(match[0].lower(), '')} ", text)
    return text.replace("$", "").replace("\\+", "^")


def read_unit(text: str) -> str | None:
    """The unit that the whole text is, spelt as `analysis.units` knows it."""
    match = _WHOLE_UNIT.fullmatch(
        fold(text).strip(" ()[]") + (")" if text.endswith("2)") and "^(" in text else "")
    )
    if match is None:
        return None
    unit = match[1].lower()
    for word, symbol in (("milli", "m"), ("micro", "u"), ("nano", "n"), ("μ", "u"), ("sq", "")):
        unit = unit.replace(word, symbol)
    if unit.startswith("sun"):
        return "sun"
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


def words_of(text: str) -> list[str]:
    return [word.lower() for word in _TOKEN.findall(text)]


@lru_cache(maxsize=4096)
def describe(text: str) -> Name:
    # A corner cell may name both the rows and the columns: "U [V]/Exposure [h]".
    text = re.split(r"(?<=[)\]]) ?[/\\](?=\s?[A-Za-z]{4})", fold(text[:200]))[0].strip(" #%:=\"'")
    text = re.sub(r"^[AB]([VI])$", r"\1", text)
    unit, rest = _take_unit(text)
    rest = _GLUED.sub(r"\1 ", rest)
    words = words_of(rest)
    role, named_by = _role(words, unit, rest)
    if unit and unit_role(unit) != {"voc": "voltage", "isc": "current"}.get(role, role):
        unit = None
    if role not in ("voltage", "current", "unknown"):
        density = "/" in unit if unit else "jsc" in "".join(words)
        return Name(role, unit, density, qualifier="set" if _SET & set(words) else "")
    density = "/" in unit if unit else bool(_DENSITY & set(words))
    noise = (
        _FILLER | _SET | _VOLTAGE | _CURRENT | (_DENSITY - {"j"}) | {named_by} if named_by else frozenset()
    )
    tag = _TOKEN.sub(lambda match: "" if match[0].lower() in noise else match[0], rest)
    tag = re.sub(r"[\s()\[\]{}<>|]+", " ", tag).strip(" _-/,.:@")
    return Name(role, unit, density, tag, _qualifier(set(words), rest, named=bool(named_by)))


def _qualifier(words: set[str], text: str, *, named: bool) -> Qualifier:
    if words & _DERIVED or text.count("|") == 2:
        return "derived"
    if words & _MONITOR:
        return "monitor"
    if words & _SET and not words & {"meas", "measured", "readback"}:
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
    if before.endswith("/") or before.endswith(("/ ", " in ")):
        return True
    agrees = {"voc": "voltage", "isc": "current"}.get(role, role) == unit_role(unit)
    return agrees and not after and not _DENSITY & set(words_of(before))


def _role(words: list[str], unit: str | None, text: str) -> tuple[Role, str]:
    """The role, and the word that names it."""
    found, by_unit = set(words), unit_role(unit) if unit else None
    if special := _result_role(words):
        return special, ""
    if by_unit not in ("voltage", "current"):
        if _FOREIGN_UNIT.search(text.strip()) and not unit:
            return ("time" if found & _TIME else "other"), ""
        if condition := _condition_role(found, by_unit, text.strip()):
            return condition, ""
    if found & _NOT_A_READING - {"d"} or (words[:1] == ["d"] and words[1:2] in (["v"], ["i"], ["j"])):
        return ("flag" if found & _FLAG and not unit else "other"), ""
    role, word = _electrical_role(words, by_unit, lettered=not found & (_OTHER | _TIME) or bool(unit))
    if role and not (found & {"power", "time"} and not unit):
        return role, word
    for role, vocabulary in _REMAINING:
        if found & vocabulary:
            return role, ""
    return "unknown", ""


_REMAINING: tuple[tuple[Role, frozenset[str]], ...] = (("flag", _FLAG), ("time", _TIME), ("other", _OTHER))


def names_group(text: str) -> bool:
    """Whether a column or setting of this name says which curve or cell the readings belong to."""
    words = set(words_of(fold(text)))
    return bool(words & _GROUP) and words <= _GROUP | {"number", "no", "nr", "index", "now"}


def _result_role(words: list[str]) -> Role | None:
    pairs = {*words, *map("".join, zip(words, words[1:], strict=False))}
    if pairs & {"voc", "uoc", "opencircuit"}:
        return "other" if pairs & {"r", "at", "auto"} else "voc"
    if pairs & {"isc", "jsc", "shortcircuit"}:
        return "other" if pairs & ({"r", "at"} | _MONITOR) else "isc"
    return "result" if pairs & _RESULTS and not pairs & _AREA else None


def _condition_role(found: set[str], by_unit: Role | None, text: str) -> Role | None:
    electrical = found & (_VOLTAGE | _CURRENT) or (found & {"v", "u", "i", "j"} and not by_unit)
    if electrical or re.search(r"(?<![A-Za-z\d.])\d[\d.]* ?_?(?:suns?|[CK])\b", text, re.I):
        return None
    role: Role | None = None
    light_power = "power" in found and found & {"light", "input", "incident", "optical"}
    if found & _TEMPERATURE or text == "T" or (by_unit == "temperature" and found & {"t", "cell", "stage"}):
        role = "temperature"
    elif found & _IRRADIANCE or text == "G" or light_power or {"p", "in"} <= found or (by_unit == "irradiance" and found <= {"g", "e", "ee", "light", "level"}):
        role = "irradiance"
    elif found & _AREA or (by_unit == "area" and found & {"a", "size", "mask"}):
        role = "area"
    elif found in ({"ns"}, {"cells"}) or ("cells" in found and found & {"series", "number", "no", "n"}):
        role = "cells"
    if role is None or found & _NOT_A_CONDITION or by_unit not in (None, role):
        return "other" if role or by_unit else None
    return role


def _electrical_role(words: list[str], by_unit: Role | None, *, lettered: bool) -> tuple[Role | None, str]:
    for word in words:
        if word in _VOLTAGE or word in _CURRENT or word in ("stromdichte", "currentdensity"):
            return ("voltage" if word in _VOLTAGE else "current"), word
    plain = [word for word in words if word not in _FILLER | _SET | _DERIVED and not word[0].isdigit()]
    letters = [word for word in (*plain[:1], *plain[-1:], *plain) if word in _LETTERS] if lettered else []
    if by_unit and plain != letters[:1]:
        letters = [word for word in letters if _LETTERS[word] == by_unit]
    elif len(plain) > 1:  # E is a potential only when it stands alone or has a unit
        letters = [word for word in letters if word != "e" and word in (plain[0], plain[-1])]
    return (_LETTERS[letters[0]], letters[0]) if letters else (by_unit, "")

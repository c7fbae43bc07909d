"""What the user says of a file, in place of what the reader would decide."""

import codecs
import difflib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Real
from typing import Any

from ivbench.analysis.units import Kind, parse_quantity
from ivbench.storage.errors import InputError
from ivbench.storage.reading.words.names import read_unit, unit_role
from ivbench.storage.reading.words.patterns import compile_pattern

# Wide enough for any real sample, and narrow enough to catch a value in the wrong unit.
RANGES = {
    "temperature": (1.0, 1500.0, "K"),
    "irradiance": (0.0, 1e8, "W/m2"),
    "area": (1e-12, 1e4, "m2"),
    "band_gap": (0.05, 10.0, "eV"),
    "cells": (1, 10_000, "cells"),
}


@dataclass(frozen=True, kw_only=True)
class Overrides:
    """SI values, or None where the user said nothing. `origins` says where each was given."""

    temperature: float | None = None
    irradiance: float | None = None
    area: float | None = None
    cells: int | None = None
    band_gap: float | None = None
    sample: str | None = None
    group: str | None = None
    substrate: str | None = None
    name_pattern: str | None = None
    voltage_column: tuple[str, ...] | None = None
    current_column: tuple[str, ...] | None = None
    voltage_unit: str | None = None
    current_unit: str | None = None
    voltage_sign: str | None = None
    current_sign: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    series: str | None = None
    """The sample's name if neither `sample` nor the file's header gives one."""
    folders: tuple[str, ...] = ()
    """Those that set the file apart from others of its batch, the outermost first."""
    origins: Mapping[str, str] = field(default_factory=dict)

    def origin(self, name: str) -> str:
        return self.origins[name]

    def over(self, other: "Overrides") -> "Overrides":
        """These values, and those of `other` where these are silent."""
        given = {name: getattr(self, name) for name in self.origins}
        return replace(other, **given, origins={**other.origins, **self.origins})


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def parse_overrides(values: Mapping[str, object]) -> Overrides:
    """Overrides from flags or keyword arguments."""
    parsed = {}
    for name, value in values.items():
        try:
            if value is not None or name not in _PARSERS:
                parsed[name] = parse_override(name, value)
        except ValueError as error:
            raise InputError(f"{flag(name)}: {error}") from None
    return Overrides(**parsed, origins={name: flag(name) for name in parsed})


def parse_override(name: str, value: object) -> Any:
    """Raises ValueError with the cause."""
    if name not in _PARSERS:
        nearest = difflib.get_close_matches(name, _PARSERS, n=1)
        hint = f"did you mean {nearest[0]}?" if nearest else f"the choices are {', '.join(_PARSERS)}"
        raise ValueError(f"not known; {hint}")
    parsed = _PARSERS[name](value)
    if name in RANGES and not in_range(name, parsed):
        low, high, unit = RANGES[name]
        raise ValueError(f"{value!r} is outside {low:g} to {high:g} {unit}")
    return parsed


def in_range(name: str, value: float) -> bool:
    return RANGES[name][0] <= value <= RANGES[name][1]


def _quantity(kind: Kind, value: object) -> float:
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        return float(value)
    if kind == "irradiance" and str(value).strip().lower() == "dark":
        return 0.0
    return parse_quantity(str(value), kind)


def _count(value: object) -> int:
    text = str(value).strip().removesuffix(".0")
    if not (text.isdecimal() and len(text) < 10):
        raise ValueError(f"{value!r} is not a whole number")
    return int(text)


def _text(value: object) -> str:
    if isinstance(value, list | dict) or not str(value).strip():
        raise ValueError("needs a name")
    return str(value).strip()


def _pattern(value: object) -> str:
    if isinstance(value, dict):
        raise ValueError("needs quotes around it")
    compile_pattern(pattern := _text(value).replace("\\", "/"))
    return pattern


def _columns(value: object) -> tuple[str, ...]:
    items = list(value) if isinstance(value, list | tuple) else [value]
    if len(items) == 1 and all(part.strip().isdecimal() for part in str(items[0]).split(",")):
        items = list(str(items[0]).split(","))
    return tuple(map(_text, items))


def _unit(role: str, examples: str, value: object) -> str:
    unit = read_unit(str(value))
    if unit is None or unit_role(unit) != role:
        raise ValueError(f"{value!r} is not a unit of {role} ({examples})")
    return unit


def _choice(choices: Mapping[str, str], value: object) -> str:
    text = str(value).strip().lower()
    if choices.get(text, text) not in choices.values():
        raise ValueError(f"{value!r} is not one of {', '.join(dict.fromkeys(choices.values()))}")
    return choices.get(text, text)


def _encoding(value: object) -> str:
    try:
        b"\xff ".decode(str(value), errors="replace")
    except (LookupError, UnicodeError):
        raise ValueError(f"{value!r} is not a text encoding (such as utf-8, utf-16 or cp1252)") from None
    return codecs.lookup(str(value)).name


_sign = partial(_choice, {"+": "positive", "-": "negative"})
_PARSERS: dict[str, Callable[[object], Any]] = {
    "temperature": partial(_quantity, "temperature"),
    "irradiance": partial(_quantity, "irradiance"),
    "area": partial(_quantity, "area"),
    "cells": _count,
    "band_gap": partial(_quantity, "energy"),
    "sample": _text,
    "group": _text,
    "substrate": _text,
    "name_pattern": _pattern,
    "voltage_column": _columns,
    "current_column": _columns,
    "voltage_unit": partial(_unit, "voltage", "V, mV"),
    "current_unit": partial(_unit, "current", "A, mA, uA, nA, mA/cm2, A/cm2, A/m2"),
    "voltage_sign": _sign,
    "current_sign": _sign,
    "decimal": partial(_choice, {".": "point", ",": "comma"}),
    "encoding": _encoding,
}

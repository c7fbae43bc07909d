"""Quantities as people type them ("25 °C", "300mA", "4 cm²"), converted to SI."""

import difflib
import math
import re
import unicodedata
from decimal import Decimal
from functools import lru_cache
from typing import Literal

ZERO_CELSIUS = 273.15
STC_TEMPERATURE = ZERO_CELSIUS + 25
ONE_SUN = 1000.0

Kind = Literal[
    "voltage",
    "current",
    "current_density",
    "power",
    "resistance",
    "specific_resistance",
    "temperature",
    "temperature_difference",
    "temperature_rate",
    "per_kelvin",
    "area",
    "irradiance",
    "time",
    "scan_rate",
    "energy",
    "capacitance",
]

_CURRENTS = {"A": 1.0, "mA": 1e-3, "uA": 1e-6, "nA": 1e-9, "pA": 1e-12, "fA": 1e-15}

# Factors to SI, except that energies stay in eV. The first unit of a kind is the one errors suggest.
_UNITS: dict[Kind, dict[str, float]] = {
    "voltage": {"V": 1.0, "mV": 1e-3, "uV": 1e-6},
    "current": _CURRENTS,
    "current_density": {
        "mA/cm2": 10.0,
        "A/cm2": 1e4,
        "uA/cm2": 1e-2,
        "nA/cm2": 1e-5,
        "pA/cm2": 1e-8,
        "fA/cm2": 1e-11,
        "A/m2": 1.0,
        "mA/m2": 1e-3,
        "mA/mm2": 1e3,
        "A/mm2": 1e6,
    },
    "power": {"W": 1.0, "mW": 1e-3, "uW": 1e-6},
    "resistance": {"ohm": 1.0, "mohm": 1e-3, "kohm": 1e3, "Mohm": 1e6, "Gohm": 1e9},
    "specific_resistance": {"ohmcm2": 1e-4, "mohmcm2": 1e-7, "kohmcm2": 0.1, "ohmm2": 1.0},
    "temperature": {"C": 1.0, "K": 1.0},
    "temperature_difference": {"K": 1.0, "C": 1.0, "mK": 1e-3},
    "temperature_rate": {"K/min": 1 / 60, "C/min": 1 / 60, "K/s": 1.0, "C/s": 1.0, "K/h": 1 / 3600},
    "per_kelvin": {"%/K": 0.01, "%/C": 0.01, "/K": 1.0, "ppm/K": 1e-6},
    "area": {"cm2": 1e-4, "mm2": 1e-6, "m2": 1.0},
    "irradiance": {"sun": ONE_SUN, "W/m2": 1.0, "mW/cm2": 10.0, "kW/m2": 1e3, "W/cm2": 1e4, "uW/cm2": 0.01},
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "min": 60.0, "h": 3600.0, "d": 86400.0},
    "scan_rate": {"V/s": 1.0, "mV/s": 1e-3},
    "energy": {"eV": 1.0, "meV": 1e-3},
    "capacitance": {"nF": 1e-9, "pF": 1e-12, "uF": 1e-6, "mF": 1e-3, "F": 1.0},
}

_SPELLINGS = [
    (re.compile(pattern, re.IGNORECASE), symbol)
    for pattern, symbol in [
        (r"[\s^*·⋅.]|°|˚|deg(?:rees?)?", ""),
        (r"^oC$|celsius", "C"),
        (r"μ", "u"),
        (r"Ω|ohms?", "ohm"),
        (r"/?(cm|mm|m)-2$", r"/\g<1>2"),
        (r"^suns$", "sun"),
        (r"kelvins?", "K"),
        (r"volts?", "V"),
        (r"amp(?:ere)?s?", "A"),
        (r"sec(?:ond)?s?$", "s"),
        (r"min(?:ute)?s?$", "min"),
        (r"h(?:ou)?rs?$", "h"),
        (r"days?$", "d"),
    ]
]
_QUANTITY = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d{1,3})?)\s*(.*)", re.DOTALL)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


class UnitError(ValueError):
    """Text that is not a quantity of the kind asked for."""


def _plain(text: str) -> str:
    # º would otherwise fold to a letter, and the typeset minus to nothing that float() reads.
    return unicodedata.normalize("NFKC", text.replace("º", "°")).replace("−", "-").replace("–", "-").strip()


@lru_cache(maxsize=256)
def _symbol(unit: str, kind: Kind) -> str | None:
    spelt = _plain(unit)
    for pattern, symbol in _SPELLINGS:
        spelt = pattern.sub(symbol, spelt)
    if spelt in _UNITS[kind] and not unit.strip().startswith("MOHM"):
        return spelt
    # Letter case is free only where it can't turn milli into mega.
    matches = [known for known in _UNITS[kind] if known.lower() == spelt.lower()]
    return matches[0] if len(matches) == 1 else None


def unit_factor(unit: str, kind: Kind) -> float | None:
    """The factor from `unit` to SI, or None if it is no unit of this kind. Ignores the offset of °C."""
    symbol = _symbol(unit, kind)
    return None if symbol is None else _UNITS[kind][symbol]


def parse_quantity(text: str, kind: Kind) -> float:
    """Convert text such as "25 °C" to SI (K, W/m², m²; energies in eV). The unit is required."""
    units = _UNITS[kind]
    name = kind.replace("_", " ")
    match = _QUANTITY.fullmatch(_plain(text))
    if match is None:
        raise UnitError(f"{text!r} is no {name}: write a number and a unit ({', '.join(units)})")
    number, unit = match.groups()
    if not unit:
        choices = " or ".join(f"'{number} {symbol}'" for symbol in list(units)[:2])
        raise UnitError(f"{text!r} has no unit: write {choices}")
    if _THOUSANDS.fullmatch(number):
        raise UnitError(
            f"the comma in {text!r} may mark decimals or thousands: "
            f"write {number.replace(',', '.')} or {number.replace(',', '')}"
        )
    symbol = _symbol(unit, kind)
    if symbol is None:
        # A unit cut short may be several, far apart: "5 m" is 5 ms or 5 min.
        nearest = [known for known in units if known.startswith(unit)]
        nearest = nearest or difflib.get_close_matches(unit, units, n=1, cutoff=0.6)
        choices = " or ".join(f"'{number} {known}'" for known in nearest)
        hint = f"; did you mean {choices}?" if nearest else ""
        raise UnitError(f"{unit!r} is not a unit of {name} ({', '.join(units)}){hint}")
    # Decimal arithmetic, so that 300 mA and 0.3 A are the same float and pass the same limit.
    exact = Decimal(number.replace(",", ".")) * Decimal(repr(units[symbol]))
    if kind == "temperature" and symbol == "C":
        exact += Decimal(repr(ZERO_CELSIUS))
    value = float(exact)
    if not math.isfinite(value):
        raise UnitError(f"{text!r} is too large")
    if kind == "temperature" and value <= 0:
        raise UnitError(f"{text!r} is not above absolute zero")
    return value

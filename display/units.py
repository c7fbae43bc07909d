"""The units that people read, and the prefix that suits a size."""

import math
from typing import Literal

from ivbench.display.numbers import Unit, known

Basis = Literal["current", "density"]
"""With "density", currents are in A/m², powers in W/m² and resistances in Ω·m²."""

PLAIN = Unit()
VOLT = Unit("V")
PERCENT = Unit("%", 100)
CELSIUS = Unit("°C", offset=-273.15)
KELVIN = Unit("K")
IRRADIANCE = Unit("W/m²")
SUN = Unit("sun", 1e-3)
SQUARE_CM = Unit("cm²", 1e4)

_PREFIXES = {-4: "p", -3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G"}
_PLAIN_OHMS = (0.01, 10_000)  # The range in which people quote ohms with no prefix.


def _prefixed(symbol: str, factor: float, typical: float | None, smallest: float = 1.0) -> Unit:
    """The prefix that puts `typical` between `smallest` and a thousand times that."""
    if not known(typical) or typical == 0:
        return Unit(symbol, factor)
    step = math.floor(math.log10(abs(typical) * factor / smallest) / 3)
    step = min(max(step, min(_PREFIXES)), max(_PREFIXES))
    return Unit(_PREFIXES[step] + symbol, factor * 1000.0**-step)


def _flow_unit(symbol: str, basis: Basis, typical: float | None, area: float | None) -> Unit:
    if basis == "current" and not area:
        return _prefixed(symbol, 1, typical)
    return _prefixed(f"{symbol}/cm²", 1e-4 / (area if area and basis == "current" else 1), typical, 0.5)


def current_unit(basis: Basis, typical: float | None = None, area: float | None = None) -> Unit:
    """The unit for currents of about `typical`. With an `area` (m²), they are shown per cm²."""
    return _flow_unit("A", basis, typical, area)


def power_unit(basis: Basis, typical: float | None = None, area: float | None = None) -> Unit:
    """The unit for powers of about `typical`. With an `area` (m²), they are shown per cm²."""
    return _flow_unit("W", basis, typical, area)


def resistance_unit(basis: Basis, typical: float | None = None, area: float | None = None) -> Unit:
    """The unit for resistances of about `typical`. With an `area` (m²), they are shown in Ω·cm²."""
    plain = Unit("Ω·cm²", 1e4) if basis == "density" else Unit("Ω·cm²", 1e4 * area) if area else Unit("Ω")
    if known(typical) and _PLAIN_OHMS[0] <= typical * plain.factor < _PLAIN_OHMS[1]:
        return plain
    return _prefixed(plain.symbol, plain.factor, typical)


def time_unit(span: float) -> Unit:
    """The unit for an axis that is `span` seconds long."""
    return Unit("s") if span < 5 * 60 else Unit("min", 1 / 60) if span < 5 * 3600 else Unit("h", 1 / 3600)

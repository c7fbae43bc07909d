"""SI values as people read them: a fitting unit, and no more digits than the interval supports."""

import math
from dataclasses import dataclass
from typing import TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from ivbench.analysis.curve import Array, Basis
from ivbench.analysis.results import Interval
from ivbench.analysis.units import ONE_SUN, ZERO_CELSIUS

_PREFIXES = {-4: "p", -3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G"}


def known(value: float | None) -> TypeGuard[float]:
    return value is not None and math.isfinite(value)


def digits(value: float, significant: int = 4) -> str:
    if value == 0:
        return "0"
    value = float(f"{value:.{significant - 1}e}")
    exponent = math.floor(math.log10(abs(value)))
    if -6 <= exponent < 6:
        text = f"{value:.{max(significant - 1 - exponent, 0)}f}"
    else:
        text = f"{value:.{significant - 1}e}"
    return text.replace("-", "−")


@dataclass(frozen=True)
class Unit:
    """A unit for display: shown = SI × `factor` + `offset`."""

    symbol: str = ""
    factor: float = 1.0
    offset: float = 0.0

    def of(self, values: ArrayLike | list[float | None]) -> Array:
        """The values in this unit. None becomes NaN."""
        return np.asarray(values, dtype=np.float64) * self.factor + self.offset

    def inverse(self) -> "Unit":
        if self.symbol == "mA":
            return Unit("1/A")
        top, _, bottom = self.symbol.partition("/")
        return Unit(f"{bottom or 1}/{top}", 1 / self.factor)

    def title(self, name: str) -> str:
        return f"{name} ({self.symbol})" if self.symbol else name

    def number(self, value: float | None, significant: int = 4) -> str | None:
        return digits(value * self.factor + self.offset, significant) if known(value) else None

    def text(self, value: float | None, significant: int = 4) -> str | None:
        number = self.number(value, significant)
        return f"{number}\xa0{self.symbol}" if number and self.symbol else number

    def span(self, interval: Interval | None) -> str | None:
        """An interval without its unit, with enough digits to tell its ends apart."""
        if interval is None:
            return None
        low, high = interval
        if not known(high):
            return f"above {self.number(low, 2)}" if known(low) and low > 0 else "unbounded"
        if not known(low):
            return f"below {self.number(high, 2)}"
        return "\xa0to\xa0".join(str(self.number(end, supported_digits(end, interval))) for end in interval)

    def margin(self, value: float | None, interval: Interval | None) -> str | None:
        """Such as "± 2.1", where the interval is nearly even about the value: its longer side."""
        if interval is None or not known(value):
            return None
        shorter, longer = sorted((value - interval[0], interval[1] - value))
        return f"±\xa0{digits(longer * self.factor, 2)}" if 0 < 0.9 * longer < shorter else None

    def estimate(self, value: float | None, interval: Interval | None) -> str | None:
        """A value and its interval, as in "68.3 ± 2.1 mΩ" or "0.22 Ω (0 to 3.2)"."""
        if not known(value):
            return None
        significant = supported_digits(value, interval)
        if margin := self.margin(value, interval):
            return f"{self.number(value, significant)}\xa0{margin}\xa0{self.symbol}".strip()
        text = self.text(value, significant)
        return text if interval is None else f"{text} ({self.span(interval)})"


def supported_digits(value: float | None, interval: Interval | None) -> int:
    """Down to the second digit of the interval's half-width."""
    if interval is None or not known(value) or value == 0 or not interval[1] > interval[0]:
        return 4
    if not math.isfinite(width := interval[1] - interval[0]):
        return 2
    return min(max(math.floor(math.log10(abs(value))) - math.floor(math.log10(width / 2)) + 2, 2), 6)


PLAIN = Unit()
VOLT = Unit("V")
PERCENT = Unit("%", 100)
CELSIUS = Unit("°C", offset=-ZERO_CELSIUS)
KELVIN = Unit("K")
IRRADIANCE = Unit("W/m²")


def _prefixed(symbol: str, factor: float, typical: float | None, smallest: float = 1.0) -> Unit:
    """The prefix that puts `typical` between `smallest` and a thousand times that."""
    if not known(typical) or typical == 0:
        return Unit(symbol, factor)
    step = min(max(math.floor(math.log10(abs(typical) * factor / smallest) / 3), -4), 3)
    return Unit(_PREFIXES[step] + symbol, factor * 1000.0**-step)


def current_unit(basis: Basis, typical: float | None) -> Unit:
    return _prefixed("A/cm²", 1e-4, typical, 0.5) if basis == "density" else _prefixed("A", 1, typical)


def power_unit(basis: Basis, typical: float | None) -> Unit:
    return _prefixed("W/cm²", 1e-4, typical, 0.5) if basis == "density" else _prefixed("W", 1, typical)


def resistance_unit(basis: Basis, typical: float | None = None) -> Unit:
    """Plain ohms over the five decades in which people quote them."""
    plain = Unit("Ω·cm²", 1e4) if basis == "density" else Unit("Ω")
    if known(typical) and 0.01 <= typical * plain.factor < 10_000:
        return plain
    return _prefixed(plain.symbol, plain.factor, typical)


def signed_percent(fraction: float | None) -> str | None:
    if not known(fraction):
        return None
    text = f"{100 * fraction:+.{2 if abs(fraction) < 0.1 else 1}f}"
    return f"{text if float(text) else text[1:]}\xa0%".replace("-", "−")


def temperature_text(temperature: float | None, unit: Unit = CELSIUS) -> str:
    if temperature is None:
        return "unknown temperature"
    return f"{round(float(unit.of(temperature)), 1) + 0.0:g}\xa0{unit.symbol}".replace("-", "−")


def light_text(irradiance: float | None) -> str:
    if irradiance is None:
        return "unknown light"
    return f"{irradiance / ONE_SUN:.3g}\xa0sun" if irradiance else "dark"


def duration_text(seconds: float) -> str:
    if seconds < 59.5:
        return f"{seconds:.0f} s"
    if seconds < 3570:
        return "{} min {} s".format(*divmod(round(seconds), 60))
    return "{} h {} min".format(*divmod(round(seconds / 60), 60))


def time_unit(span: float) -> Unit:
    return Unit("s") if span < 300 else Unit("min", 1 / 60) if span < 18_000 else Unit("h", 1 / 3600)


def count_text(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

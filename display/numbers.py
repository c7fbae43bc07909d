"""The one way to print a number: in a unit, with no more digits than its interval supports.

A value that is missing gives the empty string.
"""

import math
from dataclasses import dataclass
from typing import TypeGuard

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Interval = tuple[float, float]

_PLAIN_EXPONENTS = range(-4, 6)  # Beyond these, an exponent is shorter than the zeros.
_MOST_DIGITS = 6
_EVEN_ENOUGH = 0.7  # "±" gives the longer side, so it overstates the other by less than half.


def known(value: float | None) -> TypeGuard[float]:
    """Whether there is a finite value."""
    return value is not None and math.isfinite(value)


def number(value: float | None, digits: int = 4) -> str:
    """Write `value` to so many significant digits, such as "0.06826" or "1.036e-07"."""
    if value is None or math.isnan(value):
        return ""
    if value == 0 or math.isinf(value):
        return "0" if value == 0 else "∞" if value > 0 else "-∞"
    scientific = f"{value:.{digits - 1}e}"
    exponent = int(scientific.partition("e")[2])
    if exponent not in _PLAIN_EXPONENTS:
        return scientific
    return f"{float(scientific):.{max(digits - 1 - exponent, 0)}f}"


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def supported_digits(value: float | None, interval: _Interval | None) -> int:
    """Count the digits of `value` down to the second digit of the interval's half-width: from 2 to 6."""
    if interval is None or not known(value) or value == 0 or not interval[1] > interval[0]:
        return 4
    if not math.isfinite(width := interval[1] - interval[0]):
        return 2
    return min(max(_exponent(value) - _exponent(width / 2) + 2, 2), _MOST_DIGITS)


@dataclass(frozen=True)
class Unit:
    """A unit for display: shown = SI value × `factor` + `offset`. Every method takes SI values.

    Examples
    --------
    >>> Unit("mΩ", 1e3).estimate(0.06826, (0.0661, 0.0704))
    '68.3 ± 2.2 mΩ'
    """

    symbol: str = ""
    factor: float = 1.0
    offset: float = 0.0

    def of(self, values: ArrayLike | list[float | None]) -> NDArray[np.float64]:
        """Convert to this unit. None becomes NaN."""
        return np.asarray(values, dtype=np.float64) * self.factor + self.offset

    def inverse(self) -> "Unit":
        """The unit of one over a current in this unit."""
        if self.symbol == "mA":
            return Unit("1/A")
        top, _, bottom = self.symbol.partition("/")
        return Unit(f"{bottom or 1}/{top}", 1 / self.factor)

    def per_kelvin(self) -> "Unit":
        """The unit of a temperature coefficient."""
        return Unit("mV/K", 1e3) if self.symbol == "V" else Unit(f"{self.symbol}/K", self.factor)

    def title(self, name: str) -> str:
        """Such as "Voc (V)", for an axis or a column."""
        return f"{name} ({self.symbol})" if self.symbol else name

    def after(self, figures: str) -> str:
        """Put the symbol after some figures, if there are any."""
        return f"{figures} {self.symbol}" if figures and self.symbol else figures

    def number(self, value: float | None, digits: int = 4) -> str:
        """Such as "102.3"."""
        return "" if value is None else number(value * self.factor + self.offset, digits)

    def fixed(self, value: float | None, decimals: int) -> str:
        """To so many decimals, for a column whose values are all of one size."""
        if not known(value) or abs(shown := value * self.factor + self.offset) >= 10**_PLAIN_EXPONENTS.stop:
            return self.number(value, 3)
        return f"{shown:z.{decimals}f}"

    def text(self, value: float | None, digits: int = 4) -> str:
        """Such as "102.3 mA"."""
        return self.after(self.number(value, digits))

    def _rounded(self, value: float, interval: _Interval) -> str:
        shown, low, high = (each * self.factor + self.offset for each in (value, *interval))
        return number(shown, supported_digits(shown, (low, high)))

    def span(self, interval: _Interval | None) -> str:
        """Such as "66.1 to 70.4". An interval that is open, or starts at zero, is a bound: "< 3.2"."""
        if interval is None:
            return ""
        low, high = interval
        if not known(high):
            return f"> {self.number(low, 2)}" if known(low) and low > 0 else "unbounded"
        if not known(low) or low == 0 < high:
            return f"< {self.number(high, 2)}"
        return " to ".join(self._rounded(end, interval) for end in interval)

    def with_interval(self, value: float | None, interval: _Interval | None) -> str:
        """Such as "68.3 ± 2.2", or "68 (60 to 95)" where the interval is lopsided, or only a bound."""
        if interval is None:
            return self.number(value)
        if not known(value) or not known(interval[1] - interval[0]) or interval[0] == 0 < interval[1]:
            return self.span(interval)
        shorter, longer = sorted((value - interval[0], interval[1] - value))
        if shorter < _EVEN_ENOUGH * longer:
            return f"{self._rounded(value, interval)} ({self.span(interval)})"
        if not longer > 0:
            return self.number(value)
        shown, margin = value * self.factor + self.offset, longer * abs(self.factor)
        size = _exponent(max(abs(shown), margin))
        if size not in _PLAIN_EXPONENTS:
            return f"{self._rounded(value, interval)} ± {number(margin, 2)}"
        decimals = min(1 - _exponent(margin), _MOST_DIGITS - 1 - size)
        pair = (round(each, decimals) for each in (shown, max(margin, 10.0**-decimals)))
        return " ± ".join(f"{each:z.{max(decimals, 0)}f}" for each in pair)

    def estimate(self, value: float | None, interval: _Interval | None) -> str:
        """As `with_interval`, and then the symbol."""
        figures = self.with_interval(value, interval)
        return figures if figures == "unbounded" else self.after(figures)


def signed(fraction: float | None) -> str:
    """Write a relative error in percent, with its sign and no symbol: "+0.12"."""
    if not known(fraction) or abs(fraction) >= 100:
        return Unit("%", 100).number(fraction, 2)
    return f"{100 * fraction:+z.{2 if abs(fraction) < 0.1 else 1}f}"


def signed_percent(fraction: float | None) -> str:
    """Such as "+0.12 %"."""
    return Unit("%").after(signed(fraction))

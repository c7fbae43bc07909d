"""Means and straight lines with their margins. A margin is half of a 95 % interval."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, stdtrit

from ivbench.analysis.curve import Array
from ivbench.analysis.results import Interval

_NORMAL = 1.959964


@dataclass(frozen=True)
class Estimate:
    """A value with its 95 % interval, or the reason why there is no value."""

    value: float | None = None
    interval: Interval | None = None
    reason: str | None = None


@dataclass(frozen=True)
class Trend:
    """The points of a regression in order of `x`, and what the regression gives at each."""

    x: tuple[float, ...]
    y: tuple[float, ...]
    fitted: tuple[float, ...]


class Value(NamedTuple):
    """`margin` is NaN when nothing tells it."""

    value: float
    margin: float

    def estimate(self, scale: float = 1.0) -> Estimate:
        value, margin = float(self.value * scale), float(abs(self.margin * scale))
        if not math.isfinite(value):
            return Estimate(reason="the curves do not fix it")
        return Estimate(value, (value - margin, value + margin) if math.isfinite(margin) else None)

    def non_negative(self, scale: float = 1.0) -> Estimate:
        """For a resistance or an ideality factor. Below zero within its margin, it is zero."""
        estimate = self.estimate(scale)
        if estimate.value is None:
            return estimate
        low, high = estimate.interval or (estimate.value, estimate.value)
        if high < 0:
            return Estimate(reason="it comes out negative, so the curves break the method's assumptions")
        return Estimate(max(estimate.value, 0.0), estimate.interval and (max(low, 0.0), high))


@dataclass(frozen=True)
class Line:
    """A straight line through (`centre`, `level`), where the errors of level and slope are independent."""

    centre: float
    level: Value
    slope: Value

    def __call__(self, x: Array) -> Array:
        return self.level.value + self.slope.value * (x - self.centre)

    def at(self, x: float) -> Value:
        offset = x - self.centre
        margin = math.hypot(self.level.margin, self.slope.margin * offset)
        return Value(self.level.value + self.slope.value * offset, margin)


def students(freedom: Array) -> Array:
    """`student` for each of an array."""
    return np.asarray(stdtrit(freedom, 0.975))


def student(freedom: int) -> float:
    """How many estimated standard deviations make a margin."""
    return float(stdtrit(freedom, 0.975)) if freedom > 0 else math.nan


def fit_line(x: Array, y: Array, margins: Array | None = None) -> Line:
    """Least squares. The points' `margins` set the line's, unless absent or belied by the scatter."""
    weights = np.ones_like(x) if margins is None else margins**-2.0
    total = weights.sum()
    centre, level = weights @ x / total, weights @ y / total
    offsets = x - centre
    leverage = weights @ offsets**2
    slope = weights @ (offsets * (y - level)) / leverage
    scale = _scale(weights @ (y - level - slope * offsets) ** 2, len(x) - 2, margins is not None)
    return Line(centre, Value(level, scale / np.sqrt(total)), Value(slope, scale / np.sqrt(leverage)))


def weighted_mean(values: Array, margins: Array) -> Value:
    """The mean of the values that have a margin, with its own margin found as in `fit_line`."""
    known = np.isfinite(values) & np.isfinite(margins) & (margins > 0)
    if not known.any():
        return Value(median(values), math.nan)
    values, weights = values[known], margins[known] ** -2.0
    mean = weights @ values / weights.sum()
    return Value(mean, _scale(weights @ (values - mean) ** 2, len(values) - 1, True) / np.sqrt(weights.sum()))


def is_consistent(chi_square: float, freedom: int, chance: float = 0.05) -> bool:
    """Whether noise alone gives this sum of squared (residual / margin) more often than `chance`."""
    return freedom < 1 or bool(chi_square * _NORMAL**2 <= chdtri(freedom, chance))


def _scale(chi_square: float, freedom: int, has_margins: bool) -> float:
    if has_margins and is_consistent(chi_square, freedom):
        return 1.0
    return student(freedom) * math.sqrt(chi_square / max(freedom, 1))


def median(values: Array) -> float:
    """The median of the finite values, or NaN."""
    ordered = np.sort(values[np.isfinite(values)])
    return (
        float(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2 if len(ordered) else math.nan
    )


def trend(x: Array, y: Array, fitted: Array) -> Trend:
    order = np.argsort(x, kind="stable")
    return Trend(*(tuple(values[order].tolist()) for values in (x, y, fitted)))

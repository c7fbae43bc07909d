"""Rough looks at readings, to tell what they are. The analysis makes the real measurements."""

import math
from dataclasses import dataclass

import numpy as np

from ivbench.analysis.curve import Array
from ivbench.storage.reading.limits import MIN_POINTS

_LEAST_VOC = 0.05  # of the sweep's reach; less is the offset of a meter
_LEAST_ISC = 1e-3  # of the largest current; less is leakage
_FILL_FACTORS = (0.1, 1.2)  # from a badly S-shaped cell to an ideal one with noise on it
_HELD = 0.02  # the interquartile range of a held voltage, as a share of its size
_TRACKED = 0.08  # the same for a logged voltage, which a tracker moves
_KNEE = 0.3  # the `flatness` below which a curve has a knee
_SOFT_KNEE = 0.6  # the same for a curve that generates, and may be shunted or S-shaped
_STEEPER = 1.5  # drift and noise make one half of a straight line steeper by less
_WANDERING = 0.2  # the share of its steps at which a voltage turns back, beyond any sweep's
_NEAR_AXIS = 0.3  # of the largest voltage or current: a sweep comes nearer to zero than this
_SCATTER = 0.1  # of the current's range, between neighbouring voltages, beyond any one curve's
_ROUNDING = 2e-3  # of the largest value: columns may be written with three digits


@dataclass(frozen=True)
class Outline:
    """A curve's landmarks, in the file's units and signs. `v_oc` is the end of a sweep that stops short."""

    at_zero: float
    v_oc: float
    peak_voltage: float
    peak_current: float
    generating: bool
    ff: float = 0.0
    rising: bool = False
    """Whether the current rises with the voltage. That is the meter's convention, however the leads are."""

    @property
    def i_sc(self) -> float:
        return abs(self.at_zero)


def outline(voltage: Array, current: Array) -> Outline:
    order = voltage.argsort(kind="stable")
    v, i = voltage[order], current[order]
    i_sc = float(np.interp(0.0, v, i))
    peak_voltage, peak_current = max(-v.item(0), v.item(-1)), max(-i.item(i.argmin()), i.item(i.argmax()))
    # The cell works on the side of zero where the current falls away from Isc.
    rising = i.item(-1) > i.item(0)
    side = 1 if rising == (i_sc < 0) else -1
    powers = v * i * math.copysign(1, side * i_sc)
    producing = ((powers > 0) & (v * side > 0)).nonzero()[0]
    v_oc = power = 0.0
    if len(producing):
        v_oc = _crossing(v, i, producing.item(-1 if side > 0 else 0), side)
        power = max(powers[producing].tolist())
    ff = power / (abs(i_sc * v_oc) or math.inf)
    generating = (
        len(producing) >= 3
        and abs(v_oc) > _LEAST_VOC * peak_voltage
        and abs(i_sc) > _LEAST_ISC * peak_current
        and _FILL_FACTORS[0] < ff < _FILL_FACTORS[1]
    )
    return Outline(i_sc, v_oc, peak_voltage, peak_current, bool(generating), ff, rising)


def _crossing(v: Array, i: Array, last: int, side: int) -> float:
    """Where the current passes zero, between the reading `last` and the next on that side."""
    beyond = min(max(last + side, 0), len(v) - 1)
    drop = i.item(last) - i.item(beyond)
    return v.item(last) + (v.item(beyond) - v.item(last)) * (min(i.item(last) / drop, 1.0) if drop else 0.0)


def steep_end(voltage: Array, current: Array) -> int:
    """1 if the current changes mostly in the upper half of the voltages, -1 in the lower, else 0."""
    order = voltage.argsort(kind="stable")
    v, i = voltage[order], current[order]
    low, middle, high = np.interp([v[0], (v[0] + v[-1]) / 2, v[-1]], v, i)
    lower, upper = abs(middle - low), abs(high - middle)
    return int(upper > _STEEPER * lower) - int(lower > _STEEPER * upper)


def finite(x: Array, y: Array) -> tuple[Array, Array]:
    both = (x == x) & (y == y)
    return x[both], y[both]


def is_swept(voltage: Array, *, timed: bool = False) -> bool:
    """False for a voltage that is held, or that hovers as in maximum power point tracking."""
    v = voltage[voltage == voltage]
    v.sort()
    if len(v) < 2:
        return False
    middle = v.item((3 * len(v)) // 4) - v.item(len(v) // 4)
    reach = max(-v.item(len(v) // 20), v.item(-1 - len(v) // 20))
    return bool(middle > (_TRACKED if timed else _HELD) * reach)


def is_tracked(voltage: Array, current: Array) -> bool:
    """Whether the voltage wanders, and either keeps away from both axes or does not settle the current."""
    steps = voltage[1:] - voltage[:-1]
    rises = steps[steps != 0] > 0
    if np.count_nonzero(rises[1:] != rises[:-1]) <= max(_WANDERING * len(rises), MIN_POINTS):
        return False
    ranges = (np.percentile(np.abs(values), [5, 95]) for values in (voltage, current))
    if all(low > _NEAR_AXIS * high for low, high in ranges):
        return True
    scatter = np.abs(np.diff(current[voltage.argsort()])).mean()
    return bool(
        scatter > _SCATTER * np.ptp(current) and abs(voltage[-1] - voltage[0]) < 0.5 * np.ptp(voltage)
    )


def is_even(x: Array) -> bool:
    """Whether the values lie on an even grid, as those of a source do."""
    steps = np.diff(np.unique(x[x == x]))
    steps = steps[steps > 0.1 * steps.mean()] if len(steps) else steps
    return len(steps) >= MIN_POINTS - 1 and bool(np.mean(np.abs(steps / np.median(steps) - 1) < 0.1) > 0.85)


def flatness(voltage: Array, current: Array) -> float | None:
    """How little the current changes over the first 40 % of the voltage: 0.4 for a line, near 0 for a diode.

    None if the readings can't be a cell's: its current only rises or only falls, from near zero volts.
    """
    v, i = finite(voltage, current)
    if len(v) < MIN_POINTS or not is_swept(v):
        return None
    order = np.argsort(v, kind="stable")
    v, i = v[order], i[order]
    nearest, farthest = max(v[0], -v[-1]), max(v[-1], -v[0])
    # In the hundreds, an axis that starts well above zero is more likely nanometres than millivolts.
    if nearest > (0.5 if farthest < 250 else 0.1) * farthest or not _is_monotonic(i):
        return None
    sides = []
    for end in (v[0], v[-1]):
        start = float(np.clip(0.0, v[0], v[-1]))
        near, part, far = np.interp([start, start + 0.4 * (end - start), end], v, i)
        sides.append((abs(far - near), abs(part - near)))
    change, early = max(sides)
    return float(early / change) if change else None


def _is_monotonic(i: Array) -> bool:
    spread = np.ptp(i)
    if not spread > 0.05 * np.abs(i).max():
        return False
    # Several sweeps in one column interleave when sorted, so judge the trend of means.
    trend = np.array([part.mean() for part in np.array_split(i, min(len(i), 8))])
    scatter = np.median(np.abs(np.diff(i)))
    return bool(abs(trend[-1] - trend[0]) > 0.8 * np.abs(np.diff(trend)).sum() and scatter < 0.25 * spread)


def looks_like_curve(voltage: Array, current: Array) -> bool:
    flat = flatness(voltage, current)
    if flat is None:
        return False
    return flat < _KNEE or (flat < _SOFT_KNEE and _crosses_both_axes(*finite(voltage, current)))


def _crosses_both_axes(voltage: Array, current: Array) -> bool:
    return bool(voltage.min() <= 0 <= voltage.max() and current.min() < 0 < current.max()) and (
        outline(voltage, current).generating
    )


def ratio(x: Array, y: Array) -> float | None:
    """|y| / |x|, if that is the same throughout to within rounding."""
    x, y = map(np.abs, finite(x, y))
    if len(x) < 3 or not x.max() or not y.max():
        return None
    x_scaled, y_scaled = x / x.max(), y / y.max()
    return float(y.max() / x.max()) if np.abs(x_scaled - y_scaled).max() < _ROUNDING else None

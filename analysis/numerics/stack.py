"""Many curves as the rows of one array: sorted by voltage, with repeats merged and the noise estimated.

A curve's numbers must not depend on its companions, down to the last bit. So a row's padded length follows
from its own length alone, and sums run along the last, contiguous axis.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from ivbench.analysis.curve import Array, Curve, Mask

Index = NDArray[np.intp]
_Item = TypeVar("_Item", bound=np.generic)

FEWEST_VOLTAGES = 4
MEDIAN_TO_SIGMA = 1.4826
_OVERFLOW = 1e30  # SCPI instruments report an overflow as 9.9e37.
_ROUND_OFF = 1e-13
_POINTS_AT_ONCE = 16384
_LONGEST_SHARED = 2048  # NumPy may split a longer sum at places that depend on the number of rows.


@dataclass(frozen=True, eq=False)
class Stack:
    """Readings in order of voltage. A node is the mean of the readings at (nearly) one voltage.

    Padding repeats a row's last value, and `valid` or `node_valid` is false there.

    Attributes
    ----------
    index, node
        Each reading's position in its curve, and the node that it belongs to.
    scatter
        The size of each node's departure from the cubic through its neighbours, scaled to one node's noise.
    noise
        The standard deviation of a node's current in the low-voltage half, where the curve is flat.
    scale
        The largest current, of either sign.
    """

    index: Index
    voltage: Array
    current: Array
    valid: Mask
    node: Index
    node_voltage: Array
    node_current: Array
    node_valid: Mask
    node_count: Index
    scatter: Array
    noise: Array
    scale: Array

    @classmethod
    def of(cls, voltage: Array, current: Array, kept: Mask | bool = True) -> Self:
        """Stack the readable ones of the `kept` readings, from rows that `padded` made."""
        kept = kept & readable(voltage, current)
        places, count = np.arange(voltage.shape[1]), kept.sum(axis=1, keepdims=True)
        order = np.where(kept, voltage, np.inf).argsort(axis=1, kind="stable")
        index, valid = along(order, np.clip(places, 0, np.maximum(count - 1, 0))), places < count
        voltage, current = (along(np.where(kept, values, 0.0), index) for values in (voltage, current))
        node = _nodes(voltage, count)
        node_count = np.minimum(node[:, -1:] + 1, count)
        filled = np.minimum(places, node[:, -1:])
        members = np.maximum(sums(node, valid.astype(np.float64)), 1)
        means = [along(sums(node, values * valid) / members, filled) for values in (voltage, current)]
        scale = np.abs(current).max(axis=1)
        scatter = _scatter(means[0], means[1], node_count)
        # Rounded or clipped readings that repeat exactly say nothing of the noise.
        telling = (places >= 2) & (places < node_count - 2) & (scatter > _ROUND_OFF * scale[:, None])
        rank = telling.cumsum(axis=1)
        typical = masked_median(scatter, telling & (2 * rank <= rank[:, -1:] + 1))
        return cls(
            index=index,
            voltage=voltage,
            current=current,
            valid=valid,
            node=node,
            node_voltage=means[0],
            node_current=means[1],
            node_valid=places < node_count,
            node_count=node_count[:, 0],
            scatter=scatter,
            noise=np.fmax(MEDIAN_TO_SIGMA * typical, _ROUND_OFF * scale),
            scale=scale,
        )

    @classmethod
    def of_curves(cls, curves: Sequence[Curve], kept: Sequence[Mask]) -> Self:
        return cls.of(*padded_readings(curves), padded(kept, False))

    def __len__(self) -> int:
        return len(self.scale)

    def select(self, rows: Index) -> Self:
        return type(self)(**{name: getattr(self, name)[rows] for name in self.__dataclass_fields__})

    def without(self, dropped: Mask) -> Self:
        """The stack less some readings, marked in its own order."""
        if not (dropped & self.valid).any():
            return self
        rest = self.of(self.voltage, self.current, self.valid & ~dropped)
        rest.index[:] = along(self.index, rest.index)
        return rest

    def used(self) -> Mask:
        """True for each reading that is in the stack, in the curve's own order."""
        used = np.zeros_like(self.valid)
        used[self.valid.nonzero()[0], self.index[self.valid]] = True
        return used

    def nodes(self, row: int) -> tuple[Array, Array]:
        """One curve's voltages and currents."""
        count = self.node_count[row]
        return self.node_voltage[row, :count], self.node_current[row, :count]

    def node_sums(self, values: Array) -> Array:
        """The sum of a value over each node's readings."""
        return sums(self.node, values * self.valid)

    def current_at(self, voltage: Array) -> Array:
        """Interpolated at one voltage for each curve, or taken from the nearer end."""
        after = np.clip((self.node_voltage <= voltage[:, None]).sum(axis=1), 1, self.valid.shape[1] - 1)
        v0, v1 = pick(self.node_voltage, after - 1), pick(self.node_voltage, after)
        i0, i1 = pick(self.node_current, after - 1), pick(self.node_current, after)
        current: Array = i0 + np.clip(np.nan_to_num((voltage - v0) / (v1 - v0)), 0, 1) * (i1 - i0)
        return current

    @cached_property
    def current_at_zero(self) -> Array:
        return self.current_at(np.zeros(len(self)))

    @cached_property
    def bend(self) -> Array:
        """The RMS departure from a straight line, as a share of the RMS change. 0 if it is only noise."""
        count = self.node_count[:, None]
        x, y = (
            (values - (values * self.node_valid).sum(axis=1, keepdims=True) / count) * self.node_valid
            for values in (self.node_voltage, self.node_current)
        )
        left = y - x * ((x * y).sum(axis=1) / (x * x).sum(axis=1))[:, None]
        squares = (left * left).sum(axis=1)
        # A few points on a real knee look like noise to the estimate of noise.
        noise = np.where(self.node_count >= 12, self.noise, 0.0)
        travel = np.abs(np.diff(self.node_current, axis=1)).sum(axis=1)
        wanders = travel > (1 + self.node_count / 8) * np.ptp(self.node_current, axis=1)
        real = (squares > self.node_count * (2 * noise) ** 2) & ~wanders
        return np.where(real, np.sqrt(squares / (y * y).sum(axis=1)), 0.0)


def readable(voltage: Array, current: Array) -> Mask:
    """False for each reading that is not a number or has overflowed."""
    return (np.abs(voltage) < _OVERFLOW) & (np.abs(current) < _OVERFLOW)


def _nodes(voltage: Array, count: Index) -> Index:
    span = voltage[:, -1:] - voltage[:, :1]
    position = (voltage - voltage[:, :1]) / np.where(span > 1 / _OVERFLOW, span, np.inf)
    apart = position[:, 1:] - position[:, :-1] > np.minimum(0.1 / np.maximum(count, 1), 1e-3)
    # Without the grid, a stretch of very fine steps would chain into one node.
    grid = np.floor(position * 499.37)
    node = np.zeros(voltage.shape, dtype=np.intp)
    node[:, 1:] = (apart | (grid[:, 1:] != grid[:, :-1])).cumsum(axis=1)
    return node


def sums(place: Index, values: Array, width: int | None = None) -> Array:
    """Add up each row's values by their `place` in a row that is as wide, or else `width` wide."""
    width = width or place.shape[1]
    found = np.bincount(_flat(place, width).ravel(), values.ravel(), minlength=len(values) * width)
    return np.asarray(found, dtype=np.float64).reshape(-1, width)


def _scatter(voltage: Array, current: Array, count: Index) -> Array:
    """Fourth divided differences, each divided by what unit noise would give."""
    width = voltage.shape[1]
    position = voltage / (voltage[:, -1:] - voltage[:, :1])
    x = [position[:, k : width - 4 + k].copy() for k in range(5)]
    departure, norm = np.zeros_like(x[0]), np.zeros_like(x[0])
    for k in range(5):
        a, b, c, d = (x[k] - other for other in x[:k] + x[k + 1 :])
        weight = 1 / (a * b * c * d)
        departure += weight * (current[:, k : width - 4 + k] - current[:, 2:-2])
        norm += weight * weight
    nearest = np.clip(np.arange(width) - 2, 0, np.maximum(count - 5, 0))
    return np.where(count >= 5, along(np.abs(departure) / np.sqrt(norm), nearest), 0.0)


def _padded_length(count: int) -> int:
    step = max(8, 1 << max(count.bit_length() - 3, 0))
    return max(-(-count // step), 1) * step


def padded(rows: Sequence[NDArray[Any]], fill: float | bool) -> NDArray[Any]:
    lengths = np.array([len(row) for row in rows])
    table = np.full((len(rows), _padded_length(int(lengths.max()))), fill)
    table[np.arange(table.shape[1]) < lengths[:, None]] = np.concatenate(rows)
    return table


def padded_readings(curves: Sequence[Curve]) -> tuple[Array, Array]:
    """Voltages and currents as rows in the order taken, filled out with NaN."""
    return padded([curve.voltage for curve in curves], np.nan), padded(
        [curve.current for curve in curves], np.nan
    )


def stackable(curves: Sequence[Curve]) -> Iterator[list[int]]:
    """Groups of positions whose curves share a padded length, each small enough to stay in the cache."""
    groups = defaultdict(list)
    for place, curve in enumerate(curves):
        groups[_padded_length(len(curve.voltage))].append(place)
    for width, places in groups.items():
        size = _POINTS_AT_ONCE // width if width <= _LONGEST_SHARED else 1
        for start in range(0, len(places), size):
            yield places[start : start + size]


def _flat(places: Index, width: int) -> Index:
    return places + width * np.arange(len(places))[:, None]


def along(values: NDArray[_Item], places: Index) -> NDArray[_Item]:
    """Several values from each row."""
    return values.ravel()[_flat(places, values.shape[1])]


def pick(values: Array, places: Index) -> Array:
    """One value from each row."""
    return values[np.arange(len(values)), places]


def masked_median(values: Array, mask: Mask) -> Array:
    """The upper median of each row's marked values, or NaN."""
    return pick(np.sort(np.where(mask, values, np.nan), axis=1), mask.sum(axis=1) // 2)

"""A curve's readings in order of voltage, with repeats merged and the noise estimated without any model."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ivbench.analysis.curve import Array, Curve, Mask

Index = NDArray[np.intp]
Direction = Literal["forward", "reverse", "mixed"]

FEWEST_VOLTAGES = 4
MEDIAN_TO_SIGMA = 1.4826
_OVERFLOW = 1e30  # SCPI instruments report an overflow as 9.9e37.
_ROUND_OFF = 1e-13


@dataclass(frozen=True, eq=False)
class Readings:
    """Readings sorted by voltage. A node is the mean of the readings at (nearly) one voltage.

    Attributes
    ----------
    index, node
        Each reading's position in the curve, and the node that it belongs to.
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
    node: Index
    node_voltage: Array
    node_current: Array
    scatter: Array
    noise: float
    scale: float

    def current_at(self, voltage: float) -> float:
        return float(np.interp(voltage, self.node_voltage, self.node_current))

    def without(self, dropped: Mask) -> "Readings":
        kept = ~dropped
        return _merge(self.index[kept], self.voltage[kept], self.current[kept])


def readable(curve: Curve) -> Mask:
    """False for each reading that is not a number or has overflowed."""
    return (np.abs(curve.voltage) < _OVERFLOW) & (np.abs(curve.current) < _OVERFLOW)


def sort_readings(curve: Curve, kept: Mask) -> Readings:
    index = kept.nonzero()[0]
    index = index[curve.voltage[index].argsort(kind="stable")]
    return _merge(index, curve.voltage[index], curve.current[index])


def median(values: Array) -> float:
    """The upper median: several times quicker than NumPy's on a short array."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2]) if len(values) else 0.0


def _merge(index: Index, voltage: Array, current: Array) -> Readings:
    node = np.zeros(len(voltage), dtype=np.intp)
    span = voltage[-1] - voltage[0] if len(voltage) else 0.0
    if span > 1 / _OVERFLOW:
        position = (voltage - voltage[0]) / span
        apart = position[1:] - position[:-1] > min(0.1 / len(voltage), 1e-3)
        # Without the grid, a stretch of very fine steps would chain into one node.
        grid = (position * 499.37).astype(np.intp)
        node[1:] = (apart | (grid[1:] != grid[:-1])).cumsum()
    count = np.bincount(node)
    node_voltage, node_current = np.bincount(node, voltage) / count, np.bincount(node, current) / count
    scale = float(np.abs(current).max(initial=0.0))
    scatter = _scatter(node_voltage, node_current)
    # Rounded or clipped readings that repeat exactly say nothing of the noise.
    telling = scatter[2:-2][scatter[2:-2] > _ROUND_OFF * scale]
    noise = max(MEDIAN_TO_SIGMA * median(telling[: (len(telling) + 1) // 2]), _ROUND_OFF * scale)
    return Readings(index, voltage, current, node, node_voltage, node_current, scatter, noise, scale)


def _scatter(voltage: Array, current: Array) -> Array:
    """Fourth divided differences, each divided by what unit noise would give."""
    count = len(voltage)
    scatter = np.zeros(count)
    if count < 5:
        return scatter
    stencil = np.arange(5)[:, None] + np.arange(count - 4)
    x = (voltage / (voltage[-1] - voltage[0]))[stencil]
    weights = 1 / (x[:, None] - x + np.eye(5)[:, :, None]).prod(axis=1)
    departure = (weights * (current[stencil] - current[2:-2])).sum(axis=0)
    scatter[2:-2] = np.abs(departure) / np.sqrt((weights * weights).sum(axis=0))
    scatter[:2], scatter[-2:] = scatter[2], scatter[-3]
    return scatter


def sweep_direction(voltage: Array) -> tuple[Direction, Mask | None]:
    """The direction of a sweep. For one that goes there and back, also the readings taken going forward."""
    stride = len(voltage) // 400 + 1
    steps = np.diff(voltage[::stride])
    size = np.abs(steps)
    # A source that dwells, or is stuck at a limit, takes steps that are only noise.
    moving = (size > 0.05 * size.sum() / max(len(size), 1)).nonzero()[0]
    rising = steps[moving] > 0
    forward_steps = np.count_nonzero(rising)
    if forward_steps >= 0.9 * len(moving):
        return ("forward" if len(moving) else "mixed"), None
    if forward_steps <= 0.1 * len(moving):
        return "reverse", None
    if np.count_nonzero(rising[1:] != rising[:-1]) > len(moving) / 8:
        return "mixed", None
    arriving_step = np.searchsorted((moving + 1) * stride, np.arange(len(voltage)))
    return "mixed", rising[np.minimum(arriving_step, len(moving) - 1)]


def is_straight(readings: Readings) -> bool:
    """Whether the curve is a straight line, or only noise: nothing in it bends like a diode."""
    voltage, current = readings.node_voltage, readings.node_current
    x, y = voltage - voltage.sum() / len(voltage), current - current.sum() / len(current)
    bend = y - x * ((x * y).sum() / (x * x).sum())
    # A few points on a real knee look like noise to the estimate of noise.
    noise = readings.noise if len(voltage) >= 12 else 0.0
    return bool((bend * bend).sum() <= max(0.06**2 * (y * y).sum(), len(y) * (2 * noise) ** 2))

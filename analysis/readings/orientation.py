"""Find a curve's two signs, so that the cell works at positive voltage and generates positive current."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ivbench.analysis.curve import Array, Curve, Origin
from ivbench.analysis.numerics.stack import Stack, along, masked_median, padded_readings, stackable

STRAIGHT = 0.06
"""The `Stack.bend` below which a curve has no knee."""

_FLAT_PART = 0.1  # of the current. A sweep that changes by less never reached the knee.
_UNLIT = 0.1  # of the largest current: what may flow before the light comes on.
_LOPSIDED = 0.2  # of the sweep. A straight line this far off centre has its longer side forward.
_LEAST_POWER_QUADRANT = 0.02  # of the sweep's voltage and current. Offsets make a smaller one.
_RECTIFIES, _OVER_NOISE = 1.5, 8  # The ratio of the currents at opposite biases, and their gap in deviations.
_LEAST_BOTH_SIDES = 0.03  # of the sweep, for the two sides to be compared.
_LEAST_CONDUCTION = (
    0.02  # of the largest current. With less there, a charging current may outweigh the diode.
)
_FEWEST_TO_UNFOLD, _VALLEY_OVER_NOISE = 8, 20  # The voltages and the depth that tell |I| from noise.


def orient(curve: Curve) -> Curve:
    """The curve with forward bias at positive voltage and generated current positive.

    An `Origin` named "sign" records what was found. A curve that is already oriented is returned as it is.

    Parameters
    ----------
    curve
        With either sign of voltage and current, or with the current saved as |I|.

    Returns
    -------
    Curve
        With `oriented` set.
    """
    return orient_all([curve])[0]


def orient_all(curves: Sequence[Curve]) -> list[Curve]:
    """`orient` for each curve, many at a time."""
    found: dict[int, Curve] = {}
    with np.errstate(all="ignore"):
        for places in stackable(curves):
            found.update(zip(places, orient_group([curves[place] for place in places]), strict=True))
    return [found[place] for place in range(len(curves))]


def orient_group(curves: Sequence[Curve]) -> list[Curve]:
    """`orient` for curves that can share a stack."""
    if all(curve.oriented for curve in curves):
        return list(curves)
    voltage, current = padded_readings(curves)
    stack = Stack.of(voltage, current)
    table = np.array([curve.kind == "isc_voc" for curve in curves])
    crossing = _folds(stack)
    folded = np.isfinite(crossing) & ~table
    if folded.any():
        current = np.where(folded[:, None] & (voltage > crossing[:, None]), -current, current)
        stack = Stack.of(voltage, current)
    voltage_sign, current_sign = _signs(stack, dark=np.array([curve.irradiance == 0 for curve in curves]))
    if table.any():
        voltage_sign[table] = _sign(masked_median(stack.voltage, stack.valid))[table]
        current_sign[table] = _sign(masked_median(stack.current, stack.valid))[table]
    # Adding zero turns −0.0 into 0.0.
    voltage, current = voltage * voltage_sign[:, None] + 0.0, current * current_sign[:, None] + 0.0
    origins = map(_origin, voltage_sign.tolist(), current_sign.tolist(), folded.tolist())
    return [
        curve
        if curve.oriented
        else replace(
            curve,
            voltage=voltage[row, : len(curve.voltage)],
            current=current[row, : len(curve.voltage)],
            oriented=True,
            origins=(*curve.origins, origin),
        )
        for row, (curve, origin) in enumerate(zip(curves, origins, strict=True))
    ]


def _origin(voltage_sign: float, current_sign: float, folded: bool) -> Origin:
    found = f"generated current is {'positive' if current_sign > 0 else 'negative'}"
    if folded:
        found = "current is given without its sign"
    if voltage_sign < 0:
        found += ", and forward bias is negative (leads reversed)"
    return Origin("sign", found, "the shape of the curve")


def _sign(values: Array) -> Array:
    return np.where(values < 0, -1.0, 1.0)


def _signs(stack: Stack, *, dark: Array) -> tuple[Array, Array]:
    """An oriented curve falls as voltage rises, which leaves only the forward side to find."""
    stack = replace(stack, node_current=_without_late_light(stack, _without_spikes(stack.node_current)))
    voltage, current = stack.node_voltage, stack.node_current
    first, last = voltage[:, 0], voltage[:, -1]
    centred = voltage - ((voltage * stack.node_valid).sum(axis=1) / stack.node_count)[:, None]
    falling = _sign(-(centred * (current - current[:, :1]) * stack.node_valid).sum(axis=1))
    # On the flat part alone, drift may outweigh the slope.
    flat = np.ptp(current, axis=1) < _FLAT_PART * np.abs(current).min(axis=1)
    lopsided = np.abs(first + last) > _LOPSIDED * (last - first)
    side = np.where(dark, 0.0, _generating_side(stack, falling))
    side = np.where(side == 0, _conducting_side(stack), side)
    side = np.where(
        (side == 0) | flat | (lopsided & (stack.bend < STRAIGHT)), _sign(first + 1.05 * last), side
    )
    return side, np.where(flat, _sign(current[:, 0]), side * falling)


def _without_spikes(current: Array) -> Array:
    """A running median of three, which leaves a monotonic curve as it is."""
    before, here, after = current[:, :-2], current[:, 1:-1], current[:, 2:]
    smooth = current.copy()
    smooth[:, 1:-1] = np.clip(here, np.minimum(before, after), np.maximum(before, after))
    return smooth


def _without_late_light(stack: Stack, current: Array) -> Array:
    """With the level after it, in place of a short run of next to no current that ends in a step."""
    places, last, scale = np.arange(current.shape[1]), stack.node_count[:, None] - 1, stack.scale[:, None]
    for from_end in (places + 0 * last, np.maximum(last - places, 0)):
        values = along(current, from_end)
        run = (np.abs(values) < _UNLIT * scale).cumprod(axis=1).sum(axis=1, keepdims=True)
        level = along(values, np.minimum(run + np.arange(1, 4), places[-1]))
        lit = (np.abs(level) > 3 * _UNLIT * scale) & (np.abs(level / level[:, :1] - 1) < _FLAT_PART / 2)
        late = lit.all(axis=1, keepdims=True) & (3 * run < last)
        current = np.where(late & (from_end < run), level[:, :1], current)
    return current


def _generating_side(stack: Stack, falling: Array) -> Array:
    """The side of zero volts on which the cell clearly delivers power, or 0."""
    voltage, at_zero = stack.node_voltage, falling * stack.current_at_zero
    delivering = voltage * stack.node_current * falling[:, None] > 0
    far_enough = (np.abs(voltage) * delivering).max(axis=1) > _LEAST_POWER_QUADRANT * np.ptp(voltage, axis=1)
    large_enough = np.abs(at_zero) >= _LEAST_POWER_QUADRANT * np.abs(stack.node_current).max(axis=1)
    return np.where(far_enough & large_enough, _sign(at_zero), 0.0)


def _conducting_side(stack: Stack) -> Array:
    """The side of zero volts that clearly conducts better at equal bias, or 0. The sweep must cover both."""
    first, last = stack.node_voltage[:, 0], stack.node_voltage[:, -1]
    bias = np.minimum(-first, last)
    below, above = (np.abs(stack.current_at(sign * bias) - stack.current_at_zero) for sign in (-1, 1))
    clear = np.maximum(below, above) > _RECTIFIES * np.minimum(below, above) + _OVER_NOISE * stack.noise
    clear &= np.maximum(below, above) > _LEAST_CONDUCTION * stack.scale
    return np.where(clear & (bias >= _LEAST_BOTH_SIDES * (last - first)), _sign(above - below), 0.0)


def _folds(stack: Stack) -> Array:
    """Where a curve that was saved as |I| falls to zero and rises again. NaN for any other curve."""
    size = stack.node_current
    ends = np.stack([size[:, 0], size[:, -1]])
    valley = (ends.min(axis=0) > 2 * size.min(axis=1)) & (ends.max(axis=0) > _VALLEY_OVER_NOISE * stack.noise)
    crossing = np.full(len(stack), np.nan)
    valley &= (stack.current.min(axis=1) >= 0) & (stack.node_count >= _FEWEST_TO_UNFOLD)
    for row in np.flatnonzero(valley):
        crossing[row] = _fold(*stack.nodes(int(row)), float(stack.noise[row]))
    return crossing


def _fold(voltage: Array, size: Array, noise: float) -> float:
    lowest = int(size.argmin())
    left, right = size[:lowest], size[lowest + 1 :]
    touches_zero = size[lowest] <= 1.5 * (max(left[-1], right[0]) - size[lowest])
    # Readings that wander about, or stay at zero, are no valley.
    steady = all(
        np.abs(np.diff(side)).sum() <= 3 * side.max() + 2 * len(side) * noise for side in (left, right)
    )
    if not (touches_zero and steady):
        return np.nan
    # The lowest reading is on the side of its larger neighbour.
    beyond = lowest + 1 if left[-1] > right[0] else lowest
    return float(voltage[beyond - 1] + voltage[beyond]) / 2

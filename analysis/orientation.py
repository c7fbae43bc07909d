"""Find a curve's two signs, so that the cell works at positive voltage and generates positive current."""

from dataclasses import replace

import numpy as np

from ivbench.analysis.curve import Array, Curve, Origin
from ivbench.analysis.readings import Readings, is_straight, median, readable, sort_readings


def orient(curve: Curve) -> Curve:
    """The curve with forward bias at positive voltage and generated current positive.

    An `Origin` named "sign" records what was found. A curve that is already oriented is returned as it is.
    """
    if curve.oriented:
        return curve
    kept = readable(curve)
    folded = False
    if curve.kind == "isc_voc":
        voltage_sign, current_sign = _sign(median(curve.voltage[kept])), _sign(median(curve.current[kept]))
    else:
        readings = sort_readings(curve, kept)
        if (restored := _restore_lost_sign(curve, readings)) is not None:
            curve, folded = replace(curve, current=restored), True
            readings = sort_readings(curve, kept)
        voltage_sign, current_sign = _signs(readings, dark=curve.irradiance == 0)
    found = f"generated current is {'positive' if current_sign > 0 else 'negative'}"
    if folded:
        found = "current is given without its sign"
    if voltage_sign < 0:
        found += ", and forward bias is negative (leads reversed)"
    return replace(
        curve,
        voltage=voltage_sign * curve.voltage + 0.0,
        current=current_sign * curve.current + 0.0,
        oriented=True,
        origins=(*curve.origins, Origin("sign", found, "the shape of the curve")),
    )


def _sign(value: float) -> float:
    return -1.0 if value < 0 else 1.0


def _signs(readings: Readings, *, dark: bool) -> tuple[float, float]:
    """An oriented curve falls as voltage rises, which leaves only the forward side to find."""
    voltage, current = readings.node_voltage, _without_spikes(readings.node_current)
    if len(voltage) < 2:
        return 1.0, 1.0
    longer_side = _sign(voltage[0] + 1.05 * voltage[-1])
    if np.ptp(current) < 0.1 * np.abs(current).min():
        # All on the flat part, where drift may outweigh the slope.
        return longer_side, _sign(current[0])
    falling = -_sign(float(((voltage - voltage.sum() / len(voltage)) * (current - current[0])).sum()))
    current = falling * current
    lopsided = abs(voltage[0] + voltage[-1]) > 0.2 * (voltage[-1] - voltage[0])
    if lopsided and is_straight(readings):
        side = longer_side
    else:
        generating = None if dark else _generating_side(voltage, current)
        side = generating or _conducting_side(voltage, current, readings.noise) or longer_side
    return side, side * falling


def _without_spikes(current: Array) -> Array:
    """A running median of three, which leaves a monotonic curve as it is."""
    before, here, after = current[:-2], current[1:-1], current[2:]
    smooth = current.copy()
    smooth[1:-1] = np.minimum(np.maximum(here, np.minimum(before, after)), np.maximum(before, after))
    return smooth


def _generating_side(voltage: Array, current: Array) -> float | None:
    """The side of zero volts on which a falling curve delivers power, if it clearly does."""
    at_zero = float(np.interp(0.0, voltage, current))
    if abs(at_zero) < 0.02 * np.abs(current).max():
        return None
    delivering = voltage * current > 0
    far_enough = np.abs(voltage[delivering]).max(initial=0.0) > 0.02 * (voltage[-1] - voltage[0])
    return _sign(at_zero) if far_enough else None


def _conducting_side(voltage: Array, current: Array, noise: float) -> float | None:
    """The side of zero volts that clearly conducts better, if the sweep covers both."""
    if min(-voltage[0], voltage[-1]) < 0.03 * (voltage[-1] - voltage[0]):
        return None
    change = np.abs(current[[0, -1]] - np.interp(0.0, voltage, current))
    reach = np.abs(voltage[[0, -1]])
    least, most = (change - 5 * noise) / reach, (change + 5 * noise) / reach
    if least[1] > 1.2 * most[0]:
        return 1.0
    return -1.0 if least[0] > 1.2 * most[1] else None


def _restore_lost_sign(curve: Curve, readings: Readings) -> Array | None:
    """Signed currents for a curve saved as |I|, which falls to zero and rises again."""
    voltage, size = readings.node_voltage, readings.node_current
    if len(size) < 8 or readings.current.min() < 0:
        return None
    lowest = int(size.argmin())
    if not 0 < lowest < len(size) - 1:
        return None
    left, right = size[:lowest], size[lowest + 1 :]
    if min(left[0], right[-1]) <= 2 * size[lowest] or max(left[0], right[-1]) < 20 * readings.noise:
        return None
    touches_zero = size[lowest] <= 1.5 * max(left[-1], right[0]) - 1.5 * size[lowest]
    steady = all(np.abs(np.diff(side)).sum() <= 3 * side.max() + 2 * len(side) * readings.noise
                 for side in (left, right))  # fmt: skip
    if not (touches_zero and steady):
        return None
    # The lowest reading is on the side of its larger neighbour.
    beyond = lowest + 1 if left[-1] > right[0] else lowest
    crossing = (voltage[beyond - 1] + voltage[beyond]) / 2
    return np.where(curve.voltage < crossing, curve.current, -curve.current)

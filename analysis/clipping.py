"""Find readings that describe the instrument and not the cell: compliance plateaus and lone spikes."""

import numpy as np

from ivbench.analysis.curve import Array, Mask
from ivbench.analysis.readings import Readings

_STEEPEST_KNEE = 50.0  # Voc/a, that is ln(Iph/I0), of the best cells at room temperature.
_ROOM_TEMPERATURE = 300.0
_FLAT = 0.01


def find_clipped(readings: Readings, temperature: float | None) -> Mask:
    """The readings of an oriented curve that sit at a current limit, at either end of the sweep."""
    voltage, current = readings.node_voltage, readings.node_current
    last = len(voltage) - 1
    open_circuit = voltage[min(np.count_nonzero(current > 0), last)]
    reach = max(open_circuit, 0.1 * (voltage[-1] - voltage[0]))
    rate = _STEEPEST_KNEE * max(1.0, _ROOM_TEMPERATURE / (temperature or _ROOM_TEMPERATURE)) / reach
    low = _plateau(voltage - voltage[0], current, readings, rate) if current[0] > 0.02 * readings.scale else 0
    high = _plateau(voltage[-1] - voltage[::-1], current[::-1], readings, rate / 4) or _cut_short(readings)
    clipped: Mask = (readings.node < low) | (readings.node > last - high)
    clipped[: _stuck(readings.voltage, readings.current, readings)] = True
    clipped[len(clipped) - _stuck(readings.voltage[::-1], readings.current[::-1], readings) :] = True
    return clipped


def _plateau(distance: Array, current: Array, readings: Readings, rate: float) -> int:
    """How many nodes at the start are flat up to a corner too sharp for any diode.

    A diode's current leaves its flat part no faster than exp(rate·distance).
    """
    if abs(current[1] - current[0]) > _FLAT * readings.scale:
        return 0
    spread = np.maximum.accumulate(current) - np.minimum.accumulate(current)
    flat = np.count_nonzero(spread[:-2] <= _FLAT * readings.scale)
    if flat < 2 or spread[-1] == 0:
        return 0
    run = spread[1:flat].copy()
    # A short run, or a rounded one, can be flat by chance.
    run[:4] = np.maximum(run[:4], 4 * readings.noise)
    if spread[1] == 0:
        steps = np.abs(np.diff(current))
        run[spread[1:flat] == 0] = min(steps[steps > 0].min(), 4 * readings.noise)
    inside = distance[1:flat]
    ahead = np.searchsorted(distance, inside + np.array([[0.1], [0.5], [1.5]]) / rate)
    ahead = np.minimum(ahead, len(distance) - 1)
    fastest = np.exp(np.minimum(rate * (distance[ahead] - inside), 50))
    fastest *= np.expm1(-rate * distance[ahead]) / np.expm1(-rate * inside)
    sharpness = spread[ahead] / (np.maximum(run, readings.noise) * fastest)
    if sharpness.max() < 3:
        return 0
    corner = int(sharpness.max(axis=0).argmax())
    return int(np.count_nonzero(spread <= 1.5 * spread[corner + 1]))


def _cut_short(readings: Readings) -> int:
    """1 if the last node alone is at the limit: a steepening curve whose last step suddenly falls short."""
    voltage, current = readings.node_voltage[-5:], readings.node_current[-5:]
    if len(voltage) < 5 or current[-1] > -0.05 * readings.scale:
        return 0
    steps = voltage[1:] - voltage[:-1]
    slopes = (current[:-1] - current[1:]) / steps
    steepening = 0 < slopes[0] <= 1.02 * slopes[1] <= 1.02**2 * slopes[2]
    shortfall = (slopes[2] - slopes[3]) * steps[3]
    noise = max(readings.noise, float(readings.scatter[-7:-3].min(initial=np.inf)))
    # Limits are round numbers, or 5 % above one, and then a smaller shortfall convinces.
    limits = -current[-1] / np.array([1.0, 1.05])
    is_round = any(abs(float(f"{limit:.2g}") / limit - 1) < 5e-4 for limit in limits)
    share = 0.03 if is_round else 0.3
    return int(
        steepening and shortfall > max(share * slopes[2] * steps[3], 15 * noise, 0.005 * readings.scale)
    )


def _stuck(voltage: Array, current: Array, readings: Readings) -> int:
    """How many readings at the start repeat one point, as when a limited source reports its true voltage."""
    if abs(current[0]) < 0.02 * readings.scale or abs(voltage[0]) < 0.02 * abs(voltage[-1]):
        return 0
    step = abs(voltage[-1] - voltage[0]) / len(voltage)
    if abs(voltage[2] - voltage[0]) > 0.5 * step:
        return 0
    same = (np.abs(voltage - voltage[0]) <= 0.5 * step) & (
        np.abs(current - current[0]) <= 2e-3 * abs(current[0])
    )
    count = int(same.argmin())
    # In a repeated, dwelling or finely stepped sweep, the next readings crowd together as well.
    following = voltage[count : 2 * count]
    crowd = np.count_nonzero(np.abs(following - voltage[count]) <= 0.5 * step)
    return count if count >= 3 and count > 2 * crowd else 0


def find_spikes(readings: Readings) -> Mask:
    """The few lone readings that jump far out of an otherwise falling curve."""
    current = readings.current
    before, after = current[:-2], current[2:]
    jump = np.zeros(len(current))
    jump[1:-1] = np.maximum(
        current[1:-1] - np.maximum(before, after), np.minimum(before, after) - current[1:-1]
    )
    jump[0], jump[-1] = min(current[1], current[2]) - current[0], current[-1] - max(current[-2], current[-3])
    usual_size = np.abs(np.partition(current, len(current) // 4)[len(current) // 4 :]).max()
    spikes: Mask = jump > max(10 * readings.noise, 0.02 * min(usual_size, abs(readings.current_at(0.0))))
    if not spikes.any():
        return spikes
    # A spike makes its neighbour look like a smaller one.
    spikes[1:] &= jump[1:] >= jump[:-1]
    spikes[:-1] &= jump[:-1] >= jump[1:]
    for place in spikes.nonzero()[0][np.argsort(-jump[spikes])]:
        near = np.r_[jump[max(place - 8, 0) : max(place - 1, 0)], jump[place + 2 : place + 9]]
        around = np.abs(current[max(place - 1, 0) : place + 2]).min()
        spikes[place] = jump[place] > max(6 * near.max(initial=0.0), 0.02 * around, 1e-3 * readings.scale)
    return spikes & (np.count_nonzero(spikes) <= max(1, len(current) // 25))

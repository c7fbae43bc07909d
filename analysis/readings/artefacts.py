"""Find readings that describe the instrument and not the cell: plateaus, dropouts, spikes and transients."""

import numpy as np

from ivbench.analysis.curve import Array, Mask
from ivbench.analysis.numerics.stack import FEWEST_VOLTAGES, Index, Stack, along, pick

_STEEPEST_KNEE = 50.0  # Voc/a, that is ln(Iph/I0), of the best cells at room temperature.
_ROOM_TEMPERATURE = 300.0
_FLAT = 0.01
_TRANSIENT, _SETTLED = 8, 7  # The readings that may be settling, and those after them that show the line.
_LOOK_AHEAD = (0.002, 0.01, 0.03)  # of the sweep


def find_clipped(stack: Stack, temperature: Array) -> Mask:
    """The readings of oriented curves that sit at a current limit, at either end of the sweep."""
    voltage, current = stack.node_voltage, stack.node_current
    places, last = np.arange(voltage.shape[1]), stack.node_count[:, None] - 1
    crossing = pick(voltage, np.minimum((current > 0).sum(axis=1), places[-1]))
    reach = np.where(crossing > 0.1 * np.abs(voltage[:, -1]), crossing, (voltage[:, -1] - voltage[:, 0]) / 2)
    rate = (_STEEPEST_KNEE * np.fmax(1.0, _ROOM_TEMPERATURE / temperature) / reach)[:, None]
    low = _plateau(stack, voltage - voltage[:, :1], current, rate) * (current[:, 0] > 0.02 * stack.scale)
    backwards = np.maximum(last - places, 0)
    distance, end_current = voltage[:, -1:] - along(voltage, backwards), along(current, backwards)
    # In forward bias a diode never flattens, so a gentler corner will do.
    high = _plateau(stack, distance, end_current, rate / 4)
    high = np.where(high > 0, high, _cut_short(stack, distance, end_current, along(stack.scatter, backwards)))
    from_end = np.maximum(stack.valid.sum(axis=1, keepdims=True) - 1 - places, 0)
    stuck_low = _stuck(stack, stack.voltage, stack.current)
    stuck_high = _stuck(stack, along(stack.voltage, from_end), along(stack.current, from_end))
    clipped = (stack.node < low[:, None]) | (stack.node > last - high[:, None])
    clipped |= (places < stuck_low[:, None]) | (from_end < stuck_high[:, None])
    return np.asarray(clipped & stack.valid & (last + 1 >= FEWEST_VOLTAGES))


def _plateau(stack: Stack, distance: Array, current: Array, rate: Array) -> Index:
    """How many nodes at the start are flat up to a corner too sharp for any diode.

    A diode's current leaves its flat part no faster than exp(rate·distance).
    """
    places, count, noise = np.arange(current.shape[1]), stack.node_count[:, None], stack.noise[:, None]
    scale = stack.scale[:, None]
    spread = np.maximum.accumulate(current, axis=1) - np.minimum.accumulate(current, axis=1)
    long_enough = distance > 0.3 * distance[:, -1:] / count
    flat = long_enough & (places < count - 2) & (spread <= _FLAT * scale)
    # A short run, or a rounded one, can be flat by chance.
    run = np.maximum(spread, np.where(places < 5, 4 * noise, noise))
    steps = np.abs(current[:, 1:] - current[:, :-1])
    digit = _last_digit(steps)[:, None]
    run = np.where(spread == 0, np.maximum(np.minimum(digit, 4 * noise), noise), run)
    # Equal readings in a curve that shows no rounding are exactly flat, however coarse the sweep.
    exact = (spread == 0) & (places >= 3) & ~_shows_rounding(steps)[:, None]
    growth = np.expm1(np.minimum(rate * distance, 600))
    sharpness = np.zeros_like(spread)
    for share in _LOOK_AHEAD:
        ahead = np.minimum(places + np.ceil(share * count).astype(np.intp), places[-1])
        drop = along(spread, ahead)
        hidden = np.where(exact & (drop > 0.005 * scale), np.minimum(run, 1e-4 * scale), run)
        sharpness = np.fmax(sharpness, drop / hidden * growth / along(growth, ahead))
    sharpness = np.where(flat, sharpness, 0.0)
    length = (spread <= 1.5 * pick(spread, sharpness.argmax(axis=1))[:, None]).sum(axis=1)
    return np.where(sharpness.max(axis=1) >= 3, length, 0)


def _last_digit(steps: Array) -> Array:
    """The coarsest rounding that each curve can have: its smallest step other than zero."""
    digit: Array = np.where(steps > 0, steps, np.inf).min(axis=1)
    return digit


def _shows_rounding(steps: Array) -> Mask:
    """Whether neighbours tie between the ends' plateaus, or the first step looks like a last digit."""
    moved = (steps > 0).cumsum(axis=1)
    ties = ((steps == 0) & (moved > 0) & (moved < moved[:, -1:])).any(axis=1)
    following = along(
        steps, np.minimum((steps > 0).argmax(axis=1)[:, None] + np.arange(3), steps.shape[1] - 1)
    )
    multiples = following / following[:, :1]
    whole = (np.abs(multiples - multiples.round()) < 0.01 * np.minimum(multiples, 10)).all(axis=1)
    rounded: Mask = ties | whole | _is_round(following[:, 0], digits=1, tolerance=1e-6)
    return rounded


def _is_round(values: Array, *, digits: int, tolerance: float) -> Mask:
    scaled = values / 10 ** (np.floor(np.log10(values)) + 1 - digits)
    close: Mask = np.abs(np.round(scaled) / scaled - 1) < tolerance
    return close


def _cut_short(stack: Stack, distance: Array, current: Array, scatter: Array) -> Mask:
    """Whether the last node alone is at the limit: a steepening curve whose last step suddenly falls short.

    The arrays run backwards from the forward end.
    """
    steps = (distance[:, 1:5] - distance[:, :4]).T
    last, *earlier = (current[:, 1:5] - current[:, :4]).T / steps
    steepening = (earlier[2] > 0) & (earlier[2] <= 1.02 * earlier[1]) & (earlier[1] <= 1.02 * earlier[0])
    # A last step that is longer than the one before may only have been rounded up.
    steepening &= steps[0] <= 1.05 * steps[1:].min(axis=0)
    noise = np.maximum(stack.noise, scatter[:, 3:7].mean(axis=1))
    # Limits are round numbers, or 5 % above one, and then a smaller shortfall convinces.
    limits = np.abs(current[:, :1]) / np.array([1.0, 1.05])
    share = np.where(_is_round(limits, digits=2, tolerance=5e-4).any(axis=1), 0.03, 0.3)
    least = np.maximum(share * earlier[0] * steps[0], np.maximum(10 * noise, 0.005 * stack.scale))
    cut: Mask = steepening & (current[:, 0] < -0.05 * stack.scale) & ((earlier[0] - last) * steps[0] > least)
    return cut


def _stuck(stack: Stack, voltage: Array, current: Array) -> Index:
    """How many readings at the start repeat one point, as when a limited source reports its true voltage."""
    near = 0.5 * np.abs(voltage[:, -1:] - voltage[:, :1]) / stack.valid.sum(axis=1, keepdims=True)
    steady = 2e-3 * np.abs(current[:, :1]) + 5 * stack.noise[:, None]
    same = (np.abs(voltage - voltage[:, :1]) <= near) & (np.abs(current - current[:, :1]) <= steady)
    count = same.argmin(axis=1)
    # In a repeated, dwelling or finely stepped sweep, the next readings crowd together as well.
    following = stack.valid & (np.arange(voltage.shape[1]) >= count[:, None])
    crowd = (following & (np.abs(voltage - pick(voltage, count)[:, None]) <= near)).sum(axis=1)
    # A load that dwells at open or short circuit is at no limit.
    off_axes = (np.abs(current[:, 0]) > 0.02 * stack.scale) & (
        np.abs(voltage[:, 0]) > 0.02 * np.abs(voltage[:, -1])
    )
    return np.where(off_axes & (count >= 3) & (count > 2 * crowd), count, 0)


def find_dropouts(stack: Stack) -> Mask:
    """Readings of no current where a falling curve can have none: a contact was open for a while."""
    current = np.where(stack.valid, stack.current, 0.0)
    level = np.maximum(current.max(axis=1), 0.05 * stack.scale)[:, None]
    generates_later = np.maximum.accumulate(current[:, ::-1], axis=1)[:, ::-1] > 0.2 * level
    conducted_earlier = np.minimum.accumulate(current, axis=1) < -0.2 * level
    silent = stack.valid & (np.abs(current) < 1e-3 * level) & (generates_later | conducted_earlier)
    # One alone may be a true zero crossing, of the other half of a hysteretic sweep or of noise.
    paired = silent[:, 1:] & silent[:, :-1]
    convincing = paired.any(axis=1) & (level[:, 0] > 100 * stack.noise)
    return np.asarray(silent & convincing[:, None])


def find_spikes(stack: Stack) -> Mask:
    """The few lone readings that jump far out of an otherwise falling curve."""
    current, count = stack.current, stack.valid.sum(axis=1)
    before, here, after = current[:, :-2], current[:, 1:-1], current[:, 2:]
    jump = np.zeros_like(current)
    jump[:, 1:-1] = np.maximum(here - np.maximum(before, after), np.minimum(before, after) - here)
    jump[:, 0] = current[:, 1:3].min(axis=1) - current[:, 0]
    last_but = np.maximum(pick(current, count - 2), pick(current, count - 3))
    jump[np.arange(len(stack)), count - 1] = current[:, -1] - last_but
    least = np.maximum(10 * stack.noise, np.maximum(0.02 * np.abs(stack.current_at_zero), 1e-3 * stack.scale))
    spikes: Mask = (jump > least[:, None]) & stack.valid & (stack.node_count >= 8)[:, None]
    # A spike makes its neighbour look like a smaller one.
    spikes[:, 1:] &= jump[:, 1:] >= jump[:, :-1]
    spikes[:, :-1] &= jump[:, :-1] >= jump[:, 1:]
    for row, place in zip(*spikes.nonzero(), strict=True):
        near = np.r_[jump[row, max(place - 8, 0) : max(place - 1, 0)], jump[row, place + 2 : place + 9]]
        level = np.abs(current[row, max(place - 1, 0) : place + 2]).min()
        spikes[row, place] = jump[row, place] > max(6 * near.max(initial=0.0), 0.02 * level)
    return np.asarray(spikes & (spikes.sum(axis=1) <= np.maximum(1, count // 25))[:, None])


def find_transients(stack: Stack) -> Mask:
    """The first readings of a lit curve, where they jump and then die away onto its flat part."""
    found, end = np.zeros_like(stack.valid), _TRANSIENT + _SETTLED
    if stack.valid.shape[1] < 2 * end:
        return found
    voltage, current = stack.node_voltage[:, :end], stack.node_current[:, :end]
    level, drop = current[:, _TRANSIENT], current[:, _TRANSIENT] - current[:, -1]
    slope = drop / (voltage[:, _TRANSIENT] - voltage[:, -1])
    excess = current - level[:, None] - slope[:, None] * (voltage - voltage[:, _TRANSIENT, None])
    steps = np.abs(np.diff(excess, axis=1))
    digit = _last_digit(np.abs(np.diff(stack.node_current, axis=1)))
    # A cell's own bend changes little from one step to the next, so its first step is like the later ones.
    usual = np.maximum(steps[:, _TRANSIENT:].max(axis=1), np.maximum(2 * stack.noise, digit / 2))
    abrupt = (steps[:, 0] > 5 * usual) & (np.abs(excess[:, 0]) > 0.005 * level)
    flat = (level > 0.02 * stack.scale) & (np.abs(drop) < 0.05 * level) & (stack.node_count >= 2 * end)
    unsettled = np.abs(excess[:, :_TRANSIENT]) > np.maximum(2 * usual, 5e-4 * level)[:, None]
    # What is left of a decay under the noise would still tilt the line to Isc, so as many again go.
    count = np.minimum(2 * unsettled.cumprod(axis=1).sum(axis=1) - 1, _TRANSIENT) * (abrupt & flat)
    return np.asarray(stack.valid & (stack.node < count[:, None]))

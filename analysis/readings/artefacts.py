"""Find readings that describe the instrument and not the cell: plateaus, dropouts, spikes and transients."""

import numpy as np

from ivbench.analysis.curve import Array, Mask
from ivbench.analysis.numerics.stack import FEWEST_VOLTAGES, Index, Stack, along, pick
from ivbench.analysis.readings.rounding import voltage_digit

_STEEPEST_KNEE = 50.0  # Voc/a, that is ln(Iph/I0), of the best cells at room temperature.
_ROOM_TEMPERATURE = 300.0
_LEAST_VOC = 0.1  # of the last voltage. A zero crossing before that is a dark curve's.
_OFF_AXIS = (
    0.02  # of the largest current or voltage. Closer to an axis is open or short circuit, not a limit.
)
_LARGEST_EXPONENT = 600  # exp() of more would overflow.

# Plateaus. Currents are shares of the largest.
_FLAT = 0.01  # A plateau varies by no more.
_SHORTEST_PLATEAU = 0.3  # of the mean step, so that repeats of one voltage are none.
_SHORT_RUN, _CHANCE_SPREAD = 5, 4  # Fewer readings may be flat by chance, to this many times the noise.
_FEWEST_EQUAL = 4  # So many equal readings, in a curve that is not rounded, are exactly flat.
_CLEAR_DROP, _EXACT_SPREAD = 0.005, 1e-4  # After such a run, this drop is a corner, and this hides none.
_LOOK_AHEAD = (0.002, 0.01, 0.03)  # of the sweep: where the drop after a corner is looked for.
_SHARP_CORNER = 3  # times the drop that a diode could have there.
_FORWARD_GENTLENESS = 4  # In forward bias a diode never flattens, so a corner this much gentler will do.
_SAME_PLATEAU = 1.5  # times the spread at the corner, so that noise does not end the plateau early.
_WHOLE_MULTIPLE = 0.01  # Steps within this of multiples of the first are counts of a last digit.

# One clipped reading at the forward end.
_SLOPE_TOLERANCE, _STEP_TOLERANCE = 1.02, 1.05  # What rounding can add to a slope and to a voltage step.
_OVERRANGE = 1.05  # Limits are round numbers, or this much above one.
_SHORTFALL_AT_ROUND, _SHORTFALL = 0.03, 0.3  # of the last step: at a round current, a small one convinces.
_FORWARD_CURRENT = 0.05  # of the largest. A limit is met only well past Voc.

# A voltage stuck at the limit.
_STEADY, _STEADY_OVER_NOISE = 2e-3, 5  # A limit holds to this share of itself, plus noise.
_FEWEST_STUCK = 3

# Dropouts. Currents are shares of the photocurrent.
_LEAST_PHOTOCURRENT = 0.05  # of the largest current: what stands in for it in the dark.
_SILENT, _FLOWING = 1e-3, 0.2  # An open contact reads less than the first, among readings above the second.
_QUIET_METER = 100  # The photocurrent over the noise. With less, noise may pass for silence.

# Spikes.
_OVER_NOISE = 10  # Gaussian noise never jumps so far.
_LEAST_SPIKE, _LEAST_DARK_SPIKE = 0.02, 1e-3  # of Isc or the current there, and of the largest current.
_NEIGHBOURS, _OVER_NEIGHBOURS = 8, 6  # On each side. Where they jump too, the stretch is just noisy.
_READINGS_PER_SPIKE = 25  # More spikes than that are the curve's own noise.

# Start transients. Currents are shares of the flat part's.
_TRANSIENT, _SETTLED = 8, 7  # The readings that may be settling, and those after them that show the line.
_ABRUPT, _LEAST_TRANSIENT = 5, 0.005  # The first step over the usual one, and the first reading's excess.
_FLAT_PART = 0.05  # The settled readings fall by less, or they are on the knee.
_SETTLED_TO = 5e-4  # A smaller excess does not move Isc.
_EVEN_STEPS = 3  # Where steps differ by more, the cell's own slope may look like a jump.

# A ragged tail. Currents are shares of Isc.
_KNEE, _PAST_VOC = 0.05, 1.02  # The current lost where the knee starts, and where the tail does.
_LEAST_RAGGED = 0.003
_RAGGED_OVER_NOISE = 20  # An extrapolation from three readings has 4.5 times their noise.
_MOST_JITTER = 5e-5  # of the voltage. Up to this, uneven steps are taken for noise in the voltage.
_HISTORY, _LEAST_HISTORY = 8, 4  # The readings before, which show how well the curve can be foreseen.
_OVER_HISTORY, _OVER_BEND = 8, 1.5  # times their RMS miss in current, and their largest in its logarithm


def find_clipped(stack: Stack, temperature: Array) -> Mask:
    """The readings of oriented curves that sit at a current limit, at either end of the sweep."""
    voltage, current = stack.node_voltage, stack.node_current
    places, last = np.arange(voltage.shape[1]), stack.node_count[:, None] - 1
    crossing = pick(voltage, np.minimum((current > 0).sum(axis=1), places[-1]))
    reach = np.where(
        crossing > _LEAST_VOC * np.abs(voltage[:, -1]), crossing, (voltage[:, -1] - voltage[:, 0]) / 2
    )
    rate = (_STEEPEST_KNEE * np.fmax(1.0, _ROOM_TEMPERATURE / temperature) / reach)[:, None]
    low = _plateau(stack, voltage - voltage[:, :1], current, rate) * (current[:, 0] > _OFF_AXIS * stack.scale)
    backwards = np.maximum(last - places, 0)
    distance, end_current = voltage[:, -1:] - along(voltage, backwards), along(current, backwards)
    high = _plateau(stack, distance, end_current, rate / _FORWARD_GENTLENESS)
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
    long_enough = distance > _SHORTEST_PLATEAU * distance[:, -1:] / count
    flat = long_enough & (places < count - 2) & (spread <= _FLAT * scale)
    run = np.maximum(spread, np.where(places < _SHORT_RUN, _CHANCE_SPREAD * noise, noise))
    steps = np.abs(current[:, 1:] - current[:, :-1])
    digit = _last_digit(steps)[:, None]
    run = np.where(spread == 0, np.maximum(np.minimum(digit, _CHANCE_SPREAD * noise), noise), run)
    exact = (spread == 0) & (places + 1 >= _FEWEST_EQUAL) & ~_shows_rounding(steps)[:, None]
    growth = np.expm1(np.minimum(rate * distance, _LARGEST_EXPONENT))
    sharpness = np.zeros_like(spread)
    for share in _LOOK_AHEAD:
        ahead = np.minimum(places + np.ceil(share * count).astype(np.intp), places[-1])
        drop = along(spread, ahead)
        hidden = np.where(exact & (drop > _CLEAR_DROP * scale), np.minimum(run, _EXACT_SPREAD * scale), run)
        sharpness = np.fmax(sharpness, drop / hidden * growth / along(growth, ahead))
    sharpness = np.where(flat, sharpness, 0.0)
    length = (spread <= _SAME_PLATEAU * pick(spread, sharpness.argmax(axis=1))[:, None]).sum(axis=1)
    return np.where(sharpness.max(axis=1) >= _SHARP_CORNER, length, 0)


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
    whole = (np.abs(multiples - multiples.round()) < _WHOLE_MULTIPLE * np.minimum(multiples, 10)).all(axis=1)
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
    steepening = (
        (earlier[2] > 0)
        & (earlier[2] <= _SLOPE_TOLERANCE * earlier[1])
        & (earlier[1] <= _SLOPE_TOLERANCE * earlier[0])
    )
    # A last step that is longer than the one before may only have been rounded up.
    steepening &= steps[0] <= _STEP_TOLERANCE * steps[1:].min(axis=0)
    noise = np.maximum(stack.noise, scatter[:, 3:7].mean(axis=1))
    limits = np.abs(current[:, :1]) / np.array([1.0, _OVERRANGE])
    share = np.where(_is_round(limits, digits=2, tolerance=5e-4).any(axis=1), _SHORTFALL_AT_ROUND, _SHORTFALL)
    least = np.maximum(
        share * earlier[0] * steps[0], np.maximum(_OVER_NOISE * noise, _CLEAR_DROP * stack.scale)
    )
    forward = current[:, 0] < -_FORWARD_CURRENT * stack.scale
    cut: Mask = steepening & forward & ((earlier[0] - last) * steps[0] > least)
    return cut


def _stuck(stack: Stack, voltage: Array, current: Array) -> Index:
    """How many readings at the start repeat one point, as when a limited source reports its true voltage."""
    near = 0.5 * np.abs(voltage[:, -1:] - voltage[:, :1]) / stack.valid.sum(axis=1, keepdims=True)
    steady = _STEADY * np.abs(current[:, :1]) + _STEADY_OVER_NOISE * stack.noise[:, None]
    same = (np.abs(voltage - voltage[:, :1]) <= near) & (np.abs(current - current[:, :1]) <= steady)
    count = same.argmin(axis=1)
    # In a repeated, dwelling or finely stepped sweep, the next readings crowd together as well.
    following = stack.valid & (np.arange(voltage.shape[1]) >= count[:, None])
    crowd = (following & (np.abs(voltage - pick(voltage, count)[:, None]) <= near)).sum(axis=1)
    off_axes = (np.abs(current[:, 0]) > _OFF_AXIS * stack.scale) & (
        np.abs(voltage[:, 0]) > _OFF_AXIS * np.abs(voltage[:, -1])
    )
    return np.where(off_axes & (count >= _FEWEST_STUCK) & (count > 2 * crowd), count, 0)


def find_dropouts(stack: Stack) -> Mask:
    """Readings of no current where a curve must have some: a contact was open, or the light came late."""
    current = np.where(stack.valid, stack.current, 0.0)
    highest = current.max(axis=1)
    lit = highest > np.maximum(_SILENT * stack.scale, _QUIET_METER * stack.noise)
    level = np.where(lit, highest, np.maximum(highest, _LEAST_PHOTOCURRENT * stack.scale))[:, None]
    generates_later = np.maximum.accumulate(current[:, ::-1], axis=1)[:, ::-1] > _FLOWING * level
    conducted_earlier = np.minimum.accumulate(current, axis=1) < -_FLOWING * level
    silent = stack.valid & (np.abs(current) < _SILENT * level) & (generates_later | conducted_earlier)
    # One alone may be a true zero crossing, of the other half of a hysteretic sweep or of noise.
    paired = silent[:, 1:] & silent[:, :-1]
    convincing = paired.any(axis=1) & (level[:, 0] > _QUIET_METER * stack.noise)
    # Before the light comes on, a leaky cell's current is small but not silent.
    unlit = (np.abs(current) < _FLOWING * level).cumprod(axis=1).sum(axis=1)
    after = along(current, np.minimum(unlit[:, None] + np.arange(1, 4), current.shape[1] - 1))
    late = lit & (after > (1 - _FLOWING) * level).all(axis=1)
    return np.asarray(
        (silent & convincing[:, None]) | (np.arange(current.shape[1]) < (unlit * late)[:, None])
    )


def find_spikes(stack: Stack) -> Mask:
    """The few lone readings that jump far out of an otherwise falling curve."""
    current, count = stack.current, stack.valid.sum(axis=1)
    before, here, after = current[:, :-2], current[:, 1:-1], current[:, 2:]
    jump = np.zeros_like(current)
    jump[:, 1:-1] = np.maximum(here - np.maximum(before, after), np.minimum(before, after) - here)
    jump[:, 0] = current[:, 1:3].min(axis=1) - current[:, 0]
    last_but = np.maximum(pick(current, count - 2), pick(current, count - 3))
    jump[np.arange(len(stack)), count - 1] = current[:, -1] - last_but
    least = np.maximum(_LEAST_SPIKE * np.abs(stack.current_at_zero), _LEAST_DARK_SPIKE * stack.scale)
    least = np.maximum(least, _OVER_NOISE * stack.noise)
    spikes: Mask = (jump > least[:, None]) & stack.valid & (stack.node_count >= _NEIGHBOURS)[:, None]
    # A spike makes its neighbour look like a smaller one.
    spikes[:, 1:] &= jump[:, 1:] >= jump[:, :-1]
    spikes[:, :-1] &= jump[:, :-1] >= jump[:, 1:]
    for row, place in zip(*spikes.nonzero(), strict=True):
        earlier = jump[row, max(place - _NEIGHBOURS, 0) : max(place - 1, 0)]
        near = np.r_[earlier, jump[row, place + 2 : place + _NEIGHBOURS + 1]]
        level = np.abs(current[row, max(place - 1, 0) : place + 2]).min()
        spikes[row, place] = jump[row, place] > max(
            _OVER_NEIGHBOURS * near.max(initial=0), _LEAST_SPIKE * level
        )
    return np.asarray(spikes & (spikes.sum(axis=1) <= np.maximum(1, count // _READINGS_PER_SPIKE))[:, None])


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
    abrupt = (steps[:, 0] > _ABRUPT * usual) & (np.abs(excess[:, 0]) > _LEAST_TRANSIENT * level)
    flat = (level > _OFF_AXIS * stack.scale) & (np.abs(drop) < _FLAT_PART * level)
    flat &= stack.node_count >= 2 * end
    flat &= np.diff(voltage).max(axis=1) < _EVEN_STEPS * np.diff(voltage).min(axis=1)
    unsettled = np.abs(excess[:, :_TRANSIENT]) > np.maximum(2 * usual, _SETTLED_TO * level)[:, None]
    # What is left of a decay under the noise would still tilt the line to Isc, so as many again go.
    count = np.minimum(2 * unsettled.cumprod(axis=1).sum(axis=1) - 1, _TRANSIENT) * (abrupt & flat)
    return np.asarray(stack.valid & (stack.node < count[:, None]))


def find_ragged_tail(stack: Stack) -> Mask:
    """The readings of a lit curve past Voc, from where they abruptly stop following the ones before.

    The logarithm of the current lost is foreseen by a parabola through the last three. A barrier's roll-over
    is smooth, and so stays.
    """
    found, i_sc = np.zeros_like(stack.valid), stack.current_at_zero
    past = (i_sc > _OFF_AXIS * stack.scale) & (stack.node_current.min(axis=1) < (1 - _PAST_VOC) * i_sc)
    digit = voltage_digit(stack.node_voltage, stack.node_valid)
    for row in np.flatnonzero(past).tolist():
        voltage, current = stack.nodes(row)
        lost = 1 - current / i_sc[row]
        first = int(np.count_nonzero(np.maximum.accumulate(lost) < _KNEE))
        x, slopes = voltage[first:], np.log(np.maximum(lost[first:], _KNEE))
        if len(x) <= 3 + _LEAST_HISTORY:
            continue
        for order in (1, 2, 3):
            slopes = np.diff(slopes) / (x[order:] - x[:-order])
        bend = np.abs(slopes) * (x[3:] - x[2:-1]) * (x[3:] - x[1:-2]) * (x[3:] - x[:-3])
        reached = np.maximum.accumulate(lost[first:])[3:]
        miss = bend * reached
        jitter = max(digit[row] / 4, min(np.median(np.abs(np.diff(x, 2))), _MOST_JITTER * x[-1]))
        noise = np.maximum(
            stack.noise[row] / i_sc[row], jitter * np.abs(np.diff(lost[first:]) / np.diff(x))[1:-1]
        )
        large = miss > np.maximum(_LEAST_RAGGED, _RAGGED_OVER_NOISE * noise)
        # The first reading past Voc stays: in a coarse sweep, the knee itself is that abrupt.
        crossed = np.r_[False, reached[:-1] > 1]
        for k in np.flatnonzero(large & crossed & (reached > _PAST_VOC)).tolist():
            before = slice(max(k - _HISTORY, 0), k)
            if k < _LEAST_HISTORY or bend[k] < _OVER_BEND * bend[before].max() or large[k:].mean() < 0.5:
                continue
            if miss[k] > _OVER_HISTORY * np.sqrt(np.mean(miss[before] ** 2)):
                # The one before may be the first that is off, only by less.
                start = first + 3 + k - (reached[k - 1] > _PAST_VOC and reached[k - 2] > 1)
                found[row] = stack.valid[row] & (stack.node[row] >= start)
                break
    return found

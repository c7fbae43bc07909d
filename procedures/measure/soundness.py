"""Finding dropouts, steps of the light and pauses in a measurement's own readings. No I/O."""

from collections import deque
from collections.abc import Callable, Sequence
from itertools import pairwise
from statistics import fmean

import numpy as np

from ivbench.analysis.curve import Array
from ivbench.analysis.notices import Notice
from ivbench.procedures.control.flaws import Flaw

_SOLID_CURRENT = 1e-7  # Amperes below which noise and charging currents can look like anything.
# Jumps, as shares of the current. The least that counts in a sweep keeps Pmp within 1 %.
_LEAST_JUMP = 0.005
LEAST_JUMP_WHILE_HELD = 0.02
LEAST_JUMP_OF_VOC = 0.003  # Voc follows only the logarithm of the light: this is about 6 % of it.
DROPOUT = 0.2
_GONE = 0.01  # The share of a held signal that stray light may leave.
_THROUGH_VOC = 0.005  # The share of a sweep over which a sound cell may give next to nothing.
_NOTHING = 1e-4  # The share of the photocurrent that an open contact still shows.
_OVER_SCATTER = 8.0  # Times the usual change of a held signal, which noise all but never reaches.
# A slope overshoots its neighbours' by less in an S-shape, or where a change of range lets a slow cell relax.
_OVER_CURVATURE = 0.75
_DIODE_VOLTS = 0.05  # Twice kT/q.
# The scatter is judged on the smoothest points. For white noise, their second differences reach 0.94 σ.
_QUIET_SHARE = 0.3
_QUIET_ROUGHNESS = 0.94
_OVER_ROUGHNESS = 13.0  # Five standard deviations of a second difference.


def jump(size: float, where: str) -> Flaw:
    """The flaw of a signal that changed at once by this share of itself."""
    if size > DROPOUT:
        return Flaw(
            Notice("dropout", f"The signal dropped out {where}, as when a contact or the lamp fails."), size
        )
    message = f"The signal jumped by {100 * size:.1f} % {where}, as when the light steps or a contact moves."
    return Flaw(Notice("signal_jump", message), size, may_be_a_quirk=True)


def pause(seconds: float) -> Flaw:
    """The flaw of a measurement that stood still for this long."""
    message = f"The readings paused for {seconds:.3g} s, as when the computer sleeps or is too busy."
    return Flaw(Notice("paused", message), seconds, may_be_a_quirk=True)


def _legs(voltage: Array) -> list[slice]:
    """The stretches, of four points or more, over which the voltage only rises or only falls."""
    direction = np.sign(np.diff(voltage))
    ends = [0, *(np.flatnonzero(np.diff(direction)) + 1), len(direction)]
    return [
        slice(first, last + 1) for first, last in pairwise(ends) if last - first >= 3 and direction[first]
    ]


def _jump_sizes(voltage: Array, current: Array, scale: Array) -> tuple[Array, float]:
    """Each step's jump as a share of `scale`, or 0; and the scatter of a reading.

    Along a smooth curve each slope lies between its neighbours. What lies outside them is a jump.
    """
    width, slope = np.abs(np.diff(voltage)), np.diff(current) / np.diff(voltage)
    roughness = float(np.quantile(np.abs(np.diff(slope)) * width[1:], _QUIET_SHARE))
    low, high = np.minimum(slope[:-2], slope[2:]), np.maximum(slope[:-2], slope[2:])
    outside = np.abs(slope[1:-1] - np.clip(slope[1:-1], low, high))
    # Between points that lie far apart, a falling curve may bend as fast as a diode's exponential.
    bend = np.clip(np.expm1(np.minimum(width[1:-1] / _DIODE_VOLTS, 2.0)), _OVER_CURVATURE, None)
    outside[outside < np.where(slope[1:-1] < 0, bend, _OVER_CURVATURE) * np.minimum(abs(low), abs(high))] = (
        0.0
    )
    # An end has one neighbour, but a cell's current never rises with its voltage.
    jumps = np.concatenate([slope[:1].clip(0), outside, slope[-1:].clip(0)]) * width
    least = np.full(len(jumps), _LEAST_JUMP)
    least[[0, -1]] = DROPOUT  # A slow cell's transient is part of those readings.
    sizes = jumps / np.maximum(scale[:-1], scale[1:])
    counts = (sizes > least) & (jumps > _OVER_ROUGHNESS * roughness)
    # Going into a dropout or out of it, the current rises with the voltage, from nothing or to nothing.
    weaker, stronger = np.sort(np.abs([current[:-1], current[1:]]), axis=0)
    solid = stronger > np.maximum(_LEAST_JUMP * scale[1:], 3 * roughness)
    drops_out = (slope > 0) & solid & (weaker < _GONE * stronger)
    return np.where(drops_out, 1.0, sizes * counts), roughness / _QUIET_ROUGHNESS


def _flat_at_zero(voltage: Array, current: Array, photocurrent: float) -> list[Flaw]:
    """A flaw if a lit cell's current stays at nothing for longer than it takes to pass through Voc."""
    dead = voltage[np.abs(current) < _NOTHING * photocurrent]
    if len(dead) < 2 or np.ptp(dead) <= _THROUGH_VOC * np.ptp(voltage):
        return []
    message = f"No current flows from {dead.min():.3g} V to {dead.max():.3g} V: a contact fails, or blocks."
    return [Flaw(Notice("signal_jump", message), np.ptp(dead) / np.ptp(voltage), may_be_a_quirk=True)]


def sweep_flaws(
    voltages: Sequence[float],
    currents: Sequence[float],
    photocurrent: float,
    error: Callable[[float], float] = lambda current: 0.0,
) -> tuple[list[Flaw], float]:
    """A sweep's worst jump, if it has one, and the scatter of its readings [A].

    Parameters
    ----------
    voltages, currents : sequence of float
        As set, and as read. A current in compliance or overflow is NaN. [V, A]
    photocurrent : float
        Isc as read just before, or 0. [A]
    error : callable
        The SMU's limit of error for a current of a given size, by which a change of range may jump. [A]
    """
    known = np.isfinite(currents)
    all_voltage, all_current = np.asarray(voltages)[known], np.asarray(currents)[known]
    if len(all_current) < 4 or max(photocurrent, np.abs(all_current).max()) < _SOLID_CURRENT:
        return [], 0.0
    # Against the photocurrent where there is one: far forward currents would hide its loss.
    least = max(photocurrent, all_current.max(), 0.05 * np.abs(all_current).max())
    worst, scatter = (0.0, 0.0), 0.0
    for leg in _legs(all_voltage):
        voltage, current = all_voltage[leg], all_current[leg]
        scale = np.maximum(np.abs(current), least)
        sizes, scatter = _jump_sizes(voltage, current, scale)
        for step in np.flatnonzero(sizes):
            if sizes[step] > _LEAST_JUMP + error(np.abs(current[step : step + 2]).max()) / scale[step]:
                worst = max(worst, (float(sizes[step]), float(voltage[step])))
    if worst[0]:
        return [jump(worst[0], f"near {worst[1]:.3g} V")], scatter
    return _flat_at_zero(all_voltage, all_current, photocurrent), scatter


class HeldSignal:
    """Follows a signal that should change smoothly, such as the current of a soak.

    `scale` is the size against which a change is judged while the signal itself is smaller, and `least` the
    share of it from which a jump counts.
    """

    def __init__(self, scale: float, least: float = LEAST_JUMP_WHILE_HELD) -> None:
        self._scale = scale
        self._least = least
        self._last = 0.0
        self._changes: deque[float] | None = None

    def restart(self) -> None:
        """After a gap, a transient is to be expected. A signal that is still gone is not."""
        self._changes = None

    def is_gone(self, value: float) -> bool:
        """Whether the signal has fallen to nothing since the last sound reading."""
        last = abs(self._last)
        return last > max(LEAST_JUMP_WHILE_HELD * self._scale, _SOLID_CURRENT) and abs(value) < _GONE * last

    def jump_to(self, value: float) -> float:
        """Take the next reading. Returns the share by which it jumped, or 0."""
        last, changes = self._last, self._changes
        if changes is None:
            self._last, self._changes = value, deque(maxlen=5)
            return 0.0
        change = abs(value - last)
        size = change / max(self._scale, abs(last), abs(value), _SOLID_CURRENT)
        if not changes:
            sudden = abs(last) < _GONE * abs(value)
        else:  # A transient only ever slows down.
            sudden = change > _OVER_SCATTER * fmean(changes) or (size > DROPOUT and change > 2 * changes[-1])
        if not (sudden and size > DROPOUT):
            self._last = value
            changes.append(change)
        return size if sudden and size > self._least else 0.0

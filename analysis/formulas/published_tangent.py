"""Rs and n as Warashina and Ushirokawa find them, for their own formulas to take.

Their line, −dV/dI = Rs + a/(Isc − I), knows no shunt, and neither do their formulas. The shunt's loss then
shows as a higher n, so the pair suits the formulas better than the cell's true Rs and n do.
"""

from collections.abc import Sequence

import numpy as np

from ivbench.analysis.curve import Array
from ivbench.analysis.numerics.stack import Stack, along, stackable
from ivbench.analysis.results import CurveResult

_LOST_SHARES = (0.2, 2.0)  # Isc − I over Isc. Nearer to Isc, eqs. 16 and 17 make the errors large.
_CHORDS = 24  # In a denser sweep, neighbours' slopes would be mostly noise.


def published_tangents(results: Sequence[CurveResult], i_sc: Array) -> tuple[Array, Array]:
    """Each curve's intercept Rs in Ω and slope n·Ns·kT/q in V. NaN with no `i_sc`, or under two tangents."""
    found = np.full((2, len(results)), np.nan)
    lit = np.flatnonzero(np.isfinite(i_sc)).tolist()
    for places in stackable([results[place].curve for place in lit]):
        rows = [lit[place] for place in places]
        stack = Stack.of_curves([results[row].curve for row in rows], [results[row].used for row in rows])
        found[:, rows] = _lines(stack, i_sc[rows, None])
    return found[0], found[1]


def _lines(stack: Stack, i_sc: Array) -> tuple[Array, Array]:
    lost = i_sc - stack.node_current
    inside = stack.node_valid & (lost >= _LOST_SHARES[0] * i_sc) & (lost <= _LOST_SHARES[1] * i_sc)
    stride = np.maximum(inside.sum(axis=1, keepdims=True) // _CHORDS, 1)
    ends = inside & ((inside.cumsum(axis=1) - 1) % stride == 0)
    first = np.argsort(~ends, axis=1, kind="stable")
    lost, voltage, chord = along(lost, first), along(stack.node_voltage, first), along(ends, first)[:, 1:]
    count = chord.sum(axis=1, keepdims=True)

    def mean(values: Array) -> Array:
        means: Array = np.where(chord, values, 0.0).sum(axis=1, keepdims=True) / count
        return means

    # A chord's slope is the mean of −dV/dI along it, so it pairs with the mean of 1/(Isc − I).
    x, y = np.diff(np.log(lost)) / np.diff(lost), np.diff(voltage) / np.diff(lost)
    slope = mean((x - mean(x)) * y) / mean((x - mean(x)) ** 2)
    return (mean(y) - slope * mean(x))[:, 0], slope[:, 0]

"""How far the light warms a cell, from the fall of its Voc after the light comes on.

Voc(t) = Voc(0) − fall·(1 − exp(−t/τ))
"""

import math
from typing import NamedTuple

import numpy as np

from ivbench.analysis.curve import Array
from ivbench.analysis.numerics.estimates import fit_line

_FEWEST_READINGS = 8
_SLOWEST = 3.0  # Of the record's length. A longer time constant looks like a straight line.
_MOST_MISSED = 10.0  # Time constants. Keeps the margin finite.


class Transient(NamedTuple):
    """In V: the whole `fall`, its `margin`, and the part `seen` in the record. A rise is negative."""

    fall: float
    margin: float
    seen: float
    scatter: float
    time_constant: float


def fit_transient(time: Array, v_oc: Array, unseen: float) -> Transient | None:
    """Fit one exponential to Voc in V against seconds. None with too few readings.

    The light came on at most `unseen` seconds before time zero.
    """
    known = np.isfinite(v_oc)
    if known.sum() < _FEWEST_READINGS:
        return None
    time, v_oc = time[known], v_oc[known]
    constants = np.geomspace(max(time[0], time[-1] / 100), _SLOWEST * time[-1], 120)
    decays = np.exp(-time / constants[:, None])
    lines = [fit_line(decay, v_oc) for decay in decays]
    misfits = np.array([np.std(v_oc - line(decay)) for line, decay in zip(lines, decays, strict=True)])
    best = int(misfits.argmin())
    fall, constant = float(lines[best].slope.value), float(constants[best])
    missed = fall * math.expm1(min(unseen / constant, _MOST_MISSED)) / 2
    # Flicker and a second time constant leave smooth residuals, which don't average out.
    margin = math.hypot(lines[best].slope.margin + 4 * misfits[best], missed)
    return Transient(
        fall + missed, margin, fall * float(np.ptp(decays[best])), float(misfits[best]), constant
    )

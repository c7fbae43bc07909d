"""The difference between two variations, with an interval that counts substrates and not pixels.

Pixels of one substrate share its luck, so each substrate's mean is one observation. The interval is Welch's
(Biometrika 34, 28, 1947), or Student's for pairs where every substrate carries both variations.
"""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean

import numpy as np
from scipy.special import stdtrit

from ivbench.analysis.groups.results import Difference
from ivbench.analysis.results import Interval

_ROUNDING = 1e-9

BySubstrate = Mapping[str, Sequence[float]]


def difference(own: BySubstrate, other: BySubstrate) -> Difference:
    """The mean over the substrates of `own`, less that over those of `other`.

    Parameters
    ----------
    own, other
        The value of each cell, by its substrate. A name in both is one substrate that carries both.
    """
    first, second = ([fmean(values) for values in group.values()] for group in (own, other))
    value, shared = fmean(first) - fmean(second), own.keys() == other.keys()
    if len(own) == len(other) == 1:
        cells = _welch(value, *own.values(), *other.values())
        if shared:  # what the substrate adds to both cancels
            return Difference(value=value, interval=cells, replicates="cells")
        return Difference(value=value, interval_of_cells=cells)
    if shared:
        steps = [fmean(own[name]) - fmean(other[name]) for name in own]
        interval = _around(value, _variance(steps) / len(steps), len(steps) - 1)
        return Difference(value=value, interval=interval, replicates="paired substrates")
    return Difference(value=value, interval=_welch(value, first, second))


def _welch(value: float, first: Sequence[float], second: Sequence[float]) -> Interval | None:
    fewer, more = sorted((first, second), key=len)
    if len(more) < 2:
        return None
    if len(fewer) < 2:  # a lone one is taken to scatter as the others do
        return _around(value, _variance(more) * (1 + 1 / len(more)), len(more) - 1)
    parts = [(_variance(values) / len(values), len(values) - 1) for values in (first, second)]
    total = sum(part for part, _ in parts)
    freedom = 1 / sum((part / total) ** 2 / count for part, count in parts) if total else 1
    # Two or three repeats may agree by luck, and Welch's count would then lean on the larger group.
    return _around(value, total, min(freedom, 2 * (len(fewer) - 1)))


def _variance(values: Sequence[float]) -> float:
    return float(np.var(values, ddof=1)) if np.ptp(values) > _ROUNDING * np.abs(values).max() else 0.0


def _around(value: float, variance: float, freedom: float) -> Interval | None:
    """None where nothing scatters: the repeats are then copies of one measurement."""
    margin = float(stdtrit(freedom, 0.975)) * math.sqrt(variance)
    return (value - margin, value + margin) if margin else None

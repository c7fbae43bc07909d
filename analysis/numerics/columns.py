"""Between frozen results, where a missing value is None, and arrays, where it is NaN."""

import math
from collections.abc import Iterable, Mapping, Sequence
from operator import attrgetter

import numpy as np

from ivbench.analysis.curve import Array, Curve

Row = dict[str, float | None]


def column(records: Iterable[object], name: str) -> Array:
    """One attribute of each record."""
    return np.array(list(map(attrgetter(name), records)), dtype=np.float64)


def current_areas(curves: Sequence[Curve]) -> Array:
    """The area in m² that each curve's current flows through, which for a density is 1."""
    return np.where([curve.basis == "density" for curve in curves], 1.0, column(curves, "area"))


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def rows(columns: Mapping[str, Array]) -> list[Row]:
    """One dict for each position in the columns."""
    lists = [np.where(np.isfinite(values), values, np.array(None)).tolist() for values in columns.values()]
    return [dict(zip(columns, values, strict=True)) for values in zip(*lists, strict=True)]

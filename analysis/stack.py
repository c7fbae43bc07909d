"""Many curves as the rows of one array, and linear algebra in which no row can affect another.

A curve's numbers must not depend on its companions, down to the last bit. So a row's padded length follows
from its own length alone, sums run along the last, contiguous axis, and nothing goes through BLAS.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ivbench.analysis.curve import Array, Mask
from ivbench.analysis.readings import Index, Readings

_POINTS_AT_ONCE = 16384
_LONGEST_SHARED = 2048  # NumPy may split a longer sum at places that depend on the number of rows.


@dataclass(frozen=True, eq=False)
class Stack:
    """`Readings` row by row. Padding repeats a row's last value, and `valid` is false there."""

    voltage: Array
    current: Array
    valid: Mask
    node: Index
    node_voltage: Array
    node_current: Array
    node_valid: Mask
    scatter: Array
    noise: Array

    @classmethod
    def of(cls, rows: Sequence[Readings]) -> Self:
        places = np.arange(_padded_length(max(len(row.voltage) for row in rows)))

        def layout(lengths: list[int]) -> tuple[Index, Mask]:
            length = np.array(lengths)[:, None]
            return length.cumsum()[:, None] - length + np.minimum(places, length - 1), places < length

        points, valid = layout([len(row.voltage) for row in rows])
        nodes, node_valid = layout([len(row.node_voltage) for row in rows])
        return cls(
            voltage=np.concatenate([row.voltage for row in rows])[points],
            current=np.concatenate([row.current for row in rows])[points],
            valid=valid,
            node=np.concatenate([row.node for row in rows])[points],
            node_voltage=np.concatenate([row.node_voltage for row in rows])[nodes],
            node_current=np.concatenate([row.node_current for row in rows])[nodes],
            node_valid=node_valid,
            scatter=np.concatenate([row.scatter for row in rows])[nodes],
            noise=np.array([row.noise for row in rows]),
        )

    def node_sums(self, values: Array) -> Array:
        """The sum of a value over each node's readings."""
        rows, width = values.shape
        places = (self.node + width * np.arange(rows)[:, None]).ravel()
        sums = np.bincount(places, (values * self.valid).ravel(), minlength=values.size)
        return np.asarray(sums, dtype=np.float64).reshape(rows, width)


def _padded_length(count: int) -> int:
    step = max(8, 1 << max(count.bit_length() - 3, 0))
    return -(-count // step) * step


def stackable(rows: Sequence[Readings]) -> Iterator[list[int]]:
    """Groups of positions whose readings share a padded length, each small enough to stay in the cache."""
    groups = defaultdict(list)
    for place, row in enumerate(rows):
        groups[_padded_length(len(row.voltage))].append(place)
    for width, places in groups.items():
        size = _POINTS_AT_ONCE // width if width <= _LONGEST_SHARED else 1
        for start in range(0, len(places), size):
            yield places[start : start + size]


def pick(values: Array, places: Index) -> Array:
    """One value from each row."""
    return values[np.arange(len(values)), places]


def products(left: Array, right: Array) -> Array:
    """left·rightᵀ for each curve: (curves, j, points) and (curves, k, points) give (curves, j, k)."""
    sums: Array = np.multiply(left[:, :, None], right[:, None], order="C").sum(axis=-1)
    return sums


def project(rows: Array, vector: Array) -> Array:
    """rows·vector for each curve: (curves, j, k) and (curves, k) give (curves, j)."""
    sums: Array = np.multiply(rows, vector[:, None], order="C").sum(axis=-1)
    return sums


def combine(weights: Array, rows: Array) -> Array:
    """weights·rows for each curve: (curves, j, k) and (curves, k, points) give (curves, j, points)."""
    total = weights[:, :, 0, None] * rows[:, None, 0]
    for k in range(1, rows.shape[1]):
        total += weights[:, :, k, None] * rows[:, None, k]
    return total


def invert(matrices: Array, damping: Array | float = 1e-14) -> Array:
    """The inverse of each normal matrix, after adding `damping` times its diagonal.

    A parameter whose row and column are zero keeps them at zero. A singular matrix gives huge values or NaN.
    """
    size = matrices.shape[-1]
    diagonal = np.arange(size)
    norm = np.sqrt(np.abs(matrices[:, diagonal, diagonal]))
    scale = np.where(norm > 0, 1 / norm, 0.0)
    outer = scale[:, :, None] * scale[:, None]
    # Curves along the last axis, so that each step of Gauss-Jordan elimination is one long loop.
    work = np.ascontiguousarray((matrices * outer).transpose(1, 2, 0))
    work[diagonal, diagonal] += np.where(norm.T > 0, damping, 1.0)
    for k in range(size):
        pivot, factors = 1 / work[k, k], work[:, k].copy()
        factors[k] = 0
        work[:, k] = 0
        work[k, k] = 1
        work[k] *= pivot
        work -= factors[:, None] * work[k]
    inverse: Array = np.multiply(work.transpose(2, 0, 1), outer, order="C")
    return inverse

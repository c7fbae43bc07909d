"""Linear algebra on one small problem for each curve, in which no curve can affect another."""

import numpy as np

from ivbench.analysis.curve import Array, Mask


def _contract(subscripts: str, left: Array, right: Array) -> Array:
    # The order of a sum follows the layout, so the layout must always be the same.
    result: Array = np.einsum(subscripts, np.ascontiguousarray(left), np.ascontiguousarray(right))
    return result


def products(left: Array, right: Array) -> Array:
    """left·rightᵀ for each curve: (curves, j, points) and (curves, k, points) give (curves, j, k)."""
    return _contract("cjp,ckp->cjk", left, right)


def project(rows: Array, vector: Array) -> Array:
    """rows·vector for each curve: (curves, j, k) and (curves, k) give (curves, j)."""
    return _contract("cjk,ck->cj", rows, vector)


def combine(weights: Array, rows: Array) -> Array:
    """weights·rows for each curve: (curves, j, k) and (curves, k, points) give (curves, j, points)."""
    return _contract("cjk,ckp->cjp", weights, rows)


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


def solve(matrices: Array, vectors: Array, damping: Array) -> Array:
    """`invert` and then `project`, in one step."""
    diagonal = np.arange(matrices.shape[-1])
    norm = np.sqrt(np.abs(matrices[:, diagonal, diagonal]))
    scale = np.where(norm > 0, 1 / norm, 0.0)
    work = matrices * scale[:, :, None] * scale[:, None]
    work[:, diagonal, diagonal] = 1 + damping[:, None]
    solved: Array = np.linalg.solve(work, (vectors * scale)[:, :, None])[:, :, 0] * scale
    return solved


def invert_triangular(lower: Array, kept: Mask) -> Array:
    """The inverse of each lower triangular matrix, with zeros in the rows that are not `kept`."""
    inverse, pivots = np.zeros_like(lower), kept / np.diagonal(lower, axis1=-2, axis2=-1)
    scaled = lower * -pivots[..., None]
    for k in range(lower.shape[-1]):
        np.matmul(scaled[..., k, None, :k], inverse[..., :k, :k], out=inverse[..., k, None, :k])
        inverse[..., k, k] = pivots[..., k]
    return inverse

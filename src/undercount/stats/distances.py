"""Distances between points. Each function gives the square matrix: exactly symmetric, with zeros on the diagonal."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from undercount.runtime.arrays import Floats, is_large, seen_in, spans
from undercount.runtime.threads import in_threads

# The number of differences above which the compiled kernel beats SciPy: before numba is imported, and after.
BREAK_EVEN_COLD, BREAK_EVEN_WARM = 10**9, 10**7
COMMON = 0.04  # of the rows. A sparse product costs the square of a column's prevalence, and beyond this BLAS wins
STRIP = 256  # rows


def precision(height: int, width: int) -> Any:
    """Single precision is enough for a distance, and halves the time and memory of a large table."""
    return np.float32 if is_large(height, width) else np.float64


def manhattan(points: Floats) -> Floats:
    if len(points) * points.size >= (BREAK_EVEN_WARM if "numba" in sys.modules else BREAK_EVEN_COLD):
        from undercount.stats.cityblock import cityblock

        return cityblock(points)
    return from_lower(len(points), points.dtype, lambda rows: _differences(points, rows))


def euclidean(points: Floats) -> Floats:
    """Centres `points` in place."""
    points -= points.mean(axis=0)
    lengths, rounding = np.vecdot(points, points), 16 * np.finfo(points.dtype).eps

    def lower(rows: slice) -> Floats:
        both = lengths[rows, None] + lengths[: rows.stop]
        squares = both - 2 * (points[rows] @ points[: rows.stop].T)
        return np.sqrt(np.where(squares > rounding * both, squares, 0))

    return from_lower(len(points), points.dtype, lower)


def with_totals(presence: sparse.csr_array, weights: Floats) -> sparse.csr_array:
    """The points of `jaccard`: probabilities of presence times the weights' roots, and last their weighted sum."""
    totals = sparse.csr_array((presence @ weights)[:, None])
    weighted = presence.copy()
    weighted.data *= np.sqrt(weights)[weighted.indices]
    return sparse.hstack([weighted, totals], format="csr")


def jaccard(points: sparse.csr_array) -> Floats:
    """1 - E[shared] / E[in either], for every pair of samples.

    With branches as the features and their lengths as the weights, this is unweighted UniFrac.
    """
    products, totals = lower_products(points[:, :-1]), points[:, [-1]].toarray().ravel()

    def lower(rows: slice) -> Floats:
        either = totals[rows, None] + totals[: rows.stop] - (shared := products(rows))
        return np.asarray(np.clip((either - shared) / np.maximum(either, 1e-30), 0, 1))

    return from_lower(points.shape[0], points.dtype, lower)


def lower_products(points: sparse.csr_array) -> Callable[[slice], Floats]:
    """A function for `from_lower` that gives the inner products of sparse rows."""
    is_common = seen_in(points) > COMMON * points.shape[0]
    common, rare = points[:, is_common].toarray(), points[:, ~is_common]
    return lambda rows: common[rows] @ common[: rows.stop].T + (rare[: rows.stop] @ rare[rows].T).toarray().T


def from_lower(n: int, dtype: Any, lower: Callable[[slice], Floats]) -> Floats:
    """Build a symmetric matrix in threads. `lower` gives a strip of its rows, up to the last one's diagonal."""
    matrix = np.empty((n, n), dtype)

    def fill(rows: slice) -> None:
        strip = lower(rows)
        corner = np.tril(strip[:, rows], -1)
        strip[:, rows] = corner + corner.T
        matrix[rows, : rows.stop], matrix[: rows.start, rows] = strip, strip[:, : rows.start].T

    in_threads(fill, spans(n, min(STRIP, max(n // 8, 64)))[::-1])
    return matrix


def _differences(points: Floats, rows: slice) -> Floats:
    from scipy.spatial.distance import cdist  # slow to import, and seldom needed

    return np.asarray(cdist(points[rows], points[: rows.stop], "cityblock"))

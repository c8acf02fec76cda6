"""The principal axes of samples."""

import numpy as np
from scipy import sparse

from undercount.runtime.arrays import Floats, spans
from undercount.runtime.threads import in_threads
from undercount.stats.distances import STRIP
from undercount.stats.svd import leading_eigh, leading_svd


def principal_axes(points: Floats, most: int) -> tuple[Floats, Floats]:
    """The rows' scores on the first axes, and each axis's share of the variance. Centres `points` in place."""
    points -= points.mean(axis=0)
    total = float(np.einsum("ij,ij->i", points, points).sum(dtype=float))
    vectors, values, _ = leading_svd(points, most)
    return signed(vectors * values), values**2 / (total or 1)


def doubly_centred_axes(points: sparse.csr_array, most: int) -> tuple[Floats, Floats]:
    """Likewise for a sparse matrix whose rows are centred too, as log-ratios are."""
    (n, p), squares = points.shape, float(points.data @ points.data)
    of_rows, of_columns = points.mean(axis=1), points.mean(axis=0) - points.mean()
    total = squares - p * of_rows @ of_rows - n * of_columns @ of_columns
    if total <= 1e-12 * squares:  # all rows are alike
        return np.zeros((n, most)), np.zeros(most)
    vectors, values, _ = leading_svd(points, most, (np.c_[of_rows, np.ones(n)], np.vstack([np.ones(p), of_columns])))
    return signed(vectors * values), values**2 / total


def signed(scores: Floats) -> Floats:
    """An axis has no direction of its own, so let its furthest sample be positive."""
    return np.asarray(scores * np.sign(scores[np.abs(scores).argmax(axis=0), np.arange(scores.shape[1])]))


def gower(distances: Floats) -> Floats:
    """The inner products of points that are centred and have these distances, which it overwrites."""
    inner, blocks = distances, spans(len(distances), STRIP)

    def squared(rows: slice) -> Floats:
        inner[rows] *= inner[rows] / -2
        return np.asarray(inner[rows].mean(axis=1))  # along the rows, whose sums NumPy keeps accurate

    means = np.concatenate(in_threads(squared, blocks))
    others = means - means.mean()
    in_threads(lambda rows: np.subtract(inner[rows], means + others[rows, None], out=inner[rows]), blocks)
    return inner


def take_out(inner: Floats, basis: Floats, fit: Floats) -> None:
    """Change the inner products of points X to those of X - basis @ fit @ X."""
    explained = fit.astype(inner.dtype) @ inner
    cross = explained.T - basis @ (explained @ fit.T) / 2
    left, right = np.c_[cross, basis].astype(inner.dtype), np.c_[basis, cross].astype(inner.dtype)
    for rows in spans(len(inner), STRIP):
        inner[rows] -= left[rows] @ right.T


def principal_coordinates(distances: Floats, most: int, without: Floats | None = None) -> tuple[Floats, Floats]:
    """Like `principal_axes`, from distances alone, which it overwrites. Shares are of the sum of all eigenvalues.

    The points first lose what the orthonormal columns `without` explain.
    """
    inner = gower(distances)
    if without is not None:
        take_out(inner, without, without.T)
    values, vectors = leading_eigh(inner, most)
    values = np.maximum(values, 0)
    return signed(vectors * np.sqrt(values)), values / (np.trace(inner) or 1)

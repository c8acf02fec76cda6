"""The principal axes of samples."""

import numpy as np

from undercount.runtime.arrays import Floats
from undercount.stats.svd import leading_eigh, leading_svd


def principal_axes(points: Floats, most: int) -> tuple[Floats, Floats]:
    """The rows' scores on the first axes, and each axis's share of the variance. Centres `points` in place."""
    points -= points.mean(axis=0)
    total = float(np.einsum("ij,ij->i", points, points).sum(dtype=float))
    vectors, values, _ = leading_svd(points, most)
    return signed(vectors * values), values**2 / (total or 1)


def signed(scores: Floats) -> Floats:
    """An axis has no direction of its own, so let its furthest sample be positive."""
    return np.asarray(scores * np.sign(scores[np.abs(scores).argmax(axis=0), np.arange(scores.shape[1])]))


def gower(distances: Floats) -> Floats:
    """The inner products of points that are centred and have these distances, which it overwrites."""
    inner = np.square(distances, out=distances)
    inner /= -2
    means = inner.mean(axis=1)  # along the rows, whose sums NumPy keeps accurate
    inner -= means
    inner -= (means - means.mean())[:, None]
    return np.asarray(inner)


def principal_coordinates(distances: Floats, most: int) -> tuple[Floats, Floats]:
    """Like `principal_axes`, from distances alone, which it overwrites. Shares are of the sum of all eigenvalues."""
    inner = gower(distances)
    values, vectors = leading_eigh(inner, most)
    values = np.maximum(values, 0)
    return signed(vectors * np.sqrt(values)), values / (np.trace(inner) or 1)

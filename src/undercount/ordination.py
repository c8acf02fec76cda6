"""Distances between samples, and their principal axes."""

import numpy as np
from scipy.sparse.linalg import svds

from undercount.arrays import Flags, Floats, Integers


def nearly_empty(depth: Integers) -> Flags:
    """Samples with under a tenth of the lower quartile's reads.

    The quartile, and not the median, so that a whole group of shallow samples is not among them.
    """
    return depth < np.quantile(depth[depth > 0], 0.25) / 10


def common_floor(depth: Integers) -> float:
    """Half a read in the shallowest sample that is not nearly empty. Below that, values follow depth."""
    return 0.5 / float(depth[~nearly_empty(depth)].min())


def principal_axes(points: Floats, most: int) -> tuple[Floats, Floats]:
    """The rows' scores on the first axes, and each axis's share of the variance. Centres `points` in place."""
    points -= points.mean(axis=0)
    total = float(np.einsum("ij,ij->i", points, points).sum(dtype=float))
    if total and min(points.shape) > 20 * most:
        start = np.random.default_rng(0).standard_normal(min(points.shape))
        vectors, values, _ = svds(points, most, v0=start.astype(points.dtype))
    else:
        vectors, values, _ = np.linalg.svd(points, full_matrices=False)
    top = np.argsort(-values)[:most]
    return signed(vectors[:, top] * values[top]), values[top] ** 2 / (total or 1)


def signed(scores: Floats) -> Floats:
    """An axis has no direction of its own, so let its furthest sample be positive."""
    return np.asarray(scores * np.sign(scores[np.abs(scores).argmax(axis=0), np.arange(scores.shape[1])]))

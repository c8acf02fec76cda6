"""Intervals for diversity, calibrated on the table at hand.

Going from a quarter of the reads to all of them should move an index by as much as its variance falls.
The intervals are widened by however much further the indices really move.
"""

import numpy as np

from undercount.arrays import Floats
from undercount.lazy import special

KEPT_READS = 0.25
LEAST_SAMPLES = 5
# How much of the excess variance is left at full depth. Part of Shannon's is bias from taxa not yet seen,
# which fades faster than the noise does. Simpson's index hardly feels those taxa.
LASTING = np.array([0.5, 1])


def widening(thinned: Floats, whole: Floats, level: float) -> Floats:
    """The factor for each index, from both fits' samples x indices x (mean, variance). It is at least 1."""
    # A variance can fail to fall, by chance.
    learned = np.maximum(thinned[..., 1] - whole[..., 1], thinned[..., 1] / 10) + 1e-300
    surprise = np.abs(whole[..., 0] - thinned[..., 0]) / np.sqrt(learned)
    excess = np.maximum((np.quantile(surprise, level, axis=0) / special.ndtri((1 + level) / 2)) ** 2 - 1, 0)
    return np.asarray(np.sqrt(1 + LASTING * excess))


def limits(moments: Floats, factors: Floats, level: float, n_taxa: int) -> tuple[Floats, Floats]:
    """The low and high ends, samples x (Shannon, Simpson), within the values that each index can take."""
    margin = special.ndtri((1 + level) / 2) * factors * np.sqrt(moments[..., 1])
    possible = [0, 1 / n_taxa], [np.log(n_taxa), 1]
    return np.clip(moments[..., 0] - margin, *possible), np.clip(moments[..., 0] + margin, *possible)

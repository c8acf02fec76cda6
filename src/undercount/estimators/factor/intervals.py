"""Intervals for diversity, calibrated on the table that the model was fitted to.

Going from a quarter of the reads to all of them should move an index by as much as its variance falls.
The intervals are widened by however much further the indices really move.
"""

from statistics import NormalDist

import numpy as np

from undercount.runtime.arrays import Floats

KEPT_READS = 0.25  # few enough that the indices move
TOLERANCE = 0.01  # of the second fit. More sweeps change the widths less than another seed does
LEAST_SAMPLES, MOST_SAMPLES = 5, 2000  # for a quantile to mean anything, and beyond which it no longer changes
# How much of the excess variance is left at full depth. Part of Shannon's is bias from taxa not yet seen,
# which fades faster than the noise does. Simpson's index hardly feels those taxa.
LASTING = np.array([0.5, 1])
LEVELS = np.linspace(0.01, 0.99, 99)
UNCALIBRATED = np.ones((len(LEVELS), 2))


def widening(thinned: Floats, whole: Floats) -> Floats:
    """LEVELS x indices of factors that are at least 1, from both fits' `index_moments`."""
    # A variance can fail to fall, by chance.
    learned = np.maximum(thinned[..., 1] - whole[..., 1], thinned[..., 1] / 10) + 1e-300
    surprise = np.abs(whole[..., 0] - thinned[..., 0]) / np.sqrt(learned)
    ratio = np.quantile(surprise, LEVELS, axis=0) / np.array([[_deviations(level)] for level in LEVELS])
    return np.asarray(np.sqrt(1 + LASTING * np.maximum(ratio**2 - 1, 0)))


def _deviations(level: float) -> float:
    return -NormalDist().inv_cdf((1 - level) / 2)


def limits(moments: Floats, calibration: Floats, level: float, n_taxa: int) -> tuple[Floats, Floats]:
    """The low and high ends, samples x (Shannon, Simpson), within the values that each index can take."""
    factors = np.array([np.interp(level, LEVELS, by_level) for by_level in calibration.T])
    margin = _deviations(level) * np.sqrt(factors**2 * moments[..., 1] + moments[..., 2])
    possible = [0, 1 / n_taxa], [np.log(n_taxa), 1]
    return np.clip(moments[..., 0] - margin, *possible), np.clip(moments[..., 0] + margin, *possible)

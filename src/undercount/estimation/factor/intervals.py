"""Intervals for diversity, calibrated on the table that the model was fitted to.

If the posterior is calibrated, the mean squared change in an index between a fit to a quarter of the reads and a fit
to all of them equals the fall in its posterior variance. The intervals are widened by the observed excess.
"""

from statistics import NormalDist

import numpy as np

from undercount.runtime.arrays import Floats

KEPT_READS = 0.25  # the share kept by thinning: small enough that the indices change
TOLERANCE = 0.01  # of the second fit. More iterations change the widths less than another seed does
LEAST_SAMPLES, MOST_SAMPLES = 5, 2000  # a quantile needs the former, and is stable beyond the latter
# How much of the excess variance is left at full depth. Part of Shannon's is bias from taxa not yet seen,
# which fades faster than the noise does. Simpson's index hardly depends on those taxa.
PERSISTENCE = np.array([0.5, 1])
LEVELS = np.linspace(0.01, 0.99, 99)
UNCALIBRATED = np.ones((len(LEVELS), 2))


def inflation_factors(thinned: Floats, whole: Floats) -> Floats:
    """The factors, at least 1, that widen each index's interval at each of `LEVELS`, from two `index_moments`."""
    # A variance can fail to fall, by chance.
    variance_drop = np.maximum(thinned[..., 1] - whole[..., 1], thinned[..., 1] / 10) + 1e-300
    z_scores = np.abs(whole[..., 0] - thinned[..., 0]) / np.sqrt(variance_drop)
    ratio = np.quantile(z_scores, LEVELS, axis=0) / np.array([[_critical_z(level)] for level in LEVELS])
    return np.asarray(np.sqrt(1 + PERSISTENCE * np.maximum(ratio**2 - 1, 0)))


def _critical_z(level: float) -> float:
    return -NormalDist().inv_cdf((1 - level) / 2)


def limits(moments: Floats, calibration: Floats, level: float, n_taxa: int) -> tuple[Floats, Floats]:
    """The low and high ends, samples x (Shannon, Simpson), within the values that each index can take."""
    factors = np.array([np.interp(level, LEVELS, by_level) for by_level in calibration.T])
    margin = _critical_z(level) * np.sqrt(factors**2 * moments[..., 1] + moments[..., 2])
    possible = [0, 1 / n_taxa], [np.log(n_taxa), 1]
    return np.clip(moments[..., 0] - margin, *possible), np.clip(moments[..., 0] + margin, *possible)

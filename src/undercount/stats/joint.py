"""The F test of several effects at once, from their contrasts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from undercount.runtime.arrays import Floats
from undercount.stats.contrast import TINY, Contrast, Reduced


class Joint(NamedTuple):
    """One column for each response."""

    mean_square: Floats  # of the effects
    variance: Floats  # of a unit's noise
    effects: Floats  # the numerator's degrees of freedom
    freedom: Floats  # the denominator's

    @property
    def p_value(self) -> Floats:
        return np.asarray(special.fdtrc(self.effects, self.freedom, self.mean_square / self.variance))


def joint(contrasts: Sequence[Contrast], fits: Sequence[Reduced], is_within: bool) -> Joint:
    """The contrasts must be orthogonal by least squares.

    Between units this is the F test of a linear model. Within subjects it is that of a repeated-measures analysis of
    variance, with Huynh and Feldt's (1976) correction for responses that are correlated or unequally variable.
    """
    mean_square, variance = np.mean([fit.z**2 for fit in fits], axis=0), np.mean([f.variance for f in fits], axis=0)
    freedom, ones = float(np.mean([contrast.freedom for contrast in contrasts])), np.ones(len(variance))
    if not is_within or len(contrasts) == 1:
        return Joint(mean_square, variance, len(contrasts) * ones, freedom * ones)
    scores = np.zeros((len(variance), max(len(contrast.involved) for contrast in contrasts), len(contrasts)))
    for place, (contrast, fit) in enumerate(zip(contrasts, fits, strict=True)):
        weights = contrast.weights[:, None]
        scores[:, np.flatnonzero(contrast.involved), place] = (weights * (fit.units - weights * fit.z)).T
    covariance = scores.transpose(0, 2, 1) @ scores
    apparent = np.einsum("jkk->j", covariance) ** 2 / (np.sum(covariance**2, axis=(1, 2)) + TINY**3)
    effects = np.clip(((freedom + 1) * apparent - 2) / np.maximum(freedom - apparent, 1e-3), 1, len(contrasts))
    return Joint(mean_square, variance, effects, freedom * effects)

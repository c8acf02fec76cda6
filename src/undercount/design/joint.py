"""The F test of several effects at once, from their contrasts."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from undercount.design.contrast import Contrast
from undercount.runtime.arrays import Floats
from undercount.stats.linear import TINY
from undercount.stats.tails import Score


def joint_p_value(contrasts: Sequence[Contrast], values: Floats, scores: Sequence[Score] = ()) -> float:
    """Between units this is the F test of a linear model, and within subjects that of a repeated-measures analysis.

    Correlated or unequally variable effects get Box's (1954) reduced degrees of freedom, and within subjects Huynh and
    Feldt's (1976) correction to those. `scores` are the values' own, if they include further errors.
    """
    values, units = values[:, None], contrasts[0].units
    scores = scores or [contrast.score(values) for contrast in contrasts]
    df = float(np.mean([contrast.degrees_of_freedom for contrast in contrasts]))
    if len(contrasts) == 1:
        return float(scores[0].t_test(df).p_value[0])
    ratio = sum(score.effect[0] ** 2 for score in scores) / sum(score.variance[0] for score in scores)

    weights = np.array([contrast.weights for contrast in contrasts])
    residuals = np.zeros(weights.shape)
    for own, contrast in zip(residuals, contrasts, strict=True):
        partial = contrast.partial_residuals(values)[:, 0]
        own[contrast.is_informative] = partial - contrast.informative_weights * (contrast.informative_weights @ partial)
    pooled = np.bincount(units.strata, np.max(residuals**2, axis=0)) / np.bincount(units.strata)
    parts = weights * np.where(units.is_flipped, residuals, np.sqrt(pooled)[units.strata])
    covariance = parts @ parts.T
    numerator_df = np.trace(covariance) ** 2 / (np.sum(covariance**2) + TINY**3)
    if flipped := float(np.sum(weights[:, units.is_flipped] ** 2) / np.sum(weights**2)):
        numerator_df = ((df + 1) * numerator_df - 2) / max(df - numerator_df, TINY)
    numerator_df = np.clip(numerator_df, 1, len(contrasts))
    return float(special.fdtrc(numerator_df, df * (1 + flipped * (numerator_df - 1)), ratio))

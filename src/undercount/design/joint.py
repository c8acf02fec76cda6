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

    Effects that are correlated or unequally variable have fewer degrees of freedom (Box 1954), which subjects' own
    responses understate (Huynh and Feldt 1976). `scores` are the values' own, if they have further errors.
    """
    values, units = values[:, None], contrasts[0].units
    scores = scores or [contrast.score(values) for contrast in contrasts]
    degrees = float(np.mean([contrast.degrees_of_freedom for contrast in contrasts]))
    if len(contrasts) == 1:
        return float(scores[0].t_test(degrees).p_value[0])
    ratio = sum(score.effect[0] ** 2 for score in scores) / sum(score.variance[0] for score in scores)

    weights = np.array([contrast.weights for contrast in contrasts])
    residuals = np.zeros(weights.shape)
    for own, contrast in zip(residuals, contrasts, strict=True):
        reduced = contrast.reduced(values)[:, 0]
        own[contrast.carries] = reduced - contrast.carried * (contrast.carried @ reduced)
    pooled = np.bincount(units.strata, np.max(residuals**2, axis=0)) / np.bincount(units.strata)
    parts = weights * np.where(units.is_flipped, residuals, np.sqrt(pooled)[units.strata])
    covariance = parts @ parts.T
    effects = np.trace(covariance) ** 2 / (np.sum(covariance**2) + TINY**3)
    if flipped := float(np.sum(weights[:, units.is_flipped] ** 2) / np.sum(weights**2)):
        effects = ((degrees + 1) * effects - 2) / max(degrees - effects, TINY)
    effects = np.clip(effects, 1, len(contrasts))
    return float(special.fdtrc(effects, degrees * (1 + flipped * (effects - 1)), ratio))

"""Empirical Bayes moderation of the taxa's variances, as in limma."""

import numpy as np
from scipy import special

from undercount.runtime.arrays import Floats


def moderated(variance: Floats, df: float) -> tuple[Floats, float]:
    """The posterior variances and their degrees of freedom (Smyth 2004)."""
    if len(variance) < 2:
        return variance, df
    logs = np.log(np.maximum(variance, 1e-5 * np.median(variance))) - special.digamma(df / 2) + np.log(df / 2)
    excess = np.var(logs, ddof=1) - special.polygamma(1, df / 2)
    # This approximates the inverse of trigamma. The prior cannot be worth more than all the other taxa's residuals.
    prior_df = min(1 + 2 / max(excess, 1e-9), df * (len(variance) - 1))
    prior_variance = np.exp(logs.mean() + special.digamma(prior_df / 2)) / (prior_df / 2)
    return (df * variance + prior_df * prior_variance) / (df + prior_df), df + prior_df

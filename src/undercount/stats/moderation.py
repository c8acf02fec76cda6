"""Each taxon's variance borrows from those of the other taxa."""

import numpy as np
from scipy import special

from undercount.runtime.arrays import Floats


def moderated(variance: Floats, degrees: float) -> tuple[Floats, float]:
    """Variances drawn toward the typical one, and their degrees of freedom (Smyth 2004)."""
    if len(variance) < 2:
        return variance, degrees
    logs = np.log(np.maximum(variance, 1e-5 * np.median(variance))) - special.digamma(degrees / 2) + np.log(degrees / 2)
    scatter = np.var(logs, ddof=1) - special.polygamma(1, degrees / 2)
    # The inverse of trigamma, nearly. The prior cannot be worth more than all the other taxa's residuals.
    prior = min(1 + 2 / max(scatter, 1e-9), degrees * (len(variance) - 1))
    typical = np.exp(logs.mean() + special.digamma(prior / 2)) / (prior / 2)
    return (degrees * variance + prior * typical) / (degrees + prior), degrees + prior

"""Many regressions on one design, and Rubin's rules for pooling them over draws."""

from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from undercount.runtime.arrays import Floats, Integers


class Estimates(NamedTuple):
    effect: Floats  # terms x responses
    variance: Floats
    freedom: Floats | float

    @property
    def p_value(self) -> Floats:
        t = np.divide(self.effect, np.sqrt(self.variance), out=np.zeros_like(self.effect), where=self.variance > 0)
        return np.asarray(2 * special.stdtr(self.freedom, -np.abs(t)))


def least_squares(design: Floats, responses: Floats, clusters: Integers | None = None) -> Estimates:
    """Ordinary least squares for each column of `responses`. `clusters`, numbered from 0, gives robust errors."""
    n, terms = design.shape
    weights = np.linalg.pinv(design)
    effect = weights @ responses
    residuals = responses - design @ effect
    if clusters is None:
        noise = np.einsum("ij,ij->j", residuals, residuals) / (n - terms)
        return Estimates(effect, np.outer(np.square(weights).sum(axis=1), noise), n - terms)
    groups = int(clusters.max()) + 1
    by_cluster = (sparse.csr_array((row, (clusters, np.arange(n)))) @ residuals for row in weights)
    variance = np.array([np.square(scores).sum(axis=0) for scores in by_cluster])
    return Estimates(effect, variance * groups / (groups - 1) * (n - 1) / (n - terms), groups - 1)


def pooled(fits: list[Estimates]) -> Estimates:
    """Rubin's rules, with Barnard and Rubin's degrees of freedom."""
    draws, freedom = len(fits), fits[0].freedom
    effects = np.array([fit.effect for fit in fits])
    between = (1 + 1 / draws) * effects.var(axis=0, ddof=1)
    total = np.mean([fit.variance for fit in fits], axis=0) + between
    missing = np.clip(between / np.maximum(total, 1e-300), 0, 1 - 1e-9)
    observed = (freedom + 1) / (freedom + 3) * freedom * (1 - missing)
    return Estimates(effects.mean(axis=0), total, 1 / (missing**2 / (draws - 1) + 1 / observed))

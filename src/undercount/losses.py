"""The paper's four losses between a true and an estimated composition, both samples x taxa."""

import numpy as np
from scipy.special import rel_entr

from undercount.runtime.arrays import Floats
from undercount.stats.diversity import shannon, simpson


def frobenius(truth: Floats, estimate: Floats) -> float:
    """The Frobenius norm of the error. The paper's tables call it squared, but print the norm."""
    return float(np.linalg.norm(truth - estimate))


def kl_by_sample(truth: Floats, estimate: Floats) -> Floats:
    return np.asarray(rel_entr(truth, estimate).sum(axis=1))


def kl(truth: Floats, estimate: Floats) -> float:
    """The Kullback-Leibler divergence from the truth, averaged over samples."""
    return float(kl_by_sample(truth, estimate).mean())


def shannon_mse(truth: Floats, estimate: Floats) -> float:
    return float(np.mean((shannon(truth) - shannon(estimate)) ** 2))


def simpson_mse(truth: Floats, estimate: Floats) -> float:
    return float(np.mean((simpson(truth) - simpson(estimate)) ** 2))


LOSSES = {loss.__name__: loss for loss in (frobenius, kl, shannon_mse, simpson_mse)}

"""How far the PCR replicates of a specimen disagree, and their weighted sum. Counts are replicates x taxa."""

from collections.abc import Sequence

import numpy as np

from undercount.runtime.arrays import Floats, close

WELL_COUNTED = 5  # expected reads, from which a cell tells of the dispersion
DISPERSIONS = np.r_[0, np.geomspace(1e-3, 3, 36)]
PRIOR_DF = 4  # the weight of the study's variance in a specimen's, which has few degrees of freedom of its own
INDICES = ("shannon", "simpson", "log_richness")


def dispersion(specimens: Sequence[Floats]) -> float:
    """The negative binomial's squared coefficient of variation at which Pearson's statistic has its expected value."""
    pearson, cells = np.zeros(len(DISPERSIONS)), 0
    for counts in specimens:
        if len(counts) > 1:
            weights = counts.sum(axis=1, keepdims=True) / counts.sum()
            seen = counts[:, counts.sum(axis=0) >= WELL_COUNTED * len(counts)]
            expected = weights * seen.sum(axis=0)
            # Each replicate is part of the sum that it is compared with, which takes from both kinds of variance.
            counting, amplifying = expected * (1 - weights), expected**2 * (1 - 2 * weights + np.sum(weights**2))
            squares = (seen - expected) ** 2
            pearson += [np.sum(squares / (counting + value * amplifying)) for value in DISPERSIONS]
            cells += seen.size
    return float(DISPERSIONS[np.argmin(np.abs(pearson - cells))])


def weighted_sum(counts: Floats, dispersion: float) -> Floats:
    """All the reads, in shares that weigh each replicate by its inverse variance under a negative binomial.

    A rare taxon has mostly counting noise, and gets its plain sum. An abundant one has mostly the noise of the PCR,
    which more reads do not lessen, and gets the mean of its shares.
    """
    depth = counts.sum(axis=1, keepdims=True)
    weights = depth / (1 + dispersion * depth * counts.sum(axis=0) / depth.sum())
    shares = np.average(close(counts), axis=0, weights=weights)
    return np.asarray(depth.sum() * close(shares))


def variances_of_indices(specimens: Sequence[Floats]) -> Floats:
    """Specimens x INDICES: the variance that PCR adds to the mean of each one's replicates, beyond counting noise.

    A specimen's own variance is moderated by the study's, as in Smyth (2004). With one PCR it has only the study's.
    """
    sizes = np.array([len(counts) for counts in specimens])[:, None]
    df, repeated = np.maximum(sizes - 1, 0), sizes[:, 0] > 1
    if not repeated.any():
        return np.zeros((len(specimens), len(INDICES)))
    observed, counting = np.stack([_variances(counts) for counts in specimens], axis=1)
    # The study's is a median, since the replicates of blanks disagree wildly. A variance's median is below its mean.
    median_over_mean = (1 - 2 / (9 * df[repeated])) ** 3
    usual = np.maximum(np.median(observed[repeated] / median_over_mean - counting[repeated], axis=0), 0)
    moderated = (PRIOR_DF * usual + df * (observed - counting)) / (PRIOR_DF + df)
    return np.asarray(np.maximum(moderated, 0) / np.maximum(sizes, 1))


def _variances(counts: Floats) -> Floats:
    """That of each index between the replicates, and what counting noise explains of it."""
    if len(counts) < 2:
        return np.zeros((2, len(INDICES)))
    values, noise = np.stack([index(counts) for index in (_shannon, _simpson, _log_richness)], axis=2)
    return np.array([values.var(axis=0, ddof=1), noise.mean(axis=0)])


def _shannon(counts: Floats) -> Floats:
    """Each replicate's index with Miller and Madow's correction, and its variance from counting."""
    depth = counts.sum(axis=1)
    shares = close(counts)
    logs = np.log(np.where(counts > 0, shares, 1))
    entropy = -(shares * logs).sum(axis=1)
    bias = (np.count_nonzero(counts, axis=1) - 1) / (2 * depth)
    return np.array([entropy + bias, ((shares * logs**2).sum(axis=1) - entropy**2) / depth])


def _simpson(counts: Floats) -> Floats:
    depth = counts.sum(axis=1)
    shares = close(counts)
    index = (shares**2).sum(axis=1)
    return np.array([index - (1 - index) / depth, 4 * ((shares**3).sum(axis=1) - index**2) / depth])


def _log_richness(counts: Floats) -> Floats:
    """At half the depth of the shallowest replicate. The variance is unbiased for Poisson counts."""
    depth = counts.sum(axis=1, keepdims=True)
    dropped = 1 - depth.min() / (2 * depth)
    richness = (1 - dropped**counts).sum(axis=1)
    variance = (dropped ** (2 * counts) - (2 * dropped - 1) ** counts).sum(axis=1)
    return np.array([np.log(richness), variance / richness**2])

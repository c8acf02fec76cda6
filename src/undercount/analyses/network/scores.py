"""Normal scores: each cell's expected place in its own feature's distribution, as a standard normal deviate.

For counts the expectation is over the true abundance, given the count, the depth and the pipeline's loss. It has the
same mean at any depth, so depth cannot link two taxa, and no taxon borrows from another, so no model's factors can.
"""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from undercount.detection.curves import Detection
from undercount.runtime.arrays import Floats, SparseCounts, spans
from undercount.stats.linear import distinct_rows, residuals

STEP = 0.5  # of the grid of log abundances
SHAPE = 20.0  # of the gamma that spreads each point of the grid over about its step
ITERATIONS = 15  # of smoothed expectation maximisation (Silverman et al. 1990)
RAREST = 0.02  # reads in the deepest sample: the grid's first point, which stands for absence
HIDDEN = 40  # counts above the floor that a soft loss may have erased
LEAST_IN_SIZE = 30  # taxa. None counts for more than one in so many in a sample's size
TILE = 2 * 10**6  # cells of taxa x samples x grid


class Scores(NamedTuple):
    values: Floats  # samples x features. NaN is a missing measurement
    pull: Floats  # each one's part in the typical taxon. Their products are what centring takes off the correlations
    reliability: Floats  # the part of each true score's variance that the counts show


def scores_of_counts(counts: SparseCounts, depth: Floats, loss: Detection, nuisance: Floats) -> Scores:
    """Relative to the typical taxon, so that one taxon's bloom does not link the others by lowering them all.

    The sizes take out most of a bloom. What is left shifts every log abundance alike, and so each taxon's score in
    proportion to its slope on that; centring on the weighted mean shift, as in a centred log-ratio, takes it out.
    """
    scores, unseen, spreads = _expected_scores(counts, _sizes(counts, depth), depth, loss)
    scores = residuals(scores, nuisance)
    reliability = scores.var(axis=0) / (scores.var(axis=0) + unseen)
    slopes = scores.var(axis=0) / spreads
    parts = slopes / spreads / np.sum(slopes / spreads)
    scores -= np.outer(scores @ (1 / spreads) / np.sum(slopes / spreads), slopes)
    return Scores(scores, np.sqrt(parts / (1 - parts)), reliability)


def _sizes(counts: SparseCounts, depth: Floats) -> Floats:
    """Each sample's reads, in which the taxa that can dominate count for less."""
    size = depth
    for _ in range(5):
        typical = np.sqrt(size**-2.0 @ counts.astype(float).power(2) / len(size))
        size = counts @ np.minimum(1, 1 / (LEAST_IN_SIZE * typical)) + 1
        size *= depth.mean() / size.mean()
    return size


def _expected_scores(
    counts: SparseCounts, size: Floats, depth: Floats, loss: Detection
) -> tuple[Floats, Floats, Floats]:
    """Samples x taxa; and each taxon's mean posterior variance of a score, and standard deviation of log abundance."""
    counts, largest = counts.tocsc(), (counts.max(axis=1).toarray().ravel() / size).max()
    grid = np.arange(np.log(RAREST / size.max()), np.log(largest) + 1, STEP)
    chance = SHAPE / (SHAPE + np.outer(size, np.exp(grid)))  # samples x grid, of the negative binomial
    per_read, constant = np.log1p(-chance), SHAPE * np.log(chance)
    of_zero = _chance_of_zero(chance, depth, loss).astype(np.float32)
    smoothing = special.softmax(-(((grid[:, None] - grid) / STEP) ** 2) / 2, axis=1).astype(np.float32)
    (n, p), edge = counts.shape, 0.5 / len(size)
    scores, unseen, spreads = np.empty((n, p)), np.empty(p), np.empty(p)
    for tile in spans(p, max(TILE // chance.size, 1)):
        cells = counts[:, tile].tocoo()
        likelihood = np.tile(of_zero, (cells.shape[1], 1, 1))
        logs = cells.data[:, None] * per_read[cells.row] + constant[cells.row]
        likelihood[cells.col, cells.row] = np.maximum(special.softmax(logs, axis=1), 1e-20)
        prior = np.ones((len(likelihood), 1, len(grid)), np.float32)
        for _ in range(ITERATIONS):
            prior = prior * ((1 / (likelihood @ prior.mT)).mT @ likelihood) / n @ smoothing + np.float32(1e-6)
        deviates = special.ndtri(np.clip(np.cumsum(prior, axis=2) - prior / 2, edge, 1 - edge))
        total, first, second = (likelihood @ np.concatenate([prior * deviates**k for k in range(3)], axis=1).mT).T
        scores[:, tile], unseen[tile] = first / total, np.mean(second / total - (first / total) ** 2, axis=0)
        spreads[tile] = np.sqrt(np.maximum(prior @ grid**2 - (prior @ grid) ** 2, STEP**2))[:, 0]
    return scores, unseen, spreads


def _chance_of_zero(chance: Floats, depth: Floats, loss: Detection) -> Floats:
    """Samples x grid: that a count is under the floor, or above it and erased."""
    floor = loss.floor(depth)[:, None]
    zero = stats.nbinom.cdf(floor - 1, SHAPE, chance)
    for above in range(HIDDEN if loss.half else 0):
        zero += stats.nbinom.pmf(floor + above, SHAPE, chance) * (1 - loss.soft(floor + above))
    return np.asarray(np.maximum(zero, 1e-20))


def scores_of_measurements(values: Floats, nuisance: Floats) -> Scores:
    """By ranks. Ties, such as all that were not detected, share the mean of their span."""
    is_known = ~np.isnan(values)
    low, high = (stats.rankdata(values, method, axis=0, nan_policy="omit") for method in ("min", "max"))
    low, high = (low - 1) / is_known.sum(axis=0), high / is_known.sum(axis=0)
    scores = (stats.norm.pdf(special.ndtri(low)) - stats.norm.pdf(special.ndtri(high))) / (high - low)
    patterns, codes = distinct_rows(is_known.T)
    for code, rows in enumerate(patterns):
        own = np.ix_(rows, codes == code)
        scores[own] = residuals(scores[own], nuisance[rows])
    return Scores(scores, np.zeros(values.shape[1]), np.ones(values.shape[1]))

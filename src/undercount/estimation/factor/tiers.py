"""Tiers are sets of taxa with the same number of factors. Rare taxa get fewer, since the cost grows with its square."""

from itertools import pairwise

import numpy as np

from undercount.estimation.factor.kernels.posterior import Posterior
from undercount.estimation.factor.rectangles import Layout
from undercount.runtime.arrays import Floats, Integers, SparseCounts, seen_in

LARGE = 2**20  # cells. A smaller table is fitted in a second anyway
# (samples, share, rank): a taxon seen in fewer samples than both that number and that share uses at most that rank.
TIERS = [(3, 0.05, 4), (10, 0.006, 8), (100, 0.02, 16), (300, 0.05, 22)]
# Above WIDE taxa a sample, each taxon's linear system costs more than its cells, so further tiers apply.
WIDE, TIERS_IF_WIDE = 200, [(10, 0.15, 8), (20, 0.3, 16)]
STRATIFYING_SCORES = 4  # the number of leading scores whose signs define strata of samples
TIE_BREAK = 1e-6  # taxa seen in the same one sample are ordered by reads, so that the table's order does not matter


def is_large(counts: SparseCounts) -> bool:
    return bool(counts.shape[0] * counts.shape[1] >= LARGE)


def allowed_ranks(n_samples: int, prevalence: Integers, most: int) -> Integers:
    """The factors that each taxon may use, by the number of samples that have it."""
    ranks = np.full(len(prevalence), most)
    if n_samples * len(ranks) >= LARGE:
        for samples, share, rank in TIERS + TIERS_IF_WIDE if len(ranks) > WIDE * n_samples else TIERS:
            np.minimum(ranks, rank, out=ranks, where=prevalence < min(samples, share * n_samples))
    return ranks


def order_and_ranks(counts: SparseCounts, scores: Floats, layout: Layout) -> tuple[Integers, Integers]:
    """An order of the taxa, and the factors that each may use.

    Taxa with the most factors come first. Within a tier, taxa that occur in similar samples share a tile, so that
    many of the tile's rows are all zeros and can be subsampled.
    """
    (n, p), most = counts.shape, scores.shape[1]
    ranks = allowed_ranks(n, seen_in(counts), most)
    if not is_large(counts):
        return np.arange(p), ranks
    ranks[counts.sum(axis=0).argmax()] = most  # some taxon must use each factor
    tiers = [np.flatnonzero(ranks == rank) for rank in np.unique(ranks)[::-1]]
    if layout.every > 1:
        weights = counts.log1p()
        sums = weights.sum(axis=0)
        mean_scores = np.c_[weights.T @ scores / sums[:, None], TIE_BREAK * sums].astype(np.float32)
        tiers = [tier[_kd_tree_order(mean_scores[tier], layout.width)] for tier in tiers]
    order = np.concatenate(tiers)
    return order, ranks[order]


def sampling_order(counts: SparseCounts, scores: Floats) -> Integers:
    """Each sample's position when sorted by stratum and depth, so that a systematic sample is representative."""
    strata = (scores[:, :STRATIFYING_SCORES] > 0).T
    return np.lexsort((scores.sum(axis=1), counts.sum(axis=1), *strata)).argsort()


def _kd_tree_order(points: Floats, run: int) -> Integers:
    """An order in which each `run` of the points lie close together, by recursive splits on the widest axis."""
    if len(points) <= run:
        return np.arange(len(points))
    order = np.lexsort((points[:, -1], points[:, points.var(axis=0, dtype=float).argmax()]))
    halves = np.split(order, [-(-len(points) // (2 * run)) * run])
    return np.concatenate([half[_kd_tree_order(points[half], run)] for half in halves])


def zeros(sizes: Integers) -> tuple[Posterior, ...]:
    """Loadings with mean and variance 0, in tiers. `sizes` has each taxon's number of loadings."""
    return tuple(
        Posterior.certain(np.zeros((run.stop - run.start, sizes[run.start]), np.float32)) for run in _runs(sizes)
    )


def joined(tiers: tuple[Posterior, ...]) -> Posterior:
    """Join the tiers into one table, in which the loadings that a taxon does not use are 0."""
    return Posterior(*map(np.concatenate, zip(*(tier.padded(tiers[0].size) for tier in tiers), strict=True)))


def split(loadings: Posterior) -> tuple[Posterior, ...]:
    """Undo `joined`."""
    used = loadings.size - np.argmax(loadings.squares[:, ::-1] != 0, axis=1)
    used[0] = loadings.size
    sizes = np.maximum.accumulate(used[::-1])[::-1]
    tiers = (loadings.take(run).leading(sizes[run.start]) for run in _runs(sizes))
    return tuple(Posterior(*(part.copy() for part in tier)) for tier in tiers)


def _runs(sizes: Integers) -> list[slice]:
    return [slice(*ends) for ends in pairwise([0, *np.flatnonzero(np.diff(sizes)) + 1, len(sizes)])]

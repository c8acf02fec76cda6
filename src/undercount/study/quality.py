"""The quality of each sample. Whatever needs to know that a sample is shallow, failed or odd reads it here."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from undercount.detection.depth import shallow
from undercount.runtime.arrays import Flags, Floats, Integers, SparseCounts, close_sparse, row_spans
from undercount.stats.distances import lower_products

ENOUGH_READS = 10_000  # a sample with more is tested, however deep the others are
PURE_TAXA = 3  # the effective number of taxa, exp(Shannon), under which a sample may be a near-pure culture
TIMES_POORER = 8  # than the study's lowest decile, so that naturally dominated communities are not named
LEAST_SAMPLES, LEAST_READS = 10, 100  # to judge a sample's composition against the others'


def nearly_empty(depth: Integers | Floats) -> Flags:
    """The shallow samples that also have too few reads to be tested."""
    return np.asarray(shallow(depth) & (depth < ENOUGH_READS))


@dataclass(frozen=True, eq=False)
class Quality:
    """Flags, one for each sample. Each is worked out on first use."""

    counts: SparseCounts
    depth: Integers

    @cached_property
    def shallow(self) -> Flags:
        return shallow(self.depth)

    @cached_property
    def nearly_empty(self) -> Flags:
        return nearly_empty(self.depth)

    def has_no_diversity(self, common_factor: int) -> Flags:
        """A handful of reads says nothing of a sample's own diversity: its estimate would be that of the others."""
        return np.asarray(self.nearly_empty & (self.depth < LEAST_READS * common_factor))

    @cached_property
    def like_failed_pcr(self) -> Flags:
        """Samples of one or two taxa in a study of diverse ones, as when a PCR amplified a few stray molecules."""
        judged = (self.depth >= LEAST_READS) & ~self.nearly_empty
        if judged.sum() < LEAST_SAMPLES:
            return np.zeros(len(judged), bool)
        terms = self.counts.astype(float)
        shares = terms.data / np.repeat(self.depth, np.diff(terms.indptr))
        terms.data = -shares * np.log(shares)
        taxa = np.exp(terms.sum(axis=1))
        lowest_decile = np.quantile(taxa[judged], 0.1, method="higher")
        return np.asarray(judged & (taxa < min(PURE_TAXA, lowest_decile / TIMES_POORER)))

    @cached_property
    def unlike_the_rest(self) -> Flags:
        """Samples whose nearest neighbour is far beyond what the others' are, and that no other flag explains."""
        judged, unlike = ~self.shallow, np.zeros(len(self.depth), bool)
        if judged.sum() < LEAST_SAMPLES:
            return unlike
        nearest = _hellinger_to_nearest(self.counts[judged])
        low, high = np.quantile(nearest, [0.25, 0.75])
        # On a scale from 0 to 1, so the fence is kept where a wholly foreign sample still crosses it.
        unlike[judged] = nearest > np.clip(high + 3 * (high - low), 0.3, max(0.9, high))
        return unlike & ~self.like_failed_pcr


def _hellinger_to_nearest(counts: SparseCounts) -> Floats:
    products, closest = lower_products(close_sparse(counts).sqrt().astype(np.float32)), np.zeros(counts.shape[0])
    for rows in row_spans(len(closest), len(closest)):
        overlap = np.tril(products(rows), rows.start - 1)
        closest[: rows.stop] = np.maximum(closest[: rows.stop], overlap.max(axis=0))
        closest[rows] = np.maximum(closest[rows], overlap.max(axis=1))
    return np.asarray(np.sqrt(np.maximum(1 - closest, 0)))

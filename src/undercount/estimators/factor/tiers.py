"""Rare taxa use fewer factors. They are most of a large table, and a cell costs the square of its factors."""

import numpy as np

from undercount.runtime.arrays import Integers, SparseCounts

LARGE = 2**20  # cells. A smaller table is fitted in a second anyway
# The factors of the taxa that are seen in under so many samples, and in under such a share of them.
TIERS = [(3, 0.05, 4), (20, 0.006, 8), (100, 0.02, 16)]


def arranged(counts: SparseCounts, most: int) -> tuple[Integers, Integers]:
    """The columns that have reads, those with the most factors first, and the factors that each may use."""
    prevalence = np.bincount(counts.indices[counts.data > 0], minlength=counts.shape[1])
    columns, ranks = np.flatnonzero(prevalence), np.full(counts.shape[1], most)
    if counts.shape[0] * len(columns) >= LARGE:
        for samples, share, rank in reversed(TIERS):
            ranks[prevalence < min(samples, share * counts.shape[0])] = min(rank, most)
    columns = columns[np.argsort(-ranks[columns], kind="stable")]
    return columns, ranks[columns]

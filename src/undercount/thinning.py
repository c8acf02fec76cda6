"""Split reads at random. Under Poisson sampling the two parts are independent."""

import numpy as np

from undercount.arrays import SparseCounts


def split_reads(
    counts: SparseCounts, kept_fraction: float, rng: np.random.Generator
) -> tuple[SparseCounts, SparseCounts]:
    """Keep each read with the given probability. Returns the kept and the held-out counts."""
    kept = counts.copy()
    kept.data = rng.binomial(counts.data, kept_fraction)
    kept.eliminate_zeros()
    return kept, counts - kept

"""Split reads at random. Under Poisson sampling the two parts are independent."""

import numpy as np

from undercount.detection.curves import Detection
from undercount.runtime.arrays import SparseCounts


def split_reads(
    counts: SparseCounts, kept_fraction: float, rng: np.random.Generator
) -> tuple[SparseCounts, SparseCounts]:
    """Keep each read with the given probability. Returns the kept and the held-out counts."""
    kept = shallower(counts, kept_fraction, Detection(), rng)
    return kept, counts - kept


def shallower(
    counts: SparseCounts, kept_fraction: float, detection: Detection, rng: np.random.Generator
) -> SparseCounts:
    """What a shallower run through the same pipeline would have given."""
    kept = counts.copy()
    kept.data = rng.binomial(counts.data, kept_fraction)
    if detection.erases:
        return detection.erase(kept, rng, before=counts.data)
    kept.eliminate_zeros()
    return kept

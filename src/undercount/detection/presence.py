"""Presence as an expectation: the probability that each taxon would be seen if all samples had the same depth."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from undercount.detection.curves import Detection
from undercount.detection.depth import shallow
from undercount.detection.depth_matching import Outcomes, Thinning
from undercount.detection.pipeline import Pipeline
from undercount.runtime.arrays import Floats, Integers, SparseCounts, row_spans


def common_depth(depth: Floats | Integers) -> float:
    """The lowest decile of the depths, so that a poor sample does not set it."""
    return float(np.quantile(depth[~shallow(depth)], 0.1, method="higher"))


def at_common_depth(
    counts: SparseCounts, pipeline: Pipeline, common: float | None = None, known: Detection | None = None
) -> Thinning:
    """The thinning to the depth `common`, by default the counts' `common_depth`. Shallower samples are left alone."""
    depth = np.asarray(counts.sum(axis=1), float)
    target = np.minimum(depth, common or common_depth(depth))
    shares = np.divide(target, depth, out=np.ones(len(depth)), where=depth > 0)
    return Thinning.of(counts, shares, pipeline, known)


def chance_blocks(counts: SparseCounts, thinning: Thinning) -> Iterator[sparse.csr_array]:
    """Each taxon's probability of presence, a few samples at a time."""
    return seen_blocks(thinning.outcomes(counts))


def seen_blocks(cells: Outcomes) -> Iterator[sparse.csr_array]:
    seen = cells.seen.minimum(1)
    return (seen[rows] for rows in row_spans(*seen.shape))

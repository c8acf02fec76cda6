"""The estimators that the paper compares itself with."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import svds

from undercount.arrays import Floats, SparseCounts, close
from undercount.estimators.fit import Fit


class ZeroReplacement(Fit):
    """Zeros become `value`, and then rows are closed. With 0, these are the raw proportions."""

    def __init__(self, counts: SparseCounts, value: float) -> None:
        self.counts, self.value = counts, value

    def composition(self, rows: slice) -> Floats:
        block = self.counts[rows].toarray()
        return close(np.where(block > 0, block, self.value))


class TruncatedSvd(Fit):
    """The best approximation of the counts of a given rank, floored at 0.5 and closed."""

    def __init__(self, counts: SparseCounts, rank: int) -> None:
        self.counts = counts.astype(float)
        if 2 * rank < min(counts.shape):
            start = np.random.default_rng(0).standard_normal(min(counts.shape))
            self.basis = svds(self.counts, rank, v0=start)[2]
        else:
            self.basis = np.linalg.svd(self.counts.toarray(), full_matrices=False)[2][:rank]

    def composition(self, rows: slice) -> Floats:
        return close(np.maximum(self.counts[rows] @ self.basis.T @ self.basis, 0.5))

    def details(self) -> dict[str, Any]:
        return {"rank": len(self.basis)}

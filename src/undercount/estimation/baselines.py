"""The estimators that the paper compares itself with."""

from typing import Any

import numpy as np

from undercount.estimation.base import Fit
from undercount.runtime.arrays import Floats, Integers, SparseCounts, close
from undercount.stats.svd import leading_svd


def replace_zeros(counts: Integers, value: float = 0.5) -> Floats:
    """Zeros become `value`, and then rows are closed. With 0, these are the raw proportions."""
    return close(np.where(counts > 0, counts, value))


class ZeroReplacement(Fit):
    def __init__(self, counts: SparseCounts, value: float) -> None:
        self.counts, self.value = counts, value

    def composition(self, rows: slice) -> Floats:
        return replace_zeros(self.counts[rows].toarray(), self.value)


class TruncatedSvd(Fit):
    """The best approximation of the counts of a given rank, floored at 0.5 and closed."""

    def __init__(self, counts: SparseCounts, rank: int) -> None:
        self.counts = counts.astype(float)
        self.basis = leading_svd(self.counts, rank).right

    def composition(self, rows: slice) -> Floats:
        return close(np.maximum(self.counts[rows] @ self.basis.T @ self.basis, 0.5))

    def details(self) -> dict[str, Any]:
        return {"rank": len(self.basis)}

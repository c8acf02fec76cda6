"""FactorModel: the fitted taxa, and the one function from a block of samples to its composition."""

from dataclasses import dataclass

import numpy as np

from undercount.arrays import Flags, Floats, SparseCounts, close
from undercount.estimators.factor.cells import mean_share
from undercount.estimators.factor.state import Samples, Taxa, cells
from undercount.estimators.factor.zeros import READS_A_TWO, ZeroScale

LIMIT_Z = 3.09  # the 99.9% point of the normal distribution


@dataclass(frozen=True)
class FactorModel:
    taxa: Taxa  # those that were seen
    seen: Flags
    zero_scale: ZeroScale
    unseen_share: float  # the proportion that each of the others gets

    def composition(self, samples: Samples, counts: SparseCounts) -> Floats:
        """The posterior mean for placed samples, whose `counts` over all taxa are given too."""
        reads = self.unseen_reads(counts)
        reads[:, self.seen] = self.expected_reads(samples)
        return close(reads)

    def expected_reads(self, samples: Samples) -> Floats:
        rectangle, counts = cells(samples, self.taxa), samples.counts.toarray()
        shape = np.outer(rectangle.row_shape, rectangle.column_shape)
        reads: Floats = (counts + shape) * mean_share(rectangle)
        reads *= self.zero_scale.factors(counts, reads, shape)
        # However sure the model is, a cell stays within what its own count allows.
        observed = samples.counts.tocoo()
        within = np.clip(reads[observed.coords], *poisson_limits(observed.data))
        np.minimum(reads, poisson_limits(np.zeros(1))[1], out=reads)
        reads[observed.coords] = within
        return reads

    def unseen_reads(self, counts: SparseCounts) -> Floats:
        """The reads of taxa that the fit never saw, for every column. A new sample keeps what it has."""
        return np.asarray(np.maximum(counts.toarray(), self.unseen_share * counts.sum(axis=1)[:, None]))


def poisson_limits(counts: Floats) -> tuple[Floats, Floats]:
    """The 0.1% and 99.9% limits of a Poisson mean, by Wilson and Hilferty's approximation."""

    def gamma_quantile(shape: Floats, z: float) -> Floats:
        return np.asarray(shape * np.maximum(1 - 1 / (9 * shape) + z / (3 * np.sqrt(shape)), 0) ** 3)

    return gamma_quantile(np.maximum(counts, 1e-9), -LIMIT_Z), gamma_quantile(counts + 1, LIMIT_Z)


def unseen_share(totals: Floats, depletion: float) -> float:
    """Taxa that were never seen share as many reads as there are taxa seen once, up to half a read each.

    Where singletons were erased, the taxa seen twice speak for them, and each may hide a read more.
    """
    reads = np.sum(totals == 1) + depletion * READS_A_TWO * np.sum(totals == 2) + 0.5
    return float(min(reads / max(np.sum(totals == 0), 1), 0.5 + depletion) / totals.sum())

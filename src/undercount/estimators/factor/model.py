"""FactorModel: the fitted taxa, and the one function from a block of samples to its composition."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from undercount.arrays import Floats, Integers, SparseCounts, close
from undercount.estimators.factor.cells import share_moments
from undercount.estimators.factor.indices import index_moments
from undercount.estimators.factor.state import Samples, Taxa, cells
from undercount.estimators.factor.zeros import READS_A_TWO, ZeroScale

LIMIT_Z = 3.09  # the 99.9% point of the normal distribution
UNSEEN_SHAPE = 0.5


class Posterior(NamedTuple):
    """Samples x seen taxa. A cell is a gamma variable of this shape, times an uncertain share."""

    reads: Floats  # the mean
    shape: Floats
    share: Floats
    share_dispersion: Floats


@dataclass(frozen=True)
class FactorModel:
    """Its methods take placed samples, and their `counts` over all taxa."""

    taxa: Taxa  # those that were seen
    columns: Integers  # where each stands in the table, or -1
    zero_scale: ZeroScale
    unseen_share: float  # the proportion that each of the others gets
    centre: Floats  # of each covariate term
    spread: Floats

    @property
    def rank(self) -> int:
        return self.taxa.loadings.size - 1 - len(self.centre)

    def composition(self, samples: Samples, counts: SparseCounts) -> Floats:
        return close(self.widened_reads(self.posterior(samples).reads, counts))

    def index_moments(self, samples: Samples, counts: SparseCounts) -> Floats:
        posterior = self.posterior(samples)
        # The gamma with the same mean and variance as the product.
        shape = 1 / (1 / posterior.shape + posterior.share_dispersion * (1 + 1 / posterior.shape))
        return index_moments(self.widened_reads(posterior.reads, counts), self.widened_shape(shape, counts))

    def posterior(self, samples: Samples) -> Posterior:
        rectangle, counts = cells(samples, self.taxa), samples.counts.toarray()
        prior_shape = np.outer(rectangle.row_shape, rectangle.column_shape)
        shape, (share, dispersion) = counts + prior_shape, share_moments(rectangle)
        reads = shape * share
        reads *= self.zero_scale.factors(counts, reads, prior_shape)
        # However sure the model is, a cell stays within what its own count allows.
        observed = samples.counts.tocoo()
        within = np.clip(reads[observed.coords], *poisson_limits(observed.data))
        np.minimum(reads, poisson_limits(np.zeros(1))[1], out=reads)
        reads[observed.coords] = within
        return Posterior(reads, shape, share, dispersion)

    def fitted_columns(self, counts: SparseCounts) -> SparseCounts:
        """The counts of the model's taxa, in its order. One that the table lacks has none."""
        present = np.flatnonzero(self.columns >= 0)
        shape = counts.shape[1], len(self.columns)
        return (
            counts @ sparse.csr_array((np.ones(len(present)), (self.columns[present], present)), shape)
        ).sorted_indices()

    def widened_reads(self, reads: Floats, counts: SparseCounts) -> Floats:
        """Lay out as the table is. A new sample keeps any reads that it has in taxa that the fit never saw."""
        least = self.unseen_share * counts.sum(axis=1)[:, None]
        return self._widened(reads, counts, lambda unseen: np.maximum(unseen, least))

    def widened_shape(self, shape: Floats, counts: SparseCounts) -> Floats:
        return self._widened(shape, counts, lambda unseen: unseen + UNSEEN_SHAPE)

    def _widened(self, fitted: Floats, counts: SparseCounts, of_unseen: Callable[[Floats], Floats]) -> Floats:
        if np.array_equal(self.columns, np.arange(counts.shape[1])):
            return fitted
        whole, present = of_unseen(counts.toarray()), self.columns >= 0
        whole[:, self.columns[present]] = fitted[:, present]
        return whole


def known_scores(design: Floats, centre: Floats, spread: Floats) -> Floats:
    """An intercept, then the covariates on a common scale."""
    return np.column_stack([np.ones(len(design)), (design - centre) / spread])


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

"""Parameters: the fitted taxa, and the one function from a block of samples to its composition."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from undercount.estimators.factor.indices import index_moments, index_slopes, richness_moments
from undercount.estimators.factor.rates import Rates, rates_of
from undercount.estimators.factor.state import Samples, Taxa
from undercount.estimators.factor.zeros import ZeroScale
from undercount.runtime.arrays import Floats, Integers, SparseCounts, close
from undercount.stats.detection import Detection


@dataclass(frozen=True)
class Parameters:
    """Its methods take placed samples, and their plain `counts` over all taxa."""

    taxa: Taxa  # those that were seen
    columns: Integers  # where each stands in the table, or -1
    zero_scale: ZeroScale
    unseen_share: float  # the proportion that each of the others gets
    centre: Floats  # of each covariate term
    spread: Floats
    unit: int | None  # the factor that the counts shared. None takes any counts as they are
    calibration: Floats | None = None  # of the intervals, once it is known

    @property
    def rank(self) -> int:
        return self.taxa.loadings.size - 1 - len(self.centre)

    def composition(self, samples: Samples, counts: SparseCounts) -> Floats:
        return close(self.widened_reads(self.rates(samples).reads, counts))

    def index_moments(self, samples: Samples, counts: SparseCounts) -> Floats:
        rates = self.rates(samples)
        moments = index_moments(*self._gammas(rates, counts))
        of_curve = np.zeros(moments.shape[:2])
        if self.taxa.detection.erases:
            of_curve = (self.taxa.constants.restored_spread * index_slopes(rates.reads, rates.zero)) ** 2
        return np.dstack([moments, of_curve])

    def richness(self, samples: Samples, counts: SparseCounts, depth: float) -> Floats:
        return richness_moments(*self._gammas(self.rates(samples), counts), depth)

    def _gammas(self, rates: Rates, counts: SparseCounts) -> tuple[Floats, Floats]:
        """For every taxon, the gamma with the same mean and variance as a cell's product."""
        shape = 1 / (1 / rates.shape + rates.share_dispersion * (1 + 1 / rates.shape))
        return self.widened_reads(rates.reads, counts), self.widened_shape(shape, counts)

    def rates(self, samples: Samples) -> Rates:
        rates = rates_of(samples, self.taxa)
        reads = rates.reads * self.zero_scale.factors(samples, self.taxa, rates)
        # However sure the model is, a cell stays within what its own count allows.
        observed, grid, z = samples.counts.tocoo(), self.taxa.grid(samples), self.taxa.constants.limit_z
        within = np.clip(reads[observed.coords], *poisson_limits(observed.data, z))
        most_hidden = np.max(grid.counts * (grid.missed > 0), axis=1, keepdims=True).astype(float)
        np.minimum(reads, poisson_limits(most_hidden, z)[1], out=reads)
        reads[observed.coords] = within
        return rates._replace(reads=reads)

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
        return self._widened(shape, counts, lambda unseen: unseen + self.taxa.constants.unseen_shape)

    def _widened(self, fitted: Floats, counts: SparseCounts, of_unseen: Callable[[Floats], Floats]) -> Floats:
        if np.array_equal(self.columns, np.arange(counts.shape[1])):
            return fitted
        whole, present = of_unseen(counts.toarray()), self.columns >= 0
        whole[:, self.columns[present]] = fitted[:, present]
        return whole


def common_scale(design: Floats) -> tuple[Floats, Floats]:
    """Each term's centre and spread."""
    spread = design.std(axis=0)
    return design.mean(axis=0), np.where(spread == 0, 1, spread)


def known_scores(design: Floats, centre: Floats, spread: Floats) -> Floats:
    """An intercept, then the covariates on a common scale."""
    return np.column_stack([np.ones(len(design)), (design - centre) / spread])


def poisson_limits(counts: Floats, z: float) -> tuple[Floats, Floats]:
    """The limits of a Poisson mean, `z` normal deviations out, by Wilson and Hilferty's approximation."""

    def gamma_quantile(shape: Floats, z: float) -> Floats:
        return np.asarray(shape * np.maximum(1 - 1 / (9 * shape) + z / (3 * np.sqrt(shape)), 0) ** 3)

    return gamma_quantile(np.maximum(counts, 1e-9), -z), gamma_quantile(counts + 1, z)


def unseen_share(counts: SparseCounts, detection: Detection) -> float:
    """Taxa that were never seen share as many reads as those seen once, and barely, would lose by going missing.

    Without a loss that is Good and Turing's rule, and each gets at most half a read. A loss hides more.
    """
    totals, prevalence = counts.sum(axis=0, dtype=float), np.bincount(counts.indices, minlength=counts.shape[1])
    least = float(np.median(detection.least_usual(counts.sum(axis=1))))
    reads = totals[(prevalence == 1) & (totals < 2 * least)].sum() + 0.5
    return float(min(reads / max(np.sum(totals == 0), 1), least - 0.5) / totals.sum())

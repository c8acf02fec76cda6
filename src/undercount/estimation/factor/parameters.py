"""Parameters: the fitted taxa, and the one function from a block of samples to its composition."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from undercount.detection.curves import Detection
from undercount.estimation.factor.indices import index_moments, index_slopes
from undercount.estimation.factor.rates import Rates, rates_of
from undercount.estimation.factor.rectangles import EXACT
from undercount.estimation.factor.state import Samples, Taxa
from undercount.estimation.factor.zeros import ZeroScale
from undercount.runtime.arrays import Flags, Floats, Integers, SparseCounts, seen_in, spans

STRIP_CELLS = 2**17
LEAST_READS = 1e-36  # single precision could otherwise round a cell to 0


@dataclass(frozen=True)
class Parameters:
    """The methods take samples with fitted scores, and their `counts` over all taxa, divided by `unit`."""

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
        return self.taxa.size - 1 - len(self.centre)

    def composition(self, samples: Samples, counts: SparseCounts) -> Floats:
        reads = self.expanded_reads(self.rates(samples).reads, counts)
        reads /= reads.sum(axis=1, keepdims=True)
        return reads

    def index_moments(self, samples: Samples, counts: SparseCounts) -> Floats:
        rates = self.rates(samples)
        moments = _in_strips(index_moments, *self._gammas(rates, counts))
        of_curve = np.zeros(moments.shape[:2])
        if self.taxa.erases:
            of_curve = (self.taxa.constants.restored_spread * _in_strips(index_slopes, rates.reads, rates.zero)) ** 2
            of_curve[~samples.is_erased(self.taxa.curves)] = 0
        return np.dstack([moments, of_curve])

    def _gammas(self, rates: Rates, counts: SparseCounts) -> tuple[Floats, Floats]:
        """For every taxon, the gamma distribution that matches the mean and variance of each cell's posterior."""
        shape = rates.shape / (1 + rates.share_dispersion * (rates.shape + 1))
        return self.expanded_reads(rates.reads, counts), self.expanded_shape(shape, counts)

    def rates(self, samples: Samples) -> Rates:
        rates = rates_of(samples, self.taxa, samples.selection(self.taxa, EXACT))
        reads, z = rates.reads, self.taxa.constants.limit_z
        grid = samples.grid(self.taxa.curves, self.taxa.constants)
        # Whatever the model predicts, a cell stays within the Poisson confidence limits of its own count.
        within = np.clip(reads[rates.observed], *poisson_limits(rates.counts, z))
        most_hidden = np.max(grid.counts * (grid.missed > 0), axis=1, keepdims=True)
        reads *= self.zero_scale.factors(samples, self.taxa, rates)
        np.clip(reads, LEAST_READS, poisson_limits(most_hidden, z)[1].astype(np.float32), out=reads)
        reads[rates.observed] = within
        return rates

    def fitted_columns(self, counts: SparseCounts) -> SparseCounts:
        """The counts of the model's taxa, in its order. One that the table lacks has none."""
        present = np.flatnonzero(self.columns >= 0)
        shape = counts.shape[1], len(self.columns)
        selector = sparse.csr_array((np.ones(len(present)), (self.columns[present], present)), shape)
        return (counts @ selector).sorted_indices()

    def expanded_reads(self, reads: Floats, counts: SparseCounts) -> Floats:
        """Expand to all the table's taxa, in its order. A new sample keeps its reads in taxa that the fit never saw."""
        least = self.unseen_share * counts.sum(axis=1)[:, None]
        return self._expanded(reads, counts, lambda unseen: np.maximum(unseen, least))

    def expanded_shape(self, shape: Floats, counts: SparseCounts) -> Floats:
        return self._expanded(shape, counts, lambda unseen: unseen + self.taxa.constants.unseen_shape)

    def _expanded(self, fitted: Floats, counts: SparseCounts, of_unseen: Callable[[Floats], Floats]) -> Floats:
        """Put the fitted columns in the table's order, in double precision, and fill in the unseen taxa."""
        present, sources = self.columns >= 0, np.full(counts.shape[1], -1)
        sources[self.columns[present]] = np.flatnonzero(present)
        whole, unseen = fitted.take(sources, axis=1, mode="wrap").astype(float), np.flatnonzero(sources < 0)
        if len(unseen):
            whole[:, unseen] = of_unseen(counts[:, unseen].toarray())
        return whole


def _in_strips(of_rows: Callable[..., Floats], *tables: Floats | Flags) -> Floats:
    """Apply `of_rows` to a few rows at a time, so that its intermediate arrays stay in the processor's cache."""
    n, p = tables[0].shape
    return np.concatenate([of_rows(*(table[rows] for table in tables)) for rows in spans(n, STRIP_CELLS // p)])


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
        root = np.maximum(1 - 1 / (9 * shape) + z / (3 * np.sqrt(shape)), 0)
        return np.asarray(shape * root * root * root)

    return gamma_quantile(np.maximum(counts, 1e-9), -z), gamma_quantile(counts + 1, z)


def unseen_share(counts: SparseCounts, detection: Detection) -> float:
    """The proportion of each taxon that was never seen, by the Good-Turing estimate.

    Together they get the reads of the taxa seen in one sample only, at under twice the detection limit. Each gets at
    most that limit less half a read, which is half a read if no counts were erased.
    """
    totals, prevalence = counts.sum(axis=0, dtype=float), seen_in(counts)
    least = float(np.median(detection.least_usual(counts.sum(axis=1))))
    reads = totals[(prevalence == 1) & (totals < 2 * least)].sum() + 0.5
    return float(min(reads / max(np.sum(totals == 0), 1), least - 0.5) / totals.sum())

"""FactorFit: samples placed in a factor model, and what can be said of them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from undercount.arrays import Floats, SparseCounts, row_spans, spans
from undercount.estimators.factor import intervals
from undercount.estimators.factor.draws import Draw
from undercount.estimators.factor.model import FactorModel
from undercount.estimators.factor.state import Samples
from undercount.estimators.fit import Convergence, Fit
from undercount.thinning import split_reads
from undercount.threads import thread_pool

LEAST_CELLS = 2**14  # that are worth a thread


@dataclass
class FactorFit(Fit):
    model: FactorModel
    counts: SparseCounts
    covariates: Floats
    samples: Samples
    history: list[float]
    refit: Callable[[SparseCounts, Floats], "FactorFit"]  # to other counts and covariates, with the same settings
    seed: int
    threads: int
    convergence: Convergence

    def composition(self, rows: slice) -> Floats:
        return self._threaded(lambda part: self.model.composition(*self._take(part)), rows)

    def draw(self, index: int) -> Callable[[slice], Floats]:
        """Like `composition`, for one draw from the posterior."""
        draw = Draw(self.model, self.seed, index)
        return partial(self._threaded, lambda part: draw.composition(*self._take(part), part.start))

    def index_moments(self) -> Floats:
        """Samples x (Shannon, Simpson) x (mean, variance)."""
        moments = partial(self._threaded, lambda part: self.model.index_moments(*self._take(part)))
        return np.concatenate([moments(rows) for rows in row_spans(*self.counts.shape)])

    def diversity(self, level: float) -> tuple[Floats, Floats, Floats]:
        """The posterior means, low limits and high limits, each samples x (Shannon, Simpson)."""
        moments = self.index_moments()
        factors: Floats = np.ones(2)
        kept, _ = split_reads(self.counts, intervals.KEPT_READS, np.random.default_rng(self.seed))
        usable = kept.sum(axis=1) > 0
        if usable.sum() >= intervals.LEAST_SAMPLES:
            thinned = self.refit(kept[usable], self.covariates[usable]).index_moments()
            factors = intervals.widening(thinned, moments[usable], level)
        return moments[..., 0], *intervals.limits(moments, factors, level, self.counts.shape[1])

    def without_covariates(self) -> "FactorFit":
        return self.refit(self.counts, self.covariates[:, :0])

    def details(self) -> dict[str, Any]:
        return {
            "rank": self.model.rank,
            "singleton_depletion": self.model.zero_scale.depletion,
            "history": self.history,
        }

    def _take(self, rows: slice) -> tuple[Samples, SparseCounts]:
        return self.samples.take(rows), self.counts[rows]

    def _threaded(self, function: Callable[[slice], Floats], rows: slice) -> Floats:
        """`function(rows)`, with the rows shared among the threads."""
        start, stop, _ = rows.indices(len(self.samples))
        height = max(-(-(stop - start) // self.threads), LEAST_CELLS // self.counts.shape[1])
        parts = [slice(start + part.start, start + part.stop) for part in spans(stop - start, height)]
        with thread_pool(self.threads) as pool:
            return np.concatenate(list(pool.map(function, parts)))

"""FactorFit: samples placed in a factor model, and what can be said of them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from undercount.arrays import Floats, SparseCounts, row_spans
from undercount.estimators.factor import intervals
from undercount.estimators.factor.draws import Draw
from undercount.estimators.factor.model import FactorModel
from undercount.estimators.factor.state import Samples
from undercount.estimators.fit import Convergence, Fit
from undercount.thinning import split_reads


@dataclass
class FactorFit(Fit):
    model: FactorModel
    counts: SparseCounts
    covariates: Floats
    samples: Samples
    history: list[float]
    refit: Callable[[SparseCounts, Floats], "FactorFit"]  # to other counts and covariates, with the same settings
    seed: int
    convergence: Convergence

    def composition(self, rows: slice) -> Floats:
        return self.model.composition(self.samples.take(rows), self.counts[rows])

    def draw(self, index: int) -> Callable[[slice], Floats]:
        """Like `composition`, for one draw from the posterior."""
        draw = Draw(self.model, self.seed, index)
        return lambda rows: draw.composition(self.samples.take(rows), self.counts[rows], rows.start)

    def index_moments(self) -> Floats:
        """Samples x (Shannon, Simpson) x (mean, variance)."""
        blocks = row_spans(*self.counts.shape)
        return np.concatenate([self.model.index_moments(self.samples.take(rows), self.counts[rows]) for rows in blocks])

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

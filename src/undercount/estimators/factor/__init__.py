"""The factor estimator: a low-rank model of the log composition, and each cell's posterior mean."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from undercount.arrays import Floats, SparseCounts, row_spans
from undercount.estimators.factor import intervals
from undercount.estimators.factor.draws import Draw
from undercount.estimators.factor.model import FactorModel, known_scores, unseen_share
from undercount.estimators.factor.place import place_samples
from undercount.estimators.factor.start import find_start
from undercount.estimators.factor.state import Samples
from undercount.estimators.factor.sweeps import sweep_until_settled
from undercount.estimators.factor.workers import Threads, thread_pool
from undercount.estimators.factor.zeros import ZeroScale, zero_sums
from undercount.estimators.fit import Convergence, Fit
from undercount.methods import Factor
from undercount.progress import Progress, silent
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

    def draw(self, seed: int, index: int) -> Callable[[slice], Floats]:
        """Like `composition`, for one draw from the posterior."""
        draw = Draw(self.model, seed, index)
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
            "rank": self.samples.scores.size - self.samples.known,
            "singleton_depletion": self.model.zero_scale.depletion,
            "history": self.history,
        }


def fit_factor(
    counts: SparseCounts, covariates: Floats, settings: Factor, seed: int, threads: int, progress: Progress
) -> FactorFit:
    """`covariates` is samples x terms, and may have no columns."""
    centre, spread = covariates.mean(axis=0), np.where(covariates.std(axis=0) > 0, covariates.std(axis=0), 1)
    design = known_scores(covariates, centre, spread)
    totals = counts.sum(axis=0, dtype=float)
    seen = totals > 0
    fitted = counts[:, seen].astype(float)
    with thread_pool(threads) as pool:
        begin = find_start(fitted, design, settings.max_rank, seed)
        workers = Threads(Samples.start(fitted, design, begin.scores), pool, threads)
        taxa, convergence, history = sweep_until_settled(workers, begin, design.shape[1], settings, progress)
        workers.update(partial(place_samples, taxa=taxa, scale=taxa.loadings.squares.mean(axis=0)))
        counted = totals[seen] > 1
        zero_scale = ZeroScale.learned(workers.total(partial(zero_sums, taxa=taxa, counted=counted)), counted)
    model = FactorModel(taxa, seen, zero_scale, unseen_share(totals, zero_scale.depletion), centre, spread)
    refit = partial(fit_factor, settings=settings, seed=seed, threads=threads, progress=silent)
    return FactorFit(model, counts, covariates, workers.gather(), history, refit, seed, convergence)

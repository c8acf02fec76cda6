"""The factor estimator: a low-rank model of the log composition, and each cell's posterior mean."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from undercount.arrays import Floats, SparseCounts
from undercount.estimators.factor.model import FactorModel, unseen_share
from undercount.estimators.factor.place import place_samples
from undercount.estimators.factor.start import find_start
from undercount.estimators.factor.state import Samples
from undercount.estimators.factor.sweeps import sweep_until_settled
from undercount.estimators.factor.workers import Threads, thread_pool
from undercount.estimators.factor.zeros import ZeroScale, zero_sums
from undercount.estimators.fit import Convergence, Fit
from undercount.methods import Factor
from undercount.progress import Progress


@dataclass
class FactorFit(Fit):
    model: FactorModel
    counts: SparseCounts
    samples: Samples
    history: list[float]
    convergence: Convergence

    def composition(self, rows: slice) -> Floats:
        return self.model.composition(self.samples.take(rows), self.counts[rows])

    def details(self) -> dict[str, Any]:
        return {
            "rank": self.samples.scores.size - self.samples.known,
            "singleton_depletion": self.model.zero_scale.depletion,
            "history": self.history,
        }


def fit_factor(counts: SparseCounts, settings: Factor, seed: int, threads: int, progress: Progress) -> FactorFit:
    design = np.ones((counts.shape[0], 1))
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
    model = FactorModel(taxa, seen, zero_scale, unseen_share(totals, zero_scale.depletion))
    return FactorFit(model, counts, workers.gather(), history, convergence)

"""The estimators: arrays in, arrays out. No sample that they see is empty."""

from typing import Any

from undercount.estimators import baselines
from undercount.estimators.fit import Fit
from undercount.methods import Factor, Method, Nuclear, Proportions, Pseudocount, Svt
from undercount.runtime.arrays import Floats, SparseCounts
from undercount.runtime.progress import Progress


def fit(
    counts: SparseCounts, covariates: Floats, method: Method, seed: int, threads: int, progress: Progress, client: Any
) -> Fit:
    match method:
        case Factor():
            from undercount.estimators.factor import fit_factor

            return fit_factor(counts, covariates, method, seed, threads, progress, client)
        case Nuclear():
            from undercount.estimators.nuclear import fit_nuclear

            return fit_nuclear(counts, method, seed, progress)
        case Pseudocount(value):
            return baselines.ZeroReplacement(counts, value)
        case Svt(rank):
            return baselines.TruncatedSvd(counts, rank)
        case Proportions():
            return baselines.ZeroReplacement(counts, 0)

"""The estimators: arrays in, a fit out. No sample that they see is empty."""

from typing import Any

from undercount.estimation import baselines
from undercount.estimation.base import Fit, Observations
from undercount.methods import Factor, Method, Nuclear, Proportions, Pseudocount, Svt
from undercount.runtime.progress import Progress
from undercount.runtime.threads import scipy_blas


def fit_method(observed: Observations, method: Method, seed: int, threads: int, progress: Progress, client: Any) -> Fit:
    match method:
        case Factor():
            from undercount.estimation.factor import fit_factor

            return fit_factor(observed, method, seed, threads, progress, client)
        case Nuclear():
            with scipy_blas():
                from undercount.estimation.nuclear import fit_nuclear

                return fit_nuclear(observed.counts, method, seed, progress)
        case Pseudocount(value):
            return baselines.ZeroReplacement(observed.counts, value)
        case Svt(rank):
            return baselines.TruncatedSvd(observed.counts, rank)
        case Proportions():
            return baselines.ZeroReplacement(observed.counts, 0)

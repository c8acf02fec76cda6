"""The factor estimator: a low-rank model of the log composition, and each cell's posterior mean."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from undercount.arrays import Floats, SparseCounts
from undercount.estimators.factor import place
from undercount.estimators.factor.beliefs import Beliefs
from undercount.estimators.factor.fit import FactorFit
from undercount.estimators.factor.model import FactorModel, known_scores, unseen_share
from undercount.estimators.factor.start import find_start
from undercount.estimators.factor.state import Samples
from undercount.estimators.factor.sweeps import sweep_until_settled
from undercount.estimators.factor.workers import Threads, Workers
from undercount.estimators.factor.zeros import ZeroScale, zero_sums
from undercount.estimators.fit import Convergence
from undercount.methods import Factor
from undercount.progress import Progress, silent
from undercount.threads import thread_pool


def fit_factor(
    counts: SparseCounts,
    covariates: Floats,
    settings: Factor,
    seed: int,
    threads: int,
    progress: Progress = silent,
    client: Any = None,
) -> FactorFit:
    """Learn the taxa from these samples. `covariates` is samples x terms, and may have no columns.

    With a Dask `client`, its workers hold the samples.
    """
    centre, spread = covariates.mean(axis=0), covariates.std(axis=0)
    spread[spread == 0] = 1
    known = known_scores(covariates, centre, spread)
    totals = counts.sum(axis=0, dtype=float)
    columns = np.flatnonzero(totals)
    seen, counted = counts[:, columns].astype(float).sorted_indices(), totals[columns] > 1

    with thread_pool(threads) as pool:
        start = find_start(seen, known, settings.max_rank, seed)
        workers = _executor(client)(Samples.start(seen, known, start.scores), pool, threads)
        taxa, convergence, history = sweep_until_settled(workers, start, known.shape[1], settings, progress)
        workers.update(partial(place.settled, taxa=taxa))
        zero_scale = ZeroScale.learned(*zero_sums(workers, taxa, counted), counted)
        samples = workers.gather()

    model = FactorModel(taxa, columns, zero_scale, unseen_share(totals, zero_scale.depletion), centre, spread)
    refit = partial(fit_factor, settings=settings, seed=seed, threads=threads)
    return FactorFit(model, counts, covariates, samples, history, refit, seed, threads, convergence)


def _executor(client: Any) -> Callable[..., Workers]:
    if client is None:
        return Threads
    from undercount.estimators.factor.cluster import Cluster

    return partial(Cluster, client=client)


def place_in(model: FactorModel, counts: SparseCounts, covariates: Floats, seed: int, threads: int) -> FactorFit:
    """Place new samples, each by itself, among taxa that stay as they are. Covariates left out count as average."""
    # In double precision, a row's answer does not depend on the rows that it is computed with.
    taxa = replace(model.taxa, loadings=Beliefs(*(part.astype(float) for part in model.taxa.loadings)))
    given = covariates if covariates.shape[1] else np.tile(model.centre, (len(covariates), 1))
    known = known_scores(given, model.centre, model.spread)
    samples = Samples.start(model.fitted_columns(counts), known, np.zeros((len(known), model.rank)))

    with thread_pool(threads) as pool:
        blocks = samples.in_blocks(threads)
        placed, steps = zip(*pool.map(partial(place.place_samples, taxa=taxa, least_steps=8), blocks), strict=True)

    samples = Samples.joined(placed)
    convergence = Convergence("largest gain in nats a sample", float(samples.gain.max()), place.TOLERANCE, max(steps))
    refit = partial(place_in, model, seed=seed, threads=threads)
    return FactorFit(replace(model, taxa=taxa), counts, covariates, samples, [], refit, seed, threads, convergence)

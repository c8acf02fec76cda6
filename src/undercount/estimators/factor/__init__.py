"""The factor estimator: a low-rank model of the log composition, and each cell's posterior mean."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from undercount.estimators.factor import place
from undercount.estimators.factor.fit import FactorFit
from undercount.estimators.factor.kernels.posterior import Posterior
from undercount.estimators.factor.model import FactorModel, known_scores, unseen_share
from undercount.estimators.factor.start import find_start
from undercount.estimators.factor.state import Samples
from undercount.estimators.factor.sweeps import sweep_until_settled
from undercount.estimators.factor.workers import Threads, Workers
from undercount.estimators.factor.zeros import learn_zero_scale
from undercount.estimators.fit import Convergence
from undercount.methods import Factor
from undercount.runtime.arrays import Floats, SparseCounts
from undercount.runtime.progress import Progress, silent
from undercount.runtime.threads import thread_pool
from undercount.stats.detection import Detection
from undercount.stats.spectrum import apparent_detection, common_factor, divided, mostly_multiples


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
    unit = common_factor(counts)
    counts = divided(counts, unit)
    match settings.detection:
        case "auto":
            detection = apparent_detection(counts)
        case "none":
            detection = Detection()
        case minimum:
            detection = Detection(-(-minimum // unit))
    return _fit_plain(
        counts, covariates, None, detection, unit, settings, seed, threads, progress=progress, client=client
    )


def _fit_plain(
    counts: SparseCounts,
    covariates: Floats,
    known_curve: Detection | None,
    first_curve: Detection,
    unit: int,
    settings: Factor,
    seed: int,
    threads: int,
    progress: Progress = silent,
    client: Any = None,
) -> FactorFit:
    centre, spread = covariates.mean(axis=0), covariates.std(axis=0)
    spread[spread == 0] = 1
    known = known_scores(covariates, centre, spread)
    totals = counts.sum(axis=0, dtype=float)
    columns = np.flatnonzero(totals)
    seen, informative = counts[:, columns].astype(float).sorted_indices(), totals[columns] > 1

    with thread_pool(threads) as pool:
        start = find_start(seen, known, settings.max_rank, seed)
        workers = _executor(client)(Samples.start(seen, known, start.scores), pool, threads)
        taxa, convergence, history = sweep_until_settled(
            workers, start, known.shape[1], known_curve or first_curve, known_curve is None, settings, progress
        )
        workers.update(partial(place.settled, taxa=taxa))
        zero_scale = learn_zero_scale(workers, taxa, informative)
        samples = workers.gather()

    model = FactorModel(taxa, columns, zero_scale, unseen_share(counts, taxa.detection), centre, spread, unit)
    refit = partial(_fit_plain, first_curve=first_curve, unit=unit, settings=settings, seed=seed, threads=threads)
    return FactorFit(model, counts, covariates, samples, history, refit, seed, threads, convergence)


def _executor(client: Any) -> Callable[..., Workers]:
    if client is None:
        return Threads
    from undercount.estimators.factor.cluster import Cluster

    return partial(Cluster, client=client)


def place_in(model: FactorModel, counts: SparseCounts, covariates: Floats, seed: int, threads: int) -> FactorFit:
    """Place new samples, each by itself, among taxa that stay as they are. Covariates left out count as average."""
    if model.unit is not None:
        # A few samples cannot prove a factor of their own, but can bear out the model's.
        inherited = model.unit if mostly_multiples(counts, model.unit) else 1
        model = replace(model, unit=max(common_factor(counts), inherited))
    return _place_plain(divided(counts, model.unit or 1), covariates, None, model, seed, threads)


def _place_plain(
    counts: SparseCounts, covariates: Floats, _: Detection | None, model: FactorModel, seed: int, threads: int
) -> FactorFit:
    # In double precision, a row's answer does not depend on the rows that it is computed with.
    taxa = replace(model.taxa, loadings=Posterior(*(part.astype(float) for part in model.taxa.loadings)))
    given = covariates if covariates.shape[1] else np.tile(model.centre, (len(covariates), 1))
    known = known_scores(given, model.centre, model.spread)
    samples = Samples.start(model.fitted_columns(counts), known, np.zeros((len(known), model.rank)))

    with thread_pool(threads) as pool:
        settle = partial(place.place_samples, taxa=taxa, least_steps=taxa.constants.least_steps)
        placed, steps = zip(*pool.map(settle, samples.in_blocks(threads)), strict=True)

    samples = Samples.joined(placed)
    convergence = Convergence(
        "largest gain in nats a sample", float(samples.gain.max()), taxa.constants.tolerance, max(steps)
    )
    refit = partial(_place_plain, model=model, seed=seed, threads=threads)
    return FactorFit(replace(model, taxa=taxa), counts, covariates, samples, [], refit, seed, threads, convergence)

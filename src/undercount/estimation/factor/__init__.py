"""The factor estimator: a low-rank model of the log composition, and each cell's posterior mean."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from undercount.detection.spectrum import common_factor, detection_by, divided, mostly_multiples
from undercount.estimation.base import Convergence, Observations
from undercount.estimation.factor import intervals, tiers
from undercount.estimation.factor.curve import Curves
from undercount.estimation.factor.fit import FactorFit
from undercount.estimation.factor.kernels.posterior import Posterior
from undercount.estimation.factor.parameters import Parameters, common_scale, known_scores, unseen_share
from undercount.estimation.factor.rectangles import Layout
from undercount.estimation.factor.start import find_start
from undercount.estimation.factor.state import Samples
from undercount.estimation.factor.steps import final_scores, place_samples
from undercount.estimation.factor.variational import variational_bayes
from undercount.estimation.factor.workers import Threads, Workers
from undercount.estimation.factor.zeros import learn_zero_scale
from undercount.methods import Factor
from undercount.runtime.progress import Progress, silent
from undercount.runtime.threads import thread_pool


def fit_factor(
    observed: Observations,
    settings: Factor,
    seed: int,
    threads: int,
    progress: Progress = silent,
    client: Any = None,
) -> FactorFit:
    """Fit the model to these samples. With a Dask `client`, its workers hold the samples."""
    sequenced = observed.counts if observed.sequenced is None else observed.sequenced
    unit, runs = common_factor(sequenced), observed.runs
    curves = runs.curves if runs else (detection_by(settings.detection, divided(sequenced, unit), unit),)
    unscaled = Observations(divided(observed.counts, unit), observed.design, runs=runs)
    return _fit(settings, curves, unit, seed, threads, unscaled, None, progress, client)


def _fit(
    settings: Factor,
    curves: Curves,
    unit: int,
    seed: int,
    threads: int,
    data: Observations,
    fixed: Curves | None,
    progress: Progress = silent,
    client: Any = None,
) -> FactorFit:
    """`curves` are starting values. A refit with `fixed` ones only calibrates the intervals, so it stops sooner."""
    refit = partial(_fit, settings, curves, unit, seed, threads)
    if fixed:
        settings, curves = replace(settings, tolerance=max(settings.tolerance, intervals.TOLERANCE)), fixed
    centre, spread = common_scale(data.design)
    known = known_scores(data.design, centre, spread)
    columns = np.flatnonzero(data.counts.sum(axis=0))
    seen = data.counts[:, columns].astype(float)
    layout = Layout.of(len(known), tiers.is_large(seen))

    with thread_pool(threads) as pool:
        # 1. Start from a randomised SVD, and give rare taxa fewer factors.
        start = find_start(seen, known, settings.max_rank, seed)
        order, ranks = tiers.order_and_ranks(seen, start.scores, layout)
        columns, seen, start = columns[order], seen[:, order].sorted_indices(), start.of_taxa(order)
        samples = Samples.start(seen, known, start.scores, tiers.sampling_order(seen, start.scores), data.curve_of)
        workers, informative = _workers(samples, pool, threads, client), seen.sum(axis=0) > 1
        del samples, seen  # the workers hold copies
        # 2. Fit the taxa, the samples and the detection curves by variational Bayes.
        taxa, convergence, history = variational_bayes(
            workers, start, ranks, layout, curves, not fixed, settings, progress
        )
        workers.update(partial(final_scores, taxa=taxa, layout=layout))
        # 3. Calibrate the mass of the zeros, and that of the unseen taxa, by the Good-Turing identity.
        zero_scale = learn_zero_scale(workers, taxa, informative, layout)
        samples = workers.gather()
    parameters = Parameters(taxa, columns, zero_scale, unseen_share(data.counts, taxa.curves[0]), centre, spread, unit)
    return FactorFit(parameters, data, samples, history, refit, seed, threads, convergence)


def _workers(samples: Samples, pool: ThreadPoolExecutor, threads: int, client: Any) -> Workers:
    if client is None:
        return Threads(samples, pool, threads)
    from undercount.estimation.factor.cluster import Cluster

    return Cluster(samples, pool, client)


def place_in(parameters: Parameters, observed: Observations, seed: int, threads: int) -> FactorFit:
    """Estimate each new sample independently, with the taxa's parameters fixed. Omitted covariates take their means."""
    counts = observed.counts
    if parameters.unit is not None:
        # A few samples are too little evidence for a common factor of the counts, but can confirm the model's.
        inherited = parameters.unit if mostly_multiples(counts, parameters.unit) else 1
        parameters = replace(parameters, unit=max(common_factor(counts), inherited))
    return _place(parameters, seed, threads, observed._replace(counts=divided(counts, parameters.unit or 1)))


def _place(parameters: Parameters, seed: int, threads: int, observed: Observations, _: object = None) -> FactorFit:
    # In double precision, a row's answer does not depend on the rows that it is computed with.
    loadings = tuple(Posterior(*(part.astype(float) for part in tier)) for tier in parameters.taxa.loadings)
    taxa = replace(parameters.taxa, loadings=loadings)
    counts, design = observed.counts, observed.design
    given = design if design.shape[1] else np.tile(parameters.centre, (len(design), 1))
    known = known_scores(given, parameters.centre, parameters.spread)
    factors, first = np.zeros((len(known), parameters.rank)), np.zeros(len(known), int)
    samples = Samples.start(parameters.fitted_columns(counts), known, factors, first, first)

    tolerance = taxa.constants.tolerance
    with thread_pool(threads) as pool:
        place = partial(place_samples, taxa=taxa, tolerance=tolerance, least_steps=taxa.constants.least_steps)
        placed, steps = zip(*pool.map(place, samples.in_blocks(threads)), strict=True)

    samples, refit = Samples.joined(placed), partial(_place, parameters, seed, threads)
    convergence = Convergence("largest gain in nats a sample", float(samples.gain.max()), tolerance, max(steps))
    return FactorFit(replace(parameters, taxa=taxa), observed, samples, [], refit, seed, threads, convergence)

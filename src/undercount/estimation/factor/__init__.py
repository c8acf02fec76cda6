"""The factor estimator: a low-rank model of the log composition, and each cell's posterior mean."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from undercount.detection.spectrum import common_factor, detection_by, divided, mostly_multiples
from undercount.estimation.base import Convergence, Observations
from undercount.estimation.factor import intervals, place, tiers
from undercount.estimation.factor.curve import Curves
from undercount.estimation.factor.fit import FactorFit
from undercount.estimation.factor.kernels.posterior import Posterior
from undercount.estimation.factor.parameters import Parameters, common_scale, known_scores, unseen_share
from undercount.estimation.factor.rectangles import Layout
from undercount.estimation.factor.start import find_start
from undercount.estimation.factor.state import Samples
from undercount.estimation.factor.sweeps import sweep_until_settled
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
    unit = common_factor(sequenced)
    plain = Observations(divided(observed.counts, unit), observed.design, runs=observed.runs)
    if observed.runs:
        curves = observed.runs.curves
    else:
        curves = (detection_by(settings.detection, divided(sequenced, unit), unit),)
    return _Fitter(settings, curves, unit, seed, threads).fit(plain, None, progress, client)


@dataclass(frozen=True)
class _Fitter:
    """The settings that a fit shares with its refits, which drop the covariates or use thinned counts."""

    settings: Factor
    first_curves: Curves
    unit: int
    seed: int
    threads: int

    def fit(
        self, plain: Observations, known_curves: Curves | None, progress: Progress = silent, client: Any = None
    ) -> FactorFit:
        """A fit with known detection curves only calibrates the intervals, so it gets a looser tolerance."""
        settings, curves = self.settings, known_curves or self.first_curves
        if known_curves:
            settings = replace(settings, tolerance=max(settings.tolerance, intervals.TOLERANCE))
        centre, spread = common_scale(plain.design)
        known = known_scores(plain.design, centre, spread)
        columns = np.flatnonzero(plain.counts.sum(axis=0))
        seen = plain.counts[:, columns].astype(float)
        layout = Layout.of(len(known), tiers.is_large(seen))

        with thread_pool(self.threads) as pool:
            start = find_start(seen, known, settings.max_rank, self.seed)
            order, ranks = tiers.order_and_ranks(seen, start.scores, layout)
            columns, seen, start = columns[order], seen[:, order].sorted_indices(), start.of_taxa(order)
            samples = Samples.start(seen, known, start.scores, tiers.sampling_order(seen, start.scores), plain.curve_of)
            workers, informative = _workers(samples, pool, self.threads, client), seen.sum(axis=0) > 1
            del samples, seen  # the workers hold copies
            taxa, convergence, history = sweep_until_settled(
                workers, start, ranks, layout, curves, not known_curves, settings, progress
            )
            workers.update(partial(place.final_scores, taxa=taxa, layout=layout))
            zero_scale = learn_zero_scale(workers, taxa, informative, layout)
            samples = workers.gather()

        unseen = unseen_share(plain.counts, taxa.curves[0])
        parameters = Parameters(taxa, columns, zero_scale, unseen, centre, spread, self.unit)
        return FactorFit(parameters, plain, samples, history, self.fit, self.seed, self.threads, convergence)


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
    return _place_plain(
        observed._replace(counts=divided(counts, parameters.unit or 1)), None, parameters, seed, threads
    )


def _place_plain(
    observed: Observations, _: Curves | None, parameters: Parameters, seed: int, threads: int
) -> FactorFit:
    # In double precision, a row's answer does not depend on the rows that it is computed with.
    loadings = tuple(Posterior(*(part.astype(float) for part in tier)) for tier in parameters.taxa.loadings)
    taxa = replace(parameters.taxa, loadings=loadings)
    counts, design = observed.counts, observed.design
    given = design if design.shape[1] else np.tile(parameters.centre, (len(design), 1))
    known = known_scores(given, parameters.centre, parameters.spread)
    factors, first = np.zeros((len(known), parameters.rank)), np.zeros(len(known), int)
    samples = Samples.start(parameters.fitted_columns(counts), known, factors, first, first)

    with thread_pool(threads) as pool:
        settle = partial(
            place.place_samples, taxa=taxa, tolerance=taxa.constants.tolerance, least_steps=taxa.constants.least_steps
        )
        placed, steps = zip(*pool.map(settle, samples.in_blocks(threads)), strict=True)

    samples = Samples.joined(placed)
    convergence = Convergence(
        "largest gain in nats a sample", float(samples.gain.max()), taxa.constants.tolerance, max(steps)
    )
    refit = partial(_place_plain, parameters=parameters, seed=seed, threads=threads)
    return FactorFit(replace(parameters, taxa=taxa), observed, samples, [], refit, seed, threads, convergence)

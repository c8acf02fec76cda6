"""The fit: variational Bayes, alternating between the taxa and the samples."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from undercount.estimators.base import Convergence
from undercount.estimators.factor.constants import Constants
from undercount.estimators.factor.curve import update_curve
from undercount.estimators.factor.kernels import posterior
from undercount.estimators.factor.kernels.posterior import Evidence, Posterior
from undercount.estimators.factor.priors import LoadingPrior, update_shapes
from undercount.estimators.factor.start import Start
from undercount.estimators.factor.state import Samples, Taxa
from undercount.estimators.factor.steps import curve_sums, score_sums, taxon_sums, update_samples
from undercount.estimators.factor.workers import Workers
from undercount.methods import Factor
from undercount.runtime.arrays import Floats, Integers
from undercount.runtime.progress import Progress
from undercount.stats.detection import Detection

LEAST_SIGNAL = 0.2  # a factor goes when the counts determine less of its scores' variance than this
# Erased cells look like dispersion. A fit that starts with low shapes keeps them, and finds too little soft loss.
ERASED_ZEROS = 1.0  # added to the starting log shape


class TaxonStep(NamedTuple):
    loadings: Posterior
    variances: Floats
    shape_sums: Floats
    gain: float
    freedom: float  # the effective number of parameters: one for each taxon, and the cells that follow their own count


def sweep_until_settled(
    workers: Workers,
    start: Start,
    known: int,
    ranks: Integers,
    detection: Detection,
    learn_curve: bool,
    settings: Factor,
    progress: Progress,
) -> tuple[Taxa, Convergence, list[float]]:
    """The fitted taxa, how the fit ended, and its criterion at each sweep. The workers keep the scores."""
    n, p = len(start.scores), len(start.baseline)
    prior = LoadingPrior.start(start.traits, known, start.factor_variance)
    loadings = Posterior.certain(prior.mean.astype(np.float32))
    log_shape = np.full(p, start.log_shape + ERASED_ZEROS * (detection.half > 0))
    sizes = np.minimum(known + ranks, loadings.size)
    sizes[0] = loadings.size  # some taxon must use each factor
    taxa = Taxa(start.baseline, log_shape, loadings, detection, Constants(), sizes=sizes)
    trend = np.array([log_shape[0], 0, 0])
    scores = workers.total(score_sums)
    # The loadings settle on the starting scores first.
    taxa = replace(taxa, loadings=_step_taxa(workers, taxa, prior, scores.squares / n).loadings)

    history: list[float] = []
    while len(history) < settings.max_iterations:
        step = _step_taxa(workers, taxa, prior, scores.squares / n)
        log_shape, trend, shape_gain = update_shapes(taxa.log_shape, trend, start.traits, step.shape_sums)
        taxa = replace(taxa, log_shape=log_shape, loadings=step.loadings)
        prior = prior.learned(taxa.baseline, taxa.loadings.mean, step.variances, taxa.sizes)

        workers.update(partial(update_samples, taxa=taxa, scale=taxa.loadings.squares.mean(axis=0)))
        scores = workers.total(score_sums)
        curve_gain = 0.0
        if learn_curve and taxa.detection.half:
            sums = workers.total(partial(curve_sums, taxa=taxa.tile(slice(0, 0))))
            detection, curve_gain = update_curve(taxa.detection, sums)
            taxa = replace(taxa, detection=detection)
        history.append(float(curve_gain + step.gain + shape_gain + scores.gain) / step.freedom)

        useful = (scores.signal > LEAST_SIGNAL * scores.squares) | (np.arange(len(scores.signal)) < known)
        if not useful.all():
            workers.update(partial(Samples.keep, coordinates=useful))
            taxa, prior = taxa.keep(useful), prior.keep(useful)
            scores = workers.total(score_sums)
        if history[-1] <= settings.tolerance:
            break
        progress("Fitting", np.log(min(history[-1], 1)) / np.log(np.clip(settings.tolerance, 1e-9, 0.5)))

    return (
        taxa,
        Convergence("gain in nats a parameter", history[-1], settings.tolerance, len(history)),
        history,
    )


def _step_taxa(workers: Workers, taxa: Taxa, prior: LoadingPrior, scale: Floats) -> TaxonStep:
    loadings = Posterior(np.zeros_like(taxa.loadings.mean), np.zeros_like(taxa.loadings.moment))
    variances, shape_sums = np.zeros(loadings.mean.shape), np.empty((3, len(taxa)))

    def step_tile(columns: slice) -> tuple[float, float]:
        tile = taxa.tile(columns)
        sums = workers.total(partial(taxon_sums, tile=tile))
        used = np.s_[:, : tile.loadings.size]
        before = Posterior(*map(np.ascontiguousarray, tile.loadings))
        centre, precision = prior.mean[columns][used].copy(), prior.precision(columns)[used].copy()
        evidence = Evidence(sums.gram, sums.gradient, scale)
        moved, variances[columns][used], gain = posterior.update(before, evidence, centre, precision, 1.0)
        loadings.mean[columns][used], loadings.moment[columns, : before.moment.shape[1]] = moved
        shape_sums[:, columns] = sums.shape
        return gain.sum(), len(tile) + float(sums.own_weight.sum())

    by_tile = workers.map_tiles(lambda columns: np.sum(list(map(step_tile, taxa.by_size(columns))), axis=0))
    gain, freedom = np.sum(list(by_tile), axis=0)
    return TaxonStep(loadings, variances, shape_sums, gain, freedom)

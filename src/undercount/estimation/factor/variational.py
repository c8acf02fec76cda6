"""Coordinate ascent variational inference (Blei, Kucukelbir and McAuliffe 2017), between the taxa and the samples."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from undercount.estimation.base import Convergence
from undercount.estimation.factor import tiers
from undercount.estimation.factor.constants import Constants
from undercount.estimation.factor.curve import Curves, update_curve
from undercount.estimation.factor.kernels import posterior
from undercount.estimation.factor.kernels.posterior import NormalEquations, Posterior
from undercount.estimation.factor.priors import LoadingPrior, update_shapes
from undercount.estimation.factor.rectangles import Layout
from undercount.estimation.factor.start import Start
from undercount.estimation.factor.state import Samples, Taxa
from undercount.estimation.factor.steps import curve_sums, score_sums, taxon_sums, update_samples
from undercount.estimation.factor.workers import Workers
from undercount.methods import Factor
from undercount.runtime.arrays import Floats, Integers
from undercount.runtime.progress import Progress

PATIENCE = 4  # a fit whose criterion has risen so many times is oscillating, so its step is halved
LEAST_SIGNAL = 0.2  # a factor is dropped if its posterior means hold less than this share of its scores' mean square
# Erased cells mimic overdispersion. A fit that starts from low shapes stays there, and underestimates the loss.
ERASED_ZEROS = 1.0  # added to the starting log shape


class TaxonStep(NamedTuple):
    loadings: tuple[Posterior, ...]
    variances: Sequence[Floats]  # by tier, too
    shape_sums: Floats
    gain: float
    n_parameters: float  # effective: one for each taxon, plus `TaxonSums.effective_df`


def variational_bayes(
    workers: Workers,
    start: Start,
    ranks: Integers,
    layout: Layout,
    curves: Curves,
    learn_curves: bool,
    settings: Factor,
    progress: Progress,
) -> tuple[Taxa, Convergence, list[float]]:
    """The fitted taxa, how the fit ended, and its criterion at each iteration. The workers keep the scores."""
    n, p, known = len(start.scores), len(start.baseline), start.known
    prior = LoadingPrior.start(start.traits, known, start.factor_variance)
    loadings = tiers.zeros(known + np.minimum(ranks, start.scores.shape[1]))
    log_shape = np.full(p, start.log_shape + ERASED_ZEROS if any(curve.half for curve in curves) else start.log_shape)
    taxa = Taxa(start.baseline, log_shape, loadings, curves, Constants())
    trend = np.array([log_shape[0], 0, 0])
    scores = workers.total(score_sums)
    # First regress the loadings on the starting scores.
    taxa = replace(taxa, loadings=_step_taxa(workers, taxa, prior, scores.squares / n, layout).loadings)

    history: list[float] = []
    while len(history) < settings.max_iterations:
        rate = 0.5 ** min(int(np.sum(np.diff(history) > 0)) // PATIENCE, 2)
        # 1. A Newton step on the taxa's loadings and shapes, and an EM step on their empirical Bayes prior.
        step = _step_taxa(workers, taxa, prior, scores.squares / n, layout, rate)
        log_shape, trend, shape_gain = update_shapes(taxa.log_shape, trend, start.traits, step.shape_sums)
        taxa = replace(taxa, log_shape=log_shape, loadings=step.loadings)
        by_tier = zip(taxa.tiers(), step.variances, strict=True)
        prior = prior.learned(taxa.baseline, [(columns, tier.mean, own) for (columns, tier), own in by_tier])
        # 2. A Newton step on the samples' scores and shapes, and one on the detection curves.
        workers.update(partial(update_samples, taxa=taxa, scale=taxa.scale, layout=layout, rate=rate))
        scores = workers.total(score_sums)
        taxa, curve_gain = _step_curves(workers, taxa) if learn_curves else (taxa, 0.0)
        history.append(float(curve_gain + step.gain + shape_gain + scores.gain) / step.n_parameters)
        # 3. Prune the factors that the counts do not support.
        supported = (scores.signal > LEAST_SIGNAL * scores.squares) | (np.arange(len(scores.signal)) < known)
        if not supported.all():
            workers.update(partial(Samples.keep, coordinates=supported))
            taxa, prior = taxa.keep(supported), prior.keep(supported)
            scores = workers.total(score_sums)
        if history[-1] <= settings.tolerance:
            break
        progress("Fitting", np.log(min(history[-1], 1)) / np.log(np.clip(settings.tolerance, 1e-9, 0.5)))

    if layout.every > 1:  # one step on all samples removes most of the error from subsampling
        taxa = replace(taxa, loadings=_step_taxa(workers, taxa, prior, scores.squares / n, layout.exact).loadings)
    return taxa, Convergence("gain in nats a parameter", history[-1], settings.tolerance, len(history)), history


def _step_curves(workers: Workers, taxa: Taxa) -> tuple[Taxa, float]:
    curves, gains = list(taxa.curves), np.zeros(len(taxa.curves))
    for number, curve in enumerate(taxa.curves):
        if curve.half:
            sums = workers.total(partial(curve_sums, curves=taxa.curves, number=number, constants=taxa.constants))
            curves[number], gains[number] = update_curve(curve, sums)
    return replace(taxa, curves=tuple(curves)), float(gains.sum())


def _step_taxa(
    workers: Workers, taxa: Taxa, prior: LoadingPrior, scale: Floats, layout: Layout, rate: float = 1.0
) -> TaxonStep:
    loadings = tuple(Posterior(*map(np.empty_like, tier)) for tier in taxa.loadings)
    variances, shape_sums = [np.empty(tier.mean.shape) for tier in loadings], np.empty((3, len(taxa)))
    starts = [columns.start for columns, _ in taxa.tiers()]

    def step_tile(tile: Taxa) -> tuple[float, float]:
        sums = workers.total(partial(taxon_sums, tile=tile, layout=layout))
        centre, precision = prior.mean(tile.columns, tile.size), prior.precision(tile.columns, tile.size)
        equations = NormalEquations(sums.gram, sums.gradient, scale)
        moved, variance, gain = posterior.update(tile.loadings[0], equations, centre, precision, rate)
        tier = bisect_right(starts, tile.first) - 1
        for whole, part in zip((*loadings[tier], variances[tier]), (*moved, variance), strict=True):
            whole[tile.first - starts[tier] :][: len(tile)] = part
        shape_sums[:, tile.columns] = sums.shape
        return gain.sum(), len(tile) + float(sums.effective_df.sum())

    gain, n_parameters = np.sum(list(workers.pool.map(step_tile, taxa.tiles(layout.width))), axis=0)
    return TaxonStep(loadings, variances, shape_sums, gain, n_parameters)

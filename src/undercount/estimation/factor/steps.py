"""An iteration's work on one block of samples: Newton steps on their scores, and the taxa's sufficient statistics."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from undercount.estimation.factor import curve
from undercount.estimation.factor.constants import Constants
from undercount.estimation.factor.kernels import hidden, posterior
from undercount.estimation.factor.kernels.cells import linearise
from undercount.estimation.factor.kernels.posterior import NormalEquations, Posterior
from undercount.estimation.factor.rectangles import EXACT, Layout
from undercount.estimation.factor.state import Samples, Taxa, cells
from undercount.runtime.arrays import Floats, Integers
from undercount.runtime.threads import helped_map

KNOWN = 1e12  # a prior precision that holds a score in place
LONGEST_STEP = 0.5  # of a log shape, whose curvature changes fast
MAX_STEPS = 300  # real samples converge in tens of steps
PATIENCE = 20  # a row that is still moving after so many steps is oscillating, so its step is halved
# In nats, after a fit that subsampled zeros. The first step predicts about half this gain, and leaves a hundredth.
SUBSAMPLED_TOLERANCE = 1.0


class TaxonSums(NamedTuple):
    """The sufficient statistics for a step on a tile of taxa, additive over blocks of samples."""

    gram: Floats
    gradient: Floats
    shape: Floats  # as `linearise` sums them
    effective_df: Floats  # the cells' effective degrees of freedom: the summed weight of their own counts


class SampleSums(NamedTuple):
    """The same for a block of samples, additive over tiles."""

    gram: Floats
    gradient: Floats
    shape: Floats
    hidden_odds: Floats


class ScoreSums(NamedTuple):
    signal: Floats  # squared means, by coordinate
    squares: Floats  # the same with the variances
    gain: Floats


class Gaussians(NamedTuple):
    """The Gaussian approximation to the likelihood of each cell of a rectangle, in the rows used for its tile."""

    rows: slice | Integers
    scores: Posterior
    precision: Floats
    gradient: Floats
    by_row: Floats  # as `linearise` sums them
    by_column: Floats
    hidden_odds: Floats


def update_samples(samples: Samples, taxa: Taxa, scale: Floats, layout: Layout, rate: float = 1.0) -> Samples:
    """One step of each sample's scores, shape and true depth. `scale` is that of the taxa."""
    scores, grid = samples.scores, samples.grid(taxa.curves, taxa.constants)
    gram, gradient = np.zeros_like(scores.moment), np.zeros_like(scores.mean)
    totals = SampleSums(gram, gradient, np.zeros((len(samples), 3)), np.zeros(grid.missed.shape))
    for rows, sums in helped_map(partial(_sample_sums, samples, layout), taxa.tiles(layout.width)):
        for total, more in zip(totals, sums, strict=True):
            total[rows, : more.shape[1]] += more
    shape_sums, hidden_odds = totals.shape.T, totals.hidden_odds

    prior_mean, prior_precision = np.zeros(scores.mean.shape), np.ones(scores.mean.shape)
    prior_mean[:, : samples.known] = scores.mean[:, : samples.known]
    prior_precision[:, : samples.known] = KNOWN
    scores, _, gain = posterior.update(
        scores, NormalEquations(gram, gradient, scale), prior_mean, prior_precision, rate
    )

    # With little overdispersion a sample's shape is weakly identified, so its prior is tightened.
    precision = taxa.constants.shape_precision + np.exp(np.median(taxa.log_shape)) / taxa.constants.sure_shape
    slope = shape_sums[0] - precision * samples.log_shape
    step = np.clip(slope / (shape_information(shape_sums) + precision), -LONGEST_STEP, LONGEST_STEP)
    log_shape, gain = samples.log_shape + rate * step, gain + slope * step / 2
    samples = replace(samples, scores=scores, log_shape=log_shape, gain=gain, hidden_odds=hidden_odds)
    return with_true_depth(samples, taxa)


def with_true_depth(samples: Samples, taxa: Taxa) -> Samples:
    grid = samples.grid(taxa.curves, taxa.constants)
    erased = (samples.hidden_odds * grid.missed * grid.counts).sum(axis=1)
    return replace(samples, log_depth=np.log(np.maximum(samples.counts.sum(axis=1) + erased, 1e-9)))


def curve_sums(samples: Samples, curves: curve.Curves, number: int, constants: Constants) -> curve.CurveSums:
    """The score and information of one detection curve, from its own samples."""
    own, (stride, missed) = samples.curve_of == number, samples.grid(curves, constants)
    counts = samples.counts if own.all() else samples.counts[own]
    return curve.curve_sums(counts, samples.hidden_odds[own], curve.Grid(stride[own], missed[own]), curves[number])


def _sample_sums(samples: Samples, layout: Layout, tile: Taxa) -> tuple[slice | Integers, SampleSums]:
    fitted, (loadings,) = _gaussians(samples, tile, layout, with_hidden_odds=True), tile.loadings
    gram, gradient = fitted.precision @ loadings.moment, fitted.gradient @ loadings.mean
    return fitted.rows, SampleSums(gram, gradient, fitted.by_row.T, fitted.hidden_odds)


def taxon_sums(samples: Samples, tile: Taxa, layout: Layout) -> TaxonSums:
    fitted = _gaussians(samples, tile, layout, with_hidden_odds=False)
    scores = fitted.scores
    effective_df = np.exp(-samples.log_shape[fitted.rows], dtype=np.float32) @ fitted.precision / np.exp(tile.log_shape)
    return TaxonSums(
        fitted.precision.T @ scores.moment, fitted.gradient.T @ scores.mean, fitted.by_column, effective_df
    )


def _gaussians(samples: Samples, tile: Taxa, layout: Layout, with_hidden_odds: bool) -> Gaussians:
    rows, weights, entries = samples.selection(tile, layout)
    rectangle, scores = cells(samples, tile, rows)
    hidden_odds = np.zeros((len(weights), rectangle.missed.shape[1] if with_hidden_odds else 0))
    added = hidden.derivatives(rectangle, entries, hidden_odds) if tile.erases else None
    by_row, by_column = linearise(rectangle, entries, weights, added)
    return Gaussians(rows, scores, rectangle.square, rectangle.mean, by_row, by_column, hidden_odds * weights[:, None])


def score_sums(samples: Samples) -> ScoreSums:
    scores = samples.scores
    return ScoreSums(np.square(scores.mean, dtype=float).sum(axis=0), scores.squares.sum(axis=0), samples.gain.sum())


def shape_information(shape_sums: Floats) -> Floats:
    """The larger of two estimates: the curvature can be negative, and the squared slopes too small."""
    return np.asarray(np.maximum(shape_sums[1], shape_sums[2]) + 1e-12)


def place_samples(
    samples: Samples, taxa: Taxa, tolerance: float, least_steps: int = 1, layout: Layout = EXACT
) -> tuple[Samples, int]:
    """Fit each sample's scores with the taxa fixed, under its own stopping rule. Also returns the most steps taken."""
    scale = taxa.scale
    moving = np.arange(len(samples))
    done, order = [], []
    for step in range(1, MAX_STEPS + 1):
        samples = update_samples(samples, taxa, scale, layout, rate=0.5 ** min(step // PATIENCE, 3))
        finished = ((samples.gain <= tolerance) & (step >= least_steps)) | (step == MAX_STEPS)
        if finished.any():
            samples.cache.clear()  # to make room for the copies
            done.append(samples.take(finished))
            order.append(moving[finished])
            samples, moving = samples.take(~finished), moving[~finished]
        if not moving.size:
            break
    return Samples.joined(done).take(np.concatenate(order).argsort()), step


def final_scores(samples: Samples, taxa: Taxa, layout: Layout) -> Samples:
    """Refit the samples at the end of a fit, on all their cells and without subsampling."""
    tolerance = SUBSAMPLED_TOLERANCE if layout.every > 1 else taxa.constants.tolerance
    return place_samples(samples, taxa, tolerance, layout=layout.exact)[0]

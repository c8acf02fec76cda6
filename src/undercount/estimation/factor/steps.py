"""The two halves of a sweep, on one block of samples: update the samples, and sum what the taxa's update needs."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from undercount.estimation.factor import curve
from undercount.estimation.factor.constants import Constants
from undercount.estimation.factor.kernels import hidden, posterior
from undercount.estimation.factor.kernels.cells import linearise
from undercount.estimation.factor.kernels.posterior import Evidence, Posterior
from undercount.estimation.factor.rectangles import Layout
from undercount.estimation.factor.state import Samples, Taxa, cells
from undercount.runtime.arrays import Floats, Integers
from undercount.runtime.threads import helped_map

KNOWN = 1e12  # a prior precision that holds a score in place
LONGEST_STEP = 0.5  # of a log shape, whose curvature changes fast


class TaxonSums(NamedTuple):
    """The sufficient statistics for a step on a tile of taxa, additive over blocks of samples."""

    gram: Floats
    gradient: Floats
    shape: Floats  # as `linearise` sums them
    own_weight: Floats  # the cells' effective degrees of freedom: the summed weight of their own counts


class SampleSums(NamedTuple):
    """The same for a block of samples, additive over tiles."""

    gram: Floats
    gradient: Floats
    shape: Floats
    exposure: Floats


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
    exposure: Floats


def update_samples(samples: Samples, taxa: Taxa, scale: Floats, layout: Layout, rate: float = 1.0) -> Samples:
    """One step of each sample's scores, shape and true depth. `scale` is that of the taxa."""
    scores, grid = samples.scores, samples.grid(taxa.curves, taxa.constants)
    totals = SampleSums(
        np.zeros_like(scores.moment),
        np.zeros_like(scores.mean),
        np.zeros((len(samples), 3)),
        np.zeros(grid.missed.shape),
    )
    for rows, sums in helped_map(partial(_sample_sums, samples, layout), taxa.tiles(layout.width)):
        for total, more in zip(totals, sums, strict=True):
            total[rows, : more.shape[1]] += more
    gram, gradient, shape_sums, exposure = totals._replace(shape=totals.shape.T)

    prior_mean, prior_precision = np.zeros(scores.mean.shape), np.ones(scores.mean.shape)
    prior_mean[:, : samples.known] = scores.mean[:, : samples.known]
    prior_precision[:, : samples.known] = KNOWN
    scores, _, gain = posterior.update(scores, Evidence(gram, gradient, scale), prior_mean, prior_precision, rate)

    # With little overdispersion a sample's shape is weakly identified, so its prior is tightened.
    precision = taxa.constants.shape_precision + np.exp(np.median(taxa.log_shape)) / taxa.constants.sure_shape
    slope = shape_sums[0] - precision * samples.log_shape
    step = np.clip(slope / (shape_information(shape_sums) + precision), -LONGEST_STEP, LONGEST_STEP)
    log_shape, gain = samples.log_shape + rate * step, gain + slope * step / 2
    samples = replace(samples, scores=scores, log_shape=log_shape, gain=gain, exposure=exposure)
    return with_true_depth(samples, taxa)


def with_true_depth(samples: Samples, taxa: Taxa) -> Samples:
    grid = samples.grid(taxa.curves, taxa.constants)
    erased = (samples.exposure * grid.missed * grid.counts).sum(axis=1)
    return replace(samples, log_depth=np.log(np.maximum(samples.counts.sum(axis=1) + erased, 1e-9)))


def curve_sums(samples: Samples, curves: curve.Curves, number: int, constants: Constants) -> curve.CurveSums:
    """For one of the curves, from its own samples."""
    own, (stride, missed) = samples.curve_of == number, samples.grid(curves, constants)
    counts = samples.counts if own.all() else samples.counts[own]
    return curve.curve_sums(counts, samples.exposure[own], curve.Grid(stride[own], missed[own]), curves[number])


def _sample_sums(samples: Samples, layout: Layout, tile: Taxa) -> tuple[slice | Integers, SampleSums]:
    fitted, (loadings,) = _gaussians(samples, tile, layout, with_exposure=True), tile.loadings
    gram, gradient = fitted.precision @ loadings.moment, fitted.gradient @ loadings.mean
    return fitted.rows, SampleSums(gram, gradient, fitted.by_row.T, fitted.exposure)


def taxon_sums(samples: Samples, tile: Taxa, layout: Layout) -> TaxonSums:
    fitted = _gaussians(samples, tile, layout, with_exposure=False)
    scores = fitted.scores
    own_weight = np.exp(-samples.log_shape[fitted.rows], dtype=np.float32) @ fitted.precision / np.exp(tile.log_shape)
    return TaxonSums(fitted.precision.T @ scores.moment, fitted.gradient.T @ scores.mean, fitted.by_column, own_weight)


def _gaussians(samples: Samples, tile: Taxa, layout: Layout, with_exposure: bool) -> Gaussians:
    rows, weights, entries = samples.selection(tile, layout)
    rectangle, scores = cells(samples, tile, rows)
    exposure = np.zeros((len(weights), rectangle.missed.shape[1] if with_exposure else 0))
    added = hidden.derivatives(rectangle, entries, exposure) if tile.erases else None
    by_row, by_column = linearise(rectangle, entries, weights, added)
    return Gaussians(rows, scores, rectangle.square, rectangle.mean, by_row, by_column, exposure * weights[:, None])


def score_sums(samples: Samples) -> ScoreSums:
    scores = samples.scores
    return ScoreSums(np.square(scores.mean, dtype=float).sum(axis=0), scores.squares.sum(axis=0), samples.gain.sum())


def shape_information(shape_sums: Floats) -> Floats:
    """The larger of two estimates: the curvature can be negative, and the squared slopes too small."""
    return np.asarray(np.maximum(shape_sums[1], shape_sums[2]) + 1e-12)

"""The two halves of a sweep, each on one block of samples."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from undercount.estimators.factor import curve
from undercount.estimators.factor.kernels import posterior
from undercount.estimators.factor.kernels.cells import linearise
from undercount.estimators.factor.kernels.posterior import Evidence
from undercount.estimators.factor.rectangles import TILE
from undercount.estimators.factor.state import Samples, Taxa, cells
from undercount.runtime.arrays import Floats, spans
from undercount.runtime.threads import helped_map

KNOWN = 1e12  # a prior precision that holds a score in place
LONGEST_STEP = 0.5  # of a log shape, whose curvature changes fast


class TaxonSums(NamedTuple):
    """All that a tile of taxa needs from the samples. Blocks add up."""

    gram: Floats
    gradient: Floats
    shape: Floats  # as `linearise` sums them
    own_weight: Floats  # about how many cells follow their own count, not the model


class SampleSums(NamedTuple):
    """The same for a block of samples. Tiles add up."""

    gram: Floats
    gradient: Floats
    shape: Floats
    exposure: Floats


class ScoreSums(NamedTuple):
    signal: Floats  # squared means, by coordinate
    squares: Floats  # the same with the variances
    gain: Floats


def update_samples(samples: Samples, taxa: Taxa, scale: Floats, rate: float = 1.0) -> Samples:
    """One step of each sample's scores, shape and true depth. `scale` is the loadings' mean square."""
    scores = samples.scores
    tiles = [taxa.tile(part) for columns in spans(len(taxa), TILE) for part in taxa.by_size(columns)]
    parts = helped_map(partial(_sample_sums, samples), tiles)
    gram, gradient, shape_sums, exposure = next(parts)  # the first tile uses every factor
    for part in parts:
        for total, more in zip((gram, gradient, shape_sums, exposure), part, strict=True):
            total[:, : more.shape[1]] += more

    prior_mean, prior_precision = np.zeros(scores.mean.shape), np.ones(scores.mean.shape)
    prior_mean[:, : samples.known] = scores.mean[:, : samples.known]
    prior_precision[:, : samples.known] = KNOWN
    scores, _, gain = posterior.update(scores, Evidence(gram, gradient, scale), prior_mean, prior_precision, rate)

    # Where cells keep close to the model, a sample's own shape is hard to see, and would mostly fit noise.
    precision = taxa.constants.shape_precision + np.exp(np.median(taxa.log_shape)) / taxa.constants.sure_shape
    slope = shape_sums[0] - precision * samples.log_shape
    step = np.clip(slope / (shape_information(shape_sums) + precision), -LONGEST_STEP, LONGEST_STEP)
    log_shape, gain = samples.log_shape + rate * step, gain + slope * step / 2
    samples = replace(samples, scores=scores, log_shape=log_shape, gain=gain, exposure=exposure)
    return with_true_depth(samples, taxa)


def with_true_depth(samples: Samples, taxa: Taxa) -> Samples:
    grid = taxa.grid(samples)
    erased = (samples.exposure * grid.missed * grid.counts).sum(axis=1)
    return replace(samples, log_depth=np.log(np.maximum(samples.counts.sum(axis=1) + erased, 1e-9)))


def curve_sums(samples: Samples, taxa: Taxa) -> curve.CurveSums:
    return curve.curve_sums(samples.counts, samples.exposure, taxa.grid(samples), taxa.detection)


def _sample_sums(samples: Samples, tile: Taxa) -> SampleSums:
    rectangle, shape_sums = cells(samples, tile), np.zeros((3, len(samples)))
    exposure = np.zeros(rectangle.missed.shape)
    weights, gradients = linearise(rectangle, shape_sums, np.zeros((3, len(tile))), exposure)
    return SampleSums(weights @ tile.loadings.moment, gradients @ tile.loadings.mean, shape_sums, exposure)


def taxon_sums(samples: Samples, tile: Taxa) -> TaxonSums:
    rectangle, shape_sums = cells(samples, tile), np.zeros((3, len(tile)))
    weights, gradients = linearise(rectangle, np.zeros((3, len(samples))), shape_sums, np.zeros((0, 0)))
    own_weight = (1 / rectangle.row_shape) @ weights / rectangle.column_shape
    scores = samples.scores.leading(tile.loadings.size)
    return TaxonSums(weights.T @ scores.moment, gradients.T @ scores.mean, shape_sums, own_weight)


def score_sums(samples: Samples) -> ScoreSums:
    scores = samples.scores
    return ScoreSums(np.square(scores.mean, dtype=float).sum(axis=0), scores.squares.sum(axis=0), samples.gain.sum())


def shape_information(shape_sums: Floats) -> Floats:
    """The larger of two estimates: the curvature can be negative, and the squared slopes too small."""
    return np.asarray(np.maximum(shape_sums[1], shape_sums[2]) + 1e-12)

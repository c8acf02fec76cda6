"""Calibrate the mass on zero cells against the smallest counts, by the Good-Turing identity (Good 1953).

For Poisson counts, the rates of the cells that show 0 add up, on average, to the number of cells that
show 1. That holds for any sample or taxon, whatever the model. More generally, the zeros' odds of a count
in some window add up to the number of cells in it; under a loss the window lies just above what is erased.
So the model's mass on zeros is scaled toward that number, for the table, each taxon and each sample, with
empirical Bayes shrinkage of each ratio toward 1.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from undercount.estimation.factor.rates import Rates, rates_of
from undercount.estimation.factor.rectangles import Layout
from undercount.estimation.factor.state import Samples, Taxa
from undercount.estimation.factor.workers import Workers
from undercount.runtime.arrays import Flags, Floats

# Of the variance of the true ratios. The fit has already absorbed some of it, so the moment estimate is too low.
RATIO_VARIANCE_LIMITS = (0.1, 1)


class ZeroSums(NamedTuple):
    by_taxon: Floats  # as `_tally` gives them
    by_sample: list[Floats]  # one array for each block of samples


@dataclass(frozen=True)
class ZeroScale:
    informative: Flags  # a taxon's only read says nothing about the other samples' zeros
    by_taxon: Floats
    ratio_variance: float  # the variance of the samples' own factors

    def factors(self, samples: Samples, taxa: Taxa, rates: Rates) -> Floats:
        """What to multiply the expected reads of each cell by, if its count is 0."""
        by_taxon = self.by_taxon.astype(np.float32)
        sums = _tally(rates._replace(expected=rates.expected * by_taxon), self.informative, axis=1)
        sums[2] *= 1 + taxa.constants.reads_a_two * 2 / 3  # doubletons used in place of singletons add variance
        factors = np.outer(_shrunk_ratio(sums, self.ratio_variance).astype(np.float32), by_taxon)
        # A nearly Poisson cell is not rescaled. The limits keep the product within single precision.
        of_sample = np.exp(4 * np.clip(samples.log_shape, -7, 7), dtype=np.float32)
        of_taxon = np.exp(4 * np.minimum(taxa.log_shape - np.log(taxa.constants.sure_shape), 14), dtype=np.float32)
        poisson_weight = np.outer(of_sample, of_taxon)
        factors += poisson_weight
        poisson_weight += 1
        factors /= poisson_weight
        return factors


def learn_zero_scale(workers: Workers, taxa: Taxa, informative: Flags, layout: Layout) -> ZeroScale:
    taxon_sums, sample_sums = _zero_sums(workers, taxa, informative, layout)
    table = taxon_sums.sum(axis=1, keepdims=True)
    overall = _shrunk_ratio(table, _ratio_variance(table))
    rescale = np.r_[1, overall, overall][:, None]
    taxon_sums, sample_sums = taxon_sums * rescale, sample_sums * rescale
    by_taxon = overall * _shrunk_ratio(taxon_sums, np.clip(_ratio_variance(taxon_sums), *RATIO_VARIANCE_LIMITS))
    # A logistic curve was fitted to these same counts, and its window is too wide for one taxon.
    if any(curve.half for curve in taxa.curves):
        by_taxon = np.ones(len(taxa))
    return ZeroScale(informative, by_taxon, float(np.clip(_ratio_variance(sample_sums), *RATIO_VARIANCE_LIMITS)))


def _zero_sums(workers: Workers, taxa: Taxa, informative: Flags, layout: Layout) -> tuple[Floats, Floats]:
    """The tallies by taxon and by sample."""

    def of_tile(tile: Taxa) -> ZeroSums:
        return workers.total(partial(_block_sums, tile=tile, informative=informative[tile.columns], layout=layout))

    by_taxon, by_sample = [], np.zeros((3, 1))
    for sums in workers.pool.map(of_tile, taxa.tiles(layout.width)):
        by_taxon.append(sums.by_taxon)
        by_sample = by_sample + np.hstack(sums.by_sample)
    return np.hstack(by_taxon), by_sample


def _block_sums(samples: Samples, tile: Taxa, informative: Flags, layout: Layout) -> ZeroSums:
    selection, by_sample = samples.selection(tile, layout), np.zeros((3, len(samples)))
    rates = rates_of(samples, tile, selection)
    rates.expected[:] *= selection.weights[:, None]
    by_sample[:, selection.rows] = _tally(rates, informative, axis=1)
    return ZeroSums(_tally(rates, informative, axis=0), [by_sample])


def _tally(rates: Rates, informative: Flags, axis: int) -> Floats:
    """The observed and the expected number of cells in the window, and the sampling variance of their difference."""
    expected, squares = rates.expected.sum(axis), np.einsum("ij,ij->" + "ji"[axis], rates.expected, rates.expected)
    found = np.bincount(rates.observed[1 - axis], rates.found * informative[rates.observed[1]], len(expected))
    return np.array([found, expected, expected + squares], float)


def _ratio_variance(sums: Floats) -> float:
    """The method-of-moments variance of the true ratio of observed to expected."""
    found, expected, noise = sums
    weight = 1 / (1 + noise)
    return max(0.0, float(weight @ ((found - expected) ** 2 - noise) / (weight @ expected**2 + 1)))


def _shrunk_ratio(sums: Floats, ratio_variance: float) -> Floats:
    found, expected, noise = sums[0], sums[1], sums[2] + 1e-100
    return np.asarray((noise + ratio_variance * expected * found) / (noise + ratio_variance * expected**2))

"""Check the mass on zero cells against the smallest counts (Good and Turing's rule).

For Poisson counts, the rates of the cells that show 0 add up, on average, to the number of cells that
show 1. That holds for any sample or taxon, whatever the model. More generally, the zeros' odds of a count
in some window add up to the number of cells in it; under a loss the window lies just above what is erased.
So the model's mass on zeros is scaled toward that number, for the table, each taxon and each sample, as
far as they disagree beyond chance.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from undercount.estimators.factor.rates import Rates, rates_of
from undercount.estimators.factor.state import Samples, Taxa
from undercount.estimators.factor.workers import Workers
from undercount.runtime.arrays import Flags, Floats

# The fit has already absorbed some of the real unevenness, so moments understate it.
UNEVENNESS_LIMITS = (0.1, 1)


class ZeroSums(NamedTuple):
    by_taxon: Floats  # as `_tally` gives them
    by_sample: list[Floats]  # one array for each block of samples


@dataclass(frozen=True)
class ZeroScale:
    informative: Flags  # a taxon's only read says nothing about the other samples' zeros
    by_taxon: Floats
    unevenness: float  # the variance of the samples' own factors

    def factors(self, samples: Samples, taxa: Taxa, rates: Rates) -> Floats:
        """What to multiply each cell's expected reads by. It is 1 wherever the count is not 0."""
        sums = _tally(rates.found, rates.expected * self.by_taxon, self.informative, axis=1)
        sums[2] *= 1 + taxa.constants.reads_a_two * 2 / 3  # twos that stand in for ones are noisier
        by_sample = _shrunk_ratio(sums, self.unevenness)
        # A cell that the model is sure of is left alone.
        sure = np.outer(np.exp(samples.log_shape), np.exp(taxa.log_shape) / taxa.constants.sure_shape)
        freedom = rates.zero / (1 + np.square(np.square(np.minimum(sure, 1e3))))
        return np.asarray(1 + freedom * (np.outer(by_sample, self.by_taxon) - 1))


def learn_zero_scale(workers: Workers, taxa: Taxa, informative: Flags) -> ZeroScale:
    taxon_sums, sample_sums = _zero_sums(workers, taxa, informative)
    table = taxon_sums.sum(axis=1, keepdims=True)
    overall = _shrunk_ratio(table, _unevenness(table))
    rescale = np.r_[1, overall, overall][:, None]
    taxon_sums, sample_sums = taxon_sums * rescale, sample_sums * rescale
    by_taxon = overall * _shrunk_ratio(taxon_sums, np.clip(_unevenness(taxon_sums), *UNEVENNESS_LIMITS))
    if taxa.detection.half:  # a soft curve was fitted to these same counts, and its window is too wide for one taxon
        by_taxon = np.ones(len(taxa))
    return ZeroScale(informative, by_taxon, float(np.clip(_unevenness(sample_sums), *UNEVENNESS_LIMITS)))


def _zero_sums(workers: Workers, taxa: Taxa, informative: Flags) -> tuple[Floats, Floats]:
    """The tallies by taxon and by sample."""

    def of_tile(columns: slice) -> ZeroSums:
        return workers.total(partial(_block_sums, tile=taxa.tile(columns), informative=informative[columns]))

    by_taxon, by_sample = [], np.zeros((3, 1))
    for sums in workers.map_tiles(of_tile):
        by_taxon.append(sums.by_taxon)
        by_sample = by_sample + np.hstack(sums.by_sample)
    return np.hstack(by_taxon), by_sample


def _block_sums(samples: Samples, tile: Taxa, informative: Flags) -> ZeroSums:
    rates = rates_of(samples, tile)
    by_taxon, by_sample = (_tally(rates.found, rates.expected, informative, axis) for axis in (0, 1))
    return ZeroSums(by_taxon, [by_sample])


def _tally(found: Floats, expected: Floats, informative: Flags, axis: int) -> Floats:
    """The cells in the window, how many the zeros call for, and the chance variance of the gap."""
    return np.array([terms.sum(axis) for terms in (found * informative, expected, expected * (1 + expected))])


def _unevenness(sums: Floats) -> float:
    """By moments, the variance of the true ratio of found to expected."""
    found, expected, chance = sums
    weight = 1 / (1 + chance)
    return max(0.0, float(weight @ ((found - expected) ** 2 - chance) / (weight @ expected**2 + 1)))


def _shrunk_ratio(sums: Floats, unevenness: float) -> Floats:
    found, expected, chance = sums[0], sums[1], sums[2] + 1e-100
    return np.asarray((chance + unevenness * expected * found) / (chance + unevenness * expected**2))

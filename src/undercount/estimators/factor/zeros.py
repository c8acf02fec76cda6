"""Check the mass on zero cells against the singletons (Good and Turing's rule).

For Poisson counts, the rates of the cells that show 0 add up, on average, to the number of cells that
show 1. That holds for any sample or taxon, whatever the model. So the model's mass on zeros is scaled
toward that number, for the table, each taxon and each sample, as far as they disagree beyond chance.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from undercount.arrays import Flags, Floats
from undercount.estimators.factor.cells import share_moments
from undercount.estimators.factor.state import Samples, Taxa, cells
from undercount.estimators.factor.steps import SURE_SHAPE
from undercount.estimators.factor.workers import Workers

# Where a denoiser has turned ones into zeros, the twos speak for them. The erased cells hold two reads'
# worth for each two, by the same rule, and the true zeros at least one more.
READS_A_TWO = 3
# The fit has already absorbed some of the real unevenness, so moments understate it.
UNEVENNESS_LIMITS = (0.1, 1)


class ZeroSums(NamedTuple):
    by_taxon: Floats  # as `_tally` gives them
    by_sample: list[Floats]  # one array for each block of samples


@dataclass(frozen=True)
class ZeroScale:
    counted: Flags  # a taxon's only read says nothing about the other samples' zeros
    by_taxon: Floats
    unevenness: float  # the variance of the samples' own factors
    depletion: float  # 0 if singletons are as common as they should be, 1 if there are none

    @classmethod
    def learned(cls, taxa: Floats, samples: Floats, counted: Flags) -> "ZeroScale":
        table = taxa.sum(axis=1, keepdims=True)
        ones, twos, mass, _ = table[:, 0]
        # A handful of twos, or a model that expects few ones, is no sign of a denoiser.
        depletion = max(0.0, float(1 - 2 * (ones + 1) / max(min(twos, mass), 1)))
        overall = _shrunk_ratio(table, depletion, _unevenness(table, depletion))
        rescale = np.r_[1, 1, overall, overall][:, None]
        taxa, samples = taxa * rescale, samples * rescale
        by_taxon = overall * _shrunk_ratio(taxa, depletion, np.clip(_unevenness(taxa, depletion), *UNEVENNESS_LIMITS))
        return cls(counted, by_taxon, float(np.clip(_unevenness(samples, depletion), *UNEVENNESS_LIMITS)), depletion)

    def factors(self, counts: Floats, reads: Floats, shape: Floats) -> Floats:
        """What to multiply each cell's expected reads by. It is 1 wherever the count is not 0."""
        sums = _tally(counts, reads * self.by_taxon, self.counted, axis=1)
        by_sample = _shrunk_ratio(sums, self.depletion, self.unevenness)
        # A cell that the model is sure of is left alone.
        freedom = (counts == 0) / (1 + np.square(np.square(np.minimum(shape / SURE_SHAPE, 1e3))))
        return np.asarray(1 + freedom * (np.outer(by_sample, self.by_taxon) - 1))


def zero_sums(workers: Workers, taxa: Taxa, counted: Flags) -> tuple[Floats, Floats]:
    """The tallies by taxon and by sample."""

    def of_tile(columns: slice) -> ZeroSums:
        return workers.total(partial(_block_sums, tile=taxa.tile(columns), counted=counted[columns]))

    by_taxon, by_sample = [], np.zeros((4, 1))
    for sums in workers.map_tiles(of_tile):
        by_taxon.append(sums.by_taxon)
        by_sample = by_sample + np.hstack(sums.by_sample)
    return np.hstack(by_taxon), by_sample


def _block_sums(samples: Samples, tile: Taxa, counted: Flags) -> ZeroSums:
    rectangle, counts = cells(samples, tile), samples.counts[:, tile.first : tile.first + len(tile)].toarray()
    reads = share_moments(rectangle)[0] * np.outer(rectangle.row_shape, rectangle.column_shape)
    return ZeroSums(_tally(counts, reads, counted, axis=0), [_tally(counts, reads, counted, axis=1)])


def _tally(counts: Floats, reads: Floats, counted: Flags, axis: int) -> Floats:
    """Ones, twos, the model's mass on zeros, and the chance variance of its gap to the ones."""
    mass = reads * (counts == 0)
    return np.array([terms.sum(axis) for terms in ((counts == 1) & counted, counts == 2, mass, mass * (1 + mass))])


def _evidence(sums: Floats, depletion: float) -> tuple[Floats, Floats, Floats]:
    """The mass that the counts put on zeros, the model's, and the chance variance of their gap."""
    ones, twos, mass, chance = sums
    return ones + depletion * READS_A_TWO * twos, mass, chance * (1 + depletion * (READS_A_TWO - 1)) + 1e-100


def _unevenness(sums: Floats, depletion: float) -> float:
    """By moments, the variance of the true ratio of the two masses."""
    found, mass, chance = _evidence(sums, depletion)
    weight = 1 / (1 + chance)
    excess = weight @ ((found - mass) ** 2 - chance)
    return max(0.0, float(excess / (weight @ mass**2 + 1)))


def _shrunk_ratio(sums: Floats, depletion: float, unevenness: float) -> Floats:
    found, mass, chance = _evidence(sums, depletion)
    return (chance + unevenness * mass * found) / (chance + unevenness * mass**2)

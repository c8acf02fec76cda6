"""Analytic rarefaction: each sample's expected diversity at a common depth and detection curve, with no model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse, special

from undercount.detection.depth_matching import Outcomes, Thinning
from undercount.detection.pipeline import Pipeline
from undercount.detection.presence import at_common_depth, chance_blocks, common_depth, seen_blocks
from undercount.detection.spectrum import divided
from undercount.methods import DetectionSetting
from undercount.runtime.arrays import Flags, Floats, SparseCounts
from undercount.study.table import Study
from undercount.study.tree import Branches


@dataclass(frozen=True, eq=False)
class Rarefaction:
    counts: SparseCounts
    pipeline: Pipeline
    depth: float  # the common one
    given: Thinning | None = None  # to that depth. By default its loss is learned from the counts

    @classmethod
    def of(cls, table: Study, detection: DetectionSetting) -> Rarefaction:
        alike = table.with_common_loss(detection)
        counts = divided(alike.counts, table.common_factor)
        return cls(counts, alike.pipeline(detection), common_depth(counts.sum(axis=1)))

    @cached_property
    def blocks(self) -> list[sparse.csr_array]:
        """Each taxon's probability of presence, in blocks of samples."""
        return list(chance_blocks(self.counts, self._thinning))

    @property
    def is_extrapolated(self) -> Flags:
        return self._relative_depth < 1

    def richness(self) -> Floats:
        """The expected number of taxa (Hurlbert 1971)."""
        return self._expected(lambda cells: cells.seen.minimum(1).sum(axis=1))

    def faith_pd(self, branches: Branches) -> Floats:
        """The expected length of the branches that lead to those taxa, from the root (Faith 1992)."""

        def length(cells: Outcomes) -> Floats:
            return np.concatenate([branches.chances(seen) @ branches.lengths_with_stem for seen in seen_blocks(cells)])

        return self._expected(length)

    def shannon(self) -> Floats:
        return self._expected(_shannon, saturates=True)

    def simpson(self) -> Floats:
        return self._expected(_simpson, saturates=True)

    def doubted(self) -> list[Rarefaction]:
        """With the learned loss moved by each of its independent standard errors. None if no loss was learned."""
        return [replace(self, given=thinning) for thinning in self._thinning.doubted(self.counts)]

    def with_loss_learned_from(self, samples: Flags) -> Rarefaction:
        loss = at_common_depth(self.counts[samples], self.pipeline, self.depth).detection
        return replace(self, given=at_common_depth(self.counts, self.pipeline, self.depth, loss))

    # How much each index would vary between single rarefactions

    def richness_variance(self) -> Floats:
        return np.asarray(self._cells.seen_variance.sum(axis=1))

    def shannon_variance(self) -> Floats:
        return self._variance(special.entr, _shannon(self._cells) - 1)

    def simpson_variance(self) -> Floats:
        return self._variance(np.square, 2 * _simpson(self._cells))

    def _variance(self, term: Callable[[Floats], Floats], dilution: Floats) -> Floats:
        """By the delta method. A cell's gain dilutes the others, so the sum of `term` falls at the rate `dilution`."""
        cells, shares = self._cells, _shares(self._cells)
        return np.asarray(cells.variance(term(shares) - shares * dilution[cells.samples]).sum(axis=1))

    def _expected(self, index: Callable[[Outcomes], Floats], saturates: bool = False) -> Floats:
        """The index at the common depth. An empty sample has NaN.

        A shallower sample is extrapolated: it gains what it would lose if it were thinned by the same ratio again. That
        takes the index to be linear in the log of depth, or, if it `saturates`, in 1 / depth.
        """
        values, relative_depth = np.array(index(self._cells), float), self._relative_depth
        if (short := self._is_short).any():
            drop = values[short] - index(self._shallower_cells)
            values[short] += drop * (relative_depth[short] if saturates else 1)
        return np.where(relative_depth > 0, values, np.nan)

    @cached_property
    def _relative_depth(self) -> Floats:
        """Each sample's reads over the common depth."""
        return np.asarray(self.counts.sum(axis=1) / self.depth)

    @property
    def _is_short(self) -> Flags:
        return self.is_extrapolated & (self._relative_depth > 0)

    @cached_property
    def _shallower_cells(self) -> Outcomes:
        counts, shares = self.counts[self._is_short], self._relative_depth[self._is_short]
        return Thinning.of(counts, shares, self.pipeline, self._thinning.detection).outcomes(counts)

    @cached_property
    def _thinning(self) -> Thinning:
        return self.given or at_common_depth(self.counts, self.pipeline, self.depth)

    @cached_property
    def _cells(self) -> Outcomes:
        return self._thinning.outcomes(self.counts)


def _shares(cells: Outcomes) -> Floats:
    """Proportions of the sample's expected total. Each index corrects to second order for the total's variance."""
    return np.asarray(cells.reads / cells.total(cells.reads)[cells.samples])


def _shannon(cells: Outcomes) -> Floats:
    return cells.total(special.entr(_shares(cells))) + np.log1p(cells.noise / 2)


def _simpson(cells: Outcomes) -> Floats:
    return cells.total(_shares(cells) ** 2) / (1 + cells.noise)

"""Presence: which taxa a study's samples would show at a common depth and loss, from their counts alone."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from undercount.methods import DetectionSetting
from undercount.runtime.arrays import Floats, SparseCounts
from undercount.stats.depth_matching import Thinning
from undercount.stats.pipeline import Pipeline
from undercount.stats.presence import at_common_depth, chance_blocks
from undercount.stats.spectrum import divided
from undercount.study.table import Study
from undercount.study.tree import Branches


@dataclass(frozen=True, eq=False)
class Presence:
    counts: SparseCounts
    pipeline: Pipeline
    thinning: Thinning

    @classmethod
    def of(cls, table: Study, detection: DetectionSetting) -> Presence:
        alike = table.with_common_loss(detection)
        counts, pipeline = divided(alike.counts, table.common_factor), alike.pipeline(detection)
        return cls(counts, pipeline, at_common_depth(counts, pipeline))

    @cached_property
    def blocks(self) -> list[sparse.csr_array]:
        return list(chance_blocks(self.counts, self.thinning))

    def faith_pd(self, branches: Branches) -> Floats:
        """The expected length of the branches that each sample shows, from the root (Faith 1992).

        A sample that is short of the common depth gains as much as it would lose if it were as much shallower again.
        That takes the index to be linear in the log of depth. An empty sample has NaN.
        """

        def lengths(blocks: Iterable[sparse.csr_array]) -> Floats:
            return np.concatenate([branches.chances(block) @ branches.lengths_with_stem for block in blocks])

        found, reach = lengths(self.blocks), self.thinning.depth / self.thinning.depth.max()
        if (short := (reach > 0) & (reach < 1 - 1e-9)).any():
            shares = (reach * self.thinning.depth)[short] / self.counts[short].sum(axis=1)
            shallower = Thinning.of(self.counts[short], shares, self.pipeline, self.thinning.detection)
            found[short] += found[short] - lengths(chance_blocks(self.counts[short], shallower))
        return np.where(reach > 0, found, np.nan)

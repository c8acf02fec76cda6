"""Fitted: a fit joined to its table, in blocks of rows. An `Estimate` is its public face."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, get_args

import numpy as np

from undercount.design.covariates import Covariate
from undercount.design.terms import Term
from undercount.detection.depth import common_floor
from undercount.errors import UndercountWarning, counted, listed, require_choice
from undercount.estimation.base import Fit
from undercount.estimation.empty_samples import drawn_blocks, filled_blocks, mean_composition
from undercount.estimation.metrics import METRICS
from undercount.estimation.model import Model
from undercount.estimation.space import Space, points_of
from undercount.methods import DetectionSetting, Factor, Method, Metric, require_logs, require_posterior
from undercount.runtime.arrays import Floats, stacked
from undercount.runtime.machine import require_memory
from undercount.stats.diversity import shannon, simpson
from undercount.stats.logratio import clr
from undercount.study.table import Study

if TYPE_CHECKING:
    from undercount.estimation.factor.fit import FactorFit
    from undercount.estimation.rarefaction import Rarefaction


@dataclass(frozen=True, eq=False)
class Fitted:
    table: Study
    method: Method
    seed: int
    fit: Fit  # of the samples that have reads
    covariates: tuple[Covariate, ...] = ()
    study_warnings: tuple[str, ...] = ()  # those that are not about the fit
    placed_in: Model | None = None  # after `apply`: the earlier model, laid out for this table
    terms: tuple[Term, ...] | None = None  # of the design, if they are not simply the covariates
    _kept: list[Floats] = field(default_factory=list, init=False)

    def inference(self, purpose: str) -> FactorFit:
        require_posterior(self.method, purpose)
        assert self.fit.inference
        return self.fit.inference

    def keep(self) -> None:
        """Hold the blocks, for work that passes over them many times."""
        self._kept[:] = self.blocks()

    def blocks(self) -> Iterator[Floats]:
        if self._kept:
            return map(np.copy, self._kept)
        return filled_blocks(self.fit.composition, self.table.has_reads, self.table.shape[1], self.filler)

    def clr_blocks(self, floor: float = 0) -> Iterator[Floats]:
        require_logs(self.method, floor)
        return (clr(block, floor) for block in self.blocks())

    def draw_blocks(self, index: int) -> Iterator[Floats]:
        draw, rng = self.inference("A draw").draw(index), np.random.default_rng([self.seed, index])
        return drawn_blocks(draw, self.table.has_reads, self.table.shape[1], rng)

    def whole(self, blocks: Iterator[Floats]) -> Floats:
        require_memory(8 * math.prod(self.table.shape), "The whole estimate", "Work through blocks() instead.")
        return stacked(blocks, self.table.shape)

    def indices(self) -> Floats:
        """Shannon's and Simpson's index of each sample that has reads: posterior means, if there is a posterior."""
        if self.fit.inference:
            return self.fit.inference.index_moments[..., 0]
        return np.vstack([np.c_[shannon(block), simpson(block)] for block in self.blocks()])[self.table.has_reads]

    def space(self, metric: Metric, floor: float | None) -> Space:
        """The samples as points under a metric, from which both distances and their ordination are computed."""
        require_choice("metric", metric, get_args(Metric))
        if metric != "aitchison" and floor is not None:
            message = f"`floor` has no effect on {metric} distances, which take no logs."
            warnings.warn(message, UndercountWarning, stacklevel=3)
        elif metric == "aitchison" and floor is None:
            floor = self.floor
            if shallow := list(self.table.sample_index[self.table.quality.shallow]):
                message = (
                    f"Too few reads to set the floor of the distances in {counted(len(shallow), 'sample')}: "
                    f"{listed(shallow, 50)}. Their distances are unreliable: estimate with `min_reads`."
                )
                warnings.warn(message, UndercountWarning, stacklevel=3)
        elif metric == "aitchison":
            require_logs(self.method, floor or 0)
        blocks = self.rarefaction.blocks if METRICS[metric].reads_presence else self.blind.blocks()
        points = points_of(blocks, self.table, metric, floor or 0, self.table.shape[0])
        return Space(points, metric, self.table.sample_index)

    @cached_property
    def floor(self) -> float:
        """The proportion that is added before taking logs, so that they do not depend on sequencing depth."""
        return common_floor(self.table.depth, self.fit.restoration)

    @property
    def detection(self) -> DetectionSetting:
        return self.method.detection if isinstance(self.method, Factor) else "auto"

    @cached_property
    def rarefaction(self) -> Rarefaction:
        from undercount.estimation.rarefaction import Rarefaction  # which needs more of SciPy than a plain estimate

        return Rarefaction.of(self.table, self.detection)

    @cached_property
    def blind(self) -> Fitted:
        """The model refitted without covariates. Distances use it, or the labels would separate their own groups."""
        if not self.covariates:
            return self
        return replace(self, fit=self.inference("A covariate").without_covariates(), covariates=(), terms=None)

    @cached_property
    def typical(self) -> Floats:
        """The mean composition of the samples that have reads, or of those that the model was fitted to."""
        if self.placed_in:
            return self.placed_in.typical
        return mean_composition(self.fit.composition, int(self.table.has_reads.sum()), self.table.shape[1])

    @property
    def filler(self) -> Floats | None:
        """The composition that is imputed for empty samples. It takes a pass over the table, so only if needed."""
        return None if self.table.has_reads.all() else self.typical

"""The indices of diversity. Each is one entry of `INDICES`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from undercount.results.estimate import Estimate, fitted_of
from undercount.results.presence import Presence
from undercount.results.space import branches_of
from undercount.runtime.arrays import Floats
from undercount.stats.depth_matching import Outcomes, Thinning
from undercount.stats.presence import at_common_depth
from undercount.study.design import Design
from undercount.study.replicates import pcr_variance
from undercount.study.table import Study


class Values(NamedTuple):
    """An index in each sample."""

    mean: Floats
    posterior: Floats  # its variance, by which posterior means vary less than the true indices
    thinning: Floats  # the variance that averaging over a thinning took out


@dataclass(frozen=True)
class FromEstimate:
    """In all the estimate's samples. An empty one has NaN."""

    result: Estimate
    depth: int  # at which richness is read

    def moments(self, place: int) -> Values:
        mean, variance = self._moments[:, place].T
        return Values(mean, variance, np.zeros(len(mean)))

    def faith_pd(self) -> Values:
        lengths = fitted_of(self.result).faith_pd
        return Values(lengths, np.zeros(len(lengths)), np.zeros(len(lengths)))

    @cached_property
    def _moments(self) -> Floats:
        table, inference = self.result.table, fitted_of(self.result).blind.inference("A test of diversity")
        moments = np.full((table.shape[0], 3, 2), np.nan)
        moments[table.has_reads] = inference.diversity_moments(self.depth)
        return moments


@dataclass(frozen=True)
class FromThinnedCounts:
    """Expectations in the design's samples, after a thinning that evens their depth."""

    design: Design
    evened: Thinning

    def shannon(self) -> Values:
        return self._sum_over_taxa(special.entr, lambda index: index - 1)

    def simpson(self) -> Values:
        return self._sum_over_taxa(np.square, lambda index: 2 * index)

    def richness(self) -> Values:
        cells = self._common_cells
        return Values(cells.seen.sum(axis=1), np.zeros(cells.shape[0]), cells.seen_variance.sum(axis=1))

    def faith_pd(self) -> Values:
        design, richness = self.design, self.richness()
        lengths = Presence(design.counts, design.pipeline, self._common).faith_pd(branches_of(design.study))
        per_taxon = lengths / np.maximum(richness.mean, 1)
        return Values(lengths, richness.posterior, per_taxon**2 * richness.thinning)

    def _sum_over_taxa(self, term: Callable[[Floats], Floats], dilution: Callable[[Floats], Floats]) -> Values:
        """A cell that gains reads also dilutes the others. `dilution` is how fast the index falls by that."""
        cells = self._cells
        shares = cells.reads / cells.mean(cells.reads).sum(axis=1)[cells.samples]
        index = cells.mean(term(shares)).sum(axis=1)
        variance = cells.variance(term(shares) - shares * dilution(index)[cells.samples]).sum(axis=1)
        return Values(index, np.zeros(len(index)), variance)

    @cached_property
    def _cells(self) -> Outcomes:
        return self.evened.outcomes(self.design.counts)

    @cached_property
    def _common_cells(self) -> Outcomes:
        return self._common.outcomes(self.design.counts)

    @cached_property
    def _common(self) -> Thinning:
        return at_common_depth(self.design.counts, self.design.pipeline, self.evened.depth, self.evened.detection)


class Index(NamedTuple):
    title: str
    meaning: str  # which may name the common {depth}
    of_estimate: Callable[[FromEstimate], Values]
    of_counts: Callable[[FromThinnedCounts], Values]
    reads_presence: bool = False
    needs_tree: bool = False
    is_reversed: bool = False  # the tables have 1 less what is said and drawn, so that all rise with diversity


INDICES = {
    "shannon": Index(
        "Shannon's index", "the entropy in natural logs", lambda fit: fit.moments(0), FromThinnedCounts.shannon
    ),
    "simpson": Index(
        "Simpson's index",
        "1 less the sum of squared shares",
        lambda fit: fit.moments(1),
        FromThinnedCounts.simpson,
        is_reversed=True,
    ),
    "richness": Index(
        "richness",
        "the number of taxa expected in {depth}",
        lambda fit: fit.moments(2),
        FromThinnedCounts.richness,
        reads_presence=True,
    ),
    "faith_pd": Index(
        "Faith's PD",
        "the length of the tree expected to be seen in {depth}",
        FromEstimate.faith_pd,
        FromThinnedCounts.faith_pd,
        reads_presence=True,
        needs_tree=True,
    ),
}


def indices_of(result: Estimate, depth: int) -> dict[str, Values]:
    """All that the study allows."""
    source, has_tree = FromEstimate(result, depth), result.table.tree is not None
    allowed = {name: index for name, index in INDICES.items() if has_tree or not index.needs_tree}
    return {name: _with_replicates(name, index.of_estimate(source), result.table) for name, index in allowed.items()}


def _with_replicates(name: str, values: Values, table: Study) -> Values:
    """Add the variance between PCR replicates. An index that reads presence varies in proportion to richness."""
    if INDICES[name].reads_presence:
        return values._replace(posterior=values.posterior + values.mean**2 * pcr_variance(table, "log_richness"))
    return values._replace(posterior=values.posterior + pcr_variance(table, name))

"""Space: the samples as points under one metric. Distances and ordination share it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from undercount.errors import InputError
from undercount.methods import Metric
from undercount.results.metrics import METRICS, Context
from undercount.runtime.arrays import Floats
from undercount.runtime.lazy import pd
from undercount.runtime.machine import require_memory
from undercount.stats.ordination import principal_axes, principal_coordinates
from undercount.study.table import Study
from undercount.study.tree import NO_BRANCHES, Branches

AXES = 10  # more than anyone plots


def require_room_for_distances(n_samples: int) -> None:
    require_memory(24 * n_samples**2, "The table of distances", "Use fewer samples.")


def require_room_for_points(height: int, width: int) -> None:
    require_memory(8 * height * width, "The work on distances", "Use `rank` or `min_prevalence`.")


def points_of(blocks: Iterable[Floats], table: Study, metric: Metric, floor: float, height: int) -> Floats:
    """From blocks of samples, with `height` rows in all, to the metric's points."""
    geometry = METRICS[metric]
    context = Context(floor, branches_of(table) if geometry.needs_tree else NO_BRANCHES)
    width = geometry.points(np.ones((1, table.shape[1])), context).shape[1]
    require_room_for_points(height, width)
    points, done = np.empty((height, width)), 0
    for block in blocks:
        points[done : (done := done + len(block))] = geometry.points(block, context)
    return points


def branches_of(table: Study) -> Branches:
    require_tree(table)
    assert table.tree
    return table.tree.for_taxa(table.taxon_ids)


def require_tree(table: Study) -> None:
    if table.tree is None:
        raise InputError("UniFrac needs the taxa's phylogeny: give `tree` with the counts.")


class Ordination(NamedTuple):
    """Principal coordinates.

    Attributes
    ----------
    scores : DataFrame
        Samples x axes.
    explained : Series
        Each axis's share of the variance.

    Examples
    --------
    >>> scores, explained = result.ordination(axes=3)
    >>> scores.shape, explained.is_monotonic_decreasing
    ((30, 3), True)
    """

    scores: pd.DataFrame
    explained: pd.Series


@dataclass(frozen=True, eq=False)
class Space:
    points: Floats  # as `points_of` gives them
    metric: Metric
    ids: pd.Index

    @cached_property
    def distances(self) -> pd.DataFrame:
        require_room_for_distances(len(self.ids))
        return pd.DataFrame(METRICS[self.metric].distances(self.points), self.ids, self.ids, copy=False)

    def ordination(self, axes: int = AXES) -> Ordination:
        axes = max(1, min(axes, len(self.ids) - 1))
        if not METRICS[self.metric].is_euclidean:
            scores, explained = principal_coordinates(self.distances.to_numpy(), axes)
        else:
            scores, explained = principal_axes(self.points, axes)
        names = [f"PC{axis}" for axis in range(1, len(explained) + 1)]
        return Ordination(pd.DataFrame(scores, self.ids, names), pd.Series(explained, names))

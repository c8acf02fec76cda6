"""Space: the samples as points under one metric. Distances and ordination share it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from undercount.errors import InputError
from undercount.estimation.metrics import METRICS, Context
from undercount.methods import Metric
from undercount.runtime.arrays import Floats, Integers
from undercount.runtime.lazy import pd
from undercount.runtime.machine import require_memory
from undercount.runtime.threads import in_background
from undercount.stats.distances import from_lower, precision
from undercount.stats.ordination import principal_axes, principal_coordinates
from undercount.study.table import Study
from undercount.study.tree import NO_BRANCHES, Branches

AXES = 10  # more than anyone plots
MOST_BY_DISTANCES = 1500  # samples, beyond which principal axes cost less from the points than from their distances

_branches = WeakKeyDictionary[Study, Branches]()  # every distance and rarefaction asks again


def require_room_for_distances(n_samples: int) -> None:
    require_memory(8 * n_samples**2, "The table of distances", "Use fewer samples.")


def points_of(blocks: Iterable[Any], table: Study, metric: Metric, floor: float, height: int) -> Any:
    """From blocks of samples, with `height` rows in all, to the metric's points. Those of presence stay sparse."""
    geometry, dtype = METRICS[metric], precision(height, table.shape[1])
    context = Context(floor, branches_of(table) if geometry.needs_tree else NO_BRANCHES)
    if geometry.reads_presence:
        return sparse.vstack([geometry.points(block, context).astype(dtype) for block in blocks], format="csr")
    width = geometry.points(np.ones((1, table.shape[1])), context).shape[1]
    require_memory(
        np.dtype(dtype).itemsize * height * width, "The work on distances", "Use `rank` or `min_prevalence`."
    )
    points, done = np.empty((height, width), dtype), 0

    def fill(start: int, block: Floats) -> None:
        points[start : start + len(block)] = geometry.points(block, context)

    with in_background(fill) as hand_over:
        for block in blocks:
            hand_over(done, block)
            done += len(block)
    return points


def branches_of(table: Study) -> Branches:
    require_tree(table)
    assert table.tree
    if table not in _branches:
        _branches[table] = table.tree.for_taxa(table.taxon_ids)
    return _branches[table]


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


class Triangle(NamedTuple):
    """Distances with each pair kept once, since an analysis holds those of several metrics."""

    values: Floats  # row by row, up to the diagonal
    ids: pd.Index

    @classmethod
    def of(cls, distances: pd.DataFrame) -> Triangle:
        return cls(np.concatenate([row[:place] for place, row in enumerate(distances.to_numpy())]), distances.index)

    def between(self, rows: Integers, columns: Integers) -> Floats:
        """Of these pairs of samples, by their places."""
        high, low = np.maximum(rows, columns), np.minimum(rows, columns)
        return np.where(high > low, self.values.take(high * (high - 1) // 2 + low, mode="clip"), 0)

    def square(self, among: Integers | None = None) -> Floats:
        """`among` are the places of the samples, in order. By default all."""
        places = np.arange(len(self.ids)) if among is None else among

        def lower(rows: slice) -> Floats:
            starts = places[rows] * (places[rows] - 1) // 2
            return self.values.take(starts[:, None] + places[: rows.stop], mode="clip")

        return from_lower(len(places), self.values.dtype, lower)

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.square(), self.ids, self.ids, copy=False)

    def ordination(self, most: int = AXES, among: Integers | None = None, without: Floats | None = None) -> Ordination:
        """As `square` and `principal_coordinates` take them."""
        ids = self.ids if among is None else self.ids[among]
        return _ordination(partial(principal_coordinates, without=without), self.square(among), ids, most)


@dataclass(frozen=True, eq=False)
class Space:
    points: Any  # as `points_of` gives them
    metric: Metric
    ids: pd.Index

    @cached_property
    def distances(self) -> pd.DataFrame:
        require_room_for_distances(len(self.ids))
        return pd.DataFrame(METRICS[self.metric].distances(self.points), self.ids, self.ids, copy=False)

    def ordination(self, axes: int = AXES) -> Ordination:
        axes = most_axes(self.metric, self.points.shape[1], axes)
        if METRICS[self.metric].is_euclidean and len(self.ids) > MOST_BY_DISTANCES:
            return _ordination(principal_axes, self.points, self.ids, axes)
        return _ordination(principal_coordinates, self.distances.to_numpy(copy=True), self.ids, axes)


def most_axes(metric: Metric, n_taxa: int, asked: int = AXES) -> int:
    return min(asked, n_taxa) if METRICS[metric].is_euclidean else asked


def _ordination(
    axes_of: Callable[[Floats, int], tuple[Floats, Floats]], values: Floats, ids: pd.Index, most: int
) -> Ordination:
    scores, explained = axes_of(values, max(1, min(most, len(ids) - 1)))
    names = [f"PC{axis}" for axis in range(1, len(explained) + 1)]
    return Ordination(pd.DataFrame(scores, ids, names, float), pd.Series(explained, names, float))

"""Space: the samples as points under one metric. Distances and ordination share it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from undercount.methods import Metric
from undercount.runtime.arrays import Floats
from undercount.runtime.lazy import pd
from undercount.runtime.machine import require_memory
from undercount.stats.ordination import distances, principal_axes, principal_coordinates

AXES = 10  # more than anyone plots


def require_room_for_distances(n_samples: int) -> None:
    require_memory(24 * n_samples**2, "The table of distances", "Use fewer samples.")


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
    points: Floats  # as `ordination.coordinates` gives them
    metric: Metric
    ids: pd.Index

    @cached_property
    def distances(self) -> pd.DataFrame:
        require_room_for_distances(len(self.ids))
        return pd.DataFrame(distances(self.points, self.metric), self.ids, self.ids, copy=False)

    def ordination(self, axes: int = AXES) -> Ordination:
        axes = max(1, min(axes, len(self.ids) - 1))
        if self.metric == "braycurtis":
            scores, explained = principal_coordinates(self.distances.to_numpy(), axes)
        else:
            scores, explained = principal_axes(self.points, axes)
        names = [f"PC{axis}" for axis in range(1, len(explained) + 1)]
        return Ordination(pd.DataFrame(scores, self.ids, names), pd.Series(explained, names))

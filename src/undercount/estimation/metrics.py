"""The distances between samples. Each is one entry of `METRICS`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from undercount.runtime.arrays import Floats
from undercount.stats.distances import euclidean, jaccard, manhattan, with_totals
from undercount.stats.logratio import clr
from undercount.study.tree import Branches


class Context(NamedTuple):
    floor: float  # the proportion that is added before a log
    branches: Branches  # of the tree, if there is one


class Geometry(NamedTuple):
    title: str
    points: Callable[[Any, Context], Any]  # from a block of samples x taxa
    distances: Callable[[Any], Floats]  # between all the points
    reads_presence: bool = False  # whether the blocks are probabilities of presence at a common depth, not compositions
    needs_tree: bool = False
    is_default: bool = True

    @property
    def is_euclidean(self) -> bool:
        return self.distances is euclidean


METRICS = {
    "aitchison": Geometry("Aitchison", lambda shares, given: clr(shares, given.floor), euclidean),
    "hellinger": Geometry("Hellinger", lambda shares, _: np.sqrt(shares), euclidean, is_default=False),
    "braycurtis": Geometry("Bray-Curtis", lambda shares, _: shares / 2, manhattan),
    "unifrac": Geometry(
        "weighted UniFrac", lambda shares, given: given.branches.loads(shares), manhattan, needs_tree=True
    ),
    "jaccard": Geometry(
        "Jaccard", lambda presence, _: with_totals(presence, np.ones(presence.shape[1])), jaccard, reads_presence=True
    ),
    "unweighted_unifrac": Geometry(
        "unweighted UniFrac",
        lambda presence, given: with_totals(given.branches.chances(presence), given.branches.lengths_with_stem),
        jaccard,
        reads_presence=True,
        needs_tree=True,
    ),
}

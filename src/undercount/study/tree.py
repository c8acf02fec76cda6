"""Tree: a phylogeny, with its tips in order, so that each branch leads to one run of them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from undercount.runtime.arrays import Floats, Integers

CERTAIN = 1 - 1e-12  # a chance whose complement still has a log


class Tree(NamedTuple):
    tips: Mapping[str, int]  # each taxon's place in that order
    starts: Integers  # of each branch's run
    stops: Integers
    lengths: Floats
    warnings: tuple[str, ...] = ()  # that were given when it was read
    is_rooted: bool = True  # as it was given. Otherwise it has been rooted at its midpoint

    def for_taxa(self, taxon_ids: Sequence[str]) -> "Branches":
        """Without the other tips. Branches that then lead to the same taxa are one."""
        places = np.array([self.tips.get(name, -1) for name in taxon_ids])
        columns = np.argsort(places, kind="stable")[np.sum(places < 0) :]
        starts, stops = np.searchsorted(places[columns], [self.starts, self.stops])
        telling = (starts < stops) & (stops - starts < len(columns))
        runs, which = np.unique(np.c_[starts, stops][telling], axis=0, return_inverse=True)
        lengths = np.bincount(which.ravel(), self.lengths[telling], len(runs)).astype(float)
        stem = self.lengths[(starts < stops) & ~telling].sum()
        return Branches(columns, runs[:, 0], runs[:, 1], lengths, float(stem))

    def relabelled(self, taxon_ids: Sequence[str], labels: Sequence[str], reads: Floats) -> "Tree":
        """For taxa that were summed: each label takes the tip of its most abundant member."""
        ranked = (column for column in np.argsort(reads, kind="stable") if taxon_ids[column] in self.tips)
        return self._replace(tips={labels[column]: self.tips[taxon_ids[column]] for column in ranked})


class Branches(NamedTuple):
    columns: Integers  # of the taxa that the tree has, in its order
    starts: Integers
    stops: Integers
    lengths: Floats
    stem: float  # the length from the root to where those taxa part

    @property
    def lengths_with_stem(self) -> Floats:
        return np.append(self.lengths, self.stem)

    def chances(self, seen: sparse.csr_array) -> sparse.csr_array:
        """From each taxon's chance to be seen, that of each branch and of the stem to lead to one that is."""
        logs = (-seen[:, self.columns].minimum(CERTAIN)).log1p().tocoo()
        # Only the taxa that these samples have can move the running sums.
        taxa, places = np.unique(logs.col, return_inverse=True)
        missed = np.zeros((len(taxa) + 1, seen.shape[0]))
        missed[places + 1, logs.row] = logs.data
        np.cumsum(missed, axis=0, out=missed)
        starts, stops = np.searchsorted(taxa, [np.append(self.starts, 0), np.append(self.stops, len(self.columns))])
        branches = np.flatnonzero(starts < stops)
        below = missed[stops[branches]] - missed[starts[branches]]
        found, samples = np.divmod(cells := np.flatnonzero(below < 0), seen.shape[0])
        chances = -np.expm1(below.ravel()[cells])
        return sparse.csr_array((chances, (samples, branches[found])), (seen.shape[0], len(starts)))

    def loads(self, composition: Floats) -> Floats:
        """Each branch's length times the share below it. Weighted UniFrac is the city-block distance of these."""
        below = np.zeros((len(composition), len(self.columns) + 1))
        np.cumsum(composition.take(self.columns, axis=1), axis=1, out=below[:, 1:])
        below /= below[:, -1:] + 1e-300
        loads = below.take(self.stops, axis=1)
        loads -= below.take(self.starts, axis=1)
        return np.multiply(loads, self.lengths, out=loads)


NO_BRANCHES = Branches(np.zeros(0, int), np.zeros(0, int), np.zeros(0, int), np.zeros(0), 0.0)


def shared_tree(trees: Sequence[Tree | None]) -> Tree | None:
    """The tree that all have, with every tip that any of them has matched. None if they differ."""
    first = trees[0]
    if first is None or not all(tree and all(map(np.array_equal, tree[1:4], first[1:4])) for tree in trees):
        return None
    tips = {name: place for tree in trees if tree for name, place in tree.tips.items()}
    agree = all(tips[name] == place for tree in trees if tree for name, place in tree.tips.items())
    return first._replace(tips=tips) if agree and len(set(tips.values())) == len(tips) else None

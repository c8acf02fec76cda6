"""The work is cut into rectangles of cells: a block of samples by a tile of taxa."""

from collections.abc import Iterable
from functools import reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np

from undercount.estimation.factor.kernels.rectangle import Entries
from undercount.runtime.arrays import Floats, Integers, SparseCounts, spans

Sums = TypeVar("Sums", bound=tuple[Any, ...])

BLOCK = 4096  # the most samples in one rectangle
THINNEST = 16  # a thinner block costs more in calls than a thread gains
WORTH_A_THREAD = 1024  # taxa
NARROWEST, WIDEST, TILE_CELLS = 256, 1024, 2**16  # the narrowest tile that repays the overhead of its calls
LEAST_SUBSAMPLE, MOST_SAMPLING_INTERVAL = 64, 16  # see `Layout`


class Selection(NamedTuple):
    """The rows of a block that are used for a tile, with their sampling weights."""

    rows: slice | Integers
    weights: Floats
    entries: Entries


class Layout(NamedTuple):
    """How the taxa are cut into tiles, and which samples are used for each tile.

    In a large table most samples have none of a tile's taxa. Such rows of zeros matter only through their sum, which
    is estimated by systematic sampling: one row in `every` is used, with that weight. The offset changes with the tile.
    """

    width: int = NARROWEST
    every: int = 1

    @classmethod
    def of(cls, n_samples: int, is_large: bool) -> "Layout":
        """The layout depends on the table alone, so that threads and workers all come to the same result."""
        width = min(max(TILE_CELLS // n_samples // NARROWEST, 1) * NARROWEST, WIDEST)
        return cls(width, min(max(n_samples // LEAST_SUBSAMPLE, 1), MOST_SAMPLING_INTERVAL) if is_large else 1)

    @property
    def exact(self) -> "Layout":
        return self._replace(every=1)

    def selection(self, tile: SparseCounts, first: int, position: Integers) -> Selection:
        """Choose a tile's rows. `first` is the index of its first taxon, and `position` the samples' sampling order."""
        is_sampled = (position + first // self.width) % self.every == 0
        weights = np.where(np.diff(tile.indptr) > 0, 1, self.every * is_sampled).astype(np.float32)
        if weights.all():
            return Selection(slice(None), weights, Entries.of(tile))
        rows = np.flatnonzero(weights)
        return Selection(rows, weights[rows], Entries.of(tile[rows]))


EXACT = Layout()


def blocks(shape: tuple[int, int], threads: int) -> list[slice]:
    """Equal slices of samples that keep every thread busy. Thin ones are slow, so threads share a wide one."""
    n, p = shape
    at_once = -(-threads // max(p // WORTH_A_THREAD, 1))
    rounds = -(-n // (BLOCK * at_once))
    return spans(n, max(-(-n // (rounds * at_once)), THINNEST))


def add_up(parts: Iterable[Sums]) -> Sums:
    """Add named tuples, field by field."""

    def add(total: Any, part: Any) -> Any:
        return total._make(a + b for a, b in zip(total, part, strict=True))

    return reduce(add, parts)

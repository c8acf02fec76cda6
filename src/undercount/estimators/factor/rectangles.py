"""The work is cut into rectangles of cells: a block of samples by a tile of taxa."""

from collections.abc import Iterable
from functools import reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np

from undercount.estimators.factor.kernels.rectangle import Entries
from undercount.runtime.arrays import Floats, Integers, SparseCounts, spans

Sums = TypeVar("Sums", bound=tuple[Any, ...])

BLOCK = 4096  # the most samples in one rectangle
LEAST = 16  # a thinner block costs more in calls than a thread gains
WORTH_A_THREAD = 1024  # taxa
NARROWEST, WIDEST, TILE_CELLS = 256, 1024, 2**16  # a tile is as narrow as it can be, and still be worth the calls
LEAST_STAND_INS, MOST_STOOD_FOR = 64, 16


class Selection(NamedTuple):
    """The rows of a block that a tile looks at."""

    rows: slice | Integers
    weights: Floats
    entries: Entries


class Layout(NamedTuple):
    """How the taxa are cut into tiles, and which samples a tile looks at.

    In a large table most samples have none of a tile's taxa. Their zeros count only in sum, so one of them stands
    in for `every` of them. They take turns, from tile to tile.
    """

    width: int = NARROWEST
    every: int = 1

    @classmethod
    def of(cls, n_samples: int, is_large: bool) -> "Layout":
        """It depends on the table alone, so that threads and workers all come to the same result."""
        width = min(max(TILE_CELLS // n_samples // NARROWEST, 1) * NARROWEST, WIDEST)
        return cls(width, min(max(n_samples // LEAST_STAND_INS, 1), MOST_STOOD_FOR) if is_large else 1)

    @property
    def exact(self) -> "Layout":
        return self._replace(every=1)

    def selection(self, tile: SparseCounts, first: int, turn: Integers) -> Selection:
        """From the counts of a tile, and where it starts among the taxa."""
        stands_in = (turn + first // self.width) % self.every == 0
        weights = np.where(np.diff(tile.indptr) > 0, 1, self.every * stands_in).astype(np.float32)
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
    return spans(n, max(-(-n // (rounds * at_once)), LEAST))


def add_up(parts: Iterable[Sums]) -> Sums:
    """Add named tuples, field by field."""

    def add(total: Any, part: Any) -> Any:
        return total._make(a + b for a, b in zip(total, part, strict=True))

    return reduce(add, parts)

"""The work is cut into rectangles of cells: a block of samples by a tile of taxa."""

from collections.abc import Iterable
from functools import reduce
from typing import Any, TypeVar

from undercount.runtime.arrays import spans

Sums = TypeVar("Sums", bound=tuple[Any, ...])

BLOCK, TILE = 256, 512  # the most samples and taxa in one rectangle
LEAST = 16  # a thinner slice costs more in calls than a thread gains
WORTH_A_THREAD = 1024  # a stretch of the other axis


def blocks(shape: tuple[int, int], threads: int) -> list[slice]:
    return _shares(shape[0], BLOCK, shape[1], threads)


def tiles(shape: tuple[int, int], threads: int) -> list[slice]:
    return _shares(shape[1], TILE, shape[0], threads)


def _shares(length: int, most: int, across: int, threads: int) -> list[slice]:
    """Equal slices that keep every thread busy. Thin ones are slow, so threads share one that is long `across`."""
    at_once = -(-threads // max(across // WORTH_A_THREAD, 1))
    rounds = -(-length // (most * at_once))
    return spans(length, max(-(-length // (rounds * at_once)), LEAST))


def add_up(parts: Iterable[Sums]) -> Sums:
    """Add named tuples, field by field."""

    def add(total: Any, part: Any) -> Any:
        return total._make(a + b for a, b in zip(total, part, strict=True))

    return reduce(add, parts)

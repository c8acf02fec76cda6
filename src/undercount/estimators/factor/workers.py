"""Who holds the blocks of samples and works on them. The fit does not know whether they are threads."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import reduce
from typing import Any, Protocol, TypeVar

from threadpoolctl import threadpool_limits

from undercount.arrays import spans
from undercount.estimators.factor.state import Samples
from undercount.estimators.factor.steps import BLOCK

Sums = TypeVar("Sums", bound=tuple[Any, ...])
Item = TypeVar("Item")
Result = TypeVar("Result")


class Workers(Protocol):
    threads: int

    def update(self, step: Callable[[Samples], Samples]) -> None:
        """Replace each block by `step(block)`."""

    def total(self, measure: Callable[[Samples], Sums]) -> Sums:
        """Add up `measure(block)`, field by field. Safe to call from within `map`."""

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        """Work on several tiles of taxa at once, in this process."""

    def gather(self) -> Samples: ...


def add_up(parts: Iterable[Sums]) -> Sums:
    def add(total: Any, part: Any) -> Any:
        return total._make(a + b for a, b in zip(total, part, strict=True))

    return reduce(add, parts)


class Threads:
    def __init__(self, samples: Samples, pool: ThreadPoolExecutor, threads: int) -> None:
        self.pool, self.threads = pool, threads
        self.blocks = [samples.take(rows) for rows in shares(len(samples), BLOCK, threads)]

    def update(self, step: Callable[[Samples], Samples]) -> None:
        self.blocks = list(self.map(step, self.blocks))

    def total(self, measure: Callable[[Samples], Sums]) -> Sums:
        return add_up(map(measure, self.blocks))

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        return self.pool.map(function, items)

    def gather(self) -> Samples:
        return Samples.joined(self.blocks)


def shares(length: int, most: int, threads: int) -> list[slice]:
    """Equal slices of at most `most`, as many as keep every thread equally busy."""
    rounds = -(-length // (most * threads))
    return spans(length, max(-(-length // (rounds * threads)), 16))


@contextmanager
def thread_pool(threads: int) -> Iterator[ThreadPoolExecutor]:
    """Threads that each run BLAS alone. An interrupt does not wait for them."""
    pool = ThreadPoolExecutor(threads)
    try:
        with threadpool_limits(1):
            yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)

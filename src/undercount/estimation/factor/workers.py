"""The executor that holds the blocks of samples: a protocol, and its implementation with threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol

from undercount.estimation.factor.rectangles import Sums, add_up
from undercount.estimation.factor.state import Samples
from undercount.runtime.threads import helped_map


class Workers(Protocol):
    pool: ThreadPoolExecutor  # in this process

    def update(self, step: Callable[[Samples], Samples]) -> None:
        """Replace each block by `step(block)`."""

    def total(self, measure: Callable[[Samples], Sums]) -> Sums:
        """Add up `measure(block)`, field by field. Safe to call from the pool's tasks."""

    def gather(self) -> Samples: ...


class Threads:
    def __init__(self, samples: Samples, pool: ThreadPoolExecutor, threads: int) -> None:
        self.pool, self.blocks = pool, samples.in_blocks(threads)

    def update(self, step: Callable[[Samples], Samples]) -> None:
        self.blocks = list(self.pool.map(step, self.blocks))

    def total(self, measure: Callable[[Samples], Sums]) -> Sums:
        return add_up(helped_map(measure, self.blocks))

    def gather(self) -> Samples:
        return Samples.joined(self.blocks)

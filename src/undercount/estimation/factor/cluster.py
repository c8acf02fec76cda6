"""The fit's blocks of samples on Dask workers. The counts are sent once, and only results are returned."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

from distributed import Client, KilledWorker, get_worker, wait
from distributed.comm import CommClosedError

from undercount.errors import InputError
from undercount.estimation.factor.rectangles import Sums, add_up
from undercount.estimation.factor.state import Samples
from undercount.runtime.arrays import spans
from undercount.runtime.threads import Result, helped_map, thread_pool

ATTEMPTS = 4
MOST_LOGGED = 4  # updates between checkpoints. Each holds all the taxa, and a checkpoint moves all the scores.
WAIT_FOR_WORKERS = 60  # seconds
LOST = (CancelledError, KilledWorker, CommClosedError)


def surviving_losses(client: Client, work: Callable[[], Result]) -> Result:
    """Run `work` again if a worker dies while it runs."""
    for _ in range(ATTEMPTS):
        try:
            client.wait_for_workers(1, timeout=WAIT_FOR_WORKERS)
        except TimeoutError:
            raise InputError(f"The cluster has had no workers for {WAIT_FOR_WORKERS} s. Start some.") from None
        try:
            return work()
        except LOST:
            continue
    raise InputError(f"Workers were lost {ATTEMPTS} times in a row. Check their logs and their memory.")


class Cluster:
    """One shard of blocks on each worker.

    A checkpoint of the samples is kept here, with a short log of the updates since. When a worker is lost, the
    checkpoint is sent out again and the log is replayed, so the answer is the one that an undisturbed run would give.
    """

    def __init__(self, samples: Samples, pool: ThreadPoolExecutor, client: Client) -> None:
        self.checkpoint, self.pool, self.client = samples, pool, client
        self.log: list[Callable[[Samples], Samples]] = []
        self.shards: dict[str, Any] = {}  # a future for each worker's address
        self.replayed = 0
        self.lock = threading.Lock()

    def update(self, step: Callable[[Samples], Samples]) -> None:
        self.log.append(step)
        n, p = self.checkpoint.counts.shape
        # A taxon in the log takes about as many bytes as a sample in a checkpoint.
        if len(self.log) >= min(n / p, MOST_LOGGED):
            self.checkpoint = self.gather()
            self.log, self.replayed = [], 0

    def total(self, measure: Callable[[Samples], Sums]) -> Sums:
        parts: list[Sums] = self._collect(_total, measure)
        return add_up(parts)

    def gather(self) -> Samples:
        return replace(Samples.joined(self._collect(_without_counts, None)), counts=self.checkpoint.counts)

    def _collect(self, task: Callable[..., Any], argument: Any) -> list[Any]:
        def attempt() -> list[Any]:
            shards: dict[str, Any] = {}
            try:
                with self.lock:
                    self._catch_up()
                    shards = self.shards
                return [future.result() for future in self._on_each(shards, task, argument).values()]
            except LOST:
                with self.lock:
                    if not shards or self.shards is shards:  # otherwise another thread has reset them
                        self.shards = {}
                raise

        return surviving_losses(self.client, attempt)

    def _catch_up(self) -> None:
        if not self.shards:
            workers = self.client.nthreads()
            parts = spans(len(self.checkpoint), -(-len(self.checkpoint) // max(len(workers), 1)))
            self.replayed = 0
            self.shards = {
                address: self._sent(tuple(self.checkpoint.take(rows).in_blocks(threads)), address)
                for (address, threads), rows in zip(workers.items(), parts, strict=False)
            }
            if not self.shards:
                raise CancelledError
        for step in self.log[self.replayed :]:
            self.shards = self._on_each(self.shards, _updated, step)
            wait(list(self.shards.values()))
            self.replayed += 1

    def _on_each(self, shards: dict[str, Any], task: Callable[..., Any], argument: Any) -> dict[str, Any]:
        return {
            address: self.client.submit(
                task, shard, self._sent(argument, address), workers=[address], allow_other_workers=True, pure=False
            )
            for address, shard in shards.items()
        }

    def _sent(self, value: Any, address: str) -> Any:
        try:
            return self.client.scatter([value], workers=[address], hash=False, timeout=1)[0]
        except (OSError, KeyError) as error:
            raise CancelledError from error


def _updated(blocks: Sequence[Samples], step: Callable[[Samples], Samples]) -> tuple[Samples, ...]:
    with thread_pool(get_worker().state.nthreads) as pool:
        return tuple(pool.map(step, blocks))


def _total(blocks: Sequence[Samples], measure: Callable[[Samples], Sums]) -> Sums:
    with thread_pool(get_worker().state.nthreads) as pool:
        return pool.submit(add_up, helped_map(measure, blocks)).result()


def _without_counts(blocks: Sequence[Samples], _: None) -> Samples:
    return Samples.joined([replace(block, counts=block.counts[:, :0]) for block in blocks])

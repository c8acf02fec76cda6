"""Work in forked processes: jobs that hold the GIL, such as drawing, and readers that may crash.

Each process has a pipe of its own. `ProcessPoolExecutor` shares one, and waits for ever if a worker is killed while
it sends a large result, which is when memory runs out.
"""

import ctypes
import multiprocessing
import os
import pickle
import signal
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import chain
from typing import IO, Any

from undercount.runtime.machine import give_back_freed, in_use, memory_left

MOST_WORKERS = 3  # each costs memory, and the longest job sets the time
PR_SET_PDEATHSIG = 1  # an option of Linux's prctl

Job = Callable[[], Any]

_may_fork = False


class WorkerError(Exception):
    """A forked process ended without a result. The argument is its exit code, which is negative for a signal."""


def allow_forks() -> None:
    """For the command's own process. A program that imports us may hold threads and files that a fork would harm."""
    global _may_fork
    _may_fork = sys.platform == "linux"


def side_by_side(jobs: Sequence[Job], threads: int, job_bytes: int, shared: Sequence[object] = ()) -> list[Any]:
    """The jobs' results and warnings, as if they had run in turn. The first runs in this process.

    A worker is forked only if the memory that is left holds it, and a job of `job_bytes` in each process. Its results
    are pickled, but for the `shared` objects that they refer to. What it fails at is done again here, so that the
    error is raised as usual.
    """
    done = {}
    give_back_freed()
    affordable = (memory_left() - job_bytes) / (in_use("RssAnon") + job_bytes + 1)
    n_workers = int(min(threads - 1, len(jobs) - 1, MOST_WORKERS, affordable))
    if _may_fork and n_workers > 0:
        with _queue(range(1, len(jobs))) as places, ExitStack() as stack:
            workers = []
            with suppress(OSError):  # no room for another process
                for _ in range(n_workers):
                    workers.append(stack.enter_context(forked(partial(_run, jobs, places, 1), shared)))
            done = _run(jobs, chain([0], places), threads - len(workers))
            for wait in workers:
                with suppress(WorkerError):
                    done |= wait()
    results = []
    for place, job in enumerate(jobs):
        result, warned = done[place] if place in done else (job(), [])
        for warning in warned:
            warnings.warn(warning, stacklevel=2)
        results.append(result)
    return results


def _run(jobs: Sequence[Job], places: Iterable[int], threads: int) -> dict[int, tuple[Any, list[Any]]]:
    from undercount.runtime.threads import at_most  # which loads NumPy, and the command's help must not

    done = {}
    with at_most(threads):
        for place in places:
            with warnings.catch_warnings(record=True, action="always") as warned:
                done[place] = jobs[place](), [warning.message for warning in warned]
    return done


@contextmanager
def _queue(places: Iterable[int]) -> Iterator[Iterator[int]]:
    """Each goes to whichever process asks first. A pipe holds the first thousands; the rest are left for the end."""
    taking, giving = os.pipe()
    os.write(giving, b"".join(place.to_bytes(2) for place in places)[:4096])
    os.close(giving)
    with os.fdopen(taking, "rb", buffering=0) as pipe:
        yield map(int.from_bytes, iter(partial(pipe.read, 2), b""))


@contextmanager
def forked(job: Job, shared: Sequence[object] = ()) -> Iterator[Job]:
    """Start a job in a process that ends with the block. Yields a function that waits for its result."""

    def wait() -> Any:
        try:
            return _Receiver(pipe, shared).load()
        except (EOFError, pickle.UnpicklingError):
            worker.join()
            raise WorkerError(worker.exitcode) from None

    receiving, sending = os.pipe()
    with os.fdopen(receiving, "rb") as pipe:
        # Python warns of a fork beside threads. The worker uses none of them.
        with os.fdopen(sending, "wb") as far_end, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            worker = multiprocessing.get_context("fork").Process(target=_serve, args=(job, far_end, shared))
            worker.start()
        try:
            yield wait
        finally:
            worker.kill()
            worker.join()


def _serve(job: Job, pipe: IO[bytes], shared: Sequence[object]) -> None:
    with suppress(BaseException), pipe:  # the parent reports errors and interrupts
        if sys.platform == "linux":
            ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
        signal.set_wakeup_fd(-1)
        _Sender(pipe, shared).dump(job())


class _Sender(pickle.Pickler):
    def __init__(self, pipe: IO[bytes], shared: Sequence[object]) -> None:
        super().__init__(pipe, pickle.HIGHEST_PROTOCOL)
        self.places = {id(item): place for place, item in enumerate(shared)}

    def persistent_id(self, item: object) -> int | None:
        return self.places.get(id(item))


class _Receiver(pickle.Unpickler):
    def __init__(self, pipe: IO[bytes], shared: Sequence[object]) -> None:
        super().__init__(pipe)
        self.shared = shared

    def persistent_load(self, place: int) -> object:
        return self.shared[place]

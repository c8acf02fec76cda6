"""Jobs side by side in copies of this process, for work that holds Python's lock, such as drawing."""

import ctypes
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

MOST_COPIES = 3  # each costs memory, and the longest job sets the time
PR_SET_PDEATHSIG = 1  # an option of Linux's prctl

Job = Callable[[], Any]
Done = dict[int, tuple[Any, list[Warning]]]  # by the job's place

_may_fork = False


def allow_forks() -> None:
    """For the command's own process. A program that imports us may hold threads and files that a copy would harm."""
    global _may_fork
    _may_fork = sys.platform == "linux"


def side_by_side(jobs: Sequence[Job], threads: int, job_bytes: int, shared: Sequence[object] = ()) -> list[Any]:
    """The jobs' results and warnings, as if they had run in turn. The first runs in this process.

    A copy is made only if the memory that is left holds it, and a job of `job_bytes` in each process.

    The others' results are pickled, but for the `shared` objects that they refer to. What a copy fails at is done
    again here, so that its error is raised as usual.
    """
    done: Done = {}
    give_back_freed()
    affordable = (memory_left() - job_bytes) / (in_use("RssAnon") + job_bytes + 1)
    copies = int(min(threads - 1, len(jobs) - 1, MOST_COPIES, affordable))
    if _may_fork and copies > 0:
        with ExitStack() as stack:
            places = stack.enter_context(_queue(range(1, len(jobs))))
            pipes = []
            with suppress(OSError):  # no room for another process
                for _ in range(copies):
                    pipes.append(stack.enter_context(_copy(partial(_work, jobs, places, 1), shared)))
            done = _work(jobs, chain([0], places), threads - len(pipes))
            for pipe in pipes:
                with suppress(EOFError, pickle.UnpicklingError):
                    done |= _Receiver(pipe, shared).load()
    results = []
    for place, job in enumerate(jobs):
        result, warned = done[place] if place in done else (job(), [])
        for warning in warned:
            warnings.warn(warning, stacklevel=2)
        results.append(result)
    return results


def _work(jobs: Sequence[Job], places: Iterable[int], threads: int) -> Done:
    from undercount.runtime.threads import at_most  # which loads NumPy, and the command's help must not

    done = {}
    with at_most(threads):
        for place in places:
            with warnings.catch_warnings(record=True, action="always") as warned:
                done[place] = jobs[place](), [warning.message for warning in warned]
    return done  # type: ignore[return-value]


@contextmanager
def _queue(places: Iterable[int]) -> Iterator[Iterator[int]]:
    """Each goes to whichever process asks first. A pipe holds the first thousands; the rest are left for the end."""
    taking, giving = os.pipe()
    os.write(giving, b"".join(place.to_bytes(2) for place in places)[:4096])
    os.close(giving)
    try:
        yield map(int.from_bytes, iter(partial(os.read, taking, 2), b""))
    finally:
        os.close(taking)


@contextmanager
def _copy(work: Callable[[], Done], shared: Sequence[object]) -> Iterator[IO[bytes]]:
    """The pipe from a copy that does this work. It ends with the block, or with this process."""
    receiving, sending = os.pipe()
    with os.fdopen(receiving, "rb") as pipe:
        with os.fdopen(sending, "wb") as far_end:
            # Python warns of a fork beside threads. Ours show progress and await signals, and the copy does neither.
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                child = os.fork()
            if not child:
                try:
                    ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
                    signal.set_wakeup_fd(-1)
                    _Sender(far_end, shared).dump(work())
                    far_end.flush()
                finally:
                    os._exit(0)
        try:
            yield pipe
        finally:
            with suppress(ProcessLookupError, ChildProcessError):  # a caller may have its children reaped for it
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)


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

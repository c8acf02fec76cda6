"""Thread pools with work stealing, and BLAS's thread limit. The work must release the GIL, as the kernels do."""

import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from undercount.runtime.arrays import spans
from undercount.runtime.machine import thread_count

Item = TypeVar("Item")
Result = TypeVar("Result")

MOST_OFFERED = 64  # items at a time, since the helpers' results wait in memory for their turn

_this_thread = threading.local()
_limits: list[int] = []  # our own record, since threadpoolctl cannot see the Accelerate library of macOS
_most_threads: ContextVar[int] = ContextVar("most_threads", default=sys.maxsize)


@cache
def _controller(with_scipy: bool) -> ThreadpoolController:
    return ThreadpoolController()  # it takes milliseconds, and finds only the libraries that are loaded


def _libraries() -> ThreadpoolController:
    return _controller("scipy.linalg" in sys.modules)


@contextmanager
def blas_threads(threads: int) -> Iterator[None]:
    _limits.append(threads)
    try:
        with _libraries().limit(limits=threads):
            yield
    finally:
        _limits.pop()


@contextmanager
def at_most(threads: int) -> Iterator[None]:
    """Hold BLAS and every pool to this many, while other processes use the job's other cores."""
    before = _most_threads.set(threads)
    try:
        with blas_threads(threads):
            yield
    finally:
        _most_threads.reset(before)


def scipy_blas() -> AbstractContextManager[None]:
    """SciPy has a BLAS of its own, which a plain estimate never loads. Load it, with NumPy's limit on threads."""
    threads = allowed_threads()
    import scipy.linalg  # noqa: F401

    return blas_threads(threads)


def allowed_threads() -> int:
    """The current limit on BLAS's threads, which our own parallel loops also observe."""
    seen = [library["num_threads"] for library in _libraries().info()]
    return int(min(seen or _limits[-1:] or [thread_count(None)]))


@contextmanager
def thread_pool(threads: int) -> Iterator[ThreadPoolExecutor]:
    """Threads that each run BLAS alone. An interrupt does not wait for them."""
    threads = min(threads, _most_threads.get())
    pool: ThreadPoolExecutor = ThreadPoolExecutor(threads, initializer=lambda: setattr(_this_thread, "pool", pool))
    try:
        with blas_threads(1):
            yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def in_threads(function: Callable[[Item], Result], items: Sequence[Item], threads: int | None = None) -> list[Result]:
    """`map`, by default on the allowed threads. Starting one costs more than a small item does, so one runs here."""
    if len(items) > 1 and (most := min(threads or allowed_threads(), _most_threads.get())) > 1:
        with thread_pool(most) as pool:
            return list(pool.map(function, items))
    with blas_threads(1):
        return list(map(function, items))


@contextmanager
def in_background(write: Callable[..., object]) -> Iterator[Callable[..., object]]:
    """Run `write` in a second thread, if allowed, so that one piece is written while the next is computed."""
    if allowed_threads() == 1:
        yield write
        return
    pending: list[Future[object]] = []

    def hand_over(*piece: object) -> None:
        if pending:
            pending.pop().result()
        pending.append(writer.submit(write, *piece))

    with ThreadPoolExecutor(1) as writer:
        yield hand_over
    if pending:
        pending.pop().result()


def helped_map(function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """`map`, for a task in a pool: idle threads steal items from the end of the list.

    The results keep their order, so their sum does not depend on which thread computed each.
    """
    if not hasattr(_this_thread, "pool"):
        yield from map(function, items)
        return
    for batch in spans(len(items), MOST_OFFERED):
        first, *rest = items[batch]
        offers = [_this_thread.pool.submit(function, item) for item in reversed(rest)]
        yield function(first)
        for item in rest:
            offer = offers.pop()
            yield function(item) if offer.cancel() else offer.result()

"""A pool of threads that finish together. The work must release the GIL, as BLAS and the kernels do."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

import scipy.linalg  # noqa: F401  (it has a BLAS of its own, and only one that is loaded can be limited)
from threadpoolctl import ThreadpoolController

from undercount.runtime.arrays import spans

Item = TypeVar("Item")
Result = TypeVar("Result")

MOST_OFFERED = 64  # items at a time, since the helpers' results wait in memory for their turn

_this_thread = threading.local()
_libraries = cache(ThreadpoolController)  # finding them takes milliseconds


@contextmanager
def blas_threads(threads: int) -> Iterator[None]:
    with _libraries().limit(limits=threads):
        yield


def allowed_threads() -> int:
    """As many as BLAS may use just now, for work that stands in for it."""
    return int(min((library["num_threads"] for library in _libraries().info()), default=1))


@contextmanager
def thread_pool(threads: int) -> Iterator[ThreadPoolExecutor]:
    """Threads that each run BLAS alone. An interrupt does not wait for them."""
    pool: ThreadPoolExecutor = ThreadPoolExecutor(threads, initializer=lambda: setattr(_this_thread, "pool", pool))
    try:
        with blas_threads(1):
            yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def helped_map(function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """`map`, for a task in a pool: threads that have no task of their own take items from the far end.

    The results keep their order, so their sum does not depend on who helped.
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

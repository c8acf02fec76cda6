import threading

import pytest
from threadpoolctl import threadpool_info

from undercount.runtime.threads import MOST_OFFERED, helped_map, thread_pool


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("length", [0, 1, 2 * MOST_OFFERED + 5])
def test_each_item_is_done_once_and_in_order(threads, length):
    calls = []

    def task(sign):
        return list(helped_map(lambda item: calls.append(item) or sign * item, range(length)))

    with thread_pool(threads) as pool:
        assert list(pool.map(task, (1, -1))) == [list(range(length)), list(range(0, -length, -1))]
    assert sorted(calls) == sorted(2 * list(range(length)))


def test_an_idle_thread_helps():
    both_here = threading.Barrier(2, timeout=60)
    with thread_pool(2) as pool:
        assert sorted(pool.submit(list, helped_map(lambda _: both_here.wait(), "ab")).result()) == [0, 1]


def test_a_fault_reaches_the_caller():
    with thread_pool(2) as pool, pytest.raises(ZeroDivisionError):
        pool.submit(list, helped_map(lambda item: 1 / item, [2, 1, 0])).result()


def test_blas_is_held_to_one_thread_and_then_released():
    def blas_threads():
        return {library["filepath"]: library["num_threads"] for library in threadpool_info()}

    before = blas_threads()
    with thread_pool(2):
        assert all(threads == 1 for path, threads in blas_threads().items() if "numpy" in path)
    assert blas_threads() == before

"""What this machine has: cores and memory."""

import os

from undercount.errors import TooLargeError, as_whole


def thread_count(threads: int | None) -> int:
    """The number asked for, or every core that this process may run on."""
    if threads is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return as_whole("threads", threads, 1)


def require_memory(needed: int, what: str, way_out: str) -> None:
    """Refuse work that needs more bytes than the machine has, before any are allocated."""
    if not hasattr(os, "sysconf"):
        return
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if needed > memory:
        raise TooLargeError(
            f"{what} is too large for memory: it takes {needed / 1e9:,.0f} GB, "
            f"and this machine has {memory / 1e9:,.0f} GB. {way_out}"
        )

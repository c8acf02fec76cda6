"""How many threads the numerical work may use."""

import os

from undercount.errors import InputError


def thread_count(threads: int | None) -> int:
    """The number asked for, or every core that this process may run on."""
    if threads is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if threads < 1:
        raise InputError(f"--threads must be 1 or more, not {threads}.")
    return threads

"""Reading in a forked process, since a damaged file can make HDF5's own code crash or loop for ever."""

import faulthandler
import multiprocessing
import os
import signal
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import TypeVar, cast

from undercount.errors import InputError
from undercount.runtime.forks import WorkerError, forked

Read = TypeVar("Read")

# Time is that of the processor, so that neither a busy machine nor a slow disk is taken for a loop.
FIRST_SECONDS = 3.0
BYTES_A_SECOND = 10**6  # far below the speed of any reader

_is_isolated = False


def isolated(read: Callable[[], Read]) -> Read:
    """What `read` returns or raises. It raises RuntimeError where it would have crashed or hung."""
    if not hasattr(os, "fork") or multiprocessing.current_process().daemon:  # a pool's worker may have no children
        return read()
    with ExitStack() as stack:
        try:
            wait = stack.enter_context(forked(partial(_outcome, read)))
        except OSError:  # no room for another process
            return read()
        try:
            outcome = wait()
        except WorkerError as error:
            if error.args[0] == -signal.SIGKILL:  # as the system ends a process that takes too much
                raise MemoryError from None
            fault = "does not end" if error.args[0] == -signal.SIGPROF else "crashes the library"
            raise RuntimeError(f"reading it {fault}") from None
    if isinstance(outcome, Exception):
        raise outcome
    return cast(Read, outcome)


def allow_time_for(n_bytes: int) -> None:
    """Tell an isolated reader that it has this much more to do."""
    if _is_isolated:
        signal.setitimer(signal.ITIMER_PROF, signal.getitimer(signal.ITIMER_PROF)[0] + n_bytes / BYTES_A_SECOND)


def _outcome(read: Callable[[], Read]) -> Read | Exception:
    import resource

    global _is_isolated
    _is_isolated = True
    # A crash must leave neither a core file nor words on the terminal.
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    faulthandler.disable()
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    signal.signal(signal.SIGPROF, signal.SIG_DFL)
    signal.setitimer(signal.ITIMER_PROF, FIRST_SECONDS)
    try:
        return read()
    except (InputError, MemoryError, OSError) as error:
        return error
    except Exception as error:  # a library's own kind may not survive the pipe
        return RuntimeError(str(error))

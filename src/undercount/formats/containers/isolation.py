"""Reading in a copy of this process, since a damaged file can make HDF5's own code crash or loop for ever."""

import faulthandler
import os
import pickle
import signal
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import IO, NoReturn, TypeVar, cast

from undercount.errors import InputError

Read = TypeVar("Read")

# Time is that of the processor, so that neither a busy machine nor a slow disk is taken for a loop.
FIRST_SECONDS = 3.0
BYTES_A_SECOND = 10**6  # far below the speed of any reading

_is_copy = False


def isolated(read: Callable[[], Read]) -> Read:
    """What `read` returns or raises. It raises RuntimeError where it would have crashed or hung."""
    if not hasattr(os, "fork"):
        return read()
    receiving, sending = os.pipe()
    with os.fdopen(receiving, "rb") as pipe:
        with os.fdopen(sending, "wb") as child_end:
            try:
                # Python warns of a fork beside threads. The copy uses none of them, and h5py sees to its own lock.
                with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                    child = os.fork()
            except OSError:  # no room for another process
                return read()
            if not child:
                _serve(read, child_end)
        try:
            result, error = pickle.load(pipe)  # written by our own code, not by the file
        except (EOFError, pickle.UnpicklingError):
            result, error = None, _cause(child)
        except BaseException:
            os.kill(child, signal.SIGKILL)
            raise
        finally:
            with suppress(ChildProcessError):
                os.waitpid(child, 0)
    if error:
        raise error
    return cast(Read, result)


def allow_time_for(n_bytes: int) -> None:
    """Tell an isolated reading that it has this much more to do."""
    if _is_copy:
        signal.setitimer(signal.ITIMER_PROF, signal.getitimer(signal.ITIMER_PROF)[0] + n_bytes / BYTES_A_SECOND)


def _serve(read: Callable[[], object], pipe: IO[bytes]) -> NoReturn:
    global _is_copy
    try:
        import resource

        # A crash must leave neither a core file nor words on the terminal.
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        faulthandler.disable()
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
        signal.signal(signal.SIGPROF, signal.SIG_DFL)
        signal.setitimer(signal.ITIMER_PROF, FIRST_SECONDS)
        _is_copy = True
        outcome: tuple[object, Exception | None]
        try:
            outcome = read(), None
        except (InputError, MemoryError, OSError) as error:
            outcome = None, error
        except Exception as error:  # a library's own kind may not survive the pipe
            outcome = None, RuntimeError(str(error))
        pickle.dump(outcome, pipe, pickle.HIGHEST_PROTOCOL)
        pipe.flush()
    finally:
        os._exit(0)


def _cause(child: int) -> Exception:
    """Why the copy ended without an answer."""
    stop = -os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if stop == signal.SIGKILL:  # as the system ends a process that takes too much
        return MemoryError()
    return RuntimeError("reading it does not end" if stop == signal.SIGPROF else "reading it crashes the library")

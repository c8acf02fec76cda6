"""One way to compile per-cell loops."""

import hashlib
import inspect
import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from undercount.runtime.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# A real call would keep a loop from vectorising. It could also reach one copy of the callee in the run
# that compiles and another in later runs, and the two need not round alike.
OPTIONS: dict[str, Any] = {"forceinline": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL so that threads can share the work.

    A kernel can make no array: its caller gives it room for its results. It then compiles in half the time, and
    loads without numba's runtime.
    """
    # numba looks for edits only in a kernel's own file, but names its cache by this.
    function.__qualname__ += f"_{_fingerprint(Path(inspect.getfile(function)).parent)}"
    # Reordering sums lets loops vectorise. Infinities and NaN keep their meaning.
    compiled = numba.njit(**OPTIONS, nogil=True, fastmath={"reassoc", "contract", "arcp", "nsz"})(function)
    with suppress(RuntimeError, OSError):  # no folder can be written
        compiled._cache = KernelCache(function)  # as `cache=True` would set numba's own
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """A piece of a kernel, whose arithmetic must stay in the order written."""
    return register_jitable(**OPTIONS, fastmath={"contract"})(function)


@cache
def _fingerprint(folder: Path) -> str:
    """Of all that a kernel can have inlined: the modules beside it, and the options here."""
    sources = [*sorted(folder.glob("*.py")), Path(__file__)]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:8]


class _Announcer(event.Listener):
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("undercount."):
            logging.getLogger("undercount").info("Compiling for this machine. Later runs skip this step.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())

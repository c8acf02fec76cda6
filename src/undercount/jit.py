"""One way to compile per-cell loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets loops vectorise. Infinities and NaN keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL so that threads can share the work."""
    compiler = numba.njit(cache=True, nogil=True, fastmath=_FAST_MATH, error_model="numpy")
    return cast(Function, compiler(function))


def inlined(function: Function) -> Function:
    """A piece of a kernel's inner loop. A real call there would keep the loop from vectorising."""
    compiler = numba.njit(cache=True, forceinline=True, fastmath={"contract"}, error_model="numpy")
    return cast(Function, compiler(function))

"""One way to compile per-cell loops."""

# mypy: allow-untyped-calls

import hashlib
import inspect
import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.compiler import Compiler
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


class _WithoutAllocation(Compiler):
    """Compiles without numba's memory runtime, so that arrays are neither allocated nor reference-counted."""

    def compile_extra(self, func: Any) -> Any:
        self.state.flags.nrt = False
        self.state.targetctx = self.state.targetctx.subtarget(enable_nrt=False)
        return super().compile_extra(func)


# Everything is inlined, because a call would keep a loop from vectorising. A call could also reach one copy of the
# callee in the run that compiles and another in later runs, and the two need not round alike.
OPTIONS: dict[str, Any] = {
    "forceinline": True,
    "error_model": "numpy",
    "pipeline_class": _WithoutAllocation,
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL so that threads can share the work.

    A kernel cannot allocate arrays, so its caller passes those for the results. It then compiles in half the time,
    and loads without numba's runtime.
    """
    # Reordering sums lets loops vectorise. Infinities and NaN keep their meaning.
    jit: Any = partial(numba.njit, **OPTIONS, nogil=True, fastmath={"reassoc", "contract", "arcp", "nsz"})
    # numba does not see edits to an inlined function in another file, so its cache files are named for those too.
    function.__qualname__ += f"_{_source_hash(Path(inspect.getfile(function)).parent)}"
    try:
        compiled = jit(function, cache=True)
    except RuntimeError:  # no folder can be written
        return cast(Function, jit(function))
    if compiled is not function:  # NUMBA_DISABLE_JIT leaves the function as it is
        compiled.compile = partial(_compile_despite_cache, compiled, compiled.compile)
        # Before it loads a kernel, numba would import all that it needs to compile: a fifth of a short run.
        compiled.targetctx = compiled.targetctx.subtarget(refresh=lambda: None)
    return cast(Function, compiled)


def _compile_despite_cache(compiled: Any, load_or_compile: Callable[[Any], Any], signature: Any) -> Any:
    """A cache that is cut short, mixed up by two processes or on a full disk costs a compilation, not the run."""
    for _ in ("loading may fail", "then saving may fail"):
        try:
            load_or_compile(signature)
            return compiled.get_overload(signature)
        except numba.NumbaError:
            raise
        except Exception:  # unpickling can raise anything
            for path in Path(compiled.stats.cache_path).glob(f"*.{compiled.py_func.__qualname__}-*"):
                with suppress(OSError):
                    path.unlink()
    return load_or_compile(signature)


def inlined(function: Function) -> Function:
    """A piece of a kernel, whose arithmetic must stay in the order written."""
    return register_jitable(**OPTIONS, fastmath={"contract"})(function)


@cache
def _source_hash(folder: Path) -> str:
    """A hash of all that a kernel can depend on: the modules beside it, and the options here."""
    sources = [*sorted(folder.glob("*.py")), Path(__file__)]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:8]


class _CompilationNotice(event.Listener):
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("undercount."):
            logging.getLogger("undercount").info("Compiling for this machine. Later runs skip this step.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompilationNotice())

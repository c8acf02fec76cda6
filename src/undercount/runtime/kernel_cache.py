"""Compiled kernels on disk. A damaged, full or unwritable cache costs a compilation, never the run.

numba's own `cache=True` trusts its files, and machine code that is damaged or belongs to another signature crashes
the process. Here each signature has files of its own, which are loaded only if they match their checksum.
"""

# mypy: allow-untyped-calls

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.sigutils import normalize_signature


def cached_compile(dispatcher: Any, source_hash: str) -> Callable[[Any], Any]:
    """A replacement for `dispatcher.compile` that looks on disk first, and saves what it compiles."""
    compile_anew, context = dispatcher.compile, dispatcher.targetctx

    def load_or_compile(signature: Any) -> Any:
        arguments = tuple(normalize_signature(signature)[0])
        with global_compiler_lock:
            if arguments in dispatcher.overloads:
                return compile_anew(signature)  # which returns what it has
            entry = _Entry(dispatcher.py_func, arguments, context, source_hash)
            if (loaded := entry.load()) is not None:
                context.insert_user_function(loaded.entry_point, loaded.fndesc, [loaded.library])
                dispatcher.add_overload(loaded)
                return loaded.entry_point
            entry_point = compile_anew(signature)
            entry.save(dispatcher.overloads[arguments])
            return entry_point

    return load_or_compile


class _Entry:
    """One kernel for one signature and processor: numba's index file, its data file, and their checksum.

    They lie where numba puts its cache: beside the source, or in the user's cache folder if that is read-only.
    """

    def __init__(self, function: Any, arguments: tuple[Any, ...], context: Any, source_hash: str) -> None:
        self.arguments, self.context = arguments, context
        identity = function.__module__, function.__qualname__, arguments, source_hash
        platform = context.codegen().magic_tuple(), numba.__version__, sys.implementation.cache_tag
        self.tag = hashlib.sha256(repr((identity, platform)).encode()).hexdigest()[:16]
        # numba names the files after the function, so it gets a copy with the tag in its name.
        self.function = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
        self.function.__qualname__ = f"{function.__name__}_{self.tag}"

    def load(self) -> Any:
        """The compiled kernel, or None."""
        with suppress(Exception):  # unpickling can raise anything
            cache = FunctionCache(self.function)
            if self._checksum_file(cache).read_bytes() == self._checksum(cache):
                # A refresh imports all that numba needs to compile, which takes longer than a small fit.
                return cache.load_overload(self.arguments, self.context.subtarget(refresh=lambda: None))
        return None

    def save(self, compiled: Any) -> None:
        with suppress(OSError, RuntimeError):  # numba raises the latter if no folder can be written
            cache = FunctionCache(self.function)
            for path in self._files(cache):
                path.unlink(missing_ok=True)  # numba would fail on a damaged index
            cache.save_overload(self.arguments, compiled)
            self._checksum_file(cache).write_bytes(self._checksum(cache))

    def _files(self, cache: FunctionCache) -> list[Path]:
        return sorted(Path(cache.cache_path).glob(f"*_{self.tag}-*.nb[ic]"))

    def _checksum(self, cache: FunctionCache) -> bytes:
        content = b"".join(path.read_bytes() for path in self._files(cache))
        return hashlib.sha256(self.tag.encode() + content).hexdigest().encode()

    def _checksum_file(self, cache: FunctionCache) -> Path:
        return Path(cache.cache_path, f"{self.function.__qualname__}.sha256")

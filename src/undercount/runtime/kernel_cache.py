"""numba's cache on disk, made so that whatever is wrong with it costs a compilation and never the run."""

# mypy: allow-untyped-calls

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile


class KernelCache(FunctionCache):
    """Beside the source, or in the user's cache folder where the install is read-only."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _SealedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):  # a damaged pickle can raise anything
            # numba would first load all that it needs to compile, which takes longer than a small fit.
            return self._load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


class _SealedFiles(IndexDataCacheFile):
    """Machine code that is damaged, or is another signature's, would crash the process. So each entry proves itself.

    The index can point at another signature's file after a failed write, or when two jobs compile at once.
    """

    def save(self, key: Any, data: Any) -> None:
        content = self._dump((key, data))
        super().save(key, (hashlib.sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        digest, content = super().load(key) or (None, b"")
        if hashlib.sha256(content).digest() != digest:
            return None
        saved_for, data = pickle.loads(content)
        return data if saved_for == key else None

    def _load_index(self) -> Any:
        with suppress(Exception):
            return dict(super()._load_index())
        return {}  # so the next save replaces it

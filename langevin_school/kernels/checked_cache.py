"""Numba's cache of machine code, made so that no fault of the disk can stop or spoil a run.

Numba trusts its files. One that is cut short raises an error in every later process, and one that
is damaged within would be run. It also writes its index before its code, so after a full disk the
index may point at the code of another signature, or of an earlier version of the function.
"""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys
from numba.core.serialize import dumps


class _CheckedFiles(IndexDataCacheFile):
    """Stores code with its digest, and with the key and the source that it was compiled for."""

    def save(self, key: Any, data: Any) -> None:
        content = dumps((key, self._source_stamp, data))
        super().save(key, (hashlib.sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        stored = super().load(key)
        if stored is None or hashlib.sha256(stored[1]).digest() != stored[0]:
            return None
        its_key, its_stamp, data = pickle.loads(stored[1])
        return data if (its_key, its_stamp) == (key, self._source_stamp) else None


class CheckedCache(FunctionCache):
    """A function cache that recompiles what it cannot load, and skips what it cannot save."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            # Numba's own method first loads all of its compiler, which is a fifth of a short run.
            # Code that is compiled already needs only the runtime that allocates arrays.
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()  # an empty index, into which the fresh code can be saved
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # a full disk, or a damaged index that could not be emptied
            super().save_overload(sig, data)

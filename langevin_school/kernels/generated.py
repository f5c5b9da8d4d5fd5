"""The cache of generated kernels.

Numba caches only functions that come from a file, so generated source is written to the user's
cache folder under its own hash. Parameter values are arguments of a kernel, never part of it.
"""

import hashlib
import sys
import threading
from types import ModuleType

from langevin_school.core.caches import cache_folder, keep_in_cache

_loading = threading.Lock()


def _stored(name: str, source: str) -> str:
    """The path of a file that holds `source`, or a placeholder where nothing is writable."""
    path = cache_folder() / f"{name}.py"
    return str(path) if keep_in_cache(path, source.encode()) else f"<{name}>"


def load(source: str) -> ModuleType:
    """The module that `source` defines. The text that runs is this one, never the file's."""
    name = "langevin_school_kernel_" + hashlib.sha256(source.encode()).hexdigest()[:20]
    with _loading:
        if name not in sys.modules:
            module = ModuleType(name)
            module.__file__ = _stored(name, source)
            exec(compile(source, module.__file__, "exec"), module.__dict__)
            sys.modules[name] = module  # Numba's cache finds a function's globals by this name
        return sys.modules[name]

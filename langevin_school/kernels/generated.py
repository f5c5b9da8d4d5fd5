"""The cache of generated kernels.

Numba caches only functions that come from a file, so generated source is written to the user's
cache folder under its own hash. Parameter values are arguments of a kernel, never part of it.
"""

import hashlib
import os
import sys
import threading
from pathlib import Path
from types import ModuleType

import platformdirs

from langevin_school.core.errors import InputError
from langevin_school.core.files import write_text

_loading = threading.Lock()


def cache_folder() -> Path:
    """Where generated kernels are kept. It is safe to delete."""
    chosen = os.environ.get("LANGEVIN_SCHOOL_CACHE")
    return Path(chosen) if chosen else platformdirs.user_cache_path("langevin-school")


def _stored(name: str, source: str) -> str:
    """The path of a file that holds `source`, or a placeholder where nothing is writable."""
    path = cache_folder() / f"{name}.py"
    try:
        if not path.is_file() or path.read_bytes() != source.encode():
            path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            write_text(path, source, disposable=True)
    except (OSError, InputError):
        return f"<{name}>"
    return str(path)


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

"""The user's cache folder: generated kernels, derived formulas, and the checksums of outputs."""

import os
from pathlib import Path

import platformdirs

from langevin_school.core import scratch


def cache_folder() -> Path:
    """The path of the user's cache folder, which is safe to delete."""
    chosen = os.environ.get("LANGEVIN_SCHOOL_CACHE")
    return Path(chosen) if chosen else platformdirs.user_cache_path("langevin-school")


def keep_in_cache(path: Path, content: bytes) -> bool:
    """Write a file of the cache, and return whether that worked. A run goes on if not."""
    try:
        if not path.is_file() or path.read_bytes() != content:
            path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            with scratch.beside(path) as new:
                new.write_bytes(content)
                scratch.flush(new)
                new.replace(path)
    except OSError:
        return False
    return True

"""The results of a derivation's steps, kept on disk beside the compiled kernels.

A theory needs a step's results, and deriving them anew would be a fifth of a short `predict`. They
are stored under a hash of all that they depend on, and with a digest that shows any damage.
"""

import hashlib
import pickle
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path

import sympy as sp

from langevin_school.core.caches import cache_folder, keep_in_cache
from langevin_school.equations.laws import Law

Results = Mapping[str, sp.Expr]

_DIGEST = hashlib.sha256().digest_size


@cache
def _source_hash() -> bytes:
    """A hash of the source code that derives, and of SymPy's version."""
    package = Path(__file__).parents[1]
    paths = [path for name in ("equations", "symbolic") for path in (package / name).rglob("*.py")]
    sources = (path.read_bytes() for path in sorted(paths))
    return hashlib.sha256(b"".join(sources) + sp.__version__.encode()).digest()


def _stored(path: Path, key: bytes) -> Results | None:
    with suppress(OSError):
        content = path.read_bytes()
        if hashlib.sha256(key + content[_DIGEST:]).digest() == content[:_DIGEST]:
            return dict(pickle.loads(content[_DIGEST:]))
    return None


@lru_cache(maxsize=256)
def results_of(step: Callable[..., Results], *laws: Law) -> Results:
    """The results `dict(step(*laws))`, read from the cache on disk if they are there."""
    asked = [step.__module__, step.__name__, *((sp.srepr(law.thrust), law.names) for law in laws)]
    key = hashlib.sha256(_source_hash() + repr(asked).encode()).digest()
    path = cache_folder() / f"langevin_school_step_{key.hex()[:20]}"
    if (found := _stored(path, key)) is not None:
        return found
    content = pickle.dumps(dict(step(*laws)))
    keep_in_cache(path, hashlib.sha256(key + content).digest() + content)
    # Loading may regroup a formula, so the first run must use the form that later ones will.
    return dict(pickle.loads(content))

"""The decorators through which the package compiles with Numba, and a timer of compilation."""

import hashlib
import os
import platform
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypedDict, Unpack

import llvmlite.binding
import numba
from numba.core import config, event

from langevin_school.kernels.checked_cache import CheckedCache


class _Options(TypedDict, total=False):
    """Those options of `numba.njit` that this package sets."""

    nogil: bool
    fastmath: bool | set[str]
    error_model: str  # "numpy" lets a division by zero give infinity, with no test before it
    forceinline: bool
    _nrt: bool  # whether Numba counts the references to arrays


# Enough freedom to vectorise sums. The flags that assume no NaN or infinity stay off, so that a
# diverging run still shows as one.
_VECTORISE = {"reassoc", "contract", "nsz", "arcp"}
_INLINED: _Options = {"forceinline": True, "_nrt": False, "error_model": "numpy"}

_HELPERS = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
).hexdigest()[:12]


def _njit(function: Callable[..., Any], options: _Options) -> Any:
    njit: Callable[..., Any] = numba.njit  # whose own annotations leave out some of the options
    return njit(**options)(function)


def compiled(function: Callable[..., Any], **more: Unpack[_Options]) -> Any:
    """Compile on first call, release the GIL, and cache on disk where a folder is writable.

    Numba's cache does not notice an edit to a callee in another file. A compiled function may
    therefore call only its own file and this folder, whose hash goes into the cache's file name.
    """
    function.__qualname__ += f"_{_HELPERS}"
    options: _Options = {"nogil": True, "fastmath": _VECTORISE, "error_model": "numpy"}
    # Numba would otherwise take this from whichever caller is compiled first.
    options["_nrt"] = True
    # Each caller gets a copy of a callee, which is optimised again and may then round differently.
    # Unless the copies are inlined, a process runs whichever it loaded first, and so the run that
    # compiles a kernel could differ from those that find it in the cache.
    options["forceinline"] = True
    options.update(more)
    kernel = _njit(function, options)
    with suppress(RuntimeError, OSError):  # Numba found no writable cache folder
        kernel._cache = CheckedCache(function)  # as `cache=True` does, with Numba's own class
    return kernel


def lean(function: Callable[..., Any]) -> Any:
    """Compile like `compiled`, but without reference counts, for a function that makes no array.

    Numba's reference counts cost more than the step of a small school.
    """
    return compiled(function, _nrt=False)


def strict(function: Callable[..., Any]) -> Any:
    """Compile like `lean`, but without fast-math: each operation is rounded as written.

    Such a function gives a replica the same digits alone as in a lane, and whoever calls it.
    """
    return compiled(function, _nrt=False, fastmath=False)


def apart(function: Callable[..., Any]) -> Any:
    """Compile like `strict`, for a long function that is called from several places.

    It need not be inlined, since without fast-math every copy rounds alike.
    """
    return compiled(function, _nrt=False, fastmath=False, forceinline=False)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a helper that LLVM must inline, so that the loop around it can be vectorised."""
    return _njit(function, {"fastmath": {"contract"}, **_INLINED})


def strict_inlined(function: Callable[..., Any]) -> Any:
    """Compile an inlined helper without fast-math, for use in `strict` functions."""
    return _njit(function, {"fastmath": False, **_INLINED})


@cache
def processor() -> str:
    """The processor that kernels are compiled for: the host, unless Numba's settings differ."""
    settings = vars(config)
    words = [platform.machine(), settings["CPU_NAME"] or llvmlite.binding.get_host_cpu_name()]
    if settings["CPU_FEATURES"]:
        words.append(settings["CPU_FEATURES"])
    elif "NUMBA_ENABLE_AVX" in os.environ and not settings["ENABLE_AVX"]:
        words.append("without AVX")
    return " ".join(words)


class _CompileTimer(event.Listener):
    """Times Numba's compilations. They run under one lock, so events nest and never overlap."""

    tell: Callable[[], None] | None = None
    told = False
    depth, began, seconds = 0, 0.0, 0.0

    def on_start(self, compile_event: event.Event) -> None:
        if not self.depth:
            self.began = time.monotonic()
        self.depth += 1
        if self.tell and not self.told:
            self.told = True
            self.tell()

    def on_end(self, compile_event: event.Event) -> None:
        self.depth -= 1
        if not self.depth:
            self.seconds += time.monotonic() - self.began


_timer = _CompileTimer()
event.register("numba:compile", _timer)


def on_first_compile(tell: Callable[[], None]) -> None:
    """Call `tell` when this process first has to compile. Loading from the cache does not count."""
    _timer.tell = tell


def working_time() -> float:
    """A clock, in seconds, that stands still while a kernel is being compiled."""
    return (_timer.began if _timer.depth else time.monotonic()) - _timer.seconds

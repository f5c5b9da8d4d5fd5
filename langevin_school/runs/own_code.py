"""The user's code behind a run: where it is written, and whether it has changed."""

import hashlib
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from langevin_school.models.base import Model, Parameter
from langevin_school.observables.own import Functions

_OURS = __name__.partition(".")[0]
_INSTALLED = ("site-packages", "dist-packages", sysconfig.get_path("stdlib"))
_DEEPEST = 40  # objects within objects; what lies deeper is told apart by its type alone


def _package(module: str | None) -> str:
    return (module or "__main__").partition(".")[0]


def _is_library(package: str) -> bool:
    """Whether a package is installed, or has no source, like a compiled library's helpers."""
    if package not in sys.modules:
        return False
    about = vars(sys.modules[package])
    place = about.get("__file__") or next(iter(about.get("__path__", ())), None)
    return place is None or any(folder in place for folder in _INSTALLED)


def _names_in(code: CodeType) -> set[str]:
    """The global names and the attributes that some code uses, inner functions included."""
    inner = (_names_in(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)


class _Hasher:
    """A hasher of objects by what they do and hold, never by their address or line in a file.

    It follows the user's functions into the helpers, constants and arrays that they name. Of an
    installed library it takes names only. It cannot see a file that the code reads as it runs.
    """

    def __init__(self, roots: list[Any]) -> None:
        # The user's rule is theirs even if it comes from a package that they have installed.
        homes = {_package(getattr(each, "__module__", None)) for each in roots}
        self.homes = homes - {_OURS, "numpy", "scipy", "numba", *sys.stdlib_module_names}
        self.modules: set[str] = set()  # the user's, as they are met
        self._seen: dict[int, tuple[Any, str]] = {}  # each object is held, so no id is reused

    def _is_users(self, module: str | None) -> bool:
        package = _package(module)
        is_others = package == _OURS or package in sys.stdlib_module_names or _is_library(package)
        if is_others and package not in (*self.homes, "__main__"):
            return False
        self.modules.add(module or "__main__")
        return True

    def digest(self, thing: Any, depth: int = 0) -> str:
        if thing is None or isinstance(thing, bool | int | float | complex | str):
            return repr(thing)
        if depth > _DEEPEST:
            return type(thing).__name__
        if id(thing) not in self._seen:
            self._seen[id(thing)] = (thing, "itself")  # for an object that contains itself
            parts = [self.digest(each, depth + 1) for each in self._parts(thing)]
            text = repr(sorted(parts) if isinstance(thing, set | frozenset) else parts)
            self._seen[id(thing)] = (thing, hashlib.sha256(text.encode()).hexdigest())
        return self._seen[id(thing)][1]

    def _of_function(self, function: FunctionType) -> Iterator[Any]:
        yield from (function.__code__, function.__defaults__, function.__kwdefaults__)
        names = sorted(_names_in(function.__code__))
        used = [function.__globals__[name] for name in names if name in function.__globals__]
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # an empty cell
                used.append(cell.cell_contents)
        for each in used:  # the list grows, as a module of the user's adds what is taken from it
            yield each
            if isinstance(each, ModuleType) and self._is_users(each.__name__):
                taken = (vars(each)[name] for name in names if name in vars(each))
                used += [new for new in taken if not any(new is old for old in used)]

    def _of_class(self, kind: type) -> Iterator[Any]:
        yield from kind.__bases__
        for name, member in sorted(vars(kind).items()):
            is_pythons = name.startswith(("__", "_abc_")) and not isinstance(member, FunctionType)
            # The values of parameters are compared separately.
            if not is_pythons and not isinstance(member, Parameter):
                yield from (name, member)

    def _parts(self, thing: Any) -> Iterator[Any]:
        """The parts of an object from which its digest is made."""
        if isinstance(thing, bytes):
            yield hashlib.sha256(thing).hexdigest()
        elif isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
            yield from (str(thing.dtype), thing.shape, thing.tobytes())
        elif isinstance(thing, list | tuple | set | frozenset):
            yield from thing
        elif isinstance(thing, dict):
            yield from thing.items()
        elif isinstance(thing, CodeType):
            yield from (thing.co_code, thing.co_consts, thing.co_names)
        elif isinstance(thing, ModuleType):
            yield thing.__name__
        elif isinstance(thing, property):
            yield thing.fget
        elif isinstance(thing, cached_property):
            yield thing.func
        elif isinstance(thing, FunctionType) and self._is_users(thing.__module__):
            yield from self._of_function(thing)
        elif isinstance(thing, type) and self._is_users(thing.__module__):
            yield from self._of_class(thing)
        elif isinstance(thing, staticmethod | classmethod):
            yield thing.__func__
        elif "__wrapped__" in getattr(thing, "__dict__", ()):  # by Numba or a cache, say
            yield thing.__wrapped__
        elif isinstance(thing, FunctionType | type):
            yield thing.__qualname__
        else:
            yield from self._of_instance(thing)

    def _of_instance(self, thing: Any) -> Iterator[Any]:
        """The type of an instance, and what pickle would keep of it."""
        yield type(thing)
        try:
            recipe = thing.__reduce_ex__(4)
        except Exception:  # a lock or an open file, which holds nothing that decides a number
            return
        for part in recipe if isinstance(recipe, tuple) else [recipe]:
            yield list(part) if isinstance(part, Iterator) else part


@dataclass(frozen=True)
class OwnCode:
    """A `digest` of the user's code, which changes if the code does, and the `modules` it is in."""

    digest: str
    modules: frozenset[str]

    @classmethod
    def of(cls, model: Model, functions: Functions) -> "OwnCode | None":
        """Digest the model's class and the observables. None if all of them are this package's."""
        if _package(type(model).__module__) == _OURS and not functions:
            return None
        hasher = _Hasher([type(model), *functions.values()])
        digest = hasher.digest([type(model), sorted(functions.items())])
        return cls(digest[:16], frozenset(hasher.modules))

    def is_unchanged(self, model: Model, functions: Functions) -> bool:
        """Whether the code has left alone every value that it uses, such as a counter."""
        try:
            return self == self.of(model, functions)
        except RuntimeError:  # another thread is changing it even now
            return False

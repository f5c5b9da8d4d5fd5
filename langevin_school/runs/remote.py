"""What is sent to a Dask worker, in a form that cannot kill it.

Dask unpacks a task before it runs it, and a worker that lacks one of the task's modules dies of
that. So a task travels as bytes, inside a function that needs nothing but Python itself.
"""

import pickle
import sys
from collections.abc import Callable, Iterable
from typing import Any

from langevin_school.core import checks
from langevin_school.core.errors import InputError, held_warnings
from langevin_school.core.version import __version__


def packed(thing: Any, own_modules: Iterable[str] = ()) -> bytes:
    """Its pickle, with the code of `own_modules` inside.

    Sent by name, as is usual, the user's code might be missing there, or be an older edition.
    """
    import cloudpickle

    unregistered = set(own_modules) - cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in unregistered if name in sys.modules]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(thing))
    except Exception as error:
        cause = checks.shown(error, 120)
        raise InputError(f"your code cannot be sent to the scheduler: {cause}") from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def serve(work: bytes, task: bytes) -> tuple[str | None, bytes]:
    """On a worker: why the task was refused, or else the pickle of its result and its warnings."""
    try:
        function, argument = pickle.loads(work), pickle.loads(task)
    except Exception as error:
        return f"a worker cannot load your code: {checks.shown(error, 120)}", b""
    try:
        with held_warnings() as held:
            result = function(argument, lambda amount: None)
    except InputError as error:
        return str(error), b""
    return None, packed((result, list(held)))


def envoy() -> Callable[..., tuple[str | None, bytes]]:
    """A function that calls `serve` if its worker is fit to. With no arguments it only checks.

    It is made here, and names no global, so that it is pickled whole and not by its name.
    """
    release, home = __version__, __name__

    def langevin_school_task(*arguments: bytes) -> tuple[str | None, bytes]:
        from importlib import import_module

        try:
            found = import_module("langevin_school").__version__
            if found != release:
                return f"a worker has langevin-school {found}, and the client {release}", b""
            there = import_module(home)
            import_module("langevin_school.runs.sweep_job")  # and so the libraries that it needs
        except Exception as error:
            cause = f"{type(error).__name__}: {error}".splitlines()[0][:120]
            mend = f"install release {release} on every worker"
            return f"a worker cannot import langevin-school ({cause}): {mend}", b""
        return there.serve(*arguments) if arguments else (None, b"")

    # Or the pickle would name this module, for Python to note where the function came from.
    langevin_school_task.__module__ = "builtins"
    return langevin_school_task

"""Serializing the tasks for Dask workers, in a form that cannot kill a worker.

Dask unpacks a task before it runs it. A worker dies of that if it lacks one of the task's modules,
or has another Python. So a task travels as bytes, with the source text of `worker_check.py`
to open them.
"""

import inspect
import pickle
import platform
import sys
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from langevin_school.core import checks
from langevin_school.core.errors import InputError, held_warnings
from langevin_school.core.version import __version__
from langevin_school.runs.executors import worker_check

PYTHON = platform.python_version()


def packed(thing: Any, own_modules: Iterable[str] = ()) -> bytes:
    """Pickle an object, with the code of `own_modules` inside.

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
    """Run a task on a worker. Returns a refusal, or else the pickled result and warnings."""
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


def guarded_call(*pickles: bytes) -> Callable[[], tuple[str | None, bytes]]:
    """A call of `serve` that any worker can unpickle, and that only a compatible one makes.

    With no `pickles` it only checks the worker.
    """
    names = {"source": inspect.getsource(worker_check), "arguments": (PYTHON, __version__, pickles)}
    return partial(eval, "exec(source, globals()) or answer(*arguments)", names)

"""The code that checks a Dask worker, and then runs a task on it.

This file is sent as text, since bytecode crashes any Python but the one that made it. So it may
use only what every Python 3 has, and of this package nothing until the worker has passed.
"""

from __future__ import annotations

import sys
from importlib import import_module


def python_mismatch(who: str, its: str, clients: str) -> str | None:
    """An error message if two Pythons differ in bytecode, which patch releases do not."""
    its, clients = (".".join(each.split(".")[:2]) for each in (its, clients))
    if its == clients:
        return None
    return f"{who} has Python {its}, and the client {clients}: start both with the same Python"


def answer(python: str, release: str, pickles: tuple[bytes, ...]) -> tuple[str | None, bytes]:
    """Check this worker, and run the task if given one. Returns (refusal, pickled result)."""
    refusal = python_mismatch("a worker", sys.version, python)
    if refusal:
        return refusal, b""
    try:
        found = import_module("langevin_school").__version__
        if found != release:
            return f"a worker has langevin-school {found}, and the client {release}", b""
        remote = import_module("langevin_school.runs.executors.remote")
        import_module("langevin_school.runs.sweeps.job")  # and so the libraries that it needs
    except Exception as error:
        cause = f"{type(error).__name__}: {error}".splitlines()[0][:120]
        remedy = f"install release {release} on every worker"
        return f"a worker cannot import langevin-school ({cause}): {remedy}", b""
    return remote.serve(*pickles) if pickles else (None, b"")

"""What the library raises, warns of, and tells as it works."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_held: ContextVar[dict[str, None] | None] = ContextVar("held warnings", default=None)


class InputError(ValueError):
    """Bad input. The message is one line that names the cause and the mend."""


class DivergenceError(InputError):
    """The integration blew up, because the time step is too long."""


class ResumableError(InputError):
    """The disk or the cluster failed. Once that is mended, work that was saved can go on."""


class SchoolWarning(UserWarning):
    """A number was computed, but there is a stated reason to doubt it."""


class UrgentWarning(SchoolWarning):
    """About the user's files or workers. The command prints it at once, not after its output."""


class NotApplicableError(Exception):
    """A theory has nothing to say at these parameters. The message says why."""


def _issue(message: str, kind: type[SchoolWarning]) -> None:
    """The warning points at the first caller outside this package."""
    package = Path(__file__).parents[1]
    frame, level = sys._getframe(), 1
    while frame.f_back and Path(frame.f_code.co_filename).is_relative_to(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, kind, stacklevel=level)


def warn(message: str) -> None:
    """Issue a `SchoolWarning`, unless warnings are being held."""
    if (held := _held.get()) is None:
        _issue(message, SchoolWarning)
    else:
        held[message] = None


def alert(message: str) -> None:
    """Warn of something that cannot wait for the end of long work. It is never held."""
    _issue(message, UrgentWarning)


def note(message: str) -> None:
    """A line on standard error that tells how the work is going."""
    print(message, file=sys.stderr, flush=True)


@contextmanager
def held_warnings() -> Iterator[dict[str, None]]:
    """Gather what `warn` is given, as the keys of a dict, in place of issuing it.

    This touches only the calling thread, and those to which it hands its context. Never use
    `warnings.catch_warnings` in the library: it swaps the state of the whole process, and two
    threads that overlap in it leave every later warning silenced.
    """
    held: dict[str, None] = {}
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)

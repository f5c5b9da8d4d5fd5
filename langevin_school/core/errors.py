"""The library's errors, warnings and progress notes."""

import contextlib
import sys
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

_held: ContextVar[dict[str, None] | None] = ContextVar("held warnings", default=None)


class InputError(ValueError):
    """The input cannot be used.

    It is a `ValueError`, and is raised for a wrong argument, parameter, formula or file. Its
    message is one line that names the cause and, where it can, the remedy. The command prints that
    line and exits with the status 2.

    Examples:
        >>> import langevin_school as ls
        >>> try:
        ...     ls.Niwa(noise=-1)
        ... except ls.InputError as error:
        ...     print(error)
        noise must be at least 0, not -1
    """


class DivergenceError(InputError):
    """A run blew up, usually because its time step is too long.

    It is an `InputError`. It is raised when the speeds grow far beyond the model's own scale, or
    stop being numbers. Where a shorter step may help, the message suggests one. A force that grows
    without bound has the same effect.

    Examples:
        >>> import langevin_school as ls
        >>> try:
        ...     ls.simulate(ls.Niwa(kappa=50), 64, time=50, dt=1, seed=1)
        ... except ls.DivergenceError as error:
        ...     print(error)
        the run diverged by time ...: the step dt=1 is too long for these parameters; try dt=...
    """


class ResumableError(InputError):
    """A failure of the disk or the cluster. Once that is mended, saved work can be resumed."""


class SchoolWarning(UserWarning):
    """A number was computed, but there is a stated reason to doubt it.

    The reason may be that a series is too short for its error bar, that a theory is used outside
    its range, or that the time step is long. It also tells of a file that was set aside or damaged.
    To stop at any such warning, turn it into an error as the example does.

    Examples:
        >>> import langevin_school as ls
        >>> import warnings
        >>> still_rising = ls.as_run({"order": range(100)}, dt=1)
        >>> with warnings.catch_warnings(action="error", category=ls.SchoolWarning):
        ...     try:
        ...         ls.summarize(still_rising)
        ...     except ls.SchoolWarning as warning:
        ...         print(warning)
        these averages need a longer series, and have no interval. order: ...
    """


class UrgentWarning(SchoolWarning):
    """A warning about files or workers. The command prints it at once, not after its output."""


class NotApplicableError(Exception):
    """A theory or an experiment has nothing to say at these parameters.

    The message says why. Raise it in an experiment of your own, and the claims that rest on that
    experiment are listed as untested, with your message as the reason.

    Examples:
        >>> import langevin_school as ls
        >>> from langevin_school import claims
        >>> def experiment(budget):
        ...     raise claims.NotApplicableError("these fish never form a school")
        >>> words = ("mine/order", "The school orders.", "my notebook")
        >>> claim = claims.Claim(*words, experiment, "order", claims.EXACT, scope="study")
        >>> claims.judge_claims([claim], seed=1).untested
        (('mine/order', 'these fish never form a school'),)
    """


def _issue(message: str, kind: type[SchoolWarning]) -> None:
    """Issue a warning at the first caller outside this package and its context managers."""
    ours = (Path(__file__).parents[1], Path(contextlib.__file__))
    frame, level = sys._getframe(), 1
    while frame.f_back and any(map(Path(frame.f_code.co_filename).is_relative_to, ours)):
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
    """Print a line about the progress of the work on standard error."""
    print(message, file=sys.stderr, flush=True)


@contextlib.contextmanager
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

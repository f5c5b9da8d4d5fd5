"""What the library raises and warns of."""

import warnings
from pathlib import Path
from sys import _getframe


class InputError(ValueError):
    """Bad input. The message is one line that names the cause and the mend."""


class DivergenceError(InputError):
    """The integration blew up, because the time step is too long."""


class SchoolWarning(UserWarning):
    """A number was computed, but there is a stated reason to doubt it."""


class NotApplicableError(Exception):
    """A theory has nothing to say at these parameters. The message says why."""


def warn(message: str) -> None:
    """Issue a `SchoolWarning` that points at the first caller outside this package."""
    package = Path(__file__).parents[1]
    frame, level = _getframe(), 1
    while frame.f_back and Path(frame.f_code.co_filename).is_relative_to(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SchoolWarning, stacklevel=level)

"""Calling the user's own functions, so that a fault in one is reported in one line."""

import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from langevin_school.core.errors import InputError


class UserCodeError(InputError):
    """The user's own rule or observable raised an exception, or returned what it must not."""


def called(what: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a user's function. If it raises, the error names `what`, the cause and the line."""
    try:
        return function(*arguments)
    except MemoryError:
        raise
    except Exception as error:
        # The first frame is this one. A function that refused its arguments has none of its own.
        frames = traceback.extract_tb(error.__traceback__)[1:]
        place = f" ({Path(frames[0].filename).name}, line {frames[0].lineno})" if frames else ""
        cause = " ".join(str(error).split())[:200]
        if not isinstance(error, InputError):
            cause = f"{type(error).__name__}: {cause}".rstrip(": ")
        raise UserCodeError(f"{what} failed{place}: {cause}") from error

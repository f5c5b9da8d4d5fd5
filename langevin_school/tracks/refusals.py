"""Turning whatever goes wrong with a file into one line that names it."""

from collections.abc import Iterator
from contextlib import contextmanager

from langevin_school.core import checks
from langevin_school.core.errors import InputError


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """A refusal names the source that it is about."""
    try:
        yield
    except InputError as error:
        if str(error).startswith("cannot read"):
            raise
        raise InputError(f"cannot read {name!r}: {error}") from None


@contextmanager
def parsing(name: str) -> Iterator[None]:
    """As `blaming`, and any other error means that the file is damaged."""
    with blaming(name):
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception as error:  # each format's library has its own ways to report a broken file
            raise InputError(f"it is damaged ({checks.shown(error, 90)})") from error

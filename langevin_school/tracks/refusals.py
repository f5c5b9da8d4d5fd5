"""Turning whatever goes wrong with a file into one line that names it."""

from collections.abc import Iterator
from contextlib import contextmanager

from langevin_school.core import checks
from langevin_school.core.errors import InputError


@contextmanager
def naming_source(name: str) -> Iterator[None]:
    """Put the name of the source in front of any `InputError` that is raised inside."""
    try:
        yield
    except InputError as error:
        if str(error).startswith("cannot read"):
            raise
        raise InputError(f"cannot read {name!r}: {error}") from None


@contextmanager
def parsing(name: str) -> Iterator[None]:
    """Name the source in an `InputError`, and report any other error as a damaged file."""
    with naming_source(name):
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception as error:  # each format's library has its own ways to report a broken file
            raise InputError(f"it is damaged ({checks.shown(error, 90)})") from error

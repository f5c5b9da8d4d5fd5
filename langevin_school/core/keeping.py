"""Which old files a new one must not destroy: an input of the command, or one of another kind."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import count
from pathlib import Path

_inputs: ContextVar[list[Path] | None] = ContextVar("inputs", default=None)

_HDF5 = b"\x89HDF\r\n\x1a\n"
_BEGINNINGS = {
    rb"\x89PNG|%PDF|%!PS|GIF8|\xff\xd8\xff": "a figure",
    rb"PK\x03\x04|\x93NUMPY": "an archive of data",
    rb"(replica,)?frame,time \(s\),id,x|replica,time,": "a run's table",
    rb"[^\0]*\Z": "other text",
}


@contextmanager
def reading(paths: Iterable[Path]) -> Iterator[None]:
    """Within this block these files are inputs, and so is any that is given to `note_input`."""
    token = _inputs.set(list(paths))
    try:
        yield
    finally:
        _inputs.reset(token)


def note_input(path: Path) -> None:
    """For a file that the command reads though its command line does not name it."""
    if (inputs := _inputs.get()) is not None:
        inputs.append(path)


def is_same_file(one: Path, other: Path) -> bool:
    """By any name or link. False if either is not there."""
    try:
        return one.samefile(other)
    except (OSError, ValueError):
        return False


def is_input(path: Path) -> bool:
    return any(is_same_file(path, each) for each in _inputs.get() or ())


def _kind_of(path: Path) -> str:
    """What a file holds, by its content, in a few words."""
    with suppress(OSError, KeyError, RuntimeError, ValueError), path.open("rb") as file:
        start = file.read(1024)
        if start.startswith(_HDF5):
            import h5py

            with h5py.File(file) as opened:  # by name, HDF5 would insist on a lock
                kind = opened.attrs.get("kind")
            kind = kind.decode() if isinstance(kind, bytes) else kind
            return "other data" if kind is None else f"a result of the kind {str(kind)!r}"
        for beginning, name in _BEGINNINGS.items():
            if re.match(beginning, start):
                return name
    return "something else"


def why_keep(old: Path, new: Path) -> str | None:
    """Why the file `old` must outlast its replacement by the file `new`, if it must."""
    if not old.exists() or not old.stat().st_size:
        return None
    if is_input(old):
        return "is an input of this command"
    kind = _kind_of(old)
    return None if kind == _kind_of(new) else f"held {kind}"


def spare_names(path: Path) -> Iterator[Path]:
    """The free names beside `run.nc`: `run.old.nc`, `run.old2.nc`, and so on."""
    for number in count(1):
        spare = path.with_name(f"{path.stem}.old{number if number > 1 else ''}{path.suffix}")
        if not (spare.exists() or spare.is_symlink()):
            yield spare

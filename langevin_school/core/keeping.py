"""The rule for overwriting: only an unchanged output of ours, of the same kind, is destroyed.

The proof is a checksum of the file's name and content, which was recorded with its kind when it
was written. The record is in the user's cache folder, so it serves every format and leaves nothing
among the user's files. Whatever is lost from it can only cause a file to be kept.
"""

import hashlib
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from langevin_school.core.caches import cache_folder, keep_in_cache

_inputs: ContextVar[list[Path] | None] = ContextVar("inputs", default=None)
_outputs: ContextVar[list[Path] | None] = ContextVar("outputs", default=None)

_MOST_LINES = 512  # in each of the record's 256 files; then the older half of that file goes
_LONGEST_NAME = 255  # bytes, on the usual file systems
_LONGEST_WAIT = 10  # seconds for another process to release the lock


@contextmanager
def reading(paths: Iterable[Path]) -> Iterator[None]:
    """Treat these files as inputs within this block, and any that is given to `note_input`."""
    token = _inputs.set(list(paths))
    try:
        yield
    finally:
        _inputs.reset(token)


def note_input(path: Path) -> None:
    """Count a file as an input, though the command line does not name it."""
    if (inputs := _inputs.get()) is not None:
        inputs.append(path)


def outputs_from_now_on() -> list[Path]:
    """Start a list to which each file that this thread writes for the user is added."""
    outputs: list[Path] = []
    _outputs.set(outputs)
    return outputs


def note_output(path: Path) -> None:
    if (outputs := _outputs.get()) is not None:
        outputs.append(path)


def is_same_file(one: Path, other: Path) -> bool:
    """Whether two paths lead to one file, by any name or link. False if either is not there."""
    try:
        return one.samefile(other)
    except (OSError, ValueError):
        return False


def is_input(path: Path) -> bool:
    return any(is_same_file(path, each) for each in _inputs.get() or ())


def _record() -> Path:
    return cache_folder() / "outputs"


def checksum_of(path: Path, name: str) -> str:
    """The checksum of a file's content, together with the name under which it is written."""
    with path.open("rb") as file:
        content = hashlib.file_digest(file, "sha256").digest()
    return hashlib.sha256(content + os.fsencode(name)).hexdigest()[:32]


def _lines_about(checksum: str) -> list[str]:
    """The lines of the record's file for this checksum. Each is a checksum and a kind."""
    with suppress(OSError):
        return (_record() / checksum[:2]).read_text("utf-8", "replace").splitlines()
    return []


def record(checksum: str, kind: str) -> bool:
    """Note an output of ours, and return whether that was possible.

    A line is appended in one write, so processes need no lock.
    """
    path, line = _record() / checksum[:2], f"{checksum} {kind}"
    try:
        cache_folder().mkdir(parents=True, exist_ok=True, mode=0o700)
        path.parent.mkdir(exist_ok=True)
        if len(lines := _lines_about(checksum)) >= _MOST_LINES:
            keep_in_cache(path, "\n".join(lines[-_MOST_LINES // 2 :]).encode())
        if line not in lines[-_MOST_LINES // 4 :]:
            with path.open("ab") as file:
                # The line begins with the break, in case the one before was cut off.
                file.write(f"\n{line}".encode(errors="replace"))
    except OSError:
        return False
    return True


def _kinds(checksum: str) -> list[str]:
    lines = (each.partition(" ") for each in _lines_about(checksum))
    return [kind for key, _, kind in lines if key == checksum]


def kinds_of(path: Path) -> list[str]:
    """The kinds of output under which a file was recorded: none, unless it is ours, unchanged."""
    with suppress(OSError):
        return _kinds(checksum_of(path, path.name)) if path.is_file() else []
    return []


def why_keep(old: Path, checksum: str, kind: str) -> str | None:
    """The reason to keep `old` when a file of this checksum and kind replaces it, or None."""
    try:
        if not old.stat().st_size:
            return None
        if is_input(old):
            return "is an input of this command"
        found = checksum_of(old, old.name)
    except FileNotFoundError:
        return None
    except OSError:
        return "cannot be read"
    if found == checksum or kind in (kinds := _kinds(found)):
        return None
    return f"held {kinds[-1]}" if kinds else "is not known as this package's unchanged output"


def spare_name(path: Path, number: int) -> Path:
    """The name of a file that is kept: `run.old.nc` for the first `run.nc`, then `run.old2.nc`."""
    stem, end = path.stem, f".old{number if number > 1 else ''}{path.suffix}"
    while stem and len(os.fsencode(stem + end)) > _LONGEST_NAME:
        stem = stem[:-1]
    return path.with_name(stem + end)


@contextmanager
def process_lock() -> Iterator[None]:
    """Let only one of the user's processes at a time into this block, if file locks work."""
    import filelock

    # A FileLock would swallow a Ctrl-C that came while it was being collected.
    with ExitStack() as held:
        with suppress(OSError):
            lock = held.enter_context((_record() / "lock").open("ab")).fileno()
            end = time.monotonic() + _LONGEST_WAIT
            while not filelock.lock_descriptor(lock, blocking=False) and time.monotonic() < end:
                time.sleep(0.01)
        yield

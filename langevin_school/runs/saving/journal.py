"""The journal: a file beside the result, in which a sweep or a run keeps its unfinished work.

Every entry names the seed and a digest of the settings. So the work of other settings is never
taken for ours, even with no lock, and damage to the first entry loses nothing.
"""

import hashlib
import io
import json
import os
import re
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count, islice
from pathlib import Path
from typing import Any, TypedDict, cast

from numpy.typing import NDArray

from langevin_school.core import files, keeping, scratch
from langevin_school.core.documents import Document
from langevin_school.core.errors import InputError, ResumableError, alert
from langevin_school.core.version import __version__
from langevin_school.runs.saving.checked_log import Entry, entries_in


class _Heading(TypedDict, total=False):
    """The fields of an entry that identify the work to which it belongs."""

    of: str  # the digest of the settings
    seed: str
    settings: Document  # in full, and only in the entry that begins the journal


def journal_of(out: Path) -> Path:
    out = out.resolve()
    return out.with_name(out.name + ".unfinished")


def _in_full(settings: Mapping[str, object]) -> Document:
    return {"release of langevin-school": __version__, **json.loads(json.dumps(settings))}


def _digest(settings: Mapping[str, object]) -> str:
    return hashlib.sha256(json.dumps(_in_full(settings), sort_keys=True).encode()).hexdigest()[:16]


def _open_locked(path: Path) -> io.FileIO:
    """Open or make a file, to read and to append, unbuffered.

    The lock is on the file itself, so it needs no other file, and it dies with its process.
    """
    import filelock

    if files.is_read_only(path):
        raise PermissionError("it is read-only")
    file, is_ours = path.open("a+b", buffering=0), True
    with suppress(OSError):  # many clusters have no locks at all
        is_ours = filelock.lock_descriptor(file.fileno(), blocking=False)
    if not is_ours:
        file.close()
        raise BlockingIOError
    return file


class Journal:
    """The journal of the result `out`, locked for as long as it is open.

    Settings are plain JSON, with a `kind` and a `seed`. Use it within `until_saved`. The file is
    closed whenever it is moved or removed, since Windows does neither to an open file.
    """

    def __init__(self, out: Path) -> None:
        self.out, self.path, self._lock = out, journal_of(out), threading.RLock()
        with self._guarded():
            self._file = _open_locked(self.path)
            self._read_heading()

    def _read_heading(self) -> None:
        # Two intact entries tell all: one may be the settings, and any other is work.
        found = [entry.about for entry in islice(filter(None, self._read()), 2)]
        is_sound = bool(found) and str(found[0].get("seed")).isdecimal()
        self._first = cast(_Heading, found[0] if is_sound else {})  # what the first entry says
        self.has_work = is_sound and any("settings" not in about for about in found)

    @contextmanager
    def _closed(self) -> Iterator[None]:
        """Close the file for a block that moves it. Then open whatever has its name."""
        with self._guarded(), scratch.uninterrupted():
            self._file.close()
            try:
                yield
            finally:
                self._file = _open_locked(self.path)

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            with self._lock:
                yield
        except BlockingIOError:
            raise InputError(f"another sweep or run is writing {str(self.out)!r}") from None
        except OSError as error:
            raise files.cannot_write(self.path, error) from error

    def _read(self) -> Iterator[Entry | None]:
        reader = io.BufferedReader(self._file)  # type: ignore[type-var]
        try:
            yield from entries_in(reader)
        finally:
            reader.detach()  # or it would close the file

    @property
    def size(self) -> int:
        with self._lock:
            return 0 if self._file.closed else os.fstat(self._file.fileno()).st_size

    def seed_of(self, settings: Mapping[str, object], any_seed: bool) -> int | None:
        """The seed of the saved work, if it has these settings. `any_seed` ignores their seed."""
        seed = self._first.get("seed")
        ours = {**settings, "seed": seed} if any_seed else settings
        return int(seed) if seed and self._first.get("of") == _digest(ours) else None

    def other_work(self, settings: Mapping[str, object], any_seed: bool) -> str | None:
        """A description of the saved work if it comes from other settings than these, or None."""
        if not self.has_work or self.seed_of(settings, any_seed) is not None:
            return None
        ours, stored = _in_full(settings), self._first.get("settings")
        if not stored:
            return "unfinished work of other settings"
        if stored.get("kind") != ours["kind"]:
            return f"an unfinished {stored.get('kind')}"
        if any_seed:
            del ours["seed"]
        name = next((key for key in ours if ours[key] != stored.get(key)), "settings")
        return f"an unfinished {ours['kind']} that differs in its {name}"

    def _set_aside(self) -> Path:
        """Rename the file as the journal of a spare name for the result, and return that path."""
        names = (keeping.spare_name(self.out.resolve(), number) for number in count(1))
        spare = next(
            journal_of(each)
            for each in names
            if not (os.path.lexists(each) or os.path.lexists(journal_of(each)))
        )
        with self._closed():
            self.path.rename(spare)
            self._first, self.has_work = {}, False
        return spare

    def _spare_with(self, settings: Mapping[str, object], any_seed: bool) -> Path | None:
        """The journal that was set aside with work of these settings, unless it is in use."""
        out = self.out.resolve()
        spare = re.compile(rf"({re.escape(out.stem)}\.old\d*{re.escape(out.suffix)})\.unfinished")
        with suppress(OSError):  # a folder may be writable though it cannot be listed
            for found in filter(None, map(spare.fullmatch, sorted(os.listdir(out.parent)))):
                with suppress(InputError):
                    other = Journal(out.with_name(found[1]))
                    other.close(keep=True)
                    if other.has_work and other.seed_of(settings, any_seed) is not None:
                        return other.path
        return None

    def resume_or_begin(self, settings: Mapping[str, object], any_seed: bool) -> int:
        """Resume the work of these settings, or begin it, and return its seed.

        Anything else that the file holds is set aside. Work that was set aside comes back.
        """
        if (seed := self.seed_of(settings, any_seed)) is not None:
            return seed
        if other := self.other_work(settings, any_seed):
            spare = self._set_aside()
            alert(
                f"{self.path.name!r} held {other}. It is kept as {spare.name!r}, and is "
                "resumed if you go back to its settings"
            )
        elif self.size and not self._first:
            spare = self._set_aside()
            alert(
                f"{self.path.name!r} is damaged throughout or is someone else's file, so it is "
                f"kept as {spare.name!r}"
            )
        if earlier := self._spare_with(settings, any_seed):
            with self._guarded(), scratch.uninterrupted():
                with self._closed():
                    earlier.replace(self.path)
                self._read_heading()
        if self.seed_of(settings, any_seed) is None:
            self.begin(settings)
        return int(self._first["seed"])

    def discard(self) -> None:
        """Empty the journal."""
        with self._guarded():
            self._file.truncate(0)
            self._first, self.has_work = {}, False

    def begin(self, settings: Mapping[str, object]) -> None:
        """Empty the journal, and begin the work of these settings."""
        with self._guarded():
            self.discard()
            files.copy_access(self.out, self.path, 0o600)  # as private as the file it will replace
            self._first = {"of": _digest(settings), "seed": str(settings["seed"])}
            self._append({"settings": _in_full(settings)}, [])

    def _append(self, about: Mapping[str, object], arrays: list[NDArray[Any]]) -> int:
        whose = {"of": self._first["of"], "seed": self._first["seed"]}
        data, before = memoryview(Entry({**whose, **about}, arrays).encoded()), self.size
        try:
            written = 0
            while written < len(data):
                written += self._file.write(data[written:])
        except OSError:
            with suppress(OSError):
                self._file.truncate(before)  # half an entry would only take the last of the space
            raise
        return len(data)

    def add(self, about: Mapping[str, object], *arrays: NDArray[Any]) -> int:
        """Append an entry, and return its size. A thread that ends after `close` is ignored."""
        with self._guarded():
            if self._file.closed:
                return 0
            size, self.has_work = self._append(about, list(arrays)), True
            return size

    def entries(self) -> Iterator[Entry]:
        """The intact entries of the work, in the order in which they were added."""
        is_damaged = False
        with self._guarded():
            for entry in self._read():
                is_damaged |= entry is None
                if entry and entry.about.get("of") == self._first["of"] and entry.arrays:
                    yield entry
        if is_damaged:
            alert(f"part of {str(self.path)!r} was damaged or cut off, and is computed again")

    def keep_only(self, is_wanted: Callable[[Document], bool]) -> None:
        """Write the file afresh with the wanted entries. A kill leaves the old one or the new."""
        with self._guarded():
            if not self._has_its_name():
                return
            with scratch.beside(self.path) as new:
                files.copy_access(self.path, new)
                with new.open("wb") as copy:
                    for entry in filter(None, self._read()):
                        if not entry.arrays or is_wanted(entry.about):
                            copy.write(entry.encoded())
                scratch.flush(new)
                with self._closed():
                    new.replace(self.path)

    def _has_its_name(self) -> bool:
        """Whether the file is open and in its place. Without locks, another writer may move it."""
        with suppress(OSError, ValueError):
            return os.path.samestat(os.fstat(self._file.fileno()), self.path.stat())
        return False

    def close(self, keep: bool) -> None:
        """Close the file, and remove it unless it is to be kept or is someone else's."""
        with self._lock, suppress(OSError):
            is_ours = self._has_its_name() and (bool(self._first) or not self.size)
            self._file.close()
            if is_ours and not keep:
                self.path.unlink()

    @contextmanager
    def until_saved(self) -> Iterator[None]:
        """Close the journal after a block that saves the result. If that fails, any work stays."""
        try:
            with scratch.removed_on_termination():  # worker threads cannot set signal handlers
                yield
            self.close(keep=False)
        except KeyboardInterrupt as interrupt:
            if self.has_work and not self._file.closed:
                interrupt.add_note(
                    f"the work so far is saved in {self.path.name!r}, and the same command resumes"
                )
            raise
        except ResumableError as error:
            if not self.has_work:
                raise
            raise InputError(f"{error}; mend that, and the same command will resume") from error
        finally:
            self.close(keep=self.has_work)

"""Atomic writes of the user's files: each whole or not at all, and never at the cost of another.

An old file is destroyed only where `keeping` allows it. Any other gets a spare name beside the new.
"""

import errno
import json
import math
import os
import shutil
import stat
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from langevin_school.core import keeping, scratch
from langevin_school.core.caches import cache_folder
from langevin_school.core.errors import InputError, ResumableError, alert


def cannot_write(path: Path, error: OSError) -> ResumableError:
    reason = os.strerror(error.errno) if error.errno else str(error).splitlines()[0]
    return ResumableError(f"cannot write {str(path)!r}: {reason}")


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    """Report any failure of the system in this block as a failure to write `path`."""
    try:
        yield
    except OSError as error:
        raise cannot_write(path, error) from error


def is_read_only(path: Path) -> bool:
    """Whether a file is there and may not be written. Its mode binds even the superuser."""
    try:
        if not os.access(path, os.W_OK):
            # Another writer may only have moved it for a moment, which opening it will show.
            os.close(os.open(path, os.O_WRONLY))
        return not path.stat().st_mode & 0o222
    except FileNotFoundError:
        return False
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EPERM, errno.EROFS):
            return True
        raise


def check_writable(path: Path) -> None:
    """Fail now, before any long work, if `path` cannot be written afterwards."""
    with _writing(path):
        if not path.parent.is_dir():
            raise InputError(f"cannot write {str(path)!r}: its folder does not exist")
        with suppress(FileNotFoundError):
            if not stat.S_ISREG(path.stat().st_mode):  # stat fails for links that lead in a circle
                raise InputError(
                    f"cannot write {str(path)!r}: it is a folder or a device, not a file"
                )
        if is_read_only(path):
            raise PermissionError("it is read-only")
        with scratch.beside(path.resolve()):
            pass


def copy_access(old: Path, new: Path, more: int = 0) -> None:
    """Give `new` the owner, group and mode of `old`, as far as the system allows."""
    with suppress(OSError):  # there is no old file, or the file system has no modes
        status = old.stat()
        for owner in (-1, status.st_uid):  # anyone may keep the group; only root the owner
            with suppress(OSError, AttributeError):
                os.chown(new, owner, status.st_gid)
        new.chmod(stat.S_IMODE(status.st_mode) | more)


@dataclass
class _Change:
    """The pending replacement or renaming of one file."""

    path: Path  # as the user gave it
    target: Path  # where its links lead, since an ordinary open() writes through them
    new: Path | None = None  # the scratch file that takes the name, if any does
    checksum: str = ""  # of the new file
    is_recorded: bool = True
    why_keep: str | None = None
    old: Path | None = None  # where the old file goes, if it is moved out of the way

    def warn_if_kept(self) -> None:
        """Warn of an old file that was kept."""
        if not (self.why_keep and self.old and self.old.exists()):
            return
        kept = self.old if self.path.is_symlink() else self.path.with_name(self.old.name)
        message = f"{str(self.path)!r} {self.why_keep}, so the old file is kept as {str(kept)!r}"
        if not self.is_recorded:
            message += (
                f". Outputs cannot be recorded in {str(cache_folder())!r}: let "
                "LANGEVIN_SCHOOL_CACHE name a folder that can be written"
            )
        alert(message)


@contextmanager
def _staged(path: Path, kind: str, scratches: ExitStack) -> Iterator[_Change]:
    """Yield a change whose new file the block writes. That file lasts as long as `scratches`."""
    check_writable(path)
    with _writing(path):
        target = path.resolve()
        new = scratches.enter_context(scratch.beside(target))
        copy_access(target, new, 0o600)  # what is private stays so while it is written
        change = _Change(path, target, new)
        yield change
        scratch.flush(new)
        change.checksum = keeping.checksum_of(new, target.name)
        change.is_recorded = keeping.record(change.checksum, kind)
        copy_access(target, new)


def _reserved_spare(path: Path, first: int) -> Path:
    """Make an empty file of a spare name, so that no other process can choose that name."""
    for number in count(first):
        with suppress(FileExistsError):
            (spare := keeping.spare_name(path, number)).touch(exist_ok=False)
            break
    return spare


def _put_back(old: Path, target: Path) -> None:
    """Give an old file its name again, if it was moved."""
    try:
        if not target.exists():
            shutil.move(old, target)
    except OSError as error:
        failure = cannot_write(target, error)
        raise ResumableError(f"{failure}, and the old file could not be put back") from error


def _withdraw(new: Path, target: Path) -> None:
    """Remove a new file, if it has taken its name."""
    with suppress(OSError):
        if not new.exists():
            target.unlink()


def _remove_if_empty(path: Path) -> None:
    with suppress(OSError):
        if not path.stat().st_size:
            path.unlink()


def _commit(changes: Sequence[_Change]) -> None:
    """Make all of the changes, or undo those that were made.

    All old files are moved before any new one is put in place, so not even a kill mixes the two.
    """
    kept = [each.target for each in changes if each.why_keep]
    number = next(
        k for k in count(1) if not any(os.path.lexists(keeping.spare_name(p, k)) for p in kept)
    )
    with scratch.uninterrupted(), ExitStack() as afterwards:
        for each in reversed(changes):
            afterwards.callback(each.warn_if_kept)
        with ExitStack() as undo:
            for each in changes:
                with _writing(each.path), suppress(FileNotFoundError):  # there is no old file
                    if each.why_keep:
                        each.old = _reserved_spare(each.target, number)
                        afterwards.callback(_remove_if_empty, each.old)
                    if each.old and each.target.exists():
                        undo.callback(_put_back, each.old, each.target)
                        each.target.replace(each.old)
            for each in changes:
                if each.new:
                    if each.old:  # otherwise one move does all, and leaves no old file to restore
                        undo.callback(_withdraw, each.new, each.target)
                    with _writing(each.path):
                        each.new.replace(each.target)
            undo.pop_all()
        for each in changes:
            if each.new:
                keeping.note_output(each.path)


@contextmanager
def replacing(path: Path, kind: str | None = None) -> Iterator[Path]:
    """Yield a scratch path, and move it onto `path` only if the block succeeds.

    The new file takes the old one's mode. The old one is kept beside it, with a warning, unless it
    is our own unchanged output of the same `kind`. By default the kind is that of the suffix.
    """
    kind = kind or f"a {path.suffix.lower() or 'plain'} file"
    with ExitStack() as scratches:
        with _staged(path, kind, scratches) as change:
            assert change.new
            yield change.new
        change.why_keep = keeping.why_keep(change.target, change.checksum, kind)
        _commit([change])


def write_together(contents: Mapping[Path, bytes], kind: str, outdated: Iterable[Path]) -> None:
    """Write several files as `replacing` does, so that either all of them change or none does.

    The `outdated` files, which nothing replaces, get spare names in the same step.
    """
    with ExitStack() as scratches:
        changes = []
        for path, content in contents.items():
            with _staged(path, kind, scratches) as change:
                assert change.new
                change.new.write_bytes(content)
                change.old = scratches.enter_context(scratch.beside(change.target))
            changes.append(change)
        with keeping.process_lock():
            for change in changes:
                change.why_keep = keeping.why_keep(change.target, change.checksum, kind)
            why = "belongs to an earlier report"
            _commit([*changes, *(_Change(each, each, why_keep=why) for each in outdated)])


def printable(text: str) -> str:
    """The text in a form that UTF-8 can encode: undecodable bytes of a file name are escaped."""
    return text.encode(errors="backslashreplace").decode()


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text as `replacing` does."""
    with replacing(path) as new:
        new.write_bytes(printable(text).encode())


def in_folder(folder: Path, names: Iterable[str]) -> list[Path]:
    """Make the folder if need be, and return the paths of these files, each of them writable."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise InputError(f"cannot write into {str(folder)!r}: it is a file, not a folder") from None
    except OSError as error:
        raise cannot_write(folder, error) from error
    paths = [folder / name for name in names]
    for path in paths:
        check_writable(path)
    return paths


def as_json(document: Any) -> str:
    """The document as strict JSON, in which a number that is not finite becomes null."""

    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: plain(each) for key, each in value.items()}
        if isinstance(value, list | tuple):
            return [plain(each) for each in value]
        value = value.item() if hasattr(value, "item") else value
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return json.dumps(plain(document), indent=1, allow_nan=False)


def check_netcdf(path: Path | None) -> None:
    """Fail now if `path` is given and cannot take a result that is saved only as netCDF."""
    if path is not None and (ending := path.suffix.lower()[1:]) in ("csv", "gsd"):
        raise InputError(f"this result is saved as netCDF, not {ending}: use {path.stem + '.nc'!r}")
    if path is not None:
        check_writable(path)

"""Writing files so that a failure or an interrupt never leaves half of one."""

import json
import math
import os
import secrets
import stat
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from langevin_school.core import keeping
from langevin_school.core.errors import InputError, ResumableError, alert


def _scratch_beside(path: Path) -> Path:
    return path.with_name(f".{secrets.token_hex(8)}.part")


def cannot_write(path: Path, error: OSError) -> ResumableError:
    reason = os.strerror(error.errno) if error.errno else str(error).splitlines()[0]
    return ResumableError(f"cannot write {str(path)!r}: {reason}")


def check_writable(path: Path) -> None:
    """Fail now, before any long work, if `path` cannot be written afterwards."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"cannot write {str(path)!r}: it is a folder or a device, not a file")
        if not path.parent.is_dir():
            raise InputError(f"cannot write {str(path)!r}: its folder does not exist")
        scratch = _scratch_beside(path)
        scratch.touch()
        scratch.unlink()
    except OSError as error:
        raise cannot_write(path, error) from error


def copy_access(old: Path, new: Path, more: int = 0) -> None:
    """Give `new` the owner, group and mode of `old`, as far as the system allows."""
    with suppress(OSError):  # there is no old file, or the file system has no modes
        status = old.stat()
        for owner in (-1, status.st_uid):  # anyone may keep the group; only root the owner
            with suppress(OSError, AttributeError):
                os.chown(new, owner, status.st_gid)
        new.chmod(stat.S_IMODE(status.st_mode) | more)


def set_aside(path: Path) -> Path:
    """Move a file to a spare name beside it, and return that."""
    try:
        return path.rename(next(keeping.spare_names(path)))
    except OSError as error:
        raise cannot_write(path, error) from error


@contextmanager
def replacing(path: Path, *, disposable: bool = False) -> Iterator[Path]:
    """Yield a scratch path, and move it onto `path` only if the block succeeds.

    The new file takes the old one's mode. An old file that is an input or of another kind is kept
    beside it, with a warning, unless it is `disposable`: one that only this package uses.
    """
    check_writable(path)
    target = path.resolve()  # write through a link, as an ordinary open() would
    scratch = _scratch_beside(target)
    try:
        scratch.touch()
        copy_access(target, scratch, 0o600)  # what is private stays so while it is written
        yield scratch
        with scratch.open("r+b") as written:
            os.fsync(written.fileno())
        why = None if disposable else keeping.why_keep(target, scratch)
        copy_access(target, scratch)
        kept = set_aside(target) if why else None
        scratch.replace(target)
    except OSError as error:
        raise cannot_write(path, error) from error
    finally:
        with suppress(OSError):
            scratch.unlink()
    if kept:
        shown = kept if path.is_symlink() else path.with_name(kept.name)
        alert(f"{str(path)!r} {why}, so the old file is kept as {str(shown)!r}")


def printable(text: str) -> str:
    """Text that UTF-8 can hold. In the name of a file, any other byte is spelt out."""
    return text.encode(errors="backslashreplace").decode()


def write_text(path: Path, text: str, *, disposable: bool = False) -> None:
    """Write UTF-8 text atomically."""
    with replacing(path, disposable=disposable) as scratch:
        scratch.write_bytes(printable(text).encode())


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
    """Strict JSON: a number that is not finite becomes null."""

    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: plain(each) for key, each in value.items()}
        if isinstance(value, list | tuple):
            return [plain(each) for each in value]
        value = value.item() if hasattr(value, "item") else value
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return json.dumps(plain(document), indent=1, allow_nan=False)


def check_netcdf(path: Path | None) -> None:
    """As `check_writable`, for a result that has no form as a table. None is no file at all."""
    if path is not None and path.suffix.lower() == ".csv":
        raise InputError(f"this result is saved as netCDF, not csv: use {path.stem + '.nc'!r}")
    if path is not None:
        check_writable(path)

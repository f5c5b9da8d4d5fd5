"""Writing files so that a failure or an interrupt never leaves half of one."""

import json
import math
import os
import secrets
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from langevin_school.core.errors import InputError


def _scratch_beside(path: Path) -> Path:
    return path.with_name(f".{secrets.token_hex(8)}.part")


def _cannot_write(path: Path, error: OSError) -> InputError:
    reason = os.strerror(error.errno) if error.errno else str(error).splitlines()[0]
    return InputError(f"cannot write {str(path)!r}: {reason}")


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
        raise _cannot_write(path, error) from error


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path, and move it onto `path` only if the block succeeds."""
    check_writable(path)
    target = path.resolve()  # write through a link, as an ordinary open() would
    scratch = _scratch_beside(target)
    try:
        yield scratch
        with scratch.open("r+b") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    except OSError as error:
        raise _cannot_write(path, error) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with replacing(path) as scratch:
        scratch.write_bytes(text.encode())


def in_folder(folder: Path, names: Iterable[str]) -> list[Path]:
    """Make the folder if need be, and return the paths of these files, each of them writable."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise InputError(f"cannot write into {str(folder)!r}: it is a file, not a folder") from None
    except OSError as error:
        raise _cannot_write(folder, error) from error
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

"""Opening a file for one writer at a time, where the file system can see to that."""

import errno
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO


def _lock(file: BinaryIO) -> None:
    """Raises BlockingIOError only if the lock is held. Many clusters have no locks at all."""
    if sys.platform == "win32":
        return
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno == errno.EWOULDBLOCK:
            raise


def is_at(file: BinaryIO, path: Path) -> bool:
    """Whether the open file still has this name."""
    with suppress(OSError):
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    return False


def open_locked(path: Path) -> BinaryIO:
    """Open or make a file, to read and to append, unbuffered. The lock dies with its process."""
    file = path.open("a+b", buffering=0)
    try:
        _lock(file)
    except BlockingIOError:
        file.close()
        raise
    if not is_at(file, path):  # its last holder removed it between our opening and our locking
        file.close()
        file = path.open("a+b", buffering=0)
        _lock(file)
    return file

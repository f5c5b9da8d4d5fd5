"""Scratch files, in which a file is written before it takes its name. None is left behind.

A scratch file's name says which process on which computer made it. So the files of a process that
was killed outright are known to be abandoned, and the next write in their folder removes them.
"""

import os
import platform
import re
import secrets
import signal
import threading
import time
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_NAME = re.compile(r"\.langevin-school-([0-9a-f]{8})-([0-9]{1,9})-[0-9a-f]{8}\.part")
_HOST = f"{zlib.crc32(os.fsencode(platform.node())):08x}"
_LONGEST_LIFE = 86400  # seconds, after which a file counts as abandoned, whoever made it
_TERMINATIONS = [each for each in signal.Signals if each.name in ("SIGTERM", "SIGHUP")]

_in_use: dict[Path, int] = {}  # with the process that made each, which a fork does not change


@contextmanager
def _handling(signals: Iterable[int], handler: Callable[[int, object], None]) -> Iterator[None]:
    """Install a signal handler for the block, in the main thread only: no other gets signals."""
    with ExitStack() as restore:
        for number in signals if threading.current_thread() is threading.main_thread() else ():
            if (before := signal.getsignal(number)) is not None:  # None is a handler written in C
                restore.callback(signal.signal, number, before)
                signal.signal(number, handler)
        yield


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and termination until the end of a short block."""
    received: list[int] = []
    try:
        with _handling([signal.SIGINT, *_TERMINATIONS], lambda number, _: received.append(number)):
            yield
    finally:
        for number in received:
            signal.raise_signal(number)


def remove_all() -> None:
    """Remove the scratch files of every thread of this process, which is about to end."""
    for path, process in list(_in_use.items()):
        if process == os.getpid():
            with suppress(OSError):
                path.unlink()


@contextmanager
def removed_on_termination() -> Iterator[None]:
    """Within this block, a signal that would end the process first removes its scratch files."""

    def terminate(number: int, _: object) -> None:
        remove_all()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    fatal = [each for each in _TERMINATIONS if signal.getsignal(each) == signal.SIG_DFL]
    with _handling(fatal, terminate):
        yield


def _is_abandoned(path: Path, host: str, process: int) -> bool:
    import psutil

    is_dead = host == _HOST and not psutil.pid_exists(process)
    return is_dead or time.time() - path.stat().st_ctime > _LONGEST_LIFE


def _remove_abandoned(folder: Path) -> None:
    with suppress(OSError):  # a folder may be writable though it cannot be listed
        for found in filter(None, map(_NAME.fullmatch, os.listdir(folder))):
            path = folder / found[0]
            with suppress(OSError):
                if path not in _in_use and _is_abandoned(path, found[1], int(found[2])):
                    path.unlink()


@contextmanager
def beside(path: Path) -> Iterator[Path]:
    """Make an empty scratch file in the folder of `path`, and remove it after the block."""
    _remove_abandoned(path.parent)
    scratch = path.with_name(f".langevin-school-{_HOST}-{os.getpid()}-{secrets.token_hex(4)}.part")
    with removed_on_termination():
        try:
            _in_use[scratch] = os.getpid()
            scratch.touch()
            yield scratch
        finally:
            with suppress(OSError):
                scratch.unlink()
            _in_use.pop(scratch, None)


def flush(path: Path) -> None:
    """Wait until a file is on the disk. A full disk may show only at this point."""
    with path.open("r+b") as file:
        os.fsync(file.fileno())

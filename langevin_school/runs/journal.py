"""Where a sweep keeps its finished work until it is complete.

The journal is an SQLite file beside the result. SQLite brings the two things needed: a record is
there whole or not at all, however the process ends, and the lock dies with its process.
"""

import json
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError


def journal_of(out: Path) -> Path:
    out = out.resolve()
    return out.with_name(out.name + ".unfinished")


class Journal:
    """The journal of the result `out`, locked for as long as it is open."""

    def __init__(self, out: Path) -> None:
        self.out, self.path, self._turn = out, journal_of(out), threading.Lock()
        with self._guarded():
            self._file = sqlite3.connect(
                self.path, timeout=1, isolation_level=None, check_same_thread=False
            )
            try:
                self._file.executescript(
                    """
                    PRAGMA locking_mode = EXCLUSIVE;
                    PRAGMA journal_mode = WAL;
                    PRAGMA synchronous = NORMAL;
                    BEGIN EXCLUSIVE;
                    CREATE TABLE IF NOT EXISTS settings (json TEXT);
                    CREATE TABLE IF NOT EXISTS tasks (id INTEGER PRIMARY KEY, data BLOB, why TEXT);
                    COMMIT;
                    """
                )
            except sqlite3.Error:
                self._file.close()
                raise

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            with self._turn:
                yield
        except sqlite3.OperationalError as error:
            if "locked" in str(error):
                raise InputError(f"another sweep is writing {str(self.out)!r}") from None
            raise InputError(
                f"cannot write {str(self.path)!r}: {error}; free some space, and the same command "
                "will resume"
            ) from None
        except sqlite3.DatabaseError:
            raise InputError(f"{str(self.path)!r} is damaged: delete it to start again") from None

    def settings(self) -> dict[str, Any] | None:
        """Of the sweep that it holds, if any."""
        with self._guarded():
            row = self._file.execute("SELECT json FROM settings").fetchone()
        return json.loads(row[0]) if row else None

    def begin(self, settings: dict[str, Any]) -> None:
        """Forget what it holds, and take on a new sweep."""
        with self._guarded(), self._file:
            for statement in ("BEGIN", "DELETE FROM tasks", "DELETE FROM settings"):
                self._file.execute(statement)
            self._file.execute("INSERT INTO settings VALUES (?)", (json.dumps(settings),))

    def add(self, task: int, values: Array, failure: str) -> None:
        with self._guarded():
            row = (task, values.astype("<f8").tobytes(), failure)
            self._file.execute("INSERT OR REPLACE INTO tasks VALUES (?, ?, ?)", row)

    def finished(self) -> Iterator[tuple[int, Array, str]]:
        with self._guarded():
            for task, data, failure in self._file.execute("SELECT id, data, why FROM tasks"):
                yield task, np.frombuffer(data, "<f8"), failure

    def close(self, keep: bool) -> None:
        with self._turn, suppress(sqlite3.Error, OSError):
            self._file.close()
            if not keep:
                self.path.unlink()

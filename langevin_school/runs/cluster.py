"""Running tasks on dask.distributed, or on local threads where no scheduler is given."""

import logging
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeVar

from langevin_school.core import checks
from langevin_school.core.errors import InputError
from langevin_school.core.version import __version__
from langevin_school.runs import pool
from langevin_school.runs.pool import Task, Tick

Result = TypeVar("Result")

_PATIENCE = 4  # seconds to wait for a scheduler
_IN_FLIGHT = 4096  # tasks that the scheduler holds at once


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A Dask client for an address, closed afterwards. A client or None is passed through."""
    if not isinstance(scheduler, str):
        if scheduler is not None and not hasattr(scheduler, "scheduler_info"):
            shown = checks.shown(scheduler)
            raise InputError(f"scheduler must be an address or a Dask client, not {shown}")
        yield scheduler
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'langevin-school[cluster]'") from None
    log = logging.getLogger("distributed")
    level = log.level
    log.setLevel(logging.CRITICAL)  # it would print tracebacks for what is reported in one line
    try:
        try:
            if not scheduler.strip():  # Dask would start a cluster of its own
                raise ValueError
            client = Client(scheduler, timeout=_PATIENCE, set_as_default=False)
        except (OSError, ValueError, TypeError, OverflowError):
            raise InputError(
                f"no Dask scheduler answers at {scheduler!r}: check the address "
                "(tcp://HOST:PORT), and that it is running"
            ) from None
        with client:
            yield client
    finally:
        log.setLevel(level)


def _remotely(work: Callable[[Task, Tick], Result], task: Task, release: str) -> Result:
    if release != __version__:
        raise InputError(f"a worker has langevin-school {__version__}, and the client {release}")
    return work(task, lambda amount: None)


def _on_cluster(
    client: Any, work: Callable[[Task, Tick], Result], tasks: Iterable[Task]
) -> Iterator[tuple[Task, Result]]:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker, as_completed

    pending, flying = iter(tasks), dict[Any, Task]()
    stream = as_completed(loop=client.loop)
    try:
        while True:
            for task in islice(pending, _IN_FLIGHT - len(flying)):
                future = client.submit(_remotely, work, task, __version__, pure=False)
                flying[future] = task
                stream.add(future)
            if not flying:
                return
            batch = stream.next_batch()
            for future, result in zip(batch, client.gather(batch), strict=True):
                yield flying.pop(future), result
    except KilledWorker:
        raise InputError(
            "a task killed every worker that tried it: give them more memory"
        ) from None
    except (CancelledError, OSError):
        raise InputError("the connection to the scheduler was lost") from None
    finally:
        for future in flying:
            future.release()


def run_each(
    work: Callable[[Task, Tick], Result],
    tasks: Iterable[Task],
    done: Callable[[Task, Result], None],
    *,
    workers: int | None,
    client: Any,
    report: Tick,
) -> None:
    """Hand each task's result to `done` as it comes, one at a time. A task's ticks add up to 1."""
    if client is not None:
        for task, result in _on_cluster(client, work, tasks):
            done(task, result)
            report(1)
        return
    turn = threading.Lock()

    def serve(task: Task, tick: Tick) -> None:
        result = work(task, tick)
        with turn:
            done(task, result)

    pool.run_all(serve, tasks, pool.worker_count(workers), report)

"""Running tasks on dask.distributed, or on local threads where no scheduler is given."""

import asyncio
import logging
import pickle
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, wait
from contextlib import contextmanager, suppress
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any, Protocol, TypeVar
from uuid import uuid4

from langevin_school.core import checks
from langevin_school.core.errors import InputError, ResumableError, alert, warn
from langevin_school.runs.executors import pool, remote
from langevin_school.runs.executors.pool import Task, Tick
from langevin_school.runs.executors.progress import local_threads
from langevin_school.runs.executors.worker_check import python_mismatch

Result = TypeVar("Result")

_PATIENCE = 4  # seconds to wait for a scheduler
_TIMEOUT = 60  # seconds without an answer, after which a connected scheduler is lost
_WATCH = 1.0  # seconds without a result, after which the scheduler is asked about its workers
_IN_FLIGHT = 4096  # tasks that the scheduler holds at once
_LIVES = 3  # deaths allowed for each worker, on average, between one result and the next
_GRACE = 30  # seconds for a worker to come, if all have died before the first result
_SEE_LOGS = "their logs may show a lack of memory, or another release of Dask than the client's"


class DaskClient(Protocol):
    """A `distributed.Client`. Dask is optional, so the class itself cannot be named here."""

    def scheduler_info(self) -> object: ...


class _Quiet:
    """Silences Dask's log, whose tracebacks we report in one line, while any thread is inside."""

    def __init__(self) -> None:
        self._logs = [logging.getLogger(name) for name in ("distributed", "distributed.client")]
        self._lock, self._inside, self._levels = threading.Lock(), 0, list[int]()

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._levels = [log.level for log in self._logs]
                for log in self._logs:
                    log.setLevel(logging.CRITICAL + 1)
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                for log, level in zip(self._logs, self._levels, strict=True):
                    log.setLevel(level)


_quiet = _Quiet()


@contextmanager
def connected(scheduler: str | DaskClient | None) -> Iterator[Any]:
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
    with _quiet:
        try:
            if not scheduler.strip():  # Dask would start a cluster of its own
                raise ValueError
            client = Client(scheduler, timeout=_PATIENCE, set_as_default=False)
        except (OSError, ValueError, TypeError, OverflowError):
            raise InputError(
                f"no Dask scheduler answers at {scheduler!r}: check the address "
                "(tcp://HOST:PORT), and that it is running with this release of Dask"
            ) from None
        try:
            yield client
        finally:
            with suppress(OSError, CancelledError):  # the scheduler has gone
                client.close()


@contextmanager
def _talking_to(client: Any) -> Iterator[None]:
    """Turn the many exceptions by which Dask reports a lost scheduler into a `ResumableError`."""
    from distributed import KilledWorker

    try:
        yield
    except KilledWorker:
        raise ResumableError(
            "a task killed every worker that tried it, as a lack of memory would"
        ) from None
    except Exception as error:
        of_a_file = getattr(error, "filename", None)  # which the user's own code could not open
        is_cut = isinstance(error, CancelledError | OSError) and not of_a_file
        if is_cut or client.status != "running":
            raise ResumableError("the connection to the Dask scheduler was lost") from None
        raise


def _workers(client: Any) -> dict[str, int]:
    """The number of threads at each worker's address."""
    if client.status != "running":
        raise ConnectionError
    return dict(client.sync(client.scheduler.ncores, callback_timeout=_TIMEOUT))


def _check_cluster(client: Any) -> None:
    """Refuse an incompatible scheduler or worker. A later worker is checked by its first task."""
    python = client.sync(client.scheduler.versions, callback_timeout=_TIMEOUT)["host"]["python"]
    if refusal := python_mismatch("the scheduler", python, remote.PYTHON):
        raise InputError(f"at {client.scheduler.address}, {refusal}")
    answers = {}
    with suppress(TimeoutError):  # a worker may hang, or leave, at any time
        answers = client.run(remote.guarded_call(), on_error="ignore", callback_timeout=_TIMEOUT)
    for address, (refusal, _) in answers.items():
        if refusal:
            raise InputError(f"at {address}, {refusal}")


class _Watchdog:
    """Waits for results, and gives up if the workers keep dying before any result comes.

    Dask gives up only a task that has been running on several workers as they died.
    """

    def __init__(self, client: Any) -> None:
        self._client, self._present = client, set(_workers(client))
        self._most = len(self._present)  # at any one time
        self._lost = 0  # since the last result
        self._has_result = False
        self._empty_since: float | None = None

    def results(self, ended: SimpleQueue[Any]) -> list[tuple[Any, Any]]:
        """Wait until a future has ended, and return all that have, each with its result."""
        batch: list[Any] = []
        while not batch:
            try:
                batch = [ended.get(timeout=_WATCH), *(ended.get() for _ in range(ended.qsize()))]
            except Empty:
                self._check_workers()

        async def gather() -> Any:
            return await self._client.gather(batch, asynchronous=True)

        # A result that dies with its worker is computed again, so this too may never end.
        gathering = asyncio.run_coroutine_threadsafe(gather(), self._client.loop.asyncio_loop)
        try:
            while not wait([gathering], _WATCH).done:
                self._check_workers()
        finally:
            gathering.cancel()
        self._lost, self._has_result, self._empty_since = 0, True, None
        return list(zip(batch, gathering.result(), strict=True))

    def _check_workers(self) -> None:
        before, self._present = self._present, set(_workers(self._client))
        self._lost += len(before - self._present)
        self._most = max(self._most, len(self._present))
        if self._lost > _LIVES * self._most:
            raise ResumableError(f"the workers keep dying, and no result comes: {_SEE_LOGS}")
        if self._present:
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since, address = time.monotonic(), self._client.scheduler.address
            alert(f"waiting for a worker: the scheduler at {address} has none")
        # Workers that gave results may have run out of time, and their successors be in a queue.
        elif self._lost and not self._has_result and time.monotonic() - self._empty_since > _GRACE:
            raise ResumableError(f"every worker died before it gave a result: {_SEE_LOGS}")


def _on_cluster(
    client: Any, work: Callable[[Task, Tick], Any], tasks: Iterable[Task], modules: Iterable[str]
) -> Iterator[tuple[Task, Any]]:
    """Run the tasks on the cluster, and yield each with its result as it ends."""
    pending = iter(tasks)
    in_flight: dict[Any, Task] = {}  # by Dask's future for each
    ended: SimpleQueue[Any] = SimpleQueue()  # of those futures
    pickled_work = remote.packed(work, modules)
    try:
        with _talking_to(client):
            watchdog = _Watchdog(client)
            _check_cluster(client)
            while True:
                for task in islice(pending, _IN_FLIGHT - len(in_flight)):
                    guarded_call = remote.guarded_call(pickled_work, remote.packed(task))
                    future = client.submit(guarded_call, key=f"langevin_school-{uuid4().hex}")
                    in_flight[future] = task
                    future.add_done_callback(ended.put)
                if not in_flight:
                    return
                for future, (refusal, answer) in watchdog.results(ended):
                    if refusal:
                        raise InputError(refusal)
                    result, warnings = pickle.loads(answer)
                    for message in warnings:
                        warn(message)
                    yield in_flight.pop(future), result
    finally:
        for future in in_flight:
            future.release()


def threads(client: Any, workers: int | None, tasks: float) -> int:
    """How many of these tasks would run at once, as things stand."""
    if client is None:
        return local_threads(workers, tasks)
    with _talking_to(client):
        return int(max(1, min(sum(_workers(client).values()), tasks)))


def run_each(
    work: Callable[[Task, Tick], Result],
    tasks: Iterable[Task],
    done: Callable[[Task, Result], None],
    *,
    workers: int | None,
    client: Any,
    report: Tick,
    size: Callable[[Task], float] = lambda task: 1.0,
    own_modules: Iterable[str] = (),
) -> None:
    """Hand each task's result to `done` as it comes, one at a time.

    A task's ticks add up to 1, and are reported times its `size`. The code of `own_modules` is sent
    to a cluster's workers with the work.
    """
    if client is not None:
        for task, result in _on_cluster(client, work, tasks, own_modules):
            done(task, result)
            report(size(task))
        return
    lock = threading.Lock()

    def serve(task: Task, tick: Tick) -> None:
        weight = size(task)
        result = work(task, lambda amount: tick(amount * weight))
        with lock:
            done(task, result)

    pool.run_all(serve, tasks, workers, report)

"""Running tasks on threads, with a prompt Ctrl-C."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextvars import copy_context
from typing import Any, TypeVar

from langevin_school.core import checks

Task = TypeVar("Task")
Result = TypeVar("Result")
Tick = Callable[[float], None]  # reports work done; raises if the work should stop


def worker_count(workers: int | None) -> int:
    """The number asked for, or else the cores that this process may use."""
    if workers is not None:
        return checks.whole("workers", workers, minimum=1, maximum=4096)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_all(
    work: Callable[[Task, Tick], Result],
    tasks: Iterable[Task],
    workers: int | None,
    report: Tick = lambda amount: None,
) -> list[Result]:
    """Call `work` on each task, and return the results in the order of the tasks.

    The first error, or Ctrl-C, stops the rest at their next tick.
    """
    pending, lock, stop = iter(tasks), threading.Lock(), threading.Event()
    workers, results = worker_count(workers), list[Any]()

    def tick(amount: float) -> None:
        if stop.is_set():
            raise CancelledError
        report(amount)

    def serve() -> None:
        try:
            while not stop.is_set():
                with lock:
                    try:
                        task, place = next(pending), len(results)
                    except StopIteration:
                        return
                    results.append(None)
                results[place] = work(task, tick)
        except CancelledError:
            if not stop.is_set():  # by a pool around this one
                stop.set()
                raise
        except BaseException:
            stop.set()
            raise

    pool = ThreadPoolExecutor(workers)
    try:
        # With the caller's context, a thread's warnings are held wherever the caller's are.
        futures = [pool.submit(copy_context().run, serve) for _ in range(workers)]
        while wait(futures, timeout=0.1).not_done:  # a timeout lets Ctrl-C through on any system
            pass
        for future in futures:
            future.result()
        return results
    finally:
        stop.set()
        pool.shutdown(wait=False)  # a worker may be in the compiler, which cannot be interrupted

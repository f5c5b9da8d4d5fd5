"""Progress reports: a bar on a terminal, and an estimate of the time wherever work is long.

Work is counted in fish-steps: the cost of one particle's step in the mean-field model.
"""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from langevin_school.core.errors import note
from langevin_school.kernels.jit import working_time
from langevin_school.runs.executors.pool import Tick, worker_count

_SECONDS_PER_WORK = 5e-9  # on one core of an ordinary processor
_LONG = 60.0  # seconds
_FIRST_UPDATE = 3.0  # seconds of work, after which its own pace is a guide
_LATEST_UPDATE = 20.0  # seconds before the first update, at most, if a guess was announced
_MORE_TO_COME = 1.25  # times its work so far: the least that a task of unknown size will take
_UNITS = (("years", 365.25 * 86400), ("days", 86400), ("hours", 3600), ("minutes", 60))


def in_words(seconds: float) -> str:
    """A duration as text, to two digits, in the largest unit of which there are at least 1.5."""
    unit, size = next((each for each in _UNITS if seconds >= 1.5 * each[1]), ("seconds", 1))
    return f"{max(2.0, float(f'{seconds / size:.2g}')):,.0f} {unit}"


class Forecast:
    """Says how long the work will take if that is over a minute, and again if it was far out."""

    def __init__(self, label: str, total: float, guess: float) -> None:
        """Start from `guess`, the time in seconds that the amount of work suggests."""
        self.label, self.left, self._lock = label, total, threading.Lock()
        self._made = working_time()
        self._began: float | None = None
        self._done, self._next_update = 0.0, _FIRST_UPDATE
        self._predicted: float | None = None  # the end, in seconds from the first tick
        if guess > _LONG:
            self._predicted, self._next_update = guess, min(guess / 10, _LATEST_UPDATE)
            note(f"{label}: estimated to take roughly {in_words(guess)}")

    def advance(self, amount: float) -> None:
        with self._lock:
            self.left -= amount
            if self._began is None:
                if amount > 0:
                    self._begin()
                return
            self._done += max(amount, 0)
            elapsed = working_time() - self._began
            if elapsed >= self._next_update and self._done > 0 and self.left > 0:
                self._update(elapsed, elapsed * (1 + self.left / self._done))

    def _begin(self) -> None:
        """Start timing at the first tick, since until then kernels are still loading.

        A cluster's tasks end in waves, the first of which would seem to have taken no time.
        """
        self._began = working_time()
        self._next_update = max(self._next_update, 2 * (self._began - self._made))

    def _update(self, elapsed: float, end: float) -> None:
        predicted = self._predicted
        if (not 2 / 3 < end / predicted < 3 / 2) if predicted else end > _LONG:
            self._predicted = end
            note(f"{self.label}: at this pace, about {in_words(end - elapsed)} left")
        if self._predicted:
            self._next_update = 3 * elapsed  # so that a log gets only a few such lines


@contextmanager
def _bar(label: str, total: float) -> Iterator[Tick]:
    from rich.console import Console

    console = Console(stderr=True)
    if not (console.is_terminal or console.is_jupyter):
        yield lambda amount: None
        return
    from rich.progress import Progress

    with Progress(console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        yield lambda amount: bar.advance(task, amount)


@contextmanager
def progress_bar(label: str, total: float, show: bool, work: float = 0.0) -> Iterator[Tick]:
    """Show progress on standard error: a bar on a terminal or in a notebook, and a `Forecast`.

    The forecast is printed anywhere. The ticks add up to `total`; a negative one tells of more to
    do than was thought. `work` is each thread's share of the whole, if that is known.
    """
    if not show:
        yield lambda amount: None
        return
    forecast = Forecast(label, total, work * _SECONDS_PER_WORK)
    with _bar(label, total) as advance:

        def tick(amount: float) -> None:
            advance(amount)
            forecast.advance(amount)

        yield tick


def local_threads(workers: int | None, tasks: float = math.inf) -> int:
    """How many of these tasks run at once here: more threads than cores gain nothing."""
    return int(max(1, min(worker_count(workers), worker_count(None), tasks)))


@contextmanager
def one_task(tick: Tick, typical: float) -> Iterator[Tick]:
    """Yield a tick for a task whose work is not known in advance. It passes on a total of 1.

    The task reports its work in fish-steps, and may announce a run by the negative of its work. It
    is taken to be `typical` until it proves longer.
    """
    spent, expected, lock = 0.0, typical, threading.Lock()

    def spend(work: float) -> None:
        nonlocal spent, expected
        with lock:
            spent += max(work, 0)
            more = max(_MORE_TO_COME * spent, spent - min(work, 0)) - expected
            expected += max(more, 0)
        if more > 0:
            tick(-more / typical)
        tick(max(work, 0) / typical)

    yield spend
    tick((expected - spent) / typical)

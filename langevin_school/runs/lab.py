"""Runs made on behalf of a measurement: seeded by name, and sized from a budget of work."""

import hashlib
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from langevin_school.arrays import Array
from langevin_school.models.base import Model
from langevin_school.runs.plan import make_plan
from langevin_school.runs.pool import Tick, worker_count
from langevin_school.runs.simulate import as_dataset, execute
from langevin_school.runs.summary import settled
from langevin_school.stats.series import correlation

Made = TypeVar("Made")

BURN_IN = 6.0  # correlation times, each twice the relaxation time of a simple decay
_RECORDS = 3  # in a correlation time


@dataclass(frozen=True)
class Lab:
    """`effort` multiplies every budget. Budgets count fish-steps, never seconds."""

    seed: int
    effort: float = 1.0
    workers: int | None = None
    tick: Tick | None = None  # called with 0 as runs go on, so that it can stop them
    shared: dict[Hashable, Future[Any]] = field(default_factory=dict, compare=False, repr=False)

    def __post_init__(self) -> None:
        worker_count(self.workers)

    def check_in(self, amount: float) -> None:
        if self.tick:
            self.tick(0)

    def named(self, *name: object) -> "Lab":
        """A lab with its own random numbers, which do not depend on what else is run."""
        digest = hashlib.sha256(repr((self.seed, *map(str, name))).encode()).digest()
        return replace(self, seed=int.from_bytes(digest[:16]))

    def once(self, name: Hashable, make: Callable[[], Made]) -> Made:
        """What `make` gives, shared by all who ask for this name under this seed."""
        mine: Future[Made] = Future()
        if self.shared.setdefault((self.seed, name), mine) is mine:
            try:
                mine.set_result(make())
            except BaseException as error:
                mine.set_exception(error)
        return self.shared[self.seed, name].result()

    def run(self, model: Model, n: int, **options: Any) -> xr.Dataset:
        """As `simulate`, with a seed that is this lab's and this model's and size's alone."""
        plan = make_plan(model, n, seed=self.named(model.describe(), n).seed, **options)
        return as_dataset(plan, execute(plan, self.workers, self.check_in))

    def affordable(self, model: Model, n: int, work: float, dt: float | None = None) -> float:
        """The simulated time, summed over replicas, that `work` pays for."""
        step = dt or model.default_step(n, model.methods[0])
        return self.effort * work / model.step_cost(n) * step

    def steady(
        self,
        model: Model,
        n: int,
        *,
        memory: float,
        time: float,
        replicas: int = 16,
        dt: float | None = None,
        **options: Any,
    ) -> xr.Dataset:
        """Sample the stationary state for `time` in all, given its correlation time `memory`."""
        step = dt or model.default_step(n, model.methods[0])
        burn_in = BURN_IN * memory
        steps = int((burn_in + time / replicas) / step) + 20
        every = max(1, int(memory / _RECORDS / step), steps // 50_000)
        options |= {"replicas": replicas, "dt": step, "burn_in": burn_in, "record_every": every}
        return self.run(model, n, steps=-(-steps // every) * every, **options)

    def pilot(
        self, model: Model, n: int, work: float, **options: Any
    ) -> tuple[xr.Dataset, float, bool]:
        """Lengthen a trial run until it spans 30 correlation times, or `work` is spent.

        Returns the run, the longest correlation time among its observables, and whether the run
        was long enough to tell. A measurement is then sized from it and run afresh: one that
        stopped when its own interval looked good would have an interval that is too narrow.
        """
        most, steps = self.effort * work / model.step_cost(n) / 4, 1000
        while True:
            steps = max(40, int(min(steps, most)))
            run = self.named("pilot", steps).run(model, n, steps=steps, replicas=4, **options)
            series = [settled(run, name) for name in run.attrs["observe"].split(",")]
            samples = max(correlation(each)[0] for each in series)
            memory = samples * run.attrs["dt"] * run.attrs["record_every"]
            enough = series[0].shape[1] >= 30 * samples
            if enough or steps >= int(most):
                return run, memory, enough
            steps *= 3


def replica_means(run: xr.Dataset, name: str, *powers: int) -> Array:
    """Each replica's time average of each power of an observable, on (replica, power)."""
    series = settled(run, name)
    return np.stack([(series**power).mean(axis=1) for power in powers or (1,)], axis=1)

"""Runs made on behalf of a measurement: seeded by name, and sized from a budget of work."""

import hashlib
import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import xarray as xr

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.integrators.scheme import scheme_for
from langevin_school.models.base import Model
from langevin_school.runs.controlled import can_control, components, controlled_powers
from langevin_school.runs.ensemble import Ensemble, as_dataset
from langevin_school.runs.grid import Grid
from langevin_school.runs.plan import as_observe, checked_observables, make_plan
from langevin_school.runs.pool import Tick, worker_count
from langevin_school.runs.summary import settled
from langevin_school.runs.sweep import varied_sweep
from langevin_school.runs.variation import Variation
from langevin_school.stats.series import correlation

Made = TypeVar("Made")

BURN_IN = 6.0  # correlation times, each twice the relaxation time of a simple decay
_TRIAL_REPLICAS = 4
_FEWEST_REPLICAS = 4  # of a brief repeat
_RECORDS = 3  # in a correlation time
_FINER = 7  # times as many in a controlled run, where V should change little between two


class Trial(NamedTuple):
    """What a trial run found."""

    series: list[Array]  # each observable after the burn-in, on (replica, time)
    memory: float  # the longest correlation time among them
    enough: bool  # whether the run was long enough to tell


@dataclass(frozen=True)
class Budget:
    """`effort` multiplies every budget. Budgets count fish-steps, never seconds."""

    seed: int
    effort: float = 1.0
    workers: int | None = None
    tick: Tick | None = None  # is told of the work as runs go on, and can stop them
    variation: Variation = field(default_factory=Variation)  # applied to every run
    shared: dict[Hashable, Future[Any]] = field(default_factory=dict, compare=False, repr=False)

    def __post_init__(self) -> None:
        worker_count(self.workers)

    def check_in(self, work: float) -> None:
        """Report so many more fish-steps as done or, if negative, as about to begin."""
        if self.tick:
            self.tick(work)

    def named(self, *name: object) -> "Budget":
        """A budget with its own random numbers, which do not depend on what else is run."""
        digest = hashlib.sha256(repr((self.seed, *map(str, name))).encode()).digest()
        return replace(self, seed=int.from_bytes(digest[:16]))

    def varied(self, variation: Variation) -> "Budget":
        effort = self.effort * variation.sampling / self.variation.sampling
        return replace(self, variation=variation, effort=effort)

    def planning(self) -> "Budget":
        """For trial runs. They are never varied, so that a varied repeat has the same design."""
        return self.varied(Variation())

    def share_of_replicas(self, replicas: int) -> int:
        """So many, or fewer in a brief repeat, whose cost their burn-ins would keep up."""
        return min(replicas, max(_FEWEST_REPLICAS, math.ceil(replicas * self.variation.sampling)))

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
        """As `simulate`, with a seed that is this budget's and this model's and size's alone."""
        own = self.named(model.describe(), n)
        if self.variation != Variation():
            own = own.named(self.variation)
        plan = self.variation.of(make_plan(model, n, seed=own.seed, **options))
        reach = model.evaporates_beyond
        watched = replace(plan, observe=(*plan.observe, "size_sq")) if reach else plan
        per_step = plan.work / (plan.steps * plan.replicas)
        ensemble = Ensemble(watched, self.workers)
        self.check_in(-plan.work)
        output = ensemble.completed(lambda steps: self.check_in(steps * per_step))
        # The mean squared distance between two fish is twice that from the centre.
        if reach and 2 * output["size_sq"][:, -1].mean() > reach**2:
            raise NotApplicableError(
                "the school evaporates: no grouping force holds it together, and its fish drift "
                "beyond the alignment radius"
            )
        return as_dataset(plan, output)

    def sweep(self, model: Model, over: Mapping[str, Any], n: int, **options: Any) -> xr.Dataset:
        """As `sweep`, with this budget's seed. It saves nothing, and warns of no short series."""
        own = self if self.variation == Variation() else self.named(self.variation)
        grid, seeded = Grid.checked(model, over, n), options | {"seed": own.seed}
        how = {"progress": False, "workers": self.workers, "check_in": self.check_in}
        return varied_sweep(grid, seeded, self.variation, None, **how)

    @staticmethod
    def default_step(model: Model, n: int, amplified: bool = True) -> float:
        """The step that a run takes unless it is given one.

        If not `amplified`, it is not shortened for the way that a transition magnifies the bias.
        """
        return scheme_for(model, n).default_step(amplified=amplified)

    def affordable(self, model: Model, n: int, work: float, dt: float | None = None) -> float:
        """The simulated time, summed over replicas, that `work` pays for."""
        step = dt or scheme_for(model, n).default_step()
        return self.effort * work / scheme_for(model, n).step_cost * step

    def stationary(
        self,
        model: Model,
        n: int,
        *,
        memory: float,
        time: float,
        replicas: int = 16,
        dt: float | None = None,
        burn_in: float | None = None,
        **options: Any,
    ) -> xr.Dataset:
        """Sample the stationary state for `time` in all, given its correlation time `memory`."""
        burn_in = burn_in or BURN_IN * memory
        duration = burn_in + time / replicas
        step = dt or scheme_for(model, n).step_over(duration, model.methods[0], None)
        steps = int(duration / step) + 20
        every = max(1, int(memory / _RECORDS / step), steps // 50_000)
        options |= {"replicas": replicas, "dt": step, "burn_in": burn_in, "record_every": every}
        return self.run(model, n, steps=-(-steps // every) * every, **options)

    def controlled(self, model: Model, n: int, *, memory: float, **options: Any) -> xr.Dataset:
        """As `stationary`, but `replica_means` will take the luck of the noise out of the run.

        For a model whose noise cannot be recorded, it is a plain stationary run.
        """
        if not can_control(model, n, options.get("method")):
            return self.stationary(model, n, memory=memory, **options)
        wanted, functions = checked_observables(model, options.get("observe"))
        options["observe"] = as_observe(dict.fromkeys([*wanted, *components(model.dim)]), functions)
        options["burn_in"] = options.get("burn_in") or BURN_IN * memory
        run = self.stationary(model, n, memory=memory / _FINER, follows_noise=True, **options)
        return run.assign_attrs(observe=",".join(wanted), controlled_over=memory)

    def pilot(
        self, model: Model, n: int, work: float, starts: Sequence[Any] = (None,), **options: Any
    ) -> Trial:
        """Lengthen a trial run until it spans 30 correlation times, or `work` is spent.

        Its replicas are shared among the `starts`, and starts that disagree show as a long memory.
        A measurement is then sized from the trial and run afresh: one that stopped when its own
        interval looked good would have an interval that is too narrow.
        """
        most, steps = self.effort * work / scheme_for(model, n).step_cost / _TRIAL_REPLICAS, 1000
        options["replicas"] = _TRIAL_REPLICAS // len(starts)
        while True:
            steps = max(40, int(min(steps, most)))
            runs = [
                self.planning()
                .named("pilot", steps, index)
                .run(model, n, steps=steps, start=start, **options)
                for index, start in enumerate(starts)
            ]
            about = runs[0].attrs
            series = [
                np.vstack([settled(run, name) for run in runs])
                for name in about["observe"].split(",")
            ]
            samples = max(correlation(each)[0] for each in series)
            enough = series[0].shape[1] >= 30 * samples
            if enough or steps >= int(most):
                return Trial(series, samples * about["dt"] * about["record_every"], enough)
            steps *= 3


def replica_means(run: xr.Dataset, name: str, *powers: int) -> Array:
    """Each replica's time average of each power of an observable, on (replica, power).

    Of a `controlled` run these are not plain averages, but have the same mean and less scatter.
    """
    if "controlled_over" in run.attrs:
        return controlled_powers(run, name, powers or (1,), run.attrs["controlled_over"])
    series = settled(run, name)
    return np.stack([(series**power).mean(axis=1) for power in powers or (1,)], axis=1)

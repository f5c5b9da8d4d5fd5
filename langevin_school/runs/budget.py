"""Runs made on behalf of a measurement: seeded by name, and sized from a budget of work."""

import hashlib
import math
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar, Unpack

import numpy as np
import xarray as xr

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.integrators.registry import scheme_for
from langevin_school.models.base import Model
from langevin_school.observables.own import Observe
from langevin_school.runs.control_variates import can_control, components, controlled_powers
from langevin_school.runs.ensemble import Ensemble, as_dataset
from langevin_school.runs.executors.pool import Tick, worker_count
from langevin_school.runs.options import Over, RecordOptions, Sampling, Start, SweepOptions, Timing
from langevin_school.runs.plan import as_observe, checked_observables, make_plan
from langevin_school.runs.summary import samples, settled
from langevin_school.runs.sweeps.grid import Grid
from langevin_school.runs.sweeps.sweep import Execution, varied_sweep
from langevin_school.runs.variation import Variation
from langevin_school.stats.series import correlation

Made = TypeVar("Made")

BURN_IN = 6.0  # correlation times, each twice the relaxation time of a simple decay
_PILOT_REPLICAS = 4
_FEWEST_REPLICAS = 4  # of a brief recheck
_RECORDS = 3  # in a correlation time
_MANY_RECORDS = 50_000  # a very long replica has no more than about this many
_FINER = 7  # times as many records with control variates: V should change little between two


class Pilot(NamedTuple):
    """The series and the correlation time that a pilot run found."""

    series: list[Array]  # each observable after the burn-in, on (replica, time)
    correlation_time: float  # the longest among the observables
    enough: bool  # whether the run was long enough to tell


@dataclass(frozen=True)
class Budget:
    """The means by which an experiment makes its runs.

    An experiment is a function that is handed a budget and returns the evidence on some claims.
    Make every run through the budget. It seeds the run, and it applies the rechecks: before a claim
    is decided, its experiment is made again with a budget that halves the time step, and with one
    that begins from the opposite start.

    A run's seed follows from the name of the experiment, the model and the number of fish. Two runs
    that share all three have the same random numbers, unless one is made through `named`.

    Work is counted in fish-steps, never in seconds, so that no result depends on the speed of the
    computer. A fish-step is the cost of moving one fish of Niwa's simplest model by one time step.

    Attributes:
        effort: The factor by which to multiply your sampling. It is usually 1, is 4 with
            `full=True`, and is less in a brief recheck.

    Examples:
        >>> import langevin_school as ls
        >>> from langevin_school import claims
        >>> model = ls.Niwa(kappa=0, coupling=1, noise=0.1, dim=3)
        >>> exact = 3 * 0.1 * (1 - 1 / 8)  # the variance of the velocities of 8 such fish
        >>> def variance(budget):
        ...     name, time = "velocity_variance", 5000 * budget.effort
        ...     run = budget.stationary(model, 8, memory=1, time=time, observe=name)
        ...     measured = claims.mean_of(claims.replica_means(run, name)[:, 0])
        ...     chart = claims.Chart("", "fish", "variance", [claims.points("", [8], [measured])])
        ...     return {"exact": claims.Evidence(exact, measured, chart)}
        >>> words = ("mine/variance", "The variance is as predicted.", "equipartition")
        >>> claim = claims.Claim(*words, variance, "exact", claims.APPROXIMATE, scope="study")
        >>> claims.judge_claims([claim], seed=1)["mine/variance"].verdict
        'confirmed'
    """

    seed: int
    effort: float = 1.0
    workers: int | None = None
    tick: Tick | None = None  # is told of the work as runs go on, and can stop them
    variation: Variation = field(default_factory=Variation)  # applied to every run
    shared: dict[Hashable, Future[Any]] = field(default_factory=dict, compare=False, repr=False)

    def __post_init__(self) -> None:
        worker_count(self.workers)

    def report_work(self, work: float) -> None:
        """Report so many more fish-steps as done or, if negative, as about to begin."""
        if self.tick:
            self.tick(work)

    def named(self, *name: object) -> "Budget":
        """Make a budget that has random numbers of its own.

        Args:
            *name: Any words or numbers. The same ones always give the same random numbers,
                whatever else is run.

        Returns:
            A budget that is like this one but for its seed.
        """
        digest = hashlib.sha256(repr((self.seed, *map(str, name))).encode()).digest()
        return replace(self, seed=int.from_bytes(digest[:16]))

    def varied(self, variation: Variation) -> "Budget":
        effort = self.effort * variation.sampling / self.variation.sampling
        return replace(self, variation=variation, effort=effort)

    def planning(self) -> "Budget":
        """The budget for pilot runs. It is never varied, so a recheck has the same design."""
        return self.varied(Variation())

    def share_of_replicas(self, replicas: int) -> int:
        """Say how many replicas to run, which is fewer in a brief recheck.

        Use it where the burn-ins are much of the work, since a lower `effort` would then save
        little.

        Args:
            replicas: The number that the experiment usually runs.

        Returns:
            That number. In a brief recheck it is a quarter of it, but is not cut below 4.
        """
        return min(replicas, max(_FEWEST_REPLICAS, math.ceil(replicas * self.variation.sampling)))

    def once(self, name: Hashable, make: Callable[[], Made]) -> Made:
        """Do some work only once, however many times it is asked for.

        Args:
            name: What tells this work from any other, such as a tuple of a word and a model. It
                is shared among the budgets that have this one's seed.
            make: A function of no arguments that does the work.

        Returns:
            What `make` returned for the first who asked. If it raised an error, so does this.
        """
        # Whichever thread puts its future there first does the work, and the others wait on it.
        mine: Future[Made] = Future()
        if self.shared.setdefault((self.seed, name), mine) is mine:
            try:
                mine.set_result(make())
            except BaseException as error:
                mine.set_exception(error)
        return self.shared[self.seed, name].result()

    def run(self, model: Model, n: int, **options: Any) -> xr.Dataset:
        """Simulate a model as `simulate` does, with this budget's seed and rechecks.

        Args:
            model: The model to run.
            n: The number of fish.
            **options: Any of `time`, `steps`, `dt`, `burn_in`, `replicas`, `observe`, `method`,
                `start`, `record_every` and `trajectories`, as for `simulate`. They are not
                multiplied by the `effort`.

        Returns:
            A dataset with each observable on (replica, time).

        Raises:
            NotApplicableError: Nothing holds the school together, and its fish have drifted too
                far apart to align.
        """
        own = self.named(model.describe(), n)
        if self.variation != Variation():
            own = own.named(self.variation)
        plan = self.variation.of(make_plan(model, n, seed=own.seed, **options))
        plan = replace(plan, is_spaced_by_correlation=True)
        radius = model.evaporates_beyond
        watched = replace(plan, observe=(*plan.observe, "size_sq")) if radius else plan
        per_step = plan.work / (plan.steps * plan.replicas)
        ensemble = Ensemble(watched, self.workers)
        self.report_work(-plan.work)
        output = ensemble.completed(lambda steps: self.report_work(steps * per_step))
        # The mean squared distance between two particles is twice that from the centre.
        if radius and 2 * output["size_sq"][:, -1].mean() > radius**2:
            raise NotApplicableError(
                "the school evaporates: no grouping force holds it together, and its fish drift "
                "beyond the alignment radius"
            )
        return as_dataset(plan, output)

    def sweep(
        self, model: Model, over: Over, n: int, **options: Unpack[SweepOptions]
    ) -> xr.Dataset:
        """Run a grid of parameters as `sweep` does, with this budget's seed and rechecks.

        It saves nothing, and gives no warning of a series that is too short.

        Args:
            model: The model, whose parameters keep their values unless they are swept.
            over: The values of each swept parameter, as for `sweep`.
            n: The number of fish.
            **options: Any of `time`, `steps`, `dt`, `burn_in`, `replicas`, `observe`, `method`,
                `start`, `record_every` and `hysteresis`, as for `sweep`.

        Returns:
            A dataset with each observable's time average on (the swept parameters, replica).
        """
        own = self if self.variation == Variation() else self.named(self.variation)
        execution = Execution(self.workers, report_work=self.report_work)
        grid = Grid.checked(model, over, n)
        return varied_sweep(grid, {**options, "seed": own.seed}, self.variation, execution)

    @staticmethod
    def default_step(model: Model, n: int, amplified: bool = True) -> float:
        """Find the time step that a run takes unless it is given one.

        Args:
            model: The model to be run.
            n: The number of fish.
            amplified: Whether to shorten the step for the way in which a nearby transition
                magnifies its error.

        Returns:
            The step, in the model's units of time.
        """
        return scheme_for(model, n).default_step(amplified=amplified)

    def affordable(self, model: Model, n: int, work: float, dt: float | None = None) -> float:
        """Work out how much simulated time an amount of work pays for.

        Args:
            model: The model to be run.
            n: The number of fish.
            work: The work in fish-steps, which is multiplied by the `effort`.
            dt: The time step; by default the model's usual one.

        Returns:
            The time, summed over all the replicas.
        """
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
        **options: Unpack[RecordOptions],
    ) -> xr.Dataset:
        """Sample a model's stationary state, given roughly its correlation time.

        Each replica has a burn-in, and then runs for its share of the time. There are about three
        records in a correlation time.

        Args:
            model: The model to run.
            n: The number of fish.
            memory: The correlation time of what is measured, in the model's units. For a simple
                decay exp(-t/tau) it is 2 tau.
            time: The time to sample after the burn-ins, summed over the replicas. It is not
                multiplied by the `effort`.
            replicas: The number of independent runs.
            dt: The time step; by default the model's usual one.
            burn_in: The time that each replica runs before it is sampled; by default six times
                `memory`.
            **options: Any of `observe`, `method`, `start` and `trajectories`, as for `simulate`.

        Returns:
            A dataset with each observable on (replica, time).
        """
        burn_in = burn_in or BURN_IN * memory
        duration = burn_in + time / replicas
        step = dt or scheme_for(model, n).step_over(duration, model.methods[0], None)
        least_steps = int(duration / step) + 20
        every = max(1, int(memory / _RECORDS / step), least_steps // _MANY_RECORDS)
        steps = -(-least_steps // every) * every  # rounded up, so that a record falls on the end
        timing = Timing(steps=steps, dt=step, burn_in=burn_in, record_every=every)
        return self.run(model, n, replicas=replicas, **timing, **options)

    def controlled(
        self, model: Model, n: int, *, memory: float, **options: Unpack[Sampling]
    ) -> xr.Dataset:
        """Sample the stationary state, and record the noise for use in control variates.

        It is as `stationary`, but the run also holds the noise that acted on the school's velocity.
        `replica_means` then subtracts terms whose mean is known to be zero, which is the method of
        control variates. That can narrow an interval so much that the bias of the time step
        matters, so widen it with `allowing_for_step`. For a model whose noise cannot be recorded,
        this is a plain stationary run.

        Args:
            model: The model to run.
            n: The number of fish.
            memory: The correlation time, as for `stationary`.
            **options: The other arguments of `stationary`, of which `time` is required.

        Returns:
            A dataset with each observable on (replica, time), to be given to `replica_means`.
        """
        if not can_control(model, n, options.get("method")):
            return self.stationary(model, n, memory=memory, **options)
        wanted, functions = checked_observables(model, options.get("observe"))
        options["observe"] = as_observe(dict.fromkeys([*wanted, *components(model.dim)]), functions)
        # A shorter correlation time gives finer records, but must not shorten the burn-in.
        options["burn_in"] = options.get("burn_in") or BURN_IN * memory
        options["records_noise"] = True
        run = self.stationary(model, n, memory=memory / _FINER, **options)
        return run.assign_attrs(observe=",".join(wanted), controlled_over=memory)

    def pilot(
        self,
        model: Model,
        n: int,
        work: float,
        starts: Sequence[Start] = (None,),
        *,
        observe: Observe = None,
        dt: float | None = None,
    ) -> Pilot:
        """Lengthen a pilot run until it spans 30 correlation times, or `work` is spent.

        Its replicas are shared among the `starts`, and starts that disagree show as a long
        correlation time. A measurement is then sized from the pilot run and made afresh: one that
        stopped when its own interval looked good would have an interval that is too narrow.
        """
        most = self.effort * work / scheme_for(model, n).step_cost / _PILOT_REPLICAS
        steps, replicas = 1000, _PILOT_REPLICAS // len(starts)
        while True:
            steps = max(40, int(min(steps, most)))
            runs = [
                self.planning()
                .named("pilot", steps, index)
                .run(model, n, steps=steps, dt=dt, replicas=replicas, observe=observe, start=start)
                for index, start in enumerate(starts)
            ]
            about = runs[0].attrs
            series = [
                np.vstack([settled(run, name) for run in runs])
                for name in about["observe"].split(",")
            ]
            # With constants of its own, a replica keeps a mean of its own for ever.
            means = [k.mean(axis=1, keepdims=True) * model.has_random_constants for k in series]
            samples = max(correlation(k - mean)[0] for k, mean in zip(series, means, strict=True))
            enough = series[0].shape[1] >= 30 * samples
            if enough or steps >= int(most):
                return Pilot(series, samples * about["dt"] * about["record_every"], enough)
            steps *= 3


def replica_means(run: xr.Dataset, name: str, *powers: int) -> Array:
    """Average an observable, or powers of it, over the time of each replica.

    The burn-in is left out. For a run from `Budget.controlled` the numbers are not plain averages,
    but estimates of the same means that scatter less.

    Args:
        run: A run, from a `Budget`, `simulate` or `as_run`.
        name: The observable.
        *powers: The powers to average; by default only the first.

    Returns:
        An array on (replica, power), whose rows are independent samples for `mean_of` or
        `jackknife`.

    Examples:
        >>> import langevin_school as ls
        >>> run = ls.as_run({"speed": [[1, 2, 3, 2], [2, 4, 6, 4]]}, dt=1)
        >>> ls.claims.replica_means(run, "speed", 1, 2)
        array([[ 2. ,  4.5],
               [ 4. , 18. ]])
    """
    if "controlled_over" in run.attrs:
        return controlled_powers(run, name, powers or (1,), run.attrs["controlled_over"])
    series = {k: samples(run, name) if k == 1 else settled(run, name) ** k for k in powers or (1,)}
    return np.stack([series[power].mean(axis=1) for power in powers or (1,)], axis=1)

"""A model over a grid of parameters, saved as it goes."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from langevin_school.core import checks, files
from langevin_school.core.documents import Attributes, Document
from langevin_school.core.errors import InputError, held_warnings, note, warn
from langevin_school.core.results import interval_names
from langevin_school.core.user_code import UserCodeError
from langevin_school.models.base import Model
from langevin_school.observables.own import Observe
from langevin_school.observables.registry import attributes_of
from langevin_school.runs.executors import cluster, pool
from langevin_school.runs.executors.cluster import DaskClient
from langevin_school.runs.executors.progress import progress_bar
from langevin_school.runs.options import Over, Start, Timing
from langevin_school.runs.own_code import OwnCode
from langevin_school.runs.plan import Plan, make_plan
from langevin_school.runs.replica import Runner, empty_output
from langevin_school.runs.saving import storage
from langevin_school.runs.saving.journal import Journal
from langevin_school.runs.sweeps import needs
from langevin_school.runs.sweeps.grid import Grid
from langevin_school.runs.sweeps.job import EXTRAS, Job, Summaries
from langevin_school.runs.variation import Variation
from langevin_school.stats.series import LONG_ENOUGH

_MOST_WARNINGS = 5  # of those that the points raise


class Execution(NamedTuple):
    """Where a sweep's tasks run, and how progress is reported. None of it changes a number."""

    workers: int | None
    scheduler: Any = None  # the address of a Dask scheduler, or a client
    progress: bool = False
    report_work: pool.Tick | None = None  # is told of the work in place of the progress bar

    @contextmanager
    def connected(self, job: Job) -> Iterator["Execution"]:
        """Check that the job fits in memory, and put a client in place of any address."""
        needs.check_memory(job, self.workers, is_local=self.scheduler is None)
        with cluster.connected(self.scheduler) as client:
            yield self._replace(scheduler=client)


def _check_names(grid: Grid, observe: Sequence[str], hysteresis: str | None) -> None:
    """Refuse a parameter or an observable whose name would clash with another in the result."""
    ours = {"replica", "failure", "unsettled", *EXTRAS, *(["direction"] if hysteresis else [])}
    ours |= {each for name in observe for each in interval_names(name)}
    for name in (*grid.axes, *observe):
        if name in ours:
            raise InputError(f"a sweep's result has a {name!r} of its own: give yours another name")
    for name in observe:
        if name in grid.axes:
            raise InputError(f"{name} is both swept and observed, and a result cannot hold both")


def _job(grid: Grid, hysteresis: str | None = None, **options: Any) -> Job:
    """Check the options once, on a corner of the grid, so that no point fails because of them."""
    plans, errors = [], []
    for corner in (0, grid.size - 1):
        try:
            plans.append(make_plan(*grid.at(corner), **options))
        except InputError as error:
            errors.append(error)
    if not plans:
        raise errors[0]
    if hysteresis is not None:
        along = [name for name in grid.axes if name not in ("n", "dim")]
        checks.choice("swept parameter for hysteresis", hysteresis, along)
        if hysteresis in grid.model.fixed_at_start:
            raise InputError(
                f"{hysteresis} sets constants that are drawn at the start, so particles cannot be "
                "carried along it: sweep it without hysteresis"
            )
    for plan in plans:
        plan.warn_of_long_step()
    first = plans[0]
    # The numbers become floats, so that 5, 5.0 and "5" are the same setting.
    timing = {name: options.get(name) for name in Timing.__annotations__}
    of_each_point = {
        **{name: None if value is None else float(value) for name, value in timing.items()},
        "method": first.method,
        "start": first.start if isinstance(first.start, str) else options["start"],
    }
    observe = tuple(dict.fromkeys(name for plan in plans for name in plan.observe))
    if options.get("observe") is None:
        # A fixed `speed` that is swept, say, need not be measured too.
        observe = tuple(name for name in observe if name not in grid.axes) or observe
    _check_names(grid, observe, hysteresis)
    if first.model.order_parameter not in first.functions:
        checks.choice("order parameter", first.model.order_parameter, first.model.observables())
    return Job(
        grid,
        of_each_point,
        observe,
        first.replicas,
        hysteresis,
        first.seed,
        attributes=_attributes(plans),
        functions=first.functions,
        code=OwnCode.of(grid.model, first.functions),
    )


def _attributes(plans: Sequence[Plan]) -> dict[str, Attributes]:
    """The attributes of each observable. A `range` may move with a parameter, so is unbounded."""
    found = {k: attributes_of(k, each) for plan in plans for k, each in plan.measures.items()}
    for about in found.values():
        if "range" in about:
            about["range"] = np.array([-np.inf, np.inf])
    return found


def _try_own_code(job: Job) -> None:
    """Try one step of the user's code, and raise its error if both ends of the grid fail.

    The code is then at fault, and no point is.
    """
    errors = []
    for corner in (0, job.grid.size - 1):
        try:
            plan = replace(job.plan(corner), steps=1, record_every=1)
            Runner(plan, corner).run(range(1), empty_output(plan, 1), lambda steps: None)
        except InputError as error:
            errors.append(error)
    if len(errors) == 2 and isinstance(errors[0], UserCodeError):
        raise errors[0]


def _difference(job: Job, stored: Document, any_seed: bool) -> str | None:
    """The first setting in which an earlier sweep differs from this one."""
    ours = job.settings()
    if any_seed:
        ours["seed"] = stored.get("seed")
    # A later release may give a model more parameters.
    defaults = {name: each.default for name, each in job.grid.model.declared().items()}
    fixed = {name: defaults.get(name) for name in ours["parameters"]} | stored.get("parameters", {})
    theirs = stored | {"parameters": fixed}
    return next((name for name in ours if ours[name] != theirs.get(name)), None)


def _refusal(path: Path, what: str) -> InputError:
    files.check_netcdf(path)  # or --overwrite would be of no use
    return InputError(f"{str(path)!r} holds {what}: choose another file, or pass --overwrite")


def _already_done(job: Job, out: Path, any_seed: bool) -> xr.Dataset:
    try:
        found = storage.load(out)
        stored = dict(json.loads(found.attrs["settings"]))
    except (KeyError, TypeError, ValueError) as error:
        if isinstance(error, InputError) and not isinstance(error, storage.WrongContentError):
            raise  # it may well be a good sweep, so nobody is advised to overwrite it
        raise _refusal(out, "something other than a sweep") from None
    if setting := _difference(job, stored, any_seed):
        raise _refusal(out, f"a sweep that differs in its {setting}")
    warn(f"{str(out)!r} already holds this sweep, so nothing was run")
    return found


class _Gathered:
    """The results of a job's tasks, as they come from the workers or from the journal."""

    def __init__(self, job: Job) -> None:
        self.job, self.values = job, np.full(job.shape, np.nan)
        self.waiting = np.ones(job.tasks, bool)
        self.failures: dict[int, tuple[int, str]] = {}  # by point: a task, and its reason
        self.processors: set[str] = set()

    def enter(self, task: int, found: Summaries) -> None:
        points, replicas = self.job.share(task)
        self.values[points, replicas.start : replicas.stop, : found.values.shape[2]] = found.values
        if found.failure:
            # The step is NaN only where a run was not completed.
            steps = self.values[..., self.job.step_column]
            failed = (point for point in points if np.isnan(steps[point, replicas]).any())
            # The lowest replica's reason is kept, whatever the order in which the tasks end.
            reason = task, found.failure
            for point in failed:
                self.failures[point] = min(self.failures.get(point, reason), reason)
        self.waiting[task] = False
        self.processors.add(found.processor)

    def dataset(self) -> xr.Dataset:
        reasons = {point: reason for point, (_, reason) in self.failures.items()}
        return self.job.dataset(self.values, reasons, self.processors)


def _compute(job: Job, journal: Journal | None, execution: Execution) -> xr.Dataset:
    """Run the tasks that the journal lacks, adding each to it."""
    gathered = _Gathered(job)
    for about, (values,) in journal.entries() if journal else ():
        gathered.enter(about["task"], Summaries(values, about["failure"], about["processor"]))
    if execution.progress and not gathered.waiting.all():
        note(f"sweep: resumed at {1 - gathered.waiting.mean():.0%}, with the seed {job.seed}")

    def done(task: int, found: Summaries) -> None:
        if journal:
            about = {"task": task, "failure": found.failure, "processor": found.processor}
            journal.add(about, found.values)
        gathered.enter(task, found)

    workers, client = execution.workers, execution.scheduler
    if client is None:
        workers = needs.useful_threads(job, workers)
    left, work = np.flatnonzero(gathered.waiting), needs.work_of_tasks(job)
    total, threads = float(work[left].sum()), cluster.threads(client, workers, len(left))
    bar = progress_bar("sweep", total, execution.progress, total / threads)
    with bar as report, held_warnings() as held:
        cluster.run_each(
            job.run,
            map(int, left),
            done,
            workers=workers,
            client=client,
            report=execution.report_work or report,
            size=work.item,
            own_modules=job.code.modules if job.code else (),
        )
    for message in list(held)[:_MOST_WARNINGS]:
        warn(message)
    return gathered.dataset()


def _settings(job: Job) -> Document:
    return {"kind": "sweep"} | job.settings()


def varied_sweep(
    grid: Grid, options: Document, variation: Variation, execution: Execution
) -> xr.Dataset:
    """Run a sweep with the step or the start of a `variation`, and do not save it.

    `options` are those of `sweep`, as the user gave them. They are checked here.
    """
    job = replace(_job(grid, **options), variation=variation)
    with execution.connected(job) as execution:
        return _compute(job, None, execution)


@contextmanager
def unsaved_sweep(
    grid: Grid, options: Document, out: Path | None, execution: Execution
) -> Iterator[xr.Dataset]:
    """Yield a sweep that the block will save as `out`. Until then it stays in its journal.

    Unfinished work of other settings is set aside. The arguments are as for `varied_sweep`.
    """
    job = _job(grid, **options)
    with ExitStack() as until_saved:
        with execution.connected(job) as execution:
            journal = Journal(out) if out else None
            if journal:
                until_saved.enter_context(journal.until_saved())
                seed = journal.resume_or_begin(_settings(job), options["seed"] is None)
                job = replace(job, seed=seed)
            result = _compute(job, journal, execution)
        _warn_of_doubts(result)
        yield result


def _journalled(
    job: Job, out: Path, any_seed: bool, overwrite: bool, execution: Execution
) -> xr.Dataset:
    """Run or resume a sweep, and save it in `out`. `any_seed` resumes work of whatever seed."""
    is_in_the_way = os.path.isfile(out) and not overwrite
    if not is_in_the_way:
        files.check_netcdf(out)
    journal = Journal(out)
    with journal.until_saved():
        if other := journal.other_work(_settings(job), any_seed):
            if not overwrite:
                raise _refusal(journal.path, other)
            journal.discard()
        if is_in_the_way:
            begun = journal.seed_of(_settings(job), any_seed)
            job = job if begun is None else replace(job, seed=begun)
            return _already_done(job, out, any_seed and begun is None)
        job = replace(job, seed=journal.resume_or_begin(_settings(job), any_seed))
        result = _compute(job, journal, execution)
        storage.save(result, out)
        return result


def _warn_of_doubts(result: xr.Dataset) -> None:
    reasons = [each for each in result["failure"].values.ravel() if each]
    total = result["failure"].size
    if reasons:
        warn(f"{len(reasons)} of {total} points failed (see `failure`); the first: {reasons[0]}")
    if flaws := [each for each in result["unsettled"].values.ravel() if each]:
        warn(
            f"at {len(flaws)} of {total} points an average is unsettled, and has no interval (see "
            f"`unsettled`); the first: {flaws[0]}"
        )
    if short := int((result["correlation_times"].mean("replica") < LONG_ENOUGH).sum()):
        warn(
            f"at {short} of {total} points a replica spans under {LONG_ENOUGH} correlation times "
            "(see `correlation_times`), so its average may remember the start"
        )
    for name in result.attrs["observe"].split(","):
        if empty := int((result[name].isnull() & result["dt"].notnull()).sum()):
            warn(f"{name} is NaN in {empty} runs, because it is undefined in all of their frames")


def sweep(
    model: Model,
    over: Over,
    n: int | None = None,
    *,
    time: float | None = None,
    steps: int | None = None,
    dt: float | None = None,
    burn_in: float | None = None,
    replicas: int = 1,
    observe: Observe = None,
    method: str | None = None,
    start: Start = None,
    record_every: int | None = None,
    hysteresis: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | DaskClient | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """Run a model over a grid of parameters, and keep the time averages.

    Every combination of the swept values is a point of the grid. Each point is run as `simulate`
    would run it, with random numbers of its own. A point that fails does not stop the others.

    Args:
        model: The model, whose parameters keep their values unless they are swept.
        over: The values of each swept parameter, by its name: a sequence, an even range
            "LO:HI:COUNT", or a logarithmic range "LO:HI:COUNT:log". The name "n" sweeps the number
            of fish.
        n: The number of fish, unless it is swept. An `SDE` needs none.
        time: The length of each run in the model's units of time, burn-in included. Give either
            this or `steps`.
        steps: The length of each run as a number of time steps.
        dt: The time step. By default each point has the step that suits it.
        burn_in: The time at the start that averages leave out; a fifth of the run by default.
        replicas: The number of independent runs at each point.
        observe: The observables to average, as for `simulate`; by default the model's usual ones.
        method: The method of integration, as for `simulate`.
        start: How each run begins, as for `simulate`.
        record_every: The steps between two records, which are averaged with any samples
            between them. The default keeps at most about 2,500.
        hysteresis: A swept parameter. Each school is carried up its values and down again, and
            begins at each point where it ended at the last. By default every point begins afresh.
        out: A netCDF file in which to save the result. Points are saved as they finish, so the
            same call resumes after an interruption. By default nothing is saved.
        overwrite: Whether to go ahead if that file exists, and to discard unfinished work that
            had other settings. The file is then replaced as `save` replaces it.
        seed: A whole number that fixes the random numbers, wherever the points are run. By default
            one is drawn, and is kept in the attribute `seed`.
        workers: The number of threads on this computer; by default one for each core.
        scheduler: The address of a Dask scheduler, or a Dask client, on which to run the points.
            By default they are run on this computer.
        progress: Whether to show a progress bar, and to say how long the sweep will take if that
            is over a minute.

    Returns:
        A dataset with each observable's time average on (the swept parameters, replica). On the
        same dimensions, `order_m1`, `order_m2` and `order_m4` are the averages of the first,
        second and fourth powers of the model's order parameter, and `correlation_times` is how
        many correlation times a replica spans, of the slowest observable. For each point, `dt` is
        the step, and `q_low` and `q_high` are the 95% interval of the observable `q`, as
        `summarize` gives it. Where there is none they are NaN, and `unsettled` says why. A point
        that failed is NaN, and `failure` says why. With `hysteresis` there is also a first
        dimension `direction`, whose values are "up" and "down".

    Examples:
        >>> import langevin_school as ls
        >>> over = {"noise": [0.05, 0.5]}
        >>> result = ls.sweep(ls.Niwa(kappa=1), over, 64, time=500, replicas=2, seed=1)
        >>> result["polarization"].dims
        ('noise', 'replica')
        >>> (result["polarization"].mean("replica") > 0.5).values  # noise destroys the order
        array([ True, False])
    """
    job = _job(
        Grid.checked(model, over, n),
        hysteresis,
        time=time,
        steps=steps,
        dt=dt,
        burn_in=burn_in,
        replicas=replicas,
        observe=observe,
        method=method,
        start=start,
        record_every=record_every,
        seed=seed,
    )
    with Execution(workers, scheduler, progress).connected(job) as execution:
        if scheduler is None and job.code:
            _try_own_code(job)
        if out is None:
            result = _compute(job, None, execution)
        else:
            result = _journalled(job, Path(out), seed is None, overwrite, execution)
    _warn_of_doubts(result)
    return result

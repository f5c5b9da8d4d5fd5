"""A model over a grid of parameters, saved as it goes."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from langevin_school.core import checks, files
from langevin_school.core.errors import InputError, held_warnings, note, warn
from langevin_school.core.user_code import UserCodeError
from langevin_school.models.base import Model
from langevin_school.observables.own import Observe
from langevin_school.observables.registry import attributes_of
from langevin_school.runs import cluster, pool, storage, sweep_needs
from langevin_school.runs.grid import Grid
from langevin_school.runs.journal import Journal
from langevin_school.runs.own_code import OwnCode
from langevin_school.runs.plan import Plan, make_plan
from langevin_school.runs.progress import progress_bar
from langevin_school.runs.replica import Runner, empty_output
from langevin_school.runs.sweep_job import EXTRAS, Job, Summaries
from langevin_school.runs.variation import Variation
from langevin_school.stats.series import LONG_ENOUGH

_NUMBERS = ("time", "steps", "dt", "burn_in", "record_every")
_MOST_WARNINGS = 5  # of those that the points raise


def _check_names(grid: Grid, observe: Sequence[str], hysteresis: str | None) -> None:
    """Each name in the result must stand for one thing."""
    ours = {"replica", "failure", *EXTRAS, *(["direction"] if hysteresis else [])}
    for name in (*grid.axes, *observe):
        if name in ours:
            raise InputError(f"a sweep's result has a {name!r} of its own: give yours another name")
    for name in observe:
        if name in grid.axes:
            raise InputError(f"{name} is both swept and observed, and a result cannot hold both")


def _job(grid: Grid, hysteresis: str | None, options: dict[str, Any]) -> Job:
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
    for plan in plans:
        plan.warn_of_long_step()
    first = plans[0]
    kept: dict[str, Any] = {
        name: None if options[name] is None else float(options[name]) for name in _NUMBERS
    }
    kept_start: Any = first.start if isinstance(first.start, str) else options["start"]
    observe = tuple(dict.fromkeys(name for plan in plans for name in plan.observe))
    if (
        options.get("observe") is None
    ):  # a fixed `speed` that is swept, say, need not be measured too
        observe = tuple(name for name in observe if name not in grid.axes) or observe
    _check_names(grid, observe, hysteresis)
    settled = kept | {"method": first.method, "start": kept_start}
    if first.model.order_parameter not in first.functions:
        checks.choice("order parameter", first.model.order_parameter, first.model.observables())
    return Job(
        grid,
        settled,
        observe,
        first.replicas,
        hysteresis,
        first.seed,
        attributes=_attributes(plans),
        functions=first.functions,
        code=OwnCode.of(grid.model, first.functions),
    )


def _attributes(plans: Sequence[Plan]) -> dict[str, dict[str, Any]]:
    """Of each observable. The range of a model's own may move with a parameter, so it is open."""
    found = {k: attributes_of(k, each) for plan in plans for k, each in plan.measures.items()}
    for about in found.values():
        if "range" in about:
            about["range"] = np.array([-np.inf, np.inf])
    return found


def _try_own_code(job: Job) -> None:
    """Code that fails at once, at both ends of the grid, is at fault: no point is."""
    errors = []
    for corner in (0, job.grid.size - 1):
        try:
            plan = replace(job.plan(corner), steps=1, record_every=1)
            Runner(plan, corner).run(range(1), empty_output(plan, 1), lambda steps: None)
        except InputError as error:
            errors.append(error)
    if len(errors) == 2 and isinstance(errors[0], UserCodeError):
        raise errors[0]


def _difference(job: Job, stored: Mapping[str, Any], any_seed: bool) -> str | None:
    """The first setting in which an earlier sweep differs from this one."""
    ours: dict[str, Any] = job.settings() | ({"seed": stored.get("seed")} if any_seed else {})
    # A later release may give a model more parameters.
    defaults = {name: each.default for name, each in job.grid.model.declared().items()}
    fixed = {name: defaults.get(name) for name in ours["parameters"]} | stored.get("parameters", {})
    return next(
        (k for k in ours if ours[k] != (fixed if k == "parameters" else stored.get(k))), None
    )


def _refusal(path: Path, what: str) -> InputError:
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


def _compute(
    job: Job,
    journal: Journal | None,
    progress: bool,
    workers: int | None,
    client: Any,
    check_in: pool.Tick | None = None,
) -> xr.Dataset:
    values, failures = np.full(job.shape, np.nan), dict[int, tuple[int, str]]()
    waiting, processors = np.ones(job.tasks, bool), set[str]()

    def enter(task: int, found: Summaries) -> None:
        points, replicas = job.share(task)
        values[points, replicas.start : replicas.stop] = found.values
        for point in points if found.failure else ():
            if np.isnan(values[point, replicas, -1]).any():  # the lowest replica's reason is kept
                reason = task, found.failure
                failures[point] = min(failures.get(point, reason), reason)
        waiting[task] = False
        processors.add(found.processor)

    def done(task: int, found: Summaries) -> None:
        if journal:
            about = {"task": task, "failure": found.failure, "processor": found.processor}
            journal.add(about, found.values)
        enter(task, found)

    for about, arrays in journal.entries() if journal else ():
        enter(about["task"], Summaries(arrays[0], about["failure"], about["processor"]))
    if progress and not waiting.all():
        note(f"sweep: resumed at {1 - waiting.mean():.0%}, with the seed {job.seed}")
    if client is None:
        workers = sweep_needs.useful_threads(job, workers)
    left, work = np.flatnonzero(waiting), sweep_needs.work_of_tasks(job)
    total, threads = float(work[left].sum()), cluster.threads(client, workers, len(left))
    where: dict[str, Any] = {"workers": workers, "client": client, "size": work.item}
    where["own_modules"] = job.code.modules if job.code else ()
    with progress_bar("sweep", total, progress, total / threads) as report, held_warnings() as held:
        cluster.run_each(job.run, map(int, left), done, report=check_in or report, **where)
    for message in list(held)[:_MOST_WARNINGS]:
        warn(message)
    reasons = {point: reason for point, (_, reason) in failures.items()}
    return job.dataset(values, reasons, processors)


def varied_sweep(
    grid: Grid, options: Mapping[str, Any], variation: Variation, scheduler: Any, **how: Any
) -> xr.Dataset:
    """A sweep with another step or start, which is not saved. `options` are those of `sweep`."""
    of_a_run = dict.fromkeys(_NUMBERS) | dict(options)
    hysteresis = of_a_run.pop("hysteresis", None)
    job = replace(_job(grid, hysteresis, of_a_run), variation=variation)
    sweep_needs.check_memory(job, how["workers"], is_local=scheduler is None)
    with cluster.connected(scheduler) as client:
        return _compute(job, None, client=client, **how)


def _journalled(job: Job, out: Path, any_seed: bool, overwrite: bool, **how: Any) -> xr.Dataset:
    files.check_netcdf(out)
    journal = Journal(out, overwrite)
    with journal.until_saved():
        earlier = replace(job, seed=journal.seed) if any_seed and journal.seed is not None else job
        other = journal.other_work({"kind": "sweep"} | earlier.settings())
        is_begun = journal.seed is not None and not other
        if other and journal.has_work and not overwrite:
            raise _refusal(journal.path, other)
        job = earlier if is_begun else job
        if out.exists() and not overwrite:
            return _already_done(job, out, any_seed and not is_begun)
        if not is_begun:
            journal.begin({"kind": "sweep"} | job.settings())
        result = _compute(job, journal, **how)
        storage.save(result, out)
        return result


def _warn_of_doubts(result: xr.Dataset) -> None:
    reasons = [each for each in result["failure"].values.ravel() if each]
    total = result["failure"].size
    if reasons:
        warn(f"{len(reasons)} of {total} points failed (see `failure`); the first: {reasons[0]}")
    short = int((result["correlation_times"].mean("replica") < LONG_ENOUGH).sum())
    if short:
        warn(
            f"at {short} of {total} points a replica spans under {LONG_ENOUGH} correlation times "
            "(see `correlation_times`), so its average may remember the start"
        )
    for name in result.attrs["observe"].split(","):
        if empty := int((result[name].isnull() & result["dt"].notnull()).sum()):
            warn(f"{name} is NaN in {empty} runs, in no frame of which it is defined")


def sweep(
    model: Model,
    over: Mapping[str, Any],
    n: int | None = None,
    *,
    time: float | None = None,
    steps: int | None = None,
    dt: float | None = None,
    burn_in: float | None = None,
    replicas: int = 1,
    observe: Observe = None,
    method: str | None = None,
    start: Any = None,
    record_every: int | None = None,
    hysteresis: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> xr.Dataset:
    """Time averages over a grid of parameters. Options not listed here are those of `simulate`.

    Args:
        over: Values by parameter, `n` included: a sequence, "LO:HI:COUNT" or "LO:HI:COUNT:log".
        hysteresis: Carry each school up this parameter's values and down again.
        out: Save the result here. Points are saved as they finish, and the same call resumes.
        overwrite: Replace a file, or unfinished work, that came from other settings.
        scheduler: The address of a Dask scheduler, or a Dask client.

    Returns:
        Each observable's time average on (the swept parameters, replica). A point that failed is
        NaN, and `failure` says why.
    """
    options = {"time": time, "steps": steps, "dt": dt, "burn_in": burn_in, "replicas": replicas}
    options |= {"record_every": record_every, "seed": seed}
    grid = Grid.checked(model, over, n)
    job = _job(grid, hysteresis, {**options, "observe": observe, "method": method, "start": start})
    sweep_needs.check_memory(job, workers, is_local=scheduler is None)
    if scheduler is None and job.code:
        _try_own_code(job)
    with cluster.connected(scheduler) as client:
        how: dict[str, Any] = {"progress": progress, "workers": workers, "client": client}
        if out is None:
            result = _compute(job, None, **how)
        else:
            result = _journalled(job, Path(out), seed is None, overwrite, **how)
    _warn_of_doubts(result)
    return result

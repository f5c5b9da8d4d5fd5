"""Simulating an ensemble of replicas, and returning their records as a labelled dataset."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import note, warn
from langevin_school.models import provenance
from langevin_school.models.base import Model
from langevin_school.observables.own import Observe
from langevin_school.runs.ensemble import Ensemble, as_dataset
from langevin_school.runs.executors.progress import local_threads, progress_bar
from langevin_school.runs.options import PlanOptions, Start
from langevin_school.runs.own_code import OwnCode
from langevin_school.runs.plan import Plan, make_plan
from langevin_school.runs.saving.resuming import resumable
from langevin_school.runs.step_check import at_converged_step
from langevin_school.runs.summary import Summary, averages_in, summary_of

if TYPE_CHECKING:
    import xarray as xr


def simulate(
    model: Model,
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
    trajectories: bool = False,
    check_step: bool = False,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = False,
    out: str | os.PathLike[str] | None = None,
) -> xr.Dataset:
    """Simulate a model, and record its observables over time.

    A replica is one independent run, with its own start and its own noise. An observable is a
    number that describes the whole school at one moment, such as its polarization. `summarize`
    turns the records into time averages with error bars, and `plot` draws them.

    Args:
        model: The model to run, such as `Niwa(noise=0.2)`.
        n: The number of fish. An `SDE` needs none.
        time: The length of each replica in the model's units of time, burn-in included. Give
            either this or `steps`.
        steps: The length of each replica as a number of time steps.
        dt: The time step. For a school, the default is meant to keep the bias of the mean squared
            group speed and of the velocity variance under 0.5%. A rule that moves in discrete
            steps has its own.
        burn_in: The time at the start that averages leave out; a fifth of the run by default. It
            is still recorded.
        replicas: The number of independent runs.
        observe: The observables to record; by default the model's usual ones. Give their names, in
            a list or with commas between; or {name: function}, where the function takes the
            positions and the velocities, each on (fish, axis), and returns a number; or a list of
            both kinds.
        method: The method of integration. A school has "splitting" (the default, of weak order 2),
            "euler" and "sdeint". An `SDE` has "platen" (the default, also of weak order 2) and the
            same other two.
        start: How each replica begins. A school has "disordered" (the default), "rest" and
            "polarized". The command `langevin-school models NAME` lists the starts of any model,
            with its default first. You may also give a pair of arrays (positions, velocities),
            each on (fish, axis); those and any other variables by name, in a dictionary; or for an
            `SDE` the values of its variables, as {"m": 0.2} or
            "m=0.2".
        record_every: The steps between two records. The default keeps at most about 10,000.
        trajectories: Whether to record every fish's `position` and `velocity` too, and any other
            variable q of the state as `q_trajectory`.
        check_step: Whether to run again at half the step. If an average changes, the step is
            halved, up to three times, with a warning. Each observable then has the attributes
            `half_step_mean` and `half_step_resolution`, which is the least change that the check
            would have noticed.
        seed: A whole number that fixes the random numbers, whatever `workers` is. By default one
            is drawn, and is kept in the attribute `seed`.
        workers: The number of threads; by default one for each core.
        progress: Whether to show a progress bar, and to say how long the run will take if that is
            over a minute.
        out: A file in which to save the run, as `save` does; a .csv or .gsd file implies
            `trajectories`.
            The work is also saved as it goes, so the same call resumes after an interruption. By
            default nothing is saved.

    Returns:
        A dataset with each observable on (replica, time). With `trajectories` it also has
        `position` and `velocity` on (replica, time, fish, axis). Its attributes hold the model and
        all the settings that `repeat` needs.

    Raises:
        InputError: An argument is wrong, or the run would not fit in memory.
        DivergenceError: The time step is too long for these parameters.

    Examples:
        >>> import langevin_school as ls
        >>> run = ls.simulate(ls.Niwa(kappa=1), 64, time=100, replicas=4, seed=1)
        >>> run["polarization"].dims
        ('replica', 'time')
        >>> bool(run["polarization"].isel(time=-1).mean() > 0.5)  # the fish have lined up
        True
    """
    options = PlanOptions(
        time=time,
        steps=steps,
        dt=dt,
        burn_in=burn_in,
        replicas=replicas,
        observe=observe,
        method=method,
        start=start,
        record_every=record_every,
        trajectories=trajectories,
        seed=seed,
    )
    path = None if out is None else Path(out)
    with simulation(
        model, n, options, path, check_step=check_step, workers=workers, progress=progress
    ) as run:
        return run


@contextmanager
def simulation(
    model: Model,
    n: int | None,
    options: PlanOptions,
    out: Path | None,
    *,
    check_step: bool,
    workers: int | None,
    progress: bool,
    is_averaged: bool = False,
) -> Iterator[xr.Dataset]:
    """Make and yield a run. It is saved as `out` after the block, which may print it.

    If it `is_averaged` there, or is to be saved, the memory for that is checked before it begins.
    """
    from langevin_school.runs.saving import storage  # which loads xarray
    from langevin_school.tracks import write

    is_table = out is not None and out.suffix.lower() in write.WRITERS
    if out is not None and out.suffix.lower() == ".gsd":
        write.check_gsd(model.has_fish)
    asked = _planned(model, n, {**options, "trajectories": options["trajectories"] or is_table})
    # A netCDF file is built in memory. Saving and averaging come in turn, so the larger counts.
    saving = 1.25 * asked.output_bytes if out and not is_table else 0.0
    averaging = asked.averaging_bytes if is_averaged or check_step else 0.0
    later = max(saving, averaging)
    code = OwnCode.of(model, asked.functions)  # as it is before it has run
    with resumable(asked, code, out, any_seed=options["seed"] is None) as (plan, checkpoints):

        def make(stage: Plan) -> xr.Dataset:
            ensemble = Ensemble(stage, workers, checkpoints, later)
            # The check at half the step, which is twice the work, is sure to follow.
            times = 3 if check_step and stage is plan else 1
            return as_dataset(stage, _completed(ensemble, times, progress))

        run = at_converged_step(plan, make) if check_step else make(plan)
        if code:
            run.attrs["code"] = code.digest
        if checkpoints:
            run.attrs["environment"] = provenance.environment(checkpoints.processors)
        if not model.is_discrete:
            run.attrs["default_dt"] = plan.default_step
        with storage.saved_afterwards(run, out):
            _warn_of_doubts(replace(plan, dt=run.attrs["dt"]), run)
            yield run


def averaged(
    model: Model, n: int | None, options: PlanOptions, workers: int | None
) -> tuple[Plan, Summary]:
    """Run a model with a progress bar, and return only its plan and what `summarize` would give.

    It makes no dataset, since loading xarray would be a third of the time of a short run.
    """
    plan = _planned(model, n, options)
    output = _completed(Ensemble(plan, workers, later=plan.averaging_bytes), 1, progress=True)
    _warn_of_doubts(plan, output)
    return plan, summary_of(averages_in(plan, output))


def _planned(model: Model, n: int | None, options: PlanOptions) -> Plan:
    plan = make_plan(model, n, **options)
    plan.default_step  # noqa: B018 - its pilot run refuses a model that cannot be run
    return plan


def _completed(ensemble: Ensemble, times: int, progress: bool) -> dict[str, Array]:
    """Run an ensemble to its end, and return its records. The forecast is for `times` its work."""
    plan, name = ensemble.plan, ensemble.plan.model.name
    steps = plan.steps * plan.replicas
    if ensemble.steps_done and progress:
        note(f"{name}: resumed at {ensemble.steps_done / steps:.0%}, with the seed {plan.seed}")
    left = times * steps - ensemble.steps_done
    of_each_thread = plan.work * left / steps / local_threads(ensemble.threads)
    with progress_bar(name, left, progress, work=of_each_thread) as report:
        return ensemble.completed(report)


def _warn_of_doubts(plan: Plan, run: Mapping[Any, Any]) -> None:
    plan.warn_of_long_step()
    for name in plan.observe:
        if plan.measures[name].undefined and (share := np.isnan(np.asarray(run[name])).mean()):
            warn(
                f"{name} is NaN in {share:.1%} of the records, where "
                f"{plan.measures[name].undefined}; averages leave those out"
            )

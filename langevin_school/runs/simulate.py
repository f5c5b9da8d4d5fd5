"""Simulating an ensemble of replicas, and returning their records as a labelled dataset."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from langevin_school.core.errors import warn
from langevin_school.models import provenance
from langevin_school.models.base import Model
from langevin_school.observables.own import Observe
from langevin_school.runs.ensemble import Ensemble, as_dataset
from langevin_school.runs.options import Start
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
            `SDE` the values of its variables, as {"m": 0.2} or "m=0.2".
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
            `trajectories`. The work is also saved as it goes, so the same call resumes after an
            interruption. By default nothing is saved.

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
    plan = make_plan(
        model,
        n,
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
        plan, path, any_seed=seed is None, check_step=check_step, workers=workers, progress=progress
    ) as run:
        return run


@contextmanager
def simulation(
    asked: Plan,
    out: Path | None,
    *,
    any_seed: bool,
    check_step: bool,
    workers: int | None,
    progress: bool,
    is_averaged: bool = False,
) -> Iterator[xr.Dataset]:
    """Make and yield a run. It is saved as `out` after the block, which may print it.

    With `any_seed`, unfinished work is resumed whatever its seed, which replaces that of `asked`.
    If the run `is_averaged` in the block, or is to be saved, the memory for that is checked first.
    """
    from langevin_school.runs.saving import storage  # which loads xarray
    from langevin_school.tracks import write

    model = asked.model
    is_table = out is not None and out.suffix.lower() in write.WRITERS
    if out is not None and out.suffix.lower() == ".gsd":
        write.check_gsd(model.has_fish and model.dim > 0 and asked.n > 1)
    asked = replace(asked, trajectories=asked.trajectories or (is_table and model.dim > 0))
    asked.check_runnable()
    # A netCDF file is built in memory. Saving and averaging come in turn, so the larger counts.
    saving = 1.25 * asked.output_bytes if out and not is_table else 0.0
    averaging = asked.averaging_bytes if is_averaged or check_step else 0.0
    later = max(saving, averaging)
    code = OwnCode.of(model, asked.functions)  # as it is before it has run
    with resumable(asked, code, out, any_seed) as (plan, checkpoints):

        def make(stage: Plan) -> xr.Dataset:
            ensemble = Ensemble(stage, workers, checkpoints, later)
            # The check at half the step, which is twice the work, is sure to follow.
            times = 3 if check_step and stage is plan else 1
            return as_dataset(stage, ensemble.completed_with_bar(model.name, progress, times))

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


def averaged(plan: Plan, workers: int | None) -> Summary:
    """Run a plan with a progress bar, and return only what `summarize` would give.

    It makes no dataset, since loading xarray would be a third of the time of a short run.
    """
    plan.check_runnable()
    ensemble = Ensemble(plan, workers, later=plan.averaging_bytes)
    output = ensemble.completed_with_bar(plan.model.name, show=True)
    _warn_of_doubts(plan, output)
    return summary_of(averages_in(plan, output))


def _warn_of_doubts(plan: Plan, run: Mapping[Any, Any]) -> None:
    plan.warn_of_long_step()
    for name in plan.observe:
        if plan.measures[name].undefined and (share := np.isnan(np.asarray(run[name])).mean()):
            warn(
                f"{name} is NaN in {share:.1%} of the records, where "
                f"{plan.measures[name].undefined}; averages leave those out"
            )

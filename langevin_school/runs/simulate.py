"""An ensemble of replicas, as a labelled dataset."""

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
from langevin_school.runs.own_code import OwnCode
from langevin_school.runs.plan import Plan, make_plan
from langevin_school.runs.progress import local_threads, progress_bar
from langevin_school.runs.resuming import resumable
from langevin_school.runs.step_check import at_a_sound_step
from langevin_school.runs.summary import Series, Summary, summary_of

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
    start: Any = None,
    record_every: int | None = None,
    trajectories: bool = False,
    check_step: bool = False,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = False,
    out: str | os.PathLike[str] | None = None,
) -> xr.Dataset:
    """Run independent replicas of a school of `n` fish.

    Args:
        model: What to run.
        n: The number of fish. An `SDE` needs none.
        time, steps: The run's whole length, burn-in included. Give one of them.
        dt: The time step. The default keeps the bias of <V^2> and of the velocity variance
            under 0.5%.
        burn_in: The time at the start that averages leave out; a fifth of the run by default.
            It is still recorded.
        observe: Names of the observables to record; or {name: function}, where the function takes
            positions and velocities on (fish, axis) and returns a number; or a list of both.
        method: "splitting" (the default, of weak order 2), "euler" or "sdeint".
        start: "disordered" (the default), "rest", "polarized", or a pair of arrays
            (positions, velocities), each on (fish, axis). For an `SDE`, the values of its
            variables: {"m": 0.2} or "m=0.2".
        record_every: Steps between records. The default keeps at most 10,000 records.
        trajectories: Also record every fish's `position` and `velocity`.
        check_step: Run again at half the step. If an average changes, the step is halved, up to
            three times, with a warning. Each observable then has the attributes `half_step_mean`
            and `half_step_resolution`, the least change that the check would have noticed.
        seed: Fixes the numbers, whatever `workers` is. If None, one is drawn and recorded.
        workers: Threads to use; all cores by default.
        progress: Show a progress bar, and say how long the run will take if that is over a minute.
        out: Save the run here, as `save` does; a .csv file implies `trajectories`. The work is
            also saved as it goes, and after any interruption the same call resumes.

    Returns:
        Each observable on (replica, time), with all that `repeat` needs in the attributes.
    """
    options: dict[str, Any] = {"time": time, "steps": steps, "dt": dt, "burn_in": burn_in}
    options |= {"replicas": replicas, "observe": observe, "method": method, "start": start}
    options |= {"record_every": record_every, "trajectories": trajectories, "seed": seed}
    how: dict[str, Any] = {"check_step": check_step, "workers": workers, "progress": progress}
    with simulation(model, n, options, None if out is None else Path(out), **how) as run:
        return run


@contextmanager
def simulation(
    model: Model,
    n: Any,
    options: Mapping[str, Any],
    out: Path | None,
    *,
    check_step: bool,
    workers: Any,
    progress: bool,
    is_averaged: bool = False,
) -> Iterator[xr.Dataset]:
    """The run that `make_plan`'s options give. It is saved after the block, which may print it.

    If it `is_averaged` there, or is to be saved, the memory for that is checked before it begins.
    """
    from langevin_school.runs import storage  # which loads xarray

    is_table = out is not None and out.suffix.lower() == ".csv"
    asked = _planned(model, n, {**options, "trajectories": options["trajectories"] or is_table})
    saving = 1.25 * asked.output_bytes if out and not is_table else 0.0
    later = max(saving, asked.averaging_bytes if is_averaged or check_step else 0.0)
    code = OwnCode.of(model, asked.functions)  # as it is before it has run
    with resumable(asked, code, out, any_seed=options["seed"] is None) as (plan, checkpoints):

        def make(stage: Plan) -> xr.Dataset:
            ensemble = Ensemble(stage, workers, checkpoints, later)
            # The check at half the step, which is twice the work, is sure to follow.
            times = 3 if check_step and stage is plan else 1
            return as_dataset(stage, _completed(ensemble, times, progress))

        run = at_a_sound_step(plan, make) if check_step else make(plan)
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
    model: Model, n: Any, options: Mapping[str, Any], workers: Any
) -> tuple[Plan, Summary]:
    """What `summarize` makes of a run that nobody will look at otherwise, with a progress bar.

    It makes no dataset, since loading xarray would be a third of the time of a short run.
    """
    plan = _planned(model, n, options)
    output = _completed(Ensemble(plan, workers, later=plan.averaging_bytes), 1, progress=True)
    _warn_of_doubts(plan, output)
    settled = {name: output[name][:, plan.first_settled :] for name in plan.observe}
    series = {
        name: Series(settled[name], each.range_among(plan.n), each.of_path)
        for name, each in plan.measures.items()
    }
    return plan, summary_of(series)


def _planned(model: Model, n: Any, options: Mapping[str, Any]) -> Plan:
    plan = make_plan(model, n, **options)
    plan.default_step  # noqa: B018 - its trial run refuses a model that cannot be run
    return plan


def _completed(ensemble: Ensemble, times: int, progress: bool) -> dict[str, Array]:
    """Its records. The time left is told for so many `times` its work."""
    plan, name = ensemble.plan, ensemble.plan.model.name
    steps = plan.steps * plan.replicas
    if ensemble.steps_done and progress:
        note(f"{name}: resumed at {ensemble.steps_done / steps:.0%}, with the seed {plan.seed}")
    left, threads = times * steps - ensemble.steps_done, local_threads(ensemble.threads)
    with progress_bar(name, left, progress, work=plan.work * left / steps / threads) as report:
        return ensemble.completed(report)


def _warn_of_doubts(plan: Plan, run: Mapping[Any, Any]) -> None:
    plan.warn_of_long_step()
    for name in plan.observe:
        if plan.measures[name].undefined and (share := np.isnan(np.asarray(run[name])).mean()):
            warn(
                f"{name} is NaN in {share:.1%} of the records, where "
                f"{plan.measures[name].undefined}; averages leave those out"
            )

"""An ensemble of replicas, as a labelled dataset."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from langevin_school.core import checks
from langevin_school.core.arrays import Array
from langevin_school.core.errors import warn
from langevin_school.models import provenance
from langevin_school.models.base import Model
from langevin_school.observables.own import Observe
from langevin_school.observables.registry import attributes_of
from langevin_school.runs import pool
from langevin_school.runs.own_code import OwnCode
from langevin_school.runs.plan import Plan, make_plan
from langevin_school.runs.replica import Runner, empty_output
from langevin_school.runs.step_check import at_a_sound_step

SETTINGS = ("n", "dt", "steps", "record_every", "burn_in", "replicas", "method")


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
        progress: Show a progress bar.

    Returns:
        Each observable on (replica, time), with all that `repeat` needs in the attributes.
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

    code = OwnCode.of(model, plan.functions)  # as it is before it has run

    def make(plan: Plan) -> xr.Dataset:
        with pool.progress_bar(model.name, plan.steps * plan.replicas, progress) as report:
            return as_dataset(plan, execute(plan, workers, report))

    run = at_a_sound_step(plan, make) if check_step else make(plan)
    if code:
        run.attrs["code"] = code.digest
    if not model.is_discrete:
        run.attrs["default_dt"] = plan.default_step
    replace(plan, dt=run.attrs["dt"]).warn_of_long_step()
    for name in plan.observe:
        if plan.measures[name].undefined and (share := np.isnan(run[name].values).mean()):
            warn(
                f"{name} is NaN in {share:.1%} of the records, where "
                f"{plan.measures[name].undefined}; averages leave those out"
            )
    return run


def execute(plan: Plan, workers: int | None, report: pool.Tick) -> dict[str, Array]:
    """What each replica of the plan records, on (replica, time, ...)."""
    workers = min(pool.worker_count(workers), plan.replicas)
    working = workers * plan.working_bytes
    if working > plan.output_bytes:
        mend = "use fewer fish or workers" + (", or another method" * (plan.method == "sdeint"))
    else:
        mend = "record less often (record_every), or use fewer replicas"
        mend += ", or drop the trajectories" * plan.trajectories
    checks.fits_in_memory("this run", working + plan.output_bytes, mend)
    output, runner = empty_output(plan, plan.replicas), Runner(plan)

    def work(replica: int, tick: pool.Tick) -> None:
        runner.run(replica, {name: array[replica] for name, array in output.items()}, tick)

    pool.run_all(work, range(plan.replicas), workers, report)
    return output


def as_dataset(plan: Plan, output: dict[str, Array]) -> xr.Dataset:
    """Label a plan's output, and attach the plan."""
    variables: dict[str, Any] = {
        name: (("replica", "time"), output[name], attributes_of(name, plan.measures[name]))
        for name in plan.observe
    }
    coordinates: dict[str, Any] = {
        "replica": np.arange(plan.replicas),
        "time": plan.recorded_steps * plan.dt,
    }
    if plan.trajectories:
        for name, unit in (("position", "length"), ("velocity", "length/time")):
            variables[name] = (("replica", "time", "fish", "axis"), output[name], {"units": unit})
    if not isinstance(plan.start, str):
        variables["start_position"] = (("fish", "axis"), plan.start.x.T)
        variables["start_velocity"] = (("fish", "axis"), plan.start.v.T)
    if plan.trajectories or not isinstance(plan.start, str):
        coordinates["axis"] = list(plan.model.axes)
    attributes = {
        **provenance.header("run", plan.model),
        **{name: getattr(plan, name) for name in SETTINGS},
        "observe": ",".join(plan.observe),
        "start": plan.start if isinstance(plan.start, str) else "arrays",
        "seed": str(plan.seed),  # netCDF has no integer long enough for every seed
    }
    if plan.functions:
        attributes["functions"] = ",".join(plan.functions)
    return xr.Dataset(variables, coordinates, attributes)

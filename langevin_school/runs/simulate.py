"""An ensemble of replicas, as a labelled dataset."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from langevin_school.core import checks
from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError, warn
from langevin_school.core.results import own_observables
from langevin_school.models import provenance
from langevin_school.models.base import Model
from langevin_school.observables import own
from langevin_school.observables.own import Functions, Observe
from langevin_school.observables.registry import attributes_of
from langevin_school.runs import pool
from langevin_school.runs.own_code import OwnCode
from langevin_school.runs.plan import Plan, as_observe, make_plan
from langevin_school.runs.replica import Runner, empty_output
from langevin_school.runs.step_check import at_a_sound_step

_SETTINGS = ("n", "dt", "steps", "record_every", "burn_in", "replicas", "method")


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
        **{name: getattr(plan, name) for name in _SETTINGS},
        "observe": ",".join(plan.observe),
        "start": plan.start if isinstance(plan.start, str) else "arrays",
        "seed": str(plan.seed),  # netCDF has no integer long enough for every seed
    }
    if plan.functions:
        attributes["functions"] = ",".join(plan.functions)
    if not plan.model.is_discrete:
        attributes["default_dt"] = plan.default_step
    return xr.Dataset(variables, coordinates, attributes)


def _settings_of(run: xr.Dataset) -> dict[str, Any]:
    provenance.require(run, "run")
    if "model" not in run.attrs:
        raise InputError("these data came from outside, with no fish and no model to run again")
    names = (*_SETTINGS, "observe", "start", "seed")
    provenance.require(run, "run", *names)
    settings = {name: run.attrs[name] for name in names}
    if "start_position" in run and "start_velocity" in run:
        settings["start"] = (run["start_position"].values, run["start_velocity"].values)
    return settings


def _same_functions(run: xr.Dataset, observe: Observe) -> Functions:
    given = {} if observe is None else own.chosen(observe, run.attrs["observe"].split(","))[1]
    for name in given:
        checks.choice("function of this run", name, own_observables(run))
    for name in own_observables(run):
        if name not in given:
            raise InputError(
                f"{name} was measured by your own function, which a result does not hold: write "
                f"repeat(run, observe={{{name!r}: function}})"
            )
    return given


def _same_model(run: xr.Dataset, model: Model | None) -> Model:
    """The model that made the run: the one that is given, once checked, or a built-in one."""
    made_by = str(run.attrs.get("model_class", ""))
    if model is None and made_by:
        raise InputError(
            f"this run came from your own class {made_by!r}, which a result does not hold: write "
            "repeat(run, model=...)"
        )
    if model is None:
        return provenance.model_of(run)
    if not isinstance(model, Model):
        raise InputError(f"model must be a model, not {checks.shown(model)}")
    # A class may since have moved to another file, so only its own name is compared.
    header = provenance.header("run", model)
    then, now = (
        (each["model"], str(each.get("model_class", "")).rpartition(".")[2])
        for each in (run.attrs, header)
    )
    if then != now:
        raise InputError(f"this run came from {then[1] or then[0]}, not from {now[1] or now[0]}")
    stored, given = (json.loads(str(each["parameters"])) for each in (run.attrs, header))
    for name, value in stored.items():
        if given.get(name) != value:
            raise InputError(f"this run had {name}={value!r}, not {given.get(name)!r}")
    return model


def repeat(
    run: xr.Dataset,
    *,
    model: Model | None = None,
    observe: Observe = None,
    workers: int | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """Run again what `simulate` ran to make `run`, from the settings that it carries.

    Args:
        run: What `simulate` returned, or `load` read.
        model, observe: A result holds no code. If your own class or your own observables made the
            run, give them again. There is a warning if their code has changed since.
        workers, progress: As for `simulate`.

    Returns:
        The same numbers, on the same machine and releases.
    """
    settings: dict[str, Any] = _settings_of(run) | {"trajectories": "position" in run}
    model, functions = _same_model(run, model), _same_functions(run, observe)
    settings["observe"] = as_observe(settings["observe"].split(","), functions)
    again = simulate(model, **settings, workers=workers, progress=progress)
    if again.attrs.get("code") != run.attrs.get("code"):
        warn("your code, or a value that it uses, has changed since this run was made")
    return again


def with_fish(run: xr.Dataset) -> xr.Dataset:
    """The first replica's trajectories. A run that did not store them is run again for them."""
    if "position" not in run:
        if "polarization_vector" in run:
            raise InputError("a polarization series has no fish to draw")
        settings = _settings_of(run)
        kept = [name for name in settings["observe"].split(",") if name not in own_observables(run)]
        replica, last = int(run["replica"].values.flat[0]), float(run["time"].values.flat[-1])
        steps = max(1, round(last / run.attrs["dt"]))
        changes: dict[str, Any] = {
            "steps": steps,
            "record_every": -(-steps // 500),
            "burn_in": 0,
            "replicas": 1,
            "observe": kept or None,
        }
        plan = make_plan(provenance.model_of(run), **settings | changes, trajectories=True)
        checks.fits_in_memory("the trajectories", plan.output_bytes, "draw a smaller school")
        output = empty_output(plan, 1)
        Runner(plan).run(replica, {k: array[0] for k, array in output.items()}, lambda steps: None)
        run = as_dataset(plan, output)
    return run.isel(replica=0) if "replica" in run.dims else run

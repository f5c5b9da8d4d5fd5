"""Making a run again from the settings that it carries."""

import json
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from langevin_school.core import checks
from langevin_school.core.documents import Attributes
from langevin_school.core.errors import InputError, warn
from langevin_school.core.results import own_observables
from langevin_school.core.state import POSITION, VELOCITY
from langevin_school.models import provenance
from langevin_school.models.base import Model
from langevin_school.observables import own
from langevin_school.observables.own import Functions, Observe
from langevin_school.runs.ensemble import as_dataset
from langevin_school.runs.executors.progress import progress_bar
from langevin_school.runs.plan import FINE_STRIDE, SETTINGS, as_observe, make_plan
from langevin_school.runs.replica import Runner, empty_output
from langevin_school.runs.simulate import simulate
from langevin_school.runs.summary import settled
from langevin_school.stats.series import defined_mean

_FRAMES_TO_DRAW = 500
_PROBE = 20_000  # steps
_MOST_DECAY = 0.1  # of the autocorrelation, from one record to the next
_SPECTRUM_RECORDS, _SPECTRUM_REPLICAS = 2**17, 16


def _settings_of(run: xr.Dataset) -> Attributes:
    """The arguments of `simulate` that a run carries, but for its observables."""
    provenance.require(run, "run")
    if "model" not in run.attrs:
        raise InputError("these data came from outside, with no fish and no model to run again")
    provenance.require(run, "run", *SETTINGS, "observe", "start", "seed")
    settings = {name: run.attrs[name] for name in (*SETTINGS, "start", "seed")}
    if settings["start"] == "arrays":
        stored = {str(k): each for k, each in run.items() if "time" not in each.dims}
        start = {k[6:]: each.values for k, each in stored.items() if k.startswith("start_")}
        is_pair = set(start) == {POSITION, VELOCITY}
        settings["start"] = (start[POSITION], start[VELOCITY]) if is_pair else start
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
    """Make a run again, from the settings that it carries.

    A result holds no code. So if your own model class or your own observables made the run, you
    must give them again, and there is a warning if their code has changed since.

    Args:
        run: What `simulate` returned, or what `load` read from its file.
        model: The model, if it is of your own class. A built-in one is rebuilt from the run.
        observe: Your own observables, as {name: function}, if the run has any.
        workers: The number of threads; by default one for each core. It changes no number.
        progress: Whether to show a progress bar.

    Returns:
        A new run, as `simulate` gives it. With the same kind of processor and the same releases
        of the libraries, it has the same numbers to the last digit.

    Examples:
        >>> import langevin_school as ls
        >>> run = ls.simulate(ls.Niwa(), 16, time=10)
        >>> ls.repeat(run).equals(run)
        True
    """
    settings = _settings_of(run)
    model, functions = _same_model(run, model), _same_functions(run, observe)
    again = simulate(
        model,
        **settings,
        observe=as_observe(run.attrs["observe"].split(","), functions),
        trajectories=model.state_variables[0].trajectory in run,
        workers=workers,
        progress=progress,
    )
    if again.attrs.get("code") != run.attrs.get("code"):
        warn("your code, or a value that it uses, has changed since this run was made")
    return again


def _first_part(
    run: xr.Dataset, replicas: Sequence[int], steps: int, every: int, **options: Any
) -> xr.Dataset:
    """Run the first `steps` of some replicas again, with a record after each `every` steps."""
    settings = _settings_of(run)
    settings.update({"steps": steps, "record_every": every, "replicas": len(replicas)})
    settings["burn_in"] = min(settings["burn_in"], settings["dt"] * steps / 5)
    plan = make_plan(provenance.model_of(run), **settings, **options)
    plan = replace(plan, horizon=run.attrs["dt"] * run.attrs["steps"])
    checks.fits_in_memory("the trajectories", plan.output_bytes, "draw a smaller school")
    output, runner = empty_output(plan, len(replicas)), Runner(plan)
    with progress_bar("running again", steps * len(replicas), True, plan.work) as report:
        for row, replica in enumerate(replicas):
            own = {name: array[row : row + 1] for name, array in output.items()}
            runner.run(range(replica, replica + 1), own, report)
    return as_dataset(plan, output)


def _replicas(run: xr.Dataset) -> list[int]:
    """The numbers of the run's replicas, which may be a selection from the original ones."""
    return [int(each) for each in run["replica"].values.flat]


def _last_step(run: xr.Dataset) -> int:
    """The step of the run's last record, which is earlier if only a first part was selected."""
    return max(1, round(float(run["time"].values.flat[-1]) / float(run.attrs["dt"])))


def with_trajectories(run: xr.Dataset) -> xr.Dataset:
    """The first replica's trajectories. A run that did not store them is run again for them."""
    if "position" not in run:
        if "polarization_vector" in run:
            raise InputError("a polarization series has no fish to draw")
        _settings_of(run)  # which refuses data from outside
        kept = [
            name for name in run.attrs["observe"].split(",") if name not in own_observables(run)
        ]
        steps = _last_step(run)
        every = math.ceil(steps / _FRAMES_TO_DRAW)
        first = _replicas(run)[:1]
        run = _first_part(run, first, steps, every, observe=kept or None, trajectories=True)
    return run.isel(replica=0) if "replica" in run.dims else run


def with_fine_records(run: xr.Dataset, name: str) -> xr.Dataset:
    """The run, with records close enough together to follow an observable, as its spectrum needs.

    A long run keeps its records far apart, and faster motion is then aliased. The records
    cannot show that, so the first steps are made again with a record at each. If they change too
    much from one of the run's records to the next, a longer part is made with as many as it takes.
    """
    every, variance = run.attrs.get("record_every", 1), float(np.nanvar(settled(run, name)))
    if every <= FINE_STRIDE or not variance or run["time"].values[0]:
        return run
    if "model_class" in run.attrs or name in own_observables(run):
        warn(
            f"the records are {every} steps apart, and your own code cannot be run again for "
            "closer ones: any faster motion shows at a false frequency, unless you give a smaller "
            "record_every"
        )
        return run
    replicas, steps = _replicas(run)[:_SPECTRUM_REPLICAS], _last_step(run)
    (probe,) = settled(_first_part(run, replicas[:1], min(steps, _PROBE), 1, observe=name), name)
    lags = np.unique(np.geomspace(1, max(1, min(every, len(probe) // 4)), 60).astype(int))
    changes = np.array([defined_mean(np.square(probe[k:] - probe[:-k])) for k in lags])
    is_too_far = changes > 2 * variance * _MOST_DECAY
    if not is_too_far.any():
        return run
    stride = int(lags[max(int(is_too_far.argmax()) - 1, 0)])
    steps = min(steps // stride, _SPECTRUM_RECORDS) * stride
    return _first_part(run, replicas, steps, stride, observe=name)

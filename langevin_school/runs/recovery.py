"""Splitting a school or blowing it apart, and timing its return (Zheng et al. 2001, section 5)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from langevin_school.core import checks
from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError, NotApplicableError, warn
from langevin_school.integrators.scheme import scheme_for
from langevin_school.kernels.noise import Stream
from langevin_school.models import provenance
from langevin_school.models.base import Model, State
from langevin_school.models.compiled_agents import unit_vectors
from langevin_school.observables import motion, shape
from langevin_school.observables.frames import Frames
from langevin_school.runs import pool
from langevin_school.runs.ensemble import Ensemble
from langevin_school.runs.grid import values_in
from langevin_school.runs.plan import chosen_seed, make_plan
from langevin_school.runs.progress import local_threads, progress_bar
from langevin_school.stats.threshold import half_point, most_probable

_SETTLE, _APART, _LIMIT = 500, 50, 600  # checks: before the first trial, between two, in one
_PER_SCHOOL = 20  # trials that start from one undisturbed run
_CHECK = 0.1  # the time between checks of a model in continuous time
_LOOSE = 1.2  # times the undisturbed expanse
_BATCH = 48  # checks made at a time


def split(state: State, distance: float, random: np.random.Generator) -> State:
    """A random half goes left and the rest right, all with random headings."""
    dim, n = state.x.shape
    x = state.x.copy()
    x[0] += np.where(random.permutation(n) < n // 2, -0.5, 0.5) * distance
    return State(x, np.linalg.norm(state.v, axis=0) * unit_vectors(random, dim, n))


def flash(state: State, offsets: Array, distance: float) -> State:
    """Every fish moves straight out from the centre, and heads that way."""
    outward = motion.unit(offsets[None])[0]
    return State(state.x + distance * outward, np.linalg.norm(state.v, axis=0) * outward)


@dataclass(frozen=True)
class _Trial:
    model: Model
    kind: str
    criterion: str
    dt: float
    steps: int  # between checks
    checks: int
    expanse: float

    def _recovered(self, frames: Frames) -> np.ndarray:
        if self.criterion == "paper":
            return frames.nearest.max(axis=1) <= self.model.contact
        compact = shape.expanse(frames) <= _LOOSE * self.expanse
        if compact.any():
            compact &= frames.labels(self.model.contact).max(axis=1) == 0
        return compact

    def time(self, before: State, distance: float, stream: Stream) -> float:
        """Until the school has recovered; NaN if it has not within the limit."""
        model, n = self.model, before.x.shape[1]
        if self.kind == "split":
            state = split(before, distance, stream.for_start())
        else:
            state = flash(before, model.frames(before.x[None], before.v[None]).offsets[0], distance)
        stepper = scheme_for(model, n).stepper(state, self.dt, model.methods[0], stream)
        xs, vs = np.empty((2, _BATCH, *state.x.shape))
        for done in range(0, self.checks, _BATCH):
            count = min(_BATCH, self.checks - done)
            stepper.advance(self.steps, xs[:count], vs[:count])
            whole = self._recovered(model.frames(xs[:count], vs[:count]))
            if whole.any():
                return (done + 1 + int(whole.argmax())) * self.steps * self.dt
        return np.nan


def _schools(model: Model, n: int, count: int, dt: float, steps: int, **run: Any) -> Frames:
    """Undisturbed states, well apart in time, in which the school is one group."""
    skipped, workers, progress = _SETTLE // _APART, run.pop("workers"), run.pop("progress")
    plan = make_plan(
        model,
        n,
        dt=dt,
        steps=steps * (_SETTLE + _APART * (_PER_SCHOOL - 1)),
        record_every=steps * _APART,
        replicas=max(8, -(-count // _PER_SCHOOL)),
        observe="groups",
        trajectories=True,
        **run,
    )
    ensemble, work = Ensemble(plan, workers), plan.work / local_threads(workers, plan.replicas)
    with progress_bar("settling", plan.steps * plan.replicas, progress, work) as report:
        output = ensemble.completed(report)
    whole = output["groups"][:, skipped:] == 1
    if whole.mean() < 0.05:
        raise InputError("this school falls apart undisturbed, so it has nothing to recover")
    x, v = (
        output[key][:, skipped:][whole].swapaxes(1, 2).copy() for key in ("position", "velocity")
    )
    return model.frames(x, v)


def recovery(
    model: Model,
    n: int,
    disturbance: str,
    distance: float | Sequence[float] | str,
    *,
    trials: int = 1000,
    limit: float | None = None,
    criterion: str = "compact",
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """Disturb settled schools, and time their recovery.

    Args:
        disturbance: "split" or "flash".
        distance: Its size, or several sizes. `trials` are made at each.
        limit: The longest wait; 600 steps by default, or 60 time units for the niwa model.
        criterion: "compact": one connected group, with an expanse within 1.2 times the undisturbed
            median. "paper": every fish has a neighbour, which is met at once after a split.

    Returns:
        `recovery_time` on (distance, trial), NaN if there was none; `recovered`, the share, and
        `most_probable_time` on distance. With several distances, `critical_distance` on `estimate`
        (value, stderr, low, high): where half recover, by logistic regression.
    """
    first = make_plan(model, n, steps=1)
    if not model.has_fish:
        raise InputError(f"the {model.name} model has no single fish to disturb")
    kind = checks.choice("disturbance", disturbance, ("split", "flash"))
    checks.choice("criterion", criterion, ("compact", "paper"))
    sizes = np.unique(
        [checks.number("distance", d, minimum=0) for d in values_in("distance", distance)]
    )
    trials, seed = checks.whole("trials", trials, minimum=1, maximum=10**7), chosen_seed(seed)
    steps = 1 if model.is_discrete else int(np.ceil(_CHECK / first.dt))
    dt = first.dt if model.is_discrete else _CHECK / steps
    wait = (
        _LIMIT * steps * dt if limit is None else checks.number("limit", limit, minimum=steps * dt)
    )
    checks.fits_in_memory("the recovery times", 16.0 * len(sizes) * trials, "make fewer trials")
    how = {"seed": seed, "workers": workers, "progress": progress}
    schools = _schools(model, first.n, trials, dt, steps, **how)
    expanse = float(np.median(shape.expanse(schools)))
    trial = _Trial(model, kind, criterion, dt, steps, round(wait / (steps * dt)), expanse)
    times = np.empty((len(sizes), trials))

    def work(place: tuple[int, ...], tick: pool.Tick) -> None:
        k, stream = place[1] % len(schools.x), Stream(seed, 1 + place[0], place[1])
        times[place] = trial.time(State(schools.x[k], schools.v[k]), sizes[place[0]], stream)
        tick(1)

    with progress_bar("recovering", times.size, progress) as report:
        pool.run_all(work, np.ndindex(times.shape), pool.worker_count(workers), report)
    variables: dict[str, Any] = {
        "recovery_time": (("distance", "trial"), times, {"units": "time"}),
        "recovered": ("distance", np.isfinite(times).mean(axis=1)),
        "most_probable_time": ("distance", [most_probable(row, steps * dt) for row in times]),
    }
    coordinates: dict[str, Any] = {"distance": sizes}
    if len(sizes) > 1:
        try:
            found = half_point(sizes, np.isfinite(times).sum(axis=1), trials).within(0)
            variables["critical_distance"] = ("estimate", list(vars(found).values()))
            coordinates["estimate"] = list(vars(found))
        except NotApplicableError as reason:
            warn(f"there is no critical distance: {reason}")
    about = {"n": first.n, "disturbance": kind, "criterion": criterion, "limit": wait}
    about |= {"interval": steps * dt, "seed": str(seed)}
    return xr.Dataset(variables, coordinates, provenance.header("recovery", model) | about)

"""Splitting a school or blowing it apart, and timing its return (Zheng et al. 2001, section 5)."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from langevin_school.core import checks
from langevin_school.core.arrays import Array
from langevin_school.core.documents import Variables
from langevin_school.core.errors import InputError, NotApplicableError, warn
from langevin_school.core.state import POSITION, VELOCITY, State, empty_frames
from langevin_school.integrators.registry import scheme_for
from langevin_school.kernels.noise import Stream
from langevin_school.models import provenance
from langevin_school.models.base import Model
from langevin_school.models.named.compiled_agents import unit_vectors
from langevin_school.observables import motion, shape
from langevin_school.observables.frames import Frames
from langevin_school.runs.ensemble import Ensemble
from langevin_school.runs.executors import pool
from langevin_school.runs.executors.progress import progress_bar
from langevin_school.runs.plan import chosen_seed, make_plan
from langevin_school.runs.sweeps.grid import values_in
from langevin_school.stats.threshold import half_point, most_probable

_SETTLE, _APART, _LIMIT = 500, 50, 600  # checks: before the first trial, between two, in one
_PER_SCHOOL = 20  # trials that start from one undisturbed run
_CHECK = 0.1  # the time between checks of a model in continuous time
_MOST_EXPANSE = 1.2  # of a recovered school, in units of the undisturbed expanse
_BATCH = 48  # checks made at a time


def split(state: State, distance: float, random: np.random.Generator) -> State:
    """Move a random half of the particles left and the rest right, all with random headings."""
    dim, n = state.x.shape
    x = state.x.copy()
    x[0] += np.where(random.permutation(n) < n // 2, -0.5, 0.5) * distance
    headings = unit_vectors(random, dim, n)
    return state.having(position=x, velocity=np.linalg.norm(state.v, axis=0) * headings)


def flash(state: State, offsets: Array, distance: float) -> State:
    """Move every particle straight out from the centre, and point it that way."""
    outward = motion.unit(offsets, axis=0)
    speeds = np.linalg.norm(state.v, axis=0)
    return state.having(position=state.x + distance * outward, velocity=speeds * outward)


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
        compact = shape.expanse(frames) <= _MOST_EXPANSE * self.expanse
        if compact.any():
            compact &= frames.labels(self.model.contact).max(axis=1) == 0
        return compact

    def time(self, before: State, distance: float, stream: Stream) -> float:
        """Disturb a school, and return its recovery time: NaN if that is beyond the limit."""
        model, n = self.model, before.x.shape[1]
        if self.kind == "split":
            state = split(before, distance, stream.for_start())
        else:
            state = flash(before, model.frames(n, {POSITION: before.x[None]}).offsets[0], distance)
        scheme, method = scheme_for(model, n), model.methods[0]
        clock = scheme.clock(self.checks * self.steps * self.dt, self.dt, method, None)
        stepper = scheme.stepper([state], self.dt, method, stream, clock)
        room = empty_frames(model.state_variables, n, _BATCH)
        for done in range(0, self.checks, _BATCH):
            states = room.at(slice(self.checks - done))
            stepper.advance(self.steps, states)
            states[POSITION] = model.space(n).wrapped(states.x)
            whole = self._recovered(model.frames(n, states))
            if whole.any():
                return (done + 1 + int(whole.argmax())) * self.steps * self.dt
        return np.nan


def _schools(
    model: Model,
    n: int,
    count: int,
    dt: float,
    steps: int,
    *,
    seed: int,
    workers: int | None,
    progress: bool,
) -> State:
    """Frames of undisturbed fish, well apart in time, in which the school is one group.

    What the whole school shares, such as a predator, is left out, and starts afresh in each trial.
    """
    skipped = _SETTLE // _APART  # records
    plan = make_plan(
        model,
        n,
        dt=dt,
        steps=steps * (_SETTLE + _APART * (_PER_SCHOOL - 1)),
        record_every=steps * _APART,
        replicas=max(8, -(-count // _PER_SCHOOL)),
        observe="groups",
        trajectories=True,
        seed=seed,
    )
    output = Ensemble(plan, workers).completed_with_bar("settling", progress)
    whole = output["groups"][:, skipped:] == 1
    if whole.mean() < 0.05:
        raise InputError("this school falls apart undisturbed, so it has nothing to recover")
    return State(
        (each.name, each.from_shown(output[each.trajectory][:, skipped:][whole]).copy())
        for each in model.state_variables
        if not each.is_shared
    )


def recovery(
    model: Model,
    n: int,
    disturbance: str,
    distance: float | Iterable[float] | str,
    *,
    trials: int = 1000,
    limit: float | None = None,
    criterion: str = "compact",
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """Disturb settled schools, and time their recovery.

    This is the experiment of Zheng et al. (2001), for any model of single fish. Schools are first
    left to settle. Each trial disturbs one that is in a single group, and runs it until it has come
    together again.

    Args:
        model: Any model of single fish.
        n: The number of fish.
        disturbance: "split" moves two random halves of the school apart, and gives every fish a
            random heading. "flash" moves every fish straight out from the centre, and points it
            that way.
        distance: How far apart the halves are moved, or how far out each fish is, in the model's
            units of length. Give one distance, several, or a range "LO:HI:COUNT".
        trials: The number of trials at each distance.
        limit: The longest time to wait. The default is 600 steps of a rule that moves in discrete
            steps, and otherwise 60 units of time.
        criterion: What counts as recovered. With "compact", the school must be one connected group,
            and its expanse, the mean distance of a fish from the centre, must be at most 1.2 times
            the undisturbed median. With "paper", every fish must have a neighbour, which is so at
            once after a split.
        seed: A whole number that fixes the random numbers. By default one is drawn, and is kept in
            the attribute `seed`.
        workers: The number of threads; by default one for each core.
        progress: Whether to show a progress bar.

    Returns:
        A dataset with `recovery_time` on (distance, trial), which is NaN where the school did not
        recover. On distance it has the share that `recovered`, and their `most_probable_time`. With
        several distances, `critical_distance` on `estimate` (value, stderr, low, high) is the one
        from which half recover, by logistic regression. It is left out, with a warning, if the
        trials do not show it.

    Examples:
        >>> import langevin_school as ls
        >>> found = ls.recovery(ls.Zheng(), 30, "flash", 1.0, trials=20, seed=1)
        >>> found["recovery_time"].shape
        (1, 20)
        >>> bool(found["recovered"][0] > 0.5)
        True
    """
    first = make_plan(model, n, steps=1)
    if not model.has_fish:
        raise InputError(f"the {model.name} model has no single fish to disturb")
    if not any(each.name == VELOCITY for each in model.state_variables):
        raise InputError(
            "a disturbance sets velocities, and these particles have none of their own"
        )
    kind = checks.choice("disturbance", disturbance, ("split", "flash"))
    checks.choice("criterion", criterion, ("compact", "paper"))
    sizes = np.unique(
        [checks.number("distance", d, minimum=0) for d in values_in("distance", distance)]
    )
    trials, seed = checks.whole("trials", trials, minimum=1, maximum=10**7), chosen_seed(seed)
    # `steps` are taken between two checks for recovery.
    steps = 1 if model.is_discrete else int(np.ceil(_CHECK / first.dt))
    dt = first.dt if model.is_discrete else _CHECK / steps
    wait = (
        _LIMIT * steps * dt if limit is None else checks.number("limit", limit, minimum=steps * dt)
    )
    checks.fits_in_memory("the recovery times", 16.0 * len(sizes) * trials, "make fewer trials")
    schools = _schools(
        model, first.n, trials, dt, steps, seed=seed, workers=workers, progress=progress
    )
    expanse = float(np.median(shape.expanse(model.frames(first.n, schools))))
    trial = _Trial(model, kind, criterion, dt, steps, round(wait / (steps * dt)), expanse)
    times = np.empty((len(sizes), trials))

    def work(place: tuple[int, ...], tick: pool.Tick) -> None:
        size, attempt = place
        school = schools.at(attempt % schools.count)
        stream = Stream(seed, point=1 + size, replica=attempt)  # the settling was point 0
        times[place] = trial.time(school, sizes[size], stream)
        tick(1)

    with progress_bar("recovering", times.size, progress) as report:
        pool.run_all(work, np.ndindex(times.shape), workers, report)
    variables: Variables = {
        "recovery_time": (("distance", "trial"), times, {"units": "time"}),
        "recovered": ("distance", np.isfinite(times).mean(axis=1)),
        "most_probable_time": ("distance", [most_probable(row, steps * dt) for row in times]),
    }
    coordinates: Variables = {"distance": sizes}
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

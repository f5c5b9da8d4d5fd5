"""Runs that record the noise on the school's velocity, so that its luck can be taken out again.

`stats/control.py` says why that is sound. A model whose kernel cannot record its noise gets plain
averages.
"""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from langevin_school.core.arrays import Array
from langevin_school.integrators.registry import scheme_for
from langevin_school.models.base import Model
from langevin_school.runs.summary import settled
from langevin_school.stats.control import controlled_means, is_steadier, zero_mean_terms


def can_control(model: Model, n: int, method: str | None = None) -> bool:
    return scheme_for(model, n).can_follow_noise(method or model.methods[0])


def components(dim: int) -> list[str]:
    """The observables that make up the school's velocity V.

    Their names are fixed. They do not follow a model's `axes`, which for an SDE are its variables.
    """
    return [f"group_velocity_{axis}" for axis in "xyz"[:dim]]


def noise_between_records(run: xr.Dataset) -> Array:
    """The noise on V, as normal deviates of variance 1, on (replica, interval, axis)."""
    steps = np.diff(run["time"].values) / run.attrs["dt"]  # the last interval may be shorter
    path = run["noise_path"]
    return np.diff(path.values, axis=1) / np.sqrt(path.attrs["bodies"] * steps)[:, None]


def _settled_velocity(run: xr.Dataset, dim: int) -> Array:
    return np.stack([settled(run, name) for name in components(dim)], axis=2)


def _last_noise(run: xr.Dataset, records: int) -> Array:
    """The noise between so many of the last records."""
    noise = noise_between_records(run)
    return noise[:, noise.shape[1] + 1 - records :]


def settled_motion(run: xr.Dataset, dim: int) -> tuple[Array, Array | None]:
    """V after the burn-in, on (replica, time, axis), from a run that has its `components`.

    Also the noise from each of those records to the next, if the run could follow it.
    """
    velocity = _settled_velocity(run, dim)
    return velocity, _last_noise(run, velocity.shape[1]) if "noise_path" in run else None


def along(directions: Array, vectors: Array) -> Array:
    """The parts of some vectors along others, all on (replica, time, axis)."""
    return np.asarray((directions * vectors).sum(axis=2) / np.linalg.norm(directions, axis=2))


def are_moments(means: Array, least: float) -> bool:
    """Whether a series that stays above `least` could have these, on (replica, power from 1 up).

    It must hold with any one replica left out, since a jackknife will take them so.
    """
    without_each = (means.sum(axis=0) - means) / max(len(means) - 1, 1)
    mean, square = without_each.T[:2]
    return bool((mean > least).all() and (square >= mean**2).all())


def controlled_powers(run: xr.Dataset, name: str, powers: Sequence[int], memory: float) -> Array:
    """Each replica's estimate of the mean of each power of an observable, on (replica, power).

    A school that jumps between two states, as near a first-order transition, is unlike the others
    that its multiples were fitted on. They may then add scatter, or give moments that cannot be,
    and plain averages stand.
    """
    series = settled(run, name)[:, :-1]
    fitted = list(dict.fromkeys([1, 2, *powers]))  # the first two show whether the rest are sound
    values = np.stack([series**power for power in fitted], axis=2)
    block = math.ceil(memory / (run.attrs["record_every"] * run.attrs["dt"]))
    velocity = _settled_velocity(run, run["noise_path"].shape[2])
    terms = zero_mean_terms(velocity, _last_noise(run, velocity.shape[1]))
    controlled = controlled_means(values, terms, block)
    plain = values.mean(axis=1)
    is_sound = are_moments(controlled, series.min()) and is_steadier(controlled, plain)
    means = controlled if is_sound else plain
    return means[:, [fitted.index(each) for each in powers]]

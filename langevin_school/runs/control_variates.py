"""Control variates for time averages, from the recorded noise on the group velocity V.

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
from langevin_school.stats.control import controlled_means, has_less_variance, zero_mean_terms


def can_control(model: Model, n: int, method: str | None = None) -> bool:
    return scheme_for(model, n).can_follow_noise(method or model.methods[0])


def components(dim: int) -> list[str]:
    """The names of the observables that are the components of the group velocity V."""
    return [f"group_velocity_{axis}" for axis in "xyz"[:dim]]


def noise_between_records(run: xr.Dataset) -> Array:
    """The noise on V, as normal deviates of variance 1, on (replica, interval, axis).

    With any other variance, the control variates that are made from them would be biased.
    """
    steps = np.diff(run["time"].values) / run.attrs["dt"]  # the last interval may be shorter
    path = run["noise_path"]
    return np.diff(path.values, axis=1) / np.sqrt(path.attrs["bodies"] * steps)[:, None]


def settled_motion(run: xr.Dataset, dim: int) -> tuple[Array, Array | None]:
    """The group velocity V after the burn-in, on (replica, time, axis), and the noise on it.

    The run must have V's `components`. The noise is that from each of those records to the next, or
    None if the run could not record it.
    """
    velocity = np.stack([settled(run, name) for name in components(dim)], axis=2)
    if "noise_path" not in run:
        return velocity, None
    first_settled = run.sizes["time"] - velocity.shape[1]
    return velocity, noise_between_records(run)[:, first_settled:]


def along(directions: Array, vectors: Array) -> Array:
    """The components of `vectors` along `directions`, both on (replica, time, axis)."""
    return np.asarray((directions * vectors).sum(axis=2) / np.linalg.norm(directions, axis=2))


def are_moments(means: Array, least: float) -> bool:
    """Whether `means` could be the moments of a series that stays above `least`.

    They are on (replica, power from 1 up). The test must hold with any one replica left out, since
    a jackknife will take them so.
    """
    leave_one_out = (means.sum(axis=0) - means) / max(len(means) - 1, 1)
    mean, square = leave_one_out.T[:2]
    return bool((mean > least).all() and (square >= mean**2).all())


def controlled_powers(
    run: xr.Dataset, name: str, powers: Sequence[int], correlation_time: float
) -> Array:
    """Control-variate estimates of the means of an observable's powers, on (replica, power).

    A replica that jumps between two states, as near a first-order transition, is unlike the others,
    on which its coefficients were fitted. The control variates may then add scatter, or give
    impossible moments, and plain averages are returned instead.
    """
    series = settled(run, name)[:, :-1]
    fitted = list(dict.fromkeys([1, 2, *powers]))  # the first two show whether the rest are sound
    values = np.stack([series**power for power in fitted], axis=2)
    block = math.ceil(correlation_time / (run.attrs["record_every"] * run.attrs["dt"]))
    velocity, noise = settled_motion(run, run["noise_path"].shape[2])
    assert noise is not None
    controlled = controlled_means(values, zero_mean_terms(velocity, noise), block)
    plain = values.mean(axis=1)
    is_sound = are_moments(controlled, series.min()) and has_less_variance(controlled, plain)
    means = controlled if is_sound else plain
    return means[:, [fitted.index(each) for each in powers]]

"""Runs that record the noise on the school's velocity, so that its luck can be taken out again.

`stats/control.py` says why that is sound. A model whose kernel cannot record its noise gets plain
averages.
"""

import math
from typing import Any

import numpy as np
import xarray as xr

from langevin_school.core.arrays import Array
from langevin_school.integrators.scheme import scheme_for
from langevin_school.models.base import Model
from langevin_school.runs.budget import BURN_IN, Budget, replica_means
from langevin_school.runs.summary import settled
from langevin_school.stats.control import controlled_means, zero_mean_terms

_FINER = 7  # times the usual number of records: V should change little between two


def can_control(model: Model, n: int) -> bool:
    return scheme_for(model, n).can_follow_noise(model.methods[0])


def noise_between_records(run: xr.Dataset) -> Array:
    """The noise on V, as normal deviates of variance 1, on (replica, interval, axis)."""
    deviates = run.attrs["n"] * run.attrs["record_every"]
    return np.diff(run["noise_path"].values, axis=1) / math.sqrt(deviates)


def the_better(controlled: Array, plain: Array) -> Array:
    """Of two estimates of <V^2> and <V^4>, each on (replica, moment).

    A school that jumps between two states, as near a first-order transition, is unlike the others
    that its multiples were fitted on. They may then add scatter, or give moments that cannot be.
    """
    without_each = controlled.sum(axis=0) - controlled  # as a jackknife will take them
    second, fourth = without_each.T / max(len(controlled) - 1, 1)
    is_possible = (second > 0).all() and (fourth >= second**2).all()
    return (
        controlled if is_possible and (controlled.var(axis=0) < plain.var(axis=0)).all() else plain
    )


def square_moments(budget: Budget, model: Model, n: int, memory: float, **sampling: Any) -> Array:
    """Each replica's estimate of <V^2> and <V^4>. `sampling` is that of `Budget.stationary`."""
    if not can_control(model, n):
        run = budget.stationary(model, n, memory=memory, observe="group_speed_sq", **sampling)
        return replica_means(run, "group_speed_sq", 1, 2)
    names = [f"group_velocity_{axis}" for axis in model.axes]
    sampling |= {"memory": memory / _FINER, "burn_in": BURN_IN * memory, "follows_noise": True}
    run = budget.stationary(model, n, observe=names, **sampling)
    velocity = np.stack([settled(run, name) for name in names], axis=2)
    noise = noise_between_records(run)[:, 1 - velocity.shape[1] :]
    square = np.square(velocity[:, :-1]).sum(axis=2)
    block = math.ceil(memory / (run.attrs["record_every"] * run.attrs["dt"]))
    values = np.stack([square, square**2], axis=2)
    controlled = controlled_means(values, zero_mean_terms(velocity, noise), block)
    return the_better(controlled, values.mean(axis=1))

"""The part of the plane on which an equation in two variables is solved."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import product

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import DivergenceError, NotApplicableError
from langevin_school.integrators.sde_trial import trial_of
from langevin_school.models.sde import SDE
from langevin_school.models.sde_domain import Range, confinement, moved
from langevin_school.models.sde_fixed_points import resting_places
from langevin_school.theory.sde.axis import Axis
from langevin_school.theory.sde.plane import Plane

_SPILL = 1e-5  # the share that may lie at an end that we cut off
_WIDENINGS = 6


def _origin(model: SDE, k: int, ends: Range, states: Array) -> float | None:
    """A low end that the variable nears but never reaches, as under x dW. It needs a log axis.

    An end at which drift and noise both vanish in any other way is refused.
    """
    coefficients, found = model.coefficients, None
    for side, end in enumerate(ends):
        if end.kind != "wall":
            continue
        gap = np.abs(states[k] - end.place).max() * (1, -1)[side]
        near, nearer = (moved(states, k, end.place + share * gap) for share in (1e-6, 1e-9))
        noises = [coefficients.diffusion(y)[k, k].max() for y in (near, nearer)]
        pushes = [np.abs(coefficients.drift(y)[k]).max() for y in (near, nearer)]
        if noises[1] > noises[0] / 2 or pushes[1] > pushes[0] / 2:
            continue
        if side == 1 or noises[1] > 2e-6 * noises[0]:
            raise NotApplicableError(
                f"{model.variables[k]} never leaves {end.place:g} once it is there, so a "
                "stationary distribution is not solved for"
            )
        found = end.place
    return found


def _first_axis(model: SDE, k: int, states: Array) -> Axis:
    """It spans the states, and half as much again on either side."""
    ends = confinement(model.coefficients, model.ranges, model.default_start, k)
    origin, values = _origin(model, k, ends, states), states[k]
    limits = [end.place for end in ends]
    if origin is not None:
        if values.min() <= origin + 1e-12 * (values.max() - origin):
            raise NotApplicableError(f"runs end up at {model.variables[k]} = {origin:g}")
        values, limits = np.log(values - origin), [-np.inf, np.log(limits[1] - origin)]
    span = float(np.ptp(values))
    if not span > 1e-9 * np.abs(values).max():
        raise NotApplicableError(f"no noise reaches {model.variables[k]}: leave out its equation")
    low, high = max(values.min() - span / 3, limits[0]), min(values.max() + span / 3, limits[1])
    if any(end.kind == "cliff" and end.place in (low, high) for end in ends):
        raise NotApplicableError("runs come near to where the equations stop being real")
    is_cut = (low > limits[0], high < limits[1])
    return Axis(low, high, float(values.mean()), span / 2, is_cut, origin)


def _widened(model: SDE, k: int, axis: Axis, side: int, factor: float) -> Axis:
    end = confinement(model.coefficients, model.ranges, model.default_start, k)[side]
    limit, place = axis.place(end.place), (axis.low, axis.high)[side]
    place = (max, min)[side](axis.centre + factor * (place - axis.centre), limit)
    if place == limit and end.kind == "cliff":
        raise NotApplicableError("runs come near to where the equations stop being real")
    return ending_at(axis, side, place, is_cut=place != limit)


def ending_at(axis: Axis, side: int, place: float, is_cut: bool) -> Axis:
    if side == 0:
        return replace(axis, low=place, is_cut=(is_cut, axis.is_cut[1]))
    return replace(axis, high=place, is_cut=(axis.is_cut[0], is_cut))


@lru_cache(maxsize=64)
def _least_box(model: SDE, also: tuple[float, ...]) -> Sequence[Axis]:
    """Axes that hold the stationary state, and the state `also` if that is given.

    A short run says where to begin. Each end is then moved out until next to nothing lies there.
    """
    try:
        visited = trial_of(model).states
    except DivergenceError as error:
        raise NotApplicableError(str(error)) from None
    if visited.shape[1] == 1:
        raise NotApplicableError("there is no stationary distribution, as runs grow without bound")
    others = resting_places(model.coefficients, model.fixed_points)
    states = np.column_stack([visited, *others, np.array(also or model.default_start)])
    axes = [_first_axis(model, k, states) for k in (0, 1)]
    for _ in range(_WIDENINGS):
        plane = Plane(model.coefficients, axes, 1.0)
        cut = [(k, side) for k in (0, 1) for side in (0, 1) if axes[k].is_cut[side]]
        spilt = [end for end in cut if not plane.spill(*end) < _SPILL]
        if not spilt:
            return axes
        for k, side in spilt:
            axes[k] = _widened(model, k, axes[k], side, 1.4)
    raise NotApplicableError(
        f"no grid holds the distribution of {model.variables[spilt[0][0]]}: its tail is heavy, it "
        "spreads very slowly, or it never becomes stationary"
    )


def box_for(model: SDE, fineness: float, also: tuple[float, ...] = ()) -> list[Axis]:
    """The box grows with the fineness, so that what depends on its size does not converge."""
    axes = list(_least_box(model, also))
    for k, side in product((0, 1), (0, 1)):
        if axes[k].is_cut[side]:
            axes[k] = _widened(model, k, axes[k], side, (2 * fineness) ** 0.15)
    return axes

"""The registry of built-in observables, with their units, ranges and needs."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from langevin_school.core import checks
from langevin_school.core.arrays import Array
from langevin_school.core.documents import Attributes
from langevin_school.core.errors import InputError
from langevin_school.observables import grouping, motion, shape
from langevin_school.observables.frames import Frames

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Observable:
    """A function that gives one number for each frame, and what it needs."""

    measure: Callable[[Frames], Array]
    unit: str
    range: tuple[float, float]  # the least and greatest possible values
    needs_positions: bool = False
    needs_fish: bool = True  # False if the mean velocity is enough
    least_dim: int = 0
    needs_velocities: bool = True
    needs_body: bool = False  # True if it needs to know the length of a fish
    of_path: bool = False  # True if it is one number for all the frames of a run
    undefined: str = ""  # the condition under which it is NaN, if any
    most_among: Callable[[int], float] | None = None  # its greatest value for a number of fish
    from_sums: str = ""  # the kind of `Frames.summed` that it reads, if it reads nothing else
    reads: tuple[str, ...] = ()  # the variables that it needs, of those that may be derived
    is_rate: bool = False  # True if it is the slope of `measure` from one record to the next

    def range_among(self, n: int | None) -> tuple[float, float]:
        low, high = self.range
        return low, self.most_among(n) if self.most_among and n else high


_ANY, _NOT_NEGATIVE, _UP_TO_ONE = (-math.inf, math.inf), (0.0, math.inf), (0.0, 1.0)


_of_velocities = partial(Observable, from_sums="velocities")
_of_headings = partial(Observable, from_sums="headings")


def _component(axis: int) -> Observable:
    measure = partial(motion.group_velocity, axis=axis)
    return _of_velocities(measure, "length/time", _ANY, needs_fish=False, least_dim=axis + 1)


_of_positions = partial(Observable, needs_positions=True, needs_velocities=False)
_with_body = partial(_of_positions, needs_body=True)
_in_groups = partial(
    Observable, needs_positions=True, needs_body=True, undefined="there is no group"
)

OBSERVABLES = {
    "group_speed": _of_velocities(
        motion.group_speed, "length/time", _NOT_NEGATIVE, needs_fish=False
    ),
    "group_speed_sq": _of_velocities(
        motion.group_speed_sq, "length^2/time^2", _NOT_NEGATIVE, needs_fish=False
    ),
    "group_velocity_x": _component(0),
    "group_velocity_y": _component(1),
    "group_velocity_z": _component(2),
    "velocity_variance": _of_velocities(motion.velocity_variance, "length^2/time^2", _NOT_NEGATIVE),
    "polarization": _of_headings(motion.polarization, "1", _UP_TO_ONE),
    "angular_deviation": Observable(motion.angular_deviation, "degrees", (0.0, 180.0)),
    "speed": _of_headings(motion.speed, "length/time", _NOT_NEGATIVE),
    "speed_sq": _of_velocities(motion.speed_sq, "length^2/time^2", _NOT_NEGATIVE),
    "size_sq": _of_positions(shape.size_sq, "length^2", _NOT_NEGATIVE, from_sums="positions"),
    "expanse": _of_positions(shape.expanse, "length", _NOT_NEGATIVE),
    "spread": _of_positions(shape.spread, "length", _NOT_NEGATIVE),
    "compactness": _of_positions(
        shape.compactness, "1/length", _NOT_NEGATIVE, undefined="all fish coincide"
    ),
    "nnd": _of_positions(shape.nnd, "length", _NOT_NEGATIVE),
    "milling": _of_positions(shape.milling, "1", _UP_TO_ONE, needs_velocities=True, least_dim=2),
    "mobility": _of_positions(shape.mobility, "length", _NOT_NEGATIVE, of_path=True),
    "collisions": _with_body(shape.collisions, "1", _NOT_NEGATIVE, most_among=lambda n: n - 1),
    "groups": _with_body(grouping.groups, "1", (1.0, math.inf), most_among=lambda n: n),
    "stragglers": _with_body(grouping.stragglers, "1", _NOT_NEGATIVE, most_among=lambda n: n),
    "polarity": _in_groups(grouping.polarity, "1", (-1.0, 1.0)),
    "speed_in_groups": _in_groups(grouping.speed_in_groups, "length/time", _NOT_NEGATIVE),
}


def attributes_of(name: str, observable: Observable) -> Attributes:
    """An observable's attributes in a result. One outside the registry stores its `range` too."""
    own = {} if OBSERVABLES.get(name) is observable else {"range": np.array(observable.range)}
    return {"units": observable.unit, **own}


def built_in(variable: "xr.DataArray") -> Observable | None:
    """The registry's entry for a result's variable, or None. Its name alone does not tell."""
    return None if "range" in variable.attrs else OBSERVABLES.get(str(variable.name))


def range_of(variable: "xr.DataArray", n: int | None = None) -> tuple[float, float]:
    """The least and greatest value that a result's variable can have, among `n` fish."""
    each = built_in(variable)
    low, high = each.range_among(n) if each else variable.attrs.get("range", _ANY)
    return low, high


def is_one_number(variable: "xr.DataArray") -> bool:
    """Whether a run's variable is one number for the whole run, repeated in every record."""
    each = built_in(variable)
    return each is not None and each.of_path


def names_in(observe: object) -> tuple[str, ...]:
    """Check and list the names of observables, given as a sequence or as text with commas."""
    listed = checks.names("observe", observe)
    names = tuple(dict.fromkeys(checks.choice("observable", name, OBSERVABLES) for name in listed))
    if not names:
        raise InputError("observe must name at least one observable")
    return names

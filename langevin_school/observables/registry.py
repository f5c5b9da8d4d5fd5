"""The observables by name."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from langevin_school import checks
from langevin_school.arrays import Array
from langevin_school.errors import InputError
from langevin_school.observables import grouping, motion, shape
from langevin_school.observables.frames import Frames


@dataclass(frozen=True)
class Observable:
    """A function that gives one number for each frame, and what it needs."""

    measure: Callable[[Frames], Array]
    unit: str
    needs_positions: bool = False
    needs_fish: bool = True  # False if the mean velocity is enough
    least_dim: int = 1
    needs_velocities: bool = True
    needs_body: bool = False  # True if it needs to know the length of a fish
    of_path: bool = False  # True if it is one number for all the frames of a run
    needs_predator: bool = False
    undefined: str = ""  # when it is NaN, if it ever is


def _component(axis: int) -> Observable:
    measure = partial(motion.group_velocity, axis=axis)
    return Observable(measure, "length/time", needs_fish=False, least_dim=axis + 1)


_placed = partial(Observable, needs_positions=True, needs_velocities=False)
_in_groups = partial(
    Observable, needs_positions=True, needs_body=True, undefined="there is no group"
)

OBSERVABLES = {
    "group_speed": Observable(motion.group_speed, "length/time", needs_fish=False),
    "group_speed_sq": Observable(motion.group_speed_sq, "length^2/time^2", needs_fish=False),
    "group_velocity_x": _component(0),
    "group_velocity_y": _component(1),
    "group_velocity_z": _component(2),
    "velocity_variance": Observable(motion.velocity_variance, "length^2/time^2"),
    "polarization": Observable(motion.polarization, "1"),
    "angular_deviation": Observable(motion.angular_deviation, "degrees"),
    "speed": Observable(motion.speed, "length/time"),
    "size_sq": _placed(shape.size_sq, "length^2"),
    "expanse": _placed(shape.expanse, "length"),
    "spread": _placed(shape.spread, "length"),
    "compactness": _placed(shape.compactness, "1/length", undefined="all fish coincide"),
    "nnd": _placed(shape.nnd, "length"),
    "milling": _placed(shape.milling, "1", needs_velocities=True, least_dim=2),
    "mobility": _placed(shape.mobility, "length", of_path=True),
    "collisions": _placed(shape.collisions, "1", needs_body=True),
    "groups": _placed(grouping.groups, "1", needs_body=True),
    "stragglers": _placed(grouping.stragglers, "1", needs_body=True),
    "polarity": _in_groups(grouping.polarity, "1"),
    "speed_in_groups": _in_groups(grouping.speed_in_groups, "length/time"),
    "predator_x": _placed(partial(shape.predator, axis=0), "length", needs_predator=True),
    "predator_y": _placed(partial(shape.predator, axis=1), "length", needs_predator=True),
}


def names_in(observe: object) -> tuple[str, ...]:
    """Checked names, from a sequence or from text with commas."""
    listed = [word.strip() for word in observe.split(",")] if isinstance(observe, str) else observe
    if not isinstance(listed, Iterable):
        raise InputError(f"observe must be names of observables, not {checks.shown(observe)}")
    names = tuple(dict.fromkeys(checks.choice("observable", name, OBSERVABLES) for name in listed))
    if not names:
        raise InputError("observe must name at least one observable")
    return names

"""The observables by name."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from langevin_school.arrays import Array
from langevin_school.observables import motion, shape
from langevin_school.observables.frames import Frames


@dataclass(frozen=True)
class Observable:
    """A function that gives one number for each frame, and what it needs."""

    measure: Callable[[Frames], Array]
    unit: str
    needs_positions: bool = False
    needs_fish: bool = True  # False if the mean velocity is enough
    least_dim: int = 1
    needs_predator: bool = False
    undefined: str = ""  # when it is NaN, if it ever is


def _component(axis: int) -> Observable:
    measure = partial(motion.group_velocity, axis=axis)
    return Observable(measure, "length/time", needs_fish=False, least_dim=axis + 1)


OBSERVABLES = {
    "group_speed": Observable(motion.group_speed, "length/time", needs_fish=False),
    "group_speed_sq": Observable(motion.group_speed_sq, "length^2/time^2", needs_fish=False),
    "group_velocity_x": _component(0),
    "group_velocity_y": _component(1),
    "group_velocity_z": _component(2),
    "velocity_variance": Observable(motion.velocity_variance, "length^2/time^2"),
    "polarization": Observable(motion.polarization, "1"),
    "size_sq": Observable(shape.size_sq, "length^2", needs_positions=True),
}

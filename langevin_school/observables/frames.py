"""What an observable is given."""

from dataclasses import dataclass
from functools import cached_property

from langevin_school.arrays import Array


@dataclass(frozen=True)
class Frames:
    """Positions `x` and velocities `v`, each on (frame, axis, fish).

    Frames come in blocks only to spread the cost of a call. Each is measured alone.
    """

    x: Array
    v: Array
    box: float = 0.0  # the side of the periodic box, or 0 in open water
    link: float = 5.0  # fish within this distance are in one group
    body: float = 1.0  # the length of a fish
    predator: Array | None = None  # on (frame, axis)

    @cached_property
    def group_velocity(self) -> Array:
        """The mean velocity V, on (frame, axis)."""
        return self.v.mean(axis=2)

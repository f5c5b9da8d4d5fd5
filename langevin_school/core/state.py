"""The state of a group of particles, as named variables."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from langevin_school.core.arrays import Array

POSITION, VELOCITY, SPECIES = "position", "velocity", "species"


def within_one_turn(angles: Array) -> Array:
    """The same angles, from -pi to pi."""
    return angles - 2 * np.pi * np.rint(angles / (2 * np.pi))


@dataclass(frozen=True)
class Variable:
    """One named part of a state: a number for each particle, or a vector of so many `axes`.

    Inside the package the particles lie along an array's last dimension. Users see the axes last.
    """

    name: str
    axes: int = 0
    unit: str = "1"
    range: tuple[float, float] = (-math.inf, math.inf)
    is_shared: bool = False  # True if the whole group has one value, as it has one predator
    is_constant: bool = False  # True if it follows from the parameters, and no step changes it
    is_angle: bool = False  # True if its period is 2 pi. A state counts its whole turns too.

    def shape(self, n: int) -> tuple[int, ...]:
        """The shape of its array in the state of `n` particles."""
        return (*[self.axes] * bool(self.axes), 1 if self.is_shared else n)

    @property
    def dims(self) -> tuple[str, ...]:
        """The dimensions of the array that a user sees."""
        return (*["fish"] * (not self.is_shared), *["axis"] * bool(self.axes))

    def shown_shape(self, n: int) -> tuple[int, ...]:
        """The shape of the array that a user sees."""
        return self.shape(n)[::-1][self.is_shared :]

    def shown(self, values: Array) -> Array:
        """Its values as a user sees them. Any leading dimensions are kept."""
        values = within_one_turn(values) if self.is_angle else values
        if self.is_shared:
            return values[..., 0]
        return values.swapaxes(-1, -2) if self.axes else values

    def from_shown(self, values: Array) -> Array:
        """A view of the values that a user gave, as a state holds them."""
        if self.is_shared:
            return values[..., None]
        return values.swapaxes(-1, -2) if self.axes else values

    @property
    def plural(self) -> str:
        """What a message calls its values."""
        usual = {POSITION: "positions", VELOCITY: "velocities"}
        return usual.get(self.name, f"values of {self.name}")

    @property
    def trajectory(self) -> str:
        """The name of its records in a run. Its own name is taken by its mean."""
        return self.name if self.name in (POSITION, VELOCITY) else f"{self.name}_trajectory"


def position_and_velocity(dim: int) -> tuple[Variable, Variable]:
    return Variable(POSITION, dim, "length"), Variable(VELOCITY, dim, "length/time")


class State(dict[str, Array]):
    """The array of each variable, by name. Several frames have one more dimension in front."""

    @property
    def x(self) -> Array:
        return self[POSITION]

    @property
    def v(self) -> Array:
        return self[VELOCITY]

    @property
    def rows(self) -> Array:
        """All the components of all the variables, on (row, particle)."""
        return np.vstack(list(self.values()))

    @property
    def count(self) -> int:
        """The number of frames, if it holds several."""
        return len(next(iter(self.values())))

    def having(self, **changes: Array) -> "State":
        """The same state, but for these variables."""
        return State(self, **changes)

    def from_rows(self, rows: Array) -> "State":
        """A state of the same variables, whose arrays are views of these `rows`."""
        state, first = State(), 0
        for name, values in self.items():
            count = math.prod(values.shape[:-1])
            state[name] = rows[first : first + count] if values.ndim > 1 else rows[first]
            first += count
        return state

    def at(self, frames: int | slice) -> "State":
        """A view of one or of some of its frames."""
        return State({name: values[frames] for name, values in self.items()})


def fastest_in(state: State | None) -> float:
    """The greatest speed in a state; 0 if there is no state, or it has no velocities."""
    return float(np.linalg.norm(state.v, axis=0).max()) if state and VELOCITY in state else 0.0


def empty_frames(variables: Iterable[Variable], n: int, count: int) -> State:
    """Room for `count` frames of these variables."""
    return State({each.name: np.empty((count, *each.shape(n))) for each in variables})

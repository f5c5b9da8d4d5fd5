"""The stationary speeds at one noise (the zeros of the mean force F), and their stability."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.theory.convergence import Numbers, Result, converged, itself
from langevin_school.theory.niwa.full_model.degrees import (
    Root,
    refinements,
    refining_degrees,
    resolved_growth,
)
from langevin_school.theory.niwa.full_model.fish import UNRESOLVED, Fish
from langevin_school.theory.niwa.full_model.modes import Modes
from langevin_school.theory.niwa.full_model.scanning import sign_changes
from langevin_school.theory.niwa.full_model.solutions import cubic, growth, modes

NEAR_REST = 1e-4  # V^2, in cruising speeds


def speed_at(fish: Fish, square: float) -> float:
    """Convert V^2 in cruising speeds to V. V^2 is the unknown: F(V)/V is linear in it near rest."""
    return float(fish.thrust.cruising_speed * max(square, 0.0) ** 0.5)


def growth_at(fish: Fish, square: float) -> float:
    """F(V)/V. Near rest it is its series, in which a root can be followed through V^2 = 0."""
    if square > NEAR_REST:
        return growth(fish, speed_at(fish, square))
    cubic_term = cubic(fish) * fish.thrust.cruising_speed**2 if square else 0.0
    return growth(fish, 0.0) + cubic_term * square


def free_energy(fish: Fish, speed: float) -> float:
    """Minus the integral of F from rest. It is a free energy only if the spring is stiff."""
    nodes, weights = np.polynomial.legendre.leggauss(5 * min(len(fish.thrust.zeros), 3))
    values = [growth(fish, speed * ((node + 1) / 2) ** 0.5) for node in nodes]
    return float(-(speed**2) / 4 * weights @ values)


@dataclass(frozen=True, eq=False)
class StationaryState:
    """A stationary state: rest, or else the speed that is this `root`."""

    fish: Fish
    root: Root | None = None

    def _at(self, resolution: float) -> tuple[Fish, float]:
        if self.root:
            degree, (square,) = self.root.at(resolution)
            return replace(self.fish, degree=degree), speed_at(self.fish, square)
        for degree in refining_degrees(self.fish)[refinements(resolution) :]:
            return replace(self.fish, degree=degree), 0.0
        raise NotApplicableError(UNRESOLVED)

    def checked(
        self,
        compute: Callable[[Fish, float], Result],
        numbers: Callable[[Result], Numbers] = itself,
    ) -> Result:
        """Apply `compute(fish, speed)` at rising degrees, until its result's `numbers` converge."""
        return converged(lambda resolution: compute(*self._at(resolution)), numbers)

    @cached_property
    def speed(self) -> float:
        return self.checked(lambda fish, speed: speed)

    @property
    def rough_modes(self) -> Modes:
        return modes(*self._at(0.5))

    @cached_property
    def has_dynamic_instability(self) -> bool:
        """Whether an oscillation of V grows, which the slope of F does not show.

        A mode that grows at a low degree may be an artefact, so it must do so at the next as well.
        """
        return all(
            modes(*self._at(resolution)).has_dynamic_instability for resolution in (0.5, 1.0)
        )


def ordered_states(fish: Fish) -> Iterator[tuple[StationaryState, bool]]:
    """The ordered states from the fastest down, each with whether F decreases there.

    Slow states are the hardest to resolve, so they are not looked for until they are asked for.
    """
    if fish.thrust.cruising_speed == 0:
        return

    def equation(degree: int, x: Array) -> list[float]:
        return [growth_at(replace(fish, degree=degree), x[0])]

    cells = 8 * min(len(fish.thrust.zeros), 3)  # a thrust of several zeros has finer features
    squares = np.concatenate([[1.5, 1.25], np.linspace(1.05, 0, cells + 1)]) ** 2
    for rough, falls in sign_changes(lambda x: resolved_growth(fish, speed_at(fish, x)), squares):
        state = StationaryState(fish, Root(equation, [rough], fish, max_distance=0.15))
        if state.speed > 0:
            yield state, bool(falls)

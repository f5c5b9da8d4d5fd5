"""A school's equation of motion, as terms with numbers in them: all that an integrator is given."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self, TypeVar

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.space import Space
from langevin_school.models.terms.linear import UniformAlignment
from langevin_school.models.terms.neighbours import NeighbourTerm
from langevin_school.models.terms.noise import Noise
from langevin_school.models.terms.snapshot import Neighbourhood, Snapshot
from langevin_school.models.terms.term import Term
from langevin_school.models.terms.thrust import ThrustTerm
from langevin_school.models.thrust import SPEEDS

Kind = TypeVar("Kind")


@dataclass(frozen=True)
class Equation:
    """dx = v dt and dv = (the sum of the terms) dt + noise, for `n` fish.

    With a fixed `speed`, only the part of dv across the heading acts.
    """

    dim: int
    n: int
    terms: tuple[Term, ...]
    noise: Noise
    space: Space = field(default_factory=Space)
    speed: float | None = None

    def terms_of(self, kind: type[Kind]) -> list[Kind]:
        return [term for term in self.terms if isinstance(term, kind)]

    @property
    def thrust(self) -> ThrustTerm | None:
        return next(iter(self.terms_of(ThrustTerm)), None)

    @property
    def coupling(self) -> float:
        """The rate at which every fish aligns with the whole school."""
        return sum(term.coupling for term in self.terms_of(UniformAlignment))

    @property
    def is_driven(self) -> bool:
        """Whether any force depends on the time."""
        return any(term.uses_time for term in self.terms)

    @property
    def local(self) -> Neighbourhood | None:
        """The neighbourhood that has to be searched for. There is one at most."""
        found = (term.neighbourhood for term in self.terms_of(NeighbourTerm))
        return next((each for each in found if each.is_local), None)

    def acceleration(self, now: Snapshot) -> Array:
        """The sum of the terms' NumPy forms, on (axis, fish)."""
        return sum((term.acceleration(now) for term in self.terms), np.zeros_like(now.v))

    @cached_property
    def typical_speed(self) -> float:
        """The speed at which the thrust loses what it and the noise put in; else 1."""
        if self.speed:
            return self.speed
        across, along = self.noise.strengths(SPEEDS)
        with np.errstate(all="ignore"):
            rate = self.thrust.law(SPEEDS) if self.thrust else -abs(self.coupling)
            # Noise that changes faster than a fish can follow has that much less effect.
            heating = ((self.dim - 1) * across + along) / (1 + np.abs(rate) * self.noise.time)
            gains = rate * SPEEDS**2 + heating > 0
        balances = np.flatnonzero(gains[:-1] & ~gains[1:])
        return float(SPEEDS[balances[-1]]) if len(balances) else 1.0

    @property
    def step_cost(self) -> float:
        """The work of one step, in units of one fish's step in the mean-field model."""
        own = self.n * (1 if self.noise.is_plain and not self.speed else 4)
        return own + 8.0 + sum(term.cost(self.n, self.space) for term in self.terms)

    def sample(self, most: int) -> Self:
        """About `most` fish or fewer, each of which feels what one of all `n` would."""
        size, space = most, self.space
        if self.local:
            size = max(size, 4 * self.local.nearest)
        if self.local and space.sides and size < self.n:
            # The density is kept, in an space that still has room for the reach.
            room = 2.5 * self.local.reach / min(space.sides) if self.local.reach < np.inf else 0.0
            factor = min(1.0, max((size / self.n) ** (1 / self.dim), room))
            size, space = round(self.n * factor**self.dim), space.scaled(factor)
        if size >= self.n:
            return self
        terms = tuple(term.thinned(self.n, size) for term in self.terms)
        return replace(self, n=size, terms=terms, space=space)

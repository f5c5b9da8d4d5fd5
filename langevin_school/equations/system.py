"""`System`: the equations of N particles, which is all that an integrator is given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import sympy as sp

from langevin_school.core.space import Space
from langevin_school.core.state import POSITION, Variable
from langevin_school.equations.formula import Formula
from langevin_school.equations.sde_text import is_periodic
from langevin_school.equations.terms import Neighbourhood, Role, Term, components
from langevin_school.equations.thrust import SPEEDS
from langevin_school.equations.velocity_noise import VelocityNoise

if TYPE_CHECKING:  # it loads SciPy's root finders, which a short run of a school does not need
    from langevin_school.equations.phase_space.analysis import PhaseSpace


class Drive(NamedTuple):
    """The formulas that depend on the time, in the `variables` of one particle."""

    formulas: Sequence[sp.Expr]
    variables: Sequence[sp.Symbol]
    values: Mapping[sp.Symbol, Any]  # of the parameters

    @property
    def is_periodic(self) -> bool:
        return is_periodic(self.formulas)


@dataclass(frozen=True, eq=False)
class System:
    """Each of `n` particles obeys dy = (the sum of the `terms`) dt + (each of the `noises`) dW.

    Every particle has its own Wiener process for each noise, in Ito's calculus. Three constraints
    act besides. The positions keep to the `space`. With a fixed `speed`, only the part of dv across
    the heading acts. And each variable is reflected at the walls of the `phase_space`.
    """

    variables: tuple[Variable, ...]
    terms: tuple[Term, ...]
    noises: tuple[Term, ...]
    n: int = 1
    space: Space = field(default_factory=Space)
    speed: float | None = None
    phase_space: "PhaseSpace | None" = None  # known only for a particle on its own
    velocity_noise: VelocityNoise = field(default_factory=lambda: VelocityNoise.white(0.0))

    @cached_property
    def components(self) -> tuple[sp.Symbol, ...]:
        """The symbols of the rows of its state."""
        return tuple(k for each in self.variables for k in components(each.name, each.axes))

    @cached_property
    def values(self) -> dict[sp.Symbol, Any]:
        """The value of each parameter of each term."""
        return {k: v for term in (*self.terms, *self.noises) for k, v in term.values.items()}

    @cached_property
    def dim(self) -> int:
        """The number of axes of the position; 0 if the particles have none."""
        return sum(each.axes for each in self.variables if each.name == POSITION)

    def having(self, *roles: Role) -> list[Term]:
        """The terms that have one of these roles."""
        return [term for term in self.terms if term.role in roles]

    def laws(self, role: Role) -> list[Formula]:
        return [term.law for term in self.having(role) if term.law]

    @cached_property
    def has_inertia(self) -> bool:
        """Whether the particles have a velocity of their own, on which forces act."""
        return bool(self.having(Role.FLIGHT))

    @cached_property
    def forces(self) -> list[Term]:
        """The terms of the acceleration, apart from the noise."""
        return [term for term in self.terms if term.role not in (Role.FLIGHT, Role.COLOUR)]

    def has_only(self, *roles: Role) -> bool:
        """Whether the particles have inertia, and all the forces on them have these roles."""
        return self.has_inertia and all(term.role in roles for term in self.forces)

    @property
    def thrust(self) -> Formula | None:
        """The law T(s) of the force T v."""
        return next(iter(self.laws(Role.FRICTION)), None)

    @cached_property
    def coupling(self) -> float:
        """The rate at which every particle aligns with the whole group."""
        return sum(float(law()) for law in self.laws(Role.LINEAR_ALIGNMENT))

    @cached_property
    def stiffness(self) -> float:
        """The constant of the spring that pulls every particle towards the group's centre."""
        return sum(float(law()) for law in self.laws(Role.SPRING))

    @cached_property
    def local(self) -> Neighbourhood | None:
        """The neighbourhood that has to be searched for. There is one at most."""
        return next((t.neighbourhood for t in self.terms if t.neighbourhood.is_local), None)

    def ends(self, kind: str) -> list[tuple[int, int, float]]:
        """The row, the side and the place of each "wall" or "cliff" of its phase space."""
        ranges = enumerate(self.phase_space.ranges if self.phase_space else [])
        return [
            (row, side, end.place)
            for row, ends in ranges
            for side, end in enumerate(ends)
            if end.kind == kind
        ]

    @cached_property
    def drive(self) -> Drive | None:
        """The formulas that depend on the time, if any do."""
        driven = [
            f for term in (*self.terms, *self.noises) if term.uses_time for f in term.formulas
        ]
        return Drive(driven, self.components, self.values) if driven else None

    @cached_property
    def typical_speed(self) -> float:
        """The speed at which the thrust loses what it and the noise put in; else 1."""
        if self.speed:
            return self.speed
        noise = self.velocity_noise
        across, along = noise.strengths(SPEEDS)
        with np.errstate(all="ignore"):
            rate = self.thrust(s=SPEEDS) if self.thrust else -abs(self.coupling)
            # Noise that changes faster than a particle can follow has that much less effect.
            heating = ((self.dim - 1) * across + along) / (1 + np.abs(rate) * noise.time)
            gains = rate * SPEEDS**2 + heating > 0
        balances = np.flatnonzero(gains[:-1] & ~gains[1:])
        return float(SPEEDS[balances[-1]]) if len(balances) else 1.0

    def sample(self, most: int) -> Self:
        """About `most` particles or fewer, each of which feels what one of all `n` would."""
        size, space = most, self.space
        if self.local:
            size = max(size, 4 * self.local.nearest)
        if self.local and space.sides and size < self.n:
            # The density is kept, in a space that still has room for the reach.
            room = 2.5 * self.local.reach / min(space.sides) if self.local.reach < np.inf else 0.0
            factor = min(1.0, max((size / self.n) ** (1 / self.dim), room))
            size, space = round(self.n * factor**self.dim), space.scaled(factor)
        if size >= self.n:
            return self

        def thinned(term: Term) -> Term:
            """The term for fewer particles, each of which counts for more among all pairs."""
            around = term.neighbourhood
            weight = around.weight * (1 if around.is_local else (self.n - 1) / (size - 1))
            return replace(term, neighbourhood=replace(around, weight=weight))

        return replace(self, n=size, terms=tuple(map(thinned, self.terms)), space=space)

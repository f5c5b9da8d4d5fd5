"""`System`: the equations of N particles, which is all that an integrator is given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import sympy as sp

from langevin_school.core.space import Space
from langevin_school.core.state import POSITION, Variable
from langevin_school.equations.code import derivative, evaluate
from langevin_school.equations.formula import Formula
from langevin_school.equations.operators import (
    DISTANCE,
    OFFSET,
    SPEED,
    Operator,
    Other,
    Past,
    Sum,
    Vector,
    X,
    components,
    outside_operators,
    own,
)
from langevin_school.equations.sde_text import is_periodic
from langevin_school.equations.separation import separated
from langevin_school.equations.terms import Event, Neighbourhood, Role, Term
from langevin_school.equations.thrust import SPEEDS
from langevin_school.equations.velocity_noise import VelocityNoise

if TYPE_CHECKING:  # it loads SciPy's root finders, which a short run of a school does not need
    from langevin_school.equations.phase_space.analysis import PhaseSpace


class Drive(NamedTuple):
    """The formulas that depend on the time, and the `periods` of the events at fixed times.

    The formulas are in the `variables` of one particle, and then in those of a pair.
    """

    formulas: Sequence[sp.Expr]
    variables: Sequence[sp.Symbol]
    values: Mapping[sp.Symbol, Any]  # of the parameters
    periods: Sequence[float] = ()

    @property
    def is_periodic(self) -> bool:
        return is_periodic(self.formulas)


@lru_cache(maxsize=1024)
def _for_one_pair(formula: sp.Expr) -> sp.Expr:
    """The formula with each operator replaced by its first argument, which keeps its timing."""
    plain = formula.replace(lambda part: isinstance(part, Operator), lambda part: part.args[0])
    plain = plain.xreplace({sp.zoo: 0, sp.nan: 0})  # from a sum that may be empty
    return plain.xreplace({k: SPEED * own(k) for k in plain.free_symbols if own(k) != k})


@lru_cache(maxsize=1024)
def _pasts_in(formulas: Vector) -> list[Past]:
    return sorted(sp.Tuple(*formulas).atoms(Past), key=sp.default_sort_key)


@dataclass(frozen=True, eq=False)
class System:
    """Each of `n` particles obeys dy = (the sum of the `terms`) dt + (each of the `noises`) dW.

    Every particle has its own Wiener process for each noise, in Ito's calculus. Three constraints
    act besides. The positions keep to the `space`. With a fixed `speed`, only the part of dv across
    the heading acts. And each variable is reflected at the walls of the `phase_space`.
    Between all that, its `events` make the variables jump.
    """

    variables: tuple[Variable, ...]
    terms: tuple[Term, ...]
    noises: tuple[Term, ...]
    n: int = 1
    space: Space = field(default_factory=Space)
    speed: float | None = None
    phase_space: "PhaseSpace | None" = None  # that of a particle on its own, if it has no inertia
    velocity_noise: VelocityNoise = field(default_factory=lambda: VelocityNoise.white(0.0))
    events: tuple[Event, ...] = ()
    derived: tuple[tuple[Variable, Term], ...] = ()  # what can be recorded beside the state
    bounces: bool = False  # True if a tank reflects the variables by which the particles swim

    @cached_property
    def acting(self) -> tuple[Term, ...]:
        """The terms that a step needs: those of the drift, of the noises and of the events."""
        of_events = (term for each in self.events for term in (each.trigger, each.change))
        return (*self.terms, *self.noises, *of_events)

    @cached_property
    def all_terms(self) -> tuple[Term, ...]:
        return (*self.acting, *(term for _, term in self.derived))

    @cached_property
    def components(self) -> tuple[sp.Symbol, ...]:
        """The symbols of the rows of its state."""
        return tuple(k for each in self.variables for k in components(each.name, each.axes))

    @cached_property
    def values(self) -> dict[sp.Symbol, Any]:
        """The value of each parameter of each term."""
        return {k: v for term in self.all_terms for k, v in term.values.items()}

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
        around = (term.neighbourhood for term in self.all_terms if term.has_partners)
        return next((each for each in around if each.is_local), None)

    def separated(self, total: Sum, is_centred: bool = True) -> sp.Expr | None:
        """A sum as a formula in totals over all the particles, if it is one."""
        return separated(total, 0 if self.space.period else self.dim, is_centred)

    def sums_over_pairs(self, term: Term) -> list[Sum]:
        """A term's sums that need a loop over pairs of particles."""
        return [
            each for each in sp.Tuple(*term.formulas).atoms(Sum) if self.separated(each) is None
        ]

    def events_of(self, kind: str) -> list[Event]:
        return [each for each in self.events if each.kind == kind]

    def noises_of_margin(self, event: Event) -> list[sp.Expr]:
        """The amplitude with which each noise moves the margin of an event's condition."""
        margin = event.trigger.formulas[0]
        return [
            sp.Add(*(derivative(margin, y) * b for y, b in zip(k.targets, k.formulas, strict=True)))
            for k in self.noises
        ]

    @cached_property
    def delays(self) -> dict[Past, float]:
        """How long ago each `Past` in its formulas is."""
        pasts = _pasts_in(tuple(f for term in self.all_terms for f in term.formulas))
        return {each: float(evaluate(each.args[1], self.values)) for each in pasts}

    @cached_property
    def recalled(self) -> dict[Past, Variable]:
        """Each `Past` that a derived variable needs, and the name under which frames hold it."""
        pasts = _pasts_in(tuple(f for _, term in self.derived for f in term.formulas))
        return {each: Variable(f"recalled {k}") for k, each in enumerate(pasts)}

    @cached_property
    def is_coupled(self) -> bool:
        """Whether a step has a sum over other particles, or picks one of them."""
        return any(term.has_partners for term in self.acting)

    @cached_property
    def is_first_order(self) -> bool:
        """Whether the error of the default step falls only in proportion to the step.

        That is so where others feel a jump, or a jump's past, that lies within a step; and where a
        noise depends on something rough that the step cannot follow. An event that moves a particle
        changes its neighbours only at the next search.
        """
        noise = sp.Tuple(*(f for term in self.noises for f in term.formulas))
        is_rough = noise.has(Past, Other)
        if self.events_of("when") and (self.is_coupled or noise.has(*self.components)):
            return True
        moves = any(set(X) & set(each.change.targets) for each in self.events)
        return (
            is_rough
            or (moves and self.local is not None)
            or bool(self.delays and self.events_of("every"))
        )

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
        terms = (term for term in self.all_terms if term.uses_time)
        driven = [_for_one_pair(formula) for term in terms for formula in term.formulas]
        ticks = (each.trigger.formulas[0] for each in self.events_of("every"))
        periods = [float(evaluate(each, self.values)) for each in ticks]
        variables = (*self.components, SPEED, DISTANCE, *OFFSET)
        return Drive(driven, variables, self.values, periods) if driven or periods else None

    def at(self, time: float) -> Self:
        """The system with the laws of its forces and of its noise to be read at this time."""
        if not time:
            return self
        terms = tuple(replace(term, law=term.law and term.law.at(time)) for term in self.terms)
        return replace(self, terms=terms, velocity_noise=self.velocity_noise.at(time))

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

    @cached_property
    def is_trapped(self) -> bool:
        """Whether more particles would be denser, as in open space under a drift to some place."""
        if self.space.sides or self.has_inertia or not self.local or self.local.is_topological:
            return False
        formulas = sp.Tuple(*(each for term in self.terms for each in term.formulas))
        return bool(outside_operators(formulas, dict.fromkeys(X, 0)) != formulas)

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
            """The term for fewer particles, which count for more unless they are as dense."""
            around = term.neighbourhood
            keeps_density = around.is_local and not self.is_trapped
            weight = around.weight * (1 if keeps_density else (self.n - 1) / (size - 1))
            return term.among(replace(around, weight=weight))

        return replace(
            self,
            n=size,
            space=space,
            terms=tuple(map(thinned, self.terms)),
            noises=tuple(map(thinned, self.noises)),
            events=tuple(
                k._replace(trigger=thinned(k.trigger), change=thinned(k.change))
                for k in self.events
            ),
            derived=tuple((variable, thinned(term)) for variable, term in self.derived),
        )

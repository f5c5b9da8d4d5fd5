"""The terms and the events of a `System`. Their formulas are in the symbols of `operators.py`."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from langevin_school.equations.formula import Formula
from langevin_school.equations.operators import (
    TIME,
    LocalSum,
    Mean,
    Sum,
    V,
    Vector,
    X,
    needs_a_partner,
    read_by,
)


@dataclass(frozen=True)
class Neighbourhood:
    """The others within `reach`; of those, only the `nearest` if that is not 0, or Voronoi's.

    Each of them counts `weight` times in a sum.
    """

    reach: float = math.inf
    nearest: int = 0
    weight: float = 1.0
    is_voronoi: bool = False

    @property
    def is_topological(self) -> bool:
        """Whether a particle keeps its number of neighbours however far the others are."""
        return self.nearest > 0 or self.is_voronoi

    @property
    def is_local(self) -> bool:
        return self.reach < math.inf or self.is_topological


class Role(Enum):
    """The structure of a term, which the splitting method and the exact theories read.

    A term of no special role is stepped as well as any, but nothing about it is solved exactly.
    """

    FLIGHT = auto()  # dx = v dt
    SWIMMING = auto()  # dx = u dt, where u follows from the particle's other variables alone
    FRICTION = auto()  # law(s) v, which may also be a thrust
    SPRING = auto()  # law (X - x), where X is the mean position
    LINEAR_ALIGNMENT = auto()  # law (V - v), where V is the mean velocity
    PAIR_FORCE = auto()  # the sum of law(r, ahead) times the direction to the other
    PAIR_ALIGNMENT = auto()  # the sum of law(r, ahead) times the other's relative velocity
    WALL = auto()  # law(r) away from each wall, where r is the distance from it
    FIELD = auto()  # an outside force, which depends on the place and the time
    COLOUR = auto()  # an Ornstein-Uhlenbeck process, and the acceleration that is linear in it
    OTHER = auto()


@cache
def _weight_in(name: str) -> sp.Symbol:
    return sp.Symbol(f"_{name}(weight)", real=True)


@lru_cache(maxsize=1024)
def _with_private_names(
    name: str, formulas: Vector, parameters: tuple[sp.Symbol, ...], is_local: bool
) -> tuple[Vector, list[sp.Symbol]]:
    """The formulas with their sums weighted and each parameter renamed, and the new names."""
    new = {old: sp.Symbol(f"_{name}({k})", **old.assumptions0) for k, old in enumerate(parameters)}
    kind, weight, whole = LocalSum if is_local else Sum, _weight_in(name), sp.Tuple(*formulas)
    whole = whole.xreplace(new).replace(lambda k: type(k) is Sum, lambda k: weight * kind(*k.args))
    return tuple(whole), list(new.values())


@dataclass(frozen=True, eq=False)
class Term:
    """What one term adds to the change of some components, for each dt or for each dW."""

    name: str  # which differs from term to term, and which messages use
    role: Role
    targets: tuple[sp.Symbol, ...]
    formulas: Vector  # one for each target
    parameters: Mapping[sp.Symbol, Any]
    law: Formula | None  # the one formula from which a term of a special role is made
    neighbourhood: Neighbourhood

    @classmethod
    def of(
        cls,
        name: str,
        role: Role,
        targets: Iterable[sp.Symbol],
        formulas: Iterable[sp.Expr],
        values: Iterable[tuple[sp.Symbol, Any]] = (),
        law: Formula | None = None,
        around: Neighbourhood = Neighbourhood(),
    ) -> "Term":
        """Make a term whose parameters are those of its `law`, and these other `values`.

        The parameters are renamed after the term, so two terms may use one name for two things.
        """
        given = dict([*(law.values if law else ()), *values])
        renamed, names = _with_private_names(name, tuple(formulas), tuple(given), around.is_local)
        parameters = dict(zip(names, given.values(), strict=True))
        return cls(name, role, tuple(targets), renamed, parameters, law, around)

    @cached_property
    def values(self) -> dict[sp.Symbol, Any]:
        """The value of each parameter, and the weight of its sums."""
        given = {**self.parameters, _weight_in(self.name): self.neighbourhood.weight}
        return {symbol: np.float64(value) for symbol, value in given.items()}

    def among(self, around: Neighbourhood) -> "Term":
        """The same term, with its sums taken over another neighbourhood."""
        return replace(self, neighbourhood=around)

    def reads(self, *parts: Any) -> bool:
        """Whether it depends on any of these symbols, or has any of these kinds of sum or mean."""
        return not read_by(self.formulas).isdisjoint(parts)

    @property
    def uses_position(self) -> bool:
        return self.reads(*X)

    @property
    def uses_velocity(self) -> bool:
        return self.reads(*V)

    @property
    def uses_time(self) -> bool:
        return self.reads(TIME)

    @property
    def is_pairwise(self) -> bool:
        """Whether it has a sum over pairs of particles."""
        return self.reads(Sum, LocalSum)

    @property
    def has_partners(self) -> bool:
        """Whether it has a sum, or is about a neighbour that an event picks."""
        return self.is_pairwise or any(map(needs_a_partner, self.formulas))

    @property
    def is_collective(self) -> bool:
        """Whether it depends on the other particles at all."""
        return self.reads(Sum, LocalSum, Mean)


class Event(NamedTuple):
    """A jump of some components to new values, which are the formulas of `change`.

    The formula of the `trigger` is a rate ("at rate") or a period ("every"). A condition ("when")
    has two: a margin that passes upwards through 0 as it comes true, and 1 or 0 for its truth.
    """

    kind: str
    trigger: Term
    change: Term
    text: str  # as the user wrote it

    @property
    def picks_a_neighbour(self) -> bool:
        return any(map(needs_a_partner, self.change.formulas))

    @property
    def resets_its_condition(self) -> bool:
        return self.trigger.reads(*self.change.targets)

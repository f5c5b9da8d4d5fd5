"""The terms of a `System`, and the symbols in which their formulas are written.

A formula is about one particle. It may use that particle's variables, its speed, the time,
parameters, and two ways of feeling the others: `Mean` and `Sum`. Inside a sum it may also use the
`other` particle's variables, and the offset and the distance to that particle.

The names of these symbols begin with an underscore or have assumptions of their own, so none can
be taken for a parameter of the user's.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp

from langevin_school.core.state import POSITION, VELOCITY
from langevin_school.equations import symbols
from langevin_school.equations.formula import Formula
from langevin_school.equations.sde_text import TIME

Vector = tuple[sp.Expr, ...]

TINY = 1e-200  # added to a square, so that a direction of no length is zero and not NaN


@cache
def components(name: str, axes: int = 0) -> tuple[sp.Symbol, ...]:
    """The symbols of a variable that is a vector of so many axes, or else a number."""
    names = [f"_{name}[{axis}]" for axis in range(axes)] or [f"_{name}"]
    return tuple(sp.Symbol(each, real=True) for each in names)


@cache
def other(component: sp.Symbol) -> sp.Symbol:
    """Inside a sum, the symbol for the other particle's value of this component."""
    return sp.Symbol(f"{component.name}'", real=True)


def own(component: sp.Symbol) -> sp.Symbol:
    """The symbol that `other` was given; any other symbol is returned as it is."""
    return sp.Symbol(component.name[:-1], real=True) if component.name[-1] == "'" else component


X, V, OFFSET = components(POSITION, 3), components(VELOCITY, 3), components("offset()", 3)
SPEED, DISTANCE = symbols.s, symbols.r


class Collective(sp.Function):
    """A part of a formula that depends on the other particles."""

    is_real, is_number = True, False


class Mean(Collective):
    """The mean of a formula over all the particles, this one included. It costs O(N)."""


class Sum(Collective):
    """The sum of a formula over the other particles that count."""


class LocalSum(Sum):
    """A sum for which only nearby particles count. `Term.of` marks it as one."""


@lru_cache(maxsize=1024)
def parts_of(formulas: Vector, kind: type[Collective]) -> list[Collective]:
    """The means or the sums in these formulas, in an order that is the same in every process."""
    return sorted(sp.Tuple(*formulas).atoms(kind), key=sp.default_sort_key)


@dataclass(frozen=True)
class Neighbourhood:
    """The others within `reach`; of those, only the `nearest` if that is not 0.

    Each of them counts `weight` times in a sum.
    """

    reach: float = math.inf
    nearest: int = 0
    weight: float = 1.0

    @property
    def is_local(self) -> bool:
        return self.reach < math.inf or self.nearest > 0


class Role(Enum):
    """The structure of a term, which the splitting method and the exact theories read.

    A term of no special role is stepped as well as any, but nothing about it is solved exactly.
    """

    FLIGHT = auto()  # dx = v dt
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
    whole = whole.xreplace({each: weight * kind(*each.args) for each in whole.atoms(Sum)})
    return tuple(whole.xreplace(new)), list(new.values())


@lru_cache(maxsize=1024)
def _read_by(formulas: Vector) -> frozenset[sp.Basic]:
    """The symbols on which the formulas depend, and the kinds of collective part that they have."""
    whole = sp.Tuple(*formulas)
    found = {*map(own, whole.free_symbols), *map(type, whole.atoms(Collective))}
    if found & {*OFFSET, DISTANCE, LocalSum}:
        found |= set(X)
    return frozenset(found | set(V) if SPEED in found else found)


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

    def reads(self, *parts: Any) -> bool:
        """Whether it depends on any of these symbols, or has any of these kinds of sum or mean."""
        return not _read_by(self.formulas).isdisjoint(parts)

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
    def is_collective(self) -> bool:
        """Whether it depends on the other particles at all."""
        return self.reads(Sum, LocalSum, Mean)

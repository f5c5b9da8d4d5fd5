"""The formulas of one particle among infinitely many, in which each sum is an integral.

A summand that is a sum of products needs only the means of a few functions of the others' state,
which are called fields. Any other summand is a kernel, and needs the whole distribution of what it
reads. So does an event that picks a neighbour.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import sympy as sp

from langevin_school.core.errors import NotApplicableError
from langevin_school.core.state import VELOCITY
from langevin_school.equations.code import modulo, switches
from langevin_school.equations.operators import (
    COUNT,
    DISTANCE,
    OFFSET,
    TIME,
    TINY,
    Other,
    Sum,
    V,
    Vector,
    X,
    for_the_other,
    needs_a_partner,
    other,
    own,
)
from langevin_school.equations.separation import as_products
from langevin_school.equations.system import System

SIDES = tuple(sp.Symbol(f"_side of the box({k})", positive=True) for k in range(3))
MOST_VARIABLES = 2


class Jump(NamedTuple):
    """An event: its rate, or the margin of its condition, and the new values of its targets."""

    kind: str
    trigger: sp.Expr
    targets: tuple[sp.Symbol, ...]
    values: Vector
    text: str

    @property
    def picks_a_neighbour(self) -> bool:
        return any(map(needs_a_partner, self.values))


class Written(NamedTuple):
    """The formulas of a `System`, without its numbers. `noise` is by variable, then by noise."""

    variables: tuple[sp.Symbol, ...]
    constants: tuple[sp.Symbol, ...]
    drift: Vector
    noise: tuple[Vector, ...]
    jumps: tuple[Jump, ...]
    quantities: tuple[tuple[str, Vector], ...]
    dim: int
    is_periodic: bool

    @classmethod
    def of(cls, system: System, count: int) -> "Written":
        """The formulas of a system whose first `count` components are variables."""
        variables = system.components[:count]

        def each_in(terms: Iterable, y: sp.Symbol) -> list[sp.Expr]:  # type: ignore[type-arg]
            return [k.formulas[k.targets.index(y)] if y in k.targets else sp.S.Zero for k in terms]

        jumps = (
            Jump(k.kind, k.trigger.formulas[0], k.change.targets, k.change.formulas, k.text)
            for k in system.events
        )
        quantities = {each.name: term.formulas for each, term in system.derived}
        if V[0] in variables:
            quantities[VELOCITY] = V[: system.dim]
        return cls(
            variables,
            system.components[count:],
            tuple(sp.Add(*each_in(system.terms, y)) for y in variables),
            tuple(tuple(each_in(system.noises, y)) for y in variables),
            tuple(jumps),
            tuple(quantities.items()),
            system.dim,
            bool(system.space.period),
        )

    def equation_of(self, y: sp.Symbol) -> sp.Tuple:
        """All the formulas that change one variable."""
        k, jumps = self.variables.index(y), (each for each in self.jumps if y in each.targets)
        of_jumps = (f for k in jumps for f in (k.trigger, k.values[k.targets.index(y)]))
        return sp.Tuple(self.drift[k], *self.noise[k], *of_jumps)

    def read_by(self, formulas: sp.Basic) -> set[sp.Symbol]:
        """The variables, of either particle, on which formulas depend."""
        found = set(map(own, formulas.free_symbols))
        found |= {x for x, k in zip(X, OFFSET, strict=True) if found & {k, DISTANCE}}
        return found.intersection(self.variables)

    def needed_by(self, variables: set[sp.Symbol]) -> set[sp.Symbol]:
        """The variables whose equations, with those of these, are closed."""
        more = variables.union(*(self.read_by(self.equation_of(y)) for y in variables))
        return more if more == variables else self.needed_by(more)


def _picked(formula: sp.Basic) -> set[sp.Symbol]:
    """The components of the other particle that a formula reads."""
    return {own(each) for each in formula.free_symbols if own(each) != each}


class _Integrals:
    """Replaces sums, and collects the fields and the kernels that stand for them."""

    def __init__(self, written: Written) -> None:
        self.fields: dict[sp.Expr, sp.Symbol] = {}
        self.kernels: dict[sp.Expr, sp.Symbol] = {}
        self._offsets = {}
        for offset, x, side in zip(OFFSET[: written.dim], X, SIDES, strict=False):
            wrapped = modulo(other(x) - x + side / 2, side) - side / 2
            self._offsets[offset] = wrapped if written.is_periodic else other(x) - x
        self._offsets[DISTANCE] = sp.sqrt(sp.Add(TINY, *(k**2 for k in self._offsets.values())))

    def _field(self, function: sp.Expr) -> sp.Expr:
        name = sp.Symbol(f"_field({len(self.fields)})", real=True)
        return sp.S.One if function == 1 else self.fields.setdefault(function, name)

    def _integral(self, summand: sp.Expr) -> sp.Expr:
        if summand.has(*self.kernels.values()):
            raise NotApplicableError("a sum that does not separate stands inside another")
        if (products := as_products(summand)) is not None:
            mean = sp.Add(*(ours * self._field(theirs) for theirs, ours in products.items()))
        elif summand.has(*self.fields.values()):
            raise NotApplicableError("a sum that does not separate has another inside it")
        else:
            name = sp.Symbol(f"_kernel {len(self.kernels)}", real=True)
            mean = self.kernels.setdefault(summand, name)
        return (COUNT - 1) * mean

    def __call__(self, formula: sp.Basic) -> sp.Basic:
        def integrated(part: sp.Basic) -> sp.Expr:
            inside = part.args[0]
            if isinstance(part, Other) and inside.has(*self.kernels.values()):
                raise NotApplicableError("it reads a neighbour's sum that does not separate")
            return (self._integral if isinstance(part, Sum) else for_the_other)(inside)

        return formula.xreplace(self._offsets).replace(
            lambda k: isinstance(k, Sum | Other), integrated
        )

    def vector(self, formulas: Iterable[sp.Expr]) -> Vector:
        return tuple(map(self, formulas))


@dataclass(frozen=True, eq=False)
class Formulas:
    """The equations of some of a particle's variables, in `fields` and `kernels`.

    Each of those maps the symbol that stands for an integral to what is integrated.
    """

    variables: tuple[sp.Symbol, ...]
    constants: tuple[sp.Symbol, ...]
    drift: Vector
    noise: tuple[Vector, ...]
    jumps: tuple[Jump, ...]
    quantities: Mapping[str, Vector]
    fields: Mapping[sp.Symbol, sp.Expr]
    kernels: Mapping[sp.Symbol, sp.Expr]

    @property
    def rows(self) -> tuple[sp.Symbol, ...]:
        return (*self.variables, *self.constants)

    @cached_property
    def coefficients(self) -> Vector:
        """The drifts, the noise matrix row by row, and the jumps' triggers."""
        triggers = (each.trigger for each in self.jumps)
        return (*self.drift, *(k for row in self.noise for k in row), *triggers)

    @cached_property
    def partners(self) -> list[int]:
        """The rows whose whole distribution a kernel or an event needs."""
        whole = sp.Tuple(*self.kernels.values(), *(k for each in self.jumps for k in each.values))
        return sorted(map(self.rows.index, _picked(whole)))

    @cached_property
    def is_collective(self) -> bool:
        """Whether the others act on a particle."""
        acting = sp.Tuple(*self.coefficients, *(k for each in self.jumps for k in each.values))
        picks = any(each.picks_a_neighbour for each in self.jumps)
        return picks or bool(acting.has(*self.fields, *self.kernels))

    @cached_property
    def is_nested(self) -> bool:
        """Whether what a field is the mean of depends on another field."""
        return any(each.has(*self.fields) for each in self.fields.values())

    @cached_property
    def switches(self) -> list[sp.Expr]:
        """Expressions in the variables that change sign where a formula may jump."""
        of_quantities = (k for each in self.quantities.values() for k in each)
        whole = sp.Tuple(*self.coefficients, *self.fields.values(), *of_quantities)
        moving = (TIME, *self.fields, *self.kernels)
        found = (k for k in switches(whole) if k.has(*self.variables) and not k.has(*moving))
        return sorted(found, key=str)


@lru_cache(maxsize=128)
def formulas_of(written: Written, kept: tuple[sp.Symbol, ...]) -> Formulas:
    """The formulas of the variables that are `kept`, and the quantities that need no others."""
    integrals, rows = _Integrals(written), [written.variables.index(each) for each in kept]
    drift = integrals.vector(written.drift[k] for k in rows)
    noise = tuple(integrals.vector(written.noise[k]) for k in rows)
    jumps = []
    for jump in written.jumps:
        if changes := {y: f for y, f in zip(jump.targets, jump.values, strict=True) if y in kept}:
            trigger, values = integrals(jump.trigger), integrals.vector(changes.values())
            jumps.append(Jump(jump.kind, trigger, tuple(changes), values, jump.text))
    quantities = {
        name: integrals.vector(each)
        for name, each in written.quantities
        if written.read_by(sp.Tuple(*each)) <= set(kept)
    }
    fields, kernels = (
        {v: k for k, v in each.items()} for each in (integrals.fields, integrals.kernels)
    )
    used = sp.Tuple(*drift, *(k for row in noise for k in row), *fields.values(), *kernels.values())
    used += sp.Tuple(*(f for k in jumps for f in (k.trigger, *k.values)))
    used += sp.Tuple(*(f for each in quantities.values() for f in each))
    read = set(map(own, used.free_symbols))
    constants = tuple(k for k in written.constants if k in read or k.name == "_species")
    found = Formulas(kept, constants, drift, noise, tuple(jumps), quantities, fields, kernels)
    if sum(row < len(kept) for row in found.partners) > 1:
        raise NotApplicableError(
            "a sum that does not separate, or an event, reads two variables of the neighbour"
        )
    return found

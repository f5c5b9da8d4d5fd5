"""From the user's `Equations` and the values of their parameters to the terms of a `System`.

The formulas depend only on a model's `Form`, so a sweep translates them once.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import sympy as sp

from langevin_school.core.errors import InputError
from langevin_school.core.space import Space
from langevin_school.core.state import SPECIES, VELOCITY, Variable
from langevin_school.equations.code import evaluate, modulo
from langevin_school.equations.operators import (
    DISTANCE,
    OFFSET,
    TIME,
    TINY,
    ForPair,
    NeighbourMean,
    Operator,
    Other,
    Past,
    Sum,
    V,
    Vector,
    X,
    components,
    for_the_other,
    needs_a_partner,
    other,
    own,
    parts_of,
    whose,
)
from langevin_school.equations.phase_space.analysis import PhaseSpace
from langevin_school.equations.phase_space.coefficients import is_root
from langevin_school.equations.sde_text import Equations, Rule
from langevin_school.equations.species import Species
from langevin_school.equations.system import System
from langevin_school.equations.terms import Event, Neighbourhood, Role, Term

(_KIND,), _SIDES = components(SPECIES), [sp.Symbol(f"_side({k})", positive=True) for k in range(3)]


def _parameter(name: str) -> sp.Symbol:
    return sp.Symbol(f"_{name}()", real=True)


def _by_species(values: Sequence[sp.Expr], kind: sp.Symbol = _KIND) -> sp.Expr:
    """The k-th of the values for a particle of the k-th species."""
    *others, last = values
    pieces = [(value, kind < k + sp.S.Half) for k, value in enumerate(others)]
    return sp.Piecewise(*pieces, (last, True))


def _margin(condition: sp.Basic) -> sp.Expr:
    """A formula that is positive where a condition holds, and negative where it does not."""
    if isinstance(condition, sp.Rel):
        return condition.gts - condition.lts
    if isinstance(condition, sp.And | sp.Or):
        join = sp.Min if isinstance(condition, sp.And) else sp.Max
        return join(*map(_margin, condition.args))
    if condition in (sp.true, sp.false):
        return sp.Integer(1 if condition else -1)
    return _margin(condition.to_nnf(simplify=False))


@dataclass(frozen=True)
class Form:
    """All that decides the formulas of a system: Ito's equations, the species, and the space."""

    equations: Equations
    species: Species
    is_periodic: bool = False

    @cached_property
    def symbols(self) -> dict[sp.Symbol, sp.Symbol]:
        """The component that each of the user's variables and constants is."""
        dim, names = self.equations.dim, (*self.equations.variables, *self.equations.constants)
        vectors = (*X[:dim], *V[:dim] * self.has_velocity)
        return {k: components(k.name)[0] for k in names} | dict(zip(names, vectors, strict=False))

    def _value_of(self, name: str) -> sp.Expr:
        """A parameter, which may depend on the particle's species and on the other's."""
        species, count = self.species, len(self.species.names)
        if not species.rank(name):
            return _parameter(name)
        table = [[_parameter(k) for k in row] for row in species.table(name)]
        if species.rank(name) == 1:
            return _by_species([row[0] for row in table])
        # As a sum of products, it leaves a separable sum separable.
        is_kind = [[sp.Integer(a == b) for a in range(count)] for b in range(count)]
        return sp.Add(
            *(
                _by_species(column) * _by_species(is_kind[b], other(_KIND))
                for b, column in enumerate(zip(*table, strict=True))
            )
        )

    def _delayed(self, formula: sp.Basic, delay: sp.Expr) -> sp.Basic:
        """The past of a formula, in which that of a pair is made of each partner's own."""
        if not whose(formula) and not formula.has(TIME):
            return formula
        if formula == TIME:  # which needs no history, so no pulse can fall between two steps
            return sp.Max(TIME - delay, 0, evaluate=False)
        is_whole = isinstance(formula, Operator) or not formula.has(TIME)
        if isinstance(formula, sp.Expr) and is_whole and not needs_a_partner(formula):
            return Past(formula, delay)
        if isinstance(formula, Other):
            return Other(self._delayed(formula.args[0], delay))
        if formula == DISTANCE:
            offsets = (self._delayed(k, delay) for k in OFFSET[: self.equations.dim])
            return sp.sqrt(sp.Add(TINY, *(each**2 for each in offsets)))
        if formula in OFFSET:
            was, side = Past(X[OFFSET.index(formula)], delay), _SIDES[OFFSET.index(formula)]
            apart = Other(was) - was
            return modulo(apart + side / 2, side) - side / 2 if self.is_periodic else apart
        if formula.is_Symbol:
            return Other(Past(own(formula), delay))
        return formula.func(*(self._delayed(each, delay) for each in formula.args))

    def _past(self, formula: sp.Expr, delay: sp.Expr) -> sp.Expr:
        if needs_a_partner(delay):
            raise InputError("a delay may differ between species, but not between pairs of them")
        kinds = range(len(self.species.names)) if delay.has(_KIND) else [0]
        return _by_species([self._delayed(formula, delay.xreplace({_KIND: k})) for k in kinds])

    @lru_cache(maxsize=4096)  # noqa: B019 - the forms are kept anyway
    def translated(self, formula: sp.Expr) -> sp.Expr:
        """A formula in the symbols of a `System`."""
        formula = formula.xreplace({each: each.args[0] for each in formula.atoms(ForPair)})
        values = {each: self._value_of(each.name) for each in self.equations.parameters}
        formula = formula.xreplace(values | self.symbols).replace(Past, self._past)
        formula = formula.replace(Other, for_the_other)
        count = sp.Max(Sum(1), 1, evaluate=False)
        formula = formula.replace(NeighbourMean, lambda summand: Sum(summand) / count)
        moving = [self.symbols[each] for each in self.equations.variables]
        # A step may overshoot to where a root is not real, which is then taken as 0.
        return formula.replace(
            lambda part: is_root(part) and part.base.has(*moving),
            lambda root: sp.Max(root.base, 0, evaluate=False) ** root.exp,
        )

    def vector(self, formulas: Sequence[sp.Expr]) -> Vector:
        return tuple(self.translated(each) for each in formulas)

    @cached_property
    def velocity(self) -> Vector:
        return self.vector(self.equations.drift[: self.equations.dim])

    @cached_property
    def swims(self) -> bool:
        """Whether the position has no noise, and a drift that the other variables alone set."""
        dim, velocity = self.equations.dim, self.velocity
        is_noisy = any(any(row) for row in self.equations.noise[:dim])
        return dim > 0 and not (is_noisy or parts_of(velocity) or sp.Tuple(*velocity).has(*X))

    @property
    def has_velocity(self) -> bool:
        return self.equations.has_velocity and not self.species.names


@lru_cache(maxsize=4096)
def _at_once(formulas: Vector, vanishing: frozenset[sp.Expr]) -> Vector:
    """The formulas without those delays that are zero."""
    whole = sp.Tuple(*formulas).replace(Past, lambda f, k: f if k in vanishing else Past(f, k))
    return tuple(whole.replace(Other, for_the_other))


@lru_cache(maxsize=4096)
def _delays_in(formulas: Vector) -> frozenset[sp.Expr]:
    return frozenset(each.args[1] for each in sp.Tuple(*formulas).atoms(Past))


@dataclass(frozen=True)
class Assembly:
    """A form with the `numbers` of its parameters, in a space and with a neighbourhood."""

    form: Form
    numbers: Mapping[str, float]
    space: Space
    around: Neighbourhood

    @cached_property
    def _values(self) -> dict[sp.Symbol, Any]:
        sides = zip(_SIDES, self.space.sides * self.form.is_periodic, strict=False)
        return {_parameter(name): value for name, value in self.numbers.items()} | dict(sides)

    def term(self, targets: Sequence[sp.Symbol], formulas: Vector, role: Role = Role.OTHER) -> Term:
        if vanishing := {k for k in _delays_in(formulas) if not evaluate(k, self._values)}:
            formulas = _at_once(formulas, frozenset(vanishing))
        values = self._values.items()
        return Term.of("equations", role, targets, formulas, values, around=self.around)

    def law(self, variable: sp.Symbol, formula: sp.Expr) -> Term:
        """The term whose value is the start of a variable, or a constant."""
        return self.term([self.form.symbols[variable]], self.form.vector([formula]))

    def _event(self, rule: Rule) -> Event:
        form, written = self.form, [rule.trigger]
        if rule.kind == "when":
            written = [_margin(rule.trigger), sp.Piecewise((1, rule.trigger), (0, True))]
        trigger = self.term((), form.vector(written))
        if rule.kind == "every" and trigger.reads(_KIND):
            raise InputError(f"the event {rule.text!r} is for all at once, so it has one period")
        targets = [form.symbols[each] for each in rule.targets]
        return Event(rule.kind, trigger, self.term(targets, form.vector(rule.values)), rule.text)

    def _terms(self, formulas: Sequence[sp.Expr], first: int = 0) -> Term:
        """The term of those variables, from the `first` on, whose formula is not zero."""
        pairs = list(zip(self.form.equations.variables, formulas, strict=True))[first:]
        kept = {self.form.symbols[name]: formula for name, formula in pairs if formula != 0}
        return self.term(list(kept), self.form.vector(list(kept.values())))

    def system(self, variables: tuple[Variable, ...], n: int, phase_space: PhaseSpace) -> System:
        form, equations, dim = self.form, self.form.equations, self.form.equations.dim
        terms = [self.term(X[:dim], form.velocity, Role.SWIMMING)] if form.swims else []
        terms.append(self._terms(equations.drift, dim * form.swims))
        derived = [
            (Variable(name), self.term(components(name), form.vector([formula])))
            for name, formula in equations.quantities
        ]
        if dim and not form.has_velocity:
            derived.append(
                (Variable(VELOCITY, dim, "length/time"), self.term(V[:dim], form.velocity))
            )
        return System(
            variables,
            tuple(terms),
            tuple(map(self._terms, zip(*equations.noise, strict=True))),
            n,
            self.space,
            phase_space=phase_space,
            events=tuple(map(self._event, equations.events)),
            derived=tuple(derived),
            bounces=equations.swims_by_velocity,
        )

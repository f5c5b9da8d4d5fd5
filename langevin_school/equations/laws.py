"""A thrust law T(s): the locomotory force on a fish is T(|v|) v."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import sympy as sp

from langevin_school.core.errors import InputError
from langevin_school.equations.code import derivative
from langevin_school.equations.limits import MAX_EXPONENT
from langevin_school.equations.parser import parse
from langevin_school.equations.powers import antiderivative, power_terms
from langevin_school.equations.symbols import parameter_symbol, s

NIWA_THRUST = "kappa*(1 - beta*s**2)"  # eq. 7


@dataclass(frozen=True)
class Law:
    """A thrust law: an expression in the speed `s`, and the names of the parameters in it."""

    thrust: sp.Expr
    names: tuple[str, ...]

    @property
    def symbols(self) -> tuple[sp.Symbol, ...]:
        return tuple(map(parameter_symbol, self.names))

    @cached_property
    def is_niwa(self) -> bool:
        return self == read_law(NIWA_THRUST)

    @cached_property
    def potential(self) -> sp.Expr:
        """U(s), whose gradient is minus the force; an Integral where it has no closed form."""
        return antiderivative(-self.thrust * s, s)

    @cached_property
    def has_closed_potential(self) -> bool:
        return not self.potential.has(sp.Integral)

    @cached_property
    def slope(self) -> sp.Expr:
        """The derivative of the force's size with respect to the speed."""
        force = self.thrust * s
        return derivative(force if power_terms(force, s) is None else sp.expand(force), s)

    @cached_property
    def names_in_exponents(self) -> tuple[str, ...]:
        found = set().union(*(power.exp.free_symbols for power in self.thrust.atoms(sp.Pow)))
        return tuple(name for name in self.names if parameter_symbol(name) in found)

    @cached_property
    def is_even_polynomial(self) -> bool:
        """Whether the force is a polynomial in the velocity's components."""
        terms = power_terms(self.thrust, s)
        return terms is not None and all(power >= 0 and power.is_even for power in terms)


@lru_cache(maxsize=256)
def read_law(text: str, fixed: tuple[tuple[str, float], ...] = ()) -> Law:
    """Parse a law. The `fixed` names are replaced by their values."""
    names, values = set(), dict(fixed)

    def symbol(name: str) -> sp.Expr:
        if name in values:
            return sp.Rational(repr(values[name]))
        if name == "s":
            return s
        names.add(name)
        return parameter_symbol(name)

    law = Law(parse(text, symbol, "thrust"), tuple(sorted(names)))
    if len(set(law.symbols)) < len(names):
        raise InputError("two names in the thrust differ only by '_thrust': rename one")
    if any(power.exp.has(s) for power in law.thrust.atoms(sp.Pow)):
        raise InputError("the thrust has s in an exponent: write it with exp(...)")
    return law


def law_for(text: str, values: Mapping[str, float]) -> Law:
    """The law with the values of its exponents put in, since they decide its form."""
    fixed = {name: values[name] for name in read_law(text).names_in_exponents}
    for name, value in fixed.items():
        if abs(value) > MAX_EXPONENT:
            raise InputError(f"{name} is an exponent, so its size may be at most {MAX_EXPONENT}")
    return read_law(text, tuple(fixed.items()))

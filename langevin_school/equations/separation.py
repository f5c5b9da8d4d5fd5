"""Parting what a summand says of one particle from what it says of the other.

sin(a_j - a) is sin(a_j) cos(a) - cos(a_j) sin(a). Each sine and cosine can then be taken once for
each particle, in place of once for each pair. Among all the particles such a sum even costs O(N),
since it follows from two totals.
"""

from functools import lru_cache, reduce

import sympy as sp

from langevin_school.equations.operators import (
    COUNT,
    DISTANCE,
    OFFSET,
    LocalSum,
    Operator,
    Sum,
    Total,
    X,
    as_ones_own,
    needs_a_partner,
    other,
    outside_operators,
    whose,
)

_MOST_PRODUCTS = 64

# A sum of products: for each factor in the other particle's variables, the rest of its product.
_Products = dict[sp.Expr, sp.Expr]


def _by_side(total: sp.Expr) -> dict[frozenset[str], sp.Expr]:
    """The terms of a sum, gathered by what they depend on."""
    found: dict[frozenset[str], sp.Expr] = {}
    for term in sp.Add.make_args(sp.expand_mul(total, deep=False)):
        side = whose(term) or frozenset(["own"])
        found[side] = found.get(side, sp.S.Zero) + term
    return found


def _wave(function: type, phases: list[sp.Expr]) -> sp.Expr:
    """The sine or the cosine of a sum of phases, by the addition theorem."""
    first, *rest = phases
    if not rest:
        return function(first)
    sine, cosine = _wave(sp.sin, rest), _wave(sp.cos, rest)
    if function is sp.sin:
        return sp.sin(first) * cosine + sp.cos(first) * sine
    return sp.cos(first) * cosine - sp.sin(first) * sine


@lru_cache(maxsize=4096)
def with_waves_parted(summand: sp.Basic) -> sp.Expr:
    """The summand with each sine or cosine taken of one particle's phase, or of the pair's."""
    if isinstance(summand, Operator) or not summand.has(sp.sin, sp.cos):
        return summand
    if isinstance(summand, sp.sin | sp.cos):
        sides = _by_side(summand.args[0])
        if all(len(side) == 1 for side in sides):
            return _wave(type(summand), [sides[side] for side in sorted(sides, key=sorted)])
    return summand.func(*map(with_waves_parted, summand.args))


def _times(first: _Products | None, second: _Products | None) -> _Products | None:
    if first is None or second is None or len(first) * len(second) > _MOST_PRODUCTS:
        return None
    found: _Products = {}
    for theirs, ours in ((a * c, b * d) for a, b in first.items() for c, d in second.items()):
        found[theirs] = found.get(theirs, sp.S.Zero) + ours
    return found


def _two_sides(total: sp.Expr, is_centred: bool) -> tuple[sp.Expr, sp.Expr] | None:
    """The own part and the other's of a sum of the two, both less the group's mean if centred.

    Without that, a power of q_j - q would lose its digits once the group had moved far from 0.
    """
    sides = _by_side(total)
    if set(sides) != {frozenset(["own"]), frozenset(["other"])}:
        return None
    ours, theirs = sides[frozenset(["own"])], as_ones_own(sides[frozenset(["other"])])
    centre = Total(theirs) / COUNT if is_centred else 0
    return ours + centre, theirs - centre


def _factor(formula: sp.Expr, is_centred: bool) -> _Products | None:
    """The products of a factor that is multiplied by another in which both particles appear."""
    if formula.is_Add and (sides := _two_sides(formula, is_centred)):
        return {sp.S.One: sides[0], sides[1]: sp.S.One}
    return _products(formula, is_centred)


def _products(formula: sp.Expr, is_centred: bool) -> _Products | None:
    """The formula as a sum of products, or None if it is not one."""
    if not needs_a_partner(formula):
        return {sp.S.One: formula}
    if whose(formula) == {"other"}:
        return {as_ones_own(formula): sp.S.One}
    if formula.is_Add:
        found: _Products = {}
        for term in formula.args:
            if (products := _products(term, is_centred)) is None:
                return None
            found |= {k: found.get(k, sp.S.Zero) + ours for k, ours in products.items()}
        return found
    if formula.is_Mul:
        parts = _factor if sum(len(whose(k)) > 1 for k in formula.args) > 1 else _products
        return reduce(_times, (parts(each, is_centred) for each in formula.args))
    if formula.is_Pow and formula.exp.is_Integer and formula.exp > 0:
        return reduce(_times, [_factor(formula.base, is_centred)] * int(formula.exp))
    if isinstance(formula, sp.exp) and is_centred and (sides := _two_sides(formula.args[0], True)):
        return {sp.exp(sides[1]): sp.exp(sides[0])}
    return None


def as_products(summand: sp.Expr, is_centred: bool = False) -> _Products | None:
    """A summand as {a factor about the other particle: the rest}, if it has that form."""
    return _products(with_waves_parted(summand), is_centred)


def _of_the_others(formula: sp.Expr) -> sp.Expr:
    """The total of a formula over all the particles but this one.

    If it is steep, one particle's value may drown the rest, so any such value is totalled apart.
    """
    powers = (k for k in formula.atoms(sp.Pow) if not (k.exp.is_Integer and k.exp > 0))
    if not any(map(whose, (*powers, *formula.atoms(sp.exp, sp.log)))):
        return (Total(formula) if formula != 1 else COUNT) - formula
    size = sp.Abs(formula)
    drowns = sp.Ge(size, 3 * Total(size) / 4, evaluate=False)
    small, large = (sp.Piecewise((a, drowns), (b, True)) for a, b in ((0, formula), (formula, 0)))
    return Total(small) - small + sp.Piecewise((0, drowns), (Total(large), True))


@lru_cache(maxsize=1024)
def separated(total: Sum, open_axes: int, is_centred: bool = True) -> sp.Expr | None:
    """A sum among all as a formula in a few totals, or None if it does not separate.

    `open_axes` is the dimension of a space that is not periodic, and otherwise 0.
    """
    if isinstance(total, LocalSum):
        return None
    offsets = {k: other(x) - x for k, x in zip(OFFSET[:open_axes], X, strict=False)}
    if offsets:
        offsets[DISTANCE] = sp.sqrt(sp.Add(*(each**2 for each in offsets.values())))
    products = as_products(outside_operators(total.args[0], offsets), is_centred)
    if products is None:
        return None
    return sp.Add(*(ours * _of_the_others(theirs) for theirs, ours in products.items()))

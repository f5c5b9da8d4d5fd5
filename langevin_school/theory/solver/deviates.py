"""Rules of quadrature over the random numbers in formulas: those of a jump, a start or a constant.

A deviate is written as a function of a standard normal variable, which is summed on even nodes.
That converges exponentially for every law, whatever its tails.
"""

import math
from collections.abc import Mapping
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy as sp
from scipy.special import gammaincinv, ndtr

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.equations.code import evaluate
from langevin_school.equations.operators import Deviate, Gamma, Normal, Uniform, Vector

SPACING = 0.25  # of the nodes for a drawn constant, in standard deviations, at a resolution of 1
_MOST_CONTINUOUS = 2


@lru_cache(maxsize=256)
def _named(formulas: Vector) -> tuple[sp.Tuple, dict[Deviate, sp.Symbol]]:
    """The formulas with a symbol for each deviate. A Cauchy deviate, a ratio of two, takes one."""
    whole = sp.Tuple(*formulas)
    for draw in (each.args[0] for each in whole.atoms(Normal) if each.args[0] < 0):
        tangent = sp.sin(sp.pi * (Uniform(-draw) - sp.S.Half)) / sp.sin(sp.pi * Uniform(-draw))
        whole = whole.xreplace({Normal(draw): sp.S.One, Normal(-draw): tangent})
    deviates = sorted(whole.atoms(Deviate), key=lambda each: (each.args[0], str(each)))
    symbols = {each: sp.Symbol(f"_deviate({k})", real=True) for k, each in enumerate(deviates)}
    return whole.xreplace(symbols), symbols


@lru_cache(maxsize=256)
def _choices(whole: sp.Tuple, deviate: sp.Symbol) -> sp.Tuple | None:
    """The values at which a uniform deviate changes a choice, if it does nothing but choose."""
    tests = [each for each in whole.atoms(sp.Rel) if each.has(deviate)]
    if whole.xreplace({each: sp.Dummy() > 0 for each in tests}).has(deviate):
        return None
    margins = [each.lhs - each.rhs for each in tests]
    if any(each.diff(deviate).has(deviate) for each in margins):
        return None
    return sp.Tuple(*(-each.xreplace({deviate: 0}) / each.diff(deviate) for each in margins))


@lru_cache(maxsize=256)
def _is_linear(whole: sp.Tuple, deviate: sp.Symbol) -> bool:
    return not any(each.has(deviate) for each in whole.atoms(sp.Function, sp.Pow))


def _rule_of_choices(
    whole: sp.Tuple, deviate: sp.Symbol, values: Mapping[sp.Symbol, Any]
) -> tuple[Array, Array] | None:
    """One node for each alternative and its probability, if that is the same in every state."""
    cuts = _choices(whole, deviate)
    if cuts is None or any(k not in values or np.ndim(values[k]) for k in cuts.free_symbols):
        return None
    edges = np.unique(np.clip([0.0, 1.0, *evaluate(cuts, values)], 0, 1))
    return (edges[1:] + edges[:-1]) / 2, np.diff(edges)


def outcomes(
    formulas: Vector, values: Mapping[sp.Symbol, Any], spacing: float, even: int = 0
) -> tuple[list[Array], Array]:
    """Each formula's value for every outcome of the draws, and the outcomes' probabilities.

    The outcomes lie along the last dimension, where any array among the `values` has the length 1.
    A lone uniform deviate that enters linearly gets `even` equal nodes, if that is not 0. They
    spread an angle over a circle's nodes with no ripple, which a transition would magnify.
    """
    whole, symbols = _named(formulas)
    exact = {
        k: rule
        for k, symbol in symbols.items()
        if isinstance(k, Uniform) and (rule := _rule_of_choices(whole, symbol, values))
    }
    if (count := len(symbols) - len(exact)) > _MOST_CONTINUOUS:
        raise NotApplicableError(f"it draws {count} random numbers at once, and a grid holds two")
    for k in (each for each in symbols if isinstance(each, Uniform) and each not in exact):
        if even and count == 1 and _is_linear(whole, symbols[k]):
            exact[k] = (np.arange(even) + 0.5) / even, np.full(even, 1 / even)
    spacing = max(spacing, spacing**0.5 / 2) if count > 1 else spacing
    half = math.ceil(min(4 - math.log2(spacing) / 2, 7) / spacing)
    scores = spacing * np.arange(-half, half + 1.0)
    normal = scores, np.exp(-(scores**2) / 2) / np.exp(-(scores**2) / 2).sum()
    rules = [exact.get(each, normal) for each in symbols]
    known = dict(values)
    for k, nodes in zip(symbols, np.meshgrid(*(k[0] for k in rules), indexing="ij"), strict=True):
        found = nodes.ravel() if isinstance(k, Normal) or k in exact else ndtr(nodes.ravel())
        if isinstance(k, Gamma):
            found = gammaincinv(evaluate(k.args[1].xreplace(symbols), known), found)
        known[symbols[k]] = found
    weights = reduce(np.multiply.outer, (k[1] for k in rules), np.ones(1)).ravel()
    with np.errstate(all="ignore"):
        return [each + np.zeros(len(weights)) for each in evaluate(whole, known)], weights

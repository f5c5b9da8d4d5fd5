"""Interval arithmetic: bounds on a formula over whole stretches of its variables.

No grid of samples is sure to meet a narrow pulse, but a bound over a stretch that holds one must
show it. Bounds may be too wide, and tighten as the stretch shrinks.
"""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp

from langevin_school.equations.code import modulo

Bounds = tuple[Any, Any]  # the least and the greatest value: numbers, or arrays of one shape

_RISING = {sp.exp: np.exp, sp.log: np.log, sp.tanh: np.tanh, sp.atan: np.arctan, sp.sign: np.sign}


def _hull(*values: Any) -> Bounds:
    return reduce(np.fmin, values), reduce(np.fmax, values)


def _product(first: Bounds, second: Bounds) -> Bounds:
    """The bounds of a product, in which zero times infinity is zero."""
    corners = (np.where((a == 0) | (b == 0), 0.0, a * b) for a in first for b in second)
    return _hull(*corners)


def _size(low: Any, high: Any) -> Bounds:
    return np.maximum(np.maximum(low, -high), 0.0), np.maximum(-low, high)


def _power(base: Bounds, exponent: Bounds) -> Bounds:
    low, high = base
    is_whole = (exponent[0] == exponent[1]) & (exponent[0] % 1 == 0)
    # A root of a negative number is taken as that of zero, as in the kernels.
    low, high = (np.where(is_whole, end, np.maximum(end, 0.0)) for end in base)
    nearest = [np.clip(zero, low, high) for zero in (-1e-300, 1e-300)]
    return _hull(*(np.power(a, b) for a in (low, high, *nearest) for b in exponent))


def _cosine(low: Any, high: Any) -> Bounds:
    least, most = _hull(np.cos(low), np.cos(high))
    has_trough, has_crest = (
        np.floor((high - shift) / (2 * np.pi)) >= np.ceil((low - shift) / (2 * np.pi))
        for shift in (np.pi, 0.0)
    )
    return np.where(has_trough, -1.0, least), np.where(has_crest, 1.0, most)


def _remainder(value: Bounds, period: Bounds) -> Bounds:
    is_smooth = (period[0] == period[1]) & (value[0] // period[0] == value[1] // period[0])
    least, most = _hull(0.0, *period)
    low, high = (end % period[0] for end in value)
    return np.where(is_smooth, low, least), np.where(is_smooth, high, most)


def _direction(y: Bounds, x: Bounds) -> Bounds:
    low, high = _hull(*(np.arctan2(a, b) for a in y for b in x))
    may_jump = (y[0] < 0) & (y[1] >= 0) & (x[0] <= 0)
    return np.where(may_jump, -np.pi, low), np.where(may_jump, np.pi, high)


def _truth(test: Any, known: Mapping[sp.Symbol, Bounds]) -> Bounds:
    """Whether a condition surely holds throughout, and whether it may hold anywhere."""
    if isinstance(test, sp.Rel):
        low, high = bounds_of(test.lhs - test.rhs, known)
        if isinstance(test, sp.Lt | sp.Le):
            low, high = -high, -low
        return (low > 0, high > 0) if isinstance(test, sp.Lt | sp.Gt) else (low >= 0, high >= 0)
    if isinstance(test, sp.And | sp.Or):
        join = np.logical_and if isinstance(test, sp.And) else np.logical_or
        surely, possibly = zip(*(_truth(each, known) for each in test.args), strict=True)
        return reduce(join, surely), reduce(join, possibly)
    if test in (sp.true, sp.false):
        return np.bool_(bool(test)), np.bool_(bool(test))
    return _truth(test.to_nnf(simplify=False), known)


def _pieces(choice: sp.Piecewise, known: Mapping[sp.Symbol, Bounds]) -> Bounds:
    low, high, is_open = np.array(np.inf), np.array(-np.inf), np.True_
    for value, test in choice.args:
        (least, most), (surely, possibly) = bounds_of(value, known), _truth(test, known)
        low = np.where(is_open & possibly, np.fmin(low, least), low)
        high = np.where(is_open & possibly, np.fmax(high, most), high)
        is_open = is_open & ~surely
    return low, high


def bounds_of(formula: sp.Expr, known: Mapping[sp.Symbol, Bounds]) -> Bounds:
    """The least and the most that a formula can be while its symbols keep their `known` bounds."""
    if formula.is_Symbol:
        low, high = known[formula]
        return np.asarray(low, float), np.asarray(high, float)
    if formula.is_number:
        return np.float64(float(formula)), np.float64(float(formula))
    if isinstance(formula, sp.Piecewise):
        return _pieces(formula, known)
    parts = [bounds_of(each, known) for each in formula.args]
    lows, highs = zip(*parts, strict=True)
    match formula:
        case sp.Add():
            return sum(lows), sum(highs)
        case sp.Mul():
            return reduce(_product, parts)
        case sp.Pow():
            return _power(*parts)
        case sp.Abs():
            return _size(*parts[0])
        case sp.Min() | sp.Max():
            pick = np.minimum if isinstance(formula, sp.Min) else np.maximum
            return reduce(pick, lows), reduce(pick, highs)
        case modulo():
            return _remainder(*parts)
        case sp.atan2():
            return _direction(*parts)
        case sp.cos() | sp.sin():
            shift = np.pi / 2 * isinstance(formula, sp.sin)
            return _cosine(lows[0] - shift, highs[0] - shift)
    function = _RISING[type(formula)]
    return function(lows[0]), function(highs[0])

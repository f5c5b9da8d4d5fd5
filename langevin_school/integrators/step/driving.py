"""What a model's dependence on the time asks of the step: where it jumps, and where it is quick."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.core.estimate import ALLOWED_BIAS
from langevin_school.equations.code import derivative, switches
from langevin_school.equations.operators import TIME
from langevin_school.equations.system import Drive
from langevin_school.integrators.step.intervals import Bounds, bounds_of

MOST_JUMPS = 2_000_000
_PRECISION = 1e-13  # of a time: a jump is bracketed so closely, and nothing shorter is resolved
_FAINT = 1e-6  # of a term's greatest size: below it, the term need not be followed
_STEPS_IN_A_PIECE = 16
_MOST_PIECES = 2048  # that are halved at once

Known = Mapping[sp.Symbol, Bounds]


class Limit(NamedTuple):
    """The longest step that is allowed in each piece of time. `ends` rise to the end of the run."""

    ends: Array
    steps: Array

    @property
    def begins(self) -> Array:
        return np.append(0.0, self.ends[:-1])

    @classmethod
    def least(cls, limits: Sequence["Limit"]) -> "Limit":
        """The strictest of several, at every time."""
        ends = np.unique(np.concatenate([each.ends for each in limits]))
        steps = [each.steps[np.searchsorted(each.ends, ends)] for each in limits]
        return cls(ends, np.min(steps, axis=0))


def _terms(formula: sp.Expr) -> Iterator[sp.Expr]:
    """The parts that vary in time, each apart from what is added to it or multiplies it."""
    for term in sp.Add.make_args(formula):
        varying = term.as_independent(TIME, as_Add=False)[1]
        if varying.is_Add:
            yield from _terms(varying)
        elif varying.has(TIME):
            yield varying


def _halved(begins: Array, ends: Array) -> tuple[Array, Array]:
    middles = (begins + ends) / 2
    return np.column_stack([begins, middles]).ravel(), np.column_stack([middles, ends]).ravel()


def _is_resolved(begins: Array, ends: Array, duration: float) -> NDArray[np.bool_]:
    return ends - begins < _PRECISION * np.maximum(ends, 1e-6 * duration)


def _size(formula: sp.Expr, known: Known, like: Array) -> Array:
    low, high = bounds_of(formula, known)
    return np.maximum(-low, high) + np.zeros_like(like)


def _limit_of(term: sp.Expr, known: Known, duration: float) -> Limit:
    """A step h samples a term f with a relative error of h^2 f''/(12 f), which is kept small."""
    bend = derivative(derivative(term, TIME), TIME)
    begins, ends, found, greatest = np.zeros(1), np.array([duration]), [], 0.0
    while len(ends):
        middles, over = (begins + ends) / 2, {**known, TIME: (begins, ends)}
        sampled = _size(term, {**known, TIME: (middles, middles)}, ends)
        greatest = float(np.max(sampled, initial=greatest, where=np.isfinite(sampled)))
        size, curvature = _size(term, over, ends) + _FAINT * greatest, _size(bend, over, ends)
        steps = np.where(curvature == 0, np.inf, np.sqrt(2 * ALLOWED_BIAS * size / curvature))
        steps = np.where(np.isnan(steps) | np.isinf(size), 0.0, steps)
        # A term that has no value at all is for the run to refuse.
        steps[np.isnan(size) & np.isnan(sampled)] = np.inf
        is_open = (ends - begins > _STEPS_IN_A_PIECE * steps) & ~_is_resolved(
            begins, ends, duration
        )
        if is_open.sum() > _MOST_PIECES:  # the term is quick throughout, as a periodic one is
            is_open &= steps < np.median(steps[is_open]) / 4
        found.append([ends[~is_open], np.where(steps > 0, steps, ends - begins)[~is_open]])
        begins, ends = _halved(begins[is_open], ends[is_open])
    ends, steps = np.hstack(found)
    return Limit(np.sort(ends), steps[np.argsort(ends)])


def _crossings(switch: sp.Expr, known: Known, duration: float) -> Array:
    """Close brackets, on (crossing, side), of the times at which an expression passes zero."""
    begins, ends, found = np.zeros(1), np.array([duration]), [np.empty((0, 2))]
    while len(ends):
        low, high = bounds_of(switch, {**known, TIME: (begins, ends)})
        may_cross = (low <= 0) & (high >= 0) & (low < high)
        is_done = _is_resolved(begins, ends, duration)
        if may_cross.sum() > MOST_JUMPS:
            if np.ptp(ends[may_cross]) > 1e-3 * duration:
                raise InputError(
                    f"the equations jump over {MOST_JUMPS:,} times in a run of {duration:g}: make "
                    "it shorter, with more replicas"
                )
            break  # it only touches zero, where rounding blurs the bounds
        found.append(np.column_stack([begins, ends])[may_cross & is_done])
        begins, ends = _halved(begins[may_cross & ~is_done], ends[may_cross & ~is_done])
    brackets = np.vstack(found)
    brackets = brackets[np.argsort(brackets[:, 0])]
    # The margin keeps a rounded time on its own side. Brackets that then overlap are one.
    brackets += np.diff(brackets) * [-0.5, 0.5]
    is_first = np.append(True, brackets[1:, 0] > brackets[:-1, 1])[: len(brackets)]
    return np.column_stack([brackets[is_first, 0], brackets[np.roll(is_first, -1), 1]])


def _ticks(period: float, duration: float) -> Array:
    """Close brackets of the multiples of a period, on (multiple, side)."""
    if duration / period > MOST_JUMPS:
        raise InputError(
            f"an event every {period:g} happens over {MOST_JUMPS:,} times in a run of "
            f"{duration:g}: make it shorter, with more replicas"
        )
    times = period * np.arange(1, int(duration / period * (1 + 1e-9)) + 1)
    return np.outer(times, [1 - _PRECISION, 1 + _PRECISION])


class Driving(NamedTuple):
    """What a drive does over one run."""

    limit: Limit  # of the steps that follow its smooth parts
    jumps: list[Array]  # for each condition on the time, the brackets of its changes

    @classmethod
    def of(cls, drive: Drive, states: Sequence[Array], duration: float) -> "Driving":
        """A term in which the time and the state cannot be parted is examined at these `states`."""
        fixed = {symbol: (value, value) for symbol, value in drive.values.items()}
        places = [
            fixed | {k: (value, value) for k, value in zip_longest(drive.variables, y, fillvalue=1)}
            for y in states
        ]
        terms = {term for formula in drive.formulas for term in _terms(formula)}
        conditions = {each for term in terms for each in switches(term) if each.has(TIME)}
        limits = [Limit(np.array([duration]), np.array([np.inf]))]
        with np.errstate(all="ignore"):
            for term in terms:
                for known in places if term.has(*drive.variables) else [fixed]:
                    limits.append(_limit_of(term, known, duration))
            jumps = [
                _crossings(each, fixed, duration)
                for each in conditions
                if not each.has(*drive.variables)
            ]
        return cls(Limit.least(limits), jumps + [_ticks(k, duration) for k in drive.periods])

    @property
    def cuts(self) -> Array:
        """The times on either side of each jump and kink, at which a step must end."""
        return np.concatenate([np.empty(0), *(each.ravel() for each in self.jumps)])

"""Where each variable of a particle can be: inside its bounds, and where the formulas are real."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
import sympy as sp

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.equations.phase_space.coefficients import Coefficients, delicate_parts
from langevin_school.equations.sde_text import Equations


class End(NamedTuple):
    """One end of a variable's range.

    A "wall" is a bound, or a place that the equations themselves keep the variable from passing,
    such as 0 for the noise sqrt(x). At a "cliff" the formulas stop being real and nothing holds the
    variable back, so a run that gets there fails.
    """

    place: float
    kind: Literal["open", "wall", "cliff"]


Range = tuple[End, End]
INWARDS = (1.0, -1.0)  # from the low end, and from the high one


def inner_point(low: float, high: float) -> float:
    """A plain value between the two: the middle, 1, or one unit from the only finite end."""
    if math.isfinite(high - low):
        return (low + high) / 2
    if low < 1 < high:
        return 1.0
    return low + max(1.0, abs(low)) if math.isfinite(low) else high - max(1.0, abs(high))


def moved(y: Array, axis: int, value: float | Array) -> Array:
    """A copy of the state with another value of one variable."""
    copy = np.array(y, float)
    copy[axis] = value
    return copy


def _own_parts(coefficients: Coefficients, axis: int) -> dict[sp.Expr, bool]:
    """The `delicate_parts` in which this variable stands alone."""
    equations, found = coefficients.equations, dict[sp.Expr, bool]()
    for formula in equations.formulas:
        for part, is_signed in delicate_parts(formula):
            if part.free_symbols - set(coefficients.values) == {equations.variables[axis]}:
                found[part] = found.get(part, False) or is_signed
    return found


def _holds(coefficients: Coefficients, inside: Array, axis: int, place: float) -> bool:
    """Whether the equations keep the variable from passing `place`, coming from `inside`."""
    gap = 1e-9 * (inside[axis] - place)
    near = moved(inside, axis, place + gap)
    push, diffusion = coefficients.drift(near)[axis], coefficients.diffusion(near)[axis, axis]
    if push * gap >= 0.999 * diffusion > 0:  # Feller's test, which a drift such as 1/x passes
        return True
    is_quiet = diffusion <= 1e-4 * coefficients.diffusion(inside)[axis, axis]
    is_pushed_out = -push * np.sign(gap) > 1e-4 * abs(coefficients.drift(inside)[axis])
    return bool(is_quiet and not is_pushed_out)


def _real_stretches(
    coefficients: Coefficients, axis: int, low: float, high: float
) -> list[tuple[float, float, bool]]:
    """The bounded range cut wherever a delicate part is zero, and whether each piece is real."""
    parts = _own_parts(coefficients, axis)
    cuts = {zero for part in parts for zero in coefficients.zeros(part, axis, low, high)}
    signed = [part for part, is_signed in parts.items() if is_signed]
    stretches = []
    for start, end in pairwise(sorted({low, high, *cuts})):
        if end - start > 1e-12 * abs(start) or not math.isfinite(start):  # not one zero found twice
            y = np.full(coefficients.dim, inner_point(start, end))
            stretches.append((start, end, bool((coefficients.evaluate(signed, y) >= 0).all())))
    return stretches


def _home(stretches: Sequence[tuple[float, float, bool]], name: str) -> int:
    """The real stretch that is used: the first that has positive values, or else the last."""
    real = [index for index, (_, _, is_real) in enumerate(stretches) if is_real]
    if not real:
        raise InputError(
            f"the equations take a root or a logarithm of a negative number at every allowed {name}"
        )
    return next((index for index in real if stretches[index][1] > 0), real[-1])


def ranges_of(coefficients: Coefficients, bounds: Sequence[tuple[float, float]]) -> list[Range]:
    """The two ends of each variable's range, given the user's bounds, which may be infinite."""
    cut = [_real_stretches(coefficients, axis, *each) for axis, each in enumerate(bounds)]
    homes = [_home(each, name) for each, name in zip(cut, coefficients.names, strict=True)]
    inside = np.array([inner_point(*each[home][:2]) for each, home in zip(cut, homes, strict=True)])

    def end(axis: int, side: int) -> End:
        stretches, index = cut[axis], homes[axis]
        while True:
            place, beyond = stretches[index][side], index - int(INWARDS[side])
            if not 0 <= beyond < len(stretches):
                return End(bounds[axis][side], "wall" if math.isfinite(place) else "open")
            coming_from = moved(inside, axis, inner_point(*stretches[index][:2]))
            holds = _holds(coefficients, coming_from, axis, place)
            if not stretches[beyond][2]:
                return End(place, "wall" if holds else "cliff")
            if holds and not coefficients.is_real_at(moved(inside, axis, place)):
                return End(place, "wall")
            index = beyond

    return [(end(axis, 0), end(axis, 1)) for axis in range(coefficients.dim)]


@lru_cache(maxsize=256)
def _telling_parts(equations: Equations, axis: int) -> list[sp.Expr]:
    """The formulas in this variable alone whose zeros are landmarks."""
    parts = set()
    for formula in equations.formulas:
        parts |= {formula, *sp.Mul.make_args(sp.factor_terms(formula))}
        parts |= {each.args[0] for each in formula.atoms(sp.Pow, sp.Abs, sp.sign, sp.log)}
        pairs = formula.atoms(sp.Min, sp.Max, sp.core.relational.Relational)
        parts |= {each.args[0] - each.args[1] for each in pairs}
    alone = {equations.variables[axis]}
    return [part for part in parts if part.free_symbols - set(equations.parameters) == alone]


def landmarks(coefficients: Coefficients, axis: int, low: float, high: float) -> list[float]:
    """The values of a variable at which a formula may vanish, jump, bend or be infinite."""
    own = _telling_parts(coefficients.equations, axis)
    found = sorted({zero for part in own for zero in coefficients.zeros(part, axis, low, high)})
    distinct = [b for a, b in pairwise([low, *found]) if b - a > 1e-9 * abs(b)]
    return [each for each in distinct if high - each > 1e-9 * abs(each)]


def is_quiet_at(coefficients: Coefficients, inside: Array, axis: int, place: float) -> bool:
    """Whether the variable's noise dies away on the way from `inside` to `place`."""
    gap = inside[axis] - place
    near, nearer = (moved(inside, axis, place + share * gap) for share in (1e-7, 1e-10))
    before, after = (coefficients.diffusion(y)[axis, axis] for y in (near, nearer))
    return bool(after < 0.5 * before)


def confinement(
    coefficients: Coefficients, ranges: Sequence[Range], start: Array, axis: int
) -> Range:
    """The variable's range, cut down to the places around `start` at which its noise vanishes."""
    low, high = ranges[axis]
    for place in landmarks(coefficients, axis, low.place, high.place):
        is_nearer = low.place < place < high.place and place != start[axis]
        is_quiet = is_nearer and is_quiet_at(coefficients, start, axis, place)
        if is_quiet and _holds(coefficients, start, axis, place):
            wall = End(place, "wall")
            low, high = (wall, high) if place < start[axis] else (low, wall)
    return low, high


def tail_index(coefficients: Coefficients, ends: Range) -> float:
    """The a for which one variable lies beyond x with a stationary probability like |x|^-a.

    It is infinite for a lighter tail, and where no drift pulls the variable back.
    """
    far = [
        inwards * -1e30 for inwards, end in zip(INWARDS, ends, strict=True) if end.kind == "open"
    ]
    x = np.outer(far, [1.0, np.e])[None]
    with np.errstate(all="ignore"):
        diffusion = coefficients.diffusion(x)[0, 0]
        pull = -(x * coefficients.drift(x))[0, :, 0] / diffusion[:, 0]
        index = pull + np.log(diffusion[:, 1] / diffusion[:, 0]) - 1
    return float(np.min(index, where=(pull > 0) & (index > 0), initial=np.inf))

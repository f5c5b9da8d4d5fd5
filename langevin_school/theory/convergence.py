"""The convergence check that every numerical theory passes before it gives a number.

A theory has one setting, its resolution, which multiplies the number of points in all of its grids
and quadrature rules. A result is accepted once doubling the resolution no longer changes it.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError

Result = TypeVar("Result")
Numbers = Sequence[float | Array]

ACCURACY = 1e-3  # a scheme of first order or better errs by no more than its last change
_FINER = (2.0, 4.0)


def itself(result: Any) -> Numbers:
    """The numbers of a result that is one number, one curve, or None."""
    return [] if result is None else [result]


def change(coarse: Numbers, fine: Numbers) -> float:
    """The largest relative change of any number. A curve's is a share of its largest value."""
    if len(coarse) != len(fine):
        return np.inf
    largest = 0.0
    for pair in map(np.array, zip(coarse, fine, strict=True)):
        if not np.isfinite(pair).all():
            return np.inf
        if gap := np.abs(pair[0] - pair[1]).max():
            largest = max(largest, float(gap / np.abs(pair).max()))
    return largest


def converged(
    compute: Callable[[float], Result],
    numbers: Callable[[Result], Numbers] = itself,
    accuracy: float = ACCURACY,
) -> Result:
    """Compute at rising resolutions, until doubling it leaves the `numbers` unchanged."""
    result = compute(1.0)
    if not all(np.isfinite(each).all() for each in numbers(result)):
        raise NotApplicableError("it has no finite value here")
    try:
        moved = change(numbers(compute(0.5)), numbers(result))
    except NotApplicableError:  # too coarse to give an answer at all
        moved = np.inf
    for resolution in _FINER:
        if moved <= accuracy:
            break
        coarse, result = result, compute(resolution)
        moved = change(numbers(coarse), numbers(result))
    if moved > accuracy:
        amount = f" by {100 * moved:.2g}%" if np.isfinite(moved) else ""
        raise NotApplicableError(f"it does not converge: a finer grid still changes it{amount}")
    return result

"""The convergence check that every numerical theory passes before it gives a number.

A theory has one setting, its resolution, which multiplies the number of points in all of its grids
and quadrature rules. A result is accepted once doubling the resolution no longer changes it.
One that has not quite got there, but is on its way, is given with its error.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError

Result = TypeVar("Result")
Numbers = Sequence[float | Array]

ACCURACY = 1e-3  # a scheme of first order or better errs by no more than its last change
ROUGHEST = 0.02  # a result that may err by more is not given at all
_FINER = (2.0, 4.0)


class GridTooLargeError(NotApplicableError):
    """A grid would have more nodes than can be solved for."""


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


@dataclass(frozen=True)
class Converged(Generic[Result]):
    """A result, and the relative error that it may have."""

    result: Result
    error: float


def _still_changes(moved: float) -> NotApplicableError:
    amount = f" by {100 * moved:.2g}%" if np.isfinite(moved) else ""
    return NotApplicableError(f"it does not converge: a finer grid still changes it{amount}")


def estimated(
    compute: Callable[[float], Result],
    numbers: Callable[[Result], Numbers] = itself,
    accuracy: float = ACCURACY,
) -> Converged[Result]:
    """Compute at rising resolutions, until doubling it leaves the `numbers` nearly unchanged."""
    result = compute(1.0)
    if not all(np.isfinite(each).all() for each in numbers(result)):
        raise NotApplicableError("it has no finite value here")
    try:
        moves = [change(numbers(compute(0.5)), numbers(result))]
    except NotApplicableError:  # too coarse to give an answer at all
        moves = [np.inf]
    for resolution in _FINER:
        if moves[-1] <= accuracy:
            break
        try:
            coarse, result = result, compute(resolution)
        except GridTooLargeError:
            break
        moves.append(change(numbers(coarse), numbers(result)))
    if moves[-1] <= accuracy:
        return Converged(result, moves[-1])
    # If the changes shrink by less than half, those still to come add up to more than the last.
    ratio = moves[-1] / moves[-2] if len(moves) > 1 and moves[-1] < np.inf else 0.0
    error = moves[-1] * max(1.0, ratio / (1 - ratio)) if ratio < 1 else np.inf
    if error > ROUGHEST:
        raise _still_changes(moves[-1])
    return Converged(result, error)


def strictly(found: Converged[Result], accuracy: float = ACCURACY) -> Result:
    """The result, for a use in which no error can be stated, if it is as accurate as this."""
    if found.error > accuracy:
        raise _still_changes(found.error)
    return found.result


def converged(
    compute: Callable[[float], Result], numbers: Callable[[Result], Numbers] = itself
) -> Result:
    """A result that has converged to the full `ACCURACY`."""
    return strictly(estimated(compute, numbers))

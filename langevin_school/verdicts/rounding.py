"""Rounding a claim's numbers to their error, but never across the edge that decides the verdict.

A "place" is the power of ten of the last digit that is kept.
"""

import math
from collections.abc import Sequence
from decimal import Context, Decimal

_WIDE = Context(prec=800)  # enough digits for any float at any place
_FLOAT_DIGITS = 15  # beyond these a float holds only rounding error
_MOST_DIGITS = 8  # however small the error
_STATED_DIGITS = 5  # a number as short as this was written down by someone, and is kept whole


def _first_place(size: float) -> int:
    return Decimal(f"{size:.{_FLOAT_DIGITS}g}").adjusted()


def _has_size(value: float) -> bool:
    return math.isfinite(value) and value != 0


def error_place(value: float, low: float, high: float) -> int:
    """The place of the error's first digit, or of its second if the first is a 1 or a 2.

    With no error to go by, the value keeps three digits.
    """
    first = _first_place(value) if _has_size(value) else None
    error = next(filter(_has_size, ((high - low) / 2, high - value, value - low)), None)
    if error is None:
        return (first or 0) - 2
    place = _first_place(error / 3)  # a leading 1 or 2 then falls to the next place
    return place if first is None else max(place, first - _MOST_DIGITS + 1)


def tolerance_place(tolerance: float, otherwise: int) -> int:
    """The place of the tolerance's second digit."""
    return _first_place(tolerance) - 1 if _has_size(tolerance) else otherwise


def at_place(value: float, place: int) -> Decimal:
    number = Decimal(repr(float(value)))
    return (
        number.quantize(Decimal(1).scaleb(place), context=_WIDE) if number.is_finite() else number
    )


def stated(value: float, place: int) -> Decimal:
    """Round an exact number, such as a prediction. Keep a short one whole; drop trailing zeros."""
    short = Decimal(f"{value:.{_STATED_DIGITS}g}")
    is_short = math.isclose(short, value, rel_tol=10.0**-_FLOAT_DIGITS)
    return (short if is_short else at_place(value, place)).normalize(_WIDE)


def _same_order(first: float, second: float, shown: Decimal, other: Decimal) -> bool:
    if math.isnan(first) or math.isnan(second):
        return True
    if math.isclose(first, second, rel_tol=10.0 ** (2 - _FLOAT_DIGITS)):
        return shown == other
    return shown != other and (first < second) == (shown < other)


def keeping_order(
    values: Sequence[float], place: int, edges: Sequence[float], edge_place: int
) -> tuple[int, int]:
    """Refine `place` and `edge_place` until no value is rounded onto or across an edge."""
    sizes = [abs(each) for each in (*values, *edges) if _has_size(each)]
    last = _first_place(min(sizes, default=1.0)) - _FLOAT_DIGITS
    for coarsest in range(max(place, edge_place), last, -1):
        place, edge_place = min(place, coarsest), min(edge_place, coarsest)
        if all(
            _same_order(value, edge, at_place(value, place), stated(edge, edge_place))
            for value in values
            for edge in edges
        ):
            break
    return place, edge_place


def written(number: Decimal) -> str:
    """Write a number with all its digits, in scientific notation only if very large or small."""
    if number.is_nan():
        return "undefined"
    if number.is_infinite():
        return "infinity" if number > 0 else "-infinity"
    if number == 0:
        return "0"
    return f"{number:f}" if -5 <= number.adjusted() < 7 else f"{number:e}".replace("e+", "e")

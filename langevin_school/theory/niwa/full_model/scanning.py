"""Finding where a costly function changes sign, from as few of its values as will do."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from scipy.optimize import minimize_scalar


def _rough_root(function: Callable[[float], float], a: float, b: float) -> float:
    """A rough root, by the chord of an interval that is halved until the function is straight."""
    for _ in range(10):
        middle, rise = (a + b) / 2, abs(function(b) - function(a))
        sag = abs(function(middle) - (function(a) + function(b)) / 2)
        a, b = (a, middle) if (function(a) > 0) != (function(middle) > 0) else (middle, b)
        if sag < 0.15 * rise:
            break
    return a + (b - a) * function(a) / (function(a) - function(b))


def _hidden_extremum(function: Callable[[float], float], points: list[float]) -> float | None:
    """A point of the other sign, if three points of one sign bracket an extremum near zero."""
    sign = np.sign(function(points[1]))
    heights = [sign * function(point) for point in points]
    if not 0 < heights[1] <= min(heights) or heights[1] > max(heights) - heights[1]:
        return None
    found = minimize_scalar(
        lambda x: sign * function(x),
        bounds=(min(points), max(points)),
        options={"xatol": 0.01 * abs(points[2] - points[0])},
    )
    return float(found.x) if found.fun < 0 else None


def sign_changes(
    function: Callable[[float], float], points: Iterable[float]
) -> Iterator[tuple[float, bool]]:
    """Each rough root in the order of the points, and whether the function is positive after it.

    The function should cache its values.
    """
    last: list[float] = []
    for point in points:
        last, is_positive = [*last[-2:], point], function(point) > 0
        if len(last) > 1 and is_positive != (function(last[-2]) > 0):
            yield _rough_root(function, last[-2], point), is_positive
        elif len(last) == 3 and (turn := _hidden_extremum(function, last)) is not None:
            yield _rough_root(function, last[0], turn), not is_positive
            yield _rough_root(function, turn, point), is_positive

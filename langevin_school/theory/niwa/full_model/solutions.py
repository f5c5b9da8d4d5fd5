"""The solutions for one fish at a given degree. Searches reuse them, so they are cached."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

import numpy as np

from langevin_school.core.errors import NotApplicableError
from langevin_school.theory.niwa.full_model.fish import UNRESOLVED, Fish
from langevin_school.theory.niwa.full_model.galerkin import Means
from langevin_school.theory.niwa.full_model.modes import Modes
from langevin_school.theory.niwa.full_model.moving import Moving
from langevin_school.theory.niwa.full_model.rest import Rest


@contextmanager
def _guarded() -> Iterator[None]:
    """Report a singular matrix or a floating-point error as a failure to converge."""
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            yield
    except (np.linalg.LinAlgError, FloatingPointError):
        raise NotApplicableError(UNRESOLVED) from None


@lru_cache(maxsize=4)  # a whole solution is large, so only the last few are kept
def _solved(fish: Fish, speed: float) -> Moving | Rest:
    return Moving(fish, speed) if speed else Rest(fish)


def _rest(fish: Fish) -> Rest:
    solved = _solved(fish, 0.0)
    assert isinstance(solved, Rest)
    return solved


@lru_cache(maxsize=20_000)
def means(fish: Fish, speed: float) -> Means:
    with _guarded():
        return _solved(fish, speed).means()


@lru_cache(maxsize=20_000)
def growth(fish: Fish, speed: float) -> float:
    """F(V)/V, which at rest is F'(0). The school speeds up where it is positive."""
    with _guarded():
        return means(fish, speed).force / speed if speed else _rest(fish).linear()


@lru_cache(maxsize=20_000)
def cubic(fish: Fish) -> float:
    """The coefficient of V^3 in F(V)."""
    with _guarded():
        return _rest(fish).cubic()


@lru_cache(maxsize=256)
def modes(fish: Fish, speed: float) -> Modes:
    with _guarded():
        return Modes(fish, _solved(fish, speed).linearised)

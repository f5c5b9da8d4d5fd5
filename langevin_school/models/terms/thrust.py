"""The thrust, T(s) v, where s is the fish's speed."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.kernels.source import Source
from langevin_school.models.terms.snapshot import TINY, Snapshot
from langevin_school.models.terms.term import Term


class ThrustLaw(Protocol):
    """T(s) as a NumPy function, and the same for the kernel."""

    arguments: Array

    @property
    def source(self) -> str | None:
        """Code in `s2` and `thrust_0`, `thrust_1`, ...; or None if `arguments` is a table."""

    @property
    def coefficients(self) -> tuple[float, ...] | None:
        """Of the powers of the speed from 0 up, if it is a polynomial."""

    @property
    def is_singular(self) -> bool:
        """Whether it grows without bound towards rest."""

    def __call__(self, speed: Array) -> Array: ...


class TabulatedLaw:
    """A thrust known at evenly spaced speeds from 0, and continued in a straight line."""

    source = coefficients = None
    is_singular = False

    def __init__(self, spacing: float, values: Array) -> None:
        self.arguments = np.append(1 / spacing, values)

    def __call__(self, speed: Array) -> Array:
        place, values = speed * self.arguments[0], self.arguments[1:]
        beyond = np.maximum(place - (len(values) - 1), 0) * (values[-1] - values[-2])
        return np.interp(place, np.arange(len(values)), values) + beyond


def speed_factors(spread: float, n: int) -> Array:
    """Each fish's cruising speed over the mean: evenly spaced within 1 +- `spread`."""
    return 1 + spread * (2 * np.arange(n) + 1 - n) / n


@dataclass(frozen=True)
class ThrustTerm(Term):
    """With a `spread`, each fish has the same law in its own unit of speed."""

    law: ThrustLaw
    spread: float = 0.0

    uses_position = False
    uses_velocity = True

    def acceleration(self, now: Snapshot) -> Array:
        return self.law(now.speed / speed_factors(self.spread, now.v.shape[1])) * now.v

    @property
    def coefficients(self) -> tuple[float, ...] | None:
        """Of the powers of the speed, if all fish have one polynomial."""
        return None if self.spread else self.law.coefficients

    def table(self, n: int) -> Array:
        """The array that the kernel's `thrust` is given."""
        return speed_factors(self.spread, n) ** -2 if self.spread else self.law.arguments

    def write_function(self, code: Source) -> None:
        """Define `thrust(numbers, table, i, s2)`: T of fish i at the squared speed s2."""
        source = self.law.source
        with code.function("thrust", "table, i, s2", "The force on fish i over its velocity."):
            if source is None:
                code.line(
                    "place = math.sqrt(s2) * table[0]",
                    "k = where(place < table.size - 3, np.floor(place) + 1.0, table.size - 2.0)",
                    "below, above = entry(table, k), entry(table, k + 1.0)",
                    "return below + (place + 1.0 - k) * (above - below)",
                )
                return
            code.number_each({f"thrust_{k}": value for k, value in enumerate(self.law.arguments)})
            if self.spread:
                code.line("s2 = s2 * table[i]")
            if any(
                mark in source for mark in ("/", "log", "power(")
            ):  # it may have no value at rest
                code.line(f"s2 = s2 + {TINY}")
            code.line(f"return {source}")

"""The structure of a noise that acts on a velocity: its strengths, and its correlation time."""

from dataclasses import dataclass

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.equations.formula import Formula
from langevin_school.equations.thrust import SPEEDS


@dataclass(frozen=True)
class VelocityNoise:
    """dv = B(v) dW, where B is sqrt(2 `across`) across the heading and sqrt(2 `along`) along it.

    Both are formulas in the speed s, and `along` is None if they are the same. With a `time`, dW
    gives way to xi dt, where d(xi) = (dW - xi dt) / time.
    """

    across: Formula
    along: Formula | None = None
    time: float = 0.0

    @classmethod
    def white(cls, strength: float) -> "VelocityNoise":
        return cls(Formula.constant(strength))

    @property
    def is_additive(self) -> bool:
        """Whether it is the same whatever the velocity."""
        return self.along is None and not self.across.uses("s")

    @property
    def is_plain(self) -> bool:
        """Whether it is additive and white, and the same at all times."""
        return self.is_additive and not self.time and not self.across.uses("t")

    def at(self, time: float) -> "VelocityNoise":
        return VelocityNoise(self.across.at(time), self.along and self.along.at(time), self.time)

    @property
    def strength(self) -> float:
        """The strength of an additive noise."""
        return float(self.across())

    def strengths(self, speed: Array) -> tuple[Array, Array]:
        """The strengths across the heading and along it, at these speeds."""
        return self.across(s=speed), (self.along or self.across)(s=speed)


def check_strength(what: str, formula: Formula) -> None:
    """Refuse a strength that is negative, or has no value, at some speed."""
    if not formula.uses("s"):
        if not 0 <= (value := float(formula())) < np.inf:
            raise InputError(f"{what} must be a finite number of at least 0, not {value:g}")
        return
    values = formula(s=SPEEDS)
    overflows = np.maximum.accumulate(values > 1e200)  # a steep formula may, far beyond any speed
    faulty = ~(values >= 0) & ~overflows
    if faulty.any():
        fault = "is negative" if values[faulty.argmax()] < 0 else "has no real value"
        speed = SPEEDS[faulty.argmax()]
        raise InputError(f"{what} {fault} at the speed {speed:.3g}: max(0, ...) would cut it off")
    slower, slow = formula(s=np.array([1e-20, 1e-16]))
    if not slower <= 1.01 * slow:
        raise InputError(f"{what} is infinite for a fish at rest")

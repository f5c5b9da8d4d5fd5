"""The noise on each fish's velocity."""

from dataclasses import dataclass

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.equations.formula import Formula, root_of
from langevin_school.kernels.source import Source
from langevin_school.models.terms.snapshot import TINY, Snapshot
from langevin_school.models.thrust import SPEEDS


@dataclass(frozen=True)
class Noise:
    """dv = B(v) dW, where B is sqrt(2 `across`) across the heading and sqrt(2 `along`) along it.

    Both are formulas in the speed s, and `along` is None if they are the same. With a `time`, dW
    gives way to xi dt, where d(xi) = (dW - xi dt) / time.
    """

    across: Formula
    along: Formula | None = None
    time: float = 0.0

    @classmethod
    def white(cls, strength: float) -> "Noise":
        return cls(Formula.read(strength, "noise", (), {}))

    @property
    def is_additive(self) -> bool:
        """Whether it is the same whatever the fish's velocity."""
        return self.along is None and not self.across.uses("s")

    @property
    def is_plain(self) -> bool:
        """Additive and white."""
        return self.is_additive and not self.time

    @property
    def strength(self) -> float:
        """Of additive noise."""
        return float(self.across())

    def strengths(self, speed: Array) -> tuple[Array, Array]:
        """Across the heading, and along it."""
        return self.across(s=speed), (self.along or self.across)(s=speed)

    def matrices(self, now: Snapshot) -> Array:
        """The plain NumPy form of B, on (axis, axis, fish)."""
        across, along = np.sqrt(2 * np.array(self.strengths(now.speed + TINY**0.5)))
        forward = now.heading[:, None] * now.heading
        return across * np.eye(len(forward))[..., None] + (along - across) * forward

    def rate(self, now: Snapshot) -> Array:
        """For each fish, how fast the noise changes its own size and direction."""
        speed = np.maximum(now.speed, 0.1 * now.speed.mean() + TINY)
        here, faster = (np.sqrt(2 * np.array(self.strengths(k * speed))) for k in (1, 1.001))
        slopes = (faster - here) / (0.001 * speed)
        return np.square(slopes).sum(axis=0) + np.square((here[1] - here[0]) / speed)

    def write_function(self, code: Source) -> None:
        """Define `kick(numbers, v0, ..., e0, ...)`, which gives B(v) e."""
        arguments = ", ".join([*code.each("v@"), *code.each("e@")])
        with code.function("kick", arguments, "What the increments e of the noise add to v."):
            if not self.is_additive:
                code.line(f"s2 = {code.summed('v@ * v@')} + {TINY}")
            for name, formula in (("across", self.across), ("along", self.along)):
                if formula:
                    code.number_each(formula.numbers(name))
                    code.line(
                        f"{name} = math.sqrt(2.0 * ({formula.source(name, s=root_of('s2'))}))"
                    )
            if self.along:
                code.line(f"more = (along - across) * ({code.summed('v@ * e@')}) / s2")
            code.line(f"return {code.listed('across * e@' + ' + more * v@' * bool(self.along))}")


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

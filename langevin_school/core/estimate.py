"""A number with its 95% confidence interval."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import stdtrit

LEVEL = 0.95
ALLOWED_BIAS = 0.004  # the estimated relative bias of a stationary average at the default step


@dataclass(frozen=True)
class Estimate:
    """A measured number with its standard error and its 95% confidence interval.

    The interval need not be symmetric, nor a fixed multiple of the standard error: it may be cut
    at the edge of what is possible, or widened to allow for a bias.

    Args:
        value: The best estimate.
        stderr: Its standard error, which comes from the sampling alone.
        low: The lower end of the 95% interval.
        high: The upper end of the 95% interval.

    Examples:
        >>> from langevin_school import claims
        >>> found = claims.Estimate(0.95, 0.05, 0.85, 1.05)
        >>> print(found)
        0.95 [0.85, 1.05]
        >>> print(found.within(0, 1))
        0.95 [0.85, 1]
    """

    value: float
    stderr: float
    low: float
    high: float

    @classmethod
    def student(cls, value: float, stderr: float, dof: float, among: int = 1) -> Self:
        """Make an estimate whose interval comes from Student's t distribution.

        Args:
            value: The best estimate.
            stderr: Its standard error.
            dof: The degrees of freedom of that error. Infinity gives the normal interval.
            among: The number of estimates whose intervals must all hold at once. Each is widened
                to match, by Bonferroni's rule.

        Returns:
            The estimate, with an interval that is symmetric about the value.
        """
        tail = (1 - LEVEL) / (2 * among)  # the chance of a miss on one side of one interval
        half_width = float(stdtrit(dof, 1 - tail)) * stderr
        low, high = float(value - half_width), float(value + half_width)
        return cls(float(value), float(stderr), low, high)

    def within(self, low: float, high: float = np.inf) -> Self:
        """Cut the value and its interval to the range that is possible.

        The truth lies in that range, so the interval holds it as often as before.

        Args:
            low: The least value that is possible.
            high: The greatest value that is possible. By default there is none.

        Returns:
            A new estimate, with the same standard error.
        """
        value, *ends = np.clip([self.value, self.low, self.high], low, high).tolist()
        return type(self)(value, self.stderr, *ends)

    def widened(self, bias: float) -> Self:
        """Widen the interval to allow for a systematic error of unknown sign.

        Such an error has nothing to do with the sampling, so the two add in quadrature.

        Args:
            bias: The most by which the error may have moved the value, in the value's unit.

        Returns:
            A new estimate, with the same value and standard error.
        """
        below, above = (math.hypot(end - self.value, bias) for end in (self.low, self.high))
        return type(self)(self.value, self.stderr, self.value - below, self.value + above)

    def __str__(self) -> str:
        return f"{self.value:.5g} [{self.low:.5g}, {self.high:.5g}]"

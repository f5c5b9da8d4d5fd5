"""A number with its 95% confidence interval."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import stdtrit

LEVEL = 0.95


@dataclass(frozen=True)
class Estimate:
    """`value`, its standard error, and the 95% interval from `low` to `high`."""

    value: float
    stderr: float
    low: float
    high: float

    @classmethod
    def student(cls, value: float, stderr: float, dof: float, among: int = 1) -> Self:
        """With Student's interval, widened (Bonferroni) to hold for `among` estimates at once."""
        reach = float(stdtrit(dof, 1 - (1 - LEVEL) / (2 * among))) * stderr
        return cls(float(value), float(stderr), float(value - reach), float(value + reach))

    def within(self, low: float, high: float = np.inf) -> Self:
        """Cut to the range that is possible. The truth lies there, so no coverage is lost."""
        value, *ends = np.clip([self.value, self.low, self.high], low, high).tolist()
        return type(self)(value, self.stderr, *ends)

    def __str__(self) -> str:
        return f"{self.value:.5g} [{self.low:.5g}, {self.high:.5g}]"

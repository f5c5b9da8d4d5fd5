"""An exact average, and how closely a run of a given length can measure it."""

import math
from dataclasses import dataclass, replace
from typing import Self


@dataclass(frozen=True)
class Truth:
    """The exact average of an observable.

    Attributes:
        value: The average.
        scale: The size of which a tolerance is a share. It differs from a value that may be 0.
        variance: The variance of one record, which may be infinite.
        correlation_time: The integral of the autocorrelation over positive lags, or an upper bound.
        regular: Whether a long run's average is close to Gaussian, and its series does not drift.
        quenched_variance: The variance of a replica's own mean, which its drawn constants fix.
    """

    value: float
    scale: float
    variance: float
    correlation_time: float
    regular: bool = True
    quenched_variance: float = 0.0

    def in_units(self, size: float, time: float) -> Self:
        """The same truth, with the observable multiplied by `size` and time by `time`."""
        return replace(
            self,
            value=self.value * size,
            scale=self.scale * size,
            variance=self.variance * size**2,
            correlation_time=self.correlation_time * time,
            quenched_variance=self.quenched_variance * size**2,
        )

    def stderr(self, span: float, replicas: int = 1) -> float:
        """The standard error of an average over this much time in each of the replicas."""
        of_one = 2 * self.variance * self.correlation_time / span + self.quenched_variance
        return math.sqrt(of_one / replicas)

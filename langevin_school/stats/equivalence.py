"""The verdict: an equivalence test on a confidence interval."""

import math
from typing import Literal

from langevin_school.core.estimate import Estimate

Verdict = Literal["confirmed", "refuted", "inconclusive"]


def judge(predicted: float, measured: Estimate, tolerance: float) -> Verdict:
    """The verdict: confirmed if the whole interval is within tolerance, refuted if none is."""
    low, high = measured.low - predicted, measured.high - predicted
    if -tolerance <= low and high <= tolerance:
        return "confirmed"
    if low > tolerance or high < -tolerance:
        return "refuted"
    return "inconclusive"


def resolution(first: Estimate, second: Estimate) -> float:
    """The difference between two independent estimates that chance exceeds about once in 300."""
    return 1.5 * math.hypot(first.high - first.low, second.high - second.low) / 2


def agree(first: Estimate, second: Estimate, negligible: float) -> bool:
    """Whether two estimates differ by no more than chance, or by too little to matter."""
    return abs(first.value - second.value) <= max(resolution(first, second), negligible)


def sampling_to_decide(predicted: float, measured: Estimate, tolerance: float) -> float:
    """How many times more data would shrink the interval clear of the tolerance's edge.

    It supposes that the measured value stays where it is.
    """
    margin = abs(abs(measured.value - predicted) - tolerance)
    half_width = max(measured.high - measured.value, measured.value - measured.low)
    return (half_width / margin) ** 2 if margin else math.inf

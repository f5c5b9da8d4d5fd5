"""Finding the noise at which a rate is zero, when the theory may be wrong about where to look."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.verdicts.claim import Evidence

_REACH = 0.03  # of the noise: how far beyond those that were run a rate is nearly straight
_STRIDE = 0.1  # and how far one attempt may lie from the last
_ATTEMPTS = 3


def homed_in(measure: Callable[[float], tuple[Evidence, Array]], guess: float) -> Evidence:
    """Measure about a guess, and then about the result for as long as that is far from the runs.

    `measure` gives its evidence, and the noises that it ran.
    """
    for _ in range(_ATTEMPTS):
        evidence, noises = measure(guess)
        found = evidence.measured.value
        if (1 - _REACH) * noises.min() < found < (1 + _REACH) * noises.max():
            return evidence
        guess = float(np.clip(found, (1 - _STRIDE) * guess, (1 + _STRIDE) * guess))
    return replace(evidence, unsound="the end lies far from the noises that were run")

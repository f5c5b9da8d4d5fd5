"""Finding the noise at which a rate is zero, when the theory may be wrong about where to look."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.verdicts.claim import Evidence

_MARGIN = 0.03  # relative: how far beyond the noises run a rate is nearly linear
_MOST_SHIFT = 0.1  # relative: how far one attempt's guess may lie from the last
_ATTEMPTS = 3


def recentred(measure: Callable[[float], tuple[Evidence, Array]], guess: float) -> Evidence:
    """Measure around a guessed noise, and recentre while the result is far from the noises run.

    `measure` takes the guess, and returns its evidence and the noises that it ran.
    """
    for _ in range(_ATTEMPTS):
        evidence, noises = measure(guess)
        found = evidence.measured.value
        if (1 - _MARGIN) * noises.min() < found < (1 + _MARGIN) * noises.max():
            return evidence
        guess = float(np.clip(found, (1 - _MOST_SHIFT) * guess, (1 + _MOST_SHIFT) * guess))
    return replace(evidence, unsound="the measured spinodal lies far from the noises that were run")

"""What a kernel remembers beside the state: the past, for delays, and the progress of events."""

import math
from typing import Any, NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.kernels.jit import strict_inlined

_GOLDEN = (math.sqrt(5) - 1) / 2
# The entries of `Memory.marks`. They are followed by the number of each timed event's occurrences.
BEGUN, IS_READY, FAULT, FAULTY_EVENT, FAULTY_VALUE, TICKS = range(6)
BAD_RATE, ENDLESS = 1.0, 2.0  # kinds of fault
ORIGIN, STEP, DONE = range(3)  # the entries of `Memory.clock`


class Memory(NamedTuple):
    """One replica's arrays. A checkpoint keeps the `history` and the `marks`."""

    history: Array  # on (delayed formula, step, particle); a ring, in which step k is at k % size
    clock: Array
    marks: Array
    totals: Array  # over all the particles, which events keep up to date
    key: Any  # the words of the replica's stream


def memory_for(delays: int, steps: int, n: int, timed: int, totals: int, key: Any) -> Memory:
    marks = np.zeros(TICKS + timed)
    return Memory(np.zeros((delays, steps, n)), np.zeros(3), marks, np.zeros(totals), key)


@strict_inlined
def recall(memory: Memory, k: int, i: Any, time: float, is_smooth: bool) -> float:
    """The value that the k-th delayed formula had for particle i, at a time before this step.

    A smooth history is interpolated. A rough one would lose variance by that, and a spin would take
    values that it never had. So the step before or the step after is used, each as often as its
    weight says, in an order that makes the errors of successive steps cancel.
    """
    clock, size = memory.clock, memory.history.shape[1]
    place = min(max((time - clock[ORIGIN]) / clock[STEP], 0.0), clock[DONE])
    weight, turns = place - np.floor(place), (clock[DONE] + 0.5) * _GOLDEN
    if not is_smooth:
        weight = 1.0 if weight > turns - np.floor(turns) else 0.0
    before = memory.history[k, int(place) % size, i]
    after = memory.history[k, int(min(place + 1.0, clock[DONE])) % size, i]
    return after if weight == 1.0 else before + weight * (after - before)


@strict_inlined
def note_fault(memory: Memory, kind: float, event: int, value: float) -> None:
    """Keep the first fault, which the caller of the kernel then raises."""
    marks = memory.marks
    if not marks[FAULT]:
        marks[FAULT], marks[FAULTY_EVENT], marks[FAULTY_VALUE] = kind, event, value

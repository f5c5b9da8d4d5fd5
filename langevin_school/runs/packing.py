"""Packs: replicas that run side by side in the processor's SIMD lanes. They change no number."""

import math

from langevin_school.runs.plan import Plan

_WORTH_COMPILING = 5e6  # fish-steps: less work is over before a pack's kernel could be compiled


def pack_width(plan: Plan, replicas: int, threads: int, work: float) -> int:
    """The number of replicas in a pack at which these threads finish `replicas` runs soonest.

    `work` is that of all the runs that would use the same kernel.
    """
    # The user's functions may rely on meeting a replica's frames in turn, and whole paths are big.
    if work < _WORTH_COMPILING or plan.functions or plan.of_paths:
        return 1
    # Each step of a pack has a latency: about the time of one more lane for many particles, and
    # far more for a single body.
    latency = 1 if plan.bodies > 1 else 8

    def time(width: int) -> float:
        return math.ceil(math.ceil(replicas / width) / threads) * (width + latency)

    return min(plan.scheme.pack_widths(plan.method), key=time)


def in_packs(replicas: range, width: int) -> list[range]:
    return [replicas[k : k + width] for k in range(0, len(replicas), width)]

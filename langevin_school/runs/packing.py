"""How many replicas move side by side in the processor's vector lanes. It changes no number."""

import math

from langevin_school.runs.plan import Plan

_WORTH_COMPILING = 5e6  # fish-steps: less work is over before a pack's kernel could be compiled


def pack_width(plan: Plan, replicas: int, threads: int, work: float) -> int:
    """The width at which these threads are soonest done with so many replicas.

    `work` is that of all the runs that would use the same kernel.
    """
    # The user's functions may rely on meeting a replica's frames in turn, and whole paths are big.
    if work < _WORTH_COMPILING or plan.functions or plan.of_paths:
        return 1
    # Any pack waits for its own results: a school for about as long as one more lane would take,
    # and a single body for far longer.
    waiting = 1 if plan.bodies > 1 else 8

    def time(width: int) -> float:
        return math.ceil(math.ceil(replicas / width) / threads) * (width + waiting)

    return min(plan.scheme.pack_widths(plan.method), key=time)


def in_packs(replicas: range, width: int) -> list[range]:
    return [replicas[k : k + width] for k in range(0, len(replicas), width)]

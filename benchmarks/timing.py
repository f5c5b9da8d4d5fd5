"""Timing contenders against one another, within one run."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

ROUNDS = 3


@dataclass(frozen=True)
class Contender:
    """`run` does `work` fish-steps."""

    run: Callable[[], object]
    work: float


def seconds(run: Callable[[], object]) -> float:
    began = time.perf_counter()
    run()
    return time.perf_counter() - began


def race(contenders: Mapping[str, Contender]) -> dict[str, float]:
    """Median nanoseconds per fish-step. They take turns, so a busy machine slows all alike.

    The first call, which may compile, is left out and printed apart.
    """
    first = {name: seconds(each.run) for name, each in contenders.items()}
    rounds = [[seconds(each.run) for each in contenders.values()] for _ in range(ROUNDS)]
    medians = dict(zip(contenders, np.median(rounds, axis=0), strict=True))
    for name, each in contenders.items():
        start_up = max(first[name] - medians[name], 0)
        print(f"    {name}: {medians[name] / each.work * 1e9:,.1f} ns; start-up {start_up:.1f} s")
    return {name: medians[name] / each.work * 1e9 for name, each in contenders.items()}


def check(name: str, value: float, expected: float, room: float) -> None:
    """Nothing is timed unless it gives the right answer."""
    if not abs(value - expected) <= room:
        raise SystemExit(f"{name} gives {value:.5g}, not {expected:.5g} within {room:.2g}")


class Table:
    """The ratios, printed as Markdown at the end."""

    def __init__(self) -> None:
        self.rows = ["| Work | Against | Measured | Target | Met |", "|---|---|---|---|---|"]

    def add(self, work: str, against: str, ratio: float, target: float, most: bool = False) -> None:
        met = ratio <= target if most else ratio >= target
        wording = ("at most ", "times its cost") if most else ("", "times as fast")
        found = f"{ratio:,.0f}" if ratio > 20 else f"{ratio:.2f}"
        cells = (work, against, f"{found} {wording[1]}", f"{wording[0]}{target:g}")
        self.rows.append(f"| {' | '.join(cells)} | {'yes' if met else '**no**'} |")
        print(self.rows[-1], flush=True)

"""Timing contenders against one another, within one run."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Contender:
    """`run` does `work` fish-steps."""

    run: Callable[[], object]
    work: float


def seconds(run: Callable[[], object]) -> float:
    began = time.perf_counter()
    run()
    return time.perf_counter() - began


def race(contenders: Mapping[str, Contender], rounds: int = 5) -> dict[str, float]:
    """Median nanoseconds per fish-step. They take turns, so a busy machine slows all alike.

    The first call, which may compile, is left out and printed apart.
    """
    first = {name: seconds(each.run) for name, each in contenders.items()}
    taken = [[seconds(each.run) for each in contenders.values()] for _ in range(rounds)]
    medians = dict(zip(contenders, np.median(taken, axis=0), strict=True))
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
        self.rows = ["| Work | Our time, ns | Against | Measured |", "|---|---|---|---|"]

    def add(self, work: str, ours: float, against: str, theirs: float, cost: bool = False) -> None:
        """The times are per fish-step. Ours is shown as faster, or else as the greater `cost`."""
        ratio = ours / theirs if cost else theirs / ours
        ours_shown, found = (f"{x:,.0f}" if x > 20 else f"{x:.1f}" for x in (ours, ratio))
        measured = f"{ratio:.2f} times its cost" if cost else f"{found} times as fast"
        self.rows.append(f"| {work} | {ours_shown} | {against} | {measured} |")
        print(self.rows[-1], flush=True)

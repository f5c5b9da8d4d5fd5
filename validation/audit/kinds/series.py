"""Series from elsewhere, of which the package knows nothing but the records.

A slow mode always turns over several times in a series, since no method could find it otherwise.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import langevin_school as ls

from .. import roads
from ..draws import Draws
from ..findings import LENGTHS, Finding, Target
from ..oracles import processes
from ..oracles.processes import Process
from ..simulation import REPLICAS

_NAME = "order"


def _mean(draws: Draws) -> float:
    return draws.one_of(0, 1, -1) * draws.between(0.3, 10)


def _slow_time(draws: Draws, records: int) -> float:
    return records / draws.between(10, records / 100)


def autoregressive(draws: Draws, records: int) -> Process:
    return processes.modes(_mean(draws), [1], [draws.between(0.3, 100)])


def slow_under_fast(draws: Draws, records: int) -> Process:
    times = [draws.between(0.3, 3), _slow_time(draws, records)]
    return processes.modes(_mean(draws), [1, draws.between(0.01, 0.5)], times)


def driven_oscillator(draws: Draws, records: int) -> Process:
    period, drive = draws.between(6, 40), draws.between(0.01, 0.5)
    decay, slow = period * draws.between(1, 10), _slow_time(draws, records)
    return processes.driven_oscillator(_mean(draws), period, decay, drive, slow)


def lognormal(draws: Draws, records: int) -> Process:
    return processes.lognormal(draws.between(0.7, 1.8), draws.between(1, 30))


def infinite_variance(draws: Draws, records: int) -> Process:
    return processes.pareto(draws.between(1.1, 1.6), draws.between(0.3, 5))


def power_law_tail(draws: Draws, records: int) -> Process:
    return processes.pareto(draws.between(2.5, 6), draws.between(0.3, 10))


def rare_events(draws: Draws, records: int) -> Process:
    share, time = draws.between(0.002, 0.3), draws.between(2, 50)
    return processes.telegraph(share, time, regular=records * share / time >= 200)  # events


def constant(draws: Draws, records: int) -> Process:
    level = draws.between(0.1, 10)
    return processes.constant(*draws.one_of((0.0, 0.001), (level, 1.1 * level), (level, level)))


FAMILIES = (
    driven_oscillator,
    infinite_variance,
    slow_under_fast,
    constant,
    lognormal,
    rare_events,
    autoregressive,
    power_law_tail,
)


def examine_at(
    length: str, family: Callable[[Draws, int], Process], draws: Draws, exam: roads.Examination
) -> str:
    """Draw series of one length, with a second sample for the study, and describe them."""
    replicas, dt, unit = draws.one_of(1, *REPLICAS), draws.unit(), draws.unit()
    short, long = draws.between(1e3, 1e4), draws.between(2e5, 1e6) / replicas
    records = round(short if length == "short" else long)
    process, seed = family(draws, records), draws.seed()
    target = Target.of(process.truth.in_units(unit, 1), records, replicas, 1, length == "long")
    random = np.random.default_rng(seed)
    first, second = (unit * process.sample(random, (replicas, records)) for _ in range(2))
    targets, owed, means = {_NAME: target}, {_NAME: target.well_posed}, {}

    def summarized() -> Iterator[Finding]:
        return roads.summarized(ls.as_run({_NAME: first}, dt), length, targets, means)

    def judged() -> Iterator[Finding]:
        return roads.judged(ls.as_run({_NAME: first}, dt), length, targets)

    exam.take("summarize", length, owed, summarized)
    exam.take("judge", length, owed, judged)
    tables = {"data": {"file": "series.npy", "dt": dt}}
    study = partial(roads.studied, tables, length, _NAME, target, second.mean(), seed, second)
    exam.take("study", length, owed, study)
    return f"{length}: {replicas} x {records} records, in the unit {unit:g}, of {process.truth}"


def examine(family: Callable[[Draws, int], Process], draws: Draws, exam: roads.Examination) -> str:
    """Draw a short and a long series, send each down each road, and describe them."""
    return "\n".join(examine_at(length, family, draws, exam) for length in LENGTHS)

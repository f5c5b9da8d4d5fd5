"""The three kinds of claim that papers on agent models make, judged on independent runs.

A number from one run; a range for a typical value; and a trend.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from langevin_school.arrays import Array
from langevin_school.claims.chart import Chart, Trace, line
from langevin_school.claims.claim import Claim, Evidence, Experiment, Tolerance
from langevin_school.models.base import Model
from langevin_school.runs.lab import Lab
from langevin_school.runs.summary import settled
from langevin_school.stats import ranks
from langevin_school.stats.estimate import Estimate
from langevin_school.stats.series import defined_mean

_ONE_RUN = Tolerance(
    1.0,
    "the paper prints one run, which may lie anywhere in the central 95% of runs; this is the "
    "distance from the median to that range's edge, plus the rounding",
)
_TREND = Tolerance(
    0.5,
    "the measure is the chance that two runs differ in the stated direction, at the trend's "
    "weakest step; the trend holds if that is over a half",
    relative=False,
)


@dataclass(frozen=True)
class Sample:
    """`draw` gives one number for each independent run. NaN marks a run that does not count."""

    label: str
    quantity: str
    draw: Callable[[Lab], Array]

    def values(self, lab: Lab) -> Array:
        found = self.draw(lab)
        return found[~np.isnan(found)]


@dataclass(frozen=True)
class Runs:
    """An ensemble, made once however many claims rest on it. Lengths are in steps."""

    model: Model
    n: int
    steps: int
    burn_in: int
    count: int
    observe: str
    every: int = 1
    start: str | None = None

    @property
    def label(self) -> str:
        return f"{self.model.describe()}, N = {self.n}" + (f", {self.start}" if self.start else "")

    def _make(self, lab: Lab) -> dict[str, Array]:
        run = lab.named(self.start, self.steps).run(
            self.model,
            self.n,
            steps=self.steps,
            burn_in=self.burn_in * self.model.default_step(self.n, self.model.methods[0]),
            replicas=int(self.count * lab.effort),
            observe=self.observe,
            record_every=self.every,
            start=self.start,
        )
        names = self.observe.split(",")
        last = {f"last {name}": run[name].values[:, -1] for name in names}
        return last | {name: defined_mean(settled(run, name)) for name in names}

    def table(self, lab: Lab) -> dict[str, Array]:
        """Each run's time average of each observable, and under "last NAME" its final value."""
        return lab.once(self, partial(self._make, lab))

    def _column(self, name: str, lab: Lab) -> Array:
        return self.table(lab)[name]

    def __getitem__(self, name: str) -> Sample:
        return Sample(self.label, name, partial(self._column, name))


def _chart(samples: Sequence[Sample], found: Sequence[Array], *marks: Trace) -> Chart:
    levels = np.linspace(0.01, 0.99, 99)
    pairs = zip(samples, found, strict=True)
    traces = [line(each.label, np.quantile(values, levels), levels) for each, values in pairs]
    return Chart("", samples[0].quantity, "share of runs below", [*traces, *marks])


def _one_run(sample: Sample, printed: float, rounding: float, lab: Lab) -> Evidence:
    values = sample.values(lab)
    median = ranks.quantile(values, 0.5)
    edge = ranks.quantile(values, 0.975 if printed > median.value else 0.025)
    chart = _chart([sample], [values], Trace("x", "the paper", x=[printed]))
    outward = rounding if printed > median.value else -rounding
    on_edge = edge.low <= printed - outward <= edge.high
    unsound = "the printed value lies on the edge of the runs' range" if on_edge else None
    room = abs(edge.value - median.value) + rounding
    return Evidence(printed, median, chart, unsound=unsound, scale=room)


def _typical(statistic: Any, samples: Sequence[Sample], stated: float, lab: Lab) -> Evidence:
    found = [sample.values(lab) for sample in samples]

    def value(first: Array, *second: Array) -> float:
        return float(statistic(first) / (statistic(*second) if second else 1))

    if statistic is ranks.share:
        measured = ranks.share(found[0])
    else:
        measured = ranks.bootstrap(value, found, lab.seed)
    return Evidence(stated, measured, _chart(samples, found))


def _trend(samples: Sequence[Sample], lab: Lab) -> Evidence:
    found = [sample.values(lab) for sample in samples]
    steps = [ranks.superiority(a, b, len(found) - 1) for a, b in pairwise(found)]
    weakest = min(steps, key=lambda each: each.value)
    low, high = min(each.low for each in steps), min(each.high for each in steps)
    return Evidence(1.0, Estimate(weakest.value, weakest.stderr, low, high), _chart(samples, found))


def published(measure: Callable[[Lab], Evidence], lab: Lab) -> Mapping[str, Evidence]:
    """Every claim here is this one experiment by name, so that all draw on the same ensembles."""
    return {"": measure(lab)}


class Paper:
    """Collects one paper's claims.

    Each method takes the claim's topic and statement, and the keywords `refuted` (why it is
    expected to fail), `slow` (False to run it by default) and `close` (too close to call, so that
    no verdict is expected).
    """

    def __init__(self, name: str, source: str) -> None:
        self.name, self.source, self.claims = name, source, list[Claim]()

    def add(
        self,
        topic: str,
        statement: str,
        measure: Callable[[Lab], Evidence],
        tolerance: Tolerance,
        refuted: str = "",
        slow: bool = True,
        close: bool = False,
    ) -> None:
        experiment: Experiment = partial(published, measure)
        expected: Any = None if close else "refuted" if refuted else "confirmed"
        about = (f"{self.name}/{topic}", statement, self.source)
        self.claims.append(Claim(*about, experiment, "", tolerance, expected, refuted, slow))

    def one_run(
        self, topic: str, statement: str, sample: Sample, printed: float, **how: Any
    ) -> None:
        """The paper prints this number, to two decimals, from a single run or experiment."""
        self.add(topic, statement, partial(_one_run, sample, printed, 0.005), _ONE_RUN, **how)

    def typical(
        self,
        topic: str,
        statement: str,
        samples: Sample | tuple[Sample, Sample],
        stated: float,
        tolerance: Tolerance,
        statistic: Any = np.median,
        **how: Any,
    ) -> None:
        """A statistic of one sample, or its ratio between two, has the stated value."""
        listed = samples if isinstance(samples, tuple) else (samples,)
        self.add(topic, statement, partial(_typical, statistic, listed, stated), tolerance, **how)

    def rising(self, topic: str, statement: str, samples: Sequence[Sample], **how: Any) -> None:
        """Each sample tends to exceed the one before."""
        self.add(topic, statement, partial(_trend, samples), _TREND, **how)


def stated(size: float, reason: str = "the range that the paper states") -> Tolerance:
    return Tolerance(size, reason, relative=False)


ROUGHLY = Tolerance(0.2, 'words such as "about" and "similar" are taken to mean within 20%')

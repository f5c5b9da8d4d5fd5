"""The kinds of claim that papers on agent models make, judged on independent runs.

A number from one run; a trend; and a value, a bound or a range for a statistic of many runs.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import TypedDict, Unpack

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.chart import Chart, Trace, line
from langevin_school.core.estimate import Estimate
from langevin_school.integrators.scheme import scheme_for
from langevin_school.models.base import Model
from langevin_school.runs.budget import Budget
from langevin_school.runs.summary import settled
from langevin_school.stats import ranks
from langevin_school.stats.equivalence import Verdict
from langevin_school.stats.series import defined_mean
from langevin_school.verdicts.claim import Claim, Evidence, Form, Scope, Tolerance

ROUGHLY = Tolerance(0.2, 'words such as "about" and "similar" are taken to mean within 20%')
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
_REPEATS = 4000  # of a paper's few runs, drawn from our many


@dataclass(frozen=True)
class Sample:
    """`draw` gives one number for each independent run. NaN marks a run that does not count."""

    label: str
    quantity: str
    draw: Callable[[Budget], Array]

    def values(self, budget: Budget) -> Array:
        found = self.draw(budget)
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

    def _make(self, budget: Budget) -> dict[str, Array]:
        run = budget.named(self.start, self.steps).run(
            self.model,
            self.n,
            steps=self.steps,
            burn_in=self.burn_in * scheme_for(self.model, self.n).default_step(),
            replicas=int(self.count * budget.effort),
            observe=self.observe,
            record_every=self.every,
            start=self.start,
        )
        names = self.observe.split(",")
        last = {f"last {name}": run[name].values[:, -1] for name in names}
        return last | {name: defined_mean(settled(run, name)) for name in names}

    def table(self, budget: Budget) -> dict[str, Array]:
        """Each run's time average of each observable, and under "last NAME" its final value."""
        return budget.once(self, partial(self._make, budget))

    def _column(self, name: str, budget: Budget) -> Array:
        return self.table(budget)[name]

    def sample(self, name: str, quantity: str = "") -> Sample:
        """One column of the table. `quantity` is its name in plain words, if `name` is not."""
        return Sample(self.label, quantity or name, partial(self._column, name))


@dataclass(frozen=True)
class Finding:
    """A measured statistic. `repeats` are the values that it takes on as few runs as a paper's."""

    measured: Estimate
    chart: Chart
    warning: str | None = None
    repeats: Array | None = None


@dataclass(frozen=True)
class Measure:
    """A statistic of many runs, and how to find it.

    If the paper's own value comes from only `paper_runs` runs, it has a sampling error of its
    own, and a claim's tolerance grows to cover it.
    """

    quantity: str
    find: Callable[[Budget], Finding]
    paper_runs: int | None = None


def _chart(samples: Sequence[Sample], found: Sequence[Array], *marks: Trace) -> Chart:
    levels = np.linspace(0.01, 0.99, 99)
    pairs = zip(samples, found, strict=True)
    traces = [line(each.label, np.quantile(values, levels), levels) for each, values in pairs]
    return Chart("", samples[0].quantity, "share of runs below", [*traces, *marks])


def _find_statistic(
    function: Callable[..., float],
    samples: Sequence[Sample],
    paper_runs: int | None,
    budget: Budget,
) -> Finding:
    found = [sample.values(budget) for sample in samples]
    finding = Finding(ranks.bootstrap(function, found, budget.seed), _chart(samples, found))
    if paper_runs is None:
        return finding
    random = np.random.default_rng(budget.named("repeats").seed)
    drawn = [random.choice(values, (_REPEATS, paper_runs)) for values in found]
    repeats = [function(*few) for few in zip(*drawn, strict=True)]
    return replace(finding, repeats=np.array(repeats))


def statistic(
    quantity: str,
    function: Callable[..., float],
    samples: Sequence[Sample],
    paper_runs: int | None = None,
) -> Measure:
    """`function` of the samples' values, with a bootstrap interval."""
    return Measure(quantity, partial(_find_statistic, function, samples, paper_runs), paper_runs)


def median(sample: Sample) -> Measure:
    """The value in a typical run."""
    return statistic(f"median {sample.quantity}", np.median, [sample])


def _find_share(sample: Sample, budget: Budget) -> Finding:
    values = sample.values(budget)
    return Finding(ranks.share(values), _chart([sample], [values]))


def share(quantity: str, sample: Sample) -> Measure:
    """The share of ones in a sample of zeros and ones."""
    return Measure(quantity, partial(_find_share, sample))


def _within(measure: Measure, stated: float, room: float, budget: Budget) -> Evidence:
    found = measure.find(budget)
    evidence = Evidence(stated, found.measured, found.chart, found.warning)
    if found.repeats is None:
        return evidence
    # How far towards the stated value the paper's few runs could have strayed from our many.
    low, high = np.quantile(found.repeats, [0.025, 0.975])
    value = found.measured.value
    stray = high - value if stated > value else value - low
    return replace(evidence, scale=room + max(float(stray), 0.0))


def _one_run(sample: Sample, printed: float, rounding: float, budget: Budget) -> Evidence:
    values = sample.values(budget)
    middle = ranks.quantile(values, 0.5)
    edge = ranks.quantile(values, 0.975 if printed > middle.value else 0.025)
    chart = _chart([sample], [values], Trace("x", "the paper", x=[printed]))
    outward = rounding if printed > middle.value else -rounding
    on_edge = edge.low <= printed - outward <= edge.high
    unsound = "the printed value lies on the edge of the runs' range" if on_edge else None
    room = abs(edge.value - middle.value) + rounding
    return Evidence(printed, middle, chart, unsound=unsound, scale=room)


def _trend(samples: Sequence[Sample], budget: Budget) -> Evidence:
    found = [sample.values(budget) for sample in samples]
    steps = [ranks.superiority(a, b, len(found) - 1) for a, b in pairwise(found)]
    weakest = min(steps, key=lambda each: each.value)
    low, high = min(each.low for each in steps), min(each.high for each in steps)
    return Evidence(1.0, Estimate(weakest.value, weakest.stderr, low, high), _chart(samples, found))


def published(weigh: Callable[[Budget], Evidence], budget: Budget) -> Mapping[str, Evidence]:
    """Every claim here is this one experiment by name, so that all draw on the same ensembles."""
    return {"": weigh(budget)}


class Options(TypedDict, total=False):
    """What any claim may add to its statement."""

    where: str  # the figure, table or section that makes the claim
    scope: Scope  # if not that of the paper's other claims
    refuted: str  # why it is expected to fail
    close: bool  # too close to call, so that no verdict is expected
    slow: bool  # False to run it by default


class Paper:
    """Collects one paper's claims. Each method takes a topic and a statement, and `Options`."""

    def __init__(self, name: str, source: str, scope: Scope = "paper") -> None:
        self.name, self.source, self.scope = name, source, scope
        self.claims: list[Claim] = []

    def add(
        self,
        topic: str,
        statement: str,
        weigh: Callable[[Budget], Evidence],
        tolerance: Tolerance,
        form: Form,
        quantity: str,
        **options: Unpack[Options],
    ) -> None:
        """A claim of any form. The step and the start are the paper's, so neither is rechecked."""
        because = options.get("refuted", "")
        expected: Verdict = "refuted" if because else "confirmed"
        claim = Claim(
            id=f"{self.name}/{topic}",
            statement=statement,
            source=", ".join(filter(None, (self.source, options.get("where")))),
            experiment=partial(published, weigh),
            key="",
            tolerance=tolerance,
            expected=None if options.get("close") else expected,
            because=because,
            full_only=options.get("slow", True),
            scope=options.get("scope", self.scope),
            form=form,
            quantity=quantity,
            rechecks=(),
        )
        self.claims.append(claim)

    def one_run(
        self,
        topic: str,
        statement: str,
        sample: Sample,
        printed: float,
        decimals: int = 2,
        **options: Unpack[Options],
    ) -> None:
        """The paper prints this number, to so many decimals, from a single run or experiment."""
        weigh = partial(_one_run, sample, printed, 0.5 / 10**decimals)
        self.add(topic, statement, weigh, _ONE_RUN, "one_run", sample.quantity, **options)

    def rising(
        self, topic: str, statement: str, samples: Sequence[Sample], **options: Unpack[Options]
    ) -> None:
        """Each sample tends to exceed the one before."""
        weigh = partial(_trend, samples)
        self.add(topic, statement, weigh, _TREND, "trend", samples[0].quantity, **options)

    def near(
        self,
        topic: str,
        statement: str,
        measure: Measure,
        value: float,
        tolerance: Tolerance = ROUGHLY,
        **options: Unpack[Options],
    ) -> None:
        """The measure has this value."""
        self._add_measure(topic, statement, measure, value, tolerance, "value", options)

    def over(
        self,
        topic: str,
        statement: str,
        measure: Measure,
        bound: float,
        reason: str,
        **options: Unpack[Options],
    ) -> None:
        """A measure that cannot exceed 1 is over the bound. `reason` says why that bound."""
        room = Tolerance(round(1 - bound, 12), reason, relative=False)
        self._add_measure(topic, statement, measure, 1.0, room, "over", options)

    def under(
        self,
        topic: str,
        statement: str,
        measure: Measure,
        bound: float,
        reason: str,
        **options: Unpack[Options],
    ) -> None:
        """A measure that cannot be negative is under the bound. `reason` says why that bound."""
        room = Tolerance(bound, reason, relative=False)
        self._add_measure(topic, statement, measure, 0.0, room, "under", options)

    def between(
        self,
        topic: str,
        statement: str,
        measure: Measure,
        ends: tuple[float, float],
        reason: str = "the range that the paper states",
        **options: Unpack[Options],
    ) -> None:
        """The measure lies between the two ends."""
        low, high = ends
        room = Tolerance((high - low) / 2, reason, relative=False)
        self._add_measure(topic, statement, measure, (low + high) / 2, room, "between", options)

    def _add_measure(
        self,
        topic: str,
        statement: str,
        measure: Measure,
        stated: float,
        tolerance: Tolerance,
        form: Form,
        options: Options,
    ) -> None:
        room = tolerance.size * (abs(stated) if tolerance.relative else 1)
        if measure.paper_runs:
            # The whole tolerance is then the evidence's scale, as it is for one run.
            error = f"the 95% sampling error of the paper's {measure.paper_runs} runs is added"
            tolerance = Tolerance(1.0, f"{tolerance.reason}; {error}")
        weigh = partial(_within, measure, stated, room)
        self.add(topic, statement, weigh, tolerance, form, measure.quantity, **options)

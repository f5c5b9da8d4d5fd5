"""The kinds of claim that papers on agent models make, judged on independent runs.

They are a number from one run; a trend; and a value, bound or range for a statistic of many runs.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import TypedDict, Unpack

import numpy as np

from langevin_school.core.chart import Trace
from langevin_school.core.estimate import Estimate
from langevin_school.runs.budget import Budget
from langevin_school.stats import ranks
from langevin_school.stats.equivalence import Verdict
from langevin_school.verdicts.claim import Claim, Evidence, Tolerance, seeded_as
from langevin_school.verdicts.outcome import Form, Scope
from langevin_school.verdicts.published.measures import Measure
from langevin_school.verdicts.published.samples import Sample, chart_of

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


def _within(measure: Measure, stated: float, allowed: float, budget: Budget) -> Evidence:
    found = measure.find(budget)
    evidence = Evidence(stated, found.measured, found.chart, found.warning)
    if found.repeats is None:
        return evidence
    # The 95% sampling error of the paper's few runs, on the side of the stated value.
    low, high = np.quantile(found.repeats, [0.025, 0.975])
    value = found.measured.value
    sampling_error = high - value if stated > value else value - low
    return replace(evidence, scale=allowed + max(float(sampling_error), 0.0))


def _one_run(sample: Sample, printed: float, rounding: float, budget: Budget) -> Evidence:
    values = sample.values(budget)
    middle = ranks.quantile(values, 0.5)
    edge = ranks.quantile(values, 0.975 if printed > middle.value else 0.025)
    chart = chart_of([sample], [values], Trace("x", "the paper", x=[printed]))
    outward = rounding if printed > middle.value else -rounding
    on_edge = edge.low <= printed - outward <= edge.high
    unsound = "the printed value lies on the edge of the runs' range" if on_edge else None
    allowed = abs(edge.value - middle.value) + rounding
    return Evidence(printed, middle, chart, unsound=unsound, scale=allowed)


def _trend(samples: Sequence[Sample], budget: Budget) -> Evidence:
    found = [sample.values(budget) for sample in samples]
    steps = [ranks.superiority(a, b, len(found) - 1) for a, b in pairwise(found)]
    weakest = min(steps, key=lambda each: each.value)
    low, high = min(each.low for each in steps), min(each.high for each in steps)
    return Evidence(
        1.0, Estimate(weakest.value, weakest.stderr, low, high), chart_of(samples, found)
    )


@seeded_as("published")
def published(weigh: Callable[[Budget], Evidence], budget: Budget) -> Mapping[str, Evidence]:
    """The experiment of every `Paper` claim. Its one seed label lets them share their ensembles."""
    return {"": weigh(budget)}


class Options(TypedDict, total=False):
    """The keywords that each method of a `Paper` also takes. All of them may be left out.

    Attributes:
        where: The figure, table or section that makes the claim. It is added to the source.
        scope: Whose claim it is, if that differs from the `scope` of the paper.
        refuted: Why the claim is expected to be refuted. Without it, it is expected to hold.
        close: True if the claim is too close to call, so that no verdict is expected.
        slow: False to run the claim without `full=True`, even if quick claims are selected too.

    Examples:
        >>> import numpy as np
        >>> from langevin_school import claims
        >>> order = claims.Sample("my runs", "order", lambda budget: np.linspace(0.2, 0.4, 100))
        >>> options = claims.Options(where="Table 2", refuted="our runs are far less ordered")
        >>> paper = claims.Paper("notes", "my notebook")
        >>> paper.one_run("order", "One run has an order of 0.84.", order, 0.84, **options)
        >>> paper.claims[0].source, paper.claims[0].expected
        ('my notebook, Table 2', 'refuted')
    """

    where: str
    scope: Scope
    refuted: str
    close: bool
    slow: bool


class Paper:
    """A collector of one paper's claims, in the shapes that papers on agent models use.

    Such a paper tends to print one run, or to state a trend or a bound. Each method adds one claim
    to the list `claims`, for `judge_claims` to test on many independent runs. The time step and the
    start are taken to be the paper's, so a refutation is not rechecked with others.

    Args:
        name: The first part of the id of every claim, which is "name/topic".
        source: How the paper is cited, such as "Aoki 1982".
        scope: Whose claims they are, as in `Claim`. By default they are the paper's own.

    Attributes:
        claims: The claims that have been added, in order.

    Examples:
        >>> import langevin_school as ls
        >>> from langevin_school import claims
        >>> def order_at(noise):
        ...     runs = claims.Runs(ls.Vicsek(noise=noise, box=10), 20, 100, 50, 20, "polarization")
        ...     return runs.sample("polarization")
        >>> noisy, calm = order_at(1.0), order_at(0.3)
        >>> paper = claims.Paper("notes", "my notebook", scope="study")
        >>> paper.rising("noise", "Less noise gives more order.", [noisy, calm])
        >>> paper.over("order", "Weak noise leaves order.", claims.median(calm), 0.5, "half way")
        >>> [(each.id, each.verdict) for each in claims.judge_claims(paper.claims, seed=1)]
        [('notes/noise', 'confirmed'), ('notes/order', 'confirmed')]
    """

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
        """Add a claim of a shape that the other methods do not cover.

        Args:
            topic: The last part of the claim's id.
            statement: What is claimed, in a sentence.
            weigh: A function that takes a `Budget`, and returns the claim's `Evidence`.
            tolerance: How far the measurement may be from the prediction.
            form: How the numbers are put into words, as in `Claim`.
            quantity: What is measured, in a few words.
            **options: Any of the `Options`.
        """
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
        """Add the claim that a number which the paper prints from a single run is typical.

        It holds if the number lies in the central 95% of the sample, widened by its rounding. Even
        a faithful model fails one such claim in 20.

        Args:
            topic: The last part of the claim's id.
            statement: What is claimed, in a sentence.
            sample: The same number from each of many runs.
            printed: The number that the paper prints.
            decimals: The number of decimal places to which it is printed.
            **options: Any of the `Options`.
        """
        weigh = partial(_one_run, sample, printed, 0.5 / 10**decimals)
        self.add(topic, statement, weigh, _ONE_RUN, "one_run", sample.quantity, **options)

    def rising(
        self, topic: str, statement: str, samples: Sequence[Sample], **options: Unpack[Options]
    ) -> None:
        """Add the claim of a trend, in which each sample tends to exceed the one before.

        For each step of the trend, all pairs of one run from either side are compared. The claim
        holds if, at every step, the later run is surely the greater in over half of the pairs.

        Args:
            topic: The last part of the claim's id.
            statement: What is claimed, in a sentence.
            samples: Two or more independent samples, from the least to the greatest as claimed.
            **options: Any of the `Options`.
        """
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
        """Add the claim that a measure has a stated value.

        Args:
            topic: The last part of the claim's id.
            statement: What is claimed, in a sentence.
            measure: The statistic that the claim is about.
            value: The value that the paper states.
            tolerance: How far the measure may be from it. The default is 20%, for words such as
                "about" and "similar".
            **options: Any of the `Options`.
        """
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
        """Add the claim that a measure which cannot exceed 1, such as a share, is over a bound.

        Args:
            topic: The last part of the claim's id.
            statement: What is claimed, in a sentence.
            measure: The statistic that the claim is about.
            bound: The bound, which must be less than 1.
            reason: Why that bound stands for the paper's words.
            **options: Any of the `Options`.
        """
        tolerance = Tolerance(round(1 - bound, 12), reason, relative=False)
        self._add_measure(topic, statement, measure, 1.0, tolerance, "over", options)

    def under(
        self,
        topic: str,
        statement: str,
        measure: Measure,
        bound: float,
        reason: str,
        **options: Unpack[Options],
    ) -> None:
        """Add the claim that a measure which cannot be negative is under a bound.

        Args:
            topic: The last part of the claim's id.
            statement: What is claimed, in a sentence.
            measure: The statistic that the claim is about.
            bound: The bound, which must be greater than 0.
            reason: Why that bound stands for the paper's words.
            **options: Any of the `Options`.
        """
        tolerance = Tolerance(bound, reason, relative=False)
        self._add_measure(topic, statement, measure, 0.0, tolerance, "under", options)

    def between(
        self,
        topic: str,
        statement: str,
        measure: Measure,
        ends: tuple[float, float],
        reason: str = "the range that the paper states",
        **options: Unpack[Options],
    ) -> None:
        """Add the claim that a measure lies within a range.

        Args:
            topic: The last part of the claim's id.
            statement: What is claimed, in a sentence.
            measure: The statistic that the claim is about.
            ends: The lower and the upper end of the range.
            reason: Why that range stands for the paper's words. By default the paper states it.
            **options: Any of the `Options`.
        """
        low, high = ends
        tolerance = Tolerance((high - low) / 2, reason, relative=False)
        self._add_measure(
            topic, statement, measure, (low + high) / 2, tolerance, "between", options
        )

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
        allowed = tolerance.size * (abs(stated) if tolerance.relative else 1)
        if measure.paper_runs:
            # The whole tolerance is then the evidence's scale, as it is for one run.
            error = f"the 95% sampling error of the paper's {measure.paper_runs} runs is added"
            tolerance = Tolerance(1.0, f"{tolerance.reason}; {error}")
        weigh = partial(_within, measure, stated, allowed)
        self.add(topic, statement, weigh, tolerance, form, measure.quantity, **options)

"""Statistics of many independent runs, about which a paper makes its claims."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.chart import Chart
from langevin_school.core.estimate import Estimate
from langevin_school.runs.budget import Budget
from langevin_school.stats import ranks
from langevin_school.verdicts.published.samples import Sample, chart_of

_REPEATS = 4000  # of a paper's few runs, drawn from our many


@dataclass(frozen=True)
class Finding:
    """What a `Measure` found, which is a statistic of many runs with its figure.

    Args:
        measured: The statistic, with its 95% interval.
        chart: The figure that shows the runs behind it.
        warning: A remark to show beside the verdict, which it does not change.
        repeats: Many values of the statistic, each from as few runs as the paper made. Give them
            if, and only if, the measure has `paper_runs`.

    Examples:
        >>> import numpy as np
        >>> from langevin_school import claims
        >>> waits = claims.Sample("my runs", "wait", lambda budget: np.arange(1.0, 100.0))
        >>> finding = claims.median(waits).find(claims.Budget(seed=1))
        >>> finding.measured.value, finding.chart.xlabel
        (50.0, 'wait')
    """

    measured: Estimate
    chart: Chart
    warning: str | None = None
    repeats: Array | None = None


@dataclass(frozen=True)
class Measure:
    """A statistic of many runs and the way to find it, for a `Paper` to make claims about.

    The functions `median`, `share` and `statistic` make the usual ones.

    Args:
        quantity: What the statistic is, in a few words.
        find: A function that takes a `Budget`, and returns a `Finding`.
        paper_runs: The number of runs behind the paper's own value, if they are few. That value
            then has a sampling error, and a claim's tolerance grows to cover it, by the finding's
            `repeats`. By default the paper's value is taken as exact.

    Examples:
        >>> import numpy as np
        >>> from langevin_school import claims
        >>> def find(budget):
        ...     waits = np.random.default_rng(budget.seed).exponential(2.0, 10_000)
        ...     return claims.Finding(claims.mean_of(waits), claims.Chart("Waits", "", "", []))
        >>> paper = claims.Paper("notes", "my notebook", scope="study")
        >>> paper.near("wait", "The mean wait is about 2.", claims.Measure("mean wait", find), 2.0)
        >>> claims.judge_claims(paper.claims, seed=1)["notes/wait"].verdict
        'confirmed'
    """

    quantity: str
    find: Callable[[Budget], Finding]
    paper_runs: int | None = None


def _find_statistic(
    function: Callable[..., float],
    samples: Sequence[Sample],
    paper_runs: int | None,
    budget: Budget,
) -> Finding:
    found = [sample.values(budget) for sample in samples]
    finding = Finding(ranks.bootstrap(function, found, budget.seed), chart_of(samples, found))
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
    """Make a measure from any function of one or more samples.

    Its 95% interval comes from the bootstrap, which draws each sample anew from its own values.
    The samples must be independent of one another.

    Args:
        quantity: What the statistic is, in a few words.
        function: A function that takes one array for each sample, and returns a number.
        samples: The samples, in the order of those arguments.
        paper_runs: The number of runs behind the paper's own value, if they are few. A claim's
            tolerance then grows by the 95% sampling error of so few. By default it does not.

    Returns:
        The `Measure`, which runs nothing until it is needed.

    Examples:
        >>> import numpy as np
        >>> from langevin_school import claims
        >>> fast = claims.Sample("fast", "speed", lambda budget: np.linspace(2, 4, 50))
        >>> slow = claims.Sample("slow", "speed", lambda budget: np.linspace(1, 2, 50))
        >>> ratio = claims.statistic("ratio", lambda a, b: a.mean() / b.mean(), [fast, slow])
        >>> round(ratio.find(claims.Budget(seed=1)).measured.value, 2)
        2.0
    """
    return Measure(quantity, partial(_find_statistic, function, samples, paper_runs), paper_runs)


def median(sample: Sample) -> Measure:
    """Make the measure of a typical run, which a few wild runs do not upset.

    Args:
        sample: One number from each run.

    Returns:
        The `Measure` of the sample's median, with an interval from the bootstrap.

    Examples:
        >>> import numpy as np
        >>> from langevin_school import claims
        >>> sizes = claims.Sample("my runs", "size", lambda budget: np.array([1.0, 2, 3, 4, 500]))
        >>> typical = claims.median(sizes)
        >>> typical.quantity, typical.find(claims.Budget(seed=1)).measured.value
        ('median size', 3.0)
    """
    return statistic(f"median {sample.quantity}", np.median, [sample])


def _find_share(sample: Sample, budget: Budget) -> Finding:
    values = sample.values(budget)
    return Finding(ranks.share(values), chart_of([sample], [values]))


def share(quantity: str, sample: Sample) -> Measure:
    """Make the measure of the share of runs in which something happens.

    Args:
        quantity: What the share is, in a few words.
        sample: 1 for each run in which it happens, and 0 for each in which it does not.

    Returns:
        The `Measure` of that share, with the interval of `share_of`.

    Examples:
        >>> import numpy as np
        >>> from langevin_school import claims
        >>> whole = claims.Sample("my runs", "whole", lambda budget: np.array([1.0, 1, 0, 1]))
        >>> measure = claims.share("share of schools that stay whole", whole)
        >>> measure.find(claims.Budget(seed=1)).measured.value
        0.75
    """
    return Measure(quantity, partial(_find_share, sample))

"""Running the experiments behind a list of claims, and judging each claim."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from langevin_school.core.chart import Chart
from langevin_school.core.errors import DivergenceError, InputError, NotApplicableError
from langevin_school.core.estimate import Estimate
from langevin_school.runs.budget import Budget
from langevin_school.runs.executors import cluster
from langevin_school.runs.executors.pool import Tick, worker_count
from langevin_school.runs.executors.progress import one_task, progress_bar
from langevin_school.runs.variation import Variation
from langevin_school.verdicts.claim import Claim, Evidence, outcome_of, seed_label
from langevin_school.verdicts.recheck import rechecked
from langevin_school.verdicts.scorecard import Scorecard

_TYPICAL_WORK = 2e9  # fish-steps of one experiment at an effort of 1, with its rechecks


def _checked(found: Mapping[str, Evidence], claims: Sequence[Claim]) -> Mapping[str, Evidence]:
    """Check that an experiment's result holds the evidence on each of its claims, and return it."""
    for claim in claims:
        evidence = found.get(claim.key) if isinstance(found, Mapping) else None
        whose = f"the experiment of {claim.id!r}"
        if not isinstance(evidence, Evidence):
            raise InputError(f"{whose} must return a dict with an Evidence under {claim.key!r}")
        if not isinstance(evidence.measured, Estimate) or not isinstance(evidence.chart, Chart):
            raise InputError(f"{whose} must give Evidence(a number, an Estimate, a Chart)")
    return found


def _run_experiment(
    budget: Budget, claims: tuple[Claim, ...], tick: Tick
) -> Mapping[str, Evidence] | str:
    """Run a shared experiment. Return the evidence by claim id, or the reason why there is none."""
    experiment = claims[0].experiment
    assert experiment is not None

    def measure(own: Budget, variation: Variation) -> Mapping[str, Evidence]:
        try:
            return _checked(experiment(own.varied(variation)), claims)
        except DivergenceError:
            raise NotApplicableError("the run diverged at the default step") from None

    with one_task(tick, _TYPICAL_WORK * budget.effort) as spend:
        own = replace(budget, tick=spend).named(seed_label(experiment))
        try:
            return rechecked(claims, partial(measure, own))
        except NotApplicableError as reason:
            return str(reason)


def judge_all(
    title: str,
    claims: Sequence[Claim],
    budget: Budget,
    progress: bool,
    scheduler: Any = None,
    among: Sequence[Claim] = (),
) -> Scorecard:
    """Run each experiment, and judge the claims that rest on it.

    `among` lists all claims that these were chosen from. Any of them may cause the step of a shared
    experiment to be shortened, so the numbers do not depend on the choice.
    """
    experiments = dict.fromkeys(claim.experiment for claim in claims)
    groups = [
        tuple(claim for claim in among or claims if claim.experiment is experiment)
        for experiment in experiments
    ]
    found: dict[str, Evidence | str] = {}

    def store(group: tuple[Claim, ...], result: Mapping[str, Evidence] | str) -> None:
        for claim in group:
            found[claim.id] = result if isinstance(result, str) else result[claim.id]

    with cluster.connected(scheduler) as client:
        # Two experiments at a time: one's analysis then overlaps the other's runs.
        at_once = min(2, worker_count(budget.workers))
        # A cluster gives each experiment one thread, and shares out whole experiments.
        work = partial(_run_experiment, replace(budget, workers=1) if client else budget)
        threads = cluster.threads(client, budget.workers, len(groups) if client else math.inf)
        share = len(groups) * _TYPICAL_WORK * budget.effort / threads
        with progress_bar("simulating", len(groups), progress, share) as report:
            cluster.run_each(work, groups, store, workers=at_once, client=client, report=report)
    in_order = [(claim, found[claim.id]) for claim in claims]
    return scorecard_of(title, budget.seed, budget.effort, in_order)


def scorecard_of(
    title: str, seed: int | None, effort: float, found: Sequence[tuple[Claim, Evidence | str]]
) -> Scorecard:
    """Judge each claim on its evidence. One that has a reason in place of that is untested."""
    outcomes = tuple(outcome_of(claim, each) for claim, each in found if isinstance(each, Evidence))
    untested = [(claim, reason) for claim, reason in found if isinstance(reason, str)]
    return Scorecard(
        title,
        seed,
        effort,
        outcomes,
        untested=tuple((claim.id, reason) for claim, reason in untested),
        owed=tuple(claim.id for claim, _ in untested if claim.expected),
        stated={claim.id: (claim.scope, claim.statement) for claim, _ in untested},
    )

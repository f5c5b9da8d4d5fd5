"""Running the experiments behind a list of claims, and judging each claim."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from langevin_school.claims.claim import Claim, Evidence, Experiment, outcome_of
from langevin_school.claims.scorecard import Scorecard
from langevin_school.errors import NotApplicableError
from langevin_school.runs import cluster
from langevin_school.runs.lab import Lab
from langevin_school.runs.pool import Tick, progress_bar, worker_count


def _label(experiment: Experiment) -> str:
    """A name that is the same in every process. Runs also hash their model into their seed."""
    return str(getattr(experiment, "func", experiment).__name__)  # type: ignore[union-attr]


def _conduct(lab: Lab, experiment: Experiment, tick: Tick) -> Mapping[str, Evidence] | str:
    """The evidence, or why there is none."""
    try:
        return experiment(replace(lab, tick=tick).named(_label(experiment)))
    except NotApplicableError as reason:
        return str(reason)
    finally:
        tick(1)


def judge_all(
    title: str, claims: Sequence[Claim], lab: Lab, progress: bool, scheduler: Any = None
) -> Scorecard:
    """Run each experiment once, and judge the claims that rest on it."""
    experiments = list(dict.fromkeys(claim.experiment for claim in claims if claim.experiment))
    found: dict[Any, Mapping[str, Evidence] | str] = {}
    with (
        cluster.connected(scheduler) as client,
        progress_bar("simulating", len(experiments), progress) as report,
    ):
        # Two experiments at a time: one's analysis then overlaps the other's runs.
        work = partial(_conduct, replace(lab, workers=1) if client else lab)
        at_once = min(2, worker_count(lab.workers))
        cluster.run_each(
            work, experiments, found.__setitem__, workers=at_once, client=client, report=report
        )
    outcomes, untested = {}, {}
    for claim in claims:
        evidence = found[claim.experiment]
        if isinstance(evidence, str):
            untested[claim.id] = evidence
        else:
            outcomes[claim.id] = outcome_of(claim, evidence[claim.key])
    return Scorecard(
        title,
        lab.seed,
        lab.effort,
        tuple(outcomes.values()),
        tuple(untested.items()),
        owed=tuple(claim.id for claim in claims if claim.expected and claim.id in untested),
    )

"""Every prediction that applies, tested at the user's own parameters."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from langevin_school.core import checks
from langevin_school.models.base import Model
from langevin_school.runs.budget import Budget
from langevin_school.runs.plan import chosen_seed
from langevin_school.theory.family import Family
from langevin_school.theory.fixed_speed.family import FixedSpeedTheories
from langevin_school.theory.linear_drag import LinearDragTheories
from langevin_school.theory.prediction import applicable
from langevin_school.theory.quantities import NiwaTheories
from langevin_school.theory.sde.family import EquationTheories
from langevin_school.verdicts.claim import (
    Comparison,
)
from langevin_school.verdicts.comparisons import fixed_speed, linear_drag, niwa, sde
from langevin_school.verdicts.judging import judge_all
from langevin_school.verdicts.scorecard import Scorecard

_CLAIMS: dict[type[Family], Callable[[Any], Comparison]] = {
    NiwaTheories: niwa.claims_about,
    FixedSpeedTheories: fixed_speed.claims_about,
    LinearDragTheories: linear_drag.claims_about,
    EquationTheories: sde.claims_about,
}


def compare(
    model: Model,
    n: int = 256,
    *,
    effort: float = 1.0,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = False,
    start: Any = None,
    threshold: Any = None,
) -> Scorecard:
    """Simulate `n` fish, and give a verdict on each prediction that applies.

    Only a stationary value that is exact at this N has an expected verdict: whether the others
    hold is the question. `effort` multiplies the sampling. For an `SDE`, `start` and `threshold`
    name a first passage, as in `predict`.
    """
    theories = applicable(model, n, start, threshold)
    effort = checks.effort(effort)
    budget = Budget(chosen_seed(seed), effort, workers)
    claims, skipped = _CLAIMS[type(theories)](theories)
    card = judge_all(theories.title, claims, budget, progress)
    return replace(card, untested=(*card.untested, *skipped))

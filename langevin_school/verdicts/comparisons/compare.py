"""Testing every prediction that applies to a model, at the user's own parameters."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from langevin_school.core import checks
from langevin_school.core.errors import InputError
from langevin_school.models.base import Model
from langevin_school.runs.budget import Budget
from langevin_school.runs.plan import chosen_seed
from langevin_school.theory.family import Family, Place
from langevin_school.theory.fixed_speed.family import FixedSpeedTheories
from langevin_school.theory.linear_drag import HEAVY_TAILS, LinearDragTheories
from langevin_school.theory.mean_field.family import ParticleTheories
from langevin_school.theory.niwa.family import NiwaTheories
from langevin_school.theory.prediction import applicable
from langevin_school.theory.sde.family import EquationTheories
from langevin_school.verdicts.claim import Comparison
from langevin_school.verdicts.comparisons import fixed_speed, niwa, particles, sde
from langevin_school.verdicts.comparisons.school import SchoolClaims
from langevin_school.verdicts.judging import judge_all
from langevin_school.verdicts.scorecard import Scorecard


def _claims_about_linear_drag(theories: LinearDragTheories) -> Comparison:
    if theories.has_heavy_tails:
        raise InputError(f"compare can give no verdict here: {HEAVY_TAILS}")
    if theories.heating == 0:
        raise InputError("compare needs noise on a fish at rest: without it all fish come to rest")
    found = SchoolClaims(theories)
    return found.comparison([*found.stationary(found.predicted(*theories.quantities), 0.0)])


# Each function takes the family of theories under which it is listed.
_CLAIMS: dict[type[Family], Callable[[Any], Comparison]] = {
    NiwaTheories: niwa.claims_about,
    FixedSpeedTheories: fixed_speed.claims_about,
    LinearDragTheories: _claims_about_linear_drag,
    EquationTheories: sde.claims_about,
    ParticleTheories: particles.claims_about,
}


def compare(
    model: Model,
    n: int = 256,
    *,
    effort: float = 1.0,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = False,
    start: Place | None = None,
    threshold: Place | None = None,
    vary: str | None = None,
    between: Sequence[float] | None = None,
) -> Scorecard:
    """Simulate a model, and give a verdict on each prediction that applies to it.

    The predictions are those of `predict`, such as the critical noise, the stationary averages and
    the time at which order sets in. One is confirmed if the whole 95% interval of the measurement
    lies within its tolerance, refuted if it lies wholly outside, and otherwise inconclusive. Only a
    stationary value that is exact for this number of fish is expected to hold; whether the others
    do is the question. A comparison can take a minute or more.

    Args:
        model: A `Niwa`, a `Langevin`, a `School` that has a theory, an `SDE`, or `Particles`.
        n: The number of fish. A transition is measured on schools of other sizes, which are chosen
            for the purpose. An `SDE` ignores it.
        effort: The factor by which to multiply the sampling. Raise it if a verdict is inconclusive.
        seed: The seed of all the runs. By default one is drawn, and kept in the scorecard.
        workers: The number of threads. By default there is one for each core.
        progress: Whether to show a progress bar.
        start: For an `SDE`, where its first passage begins, as {"x": -1} or "x=-1", or as a number
            if there is one variable. By default it is the lowest stable state.
        threshold: For an `SDE`, the value of one variable at which that passage ends, in the same
            form. By default it is the nearest barrier between stable states. With a value on either
            side of the start, as (-1, 1), the passage ends at whichever is first.
        vary: For `Particles`, the name of the parameter in which a transition is measured.
        between: The range of that parameter in which `predict` looks for one.

    Returns:
        A `Scorecard`, with an `Outcome` under the id "model/quantity/theory" for each prediction
        that was tested. Its `untested` gives the reason for each that was not.

    Raises:
        InputError: If no theory applies to the model. The message says why.

    Examples:
        For eight fish under a linear drag, the theory for infinitely many has the wrong variance.

        >>> import langevin_school as ls
        >>> card = ls.compare(ls.School(thrust=-1, noise=0.5, dim=2), n=8, seed=1)
        >>> for outcome in card:
        ...     print(outcome.id, outcome.verdict)
        school/speed-sq/finite_n confirmed
        school/variance/mean_field refuted
        school/variance/finite_n confirmed
    """
    theories = applicable(model, n, start, threshold, vary, between)
    if vary not in (None, "noise") and not isinstance(theories, ParticleTheories):
        raise InputError(
            "compare measures a school's transition in its noise: a study can claim another's"
            if model.has_fish
            else "one noisy equation has no sharp transition to measure"
        )
    effort = checks.effort(effort)
    budget = Budget(chosen_seed(seed), effort, workers)
    claims, skipped = _CLAIMS[type(theories)](theories)
    card = judge_all(theories.title, claims, budget, progress)
    return replace(card, untested=(*card.untested, *skipped))

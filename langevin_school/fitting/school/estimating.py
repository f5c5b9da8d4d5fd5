"""Estimating a school's parameters, or finding the reason why the data cannot give them."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from langevin_school.core.errors import InputError
from langevin_school.core.space import Tank
from langevin_school.fitting.school.equations import JITTER, sums_of
from langevin_school.fitting.school.regression import FEWEST_FRAMES, Pass, SchoolRegression
from langevin_school.fitting.solving import (
    FASTEST,
    EstimatingEquations,
    NoAnswerError,
    TooCoarseError,
    Values,
    check_converged,
    check_rate,
    least_rates,
    newton_search,
)

WORK = 4e8  # of a full pass, in pairs that are summed: some ten seconds of one core
_ROUGH_PAIRS = 1e6  # that the first search keeps in memory
_FEWEST_BLOCKS = 8
_LEAST_PERSISTENCE = 0.05
# A pair force changes smoothly, so at the same rate from frame to frame it decorrelates sooner.
# Beyond this, an instrument comes from before the encounter that it should predict.
_FASTEST_ENCOUNTER = FASTEST / 2


def _too_few(regression: SchoolRegression, frames: int) -> Exception:
    if (
        isinstance(regression.space, Tank)
        and regression.velocity_statistics.prediction_error > min(regression.space.sides) / 30
    ):
        return TooCoarseError(
            "the frames are too far apart: within a few of them, nearly any fish may reach a wall"
        )
    held = ", besides those that are held back" * (len(regression.spans) > 1)
    return InputError(f"a fit needs {FEWEST_FRAMES} usable frames{held}, and there are {frames}")


def equations_at(data_pass: Pass, values: Values) -> EstimatingEquations:
    regression = data_pass.regression
    blocks = data_pass.summed(
        regression.trial(values), partial(sums_of, unknowns=regression.unknowns)
    )
    frames = int(blocks.total["frames"])
    if len(blocks) < _FEWEST_BLOCKS or (data_pass.is_whole and frames < FEWEST_FRAMES):
        raise _too_few(regression, frames)
    if not all(np.isfinite(each).all() for each in blocks.total.values()):
        raise NoAnswerError("the search reached values at which the forces overflow")
    # The forces at the middle frame stand for their mean over two frames. That errs by a thirtieth
    # of the rate if they change smoothly, and by a twelfth of its square if they change at random.
    of_whole_forces = least_rates(blocks)[: len(regression.unknowns.present)]
    rate = min(of_whole_forces.max(initial=0.0), FASTEST)
    return EstimatingEquations(values, blocks, 2 * (rate / 30 + rate**2 / 12))


def check_persistence(regression: SchoolRegression) -> None:
    """Refuse velocities that are uncorrelated between frames, since no model can be fitted."""
    if regression.velocity_statistics.persistence < _LEAST_PERSISTENCE:
        raise TooCoarseError(
            "a fish's velocity is unrelated to that two frames before: the frames are too far "
            "apart, the jitter swamps the motion, or the identities are wrong"
        )


def check_sampling(
    regression: SchoolRegression, equations: EstimatingEquations, is_piecewise: bool = False
) -> None:
    """Refuse frames that are too far apart for any force, or for its part with one parameter.

    A piece of a smooth curve is narrow, and rightly changes faster than the force does.
    """
    unknowns, rates = regression.unknowns, least_rates(equations.blocks)
    of_wholes, of_parts = np.split(rates, [len(unknowns.present)])

    def fastest(terms: list[str]) -> float:
        return _FASTEST_ENCOUNTER if terms == ["pair"] else FASTEST

    for what, rate in zip(unknowns.present, of_wholes, strict=True):
        check_rate(f"the {what} force", rate, fastest([what]))
    leeway = 2 if is_piecewise else 1
    for name, rate in zip(unknowns.of_forces, of_parts, strict=True):
        if terms := unknowns.terms_with(name):  # which the noise's correlation time has not
            check_rate(f"a part of the {terms[0]} force", rate, leeway * fastest(terms))


def rough_values(regression: SchoolRegression) -> dict[str, float]:
    """Rough estimates, from a part of the recording small enough to go through many times."""
    start, linearity = regression.start, regression.unknowns.linearity
    search = partial(newton_search, start=start, linearity=linearity, is_rough=True, rounds=20)
    data_pass = regression.plan(start, WORK, _ROUGH_PAIRS).cached()
    try:
        return search(partial(equations_at, data_pass))[1]
    except InputError:
        if data_pass.is_whole:
            raise
        # The gaps have left too little of that part.
        return search(partial(equations_at, regression.plan(start, WORK)))[1]


def _final_search(
    regression: SchoolRegression, values: Values, effort: float
) -> tuple[EstimatingEquations, Pass]:
    unknowns, data_pass = regression.unknowns, regression.plan(values, effort * WORK)
    equations, _, has_converged = newton_search(
        partial(equations_at, data_pass), values, unknowns.linearity, is_rough=False, rounds=12
    )
    check_sampling(regression, equations)
    for names in (unknowns.of_forces, unknowns.of_noise, [JITTER]):
        equations.check_strength(names)
    check_converged(equations, unknowns.linearity, has_converged)
    return equations, data_pass


def estimated(regression: SchoolRegression, effort: float) -> tuple[EstimatingEquations, Pass]:
    """Solve for the parameters, and for an uncertain tank's centre if the wall's push gives it."""
    values = rough_values(regression)
    if regression.data.slack and "wall" in regression.unknowns.expressions:
        unknowns = regression.unknowns.with_free_centre()
        moved = replace(regression, unknowns=unknowns)
        start = {name: values.get(name, 0.0) for name in (*unknowns.free, JITTER)}
        with suppress(NoAnswerError, InputError):
            equations, data_pass = _final_search(moved, start, effort)
            shift = math.hypot(*(equations.values[name] for name in unknowns.shifts))
            if shift < regression.data.slack:
                return equations, data_pass
    return _final_search(regression, values, effort)

"""From a survey to a school's parameters, or to the reason why the data cannot give them."""

from functools import partial

import numpy as np

from langevin_school.core.errors import InputError
from langevin_school.fitting.school.equations import JITTER, sums_of
from langevin_school.fitting.school.survey import FEWEST_FRAMES, Pass, Survey
from langevin_school.fitting.school.unknowns import FORCES
from langevin_school.fitting.solving import (
    FASTEST,
    Balance,
    NoAnswerError,
    Values,
    check_rates,
    check_settled,
    least_rates,
    settled,
)
from langevin_school.stats.blocks import Blocks

WORK = 4e8  # of a full pass, in pairs that are summed: some ten seconds of one core
_ROUGH_PAIRS = 1e6  # that the first search keeps in memory
_FEWEST_BLOCKS = 8


def _rates(survey: Survey, blocks: Blocks) -> dict[str, float]:
    present = (what for what in FORCES if what in survey.unknowns.expressions)
    return least_rates(blocks, [f"the {what}" for what in present])


def balance_at(through: Pass, values: Values) -> Balance:
    survey = through.survey
    blocks = through.summed(survey.trial(values), partial(sums_of, unknowns=survey.unknowns))
    frames = int(blocks.total["frames"])
    if len(blocks) < _FEWEST_BLOCKS or (through.is_whole and frames < FEWEST_FRAMES):
        raise InputError(f"a fit needs {FEWEST_FRAMES} usable frames, and there are {frames}")
    if not all(np.isfinite(each).all() for each in blocks.total.values()):
        raise NoAnswerError("the search reached values at which the forces overflow")
    # The forces at the middle frame stand for their mean over two frames. That errs by a thirtieth
    # of the rate if they change smoothly, and by a twelfth of its square if they change at random.
    rate = min(max(_rates(survey, blocks).values(), default=0.0), FASTEST)
    return Balance(values, blocks, 2 * (rate / 30 + rate**2 / 12))


def check_sampling(survey: Survey, balance: Balance) -> None:
    check_rates(_rates(survey, balance.blocks))


def rough_values(survey: Survey) -> dict[str, float]:
    """From a part of the recording that is small enough to go through many times."""
    through = survey.plan(survey.start, WORK, _ROUGH_PAIRS).keeping()
    search = partial(settled, roles=survey.unknowns.roles, is_rough=True, rounds=20)
    try:
        return search(partial(balance_at, through), survey.start)[1]
    except InputError:
        if through.is_whole:
            raise
        through = survey.plan(survey.start, WORK)  # the gaps have left too little of that part
        return search(partial(balance_at, through), survey.start)[1]


def estimated(survey: Survey, effort: float) -> tuple[Balance, Pass]:
    unknowns, values = survey.unknowns, rough_values(survey)
    through = survey.plan(values, effort * WORK)
    balance, _, has_settled = settled(
        partial(balance_at, through), values, unknowns.roles, is_rough=False, rounds=12
    )
    check_sampling(survey, balance)
    for names in (unknowns.of_forces, unknowns.of_noise, [JITTER]):
        balance.check_strength(names)
    check_settled(balance, unknowns.roles, has_settled)
    return balance, through

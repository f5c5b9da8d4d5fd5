"""The limits on events and delays, which every method of stepping shares."""

import math

from langevin_school.core import checks
from langevin_school.core.errors import DivergenceError, InputError
from langevin_school.equations.system import System
from langevin_school.equations.terms import Event

MOST_IN_A_STEP = 1000  # events of one particle
ON_TIME = 1 + 1e-14  # a time counts as a multiple of a period, if only rounding says otherwise


def bad_rate(event: Event, rate: float) -> InputError:
    """The error for a rate that is negative or not finite."""
    if rate < 0:
        return InputError(
            f"the rate of {checks.shown(event.text)} has come to {rate:.4g}, and must not be "
            "negative: max(0, ...) would cut it off"
        )
    return DivergenceError(f"the rate of {checks.shown(event.text)} has no finite value")


def endless(event: Event) -> InputError:
    """The error for an event that one particle has too often in one step."""
    remedy = "its rate is too high for the step"
    if event.kind == "when":
        remedy = "let it move away from its condition, or hold a variable at a limit by bounds"
    return DivergenceError(
        f"{checks.shown(event.text)} happens over {MOST_IN_A_STEP:,} times in one step: {remedy}"
    )


def history_steps(system: System, dt: float, most: float = math.inf) -> int:
    """How many steps of history the delays need, in a run of at `most` so many steps.

    A step that is longer than a delay is refused, and so is a history that memory cannot hold.
    """
    if not system.delays:
        return 1
    shortest, longest = min(system.delays.values()), max(system.delays.values())
    if dt > shortest * (1 + 1e-9):
        raise InputError(f"the step dt={dt:g} is longer than the delay {shortest:g}: shorten it")
    steps = min(longest / dt, most) + 3
    what = f"the history over the delay {longest:g}, in steps of {dt:.3g},"
    checks.fits_in_memory(
        what, 8.0 * len(system.delays) * system.n * steps, "shorten it, or use fewer particles"
    )
    return math.ceil(steps)

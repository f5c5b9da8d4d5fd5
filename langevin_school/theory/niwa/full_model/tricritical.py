"""The stiffness at which the transition turns from continuous to first order.

There the linear and the cubic term of F vanish together.
"""

import math
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np

from langevin_school.core.errors import NotApplicableError
from langevin_school.models.niwa.velocity_distribution import VelocityDistribution
from langevin_school.theory.bifurcations import Bifurcations
from langevin_school.theory.convergence import converged
from langevin_school.theory.niwa.full_model.degrees import Root, search_degree
from langevin_school.theory.niwa.full_model.fish import STIFFEST, UNRESOLVED, Fish
from langevin_school.theory.niwa.full_model.solutions import cubic, growth
from langevin_school.theory.niwa.mean_field import shells_at_rest

_STEP = 0.5  # in ln(omega)


def _terms(fish: Fish, degree: int, log_omega: float, log_noise: float) -> list[float]:
    """The linear and the cubic term of F."""
    there = replace(fish, omega=math.exp(log_omega), noise=math.exp(log_noise), degree=degree)
    return [growth(there, 0.0), cubic(there) * fish.thrust.cruising_speed**2]


def _critical_point(fish: Fish, log_omega: float, log_noise: float) -> tuple[float, float]:
    """ln of the critical noise nearest to this one, and the cubic term of F there."""
    for _ in range(8):
        there = replace(fish, omega=math.exp(log_omega), noise=math.exp(log_noise))
        degree = search_degree(there, 0.0, with_cubic=True)
        here, beside = (_terms(fish, degree, log_omega, log_noise + x) for x in (0, 0.02))
        steps = here[0] / (here[0] - beside[0])
        if abs(steps) < 3:
            return log_noise + 0.02 * steps, here[1] + steps * (beside[1] - here[1])
        log_noise += 0.02 * max(-15, min(15, steps))
    raise NotApplicableError(UNRESOLVED)


def _search(fish: Fish, log_omega: float, log_noise: float) -> Root:
    """Follow the critical line: to stiffer springs if it is continuous here, else to weaker."""
    log_noise, cubic_term = _critical_point(fish, log_omega, log_noise)
    kind = "continuous" if cubic_term < 0 else "of first order"
    step, slope, weakest = math.copysign(_STEP, -cubic_term), 0.0, log_omega - 4
    while weakest < log_omega < math.log(STIFFEST * fish.rate):
        # Far above the other rates little changes, so the strides there are long.
        stride = step * (5 if math.exp(log_omega) > 4 * fish.rate else 1)
        try:
            there = _critical_point(fish, log_omega + stride, log_noise + slope * step)
        except NotApplicableError:
            if abs(step) > _STEP / 3:
                step /= 2
                continue
            raise NotApplicableError(
                f"the transition is {kind} as far as omega = {math.exp(log_omega):.2g}, and then "
                "falls to noises at which the expansion does not converge"
            ) from None
        if (there[1] < 0) != (cubic_term < 0):
            share = cubic_term / (cubic_term - there[1])
            guess = [log_omega + share * stride, log_noise + share * (there[0] - log_noise)]
            max_distance = max(abs(stride), _STEP)
            return Root(lambda degree, x: _terms(fish, degree, *x), guess, fish, max_distance)
        slope = (there[0] - log_noise) / step
        log_omega, (log_noise, cubic_term) = log_omega + stride, there
    raise NotApplicableError(f"the transition is {kind} at every omega")


@lru_cache(maxsize=64)
def _root(fish: Fish) -> Root:
    free = Bifurcations(VelocityDistribution(fish.thrust, fish.coupling, 1.0, fish.dim))
    if not free.thresholds:
        raise NotApplicableError("with no grouping force, disorder is stable at every noise")
    # The spring matters once it turns a fish round sooner than the noise does.
    turning = 0.0
    with suppress(NotApplicableError):
        turning = shells_at_rest(free.at_noise(free.thresholds[-1]).fish).slowest_rate()
    log_omega = math.log(math.sqrt(max(turning, 1e-18 * fish.coupling) * fish.coupling))
    return _search(fish, log_omega, math.log(free.thresholds[-1]))


def tricritical_point(fish: Fish) -> tuple[float, float]:
    """The tricritical omega and noise, on the critical line that starts at omega = 0."""
    if fish.coupling == 0:
        raise NotApplicableError("without alignment, no line of transitions starts at omega = 0")
    root = _root(replace(fish, omega=1.0, noise=1.0))
    try:
        omega, noise = converged(lambda resolution: np.exp(root.at(resolution)[1]), list)
    except NotApplicableError:
        raise NotApplicableError(
            f"the transition seems to turn first order near omega = {math.exp(root.guess[0]):.1g}, "
            "but the expansion does not converge there"
        ) from None
    return float(omega), float(noise)

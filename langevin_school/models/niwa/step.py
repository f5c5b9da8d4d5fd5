"""The default time step of Niwa's model.

An integrator's error acts like a small relative change of the noise. Near the transition <V^2>
answers such a change about sqrt(N) times more strongly than elsewhere, so a step taken from the
fastest rate alone would be biased just where the model is most studied. The step is therefore
the fastest rate's, shortened by that amplification. `benchmarks/step_bias.py` measures the result.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from langevin_school.core.estimate import ALLOWED_BIAS
from langevin_school.models.niwa.velocity_distribution import SpeedRule, VelocityDistribution

_TURNING = 2.4  # the error from turning over that from stiffness, for -1/s in one dimension


class Stiffness(NamedTuple):
    """Root-mean-square rates of the thrust, in disorder or in order if that is more."""

    along: float  # at which it changes a fish's speed
    overall: float  # the mean of that and the rates at which it turns a fish


def stiffness(fish: VelocityDistribution, kick: float = 0.0) -> Stiffness:
    """`kick` is for a thrust that is not smooth: the speed that the noise adds in one step.

    A thrust such as -1/s may have no stiffness along the velocity, yet near rest it turns a fish at
    the rate |T|, without bound. A step feels that rate at speeds down to `kick`. It feels a jump in
    the thrust as a slope over that range of speeds.
    """
    thrust = fish.thrust

    def mean_squares(speeds: SpeedRule) -> tuple[float, float]:
        speed = np.maximum(speeds.speed, kick)
        slope = thrust.slope(speed)
        if kick and len(thrust.kinks):
            slower, faster = speed - kick / 2, speed + kick / 2
            slope = (faster * thrust(faster) - slower * thrust(slower)) / kick
        along, across = float(speeds.mean(slope**2)), float(speeds.mean(thrust(speed) ** 2))
        overall = (along + (fish.dim - 1) * across) / fish.dim
        return along + (_TURNING * across if kick and thrust.formula.is_singular else 0.0), overall

    if kick:  # then what is averaged has a kink
        both = fish.at(0.0), fish.at(thrust.cruising_speed)
    else:
        both = fish.in_disorder, fish.quickly_at(thrust.cruising_speed)
    along, overall = zip(*map(mean_squares, both), strict=True)
    return Stiffness(math.sqrt(max(along)), math.sqrt(max(overall)))


def consistent_step(fish: VelocityDistribution, step_at: Callable[[Stiffness], float]) -> float:
    """The step for a thrust that is not smooth, whose stiffness depends on the step."""
    kick = fish.thermal_speed
    for _ in range(8):  # the stiffness goes as a low power of the step, so this settles quickly
        step = step_at(stiffness(fish, kick))
        kick = min(math.sqrt(2 * fish.noise * step), fish.thermal_speed)
    return step


def step_for_variance(overall: float, coupling: float) -> float:
    """The longest splitting step that keeps the velocity variance within the allowed bias.

    Under a linear drag k the step multiplies it by sinhc(J dt) / sinhc((J + k) dt). A drag that
    grows with the speed errs by up to twice as much, which is allowed for.
    """
    error = 2 * overall * (overall + 2 * coupling) / 6
    return math.sqrt(ALLOWED_BIAS / error) if error else math.inf


def _distance(fish: VelocityDistribution) -> tuple[float, float]:
    """The quadratic and quartic Landau coefficients of the disordered state."""
    speeds, dim = fish.in_disorder, fish.dim
    scaled = fish.coupling * speeds.speed**2 / fish.noise
    second, fourth = speeds.mean(scaled) / dim, speeds.mean(scaled**2) / (dim * (dim + 2))
    return float(1 - second), float(second**2 - fourth) / 8


def amplification(fish: VelocityDistribution, n: int, doubt: float) -> float:
    """A bound on |d ln <V^2> / d ln noise|.

    `doubt` is how far, in ln(noise), other forces may have moved the transition.
    """
    if fish.thrust.cruising_speed == 0 or fish.coupling == 0:
        return 1.0
    theta, quartic = _distance(fish)
    slope = abs(_distance(replace(fish, noise=1.01 * fish.noise))[0] - theta) / 0.01
    if len(fish.thrust.zeros) > 1:  # the transition may be first order, and not at theta = 0
        return 1 + 0.5 * math.sqrt(n)
    at_transition = 0.25 * slope * math.sqrt(n / max(abs(quartic), 1e-300))
    away = abs(theta) / max(slope, 1e-300) - doubt
    return 1 + (min(at_transition, 1 / away) if away > 0 else min(at_transition, math.sqrt(n)))


def step_for(order: int, thrust: float, coupling: float, omega: float, gain: float) -> float:
    """The step at this weak order for three rates, where errors are amplified by `gain`."""
    fastest = max(thrust, coupling, omega)
    if fastest == 0:
        return 0.1
    if order == 2:
        # Alignment and noise are integrated exactly, so J errs only together with another rate.
        error = gain * (thrust * (thrust + coupling) / 12 + omega**2 / 4)
        return min(0.5 / fastest, math.sqrt(ALLOWED_BIAS / error) if error else math.inf)
    # Euler's step feeds an oscillator at the rate omega^2 dt, which the damping has to outweigh.
    damping = thrust + coupling
    return ALLOWED_BIAS / (gain * (damping + omega**2 / (damping or omega)) / 2)

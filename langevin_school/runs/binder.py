"""The critical noise from simulations alone, where the moment ratio stops depending on N.

The ratio <V^4>/<V^2>^2 rises from 1 in order to (d + 2)/d in disorder, the more sharply the more
fish there are. Short runs at growing sizes close in on the rise. Fresh runs at three sizes then
find where the curves cross, so the aiming has no part in the result.
"""

import math
from dataclasses import dataclass

import numpy as np

from langevin_school.arrays import Array
from langevin_school.errors import NotApplicableError
from langevin_school.models.niwa import Niwa
from langevin_school.models.time_step import ALLOWED_BIAS
from langevin_school.runs.lab import BURN_IN, Lab, replica_means
from langevin_school.stats.crossing import first_crossing, fitted_zero, mismatch_weights, slope
from langevin_school.stats.estimate import Estimate, jackknife, jackknife_all

SIZES = (8, 32, 512)
_REPLICAS = 24
_SPAN = 0.1  # the last runs cover this share of the ratio's whole range, either side


def critical_ratio(dim: int) -> float:
    """The ratio under exp(-V^4), which it tends to at a continuous mean-field transition."""
    return math.gamma(dim / 4 + 1) * math.gamma(dim / 4) / math.gamma(dim / 4 + 0.5) ** 2


def ratio(moments: Array) -> Array:
    """From <V^2> and <V^4> on the last axis."""
    return moments[..., 1] / moments[..., 0] ** 2


@dataclass(frozen=True)
class Crossing:
    """The critical noise, and the ratios it came from: `ratios[n][k]` is at `noises[k]`."""

    critical: Estimate
    noises: Array
    ratios: dict[int, list[Estimate]]


def _moments(
    lab: Lab,
    model: Niwa,
    n: int,
    noises: Array,
    dt: float,
    memory: float,
    time: float,
    replicas: int,
) -> Array:
    """On (replica, noise, moment). `time` is the sampling at each noise."""
    runs = (
        lab.steady(
            model.replace(noise=float(noise)),
            n,
            memory=memory,
            time=time,
            replicas=replicas,
            dt=dt,
            observe="group_speed_sq",
            start="polarized" if k < len(noises) / 2 else "disordered",
        )
        for k, noise in enumerate(noises)
    )
    return np.stack([replica_means(run, "group_speed_sq", 1, 2) for run in runs], axis=1)


def _step(model: Niwa, noise: float) -> float:
    return model.replace(noise=noise).default_step(SIZES[-1], "splitting", amplified=False)


def _memory(lab: Lab, model: Niwa, n: int, noise: float, work: float) -> float:
    there, dt = model.replace(noise=noise), _step(model, noise)
    _, memory, enough = lab.pilot(there, n, work, observe="group_speed_sq", dt=dt)
    if not enough:
        raise NotApplicableError("the school relaxes too slowly for this effort")
    return memory


def _aim(lab: Lab, model: Niwa, low: float, high: float, work: float) -> tuple[float, float, float]:
    """For the largest size: where the ratio is critical, its slope in ln(noise), and its memory."""
    level, whole = critical_ratio(model.dim), 2 / model.dim
    logs = np.linspace(math.log(low), math.log(high), 9)
    centre = logs[4]
    for n in (SIZES[1], SIZES[2] // 4, SIZES[2]):
        memory = _memory(lab, model, n, math.exp(centre), work / 20)
        dt = _step(model, math.exp(logs[-1]))
        found = _moments(lab.named("aim"), model, n, np.exp(logs), dt, memory, 300 * memory, 4)
        ratios = ratio(found.mean(axis=0))
        if n == SIZES[1]:
            centre = first_crossing(logs, ratios, level)
            if np.isnan(centre):
                raise NotApplicableError(
                    f"no transition shows between noise {low:.3g} and {high:.3g}"
                )
            near = np.argsort(np.abs(logs - centre))[:3]
            steepness = slope(logs[near], ratios[near])
        else:
            centre, steepness = fitted_zero(logs, ratios - level), slope(logs, ratios)
        if not (steepness > 0 and math.log(low) < centre < math.log(high)):
            raise NotApplicableError("the moment ratio does not rise steadily with the noise")
        # Four times the fish make the rise twice as steep.
        logs = centre + min(0.3 * whole / (2 * steepness), 0.5) * np.linspace(-1, 1, 4)
    return centre, steepness, memory


def locate(lab: Lab, model: Niwa, low: float, high: float, work: float) -> Crossing:
    """Find a continuous transition between two noises, spending about `work`."""
    if model.step_cost(SIZES[-1]) > 8 * SIZES[-1]:
        raise NotApplicableError(
            "forces between pairs make the large schools that it needs too slow"
        )
    centre, steepness, memory = _aim(lab, model, low, high, work)
    logs = centre + _SPAN * (2 / model.dim) / steepness * np.linspace(-1, 1, 4)
    refinement = 2 if lab.effort >= 4 else 1
    dt = _step(model, math.exp(centre)) / refinement
    sizes = np.array(SIZES)
    weights, memories = mismatch_weights(sizes), memory * (sizes / sizes[-1]) ** 0.3
    # Work shared in proportion to each size's error at equal work gives the least total error.
    shares = np.abs(weights) * np.sqrt(memories * [model.step_cost(n) for n in SIZES])
    times = [
        lab.affordable(model, n, work * share / shares.sum(), dt) / len(logs)
        for n, share in zip(SIZES, shares, strict=True)
    ]
    if times[-1] < _REPLICAS * BURN_IN * memory:
        raise NotApplicableError("the school relaxes too slowly for this effort")
    found = [
        _moments(lab, model, n, np.exp(logs), dt, own, time, _REPLICAS)
        for n, own, time in zip(SIZES, memories, times, strict=True)
    ]
    log = jackknife(
        lambda means: fitted_zero(logs, weights @ ratio(means)), np.stack(found, axis=1)
    )
    if not abs(log.value - centre) < 2 * (logs[-1] - centre):
        raise NotApplicableError("the curves of different sizes do not cross where the ratio rises")
    # The step shifts the effective noise by up to this much, so the interval is widened by it.
    bias = ALLOWED_BIAS / refinement**2
    value, lower, upper = np.exp([log.value, log.low - bias, log.high + bias]).tolist()
    ratios = {n: jackknife_all(ratio, each) for n, each in zip(SIZES, found, strict=True)}
    return Crossing(Estimate(value, value * log.stderr, lower, upper), np.exp(logs), ratios)

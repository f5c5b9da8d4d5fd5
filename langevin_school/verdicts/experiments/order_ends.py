"""The spinodal of the ordered state: the noise at which order ends in a first-order transition.

Just above that noise order decays slowly, and just below it fluctuations disorder a small school.
So the noise at which schools are seen to collapse depends on the time and on N. The rate at which
their speed changes does not: order ends where that rate is no longer positive at any speed.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from langevin_school.core.arrays import Array
from langevin_school.core.chart import Chart, Trace, points
from langevin_school.core.errors import NotApplicableError
from langevin_school.models.continuous import InertialModel
from langevin_school.models.sizes import MANY
from langevin_school.observables.labels import axis_label
from langevin_school.runs.budget import Budget
from langevin_school.runs.control_variates import along, components, settled_motion
from langevin_school.stats.means import in_groups, jackknife, jackknife_all
from langevin_school.theory.niwa.family import NiwaTheories
from langevin_school.verdicts.claim import Evidence, seeded_as
from langevin_school.verdicts.experiments.homing import recentred
from langevin_school.verdicts.sampling import allowing_for_step

_FISH = 4096  # fluctuations shift the rate as 1/N, and with it the result by about 0.1%
_FEWEST_REPLICAS = 4  # at each noise
_INSIDE = 0.98  # of the predicted spinodal: the two branches there bound the speeds used
_TRIED = (1.04, 1.08, 1.16)  # multiples of the guessed spinodal, tried until a school collapses
_BELOW = np.array([0.05, 0.035, 0.02, 0.0])  # the noises, by their share below that of the collapse
_RECORDS, _UNSETTLED = 48, 4  # in a run; and how many of the first still depend on the start
_PILOT_RECORDS = 1000


class _Design(NamedTuple):
    """The noises and the length of the runs, and the range of speeds that is fitted."""

    slow: float  # only speeds between these two are used
    fast: float
    top: float  # the highest noise
    time: float

    @property
    def noises(self) -> Array:
        return self.top * (1 - _BELOW)

    def terms(self, speed: Array, noise: float) -> Array:
        """The terms of the polynomial for d ln V / dt in V^2 and the noise, scaled to about 1."""
        # x runs from -1 to 1 over the speeds that are used, and e over the noises.
        x = (2 * speed**2 - self.fast**2 - self.slow**2) / (self.fast**2 - self.slow**2)
        e = np.full_like(x, 1 + 2 * (noise / self.top - 1) / _BELOW[0])
        return np.array([x**0, x, x**2, e, e * x])


def _step(model: InertialModel) -> float:
    """Half the default time step, whose bias of 0.3% would be the largest of the errors here."""
    return Budget.default_step(model, _FISH, amplified=False) / 2


def _designed(
    model: InertialModel, predicted: float, guess: float, work: float, budget: Budget
) -> _Design:
    """Choose the noises and the run time from a pilot run. The theory says only where to look."""
    inside = NiwaTheories(model.replace(noise=_INSIDE * predicted), MANY)
    moving = inside.branches("mean_field")[1:]
    if [each.stable for each in moving[-2:]] != [False, True]:
        raise NotApplicableError("the hysteresis loop is too narrow to measure")
    slow, fast = moving[-2:]
    dt = _step(inside.model)
    # The runs themselves need twice the pilot's time, for each replica at each noise.
    runs = 2 * _FEWEST_REPLICAS * len(_BELOW)
    steps = int(budget.affordable(inside.model, _FISH, work, dt) / runs / dt)
    every = max(1, steps // _PILOT_RECORDS)
    steps = max(1, steps // every) * every
    for top in guess * np.array(_TRIED):
        there = model.replace(noise=top)
        run = budget.run(
            there,
            _FISH,
            steps=steps,
            dt=dt,
            record_every=every,
            observe="group_speed",
            start="polarized",
        )
        if (has_fallen := run["group_speed"].values[0] < slow.speed).any():
            return _Design(slow.speed, fast.speed, top, 2 * run["time"].values[has_fallen][0])
    raise NotApplicableError(f"order outlasts this effort, even at the noise {top:.4g}")


def _normal_equations(
    design: _Design, speed: Array, along_v: Array | None, noise: float, lag: float
) -> Array:
    """The normal equations of the polynomial for d ln V / dt, on (replica, equation, term).

    An earlier speed is the instrumental variable, and says whether a step is used, since the fish's
    own motion gives the noise on V a short correlation time.

    `along_v` holds the noise's increments along V between records, if known. They give two control
    variates, which are independent of the earlier speed, and so change nothing but the variance.
    """
    speed = speed[:, _UNSETTLED:]
    earlier, now, later = speed[:, :-2], speed[:, 1:-1], speed[:, 2:]
    is_used = (design.slow < earlier) & (earlier < design.fast)
    midway = (design.terms(now, noise) + design.terms(later, noise)) / 2
    control_variates = []
    if along_v is not None:
        relative = along_v[:, _UNSETTLED:] * design.fast / speed[:, :-1]  # of order 1, in any unit
        control_variates = [relative[:, :-1], relative[:, 1:]]
    instruments = np.array([*design.terms(earlier, noise), *control_variates]) * is_used
    # The measured rate comes last, and so gives the right-hand side of each equation.
    columns = np.array([*midway, *control_variates, np.log(later / now) / lag])
    return np.einsum("irt,jrt->rij", instruments, columns)  # summed over time, for each replica


def _highest_rate(design: _Design, means: Array, noise: float) -> float:
    """The highest d ln V / dt at any speed, by the polynomial that solves these equations."""
    coefficients = np.linalg.lstsq(means[:, :-1], means[:, -1], rcond=None)[0]
    terms = design.terms(np.linspace(design.slow, design.fast, 201), noise)
    return float(np.max(coefficients[: len(terms)] @ terms))


def _spinodal(design: _Design, means: Array) -> float:
    """The noise at which the highest rate is zero."""
    low, high = design.top * (1 - 3 * _BELOW[0]), design.top
    if not _highest_rate(design, means, low) > 0 > _highest_rate(design, means, high):
        raise NotApplicableError(
            f"order does not end between the noises {low:.4g} and {high:.4g} that were searched"
        )
    return float(brentq(lambda x: _highest_rate(design, means, x), low, high, xtol=1e-7 * high))


def _measured(
    model: InertialModel, predicted: float, work: float, budget: Budget, guess: float
) -> tuple[Evidence, Array]:
    design = _designed(model, predicted, guess, work, budget.planning().named("trial"))
    there = model.replace(noise=predicted)
    every = math.ceil(design.time / _RECORDS / _step(there))
    dt = design.time / _RECORDS / every
    affordable = budget.affordable(there, _FISH, work, dt) / design.time / len(_BELOW)
    sums = []
    for noise in design.noises:
        run = budget.run(
            model.replace(noise=noise),
            _FISH,
            steps=_RECORDS * every,
            dt=dt,
            record_every=every,
            burn_in=0.0,
            replicas=max(_FEWEST_REPLICAS, int(affordable)),
            observe=components(model.dim),
            start="polarized",
            records_noise=True,
        )
        velocity, increments = settled_motion(run, model.dim)
        along_v = None if increments is None else along(velocity[:, :-1], increments)
        speed = np.linalg.norm(velocity, axis=2)
        sums.append(_normal_equations(design, speed, along_v, noise, dt * every))
    groups = in_groups(np.sum(sums, axis=0))
    measured = allowing_for_step(jackknife(lambda means: _spinodal(design, means), groups))

    def rates(means: Array) -> Array:
        return np.array([_highest_rate(design, means, noise) for noise in design.noises])

    traces = [points("fit to the runs", design.noises, jackknife_all(rates, groups))]
    traces += [Trace("y", "neither grows nor decays", y=[0.0])]
    traces += [Trace("x", "exact mean field", x=[predicted])]
    title = f"{model.describe(without=['noise'])}, N = {_FISH}"
    ylabel = "highest growth rate of the group speed V"
    chart = Chart(title, axis_label("noise", model="school"), ylabel, traces)
    return Evidence(predicted, measured, chart), design.noises


@seeded_as("end_of_order")
def end_of_order(model: InertialModel, work: float, budget: Budget) -> dict[str, Evidence]:
    """Measure the noise at which order ends, in a transition that is abrupt (of first order).

    It is the noise above which an ordered school slows down, whatever its speed. It is found from
    the rate at which the speed changes, so it hardly depends on the number of fish or on how long
    they are watched. To make an experiment for a `Claim`, bind all but the budget with
    `functools.partial`.

    Args:
        model: A school for which `predict` gives a `spinodal_ordered`. Its own noise is ignored.
        work: About how much to simulate, in fish-steps (one fish for one time step). The budget's
            effort multiplies it. The standing claim gives it 1e9.
        budget: The seed and the effort, as an experiment is given them.

    Returns:
        The `Evidence` on the prediction of the exact mean field, under the key "ordered".

    Raises:
        NotApplicableError: If the work is too little, or the model has no such transition.

    Examples:
        >>> import langevin_school as ls
        >>> from langevin_school import claims
        >>> stiff = ls.Niwa(kappa=1, omega=5)
        >>> found = claims.end_of_order(stiff, 4e8, claims.Budget(seed=1))["ordered"]
        >>> round(found.predicted, 2), round(found.measured.value, 2)
        (0.19, 0.19)
    """
    predicted = NiwaTheories(model, MANY).value("spinodal_ordered", "mean_field")
    return {"ordered": recentred(partial(_measured, model, predicted, work, budget), predicted)}

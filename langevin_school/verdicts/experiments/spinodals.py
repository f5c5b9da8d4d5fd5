"""The spinodals of a first-order transition: the noises at which order and disorder end.

Just above its spinodal order decays slowly, and just below it fluctuations disorder a small school.
So the noise at which schools are seen to collapse depends on the time and on N. The rate at which
their speed changes does not: order ends where that rate is no longer positive at any speed.

Fluctuations likewise order a school of any affordable size well before disorder turns unstable. So
the growth rate of V is measured instead, on either side of that spinodal, while V is still small.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from langevin_school.core.arrays import Array
from langevin_school.core.chart import Chart, Trace, points
from langevin_school.core.errors import NotApplicableError
from langevin_school.core.estimate import Estimate
from langevin_school.models.continuous import InertialModel
from langevin_school.models.sizes import MANY
from langevin_school.observables.labels import axis_label
from langevin_school.runs.budget import Budget
from langevin_school.runs.control_variates import along, components, settled_motion
from langevin_school.runs.options import Timing
from langevin_school.stats.means import in_groups, jackknife, jackknife_all
from langevin_school.theory.niwa.family import NiwaTheories
from langevin_school.verdicts.claim import Evidence, seeded_as
from langevin_school.verdicts.sampling import allowing_for_step

_MARGIN = 0.03  # relative: how far beyond the noises run a rate is nearly linear
_MOST_SHIFT = 0.1  # relative: how far one attempt's guess may lie from the last
_ATTEMPTS = 3

# For the end of order.
_FISH = 4096  # fluctuations shift the rate as 1/N, and with it the result by about 0.1%
_FEWEST_REPLICAS = 4  # at each noise
_INSIDE = 0.98  # of the predicted spinodal: the two branches there bound the speeds used
_TRIED = (1.04, 1.08, 1.16)  # multiples of the guessed spinodal, tried until a school collapses
_BELOW = np.array([0.05, 0.035, 0.02, 0.0])  # the noises, by their share below that of the collapse
_RECORDS, _UNSETTLED = 48, 4  # in a run; and how many of the first still depend on the start
_PILOT_RECORDS = 1000

# For the end of disorder.
_SPAN = 0.04  # of the noise: how far on either side the rate is measured
_SMALL_SQUARE = 0.11  # of the ordered state's V^2
_NOT_CUBIC = 0.003  # up to there, the drift is cubic to within this share of the noise found
_DISORDER_RECORDS = 24
_FEWEST_DISORDERED_FISH, _FEWEST_DISORDERED_REPLICAS = 2048, 16


class _Rates(NamedTuple):
    """A growth rate at each of some noises, and the spinodal, at which it is zero."""

    noises: Array
    rates: list[Estimate]
    spinodal: Estimate
    n: int


def _evidence(
    model: InertialModel,
    predicted: float,
    measure: Callable[[float], _Rates],
    label: str,
    ylabel: str,
) -> Evidence:
    """Measure around the predicted spinodal, and recentre while the result is far from the runs.

    `measure` takes a guess at the spinodal. The theory may be wrong about where to look.
    """
    guess, unsound = predicted, None
    for _ in range(_ATTEMPTS):
        noises, rates, spinodal, n = measure(guess)
        if (1 - _MARGIN) * noises.min() < spinodal.value < (1 + _MARGIN) * noises.max():
            break
        guess = float(np.clip(spinodal.value, (1 - _MOST_SHIFT) * guess, (1 + _MOST_SHIFT) * guess))
    else:
        unsound = "the measured spinodal lies far from the noises that were run"
    traces = [
        points(label, noises, rates),
        Trace("y", "neither grows nor decays", y=[0.0]),
        Trace("x", "exact mean field", x=[predicted]),
    ]
    title = f"{model.describe(without=['noise'])}, N = {n}"
    chart = Chart(title, axis_label("noise", model="school"), ylabel, traces)
    return Evidence(predicted, spinodal, chart, unsound=unsound)


def _motion(
    budget: Budget, model: InertialModel, n: int, start: str, replicas: int, timing: Timing
) -> tuple[Array, Array | None]:
    """Simulate the velocity V from a start and, if it is known, the noise on V between records."""
    observe = components(model.dim)
    run = budget.run(
        model, n, **timing, replicas=replicas, observe=observe, start=start, records_noise=True
    )
    return settled_motion(run, model.dim)


def _theories(model: InertialModel, noise: float) -> NiwaTheories:
    return NiwaTheories(model.replace(noise=noise), MANY)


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
    inside = _theories(model, _INSIDE * predicted)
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


def _order_equations(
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


def _rates_in_order(
    model: InertialModel, predicted: float, work: float, budget: Budget, guess: float
) -> _Rates:
    design = _designed(model, predicted, guess, work, budget.planning().named("trial"))
    there = model.replace(noise=predicted)
    every = math.ceil(design.time / _RECORDS / _step(there))
    dt = design.time / _RECORDS / every
    affordable = budget.affordable(there, _FISH, work, dt) / design.time / len(_BELOW)
    timing = Timing(steps=_RECORDS * every, dt=dt, record_every=every, burn_in=0.0)
    replicas, sums = max(_FEWEST_REPLICAS, int(affordable)), []
    for noise in design.noises:
        there = model.replace(noise=noise)
        velocity, increments = _motion(budget, there, _FISH, "polarized", replicas, timing)
        along_v = None if increments is None else along(velocity[:, :-1], increments)
        speed = np.linalg.norm(velocity, axis=2)
        sums.append(_order_equations(design, speed, along_v, noise, dt * every))
    groups = in_groups(np.sum(sums, axis=0))
    measured = allowing_for_step(jackknife(lambda means: _spinodal(design, means), groups))

    def rates(means: Array) -> Array:
        return np.array([_highest_rate(design, means, noise) for noise in design.noises])

    return _Rates(design.noises, jackknife_all(rates, groups), measured, _FISH)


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
    measure = partial(_rates_in_order, model, predicted, work, budget)
    ylabel = "highest growth rate of the group speed V"
    return {"ordered": _evidence(model, predicted, measure, "fit to the runs", ylabel)}


def _disorder_equations(velocity: Array, noise: Array | None, lag: float, small: float) -> Array:
    """The normal equations of dV/dt = (a + b V^2) V, on (replica, equation, term).

    An earlier V is the instrumental variable for the present one, since the fish's own motion gives
    the noise on V a short correlation time. A step is used only if that earlier V^2 is below
    `small`. The first record is the start, and is left out.

    If the `noise` on V between records is known, it gives two control variates. It is independent
    of the earlier V, so it leaves a and b as they are, and removes much of their variance.
    """
    earlier, now, later = velocity[:, 1:-2], velocity[:, 2:-1], velocity[:, 3:]

    def terms(v: Array) -> Array:
        return np.array([v, v * (v**2).sum(axis=2, keepdims=True)])

    control_variates = [] if noise is None else [noise[:, 1:-1], noise[:, 2:]]
    is_used = (earlier**2).sum(axis=2, keepdims=True) < small
    instruments = np.array([*terms(earlier), *control_variates]) * is_used
    # The measured change comes last, and so gives the right-hand side of each equation.
    columns = np.array([*terms(now), *control_variates, (later - now) / lag])
    return np.einsum("irta,jrta->rij", instruments, columns)  # summed over time and the axes


def _rates_in_disorder(
    model: InertialModel, predicted: float, work: float, budget: Budget, guess: float
) -> _Rates:
    sides = np.array([1 - _SPAN, 1 + _SPAN])
    noises = guess * sides
    below, above = (_theories(model, noise) for noise in predicted * sides)
    time = 1 / max(abs(each.rest_growth("mean_field")) for each in (below, above))
    small = _SMALL_SQUARE * below.value("group_speed_sq", "mean_field")
    # By diffusion alone, V^2 grows to 2 d noise time / N. Most schools should stay small.
    n = max(_FEWEST_DISORDERED_FISH, math.ceil(2 * model.dim * predicted * time / (0.7 * small)))
    there = model.replace(noise=predicted)
    every = math.ceil(time / _DISORDER_RECORDS / budget.default_step(there, n, amplified=False))
    dt = time / _DISORDER_RECORDS / every
    replicas = int(budget.affordable(there, n, work, dt) / time / 2)
    if replicas < _FEWEST_DISORDERED_REPLICAS:
        raise NotApplicableError("the school changes too slowly for this effort")
    timing = Timing(steps=_DISORDER_RECORDS * every, dt=dt, record_every=every, burn_in=0)
    sums = []
    for noise in noises:
        motion = _motion(budget, model.replace(noise=noise), n, "disordered", replicas, timing)
        sums.append(_disorder_equations(*motion, dt * every, small))
    groups = in_groups(np.stack(sums, axis=1))

    def rates(means: Array) -> Array:
        """The exponential rate that gives the fitted change between records, at each noise."""
        a = np.linalg.solve(means[..., :-1], means[..., -1:])[:, 0, 0]
        return np.log1p(a * dt * every) / (dt * every)

    def zero(means: Array) -> float:
        """The noise at which a line through the two rates is zero."""
        low, high = rates(means)
        return float(noises[0] + np.diff(noises)[0] * low / (low - high))

    measured = allowing_for_step(jackknife(zero, groups))
    measured = measured.widened(_NOT_CUBIC * measured.value)
    return _Rates(noises, jackknife_all(rates, groups), measured, n)


@seeded_as("end_of_disorder")
def end_of_disorder(model: InertialModel, work: float, budget: Budget) -> dict[str, Evidence]:
    """Measure the noise at which disorder ends, in a transition that is abrupt (of first order).

    It is the noise at which the small, chance velocity of a disordered school neither grows nor
    decays. The rate of that growth is measured on either side of it. To make an experiment for a
    `Claim`, bind all but the budget with `functools.partial`.

    Args:
        model: A school for which `predict` gives a `spinodal_disordered`. Its own noise is ignored.
        work: About how much to simulate, in fish-steps (one fish for one time step). The budget's
            effort multiplies it. The standing claim gives it 8e8.
        budget: The seed and the effort, as an experiment is given them.

    Returns:
        The `Evidence` on the prediction of the exact mean field, under the key "disordered".

    Raises:
        NotApplicableError: If the work is too little, or the model has no such transition.

    Examples:
        >>> import langevin_school as ls
        >>> from langevin_school import claims
        >>> stiff = ls.Niwa(kappa=1, omega=5)
        >>> found = claims.end_of_disorder(stiff, 2e8, claims.Budget(seed=1))["disordered"]
        >>> round(found.predicted, 2), round(found.measured.value, 2)
        (0.18, 0.18)
    """
    predicted = NiwaTheories(model, MANY).value("spinodal_disordered", "mean_field")
    measure = partial(_rates_in_disorder, model, predicted, work, budget)
    ylabel = "growth rate of a small group speed V"
    return {"disordered": _evidence(model, predicted, measure, "simulation", ylabel)}

"""The spinodal of disorder: the noise at which it turns unstable in a first-order transition.

Fluctuations order a school of any affordable size well before that. So the growth rate of V is
measured instead, on either side of the spinodal, while V is still small.
"""

import math
from functools import partial

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.chart import Chart, Trace, points
from langevin_school.core.errors import NotApplicableError
from langevin_school.models.continuous import InertialModel
from langevin_school.models.sizes import MANY
from langevin_school.observables.labels import axis_label
from langevin_school.runs.budget import Budget
from langevin_school.runs.control_variates import components, settled_motion
from langevin_school.stats.means import in_groups, jackknife, jackknife_all
from langevin_school.theory.niwa.family import NiwaTheories
from langevin_school.verdicts.claim import Evidence, seeded_as
from langevin_school.verdicts.experiments.homing import recentred
from langevin_school.verdicts.sampling import allowing_for_step

_SPAN = 0.04  # of the noise: how far on either side the rate is measured
_SMALL_SQUARE = 0.11  # of the ordered state's V^2
_NOT_CUBIC = 0.003  # up to there, the drift is cubic to within this share of the noise found
_RECORDS = 24
_FEWEST_FISH, _FEWEST_REPLICAS = 2048, 16


def _theories(model: InertialModel, noise: float) -> NiwaTheories:
    return NiwaTheories(model.replace(noise=noise), MANY)


def _normal_equations(velocity: Array, noise: Array | None, lag: float, small: float) -> Array:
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


def _measured(
    model: InertialModel, predicted: float, work: float, budget: Budget, guess: float
) -> tuple[Evidence, Array]:
    sides = np.array([1 - _SPAN, 1 + _SPAN])
    noises = guess * sides
    below, above = (_theories(model, noise) for noise in predicted * sides)
    time = 1 / max(abs(each.rest_growth("mean_field")) for each in (below, above))
    small = _SMALL_SQUARE * below.value("group_speed_sq", "mean_field")
    # By diffusion alone, V^2 grows to 2 d noise time / N. Most schools should stay small.
    n = max(_FEWEST_FISH, math.ceil(2 * model.dim * predicted * time / (0.7 * small)))
    there = model.replace(noise=predicted)
    every = math.ceil(time / _RECORDS / budget.default_step(there, n, amplified=False))
    dt = time / _RECORDS / every
    replicas = int(budget.affordable(there, n, work, dt) / time / 2)
    if replicas < _FEWEST_REPLICAS:
        raise NotApplicableError("the school changes too slowly for this effort")
    sums = []
    for noise in noises:
        run = budget.run(
            model.replace(noise=noise),
            n,
            steps=_RECORDS * every,
            dt=dt,
            record_every=every,
            burn_in=0,
            replicas=replicas,
            observe=components(model.dim),
            start="disordered",
            records_noise=True,
        )
        sums.append(_normal_equations(*settled_motion(run, model.dim), dt * every, small))
    groups = in_groups(np.stack(sums, axis=1))

    def rates(means: Array) -> Array:
        """The exponential rate that gives the fitted change between records, at each noise."""
        a = np.linalg.solve(means[..., :-1], means[..., -1:])[:, 0, 0]
        return np.log1p(a * dt * every) / (dt * every)

    def zero(means: Array) -> float:
        """The noise at which a line through the two rates is zero."""
        low, high = rates(means)
        return float(noises[0] + np.diff(noises)[0] * low / (low - high))

    traces = [points("simulation", noises, jackknife_all(rates, groups))]
    traces += [Trace("y", "neither grows nor decays", y=[0.0])]
    traces += [Trace("x", "exact mean field", x=[predicted])]
    title = f"{model.describe(without=['noise'])}, N = {n}"
    ylabel = "growth rate of a small group speed V"
    chart = Chart(title, axis_label("noise", model="school"), ylabel, traces)
    measured = allowing_for_step(jackknife(zero, groups))
    measured = measured.widened(_NOT_CUBIC * measured.value)
    return Evidence(predicted, measured, chart), noises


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
    return {"disordered": recentred(partial(_measured, model, predicted, work, budget), predicted)}

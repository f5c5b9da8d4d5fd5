"""The continuous transition of very many `Particles`, from where their squared order vanishes.

Among particles that all interact, the squared order falls to 0 in a straight line. It is measured
at four values on the ordered side, and a parabola through them gives the end. The theory says only
where to look, by how much such a parabola may miss, and whether it is the order itself that falls
in a straight line, as an epidemic's does.
"""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.chart import Chart, line, points
from langevin_school.core.errors import NotApplicableError
from langevin_school.core.estimate import ALLOWED_BIAS
from langevin_school.models.base import Model
from langevin_school.models.sizes import MANY, why_sizes_differ
from langevin_school.runs.budget import Budget, replica_means
from langevin_school.stats.means import jackknife, jackknife_all
from langevin_school.theory.mean_field.continuation import Change, Diagram
from langevin_school.theory.mean_field.family import ParticleTheories
from langevin_school.theory.mean_field.fluctuations import stability_of
from langevin_school.theory.mean_field.solved import LABEL, THEORY
from langevin_school.theory.mean_field.state import State
from langevin_school.theory.varied import Varied
from langevin_school.verdicts.claim import Evidence, seeded_as
from langevin_school.verdicts.experiments.measurement import Measurement, vertical_line
from langevin_school.verdicts.experiments.steady_particles import start_in

_SQUARES = np.array([0.06, 0.13, 0.21, 0.3])  # of the order at the probes, over its own scale
_REPLICAS = 8
_BURN_IN, _SAMPLED = 5.0, 10.0  # relaxation times of the order
_SIZES = (2000, 50_000)  # the fewest and the most particles


class _Probe(NamedTuple):
    value: float
    state: State
    relaxation_time: float


def _probes(diagram: Diagram, change: Change) -> list[_Probe]:
    """Stable states on the branch that leaves disorder at a transition."""
    stable = [
        [k.point for k in branch if not (k.unstable or k.point.state.is_disordered)]
        for branch in diagram.branches
    ]
    branch = min(
        filter(None, stable),
        key=lambda each: min(abs(k.u - change.point.u) for k in each),
        default=[],
    )
    branch = sorted(branch, key=lambda each: abs(each.u - change.point.u))
    squares = np.array(
        [
            0.0,
            *(
                (k.state.order / k.state.measures[k.state.order_name].scale(k.state.masses)) ** 2
                for k in branch
            ),
        ]
    )
    count = int(np.append(np.diff(squares) <= 0, True).argmax()) + 1  # as far as the order rises
    if count < 3 or squares[count - 1] < _SQUARES[0]:
        raise NotApplicableError("the order parameter does not rise steadily from the transition")
    wanted = _SQUARES * min(1.0, squares[count - 1] / _SQUARES[-1])
    found = []
    for u in np.interp(wanted, squares[:count], [change.point.u, *(k.u for k in branch)][:count]):
        states = [k for k in diagram.states_at(u) if k.order and not stability_of(k).unstable]
        if not states:
            raise NotApplicableError("the ordered state is not stable near the transition")
        state = min(states, key=lambda each: each.order)
        # The order itself relaxes at twice the rate at which it would grow out of disorder.
        growth = max(stability_of(k).growth for k in diagram.states_at(u) if k.is_disordered)
        found.append(
            _Probe(diagram.path.value(u), state, 1 / min(2 * growth, stability_of(state).pace))
        )
    return found


def _end(values: Array, power: float, squares: Array) -> float:
    return float(np.polyfit(squares**power, values, 2)[-1])


def vanishing_order(theories: ParticleTheories, work: float, budget: Budget) -> Measurement:
    """Measure the value of the varied parameter at which order begins."""
    change, diagram, vary, order = (
        theories.nearest_change(),
        theories.solution.diagram,
        theories.vary,
        theories.order,
    )
    if reason := why_sizes_differ(theories.model):
        raise NotApplicableError(reason)
    if not (
        change
        and diagram
        and vary
        and change.kind == "continuous"
        and change.point.state.is_disordered
    ):
        raise NotApplicableError(
            "only a continuous loss of order is measured: `boundary` finds the ends of a jump"
        )
    if order not in theories.model.observables():
        raise NotApplicableError(f"no observable measures {order}")
    probes = budget.once(("probes", theories.model, vary), partial(_probes, diagram, change))
    models = [theories.model.replace(**{vary.name: each.value}) for each in probes]
    planning, length = budget.planning(), _REPLICAS * (_BURN_IN + _SAMPLED)
    step = min(budget.default_step(models[k], _SIZES[0]) for k in (0, -1))
    affordable = planning.affordable(models[0], _SIZES[0], work, step)
    n = int(_SIZES[0] * affordable / (length * sum(each.relaxation_time for each in probes)))
    if n < _SIZES[0]:
        raise NotApplicableError(
            f"the order relaxes too slowly: it needs {_SIZES[0] / max(n, 1):.2g} times the effort"
        )
    n, replicas, samples = min(n, _SIZES[1]), budget.share_of_replicas(_REPLICAS), []
    for model, (_, state, time) in zip(models, probes, strict=True):
        run = budget.stationary(
            model,
            n,
            memory=time,
            time=replicas * _SAMPLED * time,
            burn_in=_BURN_IN * time,
            replicas=replicas,
            dt=step,
            observe=order,
            start=start_in(state, n),
        )
        samples.append(replica_means(run, order, 2)[:, 0])
    values, squares = np.array([k.value for k in probes]), np.transpose(samples)
    exact = np.array([each.state.order**2 for each in probes])
    gaps = values - change.value
    power = 0.5 if exact[1] / exact[0] > (gaps[1] / gaps[0]) ** 1.5 else 1.0
    found = jackknife(partial(_end, values, power), squares)
    # N particles shift the squared order by about its variance, most of all at the first probe.
    fluctuation = squares[:, 0].var() * _SAMPLED / (4 * exact[0])
    steepness = abs((values[1] - values[0]) / (exact[1] - exact[0]))
    biases = (
        _end(values, power, exact) - change.value,
        2 * fluctuation * steepness,
        ALLOWED_BIAS * found.value,
    )
    found, measured = found.widened(math.hypot(*biases)), jackknife_all(lambda mean: mean, squares)
    is_falling = (
        np.all(np.diff([0.0, *(each.value for each in measured)]) > 0)
        and measured[0].low > exact[0] / 4
    )
    fitted = np.linspace(0, measured[-1].value, 30)
    curve = np.polyval(np.polyfit(squares.mean(axis=0) ** power, values, 2), fitted**power)
    traces = [points(f"N = {n}", values, measured), line("parabola", curve, fitted)]
    chart = Chart(
        theories.model.describe(without=[vary.name]), vary.name, f"mean of {order}²", traces
    )
    unsound = None if is_falling else "the runs are not ordered where the theory has them so"
    return Measurement(found, chart, unsound=unsound, draw_prediction=vertical_line)


def evidence_on_transition(
    theories: ParticleTheories, work: float, budget: Budget
) -> dict[str, Evidence]:
    assert theories.vary
    predicted = theories.value(theories.vary.critical, THEORY)
    found = vanishing_order(theories, work, budget).beside(predicted, {LABEL: predicted})
    return {THEORY: replace(found, scale=predicted or theories.vary.value)}


@seeded_as("critical_value")
def critical_value(model: Model, vary: str, work: float, budget: Budget) -> dict[str, Evidence]:
    """Measure where `Particles` that all interact begin to order, in a continuous transition.

    Thousands of particles are simulated at four values on the ordered side, and their squared order
    is continued to 0. To make an experiment for a `Claim`, bind all but the budget with
    `functools.partial`.

    Args:
        model: `Particles` for which `predict` gives a continuous transition out of disorder.
        vary: The name of the parameter.
        work: About how much to simulate, in fish-steps (one fish for one time step). It sets the
            number of particles. The budget's effort multiplies it.
        budget: The seed and the effort, as an experiment is given them.

    Returns:
        The `Evidence` on the mean field's critical value, under "mean_field". `LOCATED` is the
        usual tolerance.

    Raises:
        NotApplicableError: If there is no such transition, or the work is too little.

    Examples:
        >>> import langevin_school as ls
        >>> from langevin_school import claims
        >>> text = "dtheta = K*mean(sin(theta_j - theta))*dt + dW"
        >>> model = ls.Particles(text, angles="theta", K=2)
        >>> found = claims.critical_value(model, "K", 2e9, claims.Budget(seed=1))["mean_field"]
        >>> round(found.predicted, 3), round(found.measured.value, 1)
        (1.0, 1.0)
    """

    def make() -> ParticleTheories:
        return ParticleTheories.of(model, MANY).varying(Varied.checked(model, vary, None))

    return evidence_on_transition(budget.once(("mean field", model, vary), make), work, budget)

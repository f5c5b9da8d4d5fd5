"""The time averages of `Particles` in a state of their mean field, and how fast it moves."""

import math
from functools import partial

import numpy as np
import xarray as xr
from scipy.signal import hilbert

from langevin_school.core.arrays import Array
from langevin_school.core.chart import Chart, Trace
from langevin_school.core.errors import NotApplicableError
from langevin_school.equations.operators import X
from langevin_school.models.base import Model
from langevin_school.models.order_components import with_components
from langevin_school.observables.labels import axis_label
from langevin_school.runs.budget import BURN_IN, Budget, replica_means
from langevin_school.runs.options import Start
from langevin_school.runs.summary import settled
from langevin_school.stats.means import mean_of
from langevin_school.theory.mean_field.family import ParticleTheories
from langevin_school.theory.mean_field.fluctuations import stability_of
from langevin_school.theory.mean_field.search import Found
from langevin_school.theory.mean_field.solved import LABEL, THEORY
from langevin_school.theory.mean_field.state import State
from langevin_school.theory.solver.axis import Levels
from langevin_school.verdicts.claim import Evidence, seeded_as
from langevin_school.verdicts.recheck import SLOW_TO_FORGET
from langevin_school.verdicts.sampling import allowing_for_step, doubt_about

_REPLICAS, _FEWEST_REPLICAS = 16, 6
_LONG_ENOUGH = 150  # correlation times of each replica, at an effort of 1
_CLEAR = 8.0  # times the length that N random directions give, above which a length is not small
_PERIODS_TO_SETTLE = 3  # in a correlation time, where the state oscillates


def start_in(state: State, n: int) -> Start:
    """A start whose particles are spread as the state's distribution is."""
    on_grid, random = state.on_grid, np.random.default_rng(0)
    particle, grid, model = on_grid.particle, on_grid.grid, on_grid.particle.model
    if 0 < sum(y in X for y in particle.variables) < model.dim:
        raise NotApplicableError("a start in this state would need all of the position's axes")
    counts = model.species.counts(model.parameters, n) if model.species.names else [n]
    nodes = []
    for kind, count in enumerate(counts):
        is_own = on_grid.sites.y[-1] == kind if model.species.names else True
        shares = np.cumsum(np.maximum(state.masses, 0) * is_own)
        places = (np.arange(count) + 0.5) / max(count, 1) * shares[-1]
        nodes += random.permutation(shares.searchsorted(places)).tolist()
    found = {}
    for name, axis, index in zip(particle.names, grid.axes, grid.index[:, nodes], strict=True):
        is_discrete = isinstance(axis, Levels)
        ends = (axis.nodes,) * 2 if isinstance(axis, Levels) else (axis.edges[:-1], axis.edges[1:])
        found[name] = (
            ends[0][index] if is_discrete else random.uniform(ends[0][index], ends[1][index])
        )
    return found


def correlation_time(state: State) -> float:
    """Twice the time in which the slowest departure from a stable state decays."""
    linear = stability_of(state)
    return 2 / min(-linear.growth, 3 * linear.pace)


def time_to_settle(theories: ParticleTheories, memory: float) -> float:
    """A burn-in in which particles leave any unstable state, and then relax."""
    rates = [stability_of(each.state).growth for each in theories.solution.states]
    slowest = min((rate for rate in rates if rate > 0), default=math.inf)
    return BURN_IN * memory + (math.log(theories.n) + 4) / slowest


def measurable(theories: ParticleTheories, found: Found | None) -> dict[str, tuple[float, float]]:
    """The predictions that a time average can test, each with the scale of its tolerance.

    A length is left out if it is 0, since among N particles it is not; and so is a small one, but
    for the order. So is a mean that changes its sign with the state, but for a rate.
    """
    model, state = theories.model, found.state if found else theories.solution.states[0].state
    every, predicted = state.measures | state.rates_of_turning, {}
    for name in (each for each in model.default_observables() if each in state.values):
        try:
            is_own = found is None or found is theories.chosen
            value = theories.value(name, THEORY) if is_own else state.values[name]
        except NotApplicableError:
            continue
        is_rate, is_length = name in state.rates_of_turning, every[name].kind == "length"
        if found and name in found.either_sign and not is_rate:
            continue
        floor = (
            _CLEAR
            * every[name].scale(state.masses)
            / (theories.n * (state.masses @ every[name].among)) ** 0.5
        )
        if not is_length or value > floor * (name != theories.order):
            size = (
                abs(value) if is_length or (is_rate and value) else every[name].scale(state.masses)
            )
            predicted[name] = value, max(size, abs(value))
    return predicted


def _motion(theories: ParticleTheories, state: State) -> tuple[Model, list[str]]:
    """A model, and observables that show a state's motion: two that turn, or one that drifts."""
    symmetry = list(state.symmetries)[np.abs(state.speeds).argmax()]
    names = [theories.particle.names[k] for k in symmetry.axes]
    if symmetry.kind == "shift":
        return theories.model, names[:1]
    whole = "_".join(names) if symmetry.kind == "rotation" else names[0]
    orders = [
        k for k in state.values if k.partition(".")[0] in (f"{whole}_order", f"{whole}_nematic")
    ]
    if not orders:
        raise NotApplicableError("no observable shows which way the state points")
    return with_components(theories.model, max(orders, key=state.values.__getitem__))


def _slopes(time: Array, series: Array) -> Array:
    return np.asarray(np.polyfit(time[-series.shape[1] :], series.T, 1)[0])


def _rates_of_motion(run: xr.Dataset, names: list[str]) -> Array:
    """Each replica's rate of turning, or of travel."""
    parts, time = [settled(run, name) for name in names], run["time"].values
    if len(parts) == 1:
        return _slopes(time, parts[0])
    harmonic = 2 if "_nematic_" in names[0] else 1
    return _slopes(time, np.unwrap(np.arctan2(parts[1], parts[0]))) / harmonic


def _periods(run: xr.Dataset, name: str) -> Array:
    """Each replica's period, from the mean rate of the phase of an oscillating observable."""
    series = settled(run, name)
    phase = np.unwrap(np.angle(hilbert(series - series.mean(axis=1, keepdims=True))))
    return 2 * np.pi / _slopes(run["time"].values, phase)


def _evidence(
    title: str, name: str, means: Array, predicted: tuple[float, float], unsound: str | None
) -> Evidence:
    replicas = Trace("points", "simulation", np.arange(len(means)) + 1, means)
    chart = Chart(
        title, "replica", axis_label(name), [replicas, Trace("y", LABEL, y=predicted[:1])]
    )
    return Evidence(
        predicted[0], allowing_for_step(mean_of(means)), chart, None, unsound, predicted[1]
    )


def averages_in(
    theories: ParticleTheories, found: Found | None, work: float, budget: Budget
) -> dict[str, Evidence]:
    """Measure a stable state, or with None the cycle. One of several states is started in."""
    model, n, cycle, moving = theories.model, theories.n, theories.solution.cycle, list[str]()
    predicted = measurable(theories, found)
    observed: Model = model
    memory = correlation_time(found.state) if found else _PERIODS_TO_SETTLE * cycle.period  # type: ignore[union-attr]
    burn_in, gap = time_to_settle(theories, memory), memory
    start = start_in(found.state, n) if found and len(theories.solution.stable) > 1 else None
    if found and found.state.is_moving:
        observed, moving = _motion(theories, found.state)
        gap = min(memory, 1 / abs(found.state.rotation_rate)) if len(moving) > 1 else memory
    if cycle:
        swings = {k: np.ptp(v) / predicted[k][1] for k, v in cycle.series.items() if k in predicted}
        peaks = {k: np.abs(np.fft.rfft(cycle.series[k][1:]))[1:].argmax() == 0 for k in swings}
        gap, moving = (
            cycle.period / 6,
            sorted(filter(peaks.get, swings), key=swings.__getitem__)[-1:],
        )
    affordable = budget.affordable(model, n, work)
    replicas = budget.share_of_replicas(
        int(np.clip(affordable / (2 * burn_in), _FEWEST_REPLICAS, _REPLICAS))
    )
    time = min(
        budget.effort * _LONG_ENOUGH * _REPLICAS * memory,
        max(affordable - replicas * burn_in, affordable / 2),
    )
    if replicas * burn_in > 4 * affordable:
        raise NotApplicableError(f"{SLOW_TO_FORGET}: raise the effort")
    run = budget.stationary(
        observed,
        n,
        memory=gap,
        time=time,
        replicas=replicas,
        burn_in=burn_in,
        start=start,
        observe=list(dict.fromkeys([*predicted, *moving])),
    )
    title, evidence = f"{model.describe()}, N = {n}", {}
    for name, value in predicted.items():
        means = replica_means(run, name)[:, 0]
        has_either_sign = bool(found and name in found.either_sign)
        # Replicas rightly disagree about a mean of either sign.
        doubt = None if has_either_sign or cycle else doubt_about([run.assign_attrs(observe=name)])
        value = (abs(value[0]), value[1]) if has_either_sign else value
        evidence[name] = _evidence(
            title, name, abs(means) if has_either_sign else means, value, doubt
        )
    if moving and found:
        rates, rate = _rates_of_motion(run, moving), found.state.rotation_rate
        rates, rate = (
            (abs(rates), abs(rate)) if "rotation_rate" in found.either_sign else (rates, rate)
        )
        evidence["rotation_rate"] = _evidence(
            title, "rotation_rate", rates, (rate, abs(rate)), None
        )
    elif moving:
        period = theories.value("oscillation_period", THEORY)
        evidence["oscillation_period"] = _evidence(
            title, "oscillation_period", _periods(run, moving[0]), (period, period), None
        )
    return evidence


@seeded_as("particle_averages")
def particle_averages(model: Model, n: int, work: float, budget: Budget) -> dict[str, Evidence]:
    """Measure the time averages of `Particles` that all interact, beside their mean field's.

    Where the mean field's state turns or travels, its rate is measured too, and where it oscillates
    its period. If the state has a mirror image, a rate is taken without its sign. To make an
    experiment for a `Claim`, bind all but the budget with `functools.partial`.

    Args:
        model: `Particles` for which `predict` gives a stable state or an oscillation.
        n: The number of particles.
        work: The most to simulate, in fish-steps (one fish for one time step). The budget's effort
            multiplies it.
        budget: The seed and the effort, as an experiment is given them.

    Returns:
        The `Evidence` on each of the model's default observables that is predicted, under its name,
        and on any "rotation_rate" or "oscillation_period".

    Raises:
        NotApplicableError: If there is no such prediction, or the work is too little.

    Examples:
        >>> import langevin_school as ls
        >>> from langevin_school import claims
        >>> found = claims.particle_averages(ls.load_model("kuramoto"), 500, 2e7, claims.Budget(1))
        >>> round(found["theta_order"].predicted, 3), round(found["theta_order"].measured.value, 1)
        (0.819, 0.8)
    """
    make = partial(ParticleTheories.of, model, n)
    theories = budget.once(("mean field", model, n), make)
    return averages_in(theories, None if theories.solution.cycle else theories.chosen, work, budget)

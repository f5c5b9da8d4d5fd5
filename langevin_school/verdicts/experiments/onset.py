"""The growth of order out of disorder: its onset time, and the first-passage time to order."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.chart import Chart, Trace, line, points
from langevin_school.core.errors import NotApplicableError
from langevin_school.core.estimate import Estimate
from langevin_school.integrators.registry import scheme_for
from langevin_school.models.base import Model
from langevin_school.models.continuous import InertialModel
from langevin_school.models.particles import Particles
from langevin_school.observables.labels import axis_label
from langevin_school.runs.budget import Budget
from langevin_school.runs.control_variates import noise_between_records
from langevin_school.runs.options import Start
from langevin_school.stats.control import controlled_means, early_noise_terms
from langevin_school.stats.crossing import first_crossing
from langevin_school.stats.means import (
    grouped,
    in_groups,
    jackknife,
    jackknife_all,
    largest_gap,
)
from langevin_school.stats.waiting import first_passages
from langevin_school.theory.closure import usual_share
from langevin_school.theory.family import Family, predictions
from langevin_school.theory.mean_field.family import ParticleTheories
from langevin_school.theory.names import NAMES
from langevin_school.theory.niwa.family import NiwaTheories
from langevin_school.transitions.moment_ratio import critical_ratio
from langevin_school.verdicts.claim import Evidence, seeded_as
from langevin_school.verdicts.experiments.measurement import Measurement, vertical_line
from langevin_school.verdicts.experiments.waits import wait_of

SQUARE = "group_speed_sq"
_PILOT_REPLICAS, _FEWEST_REPLICAS = 16, 16
_MOST_FOLLOWED = 3e6  # records that keep their noise, which takes several times the storage


class Growth(NamedTuple):
    """A growing observable, its start, and the share of its final value that marks the onset."""

    name: str
    start: Start
    share: float
    power: int = 1  # of the observable that is averaged

    @classmethod
    def of_order(cls, model: Model) -> "Growth":
        """The growth of the squared order, with the share of the scaling solution at tau = 1."""
        if isinstance(model, Particles):
            return cls(model.order_parameter, "disordered", usual_share(model.order_dim), 2)
        return cls(SQUARE, "disordered", usual_share(model.dim))

    @property
    def is_of_order(self) -> bool:
        return self.name == SQUARE or self.power == 2

    def label(self, model: Model) -> str:
        return f"mean of {axis_label(self.name, model=model.name)}" + "²" * (self.power == 2)


class _UnsettledError(NotApplicableError):
    """The mean curve has not reached a plateau."""


def _plateau(curves: Array, before_end: int = 0) -> Array:
    """The mean over the last tenth of the time, or over the one `before_end` tenths earlier."""
    tenth = max(curves.shape[-1] // 10, 1)
    end = curves.shape[-1] - before_end * tenth
    return np.asarray(curves[..., end - tenth : end].mean(axis=-1))


@dataclass(frozen=True)
class Transient:
    """A growing observable on (replica, time), which is V^2 for schools started in disorder.

    `share` is as in `Growth`. If the noise is known, `control_variates` holds terms of mean zero,
    on (replica, term).
    """

    time: Array
    square: Array
    share: float
    control_variates: Array | None = None

    def in_groups(self, values: Array, groups: int = 40) -> Array:
        """Average values on (replica, value) in groups, with control variates if there are any."""
        if self.control_variates is None:
            return in_groups(values, groups)
        return controlled_means(
            grouped(values, groups), grouped(self.control_variates, groups), block=1
        )

    @cached_property
    def groups(self) -> Array:
        """Estimates of <V^2> from a few dozen groups of replicas, on (group, time)."""
        return self.in_groups(self.square)

    def onset(self, mean: Array) -> float:
        """The time at which a mean curve reaches the `share` of its final plateau."""
        return first_crossing(self.time, mean, self.share * float(_plateau(mean)))

    def rise(self) -> tuple[float, float]:
        """The time at which the mean has made 80% of its rise, and the 20% to 80% rise time."""
        mean = self.square.mean(axis=0)
        total = _plateau(mean) - mean[0]
        early, late = (first_crossing(self.time, mean - mean[0], k * total) for k in (0.2, 0.8))
        return late, late - early

    def shown(self, scale: float = 1.0) -> Trace:
        thinned = slice(None, None, max(1, len(self.time) // 30))
        curve = jackknife_all(lambda mean: mean[thinned] / scale, self.groups)
        return points("simulation", self.time[thinned], curve)


def _onset_interval(found: Transient) -> Estimate:
    """The onset time, with a confidence interval by Fieller's method.

    The interval holds the times at which the mean curve does not differ significantly from the
    onset's level. That needs no smooth curve, as a jackknife of the crossing would.
    """
    time, mean = found.time, found.groups.mean(axis=0)
    gaps = found.groups - found.share * _plateau(found.groups)[:, None]
    t_quantile = Estimate.student(0, 1, len(gaps) - 1).high
    gap, half_width = gaps.mean(axis=0), t_quantile * gaps.std(axis=0, ddof=1) / len(gaps) ** 0.5
    value = found.onset(mean)
    low = first_crossing(time, gap + half_width, 0) if gap[0] + half_width[0] < 0 else 0.0
    rising = slice(int(np.argmax(mean >= _plateau(mean))), None, -1)  # backwards from the plateau
    high = first_crossing(time[rising], (half_width - gap)[rising], 0)
    if not high >= value:
        raise NotApplicableError("the replicas scatter too much to time the onset")
    # The plateau may go on drifting by as much as it did late in the runs.
    drift = value - first_crossing(time, mean, found.share * float(_plateau(mean, 2)))
    measured = Estimate(value, (high - low) / (2 * t_quantile), low, high)
    return measured.widened(np.nan_to_num(drift)).within(0)


def onset_in(found: Transient, ylabel: str) -> Measurement:
    """Measure the time at which the mean over the replicas reaches its share of its plateau."""
    mean = found.groups.mean(axis=0)
    if len(mean) < 20 or len(found.groups) < 4:
        raise NotApplicableError("an onset needs at least 4 replicas of 20 records")
    if not max(mean[0], 0) < found.share * _plateau(mean):
        raise NotApplicableError(
            f"the mean starts at {mean[0]:.3g} and ends at {_plateau(mean):.3g}, so it does not "
            f"rise through {found.share:.0%} of its final value"
        )
    # On a plateau, the last tenth of the run is no higher than the tenth before it.
    gain = jackknife(lambda each: _plateau(each) / _plateau(each, 1), found.groups)
    late, width = found.rise()
    if gain.low > 1.02 or not late + 1.5 * width < found.time[-1]:
        raise _UnsettledError("the mean had not settled on a plateau when the runs ended")
    measured = _onset_interval(found)
    is_coarse = min(measured.value, width) < 2 * found.time[1]
    if is_coarse:  # the crossing may be anywhere between two records
        ends = measured.low - found.time[1], measured.high + found.time[1]
        measured = Estimate(measured.value, measured.stderr, *map(float, ends)).within(0)
    traces = [
        replace(found.shown(), label="measured"),
        vertical_line("measured onset", measured.value),
    ]
    warning = "the rise falls between a few records" if is_coarse else None
    return Measurement(measured, Chart("", axis_label("time"), ylabel, traces), warning)


def _replicas(budget: Budget, model: Model, n: int, duration: float, work: float) -> int:
    affordable = budget.affordable(model, n, work) / duration
    if affordable < _FEWEST_REPLICAS:
        raise NotApplicableError("the onset takes too long for this effort")
    return int(min(affordable, max(6000 * budget.effort, _FEWEST_REPLICAS), 20_000))


def _simulate_growth(
    budget: Budget,
    model: Model,
    n: int,
    growth: Growth,
    *,
    duration: float,
    replicas: int,
    rate: float | None = None,
    records: int = 150,
) -> Transient:
    """Simulate replicas from the growth's start. A guess at its `rate` gives control variates."""
    step = scheme_for(model, n).default_step()
    run = budget.run(
        model,
        n,
        time=duration,
        dt=duration / records if duration < records * step and not model.is_discrete else None,
        record_every=max(1, int(duration / step / records)),
        replicas=replicas,
        observe=growth.name,
        start=growth.start,
        records_noise=rate is not None
        and growth.power == 1
        and replicas * records <= _MOST_FOLLOWED,
    )
    time, control_variates = run["time"].values, None
    if not np.isfinite(run[growth.name].values).all():
        raise NotApplicableError(f"{growth.name} is not defined in every record")
    if rate is not None and "noise_path" in run:
        # Earlier noise is amplified more. A wrong rate would only remove less of the variance.
        control_variates = early_noise_terms(noise_between_records(run), np.exp(-rate * time[:-1]))
    return Transient(time, run[growth.name].values ** growth.power, growth.share, control_variates)


def _run_pilot(model: Model, n: int, growth: Growth, work: float, budget: Budget) -> Transient:
    """Double the length of pilot runs until they end on a plateau; for V^2, on an ordered one."""
    duration, why = 40 * scheme_for(model, n).default_step(), f"{growth.name} has not settled"
    most = budget.affordable(model, n, work) / _FEWEST_REPLICAS
    while True:
        own = budget.named("trial", duration)
        found = _simulate_growth(own, model, n, growth, duration=duration, replicas=_PILOT_REPLICAS)
        (late, width), mean = found.rise(), found.square.mean(axis=0)
        end = found.square[:, -len(mean) // 5 :]
        dim = model.order_dim if growth.power == 2 else model.dim
        if growth.is_of_order and np.mean(end**2) > critical_ratio(dim) * end.mean() ** 2:
            why = "the school has not ordered"
        elif late + 3 * width < 0.8 * duration and _plateau(mean) < 1.25 * _plateau(mean, 2):
            return found
        elif mean[0] > abs(_plateau(mean)) > 0.9 * abs(_plateau(mean, 2)) or not mean.any():
            why = f"{growth.name} has not risen"
        if 2 * duration > most:
            raise NotApplicableError(
                f"{why} by the time {duration:.3g}, which is as long as this effort pays for"
            )
        duration *= 2


def onset_pilot(model: Model, n: int, growth: Growth, work: float, budget: Budget) -> Transient:
    """The pilot runs that show how long the growth takes. They are made only once."""
    run_pilot = partial(_run_pilot, model, n, growth, work, budget.planning())
    return budget.once(("onset", model, n, repr(growth)), run_pilot)


def growth_rate_in(pilot: Transient) -> float:
    """A rough growth rate of V. The rise time of V^2 is about 1.5 over that rate."""
    return 1.5 / pilot.rise()[1]


def onset_from_scratch(
    model: Model, n: int, growth: Growth, work: float, budget: Budget
) -> Measurement:
    """Measure the onset time of any model, in runs that are sized by a pilot run."""
    pilot = onset_pilot(model, n, growth, work, budget)
    late, width = pilot.rise()
    duration = max(late + 3.5 * width, 30 * scheme_for(model, n).default_step() * model.is_discrete)
    ylabel = growth.label(model)

    def measured(duration: float) -> Measurement:
        replicas = _replicas(budget, model, n, duration, work)
        own, rate = budget.named(duration), growth_rate_in(pilot)
        found = _simulate_growth(
            own, model, n, growth, duration=duration, replicas=replicas, rate=rate
        )
        return onset_in(found, ylabel).of_runs(model, n)

    try:
        return measured(duration)
    except _UnsettledError:
        return measured(3 * duration)


def _duration(theories: Family) -> float:
    """The length of a run that reaches the plateau, according to the slowest theory."""
    onset, growth = predictions(theories, "onset_time"), predictions(theories, "growth_rate")
    if not onset:
        raise NotApplicableError("no theory gives an onset time")
    return max(onset.values()) + 5.5 / min(growth.values())


def transient(
    budget: Budget, model: InertialModel, n: int, work: float, records: int = 150
) -> Transient:
    """Simulate many schools that start in disorder, until they have ordered.

    These are the runs behind `onset_time` and `passage`, for experiments of your own. Each school
    starts with its centre at rest. The theories set the length of the runs, and the work sets their
    number.

    Args:
        budget: The seed and the effort, as an experiment is given them.
        model: A school to which Niwa's theories apply, at a noise at which it orders.
        n: The number of fish.
        work: About how much to simulate, in fish-steps (one fish for one time step). The budget's
            effort multiplies it.
        records: About how many times to record in each run.

    Returns:
        An object whose `time` holds the times of the records, and whose `square` holds the squared
        speed of each school's centre, on (replica, time).

    Raises:
        NotApplicableError: If the work pays for fewer than 16 runs, or no theory gives an onset.

    Examples:
        >>> import langevin_school as ls
        >>> from langevin_school import claims
        >>> runs = claims.transient(claims.Budget(seed=1), ls.Niwa(kappa=1), 256, work=1e7)
        >>> mean = runs.square.mean(axis=0)
        >>> round(float(mean[0]), 1), round(float(mean[-1]), 1)
        (0.0, 0.7)
    """
    return _transient(budget, _theories(model, n), work, records)


def _theories(model: Model, n: int) -> Family:
    return (
        ParticleTheories.about(model, n) if isinstance(model, Particles) else NiwaTheories(model, n)
    )


def _transient(budget: Budget, theories: Family, work: float, records: int = 150) -> Transient:
    model, n = theories.model, theories.n
    duration, rates = _duration(theories), predictions(theories, "growth_rate")
    return _simulate_growth(
        budget,
        model,
        n,
        Growth.of_order(model),
        duration=duration,
        replicas=_replicas(budget, model, n, duration, work),
        rate=rates.get("mean_field", min(rates.values())),
        records=records,
    )


@seeded_as("onset_time")
def onset_time(model: Model, n: int, work: float, budget: Budget) -> dict[str, Evidence]:
    """Measure the time at which order sets in, in schools that start in disorder.

    It is the time at which the mean squared speed of the school's centre reaches a fixed share of
    its final value. The share is the one that the scaling theory of the growth gives at its onset
    time, which is 43% in three dimensions. For `Particles` it is that of their squared order. To
    make an experiment for a `Claim`, bind all but the budget with `functools.partial`.

    Args:
        model: A school to which Niwa's theories apply, at a noise at which it orders; or
            `Particles` for which `predict` gives an onset time.
        n: The number of fish.
        work: About how much to simulate, in fish-steps (one fish for one time step). The budget's
            effort multiplies it. The standing claims give it 1e8 or more.
        budget: The seed and the effort, as an experiment is given them.

    Returns:
        The `Evidence` on each theory that predicts an onset time, under its name, such as "closure"
        or "mean_field". `TIMESCALE` is the usual tolerance.

    Raises:
        NotApplicableError: If the work is too little, or the schools do not settle in time.

    Examples:
        Niwa's closure assumes a weak thrust, and under this strong one it is too early.

        >>> import langevin_school as ls
        >>> from langevin_school import claims
        >>> found = claims.onset_time(ls.Niwa(kappa=1), 256, 1e7, claims.Budget(seed=1))
        >>> round(found["closure"].predicted, 1), round(found["mean_field"].predicted, 1)
        (5.4, 7.4)
        >>> 7 < found["mean_field"].measured.value < 8
        True
    """
    theories = budget.once(("theories", model, n), partial(_theories, model, n))
    return evidence_on_onset(theories, work, budget)


def check_the_order(theories: Family) -> None:
    """Refuse a predicted onset that is of something else than the model's order parameter."""
    if isinstance(theories, ParticleTheories) and theories.order != theories.model.order_parameter:
        raise NotApplicableError(f"the onset is of {theories.order}, which runs do not follow")


def evidence_on_onset(theories: Family, work: float, budget: Budget) -> dict[str, Evidence]:
    check_the_order(theories)
    model, growth = theories.model, Growth.of_order(theories.model)
    label = growth.label(model) if growth.power == 2 else "mean squared group speed ⟨V²⟩"
    measured = onset_in(_transient(budget, theories, work), label).of_runs(model, theories.n)
    predicted = predictions(theories, "onset_time")
    marks = {theories.label(theory): time for theory, time in predicted.items()}
    return {theory: measured.beside(time, marks) for theory, time in predicted.items()}


def _growth_evidence(
    found: Transient, theories: NiwaTheories, thinned: slice, title: str
) -> Evidence:
    """The largest gap of <V^2> from the Fokker-Planck equation's, as a share of its plateau."""
    times, plateau = found.time[thinned], theories.fokker_planck.distribution.moment(2)
    curve = theories.checked(lambda each: each.fokker_planck.transient(times)) / plateau
    measured = jackknife_all(lambda mean: mean[thinned] / plateau, found.groups, jointly=True)
    traces = [found.shown(plateau), line(NAMES["fokker_planck"], times, curve)]
    chart = Chart(title, axis_label("time"), "mean squared speed ⟨V²⟩ / final value", traces)
    return Evidence(0.0, largest_gap(measured, curve), chart)


def _wait_evidence(found: Transient, theories: NiwaTheories, thinned: slice) -> Evidence:
    """The evidence on the mean first-passage time from disorder to order."""
    times, equation = found.time[thinned], theories.fokker_planck
    waits = first_passages(np.sqrt(found.square), [equation.order_threshold()])
    measured = wait_of(*waits, float(found.time[1]), "moves").of_runs(theories.model, theories.n)
    survival = equation.evolve(equation.absorbing_at(equation.order_threshold()), times).sum(axis=1)
    traces = [measured.chart.traces[0], line(NAMES["fokker_planck"], times, survival)]
    chart = replace(measured.chart, ylabel="share of schools not yet ordered", traces=traces)
    predicted = theories.value("first_passage_time", "fokker_planck")
    return replace(measured, chart=chart).beside(predicted, {})


@seeded_as("passage")
def passage(model: InertialModel, n: int, work: float, budget: Budget) -> dict[str, Evidence]:
    """Measure the growth of order out of disorder, and the mean wait until a school is ordered.

    A school counts as ordered once the squared speed of its centre reaches half that of the ordered
    state. Both are set against Niwa's Fokker-Planck equation for the distribution of the school's
    velocity, which assumes a weak thrust. To make an experiment for a `Claim`, bind all but the
    budget with `functools.partial`.

    Args:
        model: A school to which Niwa's theories apply, at a noise at which it orders.
        n: The number of fish.
        work: About how much to simulate, in fish-steps (one fish for one time step). The budget's
            effort multiplies it. The standing claims give it 8e8.
        budget: The seed and the effort, as an experiment is given them.

    Returns:
        The `Evidence` on the mean wait under "passage", and on the growth under "transient". The
        latter is the largest gap of the mean squared speed from the predicted curve, as a share of
        its final value, so it needs a tolerance that is not relative.

    Raises:
        NotApplicableError: If the work is too little, or the model does not order.

    Examples:
        >>> import langevin_school as ls
        >>> from langevin_school import claims
        >>> found = claims.passage(ls.Niwa(), 128, 2e7, claims.Budget(seed=1))["passage"]
        >>> round(found.predicted), 21 < found.measured.value < 27
        (24, True)
    """
    theories = NiwaTheories(model, n)
    found = transient(budget, model, n, work, records=1000)
    thinned = slice(None, None, max(1, len(found.time) // 25))
    title = f"{model.describe()}, N = {n}"
    return {
        "transient": _growth_evidence(found, theories, thinned, title),
        "passage": _wait_evidence(found, theories, thinned),
    }

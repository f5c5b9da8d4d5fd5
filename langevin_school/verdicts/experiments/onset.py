"""The growth of order out of disorder: its onset time, and the wait until a school is ordered."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.chart import Chart, Trace, line, points
from langevin_school.core.errors import NotApplicableError
from langevin_school.integrators.scheme import scheme_for
from langevin_school.models.school import School
from langevin_school.runs.budget import Budget
from langevin_school.runs.controlled import noise_between_records
from langevin_school.stats.control import controlled_means, early_luck_terms
from langevin_school.stats.crossing import first_crossing
from langevin_school.stats.means import (
    grouped,
    in_groups,
    jackknife,
    jackknife_all,
    largest_gap,
    mean_of,
)
from langevin_school.theory.closure import onset_fraction
from langevin_school.theory.family import predictions
from langevin_school.theory.names import NAMES
from langevin_school.theory.quantities import NiwaTheories
from langevin_school.verdicts.claim import Evidence
from langevin_school.verdicts.sampling import allowing_for_step

_OVERSHOOT = 0.5826  # -zeta(1/2)/sqrt(2 pi): how far a random walk passes a level, in steps
_MOST_FOLLOWED = 3e6  # records with their noise, which takes several times the memory of the rest


@dataclass(frozen=True)
class Transient:
    """V^2 on (replica, time) for schools started in disorder, with V = 0.

    `luck` holds terms of mean zero, on (replica, term), where the noise is known.
    """

    time: Array
    square: Array
    dim: int
    luck: Array | None = None

    def in_groups(self, values: Array, groups: int = 40) -> Array:
        """As `in_groups` for values on (replica, value), less the luck of each school's start."""
        if self.luck is None:
            return in_groups(values, groups)
        return controlled_means(grouped(values, groups), grouped(self.luck, groups), block=1)

    @cached_property
    def groups(self) -> Array:
        """Estimates of <V^2> from a few dozen groups of replicas, on (group, time)."""
        return self.in_groups(self.square)

    def onset(self, mean: Array) -> float:
        """When a mean curve reaches the share of its final plateau that tau = 1 stands for."""
        share = float(onset_fraction("vector", 1.0, self.dim))
        return first_crossing(self.time, mean, share * mean[-len(mean) // 10 :].mean())

    def shown(self, scale: float = 1.0) -> Trace:
        thinned = slice(None, None, max(1, len(self.time) // 30))
        curve = jackknife_all(lambda mean: mean[thinned] / scale, self.groups)
        return points("simulation", self.time[thinned], curve)


def _duration(theories: NiwaTheories) -> float:
    """Long enough for the plateau, by the slowest theory."""
    onset, growth = predictions(theories, "onset_time"), predictions(theories, "growth_rate")
    if not onset:
        raise NotApplicableError("no theory gives an onset time")
    return max(onset.values()) + 5.5 / min(growth.values())


def transient(budget: Budget, model: School, n: int, work: float, records: int = 150) -> Transient:
    theories = NiwaTheories(model, n)
    duration = _duration(theories)
    replicas = int(min(budget.affordable(model, n, work) / duration, 6000 * budget.effort, 20_000))
    if replicas < 16:
        raise NotApplicableError("the onset takes too long for this effort")
    every = max(1, int(duration / scheme_for(model, n).default_step() / records))
    options = {"observe": "group_speed_sq", "start": "disordered", "record_every": every}
    options["follows_noise"] = replicas * records <= _MOST_FOLLOWED
    run = budget.run(model, n, time=duration, replicas=replicas, **options)
    time, luck = run["time"].values, None
    if "noise_path" in run:
        # Noise counts as much as it has time left to grow. A wrong rate would only help less.
        rates = predictions(theories, "growth_rate")
        weights = np.exp(-rates.get("mean_field", min(rates.values())) * time[:-1])
        luck = early_luck_terms(noise_between_records(run), weights)
    return Transient(time, run["group_speed_sq"].values, model.dim, luck)


def onset_time(model: School, n: int, work: float, budget: Budget) -> dict[str, Evidence]:
    """The onset time, beside each theory's."""
    found = transient(budget, model, n, work)
    measured = jackknife(found.onset, found.groups)
    mean, tenth = found.square.mean(axis=0), len(found.time) // 10
    rise = jackknife(
        lambda each: each[-tenth:].mean() / each[-2 * tenth : -tenth].mean(),
        found.groups,
    )
    if not np.isfinite(measured.stderr) or rise.low > 1.02 or mean[-1] <= 0:
        raise NotApplicableError("the school had not settled when the theories say it should have")
    measured = allowing_for_step(measured).within(0)
    predicted = predictions(NiwaTheories(model, n), "onset_time")
    traces = [found.shown(), Trace("x", "measured onset", x=[measured.value])]
    traces += [Trace("x", NAMES[theory], x=[time]) for theory, time in predicted.items()]
    chart = Chart(f"{model.describe()}, N = {n}", "time", "<V²>", traces)
    return {theory: Evidence(time, measured, chart) for theory, time in predicted.items()}


def passage(model: School, n: int, work: float, budget: Budget) -> dict[str, Evidence]:
    """The transient of <V^2>, and the times at which schools first count as ordered."""
    theories = NiwaTheories(model, n)
    equation = theories.fokker_planck
    found, level = transient(budget, model, n, work, records=1000), equation.order_threshold()
    # Between records a school can touch the level unseen. Lowering it makes up for that.
    lowered = level - _OVERSHOOT * np.sqrt(2 * equation.closure.diffusion * found.time[1])
    beyond = found.square >= lowered**2
    times = np.where(beyond.any(axis=1), found.time[beyond.argmax(axis=1)], found.time[-1])
    late = np.mean(~beyond.any(axis=1))
    unsound = f"{late:.1%} of the schools were not yet ordered at the end" if late > 0.005 else None
    thinned = slice(None, None, max(1, len(found.time) // 25))
    clock, title = found.time[thinned], f"{model.describe()}, N = {n}"
    plateau = equation.distribution.moment(2)
    curve = theories.checked(lambda each: each.fokker_planck.transient(clock)) / plateau
    measured = jackknife_all(lambda mean: mean[thinned] / plateau, found.groups, True)
    traces = [found.shown(plateau), line(NAMES["fokker_planck"], clock, curve)]
    growth = Chart(title, "time", "<V²> / stationary value", traces)
    survival = equation.evolve(equation.absorbing_at(level), clock).sum(axis=1)
    waiting = jackknife_all(lambda mean: mean, in_groups(1.0 * (times[:, None] > clock)))
    traces = [points("simulation", clock, waiting), line(NAMES["fokker_planck"], clock, survival)]
    waits = Chart(title, "time", "share not yet ordered", traces)
    predicted = theories.value("first_passage_time", "fokker_planck")
    wait = allowing_for_step(mean_of(found.in_groups(times[:, None])[:, 0])).within(0)
    return {
        "transient": Evidence(0.0, largest_gap(measured, curve), growth),
        "passage": Evidence(predicted, wait, waits, unsound=unsound),
    }

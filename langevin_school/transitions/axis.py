"""The parameter along which a transition is sought, and the runs that are made along it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Unpack

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.models.base import Model
from langevin_school.runs.budget import Budget, replica_means
from langevin_school.runs.options import Sampling
from langevin_school.stats.means import jackknife
from langevin_school.transitions.ladder import Ladder
from langevin_school.transitions.moment_ratio import moment_ratio

PILOT_SHARE = 1 / 6  # the largest share of a search's work that one pilot run or one scan takes


class MeasuredMoments:
    """All the moments that a search has measured, which are still reported if it fails."""

    def __init__(self) -> None:
        self._moments: dict[tuple[int, float], list[Array]] = {}

    def add(self, n: int, values: Array, moments: Array) -> None:
        """Store the `moments` of `n` particles, with the axes (replica, value, moment)."""
        for k, value in enumerate(values.tolist()):
            self._moments.setdefault((n, value), []).append(moments[:, k])

    def ratios(self, sizes: Sequence[int]) -> tuple[Array, Array]:
        """The sorted parameter values, and the moment ratios with their standard errors.

        The ratios have the shape (size, value, 2), and are NaN where nothing was measured.
        """
        kept = {key: each for key, each in self._moments.items() if key[0] in sizes}
        values = np.unique([value for _, value in kept])
        ratios = np.full((len(sizes), len(values), 2), np.nan)
        for (n, value), parts in kept.items():
            found = jackknife(lambda means: float(moment_ratio(means)), np.concatenate(parts))
            ratios[sizes.index(n), values.searchsorted(value)] = found.value, found.stderr
        return values, ratios


class Scan(NamedTuple):
    """A round of short runs of one size, which give rough moment ratios."""

    size: int
    replicas: int
    least: float  # the shortest sampling time at each probe, in correlation times
    most: float  # the longest, which is used if `share` of the search's work pays for it
    share: float = 0.0


@dataclass(frozen=True)
class SearchAxis:
    """The coordinate u of a search: the parameter or its logarithm, signed so that order falls.

    A probe is a value of u at which runs are made.
    """

    model: Model
    parameter: str
    ladder: Ladder
    is_logarithmic: bool
    has_control_variates: bool = False
    sign: int = 1
    measured: MeasuredMoments = field(default_factory=MeasuredMoments, compare=False)

    def value(self, u: Any) -> Any:
        """The parameter's value at the coordinate u."""
        return np.exp(self.sign * u) if self.is_logarithmic else self.sign * u

    def at(self, u: float, size: int) -> Model:
        return self.ladder.at(self.model.replace(**{self.parameter: float(self.value(u))}), size)

    @property
    def _observable(self) -> str:
        return "group_speed_sq" if self.has_control_variates else self.model.order_parameter

    def step(self, *probes: float) -> float:
        """One time step for all sizes and these probes, so that all have the same step bias."""
        size = self.ladder.sizes[-2]
        return min(Budget.default_step(self.at(u, size), size, amplified=False) for u in probes)

    def correlation_time(self, budget: Budget, size: int, u: float, work: float) -> float:
        """The order parameter's correlation time, from a pilot run."""
        model, name, dt = self.at(u, size), self._observable, self.step(u)
        pilot = budget.pilot(model, size, PILOT_SHARE * work, ["polarized"], observe=name, dt=dt)
        if not pilot.enough:
            raise NotApplicableError(
                f"{size} fish relax too slowly for this effort, as near a first-order transition "
                "or in a school that breaks up: raise the effort, or choose smaller sizes"
            )
        return pilot.correlation_time

    def moments(
        self,
        budget: Budget,
        size: int,
        probes: Array,
        starts: Sequence[str],
        correlation_time: float,
        **sampling: Unpack[Sampling],
    ) -> Array:
        """Measure <m^2> and <m^4>, with the axes (replica, probe, moment).

        Each probe has its own entry of `starts`, and the `sampling` of `Budget.stationary`.
        """
        name = sampling["observe"] = self._observable
        sample = budget.controlled if self.has_control_variates else budget.stationary
        powers = (1, 2) if self.has_control_variates else (2, 4)
        runs = (
            sample(self.at(u, size), size, memory=correlation_time, **sampling | {"start": start})
            for u, start in zip(probes, starts, strict=True)
        )
        found = np.stack([replica_means(run, name, *powers) for run in runs], axis=1)
        if not (self.has_control_variates or (found > 0).all()):
            raise NotApplicableError(f"in some runs {name} is always 0, or is not defined")
        self.measured.add(size, self.value(probes), found)
        return found

    def scanned(
        self, budget: Budget, scan: Scan, probes: Array, correlation_time: float, work: float
    ) -> Array:
        """A rough moment ratio at each probe, from schools that start in order."""
        dt, model = self.step(probes[0], probes[-1]), self.at(probes.mean(), scan.size)
        affordable = budget.affordable(model, scan.size, scan.share * work, dt) / len(probes)
        time = float(np.clip(affordable / correlation_time, scan.least, scan.most))
        sampling = Sampling(dt=dt, time=time * correlation_time, replicas=scan.replicas)
        starts = ["polarized"] * len(probes)
        found = self.moments(budget, scan.size, probes, starts, correlation_time, **sampling)
        return moment_ratio(found.mean(axis=0))

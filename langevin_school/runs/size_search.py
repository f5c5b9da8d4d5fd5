"""A critical point of any model, where the moment ratios of a ladder of sizes cross.

Unlike `binder`, it assumes no mean-field scaling, so it serves forces of short range. Short runs
of the middle size close in on the rise of the ratio. Fresh runs of all sizes then span that rise.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.core.estimate import Estimate
from langevin_school.integrators.scheme import ALLOWED_BIAS, scheme_for
from langevin_school.models.base import Model
from langevin_school.runs.binder import Crossing, Readings
from langevin_school.runs.budget import BURN_IN, Budget, replica_means
from langevin_school.runs.ladder import Ladder
from langevin_school.runs.options import Sampling
from langevin_school.stats.crossing import slope
from langevin_school.stats.finite_size import moment_ratio, steepest_passage
from langevin_school.stats.means import jackknife_all
from langevin_school.stats.ratio_crossing import (
    HALFWAY,
    Located,
    by_crossing,
    by_extrapolation,
    signs_of_a_jump,
)

PROBES = 8
_REPLICAS = 12
_RISE = (0.04, 0.75)  # the probes cover this part of the way from the ratio of order to disorder's
_ZOOMS = 4
_TRIAL = 0.15  # of the work, at most, for a trial run or a round of short runs
_GLANCE = (30, 200)  # the correlation times at each probe of a short run, at least and at most
_ENOUGH = 3000  # and of a last run, if the work pays for them
_LEAST = _REPLICAS * BURN_IN
_VECTORS = ("polarization", "group_speed")  # the order parameters that are a vector's length


@dataclass(frozen=True)
class _Axis:
    """Models along u = sign * the parameter, or its logarithm, in which the order falls."""

    model: Model
    parameter: str
    ladder: Ladder
    is_logarithmic: bool
    readings: Readings
    sign: int = 1

    def value(self, u: Any) -> Any:
        return np.exp(self.sign * u) if self.is_logarithmic else self.sign * u

    def at(self, u: float, size: int) -> Model:
        return self.ladder.at(self.model.replace(**{self.parameter: float(self.value(u))}), size)

    @property
    def gaussian_ratio(self) -> float:
        """In disorder. An order parameter that is not known may be a single Gaussian number."""
        return 1 + 2 / (self.model.dim if self.model.order_parameter in _VECTORS else 1)

    def step(self, places: Array) -> float:
        """One step for all sizes and probes, so that its bias cannot pass for a gap."""
        size = self.ladder.sizes[-2]
        ends = (scheme_for(self.at(u, size), size) for u in places[[0, -1]])
        return min(scheme.default_step(amplified=False) for scheme in ends)

    def memory(self, budget: Budget, size: int, u: float, dt: float, work: float) -> float:
        model, name = self.at(u, size), self.model.order_parameter
        trial = budget.pilot(model, size, _TRIAL * work, ["polarized"], observe=name, dt=dt)
        if not trial.enough:
            raise NotApplicableError(
                f"{size} fish relax too slowly for this effort, as near a first-order transition "
                "or in a school that breaks up: raise the effort, or choose smaller sizes"
            )
        return trial.memory

    def moments(
        self, budget: Budget, size: int, places: Array, memory: float, **sampling: Unpack[Sampling]
    ) -> Array:
        """On (replica, place, moment). `sampling` is that of `Budget.stationary`, at each place."""
        name = sampling["observe"] = self.model.order_parameter
        runs = (
            budget.stationary(self.at(u, size), size, memory=memory, **sampling) for u in places
        )
        found = np.stack([replica_means(run, name, 2, 4) for run in runs], axis=1)
        if not (found > 0).all():
            raise NotApplicableError(f"in some runs {name} is always 0, or is not defined")
        self.readings.add(size, self.value(places), found)
        return found


def _aim(budget: Budget, axis: _Axis, places: Array, work: float) -> tuple[_Axis, Array, float]:
    """The axis turned the right way, the probes that span the rise, and the middle of it."""
    size, whole = axis.ladder.sizes[-2], min(axis.gaussian_ratio - 1, 1.0)
    middle, level = places[len(places) // 2], (HALFWAY - 1) / whole
    for zoom in range(_ZOOMS):
        own, dt = budget.named("aim", zoom), axis.step(places)
        memory = axis.memory(own, size, middle, dt, work)
        affordable = own.affordable(axis.at(middle, size), size, _TRIAL * work, dt) / len(places)
        time = float(np.clip(affordable, _GLANCE[0] * memory, _GLANCE[1] * memory))
        found = axis.moments(
            own, size, places, memory, start="polarized", dt=dt, time=time, replicas=2
        )
        # How far each probe's ratio has risen, as a share of the way from order to disorder.
        share = (moment_ratio(found.mean(axis=0)) - 1) / whole
        if zoom == 0 and slope(places, share) < 0:
            axis, places, share = replace(axis, sign=-1), -places[::-1], share[::-1]
        k = steepest_passage(share, level)
        if k is None or share[k] > share[k + 1]:
            raise NotApplicableError(f"no transition shows in this range of {axis.parameter}")
        middle = float(np.interp(level, share[k : k + 2], places[k : k + 2]))
        # The next probes reach from the last one before the rise to the first one after it.
        below, above = np.flatnonzero(share < _RISE[0]), np.flatnonzero(share > _RISE[1])
        first = max(below[below <= k], default=0)
        last = min(above[above > k], default=len(places) - 1)
        is_resolved = last - first >= 4 and zoom > 0
        places = np.linspace(places[first], places[last], PROBES)
        if is_resolved:
            break
    return axis, places, middle


def _spans(budget: Budget, costs: Array) -> Array:
    """The correlation times that each size runs for, given what one costs as a share of the work.

    Work that is shared in proportion to the root of those costs gives the least total error.
    """
    affordable = 1 / (np.sqrt(costs) * np.sqrt(costs).sum())
    if affordable.min() < _LEAST:
        needed = 1.5 * budget.effort * _LEAST / affordable.min()  # trial runs are only so exact
        raise NotApplicableError(
            f"the school relaxes too slowly: it needs an effort of about {needed:.2g}, or smaller "
            "sizes"
        )
    return np.minimum(affordable, max(_LEAST, _ENOUGH * budget.effort))


def _sampled(budget: Budget, axis: _Axis, places: Array, middle: float, work: float) -> Array:
    """On (replica, size, probe, moment). The replicas begin in order and in disorder by turns."""
    dt, sizes, found = axis.step(places), axis.ladder.sizes, []
    memories = np.array([axis.memory(budget.named("trial"), n, middle, dt, work) for n in sizes])
    times = np.array([budget.affordable(axis.at(middle, n), n, work, dt) for n in sizes])
    spans = _spans(budget, PROBES * memories / times)
    for size, memory, span in zip(sizes, memories, spans, strict=True):
        time, replicas = span * memory / 2, _REPLICAS // 2  # for each of the two starts
        halves = [
            axis.moments(
                budget.named(start),
                size,
                places,
                memory,
                start=start,
                dt=dt,
                time=time,
                replicas=replicas,
            )
            for start in ("polarized", "disordered")
        ]
        found.append(np.stack(halves, axis=1).reshape(_REPLICAS, PROBES, 2))
    return np.stack(found, axis=1)


def _located(
    axis: _Axis, places: Array, samples: Array, signs: Mapping[str, list[int]]
) -> tuple[Located, list[str]]:
    """The transition's place on the axis, and the reasons to doubt it."""
    sizes, doubts = np.array(axis.ladder.sizes, float), []
    if signs:
        doubts.append(
            f"the school of {axis.ladder.sizes[-1]} {' and '.join(signs)}: the transition may be "
            "first order, and may then move with size beyond the interval"
        )
    found = by_crossing(places, sizes, samples)
    if found is None:
        try:
            found = by_extrapolation(places, sizes, samples)
        except NotApplicableError as reason:
            low, high = np.sort(axis.value(places[[0, -1]]))
            where = f"order is lost with {axis.parameter} between {low:.4g} and {high:.4g}"
            raise NotApplicableError("; ".join([f"{where}, but {reason}", *doubts])) from None
        doubts.append(
            "the moment ratios do not cross clearly, so the value is extrapolated from where each "
            "size loses its order; the interval holds if that drift falls as N^(-1/4) or faster"
        )
    # The two phases may coexist anywhere up to the next probes that show no sign of it.
    bounds, spacing = [found.place.low, found.place.high], places[1] - places[0]
    for shown in signs.values():
        bounds += [places[shown[0]] - spacing, places[shown[-1]] + spacing]
    return Located(replace(found.place, low=min(bounds), high=max(bounds)), found.drift), doubts


def locate(
    budget: Budget,
    model: Model,
    parameter: str,
    ends: Sequence[float],
    ladder: Ladder,
    work: float,
    *,
    readings: Readings | None = None,
) -> Crossing:
    """Find the transition between two rising values of a parameter, for about `work` at most.

    All that is measured is added to `readings`.
    """
    axis = _Axis(
        model, parameter, ladder, is_logarithmic=ends[0] > 0, readings=readings or Readings()
    )
    first, last = np.log(ends) if axis.is_logarithmic else ends
    axis, places, middle = _aim(budget, axis, np.linspace(first, last, PROBES + 1), work)
    samples = _sampled(budget, axis, places, middle, work)
    signs = signs_of_a_jump(samples, axis.gaussian_ratio)
    (place, drift), doubts = _located(axis, places, samples, signs)

    value = float(axis.value(place.value))
    low, high = sorted(float(axis.value(end)) for end in (place.low, place.high))
    bias = 0.0 if model.is_discrete else ALLOWED_BIAS * abs(value)
    stderr = place.stderr * (value if axis.is_logarithmic else 1.0)
    squares = np.log(samples.mean(axis=0)[-2:, :, 0])
    there = np.array([np.interp(place.value, places, each) for each in squares])
    return Crossing(
        Estimate(value, stderr, low, high).widened(bias),
        axis.value(places),
        {n: jackknife_all(moment_ratio, samples[:, k]) for k, n in enumerate(ladder.sizes)},
        exponent=-slope(np.log(ladder.sizes[-2:]), there),
        doubt="; ".join(doubts) or None,
        drift=value - float(axis.value(place.value - drift)),
        may_jump=bool(signs),
    )

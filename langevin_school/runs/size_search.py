"""A critical point of any model, where the moment ratios of a ladder of sizes cross.

Unlike `binder`, it assumes no mean-field scaling, so it serves forces of short range. Short runs
of the middle size close in on the rise of the ratio. Fresh runs of all sizes then span that rise.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.core.estimate import Estimate
from langevin_school.integrators.scheme import ALLOWED_BIAS, scheme_for
from langevin_school.models.base import Model
from langevin_school.runs.binder import Crossing
from langevin_school.runs.budget import BURN_IN, Budget, replica_means
from langevin_school.runs.ladder import Ladder
from langevin_school.stats.crossing import slope
from langevin_school.stats.finite_size import moment_ratio, steepest_passage
from langevin_school.stats.means import jackknife_all
from langevin_school.stats.ratio_crossing import signs_of_a_jump, size_crossing

PROBES = 8
_REPLICAS = 12
_RISE = (0.04, 0.75)  # the probes cover this part of the way from the ratio of order to disorder's
_ZOOMS = 4
_GLANCE = 200  # correlation times at each probe of a short run
_ENOUGH = 3000  # and of a last run, if the work pays for them
_LEAST = _REPLICAS * BURN_IN
_VECTORS = ("polarization", "group_speed")  # the order parameters that are a vector's length


@dataclass(frozen=True)
class _Axis:
    """Models along u, which is the parameter or its logarithm, times the sign that makes order fall."""

    model: Model
    parameter: str
    ladder: Ladder
    is_logarithmic: bool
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
        """One step for all sizes and probes, so that its bias cannot pass for a gap between them."""
        size = self.ladder.sizes[-2]
        ends = (scheme_for(self.at(u, size), size) for u in places[[0, -1]])
        return min(scheme.default_step(amplified=False) for scheme in ends)

    def memory(self, budget: Budget, size: int, u: float, dt: float, work: float) -> float:
        observe = self.model.order_parameter
        trial = budget.pilot(self.at(u, size), size, work, ["polarized"], observe=observe, dt=dt)
        if not trial.enough:
            raise NotApplicableError(
                f"{size} fish relax too slowly for this effort, as near a first-order transition "
                "or in a school that breaks up: raise the effort, or choose smaller sizes"
            )
        return trial.memory

    def moments(self, budget: Budget, size: int, places: Array, **sampling: Any) -> Array:
        """On (replica, place, moment). `sampling` is that of `Budget.stationary`, at each place."""
        name = self.model.order_parameter
        runs = (budget.stationary(self.at(u, size), size, observe=name, **sampling) for u in places)
        found = np.stack([replica_means(run, name, 2, 4) for run in runs], axis=1)
        if not (found > 0).all():
            raise NotApplicableError(f"in some runs {name} is always 0, or is not defined")
        return found


def _aim(budget: Budget, axis: _Axis, places: Array, work: float) -> tuple[_Axis, Array, float]:
    """The axis turned the right way, the probes that span the rise, and the middle of it."""
    size, whole = axis.ladder.sizes[-2], min(axis.gaussian_ratio - 1, 1.0)
    middle = places[len(places) // 2]
    for zoom in range(_ZOOMS):
        own, dt = budget.named("aim", zoom), axis.step(places)
        memory = axis.memory(own, size, middle, dt, work / 10)
        sampling = {"dt": dt, "memory": memory, "time": _GLANCE * memory, "replicas": 2}
        found = axis.moments(own, size, places, start="polarized", **sampling)
        share = (moment_ratio(found.mean(axis=0)) - 1) / whole
        if zoom == 0 and slope(places, share) < 0:
            axis, places, share = replace(axis, sign=-1), -places[::-1], share[::-1]
        k = steepest_passage(share, 0.3)
        if k is None or share[k] > share[k + 1]:
            raise NotApplicableError(f"no transition shows in this range of {axis.parameter}")
        middle = float(np.interp(0.3, share[k : k + 2], places[k : k + 2]))
        first = max(np.flatnonzero(share[: k + 1] < _RISE[0]), default=0)
        last = k + 1 + min(np.flatnonzero(share[k + 1 :] > _RISE[1]), default=len(places) - k - 2)
        is_resolved = last - first >= 4 and zoom > 0
        places = np.linspace(places[first], places[last], PROBES)
        if is_resolved:
            break
    return axis, places, middle


def _sampled(budget: Budget, axis: _Axis, places: Array, middle: float, work: float) -> Array:
    """On (replica, size, probe, moment). The replicas begin in order and in disorder by turns."""
    dt, found = axis.step(places), []
    for size in axis.ladder.sizes:
        # The largest school's interval is the widest, and it gets the most work.
        share = 0.7 if size == axis.ladder.sizes[-1] else 0.3 / (len(axis.ladder.sizes) - 1)
        memory = axis.memory(budget.named("trial"), size, middle, dt, work / 10)
        affordable = budget.affordable(axis.at(middle, size), size, share * work, dt) / PROBES
        if affordable < _LEAST * memory:
            raise NotApplicableError(
                f"{size} fish relax too slowly for this effort: it needs an effort of about "
                f"{math.ceil(2 * budget.effort * _LEAST * memory / affordable)}, or smaller sizes"
            )
        time = min(affordable, max(_LEAST, _ENOUGH * budget.effort) * memory) / 2
        sampling = {"dt": dt, "memory": memory, "time": time, "replicas": _REPLICAS // 2}
        halves = [
            axis.moments(budget.named(start), size, places, start=start, **sampling)
            for start in ("polarized", "disordered")
        ]
        found.append(np.stack(halves, axis=1).reshape(_REPLICAS, PROBES, 2))
    return np.stack(found, axis=1)


def locate(
    budget: Budget,
    model: Model,
    parameter: str,
    low: float,
    high: float,
    ladder: Ladder,
    work: float,
) -> Crossing:
    """Find the transition between two values of a parameter, spending about `work` at most."""
    ends = np.log([low, high]) if low > 0 else np.array([low, high])
    axis = _Axis(model, parameter, ladder, is_logarithmic=low > 0)
    axis, places, middle = _aim(budget, axis, np.linspace(ends[0], ends[1], PROBES + 1), work)
    samples, sizes = _sampled(budget, axis, places, middle, work), np.array(ladder.sizes, float)
    signs = signs_of_a_jump(samples, axis.gaussian_ratio)
    jump = (
        f"the school of {ladder.sizes[-1]} {' and '.join(signs)}: the transition may be first order"
    )
    try:
        place, drift = size_crossing(places, sizes, samples)
    except NotApplicableError as reason:
        span = "{:.4g} to {:.4g}".format(*sorted(axis.value(places[[0, -1]])))
        raise NotApplicableError(
            f"order fades as {parameter} goes from {span}, but {jump if signs else reason}"
        ) from None
    bounds = [place.low, place.high]
    for shown in signs.values():  # the two phases may coexist anywhere about those probes
        bounds += [
            places[shown[0]] - (places[1] - places[0]),
            places[shown[-1]] + (places[1] - places[0]),
        ]
    value, reach = float(axis.value(place.value)), np.sort(axis.value(np.array(bounds)))[[0, -1]]
    bias = 0.0 if model.is_discrete else ALLOWED_BIAS * abs(value)
    stderr = place.stderr * (value if axis.is_logarithmic else 1.0)
    squares = [
        np.interp(place.value, places, np.log(each)) for each in samples.mean(axis=0)[..., 0]
    ]
    return Crossing(
        Estimate(value, stderr, float(reach[0] - bias), float(reach[1] + bias)),
        axis.value(places),
        {n: jackknife_all(moment_ratio, samples[:, k]) for k, n in enumerate(ladder.sizes)},
        -slope(np.log(sizes[-2:]), np.array(squares[-2:])),
        f"{jump}, and its place may then move with size beyond the interval" if signs else None,
        value - float(axis.value(place.value - drift)),
    )

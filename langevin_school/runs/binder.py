"""A critical point from simulations alone, where the moment ratio stops depending on N.

The ratio <V^4>/<V^2>^2 rises from 1 in order to (d + 2)/d in disorder, the more sharply the more
fish there are. Short runs at growing sizes close in on the rise. Fresh runs at three sizes then
find where the curves cross, so the aiming has no part in the result.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.core.estimate import Estimate
from langevin_school.integrators.scheme import ALLOWED_BIAS, scheme_for
from langevin_school.models.niwa_like import niwa_or_none
from langevin_school.models.school import School
from langevin_school.models.sizes import is_mean_field
from langevin_school.models.terms.term import FishTerm
from langevin_school.runs.budget import BURN_IN, Budget, replica_means
from langevin_school.runs.controlled import can_control
from langevin_school.runs.options import Sampling
from langevin_school.stats.crossing import (
    curved_zero,
    first_crossing,
    fitted_zero,
    mismatch_weights,
    slope,
)
from langevin_school.stats.finite_size import moment_ratio
from langevin_school.stats.means import jackknife, jackknife_all

SIZES = (8, 32, 512)
PROBES = 4
_SQUARE = "group_speed_sq"
_FACTOR = "factor_on_the_noise"
_REPLICAS = 24
_TRIAL = 1 / 6  # of the work, at most, for a trial run: about what each of the last runs gets
_SPAN = 0.1  # the last runs cover this share of the ratio's whole range, either side
_WIDEST = 0.06  # and no more than this in ln(noise), beyond which the curves bend
_MEANINGLESS = 20.0  # the width of an interval in the logarithm, beyond which it says nothing
# In ln(noise), the method misses by less than this on the exact moments of Niwa's thrust with no
# grouping force. It misses by 0.003 at a fixed speed and by 0.004 for the thrust 1/s - 1, so other
# schools are allowed more.
_LEFT_OVER = 0.002
_LEFT_OVER_ELSEWHERE = 0.005
# Over the smallest size. From 8 fish on, precise runs at omega = J miss the exact theory by 0.008.
_LEFT_OVER_IF_HELD = 0.08


@dataclass(frozen=True)
class _Design:
    """How the search spends its work, which depends on how precise a run is."""

    glance: float  # correlation times at each probe, while aiming
    looks: int  # at the middle size. Wide probes understate the slope, and a second mends that.
    last_look: float  # the share of the work for aiming at the largest size
    enough: float  # correlation times at each of the last probes, beyond which little is gained
    # The middle part of the probes' range in which a first crossing is accepted. From plain
    # averages, one near the end has a wide interval.
    central: float
    # A parabola costs some precision, and is worth that where the bend is the larger error.
    zero: Callable[[Array, Array], float]


_PLAIN = _Design(glance=300, looks=1, last_look=0.1, enough=math.inf, central=0.6, zero=fitted_zero)
_CONTROLLED = _Design(glance=150, looks=2, last_look=0.0, enough=1500, central=1, zero=curved_zero)


def critical_ratio(dim: int) -> float:
    """The ratio under exp(-V^4), which it tends to at a continuous mean-field transition."""
    return math.gamma(dim / 4 + 1) * math.gamma(dim / 4) / math.gamma(dim / 4 + 0.5) ** 2


class Readings:
    """The moments that a search has measured so far, which outlast its failure."""

    def __init__(self) -> None:
        self._moments: dict[tuple[int, float], list[Array]] = {}

    def add(self, n: int, values: Array, moments: Array) -> None:
        """Keep `moments`, on (replica, value, moment), of `n` fish at these values."""
        for k, value in enumerate(values.tolist()):
            self._moments.setdefault((n, value), []).append(moments[:, k])

    def ratios(self, sizes: Sequence[int]) -> tuple[Array, Array]:
        """The values, rising; and the ratios and their errors on (size, value, 2), or else NaN."""
        kept = {key: each for key, each in self._moments.items() if key[0] in sizes}
        values = np.unique([value for _, value in kept])
        ratios = np.full((len(sizes), len(values), 2), np.nan)
        for (n, value), parts in kept.items():
            found = jackknife(lambda means: float(moment_ratio(means)), np.concatenate(parts))
            ratios[sizes.index(n), values.searchsorted(value)] = found.value, found.stderr
        return values, ratios


@dataclass(frozen=True)
class Crossing:
    """The critical value, and the ratios it came from: `ratios[n][k]` is at `values[k]`."""

    critical: Estimate
    values: Array
    ratios: dict[int, list[Estimate]]
    exponent: float  # with which <V^2> falls with N there
    doubt: str | None  # why the value may be off, as it is if the transition is not continuous
    drift: float = math.nan  # from one pair of sizes to the next, where that is not removed
    may_jump: bool = False  # whether there are signs of a first-order transition

    @property
    def levelled(self) -> dict[int, list[Estimate]]:
        """The ratios less their finite-size term b/sqrt(N). These cross at the critical value."""
        terms = np.array(list(self.ratios), float) ** -0.5
        logs, place = np.log(self.values), math.log(self.critical.value)
        at_crossing = [
            np.polyval(np.polyfit(logs, [each.value for each in row], 1), place)
            for row in self.ratios.values()
        ]
        shifts = slope(terms, np.array(at_crossing)) * terms
        return {
            n: [Estimate(r.value - shift, r.stderr, r.low - shift, r.high - shift) for r in row]
            for (n, row), shift in zip(self.ratios.items(), shifts, strict=True)
        }


def _doubt(exponent: float) -> str | None:
    """A continuous transition has the exponent 1/2.

    A jump has 0 if all the sizes keep their order, and 1 or more if only the small ones find it.
    """
    if 0.35 < exponent < 0.75:
        return None
    return (
        f"at the crossing <V^2> falls with N with exponent {exponent:.2f}, not 1/2: the "
        "transition may be first order, which the interval does not allow for"
    )


@dataclass(frozen=True)
class _Axis:
    """Models along u = sign * ln(parameter), in which the order falls."""

    model: School
    parameter: str
    sign: int = 1
    readings: Readings = field(default_factory=Readings, compare=False)

    def at(self, u: float) -> School:
        return self.model.replace(**{self.parameter: math.exp(self.sign * u)})

    def design(self, u: float) -> _Design:
        return _CONTROLLED if can_control(self.at(u), SIZES[-1]) else _PLAIN

    def step(self, *places: float) -> float:
        return min(scheme_for(self.at(u), SIZES[-1]).default_step(amplified=False) for u in places)

    def memory(self, budget: Budget, n: int, u: float, work: float) -> float:
        trial = budget.pilot(self.at(u), n, work, observe=_SQUARE, dt=self.step(u))
        if not trial.enough:
            raise NotApplicableError("the school relaxes too slowly for this effort")
        return trial.memory

    def moments(
        self,
        budget: Budget,
        n: int,
        places: Array,
        *,
        dt: float,
        memory: float,
        time: float,
        replicas: int,
    ) -> Array:
        """On (replica, place, moment). At each place it samples as `Budget.stationary` does."""
        # Each run begins in the state that it is likely to keep.
        starts = ["polarized" if k < len(places) / 2 else "disordered" for k in range(len(places))]
        sampling = Sampling(dt=dt, time=time, replicas=replicas, observe=_SQUARE)
        runs = (
            budget.controlled(self.at(u), n, memory=memory, **sampling | {"start": start})
            for u, start in zip(places, starts, strict=True)
        )
        found = np.stack([replica_means(run, _SQUARE, 1, 2) for run in runs], axis=1)
        self.readings.add(n, np.exp(self.sign * places), found)
        return found

    def glance(
        self, budget: Budget, n: int, places: Array, memory: float, work: float = 0.0
    ) -> Array:
        """Rough ratios, from a short run at each place, or from `work` if that buys more."""
        dt = self.step(places[0], places[-1])
        shortest = self.design(places[0]).glance * memory
        time = max(shortest, budget.affordable(self.model, n, work, dt) / len(places))
        own = budget.named("aim")
        found = self.moments(own, n, places, dt=dt, memory=memory, time=time, replicas=4)
        return moment_ratio(found.mean(axis=0))


def _aim(
    budget: Budget, axis: _Axis, logs: Array, work: float
) -> tuple[_Axis, float, float, float]:
    """Close in on the transition with short runs of growing schools.

    Returns the axis turned the right way; and for the largest size, the place where the ratio is
    critical, its slope there, and the correlation time.
    """
    level, whole = critical_ratio(axis.model.dim), 2 / axis.model.dim
    memory = axis.memory(budget, SIZES[1], logs[len(logs) // 2], _TRIAL * work)
    ratios = axis.glance(budget, SIZES[1], logs, memory)
    if slope(logs, ratios) < 0:
        axis, logs, ratios = replace(axis, sign=-1), -logs[::-1], ratios[::-1]
    centre = first_crossing(logs, ratios, level)
    if np.isnan(centre):
        raise NotApplicableError(f"no transition shows in this range of {axis.parameter}")
    near = np.argsort(np.abs(logs - centre))[:3]
    steepness = slope(logs[near], ratios[near])
    design = axis.design(centre)
    # The last round runs nothing. It only checks what the largest size found.
    for n in (*[SIZES[2] // 4] * design.looks, SIZES[2], None):
        if not (steepness > 0 and logs[0] < centre < logs[-1]):
            raise NotApplicableError("the moment ratio does not rise steadily within this range")
        if n:  # four times the fish make the rise twice as steep
            places = centre + min(0.15 * whole / steepness, 0.5) * np.linspace(-1, 1, PROBES)
            memory = axis.memory(budget, n, centre, _TRIAL * work)
            spare = design.last_look * work if n == SIZES[2] else 0.0
            ratios = axis.glance(budget, n, places, memory, spare)
            centre, steepness = fitted_zero(places, ratios - level), slope(places, ratios)
    return axis, centre, steepness, memory


def _noise_axis(model: School) -> tuple[_Axis, float]:
    """The axis along which all of the noise grows in proportion, and the model's place on it."""
    if isinstance(model.noise, float) and model.noise_along is None:
        return _Axis(model, "noise"), math.log(model.noise)
    given = {"noise": model.noise, "noise_along": model.noise_along}
    scaled = {name: f"{_FACTOR}*({each})" for name, each in given.items() if each is not None}
    return _Axis(model.replace(**scaled, **{_FACTOR: 1.0}), _FACTOR), 0.0


def _noise_worth(
    budget: Budget, axis: _Axis, centre: float, steepness: float, memory: float
) -> float:
    """How far along the axis a change of 1 in ln(noise) moves the transition."""
    if axis.parameter == "noise":
        return 1.0
    along_noise, here = _noise_axis(axis.at(centre))
    places = here + np.linspace(-0.06, 0.06, PROBES)
    return abs(slope(places, along_noise.glance(budget, SIZES[-1], places, memory))) / steepness


def _crossing(logs: Array, weights: Array, moments: list[Array], design: _Design) -> Estimate:
    by_replica = np.stack(moments, axis=1)
    return jackknife(lambda means: design.zero(logs, weights @ moment_ratio(means)), by_replica)


def _exponent_at(place: float, logs: Array, sizes: Array, moments: list[Array]) -> float:
    """That with which <V^2> falls with N, from a line through its logarithm at each size."""
    lines = [np.polyfit(logs, np.log(each.mean(axis=0)[:, 0]), 1) for each in moments]
    return -slope(np.log(sizes), np.array([np.polyval(line, place) for line in lines]))


def _is_held(model: School) -> bool:
    return any(term.uses_centre for term in model.equation(SIZES[-1]).terms_of(FishTerm))


def best_sizes(model: School) -> tuple[int, int, int]:
    """Under a grouping force the smallest schools are further from the rule of 1/sqrt(N)."""
    return (16, 64, SIZES[-1]) if _is_held(model) else SIZES


def _left_over(model: School, smallest: int) -> float:
    if _is_held(model):
        return _LEFT_OVER_IF_HELD / smallest
    niwa = niwa_or_none(model, SIZES[-1])
    return _LEFT_OVER if niwa and niwa.law.is_niwa and niwa.is_uniform else _LEFT_OVER_ELSEWHERE


def locate(
    budget: Budget,
    model: School,
    low: float,
    high: float,
    work: float,
    parameter: str = "noise",
    schools: tuple[int, int, int] = SIZES,
    *,
    readings: Readings | None = None,
) -> Crossing:
    """Find a continuous transition between two values of a parameter, spending about `work`.

    The largest of the sizes in `schools` must be that of `SIZES`, for which the runs are aimed.
    All that is measured is added to `readings`.
    """
    if not is_mean_field(model):
        raise NotApplicableError("forces between pairs make the large schools it needs too slow")
    if model.noise == 0 and not model.noise_along and parameter not in ("noise", "noise_along"):
        raise NotApplicableError("without noise the moment ratio is always 1")
    whole_range = np.linspace(math.log(low), math.log(high), 9)
    axis = _Axis(model, parameter, readings=readings or Readings())
    aim = partial(_aim, budget.planning(), axis, whole_range, work)
    axis, centre, steepness, memory = budget.once(("aim", model, parameter, low, high, work), aim)
    worth = _noise_worth(budget.planning(), axis, centre, steepness, memory)
    span = min(_SPAN * (2 / model.dim) / steepness, _WIDEST * max(worth, 1))
    refinement = 2 if budget.planning().effort >= 4 else math.sqrt(2)
    dt, sizes = axis.step(centre) / refinement, np.array(schools)
    weights = mismatch_weights(sizes)
    memories = memory * (sizes / sizes[-1]) ** 0.3  # a smaller school forgets sooner
    # Work shared in proportion to each size's error at equal work gives the least total error.
    shares = np.abs(weights) * np.sqrt(memories * [scheme_for(model, n).step_cost for n in schools])
    times = [
        budget.affordable(model, n, work * share / shares.sum(), dt) / PROBES
        for n, share in zip(schools, shares, strict=True)
    ]
    design, replicas = axis.design(centre), budget.share_of_replicas(_REPLICAS)
    shortest = replicas * BURN_IN * memory
    if times[-1] < shortest:
        raise NotApplicableError("the school relaxes too slowly for this effort")
    needed = min(1.0, max(budget.effort * design.enough * memory, shortest) / times[-1])
    times = [time * needed for time in times]
    # A crossing that is not central is sought again about its place. One outside the probes is
    # never reported.
    for attempt, allowed in enumerate((design.central * span, span, span)):
        fresh = budget.named(attempt)
        logs = centre + span * np.linspace(-1, 1, PROBES)
        found = [
            axis.moments(fresh, n, logs, dt=dt, memory=own, time=time, replicas=replicas)
            for n, own, time in zip(schools, memories, times, strict=True)
        ]
        log = _crossing(logs, weights, found, design)
        if abs(log.value - centre) < allowed:
            break
        centre += float(np.clip(log.value - centre, -2 * span, 2 * span))
    else:
        raise NotApplicableError("the curves of different sizes do not cross where the ratio rises")
    if not log.high - log.low < _MEANINGLESS:
        raise NotApplicableError("the curves are too noisy to cross; it may be first order")
    # Deep in order all ratios are near 1, and the weighted sum can pass zero with no transition.
    if np.interp(log.value, logs, moment_ratio(found[-1].mean(axis=0))) < 1 + 0.2 / model.dim:
        raise NotApplicableError("the curves cross only deep in order; it may be first order")
    # The step shifts the effective noise. The interval is widened by that, and by what is left.
    bias = (ALLOWED_BIAS / refinement**2 + _left_over(axis.at(centre), schools[0])) * worth
    wide = log.widened(bias)
    value, *ends = np.exp(axis.sign * np.array([wide.value, wide.low, wide.high]))
    critical = Estimate(*map(float, (value, value * log.stderr, min(ends), max(ends))))
    ratios = {n: jackknife_all(moment_ratio, each) for n, each in zip(schools, found, strict=True)}
    exponent = _exponent_at(log.value, logs, sizes[1:], found[1:])
    doubt, values = _doubt(exponent), np.exp(axis.sign * logs)
    return Crossing(critical, values, ratios, exponent, doubt, may_jump=bool(doubt))

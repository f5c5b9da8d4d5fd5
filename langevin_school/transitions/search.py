"""The search for a critical value by simulation alone, from the moment ratios of several sizes.

Short scans close in on the rise of the ratio. Fresh runs of all sizes then give the estimate, so
the scans have no part in the result.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.core.estimate import Estimate
from langevin_school.models.base import Model
from langevin_school.runs.budget import BURN_IN, Budget
from langevin_school.runs.options import Sampling
from langevin_school.stats.crossing import rising_passage, slope
from langevin_school.stats.means import jackknife_all
from langevin_school.transitions.axis import MeasuredMoments, SearchAxis
from langevin_school.transitions.estimator import Design, Estimator, Window
from langevin_school.transitions.finite_size import order_exponent
from langevin_school.transitions.ladder import Ladder
from langevin_school.transitions.largest_sizes import LargestSizesEstimator
from langevin_school.transitions.mean_field import MeanFieldEstimator
from langevin_school.transitions.moment_ratio import moment_ratio

_FIRST_PROBES = 9  # over the whole range


@dataclass(frozen=True)
class Crossing:
    """The critical value, and the ratios it came from: `ratios[n][k]` is at `values[k]`."""

    critical: Estimate
    values: Array
    ratios: dict[int, list[Estimate]]
    exponent: float  # the power of N with which <m^2> falls at the critical value
    doubt: str | None  # why the value may be off, as it is if the transition is not continuous
    drift: float  # the shift from one pair of sizes to the next, or NaN where that is removed
    may_be_first_order: bool  # whether there are signs of a first-order transition


class _ScanResult(NamedTuple):
    """What the scans found: where to make the final runs, and how slowly they will relax."""

    axis: SearchAxis  # signed so that order falls along it
    window: Window
    correlation_times: dict[int, float]  # of each size, at the window's centre


def _run_scans(
    budget: Budget, estimator: Estimator, axis: SearchAxis, ends: Array, work: float
) -> _ScanResult:
    window = Window(np.linspace(ends[0], ends[1], _FIRST_PROBES), ends.mean())
    for k, scan in enumerate(estimator.scans):
        own, probes = budget.named("aim", k), window.probes
        time = axis.correlation_time(own, scan.size, window.centre, work)
        ratios = axis.scanned(own, scan, probes, time, work)
        if k == 0:
            if slope(probes, ratios) < 0:
                axis, probes, ratios = replace(axis, sign=-1), -probes[::-1], ratios[::-1]
            window = Window(probes, rising_passage(probes, ratios, estimator.level))
            if np.isnan(window.centre):
                raise NotApplicableError(f"no transition shows in this range of {axis.parameter}")
        window = estimator.narrowed(window, ratios, is_first=k == 0)
        if not ends[0] < axis.sign * window.centre < ends[1]:
            raise NotApplicableError("the moment ratio does not rise steadily within this range")
        if window.is_resolved:
            break
    pilots = budget.named("trial")
    times = {
        n: time if n == scan.size else axis.correlation_time(pilots, n, window.centre, work)
        for n in axis.ladder.sizes
    }
    return _ScanResult(axis, window, times)


def _run_lengths(budget: Budget, scanned: _ScanResult, design: Design, work: float) -> Array:
    """The number of correlation times for which each size is sampled at each probe.

    The total error is least if a size's share of the work goes as its weight times sqrt(its cost).
    """
    at_centre = partial(scanned.axis.at, scanned.window.centre)
    costs = [
        len(design.probes) * time / budget.affordable(at_centre(n), n, work, design.dt)
        for n, time in scanned.correlation_times.items()
    ]
    lengths = design.weights / (np.sqrt(costs) * (design.weights @ np.sqrt(costs)))
    least = design.replicas * BURN_IN
    if lengths.min() < least:
        needed = 1.5 * budget.effort * least / lengths.min()  # pilot runs are only so exact
        raise NotApplicableError(
            f"the school relaxes too slowly: it needs an effort of about {needed:.2g}, or smaller "
            "sizes"
        )
    return np.asarray(lengths * min(1.0, max(least, budget.effort * design.enough) / lengths.min()))


def _sampled(budget: Budget, scanned: _ScanResult, design: Design, lengths: Array) -> Array:
    """Make the final runs, and return moments with the axes (replica, size, probe, moment)."""
    groups, by_size = len(design.starts), []
    for (n, time), length in zip(scanned.correlation_times.items(), lengths, strict=True):
        each = Sampling(
            dt=design.dt, time=length * time / groups, replicas=design.replicas // groups
        )
        by_group = [
            scanned.axis.moments(budget.named(group), n, design.probes, starts, time, **each)
            for group, starts in enumerate(design.starts)
        ]
        by_size.append(np.stack(by_group, axis=1).reshape(-1, len(design.probes), 2))
    return np.stack(by_size, axis=1)


def _critical(axis: SearchAxis, place: Estimate, bias: float) -> Estimate:
    """The parameter's value at a position on the axis, widened by the relative error `bias`."""
    value = float(axis.value(place.value))
    low, high = sorted(float(axis.value(end)) for end in (place.low, place.high))
    stderr = place.stderr * (value if axis.is_logarithmic else 1.0)
    return Estimate(value, stderr, low, high).widened(bias * abs(value))


def locate(
    budget: Budget,
    model: Model,
    parameter: str,
    between: Sequence[float],
    ladder: Ladder,
    work: float,
    measured: MeasuredMoments | None = None,
) -> Crossing:
    """Find the transition `between` a low and a high value, in about `work` fish-steps at most.

    Every moment that is measured on the way is added to `measured`.
    """
    is_logarithmic = between[0] > 0
    ends = np.log(between) if is_logarithmic else np.array(between, float)
    axis = SearchAxis(
        model, parameter, ladder, is_logarithmic, measured=measured or MeasuredMoments()
    )
    estimator = (MeanFieldEstimator if ladder.is_mean_field else LargestSizesEstimator)(
        axis, ends.mean()
    )
    axis = replace(axis, has_control_variates=estimator.has_control_variates)
    # A recheck uses the same scans, and so the same design.
    scans = partial(_run_scans, budget.planning(), estimator, axis, ends, work)
    scanned = budget.once(("aim", model, parameter, *between, ladder, work), scans)
    axis, sizes = scanned.axis, ladder.sizes
    design = estimator.design(budget, axis, scanned.window, scanned.correlation_times[sizes[-1]])
    lengths = _run_lengths(budget, scanned, design, work)
    for attempt in count():
        samples = _sampled(budget.named(attempt), scanned, design, lengths)
        if (moved := estimator.moved_probes(design.probes, samples, attempt)) is None:
            break
        design = design._replace(probes=moved)
    place, drift, doubt, may_be_first_order = estimator.estimate(axis, design.probes, samples)
    critical = _critical(axis, place, design.bias)
    return Crossing(
        critical,
        axis.value(design.probes),
        {n: jackknife_all(moment_ratio, samples[:, k]) for k, n in enumerate(sizes)},
        order_exponent(place.value, design.probes, sizes, samples),
        doubt,
        critical.value - float(axis.value(place.value - drift)),
        may_be_first_order,
    )

"""The estimator for any model: where the moment ratios of the two largest sizes cross.

It assumes no exponents, so it serves forces of short range. The scans are of the middle size, and
the last probes span the whole rise of its ratio.
"""

from dataclasses import replace

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.core.estimate import ALLOWED_BIAS
from langevin_school.runs.budget import Budget
from langevin_school.stats.crossing import rising_passage
from langevin_school.transitions.axis import PILOT_SHARE, Scan, SearchAxis
from langevin_school.transitions.estimator import Design, Estimator, Location, Window
from langevin_school.transitions.moment_ratio import HALFWAY, gaussian_ratio
from langevin_school.transitions.ratio_crossing import (
    by_crossing,
    by_extrapolation,
    first_order_signs,
)

PROBES = 8
_RISE = (0.04, 0.75)  # the probes cover this part of the ratio's rise from order to disorder
_MOST_SCANS = 4


class LargestSizesEstimator(Estimator):
    """The crossing of the largest sizes, with an interval that allows for its drift with size."""

    level = HALFWAY

    def __init__(self, axis: SearchAxis, middle: float) -> None:
        scan = Scan(axis.ladder.sizes[-2], replicas=2, least=30, most=200, share=PILOT_SHARE)
        self.scans = [scan] * _MOST_SCANS
        self._rise = 1 + np.array(_RISE) * min(gaussian_ratio(axis.model) - 1, 1.0)

    def narrowed(self, scanned: Window, ratios: Array, is_first: bool) -> Window:
        probes, centre = scanned.probes, rising_passage(scanned.probes, ratios, self.level)
        if np.isnan(centre):
            return Window(probes, centre)
        # The next probes reach from the last one before the rise to the first one after it.
        below, above = (
            np.flatnonzero(ratios < self._rise[0]),
            np.flatnonzero(ratios > self._rise[1]),
        )
        first = max(below[probes[below] <= centre], default=0)
        last = min(above[probes[above] >= centre], default=len(probes) - 1)
        is_resolved = last - first >= 4 and not is_first
        return Window(np.linspace(probes[first], probes[last], PROBES), centre, np.nan, is_resolved)

    def design(
        self, budget: Budget, axis: SearchAxis, window: Window, correlation_time: float
    ) -> Design:
        return Design(
            window.probes,
            axis.step(window.probes[0], window.probes[-1]),
            starts=[["polarized"] * PROBES, ["disordered"] * PROBES],
            replicas=12,
            weights=np.ones(len(axis.ladder.sizes)),
            enough=3000,
            bias=0.0 if axis.model.is_discrete else ALLOWED_BIAS,
        )

    def estimate(self, axis: SearchAxis, probes: Array, samples: Array) -> Location:
        sizes, doubts = np.array(axis.ladder.sizes, float), []
        if signs := first_order_signs(samples, gaussian_ratio(axis.model)):
            doubts.append(
                f"the school of {axis.ladder.sizes[-1]} {' and '.join(signs)}: the transition may "
                "be first order, and may then move with size beyond the interval"
            )
        found = by_crossing(probes, sizes, samples)
        if found is None:
            try:
                found = by_extrapolation(probes, sizes, samples)
            except NotApplicableError as reason:
                low, high = np.sort(axis.value(probes[[0, -1]]))
                where = f"order is lost with {axis.parameter} between {low:.4g} and {high:.4g}"
                raise NotApplicableError("; ".join([f"{where}, but {reason}", *doubts])) from None
            doubts.append(
                "the moment ratios do not cross clearly, so the value is extrapolated from where "
                "each size loses its order; the interval holds if that drift falls as N^(-1/4) or "
                "faster"
            )
        # The two phases may coexist anywhere up to the next probes that show no sign of it.
        bounds, spacing = [found.place.low, found.place.high], probes[1] - probes[0]
        for shown in signs.values():
            bounds += [probes[shown[0]] - spacing, probes[shown[-1]] + spacing]
        place = replace(found.place, low=min(bounds), high=max(bounds))
        return Location(
            place, found.drift, "; ".join(doubts) or None, may_be_first_order=bool(signs)
        )

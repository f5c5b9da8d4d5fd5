"""The estimator of the critical value for all-to-all (mean-field) coupling.

At a continuous transition its moment ratio is R_c + b/sqrt(N). The critical value is where the
ratios of three sizes lie on that line, and so is that of infinite N. The scans are of growing
sizes, and the last probes lie close about the crossing.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.core.estimate import ALLOWED_BIAS, Estimate
from langevin_school.equations.operators import Mean
from langevin_school.models.base import Model
from langevin_school.models.continuous import InertialModel, system_of
from langevin_school.models.niwa.recognition import niwa_or_none
from langevin_school.models.sizes import is_mean_field
from langevin_school.runs.budget import Budget
from langevin_school.runs.control_variates import can_control
from langevin_school.stats.crossing import fitted_zero, parabola_zero, slope
from langevin_school.stats.means import jackknife
from langevin_school.transitions.axis import MeasuredMoments, Scan, SearchAxis
from langevin_school.transitions.estimator import Design, Estimator, Location, Window
from langevin_school.transitions.finite_size import order_exponent
from langevin_school.transitions.ladder import Ladder
from langevin_school.transitions.moment_ratio import critical_ratio, moment_ratio

SIZES = (8, 32, 512)
PROBES = 4
_ABOUT_THE_CENTRE = np.linspace(-1, 1, PROBES)
_FACTOR = "factor_on_the_noise"
_SPAN = 0.1  # the last runs cover this share of the ratio's whole range, either side
_WIDEST = 0.06  # and no more than this in ln(noise), beyond which the curves bend
_ATTEMPTS = 3  # tries at placing the probes about the crossing
_MEANINGLESS = 20.0  # the width of an interval in the logarithm, beyond which it says nothing
# In ln(noise), the method misses by less than this on the exact moments of Niwa's thrust with no
# grouping force. It misses by 0.003 at a fixed speed and by 0.004 for the thrust 1/s - 1, so other
# schools are allowed more.
_RESIDUAL_BIAS = 0.002
_RESIDUAL_BIAS_ELSEWHERE = 0.005
# Under a grouping force the allowance is this, divided by the smallest size. With sizes from 8 up,
# precise runs at omega = J miss the exact theory by 0.008.
_RESIDUAL_BIAS_IF_HELD = 0.08


def mismatch_weights(sizes: Sequence[int] | Array) -> Array:
    """Weights w for which sum(w R_N) is zero whenever R_N = a + b / sqrt(N), for three sizes.

    The largest size has the weight 1.
    """
    x = np.asarray(sizes, float) ** -0.5
    weights = 1 / np.array([np.prod(each - x[x != each]) for each in x])
    return weights / weights[x.argmin()]


def without_finite_size_shift(
    ratios: Mapping[int, Sequence[Estimate]], values: Array, critical: float
) -> dict[int, list[Estimate]]:
    """Each size's ratios less their term b/sqrt(N), so that they cross at the critical value."""
    terms = np.array(list(ratios), float) ** -0.5
    at_crossing = [
        np.polyval(np.polyfit(np.log(values), [each.value for each in row], 1), math.log(critical))
        for row in ratios.values()
    ]
    shifts = slope(terms, np.array(at_crossing)) * terms
    return {
        n: [Estimate(r.value - shift, r.stderr, r.low - shift, r.high - shift) for r in row]
        for (n, row), shift in zip(ratios.items(), shifts, strict=True)
    }


def _has_grouping_force(model: Model) -> bool:
    """Whether a grouping force acts on the school."""
    system = system_of(model, SIZES[-1])
    return bool(system and any(term.reads(Mean) and term.uses_position for term in system.terms))


def best_ladder(model: Model) -> Ladder:
    """The sizes of a search. Under a grouping force, N = 8 is too far from the 1/sqrt(N) law."""
    return Ladder((16, 64, SIZES[-1]) if _has_grouping_force(model) else SIZES, n=None)


def _residual_bias(model: InertialModel, smallest: int) -> float:
    """The most by which the terms beyond 1/sqrt(N) move the estimate, in ln(noise)."""
    if _has_grouping_force(model):
        return _RESIDUAL_BIAS_IF_HELD / smallest
    niwa = niwa_or_none(model, SIZES[-1])
    return (
        _RESIDUAL_BIAS
        if niwa and niwa.law.is_niwa and niwa.is_uniform
        else _RESIDUAL_BIAS_ELSEWHERE
    )


def _doubt(exponent: float) -> str | None:
    """A warning if <V^2> at the crossing falls with a power of N that is far from 1/2.

    At a first-order transition the power is 0 if all the sizes stay ordered, and 1 or more if only
    the small ones become ordered.
    """
    if 0.35 < exponent < 0.75:
        return None
    return (
        f"at the crossing <V^2> falls with N with exponent {exponent:.2f}, not 1/2: the "
        "transition may be first order, which the interval does not allow for"
    )


def _along_the_noise(axis: SearchAxis, model: InertialModel) -> tuple[SearchAxis, float]:
    """The axis along which all of the noise grows in proportion, and the model's place on it."""
    axis = replace(axis, sign=1, measured=MeasuredMoments())
    given = {name: model.parameters.get(name) for name in ("noise", "noise_along")}
    if isinstance(given["noise"], float) and given["noise_along"] is None:
        return replace(axis, model=model, parameter="noise"), math.log(given["noise"])
    scaled = {name: f"{_FACTOR}*({each})" for name, each in given.items() if each is not None}
    return replace(axis, model=model.replace(**scaled, **{_FACTOR: 1.0}), parameter=_FACTOR), 0.0


class MeanFieldEstimator(Estimator):
    """The crossing of three sizes, with its leading shift removed. The axis is logarithmic."""

    def __init__(self, axis: SearchAxis, middle: float) -> None:
        largest = axis.ladder.sizes[-1]
        model = axis.at(middle, largest)
        if not (isinstance(model, InertialModel) and is_mean_field(model)):
            raise NotApplicableError("forces between pairs make the large schools too slow")
        if not axis.is_logarithmic:
            raise NotApplicableError(f"the search needs positive values of {axis.parameter}")
        if model.is_noiseless:
            raise NotApplicableError("without noise the moment ratio is always 1")
        self.level, self._whole_rise = critical_ratio(model.dim), 2 / model.dim
        self._weights = mismatch_weights(axis.ladder.sizes)
        self.has_control_variates = can_control(model, largest)
        if self.has_control_variates:
            # Wide probes understate the slope, and a second scan of the same size mends that.
            sizes = (SIZES[1], largest // 4, largest // 4, largest)
            self.scans = [Scan(n, replicas=4, least=150, most=150) for n in sizes]
        else:
            self.scans = [
                Scan(n, replicas=4, least=300, most=300) for n in (SIZES[1], largest // 4)
            ]
            self.scans.append(Scan(largest, replicas=4, least=300, most=math.inf, share=0.1))

    def narrowed(self, scanned: Window, ratios: Array, is_first: bool) -> Window:
        probes, centre = scanned.probes, scanned.centre
        near = np.argsort(np.abs(probes - centre))[: 3 if is_first else PROBES]
        steepness = slope(probes[near], ratios[near])
        if not steepness > 0:
            return Window(probes, np.nan)
        centre = centre if is_first else fitted_zero(probes, ratios - self.level)
        # The next school has four times the particles, which makes the rise twice as steep.
        half_width = min(0.15 * self._whole_rise / steepness, 0.5)
        return Window(centre + half_width * _ABOUT_THE_CENTRE, centre, steepness)

    def design(
        self, budget: Budget, axis: SearchAxis, window: Window, correlation_time: float
    ) -> Design:
        model = axis.at(window.centre, axis.ladder.sizes[-1])
        assert isinstance(model, InertialModel)
        # How far along the axis a change of 1 in ln(noise) moves the transition.
        sensitivity = 1.0
        if axis.parameter != "noise":
            noises, here = _along_the_noise(axis, model)
            probes, own = here + _WIDEST * _ABOUT_THE_CENTRE, budget.planning().named("noise")
            ratios = noises.scanned(own, self.scans[-1], probes, correlation_time, work=0.0)
            sensitivity = abs(slope(probes, ratios)) / window.steepness
        span = min(_SPAN * self._whole_rise / window.steepness, _WIDEST * max(sensitivity, 1))
        refinement = 2 if budget.planning().effort >= 4 else math.sqrt(2)
        # The step shifts the effective noise.
        bias = ALLOWED_BIAS / refinement**2 + _residual_bias(model, axis.ladder.sizes[0])
        return Design(
            window.centre + span * _ABOUT_THE_CENTRE,
            axis.step(window.centre) / refinement,
            # Each run begins in the state that it is likely to keep.
            starts=[["polarized" if side < 0 else "disordered" for side in _ABOUT_THE_CENTRE]],
            replicas=budget.share_of_replicas(24),
            weights=np.abs(self._weights),
            enough=1500 if self.has_control_variates else math.inf,
            bias=bias * sensitivity,
        )

    def _crossing(self, probes: Array, samples: Array) -> Estimate:
        # A parabola costs some precision, and is worth that where the bend is the larger error.
        zero = parabola_zero if self.has_control_variates else fitted_zero
        return jackknife(lambda means: zero(probes, self._weights @ moment_ratio(means)), samples)

    def moved_probes(self, probes: Array, samples: Array, attempt: int) -> Array | None:
        span = np.ptp(probes) / 2
        miss = self._crossing(probes, samples).value - probes.mean()
        # From plain averages, a crossing near the end of the probes has a wide interval.
        central = 1.0 if attempt or self.has_control_variates else 0.6
        if abs(miss) < central * span:
            return None
        if attempt + 1 == _ATTEMPTS or math.isnan(miss):
            raise NotApplicableError("the sizes' moment ratios do not cross where they rise")
        return np.asarray(probes + np.clip(miss, -2 * span, 2 * span))

    def estimate(self, axis: SearchAxis, probes: Array, samples: Array) -> Location:
        place = self._crossing(probes, samples)
        if not place.high - place.low < _MEANINGLESS:
            raise NotApplicableError(
                "the moment ratios are too noisy to cross; the transition may be first order"
            )
        # Deep in order all ratios are near 1, and their weighted sum can pass zero by accident.
        ratio = np.interp(place.value, probes, moment_ratio(samples.mean(axis=0)[-1]))
        if ratio < 1 + 0.1 * self._whole_rise:
            raise NotApplicableError(
                "the moment ratios cross only deep in order; the transition may be first order"
            )
        doubt = _doubt(order_exponent(place.value, probes, axis.ladder.sizes, samples))
        return Location(place, doubt=doubt, may_be_first_order=bool(doubt))

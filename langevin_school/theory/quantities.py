"""Which theory gives which quantity."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial

from langevin_school.core.errors import NotApplicableError
from langevin_school.models.niwa import Niwa
from langevin_school.models.thrust_model import ThrustModel
from langevin_school.theory.bifurcations import Bifurcations, Branch, Transition
from langevin_school.theory.closure import ONSET_CURVES, Closure, onset_fraction
from langevin_school.theory.finite_n import Moments, finite_n
from langevin_school.theory.fokker_planck import ReducedEquation
from langevin_school.theory.mean_field import MeanField
from langevin_school.theory.names import NAMES
from langevin_school.theory.refining import Numbers, Result, converged, itself
from langevin_school.theory.size import Size

THEORIES = ("closure", "fokker_planck", "mean_field", "finite_n", "hartree")


class Theories:
    """The theories of one model and school size. Each raises `NotApplicableError` if it must.

    Take numbers from `value` or `checked`, which vouch for their convergence.
    """

    def __init__(self, model: ThrustModel, n: int, fineness: float = 1.0) -> None:
        self.model, self.n, self.fineness = model, n, fineness
        self._refined: dict[float, Theories] = {}

    @cached_property
    def closure(self) -> Closure:
        return Closure(self.model, self.n, self.fineness)

    @cached_property
    def fokker_planck(self) -> ReducedEquation:
        return ReducedEquation(self.closure)

    @cached_property
    def mean_field(self) -> MeanField:
        return MeanField(self.model, self.fineness)

    @cached_property
    def finite_n(self) -> Moments:
        return finite_n(self.noisy().mean_field.bifurcations, self.n)

    def noisy(self) -> "Theories":
        """These theories, for a quantity that has no meaning without noise."""
        if self.model.noise == 0:
            raise NotApplicableError("the noise is 0")
        return self

    def bifurcations(self, theory: str) -> Bifurcations:
        """Of "closure" or "mean_field"."""
        bifurcations: Bifurcations = getattr(self, theory).bifurcations
        if self.model.force.is_zero:
            raise NotApplicableError("with no thrust V diffuses for ever")
        if self.model.coupling == 0:
            raise NotApplicableError("without alignment there is no school")
        return bifurcations

    def speed(self, theory: str) -> float:
        """Of an infinite school, in "closure" or "mean_field"."""
        bifurcations = self.bifurcations(theory)
        if self.model.noise or bifurcations.speed == 0:
            return bifurcations.speed
        return float(min(self.model.force.zeros, key=lambda zero: abs(zero - bifurcations.speed)))

    def _at(self, fineness: float) -> "Theories":
        if fineness == self.fineness:
            return self
        return self._refined.setdefault(fineness, Theories(self.model, self.n, fineness))

    def checked(
        self, compute: Callable[["Theories"], Result], numbers: Callable[[Result], Numbers] = itself
    ) -> Result:
        """What `compute` makes of these theories, once its `numbers` have converged."""
        return converged(lambda fineness: compute(self._at(fineness)), numbers)

    def branches(self, theory: str) -> tuple[Branch, ...]:
        """Every stationary speed, by "closure" or "mean_field"."""
        return self.checked(
            lambda each: each.bifurcations(theory).branches,
            lambda found: [branch.speed for branch in found],
        )

    def transitions(self, theory: str) -> tuple[Transition, ...]:
        """Every transition as the noise varies, by "closure" or "mean_field"."""
        return self.checked(
            lambda each: each.bifurcations(theory).transitions,
            lambda found: [transition.noise for transition in found],
        )

    def value(self, quantity: str, theory: str) -> float:
        """One entry of the table."""
        compute = QUANTITIES.get(quantity, {}).get(theory)
        value = self.checked(compute) if compute else None
        if value is None:
            raise NotApplicableError(f"{theory} gives no {quantity} for this model")
        return value


def _critical_noise(theory: str, theories: Theories) -> float:
    bifurcations = theories.bifurcations(theory)
    if not bifurcations.thresholds:
        raise NotApplicableError("the disordered state is stable at every noise")
    return bifurcations.thresholds[-1]


def _first_order(kind: str, theory: str, theories: Theories) -> float | None:
    try:
        found = theories.bifurcations(theory).transitions
    except NotApplicableError:
        return None
    if all(transition.kind == "continuous" for transition in found):
        return None
    noises = [transition.noise for transition in found if transition.kind == kind]
    if not noises:
        raise NotApplicableError("no noise gives one, at these values of the other parameters")
    return noises[-1]


def _onset_fraction(curve: str, theories: Theories) -> float | None:
    if not theories.model.law.is_niwa:  # the curves are those of a cubic drift
        return None
    theories.noisy().closure.growth_rate()
    return float(onset_fraction(curve, 1.0, theories.model.dim))


def _grouping(theories: Theories) -> str | None:
    model = theories.model
    return model.grouping if isinstance(model, Niwa) and model.is_held_together else None


Compute = Callable[[Theories], float | None]  # None: not worth a note


def _both(compute: Callable[[str, Theories], float | None]) -> dict[str, Compute]:
    return {theory: partial(compute, theory) for theory in ("closure", "mean_field")}


QUANTITIES: dict[str, dict[str, Compute]] = {
    "critical_noise": _both(_critical_noise),
    "spinodal_disordered": _both(partial(_first_order, "spinodal_disordered")),
    "coexistence_noise": _both(partial(_first_order, "coexistence")),
    "spinodal_ordered": _both(partial(_first_order, "spinodal_ordered")),
    "group_speed": {
        **_both(lambda theory, t: t.speed(theory)),
        "fokker_planck": lambda t: t.fokker_planck.distribution.moment(1),
    },
    "group_speed_sq": {
        **_both(lambda theory, t: t.speed(theory) ** 2),
        "fokker_planck": lambda t: t.fokker_planck.distribution.moment(2),
        "finite_n": lambda t: t.finite_n.second,
    },
    "moment_ratio": {
        "fokker_planck": lambda t: (
            t.fokker_planck.distribution.moment(4) / t.fokker_planck.distribution.moment(2) ** 2
        ),
        "finite_n": lambda t: t.finite_n.ratio,
    },
    "velocity_variance": {
        "closure": lambda t: t.closure.velocity_variance() if t.model.has_fish else None,
        "mean_field": lambda t: t.noisy().mean_field.velocity_variance(
            t.mean_field.bifurcations.speed
        ),
        "finite_n": lambda t: t.finite_n.variance,
    },
    "size_sq": {
        "closure": lambda t: Size(t.closure).eq28() if _grouping(t) else None,
        "hartree": lambda t: Size(t.closure).profile().size_sq if _grouping(t) == "pair" else None,
    },
    "size_sq_eq26": {
        "closure": lambda t: Size(t.closure).eq26() if _grouping(t) in ("sphere", "pair") else None,
    },
    "growth_rate": {
        "closure": lambda t: t.noisy().closure.growth_rate(),
        "mean_field": lambda t: t.noisy().mean_field.growth_rate(),
    },
    "onset_time": {
        "closure": lambda t: t.noisy().closure.onset_time(),
        "fokker_planck": lambda t: t.fokker_planck.onset_time(),
        "mean_field": lambda t: t.noisy().mean_field.onset_time(t.n),
    },
    **{
        f"onset_fraction_{curve}": {"closure": partial(_onset_fraction, curve)}
        for curve in ONSET_CURVES
    },
    "first_passage_time": {"fokker_planck": lambda t: t.fokker_planck.first_passage_time()},
    "relaxation_rate": {
        "closure": lambda t: t.noisy().closure.relaxation_rate(),
        "mean_field": lambda t: t.noisy().mean_field.relaxation_rate(),
    },
    "slowest_rate_speed": {"fokker_planck": lambda t: t.fokker_planck.slowest_rate(vector=False)},
    "slowest_rate_velocity": {"fokker_planck": lambda t: t.fokker_planck.slowest_rate(vector=True)},
}


def predictions(theories: Theories, quantity: str) -> dict[str, float]:
    """The quantity by each theory that gives it."""
    found = {}
    for theory in NAMES:
        with suppress(NotApplicableError):
            found[theory] = theories.value(quantity, theory)
    return found

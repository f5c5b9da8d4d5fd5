"""Which theory of Niwa's model gives which quantity."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from typing import Self

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.documents import Variables
from langevin_school.core.errors import NotApplicableError, warn
from langevin_school.models.base import Model
from langevin_school.models.niwa.model import Niwa
from langevin_school.models.niwa.recognition import as_niwa
from langevin_school.symbolic.derivation import Steps
from langevin_school.symbolic.school_derivation import Formulas, niwa_steps
from langevin_school.theory import ranges
from langevin_school.theory.bifurcations import NO_THRUST, Bifurcations, Branch, Transition
from langevin_school.theory.closure import ONSET_CURVES, Closure, lorentzian_curve, onset_fraction
from langevin_school.theory.family import Table
from langevin_school.theory.names import NAMES
from langevin_school.theory.niwa.finite_n import Moments, finite_n
from langevin_school.theory.niwa.fokker_planck import ReducedEquation
from langevin_school.theory.niwa.full_model.theory import FullBifurcations, FullModel, full_model
from langevin_school.theory.niwa.full_model.tricritical import tricritical_point
from langevin_school.theory.niwa.mean_field import MeanField, require_identical_fish
from langevin_school.theory.niwa.size import Size
from langevin_school.theory.school_family import SchoolFamily, school_system

_LONG_GROWTH = 1.5  # e-foldings of V before the onset, from which eq. 41 is within a few per cent


class NiwaTheories(SchoolFamily):
    """The theories of Niwa's model: his closure, and the exact solutions.

    `model` is the user's, which is named and simulated. `niwa` is the same in Niwa's parameters.
    """

    names = ("closure", "fokker_planck", "mean_field", "finite_n", "hartree")
    with_branches = ("closure", "mean_field")

    def __init__(self, model: Model, n: int, resolution: float = 1.0) -> None:
        super().__init__(model, n, resolution)
        self.niwa = as_niwa(self.model, n)

    @classmethod
    def about(cls, model: Model, n: int) -> Self:
        if school_system(model, n).speed:
            raise NotApplicableError("")
        theories = cls(model, n)
        niwa = theories.niwa
        if niwa is not model and niwa.coupling == 0 and niwa.force.is_zero:
            raise NotApplicableError("without an align, Niwa's theories need a thrust")
        return theories

    @property
    def typical_speed(self) -> float:
        return self.niwa.typical_speed

    @cached_property
    def closure(self) -> Closure:
        return Closure(self.niwa, self.n, self.resolution)

    @cached_property
    def fokker_planck(self) -> ReducedEquation:
        return ReducedEquation(self.closure)

    @property
    def grouping(self) -> str | None:
        """The kind of force that holds the school together, or None if there is none."""
        model = self.niwa
        return model.grouping if isinstance(model, Niwa) and model.is_held_together else None

    @property
    def is_full(self) -> bool:
        """Whether this is Niwa's full model, with a harmonic grouping force."""
        return self.grouping == "harmonic"

    @property
    def curve_points(self) -> int:
        return 31 if self.is_full else super().curve_points

    @property
    def full(self) -> FullModel:
        """The mean field of a model that `is_full`."""
        return full_model(require_identical_fish(self.niwa))

    @cached_property
    def mean_field(self) -> MeanField | FullModel:
        if self.is_full:
            return self.full
        model = require_identical_fish(self.niwa)
        if model.is_held_together:
            raise NotApplicableError("it is solved for no grouping force but the harmonic one")
        return MeanField(model, self.resolution)

    @cached_property
    def finite_n(self) -> Moments:
        model = require_identical_fish(self.noisy().niwa)
        if model.is_held_together:
            raise NotApplicableError("it is exact only without a grouping force")
        assert isinstance(self.mean_field, MeanField)
        return finite_n(self.mean_field.bifurcations, self.n)

    def noisy(self) -> "NiwaTheories":
        """Return these theories if there is noise, for a quantity that is meaningless without."""
        if self.niwa.noise == 0:
            raise NotApplicableError("the noise is 0")
        return self

    def bifurcations(self, theory: str) -> Bifurcations | FullBifurcations:
        """The stationary states and transitions, by "closure" or "mean_field"."""
        if theory not in self.with_branches:
            raise NotApplicableError(f"{theory} does not give the states of an infinite school")
        bifurcations = (self.closure if theory == "closure" else self.mean_field).bifurcations
        if self.niwa.force.is_zero:
            raise NotApplicableError(NO_THRUST)
        if self.niwa.coupling == 0 and not self.is_full:
            raise NotApplicableError("without alignment there is no school")
        return bifurcations

    def rest_growth(self, theory: str) -> float:
        return self.bifurcations(theory).rest_growth

    def speed(self, theory: str) -> float:
        """The speed of an infinite school, by "closure" or "mean_field"."""
        bifurcations = self.bifurcations(theory)
        if self.niwa.noise or bifurcations.speed == 0:
            return bifurcations.speed
        return float(min(self.niwa.force.zeros, key=lambda zero: abs(zero - bifurcations.speed)))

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

    @property
    def quantities(self) -> Mapping[str, Mapping[str, "Compute"]]:
        return QUANTITIES

    def onset_curve(self, name: str, time: Array) -> Array:
        """<V^2> as order grows from V = 0, by "fokker_planck" or by one of the closure's curves."""
        if name == "fokker_planck":
            return self.checked(lambda each: each.fokker_planck.transient(time))
        if name in ONSET_CURVES and self.niwa.law.is_niwa:  # in closed form, so no grid to refine
            return self.closure.onset_curve(name, time)
        return self.checked(lambda each: each.closure.onset_curve(name, time))

    def densities(self, quantity: str, values: Array) -> dict[str, Array]:
        if quantity != "group_speed":
            return {}
        density = self.checked(lambda each: each.fokker_planck.distribution.density(values))
        return {NAMES["fokker_planck"]: density}

    def notes(self, table: Table) -> Iterator[str]:
        yield from super().notes(table)
        if not self.niwa.law.is_even_polynomial:
            yield "this thrust has no closed Gaussian average: the closure is by quadrature"
        if self.is_full and "mean_field" in table.get("group_speed", {}):
            yield from self.full.notes()

    def warnings(self, table: Table) -> Iterator[str]:
        is_full = self.is_full and "mean_field" in table.get("stable_speed_2", {})
        has_free_energy = not is_full or self.full.fish.is_stiff
        yield from ranges.warnings_for(
            self.niwa, self.n, table, self.niwa is self.model, has_free_energy
        )

    def derivation(self, formulas: Formulas) -> Steps:
        return niwa_steps(formulas)

    def _stationary_curve(self) -> Variables:
        speed = np.linspace(*self.fokker_planck.distribution.extent, 401)
        density = self.checked(lambda each: each.fokker_planck.distribution.density(speed))
        return {"speed": speed, "stationary_density": ("speed", density)}

    def _onset_curve(self) -> Variables:
        onset, growth = (self.value(name, "closure") for name in ("onset_time", "growth_rate"))
        time = np.linspace(0, onset + 4 / growth, 101)
        found: Variables = {"time": time}
        for name in ("eq37", *(ONSET_CURVES if self.niwa.law.is_niwa else ()), "fokker_planck"):
            try:
                found[f"onset_{name}"] = ("time", self.onset_curve(name, time))
            except NotApplicableError as reason:
                warn(f"the curve onset_{name} is left out: {reason}")
        return found

    def _spectrum_curve(self) -> Variables:
        rate = self.value("relaxation_rate", "closure")
        return lorentzian_curve(rate, self.closure.diffusion, self.niwa.coupling)

    def _full_spectrum_curve(self) -> Variables:
        """The full model's spectrum, on its own frequencies: the closure's knee may be far off."""
        if not self.is_full:
            return {}
        theory = self.noisy().full
        frequency = theory.frequencies()
        power = theory.spectrum(frequency, self.n)
        return {
            "frequency_mean_field": frequency,
            "spectrum_mean_field": ("frequency_mean_field", power),
        }

    def _density_curve(self) -> Variables:
        if self.grouping != "pair":
            return {}
        profile = self.checked(lambda each: Size(each.closure).profile(), lambda one: [one.size_sq])
        return {"radius": profile.radius, "hartree_density": ("radius", profile.density)}

    curve_methods = (
        _stationary_curve,
        _onset_curve,
        _spectrum_curve,
        _full_spectrum_curve,
        _density_curve,
    )


def _first_order(kind: str, theory: str, theories: NiwaTheories) -> float | None:
    try:
        bifurcations = theories.bifurcations(theory)
    except NotApplicableError:
        return None
    return bifurcations.noise_of(kind)


def _tricritical(which: int, theories: NiwaTheories) -> float | None:
    """The omega (0) or the noise (1) at which the transition turns first order."""
    if not theories.is_full:
        return None
    theories.bifurcations("mean_field")  # which says why, if there is no transition
    return tricritical_point(theories.full.fish)[which]


def _onset_fraction(curve: str, theories: NiwaTheories) -> float | None:
    if not theories.niwa.law.is_niwa:  # the curves are those of a cubic drift
        return None
    theories.noisy().closure.growth_rate()
    return float(onset_fraction(curve, 1.0, theories.niwa.dim))


def _closure_onset(theories: NiwaTheories) -> float:
    """The onset time: by eq. 41 if the drift is cubic and linear growth long, else from eq. 32."""
    closure = theories.noisy().closure
    if theories.niwa.law.is_niwa and closure.onset_time() * closure.growth_rate() >= _LONG_GROWTH:
        return closure.onset_time()
    return theories.fokker_planck.onset_time()


def _speed_sq(theory: str, theories: NiwaTheories) -> float | None:
    """A fish's mean squared speed. Where its two parts are absent, their notes say why."""
    try:
        parts = [QUANTITIES[k][theory](theories) for k in ("group_speed_sq", "velocity_variance")]
    except NotApplicableError:
        return None
    return sum(part or 0.0 for part in parts)


Compute = Callable[[NiwaTheories], float | None]  # a None result is left out with no note


def _both(compute: Callable[[str, NiwaTheories], float | None]) -> dict[str, Compute]:
    return {theory: partial(compute, theory) for theory in NiwaTheories.with_branches}


QUANTITIES: dict[str, dict[str, Compute]] = {
    "critical_noise": _both(lambda theory, t: t.bifurcations(theory).critical_noise),
    "spinodal_disordered": _both(partial(_first_order, "spinodal_disordered")),
    "coexistence_noise": _both(partial(_first_order, "coexistence")),
    "spinodal_ordered": _both(partial(_first_order, "spinodal_ordered")),
    "tricritical_omega": {"mean_field": partial(_tricritical, 0)},
    "tricritical_noise": {"mean_field": partial(_tricritical, 1)},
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
        "closure": lambda t: t.closure.velocity_variance() if t.niwa.has_fish else None,
        "mean_field": lambda t: t.noisy().mean_field.velocity_variance(),
        "finite_n": lambda t: t.finite_n.variance,
    },
    "speed_sq": {
        "mean_field": partial(_speed_sq, "mean_field"),
        "finite_n": partial(_speed_sq, "finite_n"),
    },
    "size_sq": {
        "closure": lambda t: Size(t.closure).eq28() if t.grouping else None,
        "mean_field": lambda t: t.noisy().full.size_sq() if t.is_full else None,
        "hartree": lambda t: Size(t.closure).profile().size_sq if t.grouping == "pair" else None,
    },
    "size_sq_eq26": {
        "closure": lambda t: Size(t.closure).eq26() if t.grouping in ("sphere", "pair") else None,
    },
    "growth_rate": {
        "closure": lambda t: t.noisy().closure.growth_rate(),
        "mean_field": lambda t: t.noisy().mean_field.growth_rate(),
    },
    "onset_time": {
        "closure": _closure_onset,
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
    "oscillation_frequency": {
        "mean_field": lambda t: t.full.oscillation_frequency() if t.is_full else None
    },
    "slowest_rate_speed": {"fokker_planck": lambda t: t.fokker_planck.slowest_rate(vector=False)},
    "slowest_rate_velocity": {"fokker_planck": lambda t: t.fokker_planck.slowest_rate(vector=True)},
}

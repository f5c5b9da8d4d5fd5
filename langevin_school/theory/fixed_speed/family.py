"""Which theory of a school of fixed speed gives which quantity.

With the speed c, the rate of alignment J and the noise epsilon, a heading diffuses at
D = epsilon / c^2, and the stationary state depends on K = J / D alone. The limit of many fish is
that of Degond, Frouvelle and Liu (2013).
"""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Self

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.documents import Variables
from langevin_school.core.errors import NotApplicableError
from langevin_school.models.base import Model
from langevin_school.symbolic.derivation import Steps
from langevin_school.symbolic.school_derivation import Formulas, fixed_speed_steps
from langevin_school.theory import ranges
from langevin_school.theory.bifurcations import Branch, Transition
from langevin_school.theory.closure import lorentzian_curve
from langevin_school.theory.family import Table
from langevin_school.theory.fixed_speed import one_fish
from langevin_school.theory.fixed_speed.finite_n import Polarization
from langevin_school.theory.names import NAMES
from langevin_school.theory.school_family import SchoolFamily, require_only_alignment, school_system

_POINTS = 401  # of a curve


class FixedSpeedTheories(SchoolFamily):
    """The exact mean field, and the exact distribution at any N."""

    names = ("mean_field", "finite_n")
    with_branches = ("mean_field",)

    def __init__(self, model: Model, n: int, resolution: float = 1.0) -> None:
        super().__init__(model, n, resolution)
        system = self.system
        self.speed, self.dim, self.coupling = system.typical_speed, system.dim, system.coupling
        self.noise = system.velocity_noise.strength

    @classmethod
    def about(cls, model: Model, n: int) -> Self:
        system, whose = school_system(model, n), "the theory of a fixed speed"
        if not system.speed:
            raise NotApplicableError("")
        require_only_alignment(system, whose)
        if system.velocity_noise.time:
            raise NotApplicableError(f"{whose} needs white noise, with no noise_time")
        if system.coupling == 0 and system.velocity_noise.strength == 0:
            raise NotApplicableError("with neither alignment nor noise no fish ever turns")
        return cls(model, n)

    @property
    def turning(self) -> float:
        """The rate at which a lone fish's heading decorrelates by rotational diffusion."""
        return (self.dim - 1) * self.noise / self.speed**2

    @property
    def strength(self) -> float:
        """K, the alignment over the diffusion of a heading."""
        if self.noise == 0:
            raise NotApplicableError("the noise is 0")
        return self.coupling * self.speed**2 / self.noise

    @cached_property
    def polarization(self) -> float:
        """The polarization of infinitely many fish."""
        if self.noise == 0:
            return float(self.coupling > 0)
        field = one_fish.self_consistent_field(self.strength, self.dim)
        return field / self.strength if field else 0.0

    @cached_property
    def finite_n(self) -> Polarization:
        return Polarization(self.strength, self.n, self.dim, self.resolution)

    def critical_noise(self) -> float:
        if self.coupling <= 0:
            raise NotApplicableError("without alignment the fish are disordered at every noise")
        return self.coupling * self.speed**2 / self.dim

    def rest_growth(self, theory: str) -> float:
        if theory not in self.with_branches:
            return super().rest_growth(theory)
        return (self.dim - 1) * self.coupling / self.dim - self.turning

    def growth_rate(self) -> float | None:
        """The rate at which V grows out of the disordered state."""
        rate = self.rest_growth("mean_field")
        return rate if rate > 0 else None

    def relaxation_rate(self) -> float | None:
        """The relaxation rate of a component of V in the disordered state."""
        return None if self.growth_rate() else abs(self.rest_growth("mean_field"))

    def branches(self, theory: str) -> tuple[Branch, ...]:
        """The steady states. Free energy is per fish, in the noise's unit, and 0 in disorder."""
        if theory not in self.with_branches:
            return super().branches(theory)
        disorder = Branch(0.0, self.polarization == 0, 0.0)
        if disorder.stable:
            return (disorder,)
        energy = -self.coupling * self.speed**2 / 2
        if self.noise:
            field = self.strength * self.polarization
            entropy = float(one_fish.log_norm(np.array(field), self.dim))
            energy = self.noise * (field * self.polarization / 2 - entropy)
        return disorder, Branch(self.speed * self.polarization, True, energy)

    def transitions(self, theory: str) -> tuple[Transition, ...]:
        if theory not in self.with_branches:
            return super().transitions(theory)
        return (Transition(self.critical_noise(), "continuous"),) if self.coupling > 0 else ()

    @property
    def quantities(self) -> Mapping[str, Mapping[str, "Compute"]]:
        return QUANTITIES

    def warnings(self, table: Table) -> Iterator[str]:
        return ranges.finite_size_warnings(table, self.n, self.speed, "mean_field", "finite_n")

    def densities(self, quantity: str, values: Array) -> dict[str, Array]:
        unit = {"polarization": 1.0, "group_speed": self.speed}.get(quantity)
        if unit is None:
            return {}
        density = self.checked(lambda each: each.finite_n.density(values / unit))
        return {NAMES["finite_n"]: density / unit}

    def _stationary_curve(self) -> Variables:
        mean = self.value("polarization", "finite_n")
        spread = math.sqrt(max(self.finite_n.second - mean**2, 0.0))
        low, high = max(mean - 10 * spread, 0.0), min(mean + 10 * spread, 1.0)
        speed = self.speed * np.linspace(low, high, _POINTS)
        (density,) = self.densities("group_speed", speed).values()
        return {"speed": speed, "stationary_density": ("speed", density)}

    def _heading_curve(self) -> Variables:
        """The density of the angle between a heading and the mean heading, among many fish."""
        angle, field = np.linspace(0, np.pi, _POINTS), self.strength * self.polarization
        uniform = np.full(_POINTS, 1 / np.pi) if self.dim == 2 else np.sin(angle) / 2
        tilt = np.exp(field * np.cos(angle) - one_fish.log_norm(np.array(field), self.dim))
        return {"angle": angle, "heading_density": ("angle", uniform * tilt)}

    def _order_curve(self) -> Variables:
        """The polarization of many fish, from no noise to beyond the transition."""
        critical = self.critical_noise()
        noises = critical * np.linspace(0, 1.25, _POINTS)[1:]
        strengths = self.dim * critical / noises
        order = [one_fish.self_consistent_field(each, self.dim) / each for each in strengths]
        return {"noise": noises, "polarization": ("noise", order)}

    def _spectrum_curve(self) -> Variables:
        rate = self.value("relaxation_rate", "mean_field")
        # Only the d - 1 components of a fish's noise across its heading act.
        diffusion = self.noise * (self.dim - 1) / (self.dim * self.n)
        return lorentzian_curve(rate, diffusion, self.turning)

    curve_methods = (_stationary_curve, _heading_curve, _order_curve, _spectrum_curve)

    def derivation(self, formulas: Formulas) -> Steps:
        return fixed_speed_steps(formulas)


Compute = Callable[[FixedSpeedTheories], float | None]

QUANTITIES: dict[str, dict[str, Compute]] = {
    "critical_noise": {"mean_field": FixedSpeedTheories.critical_noise},
    "polarization": {
        "mean_field": lambda t: t.polarization,
        "finite_n": lambda t: t.finite_n.mean,
    },
    "group_speed": {
        "mean_field": lambda t: t.speed * t.polarization,
        "finite_n": lambda t: t.speed * t.finite_n.mean,
    },
    "group_speed_sq": {
        "mean_field": lambda t: (t.speed * t.polarization) ** 2,
        "finite_n": lambda t: t.speed**2 * t.finite_n.second,
    },
    "moment_ratio": {"finite_n": lambda t: t.finite_n.ratio},
    "velocity_variance": {
        "mean_field": lambda t: t.speed**2 * (1 - t.polarization**2),
        "finite_n": lambda t: t.speed**2 * (1 - t.finite_n.second),
    },
    "growth_rate": {"mean_field": FixedSpeedTheories.growth_rate},
    "relaxation_rate": {
        "mean_field": FixedSpeedTheories.relaxation_rate,
        "finite_n": lambda t: None if t.coupling else t.turning,
    },
}

"""What Niwa's N-body equation and its reduction share: their parameters and their thrust."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from langevin_school.core.documents import Parameters
from langevin_school.core.errors import InputError, warn
from langevin_school.equations.laws import NIWA_THRUST, Law, law_for, read_law
from langevin_school.equations.thrust import Thrust, bound
from langevin_school.equations.written import formula_text
from langevin_school.models.base import Parameter, count, needed_by, option, quantity
from langevin_school.models.continuous import InertialModel
from langevin_school.models.niwa.velocity_distribution import VelocityDistribution


class ThrustModel(InertialModel):
    """Fish that are driven by a thrust law, aligned at the rate J, and shaken by white noise."""

    kappa: float = quantity(
        0.1, "1/time", "the strength of the thrust, which restores a fish's cruising speed"
    )
    beta: float = quantity(1.0, "1/speed^2", "1 over the squared cruising speed", positive=True)
    coupling: float = quantity(1.0, "1/time", "the rate of alignment, J")
    noise: float = quantity(
        0.1,
        "speed^2/time",
        "the strength epsilon: each component of a velocity gets sqrt(2 epsilon) dW",
    )
    dim: int = count(3, "the dimension of space", 1, 3)
    omega: float = quantity(0.0, "1/time", "the angular frequency of the harmonic grouping force")
    grouping: str = option("the force that holds the school together", "harmonic", "sphere", "pair")
    thrust: str = Parameter(  # type: ignore[assignment]
        NIWA_THRUST,
        "1/time",
        "the force on a fish is thrust times velocity; other names in it become parameters",
        "a formula in the speed s",
        lambda name, value: formula_text(value, "thrust"),
    )

    @classmethod
    def accepted(cls, given: Mapping[str, Any]) -> dict[str, Parameter]:
        declared = cls.declared()
        names = read_law(formula_text(given.get("thrust", NIWA_THRUST), "thrust")).names
        for name in names:
            if name in declared and name not in ("kappa", "beta"):
                raise InputError(f"the thrust cannot use {name}, which means something else here")
        return declared | {name: needed_by("thrust") for name in names if name not in declared}

    def _check_together(self) -> None:
        self.force  # noqa: B018 - building it checks the law
        declared = self.declared()
        for name, reason in self._idle().items():
            if self._values[name] != declared[name].default:
                warn(f"{name} has no effect {reason}")

    def _idle(self) -> dict[str, str]:
        """The parameters that do nothing beside the others' values, and why."""
        used = read_law(self.thrust).names
        return {name: "with this thrust" for name in ("kappa", "beta") if name not in used}

    def _shown(self) -> Parameters:
        idle, declared = self._idle(), self.declared()
        always = ("kappa", "beta", "coupling", "noise", "dim")
        return {
            name: value
            for name, value in self._values.items()
            if name not in idle
            and (name in always or name not in declared or value != declared[name].default)
        }

    @cached_property
    def law(self) -> Law:
        return law_for(self.thrust, self._values)

    @cached_property
    def force(self) -> Thrust:
        return bound(self.law, tuple(self._values[name] for name in self.law.names))

    @cached_property
    def velocity_distribution(self) -> VelocityDistribution:
        """One fish's velocity distribution. A noiseless model gets a trace of noise for it."""
        noise = self.noise
        if noise == 0:
            speed = self.typical_speed
            rate = self.coupling + abs(float(self.force.slope(speed)))
            noise = 1e-6 * speed**2 * (rate or abs(float(self.force(speed))))
        return VelocityDistribution(self.force, self.coupling, noise, self.dim)

    @cached_property
    def typical_speed(self) -> float:
        """The model's own unit of speed: the cruising speed, or else what the noise keeps up."""
        if self.force.cruising_speed:
            return self.force.cruising_speed
        if self.law.is_niwa:  # with kappa = 0
            return float(self.beta**-0.5)
        if self.noise:
            return float(self.velocity_distribution.thermal_speed * self.dim**0.5)
        return 1.0  # every fish comes to rest, and only the start gives it a speed

    @property
    def is_noiseless(self) -> bool:
        return self.noise == 0

    def speed_by_formula(self, n: int, time: float) -> float:
        return self.force.cruising_speed + math.sqrt(2 * self.dim * self.noise * time)

    @property
    def is_free(self) -> bool:
        """Whether nothing damps a fish's velocity."""
        return self.force.is_zero and self.coupling == 0

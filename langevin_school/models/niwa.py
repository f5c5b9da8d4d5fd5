"""Niwa's N-body model."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, Literal

import numpy as np

from langevin_school.core.errors import InputError
from langevin_school.equations.formula import Formula
from langevin_school.kernels import clouds
from langevin_school.models.base import State, quantity
from langevin_school.models.documenting import documented
from langevin_school.models.equation import Equation
from langevin_school.models.terms.alignment import WeightedAlignment
from langevin_school.models.terms.linear import Spring, UniformAlignment
from langevin_school.models.terms.noise import Noise
from langevin_school.models.terms.pair import PairForce
from langevin_school.models.terms.snapshot import Neighbourhood
from langevin_school.models.terms.sphere import Sphere
from langevin_school.models.terms.term import Term
from langevin_school.models.terms.thrust import ThrustTerm, speed_factors
from langevin_school.models.thrust_model import ThrustModel

# The force a - b/r^2 is the gradient of a r + b/r. This is that of the same potential at the
# distance sqrt(r^2 + core^2), which stays finite at contact.
_SOFTENED_PAIR = "(a - b/(r^2 + core^2))*r/sqrt(r^2 + core^2)"


@documented
class Niwa(ThrustModel):
    """N fish with thrust, alignment, a grouping force and noise, after Niwa (1994).

        dv_i = [T(|v_i|) v_i + J (V - v_i) + omega^2 (X - x_i)] dt + sqrt(2 epsilon) dW_i

    V and X are the means of the velocities and positions, and T(s) = kappa (1 - beta s^2) unless
    `thrust` says otherwise. J is `coupling`, and epsilon is `noise`.

    The term in omega is the harmonic grouping force. With grouping="pair", its place is taken by
    the mean over the other fish of an attraction a - b/r^2, where r is their distance. With
    "sphere" it is the same mean, as if the others filled a sphere evenly.

    Examples:
        >>> import langevin_school as ls
        >>> model = ls.Niwa(kappa=0.1, coupling=1, noise=0.1)
        >>> round(ls.predict(model, n=256)["critical_noise"]["closure"], 3)
        0.2
        >>> model.replace(noise=0.3).describe()
        'niwa kappa=0.1 beta=1 coupling=1 noise=0.3 dim=3'
    """

    name = "niwa"
    source = "Niwa 1994, eq. 17"

    attraction: float = quantity(
        1.0,
        "speed/time",
        "the constant a of the force a - b/r^2, for sphere and pair",
        positive=True,
    )
    repulsion: float = quantity(
        1.0, "length^3/time^2", "the constant b of that force", positive=True
    )
    school_radius: float | None = quantity(
        None, "length", "the radius of the sphere; sqrt(b/a) N^(1/3) if not given", positive=True
    )
    core: float = quantity(
        0.05, "sqrt(b/a)", "the distance within which the pair force is softened", positive=True
    )
    alignment_radius: float | None = quantity(
        None,
        "length",
        "fish align only within this distance; with all others if not given",
        positive=True,
    )
    alignment_power: float = quantity(
        0.0,
        "",
        "in aligning, neighbours are weighted by their distance to minus this power",
        most=12,
    )
    speed_spread: float = quantity(
        0.0, "", "cruising speeds are spread evenly within this fraction of the mean"
    )

    def __init__(
        self,
        *,
        kappa: float = 0.1,
        beta: float = 1.0,
        coupling: float = 1.0,
        noise: float = 0.1,
        dim: int = 3,
        omega: float = 0.0,
        grouping: Literal["harmonic", "sphere", "pair"] = "harmonic",
        thrust: str | float = "kappa*(1 - beta*s**2)",
        attraction: float = 1.0,
        repulsion: float = 1.0,
        school_radius: float | None = None,
        core: float = 0.05,
        alignment_radius: float | None = None,
        alignment_power: float = 0.0,
        speed_spread: float = 0.0,
        **parameters: Any,
    ) -> None: ...

    def _check_together(self) -> None:
        if self.speed_spread >= 1:
            raise InputError(f"speed_spread must be less than 1, not {self.speed_spread:g}")
        super()._check_together()

    def _idle(self) -> dict[str, str]:
        unused = {
            "harmonic": ("attraction", "repulsion", "school_radius", "core"),
            "sphere": ("omega", "core"),
            "pair": ("omega", "school_radius"),
        }[self.grouping]
        return super()._idle() | dict.fromkeys(unused, f"with grouping={self.grouping}")

    @property
    def preferred_distance(self) -> float:
        """Where attraction and repulsion balance."""
        return math.sqrt(self.repulsion / self.attraction)

    @property
    def is_held_together(self) -> bool:
        return self.grouping != "harmonic" or self.omega > 0

    @property
    def is_uniform(self) -> bool:
        """Whether the fish are identical and all align equally."""
        return not (self.alignment_radius or self.alignment_power or self.speed_spread)

    @property
    def evaporates_beyond(self) -> float | None:
        return None if self.is_held_together else self.alignment_radius

    def radius(self, n: int) -> float:
        """The radius of the sphere that `n` fish fill."""
        return self.school_radius or self.preferred_distance * n ** (1 / 3)

    def _grouping_terms(self, n: int) -> Iterator[Term]:
        if self.grouping == "sphere":
            yield Sphere(self.attraction, self.repulsion, self.radius(n))
        elif self.grouping == "pair":
            core = self.core * self.preferred_distance
            values = {"a": self.attraction, "b": self.repulsion, "core": core}
            formula = Formula.read(_SOFTENED_PAIR, "pair", ("r",), values)
            yield PairForce(formula, Neighbourhood(weight=1 / (n - 1)))
        elif self.omega:
            yield Spring(self.omega**2)

    def _alignment(self) -> Term:
        if not (self.alignment_radius or self.alignment_power):
            return UniformAlignment(self.coupling)
        rate = Formula.read(self.coupling, "align", (), {})
        around = Neighbourhood(reach=self.alignment_radius or math.inf)
        return WeightedAlignment(rate, around, self.alignment_power)

    def _equation(self, n: int) -> Equation:
        thrust = ThrustTerm(self.force, self.speed_spread)
        terms = (thrust, self._alignment(), *self._grouping_terms(n))
        return Equation(self.dim, n, terms, Noise.white(self.noise))

    def default_observables(self) -> tuple[str, ...]:
        size = ("size_sq",) if self.is_held_together else ()
        return ("group_speed", "group_speed_sq", "polarization", "velocity_variance", *size)

    @property
    def thermal_speed(self) -> float:
        """The typical size of one velocity component in the disordered state."""
        return self.typical_speed if self.is_free else self.velocity_distribution.thermal_speed

    def start_width(self, n: int) -> float:
        """The standard deviation of a coordinate, near its stationary value where there is one."""
        if self.grouping == "sphere":
            return self.radius(n) / math.sqrt(5)
        if self.grouping == "pair":
            return 0.6 * self.preferred_distance
        if self.omega and self.noise:
            return self.thermal_speed / self.omega
        return self._free_width

    @cached_property
    def _free_width(self) -> float:
        """Nothing holds the school, so it starts as wide as a fish swims before it responds."""
        rate = max(self.coupling, self.omega, abs(float(self.force.slope(self.typical_speed))))
        return self.typical_speed / rate if rate else 1.0

    def start(self, n: int, kind: str, random: np.random.Generator) -> State:
        x, v = random.standard_normal((self.dim, n)), np.zeros((self.dim, n))
        clouds.centre(x, self.start_width(n))
        if kind == "polarized":
            v[0] = self.typical_speed * speed_factors(self.speed_spread, n)
        elif kind == "disordered":
            random.standard_normal(out=v)
            if self.noise > 0 and not self.is_free:
                clouds.set_speeds(v, random.random(n), *self.velocity_distribution.quantiles)
            else:
                v *= self.typical_speed / np.linalg.norm(v, axis=0)
            clouds.centre(v, 1.0)
        return State(x, v)

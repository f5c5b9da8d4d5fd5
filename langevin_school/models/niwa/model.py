"""Niwa's N-body model."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any, Literal

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.core.state import State, Variable, fastest_in
from langevin_school.equations.system import System
from langevin_school.equations.terms import Term
from langevin_school.equations.velocity_noise import VelocityNoise
from langevin_school.kernels import clouds
from langevin_school.kernels.noise import Stream
from langevin_school.models import forces
from langevin_school.models.base import quantity
from langevin_school.models.documenting import documented
from langevin_school.models.niwa import forces as niwas_forces
from langevin_school.models.niwa import step
from langevin_school.models.niwa.forces import SPEED_FACTOR
from langevin_school.models.niwa.thrust_model import ThrustModel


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

    @property
    def _more_variables(self) -> Sequence[Variable]:
        return [Variable(SPEED_FACTOR, is_constant=True)] if self.speed_spread else []

    def _speed_factors(self, n: int) -> Array:
        """Each fish's cruising speed over the mean. They are evenly spaced within the spread."""
        return 1 + self.speed_spread * (2 * np.arange(n) + 1 - n) / n

    def _more_start(self, state: State, stream: Stream) -> Mapping[str, Array]:
        return {SPEED_FACTOR: self._speed_factors(state.v.shape[1])}

    def _grouping(self, n: int) -> Iterator[Term]:
        a, b = self.attraction, self.repulsion
        if self.grouping == "sphere":
            yield niwas_forces.sphere(a, b, self.radius(n), self.dim)
        elif self.grouping == "pair":
            yield niwas_forces.softened_pair(a, b, self.core * self.preferred_distance, n, self.dim)
        elif self.omega:
            yield forces.spring(self.omega**2, self.dim)

    def _system(self, n: int) -> System:
        law, dim = self.force.formula, self.dim
        thrust, alignment = forces.thrust(law, dim), forces.linear_alignment(self.coupling, dim)
        if self.speed_spread:
            thrust = niwas_forces.own_thrust(law, dim)
        if self.alignment_radius or self.alignment_power:
            reach, power = self.alignment_radius or math.inf, self.alignment_power
            alignment = niwas_forces.local_alignment(self.coupling, reach, power, dim)
        terms, noise = (thrust, alignment, *self._grouping(n)), VelocityNoise.white(self.noise)
        return forces.inertial_system(self.state_variables, n, terms, noise)

    def grouping_rate(self, n: int) -> float:
        """The frequency of the grouping force, counting close encounters."""
        a, b = self.attraction, self.repulsion
        if self.grouping == "pair":
            # An encounter must last several steps, but only the smooth force needs full accuracy.
            core = self.core * self.preferred_distance
            encounter = max(2 * self.thermal_speed / core, math.sqrt(2 * b / ((n - 1) * core**3)))
            return max(math.sqrt(3 * a / self.preferred_distance), encounter / 8)
        if self.grouping == "sphere":
            return math.sqrt(a / self.radius(n) + 2 * b / self.radius(n) ** 3)
        return self.omega

    def step_by_formula(self, n: int, order: int, start: State | None, amplified: bool) -> float:
        return _default_step(self, n, order, fastest_in(start), amplified)

    def speed_by_formula(self, n: int, time: float) -> float:
        return super().speed_by_formula(n, time) + self.grouping_rate(n) * self.start_width(n)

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
            v[0] = self.typical_speed * self._speed_factors(n)
        elif kind == "disordered":
            random.standard_normal(out=v)
            if self.noise > 0 and not self.is_free:
                clouds.set_speeds(v, random.random(n), *self.velocity_distribution.quantiles)
            else:
                v *= self.typical_speed / np.linalg.norm(v, axis=0)
            clouds.centre(v, 1.0)
        return State(position=x, velocity=v)


@lru_cache(maxsize=256)
def _default_step(model: Niwa, n: int, order: int, fastest: float, amplified: bool) -> float:
    """The default step, for a start whose `fastest` speed is given, or 0.

    If not `amplified`, the step holds only the effective noise to within 0.5%.
    """
    omega = model.grouping_rate(n)
    if model.is_free:
        return step.step_for(order, 0.0, 0.0, omega, 1.0)
    fish = model.velocity_distribution

    def step_at(rates: step.Stiffness) -> float:
        thrust = rates.along / (1 - model.speed_spread)
        doubt = 2 * model.speed_spread
        if model.is_held_together and model.coupling:
            doubt += 0.7 * min(1.0, thrust / model.coupling)
        if model.alignment_radius or model.alignment_power:
            # Such alignment is not solved exactly, and its transition could be anywhere.
            thrust, doubt = thrust + model.coupling, math.inf
        if fastest:
            thrust = max(thrust, abs(float(model.force.slope(fastest))) / 4)
        if not amplified:
            return step.step_for(order, thrust, model.coupling, omega, 1.0)
        return min(
            step.step_for(order, thrust, model.coupling, omega, step.amplification(fish, n, doubt)),
            step.step_for_variance(rates.overall, model.coupling),
        )

    if not (model.force.formula.is_singular or len(model.force.kinks)):
        return step_at(step.stiffness(fish))
    if model.noise:
        return step.consistent_step(fish, step_at)
    # With no noise a fish passes near rest at most once, so that need not be resolved finely.
    return step_at(step.stiffness(fish, kick=model.typical_speed / 4))

"""Niwa's reduced model: one Langevin equation for the whole school."""

from dataclasses import replace
from functools import cache, lru_cache
from typing import Any, Literal

import numpy as np
import sympy as sp

from langevin_school.core import quadrature
from langevin_school.core.errors import InputError
from langevin_school.equations import symbols
from langevin_school.equations.laws import Law
from langevin_school.models.base import State
from langevin_school.models.documenting import documented
from langevin_school.models.equation import Equation
from langevin_school.models.terms.noise import Noise
from langevin_school.models.terms.thrust import TabulatedLaw, ThrustLaw, ThrustTerm
from langevin_school.models.thrust import Thrust
from langevin_school.models.thrust_model import ThrustModel
from langevin_school.models.velocity_distribution import VelocityDistribution
from langevin_school.symbolic.derivation_cache import results_of
from langevin_school.symbolic.steps.langevin import langevin


@cache
def _derived_law(law: Law) -> Law:
    """The derived drift, written as the thrust of a single fish."""
    drift = results_of(langevin, law)["drift"]
    thrust = sp.collect(sp.expand(drift / symbols.V), symbols.V)
    plain = {"coupling": symbols.J, "noise": symbols.epsilon, "dim": symbols.d}
    renamed = {symbol: symbols.parameter_symbol(name) for name, symbol in plain.items()}
    return Law(thrust.xreplace({symbols.V: symbols.s, **renamed}), (*law.names, *plain))


def has_closed_drift(model: ThrustModel) -> bool:
    """Whether `derived_thrust` applies; otherwise the closure's drift needs quadrature."""
    return model.law.is_even_polynomial


def derived_thrust(model: ThrustModel, noise: float) -> Thrust:
    """The closure's drift over V, at the given noise."""
    values = (*model.force.arguments, model.coupling, noise, model.dim)
    return Thrust(_derived_law(model.law), values)


@lru_cache(maxsize=64)
def reduced_drift(model: "Langevin", n: int) -> tuple[ThrustLaw, float]:
    """The drift over V, and its root-mean-square stiffness in the stationary state."""
    if model.force.is_zero:
        return model.force, 0.0
    fish: VelocityDistribution = replace(model.velocity_distribution, gaussian=True)
    cruise, diffusion = model.force.cruising_speed, fish.noise / n
    # The table reaches as far as two fish would wander, so that it holds any school.
    top = quadrature.far_edge(lambda v: -2 * fish.free_energy(v) / fish.noise, cruise or 1e-12)
    speeds = np.linspace(0, 2 * top, 8193)
    if has_closed_drift(model):
        drive: ThrustLaw = derived_thrust(model, model.noise)
    else:
        drive = TabulatedLaw(
            speeds[1], np.concatenate(list(map(fish.growth, np.array_split(speeds, 8))))
        )
    drift = speeds * drive(speeds)
    logs = np.cumsum(drift) * speeds[1] / diffusion
    weight = np.exp(logs - logs.max()) * (speeds + speeds[1]) ** (model.dim - 1)
    stiffness = np.gradient(drift, speeds)
    typical = np.sqrt(np.average(stiffness**2, weights=weight))
    return drive, float(max(typical, np.abs(stiffness[speeds <= cruise]).max()))


@documented
class Langevin(ThrustModel):
    """The school's velocity alone, under Niwa's Gaussian closure.

        dV = kappa [1 - (d + 2) beta epsilon / J - beta |V|^2] V dt + sqrt(2 epsilon / N) dW

    The closure takes each fish's velocity to be Gaussian about the school's, V. Here d is `dim`,
    J is `coupling`, epsilon is `noise` and N is the number of fish. For another `thrust` the drift
    is derived in the same way. A grouping force drops out of this equation.

    Examples:
        With little noise, a large school settles where the square bracket vanishes.

        >>> import langevin_school as ls
        >>> run = ls.simulate(ls.Langevin(noise=0.1), n=10**6, time=200, start="polarized", seed=1)
        >>> round(float(run["group_speed_sq"][0, -1]), 1)
        0.5
    """

    name = "langevin"
    source = "Niwa 1994, eq. 31"
    family = "langevin"
    has_fish = False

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
        **parameters: Any,
    ) -> None: ...

    def _check_together(self) -> None:
        if self.coupling == 0:
            raise InputError("coupling must be greater than 0 in the langevin model, not 0")
        super()._check_together()

    def _idle(self) -> dict[str, str]:
        reason = "in the langevin model: the grouping force drops out of its equation"
        return super()._idle() | {"omega": reason, "grouping": reason}

    def default_observables(self) -> tuple[str, ...]:
        return ("group_speed", "group_speed_sq")

    def _equation(self, n: int) -> Equation:
        """One body, whose thrust is the closure's drift."""
        drift = ThrustTerm(reduced_drift(self, n)[0])
        return Equation(self.dim, 1, (drift,), Noise.white(self.noise / n))

    def start(self, n: int, kind: str, random: np.random.Generator) -> State:
        v = np.zeros((self.dim, 1))
        if kind == "polarized":
            v[0] = self.typical_speed
        return State(np.zeros((self.dim, 1)), v)

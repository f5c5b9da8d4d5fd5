"""Niwa's reduced model: one Langevin equation for the whole school."""

from collections import defaultdict
from dataclasses import replace
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import sympy as sp

from langevin_school.core import quadrature
from langevin_school.core.errors import InputError
from langevin_school.core.state import State, fastest_in
from langevin_school.equations import symbols
from langevin_school.equations.code import interpolated
from langevin_school.equations.formula import Formula
from langevin_school.equations.powers import power_terms
from langevin_school.equations.system import System
from langevin_school.equations.velocity_noise import VelocityNoise
from langevin_school.models import forces
from langevin_school.models.documenting import documented
from langevin_school.models.niwa.step import step_for
from langevin_school.models.niwa.thrust_model import ThrustModel
from langevin_school.models.niwa.velocity_distribution import VelocityDistribution

_TABLE, _SPACING = sp.symbols("table spacing", real=True)


def has_closed_drift(model: ThrustModel) -> bool:
    """Whether the closure's drift is a polynomial; otherwise it needs quadrature."""
    return model.law.is_even_polynomial


def _closed_drift(model: ThrustModel) -> Formula:
    """The mean of the force on a fish whose velocity is Gaussian about V, over V.

    With a variance w along each axis, the mean is exp(w Laplacian / 2) applied to the force. That
    series ends for a polynomial, since the Laplacian of s^k v is k (k + d) s^(k - 2) v.
    """
    variance, mean = model.noise / model.coupling, defaultdict[int, float](float)
    for power, coefficient in (power_terms(model.law.thrust, symbols.s) or {}).items():
        part = float(model.force.formula.part(coefficient)())
        for order, k in enumerate(range(int(power), -1, -2), 1):
            mean[k] += part
            part *= variance / 2 * k * (k + model.dim) / order
    named = {k: sp.Symbol(f"c{k}", real=True) for k in sorted(mean)}
    polynomial = sp.Add(*(each * symbols.s**k for k, each in named.items()))
    return Formula(polynomial, tuple((each, mean[k]) for k, each in named.items()))


@lru_cache(maxsize=64)
def reduced_drift(model: "Langevin", n: int) -> tuple[Formula, float]:
    """The drift over V, and its root-mean-square stiffness in the stationary state."""
    if model.force.is_zero:
        return model.force.formula, 0.0
    fish: VelocityDistribution = replace(model.velocity_distribution, gaussian=True)
    cruise, diffusion = model.force.cruising_speed, fish.noise / n
    # The table reaches as far as two fish would wander, so that it holds any school.
    top = quadrature.far_edge(lambda v: -2 * fish.free_energy(v) / fish.noise, cruise or 1e-12)
    speeds = np.linspace(0, 2 * top, 8193)
    if has_closed_drift(model):
        drive = _closed_drift(model)
    else:
        table = np.concatenate(list(map(fish.growth, np.array_split(speeds, 8))))
        law = interpolated(_TABLE, symbols.s / _SPACING)
        drive = Formula(law, ((_TABLE, table), (_SPACING, speeds[1])))
    drift = speeds * drive(s=speeds)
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

    def _system(self, n: int) -> System:
        """One body, whose thrust is the closure's drift."""
        drift = forces.thrust(reduced_drift(self, n)[0], self.dim)
        noise = VelocityNoise.white(self.noise / n)
        return forces.inertial_system(self.state_variables, 1, [drift], noise)

    def step_by_formula(self, n: int, order: int, start: State | None, amplified: bool) -> float:
        rate = reduced_drift(self, n)[1]
        if fastest := fastest_in(start):
            rate = max(rate, abs(float(self.force.slope(fastest))) / 4)
        # A step of one velocity is cheap, so it can be shorter than it has to be.
        return step_for(order, rate, 0.0, 0.0, gain=4.0)

    def start(self, n: int, kind: str, random: np.random.Generator) -> State:
        v = np.zeros((self.dim, 1))
        if kind == "polarized":
            v[0] = self.typical_speed
        return State(position=np.zeros((self.dim, 1)), velocity=v)

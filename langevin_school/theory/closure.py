"""The predictions of Niwa's Gaussian closure, evaluated from formulas that `symbolic` derives."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
import sympy as sp
from scipy.integrate import quad, solve_ivp

from langevin_school.core.arrays import Array
from langevin_school.core.documents import Variables
from langevin_school.core.errors import NotApplicableError
from langevin_school.equations import symbols
from langevin_school.equations.code import evaluate
from langevin_school.equations.laws import Law
from langevin_school.equations.thrust import Thrust
from langevin_school.models.niwa.langevin import has_closed_drift
from langevin_school.models.niwa.thrust_model import ThrustModel
from langevin_school.symbolic.derivation_cache import results_of
from langevin_school.symbolic.steps import onset, spectra
from langevin_school.symbolic.steps.centroid import centroid
from langevin_school.symbolic.steps.langevin import langevin
from langevin_school.theory.bifurcations import NO_THRUST, ORDER_DOES_NOT_GROW, Bifurcations

ONSET_CURVES = ("eq38", "eq42", "vector")


@cache
def _derived_law(law: Law) -> Law:
    """The derived drift, written as the thrust of a single fish."""
    drift = results_of(langevin, law)["drift"]
    thrust = sp.collect(sp.expand(drift / symbols.V), symbols.V)
    plain = {"coupling": symbols.J, "noise": symbols.epsilon, "dim": symbols.d}
    renamed = {symbol: symbols.parameter_symbol(name) for name, symbol in plain.items()}
    return Law(thrust.xreplace({symbols.V: symbols.s, **renamed}), (*law.names, *plain))


def derived_thrust(model: ThrustModel, noise: float) -> Thrust:
    """The closure's drift over V, at the given noise."""
    values = (*model.force.arguments, model.coupling, noise, model.dim)
    return Thrust(_derived_law(model.law), values)


@dataclass(frozen=True)
class ClosureBifurcations(Bifurcations):
    """The closure's states: from the derived drift if it has a closed form, else by quadrature."""

    model: ThrustModel

    def growth(self, speed: Array | float) -> Array:
        if has_closed_drift(self.model):
            return derived_thrust(self.model, self.fish.noise)(speed)
        return super().growth(speed)

    def free_energy(self, speed: Array | float) -> Array:
        if has_closed_drift(self.model):
            return derived_thrust(self.model, self.fish.noise).potential(np.asarray(speed))
        return super().free_energy(speed)


def onset_fraction(curve: str, tau: Array | float, dim: int) -> Array:
    """<V^2> over its plateau, at the scaled time tau, by one of `ONSET_CURVES`."""
    formula = results_of(onset.scaling_solution)[curve]
    values = {symbols.Z_st: 1.0, symbols.d: dim}
    if not isinstance(formula, sp.Integral):
        return np.asarray(evaluate(formula, {**values, symbols.tau: tau}))

    def average(scaled: float) -> float:
        def integrand(log_q: float) -> float:  # in ln q the bend at q^2 tau = 1 is never sharp
            at = {**values, symbols.tau: scaled, symbols.q: np.exp(log_q)}
            return float(np.exp(log_q) * evaluate(formula.function, at))

        return float(quad(integrand, -30, 3, points=[-8, -2, 0], epsabs=0, epsrel=1e-9)[0])

    return np.asarray(np.vectorize(average)(tau))


@cache
def usual_share(dim: int) -> float:
    """The share of its final value at which the mean squared order marks the onset."""
    return float(onset_fraction("vector", 1.0, dim))


def lorentzian(frequency: Array, rate: float, diffusion: float) -> Array:
    """The one-sided spectrum of a variable that relaxes at `rate`."""
    values = {spectra.rate: rate, symbols.epsilon: diffusion, symbols.N: 1}
    return np.asarray(evaluate(spectra.lorentzian(), {symbols.frequency: frequency, **values}))


def lorentzian_curve(rate: float, diffusion: float, other_rate: float) -> Variables:
    """The `lorentzian` about its knee. At a transition it has none, and `other_rate` is used."""
    frequency = (rate or other_rate) / (2 * np.pi) * np.geomspace(1e-2, 1e2, 161)
    power = lorentzian(frequency, rate, diffusion)
    return {"frequency": frequency, "spectrum": ("frequency", power)}


class Closure:
    """The closure's predictions for a model and a school size."""

    def __init__(self, model: ThrustModel, n: int, resolution: float) -> None:
        if model.coupling == 0:
            raise NotApplicableError("it needs alignment, and the coupling is 0")
        self.model, self.n, self.resolution = model, n, resolution
        fish = replace(model.velocity_distribution, gaussian=True, resolution=resolution)
        self.bifurcations = ClosureBifurcations(fish, model)

    def value(self, expression: sp.Expr, extra: dict[sp.Symbol, object] | None = None) -> Array:
        """A derived expression at this model's parameters."""
        model = self.model
        shared = {symbols.J: model.coupling, symbols.epsilon: model.noise}
        values = {**shared, symbols.d: model.dim, symbols.N: self.n, **model.force.values}
        return np.asarray(evaluate(expression, {**values, **(extra or {})}))

    @cached_property
    def diffusion(self) -> float:
        """The strength of the noise on V."""
        return float(self.value(results_of(langevin, self.model.law)["diffusion"]))

    def _at_speed(self, name: str) -> float:
        speed = np.float64(max(self.bifurcations.speed, 1e-100))
        with np.errstate(all="ignore"):
            return float(self.value(results_of(centroid, self.model.law)[name], {symbols.V: speed}))

    def damping(self) -> float:
        """The rate at which a fish's fluctuation decays (eq. 27)."""
        if self.bifurcations.speed == 0 and self.model.force.formula.is_singular:
            raise NotApplicableError("it linearises the thrust, which is infinite at rest")
        damping = self._at_speed("damping")
        if not damping > 1e-9 * self.model.coupling:  # J may cancel the thrust, but for rounding
            raise NotApplicableError("J is too small to damp a fish's departure from V")
        return damping

    def velocity_variance(self) -> float:
        """The mean of |v - V|^2, at which the damping balances the noise (eq. 29)."""
        self.damping()
        return self._at_speed("velocity_variance")

    def relaxation_rate(self) -> float:
        """The relaxation rate of a component of V in disorder, or of the speed in order."""
        if self.model.force.is_zero:
            raise NotApplicableError(NO_THRUST)
        speed = self.bifurcations.speed
        if speed == 0:
            return abs(self.bifurcations.rest_growth)
        restoring = results_of(spectra.spectra, self.model.law).get("restoring")
        if restoring is not None:
            return float(self.value(restoring, {symbols.V: speed}))
        return float(
            -np.diff(self.bifurcations.growth(speed * np.array([0.9999, 1.0001])))[0] / 2e-4
        )

    def growth_rate(self) -> float:
        """The rate at which V grows out of the disordered state."""
        if self.bifurcations.rest_growth <= 0:
            raise NotApplicableError(ORDER_DOES_NOT_GROW)
        return self.bifurcations.rest_growth

    def plateau(self) -> float:
        """The squared speed that a school reaches from disorder (eq. 40)."""
        self.growth_rate()
        return self.bifurcations.stable[0].speed ** 2

    def _scaling(self, name: str, time: Array | float = 0.0) -> Array:
        values: dict[sp.Symbol, object] = {
            symbols.growth: self.growth_rate(),
            symbols.Z_st: self.plateau(),
            symbols.Z0: 0.0,
            symbols.t: time,
        }
        return self.value(results_of(onset.scaling_solution)[name], values)

    def onset_time(self) -> float:
        """The time at which exponential growth from V = 0 would reach the plateau (eq. 41)."""
        time = float(self._scaling("onset_time"))
        if time <= 0:
            raise NotApplicableError("the noise on V exceeds the order, so there is no delay")
        return time

    def onset_curve(self, curve: str, time: Array) -> Array:
        """<V^2> from V = 0: one of `ONSET_CURVES`, or "eq37" for the moment equation."""
        if curve != "eq37":
            return self.plateau() * onset_fraction(
                curve, self._scaling("tau", time), self.model.dim
            )
        # The moment equation is linear in the drift, so it is derived once for a drift g V.
        change = onset.moment_equation(symbols.growth * symbols.V)

        def slope(_: float, z: Array) -> Array:
            growth = self.bifurcations.growth(np.sqrt(np.abs(z)))
            return self.value(change, {symbols.growth: growth, onset.Z: z})

        accuracy = 1e-8 / self.resolution**4
        tiny = 1e-9 * self.diffusion / self.growth_rate()
        return np.asarray(
            solve_ivp(slope, (0, time[-1]), [0.0], t_eval=time, rtol=accuracy, atol=tiny).y[0]
        )

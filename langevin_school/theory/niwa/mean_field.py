"""The exact solution for infinitely many fish, and its linear dynamics about disorder.

The stationary solution is that of Barbaro, Cañizo, Carrillo and Degond (2016) and Li (2019).
One fish obeys a Fokker-Planck equation whose drift holds the mean of its own solution (a
McKean-Vlasov equation). The step `growth` of the derivation linearises it about disorder, and its
results are evaluated here.
"""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy as sp

from langevin_school.core.errors import NotApplicableError
from langevin_school.equations import symbols
from langevin_school.equations.code import evaluate
from langevin_school.models.niwa.model import Niwa
from langevin_school.models.niwa.thrust_model import ThrustModel
from langevin_school.models.niwa.velocity_distribution import VelocityDistribution
from langevin_school.symbolic.derivation_cache import results_of
from langevin_school.symbolic.steps import growth
from langevin_school.theory.bifurcations import ORDER_DOES_NOT_GROW, Bifurcations, root
from langevin_school.theory.niwa import onset
from langevin_school.theory.solver.chain import Chain

_SHELLS = 4000
_SPEEDS = 60  # how many speeds the mean force is taken at, for the onset time
# The limit on lag * growth rate / reorientation rate. Simulated onsets agree to 8% below half of
# it, and are 10% sooner at 3 times it.
_MOST_LAG = 4.0
_SLOWEST = 1e-52  # as a share of the rate of diffusion; much slower, the onset time overflows


def shells_at_rest(fish: VelocityDistribution) -> Chain:
    """The chain for a component of one fish's velocity in a disordered school."""
    speeds = fish.at(0.0)
    top = speeds.speed[speeds.weight > 1e-18][-1]
    nodes = np.linspace(0, top, 2 * round(_SHELLS * fish.resolution))[1::2]
    return Chain.radial(nodes, fish.energy, fish.noise, fish.dim).of_component(fish.dim)


def require_identical_fish(model: ThrustModel) -> Niwa:
    """Return the model if it has a mean-field theory, or raise `NotApplicableError`."""
    if not isinstance(model, Niwa):
        raise NotApplicableError("it solves the N-body model, not the reduced equation")
    if not model.is_uniform:
        raise NotApplicableError("it needs identical fish that all align equally")
    if model.force.is_zero and model.coupling == 0:
        raise NotApplicableError("with neither thrust nor alignment nothing is stationary")
    return model


class MeanField:
    """The exact predictions as N grows, for a model with no grouping force."""

    def __init__(self, model: Niwa, resolution: float) -> None:
        self.fish = replace(model.velocity_distribution, resolution=resolution)
        self.bifurcations = Bifurcations(self.fish)

    def velocity_variance(self) -> float:
        speed = self.bifurcations.speed
        speeds = self.fish.at(speed)
        return float(
            speeds.mean(
                (speeds.speed - speed) ** 2 + 2 * speed * speeds.speed * (1 - speeds.cosine)
            )
        )

    @cached_property
    def _shells(self) -> Chain:
        return shells_at_rest(self.fish)

    @cached_property
    def _reorientation(self) -> float:
        """The rate at which one fish turns round."""
        with suppress(NotApplicableError):
            rate = self._shells.slowest_rate()
            if rate > _SLOWEST * self.fish.noise / self._shells.x[-1] ** 2:
                return rate
        raise NotApplicableError("a fish turns round too rarely for this to be told from zero")

    def _transform(self, rate: float) -> float:
        """The Laplace transform of the stationary autocovariance of a component of a velocity."""
        speed = self._shells.x
        response = self._shells.resolvent(rate).of_functions(speed)
        return self._shells.mean(speed * response) / self.fish.dim

    def _derived(self, name: str, values: dict[sp.Symbol, float]) -> float:
        fish = self.fish
        shared = {symbols.J: fish.coupling, symbols.epsilon: fish.noise, symbols.d: fish.dim}
        return float(evaluate(results_of(growth.exact_growth)[name], shared | values))

    @cached_property
    def _rate(self) -> float:
        """The leading eigenvalue about the disordered state: positive if order grows."""
        fish, transform = self.fish, self._transform
        reorientation = self._reorientation
        if fish.coupling == 0:
            return -reorientation
        drive = self.bifurcations.rest_growth * fish.noise / fish.coupling  # <T s^2> / d
        if drive == 0:
            return 0.0

        def excess(rate: float) -> float:
            values = {symbols.growth: rate, growth.transform: transform(rate), growth.work: drive}
            return self._derived("condition", values)

        if drive < 0:
            pole = -reorientation * (1 - 1e-6)
            return root(excess, pole, 0.0) if excess(pole) < 0 else pole
        high = drive / (fish.coupling * transform(0.0))
        for _ in range(80):
            if excess(high) > 0:
                return root(excess, 0.0, high)
            high *= 2
        raise NotApplicableError("the noise is too weak for the growth rate to be resolved")

    def growth_rate(self) -> float:
        """The rate at which V grows out of the disordered state."""
        if self._rate <= 0:
            raise NotApplicableError(ORDER_DOES_NOT_GROW)
        return self._rate

    def relaxation_rate(self) -> float:
        """The relaxation rate of a component of V in the disordered state."""
        if self.bifurcations.speed > 0:
            raise NotApplicableError("it is worked out for the disordered state only")
        return abs(self._rate)

    def _seed(self, n: int) -> float:
        """The factor of exp(2 g t) in <V^2>, from a start at V = 0."""
        rate, shells = self.growth_rate(), self._shells
        slower, here, faster = (self._transform(k * rate) for k in (0.999, 1, 1.001))
        values = {
            symbols.N: float(n),
            symbols.growth: rate,
            growth.variance: shells.mean(shells.x**2) / self.fish.dim,
            growth.transform: here,
            growth.transform_slope: (faster - slower) / (0.002 * rate),
        }
        return self._derived("seed", values)

    def onset_time(self, n: int) -> float:
        """The onset time, from the exact linear growth and then the mean force at each speed."""
        rate, plateau = self.growth_rate(), self.bifurcations.stable[0].speed
        # Fish that align with m have the mean velocity m times this gain.
        fields = onset.speeds_up_to(plateau, round(_SPEEDS * self.fish.resolution))
        growths = self.fish.growth(fields)
        gains = 1 + growths / self.fish.coupling
        rates = growths / gains
        # Fish that must turn round to follow V lag behind it, by more at rest than in order.
        lag, reorientation = rates[0] / rate - 1, self._reorientation
        if lag * rate > _MOST_LAG * reorientation:
            raise NotApplicableError(onset.TOO_FAST)
        rates *= rate / rates[0]
        return onset.onset_time(fields * gains, rates, plateau, self._seed(n), self.fish.dim)

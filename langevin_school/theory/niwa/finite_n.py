"""The exact moments of a school of N fish.

Add to V a Gaussian of variance noise / (N J) per component, and call the sum m. Given m the fish
are independent, each with the `VelocityDistribution` at m (the Hubbard-Stratonovich
transformation). Every moment is then a mean over m of one fish's moments. They are summed as such,
not taken as differences of the moments of m, which would cancel when the coupling is weak.
"""

from typing import NamedTuple

import numpy as np

from langevin_school.equations import symbols
from langevin_school.equations.code import evaluate
from langevin_school.symbolic.steps import finite_n as derived
from langevin_school.theory.bifurcations import Bifurcations
from langevin_school.theory.niwa.stationary import StationaryDistribution


class Moments(NamedTuple):
    """Stationary means of |V|^2, |V|^4 and the velocity variance."""

    second: float
    fourth: float
    variance: float

    @property
    def ratio(self) -> float:
        return self.fourth / self.second**2


def finite_n(bifurcations: Bifurcations, n: int) -> Moments:
    """The moments for the model whose exact mean field is `bifurcations`."""
    fish = bifurcations.fish
    fields, weight = np.zeros(1), np.ones(1)
    if fish.coupling:
        field_distribution = StationaryDistribution(bifurcations, n)
        fields, weight = field_distribution.speed, field_distribution.weight
    speeds = fish.at(fields)
    s = speeds.speed
    # u = v - <v> has the component u1 along m.
    mean = speeds.mean(s * speeds.cosine)
    mu = mean[:, None]
    along, along_sq = s * speeds.cosine, s**2 * speeds.cosine_sq
    u1_sq = speeds.mean(along_sq - 2 * mu * along + mu**2)
    u_sq = speeds.mean(s**2 - 2 * mu * along + mu**2)
    u1_u_sq = speeds.mean((along - mu) * (s**2 + mu**2) - 2 * mu * (along_sq - mu * along))
    u_4th = speeds.mean(
        (s**2 + mu**2) ** 2 - 4 * mu * along * (s**2 + mu**2) + 4 * mu**2 * along_sq
    )
    covariance_sq = u1_sq**2 + (u_sq - u1_sq) ** 2 / max(fish.dim - 1, 1)
    values = {
        symbols.N: float(n),
        derived.mu: mean,
        derived.u1_sq: u1_sq,
        derived.u_sq: u_sq,
        derived.u1_u_sq: u1_u_sq,
        derived.u_4th: u_4th,
        derived.covariance_sq: covariance_sq,
    }
    names = ("group_speed_sq", "group_speed_4th", "velocity_variance")
    return Moments(*(float(weight @ evaluate(derived.finite_n()[key], values)) for key in names))

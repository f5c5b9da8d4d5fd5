"""The exact stationary distribution of the polarization p of N fish.

The headings have the weight exp(N K p^2 / 2), where K is J speed^2 / noise. That is the mean of
exp(h . sum of e) over a Gaussian field h of variance K/N per component (the Hubbard-Stratonovich
transformation), and given h the fish are independent. Where K is negative, h is imaginary.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ive, j0, j1, kve, spherical_jn

from langevin_school.core import quadrature
from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.theory.fixed_speed import one_fish

_TAIL = 10.0  # standard deviations, beyond which a Gaussian is negligible
_NARROW = 1e-4  # a relative variance of p^2 so small that its first order is enough
_FEWEST_FOR_A_DENSITY = 12  # that of fewer fish has kinks, and its integral converges too slowly


class _Fields(NamedTuple):
    """A quadrature rule over the length of h, and what one fish does at each of its nodes."""

    weight: Array
    mean_sq: Array  # the square of the mean of e
    across: Array  # the mean square of a component of e across the field
    log_partition: float  # ln of the mean of exp(N K p^2 / 2) over random headings


def _log_gaussian_norm(variance: float, dim: int) -> float:
    """ln of the integral of h^(d - 1) exp(-h^2 / (2 variance)) over h > 0."""
    return dim / 2 * math.log(2 * variance) + math.lgamma(dim / 2) - math.log(2)


def _scaled_bessel_k(order: float, z: Any) -> Any:
    """K(z) exp(z). SciPy gives up beyond 1e9, where the leading term is exact enough."""
    return np.where(np.abs(z) < 1e8, kve(order, z), np.sqrt(np.pi / (2 * z)))


@dataclass(frozen=True)
class Polarization:
    """The distribution of the polarization of `n` fish in `dim` dimensions, at `strength` K."""

    strength: float
    n: int
    dim: int
    resolution: float = 1.0

    def _real_fields(self, strength: float) -> _Fields:
        n, dim, variance = self.n, self.dim, strength / self.n

        def log_weight(field: Array) -> Array:
            shell = (dim - 1) * np.log(np.maximum(field, 1e-300))
            return shell - field**2 / (2 * variance) + n * one_fish.log_norm(field, dim)

        # The fish cannot sustain a field of over K, so beyond K only the Gaussian's tail is left.
        edges = np.array(
            [0, one_fish.self_consistent_field(strength, dim), strength + _TAIL * variance**0.5]
        )
        field, weight, log_total = quadrature.rule(
            log_weight, edges[:-1], edges[1:], self.resolution
        )
        across = one_fish.response(field, dim)
        log_partition = float(log_total) - _log_gaussian_norm(variance, dim)
        return _Fields(weight, (field * across) ** 2, across, log_partition)

    def _imaginary_fields(self, strength: float) -> _Fields:
        """The rule for K < 0, with some negative weights, as M(i y) is J_0(y) or sin(y)/y."""
        n, dim, variance = self.n, self.dim, -strength / self.n
        top = _TAIL * variance**0.5
        # |M| is at most y^((1 - d)/2), and up to its first zero at most exp(-y^2 / (2 d)).
        if (decay := n * (dim - 1) / 2 - dim) > 0:
            top = min(top, math.exp(_TAIL**2 / 2 / decay))
        if top < 2:
            top = min(top, _TAIL * math.sqrt(dim / n))
        panels = round(self.resolution * max(16, top))
        if panels > 10**5:
            raise NotApplicableError("the alignment is too strongly negative for its quadrature")
        nodes, widths = quadrature.unit_rule(panels)
        y = top * nodes
        norm, slope = (j0(y), j1(y)) if dim == 2 else (spherical_jn(0, y), spherical_jn(1, y))
        weight = top * widths * y ** (dim - 1) * np.exp(-(y**2) / (2 * variance)) * norm**n
        log_partition = math.log(weight.sum()) - _log_gaussian_norm(variance, dim)
        mean = slope / norm  # times i
        return _Fields(weight / weight.sum(), -(mean**2), mean / y, log_partition)

    def _fields_at(self, strength: float) -> _Fields:
        if strength == 0:
            return _Fields(np.ones(1), np.zeros(1), np.full(1, 1 / self.dim), 0.0)
        return self._real_fields(strength) if strength > 0 else self._imaginary_fields(strength)

    @cached_property
    def _fields(self) -> _Fields:
        return self._fields_at(self.strength)

    @cached_property
    def second(self) -> float:
        """<p^2>."""
        return 1 / self.n + (1 - 1 / self.n) * float(self._fields.weight @ self._fields.mean_sq)

    @cached_property
    def fourth(self) -> float:
        """<p^4>. Since N^2 p^2 is N plus a sum over pairs, it needs that sum's mean square."""
        n, (weight, mean_sq, across, _) = float(self.n), self._fields
        along = 1 - (self.dim - 1) * across
        # Two pairs of fish have none, one or both of their fish in common.
        apart = (n - 2) * (n - 3) * mean_sq**2
        linked = 4 * (n - 2) * mean_sq * along
        same = 2 * (along**2 + (self.dim - 1) * across**2)
        pairs_sq = n * (n - 1) * (apart + linked + same)
        return float(weight @ (n**2 + 2 * n**2 * (n - 1) * mean_sq + pairs_sq)) / n**4

    @property
    def ratio(self) -> float:
        return self.fourth / self.second**2

    @cached_property
    def mean(self) -> float:
        """<p>, from p = integral of (1 - exp(-t p^2)) t^(-3/2) dt / (2 sqrt(pi)) over t > 0.

        The mean of exp(-t p^2) is a ratio of partition functions, at K - 2t/N and at K. The same
        integral for a sharp p is taken away, and what is left falls exponentially both ways in
        ln t, which suits the trapezoidal rule.
        """
        if self.ratio - 1 < _NARROW:
            return math.sqrt(self.second) * (1 - (self.ratio - 1) / 8)
        spacing = 0.5 / self.resolution
        scaled = np.exp(np.arange(-7, 10 + spacing / 2, spacing))  # t <p^2>
        lowered = self.strength - 2 * scaled / (self.second * self.n)
        logs = np.array([self._fields_at(float(each)).log_partition for each in lowered])
        terms = (np.exp(logs - self._fields.log_partition) - np.exp(-scaled)) / np.sqrt(scaled)
        # Beyond the ends the terms fall as t^(3/2), and for two fish in the plane as slowly as 1/t.
        beyond = terms[0] / math.expm1(1.5 * spacing) + terms[-1] / math.expm1(spacing)
        deficit = spacing * float(terms.sum() + beyond) / (2 * math.sqrt(math.pi))
        return math.sqrt(self.second) * (1 - deficit)

    def _log_free_density(self, p: float) -> float:
        """The log density of p for random headings: Kluyver's integral, through its saddle."""
        n, dim, order, length = self.n, self.dim, self.dim / 2 - 1, self.n * p
        saddle = max(one_fish.field_for(p, dim), math.sqrt(dim / n))
        width = math.hypot(saddle, dim) / math.sqrt(n)
        nodes, weights = quadrature.unit_rule(round(24 * self.resolution))
        z = saddle + 1j * 3 * _TAIL * width * nodes
        # Both Bessel functions are scaled by their exponentials, which are put back in the sum.
        log_norm = np.log(math.gamma(dim / 2) * ive(order, z) * (z / 2) ** -order) + saddle
        logs = (
            n * log_norm - z * length + np.log(z ** (dim / 2) * _scaled_bessel_k(order, z * length))
        )
        peak = float(logs[0].real)
        integral = 3 * _TAIL * width * float(weights @ np.exp(logs - peak).real)
        if integral <= 0:  # so far out in a tail that only rounding is left
            return -math.inf
        factor = n * length ** (dim / 2) * 2 ** (2 - dim / 2) / (math.pi * math.gamma(dim / 2))
        return peak + math.log(factor * integral)

    def density(self, values: Array) -> Array:
        """The probability density of p at these values."""
        if self.n < _FEWEST_FOR_A_DENSITY:
            raise NotApplicableError(f"it is worked out for {_FEWEST_FOR_A_DENSITY} fish or more")
        inside = (values > 0) & (values < 1 - 1e-7)
        logs = np.full(len(values), -np.inf)
        logs[inside] = [self._log_free_density(p) for p in values[inside]]
        return np.exp(logs + self.n * self.strength * values**2 / 2 - self._fields.log_partition)

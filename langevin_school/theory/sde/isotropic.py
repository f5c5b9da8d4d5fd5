"""Equations that are the same in every direction, such as Niwa's eq. 31.

If dy = g(|y|) y dt + sqrt(2 D) dW in d variables, with D a constant, then the length r = |y| obeys
dr = [g(r) r + (d - 1) D/r] dt + sqrt(2 D) dW, which is an equation in one variable.
"""

import math
from collections.abc import Sequence

import numpy as np
import sympy as sp

from langevin_school.core.arrays import Array
from langevin_school.equations.phase_space.analysis import PhaseSpace
from langevin_school.equations.phase_space.coefficients import Coefficients
from langevin_school.equations.phase_space.domain import End
from langevin_school.equations.sde_text import Equations, symbol
from langevin_school.theory.solver.line import Line
from langevin_school.theory.solver.modes import LinearEquation, modes_of

_PROBES = 200


def is_isotropic(space: PhaseSpace) -> bool:
    """Whether the equation is isotropic, as tested at states of many sizes and directions."""
    coefficients, dim = space.coefficients, space.dim
    variables = coefficients.equations.variables
    if any(end.kind != "open" for ends in space.ranges for end in ends):
        return False
    if any(entry.has(*variables) for row in coefficients.equations.noise for entry in row):
        return False
    diffusion = coefficients.diffusion(np.zeros(dim))
    if np.abs(diffusion - diffusion[0, 0] * np.eye(dim)).max() >= 1e-12 * diffusion[0, 0]:
        return False
    lengths = np.geomspace(1e-10, 1e10, _PROBES)
    directions = np.random.default_rng(0).normal(size=(dim, _PROBES))
    directions /= np.linalg.norm(directions, axis=0)
    outwards = coefficients.drift(np.outer(np.eye(dim)[0], lengths))[0]
    with np.errstate(all="ignore"):
        gaps = np.abs(coefficients.drift(lengths * directions) - outwards * directions)
        return bool((gaps <= 1e-9 * np.abs(outwards)).all())


class Isotropic:
    """The solver of an isotropic equation, through `length`, the radial equation of |y|."""

    def __init__(self, space: PhaseSpace, resolution: float, marks: Sequence[float] = ()) -> None:
        self._resolution = resolution
        equations, self.dim = space.coefficients.equations, space.dim
        r, amplitude = symbol("length"), sp.sqrt(2 * equations.diffusion[0, 0])
        while r in space.coefficients.values:
            r = symbol(f"{r}_")
        on_an_axis = dict.fromkeys(equations.variables, sp.S.Zero) | {equations.variables[0]: r}
        drift = equations.drift[0].xreplace(on_an_axis) + (self.dim - 1) * amplitude**2 / (2 * r)
        radial = Equations((r,), (drift,), ((amplitude,),), ("dW",))
        coefficients = Coefficients(radial, space.coefficients.values)
        start = next(iter(coefficients.zeros(drift, 0, 1e-20, math.inf)), 1.0)
        self.length = Line(
            coefficients, (End(0.0, "wall"), End(math.inf, "open")), start, resolution, marks
        )

    def moment(self, axis: int, power: int) -> float:
        """The first or the second moment of a component."""
        of_length = self.length.moment(power)
        return 0.0 if power == 1 else of_length / self.dim

    def linear_form(self) -> tuple[LinearEquation, Array, Array]:
        """A linear equation with a component's correlations, that component, and a force on it."""
        chain = self.length.generator.of_component(self.dim)
        r, shift = chain.x[:, None], chain.slow_shift
        modes = modes_of(r, chain.masses, chain.near_zero.of_functions, shift, self._resolution)
        divergence = chain.slope(modes.basis, 0) + (self.dim - 1) * modes.basis / r
        root = math.sqrt(self.dim)  # a direction's cosine has the mean square 1/dim
        return modes.equation, modes.coordinates[0] / root, chain.masses @ divergence / root

    def slowest_rate(self, rare: float = 0.0) -> float:
        """The slowest relaxation rate: that of the length or, as is usual, of the direction."""
        return min(self.length.slowest_rate(dim, rare) for dim in (0, self.dim))

"""Averages over Boltzmann's law, for particles of unit mass and friction at unit temperature.

The averages are exact. The correlation times of positions are estimates from above: that of the
overdamped motion, plus the time in which friction and noise change the energy.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import exprel

from .diffusion import EDGES, Array, Diffusion, Function, midpoints
from .truth import Truth

Box = float | tuple[float, float]  # a side, or the two of an oblong


def speed_sq(dim: int, n: int) -> Truth:
    """The mean squared speed of n particles."""
    return Truth(dim, dim, 2 * dim / n, 0.5)


def _shells(r: Array, dim: int, box: Box | None) -> Array:
    """The measure of the points at the distance r, up to a factor."""
    if box is None or dim == 1:
        return r ** (dim - 1)
    outside = [np.arccos(np.minimum(side / (2 * r), 1)) for side in np.broadcast_to(box, 2)]
    return r * (math.pi / 2 - sum(outside))  # the arcs within the box


def distance(
    energy: Function,
    dim: int,
    power: int,
    *,
    farthest: float,
    box: Box | None = None,
    diffusivity: float = 1.0,
    binding: float = 0.0,
) -> Truth:
    """The average of a power of the distance from a centre. `binding` is the depth of any well."""
    edges = np.linspace(0, farthest, EDGES)
    r = midpoints(edges)
    law = Diffusion(edges, np.log(_shells(r, dim, box)) - energy(r), diffusivity)
    overdamped = law.truth(power)
    time = overdamped.correlation_time + float(exprel(binding))
    return replace(overdamped, correlation_time=time)


def pair_in_box(energy: Function, dim: int, box: Box, binding: float = 0.0) -> Truth:
    """The mean distance between two particles in a periodic box of one or two dimensions."""
    corner = math.hypot(*np.broadcast_to(box, dim)) / 2
    return distance(energy, dim, 1, farthest=corner, box=box, diffusivity=2, binding=binding)


def size_sq(parts: list[Truth], n: int) -> Truth:
    """The mean squared distance of n independent particles from their centre.

    `parts` are the independent terms of one particle's squared distance from its mean position.
    """
    value = (1 - 1 / n) * sum(part.value for part in parts)
    variance = sum(part.variance for part in parts) / n
    return Truth(value, value, variance, max(part.correlation_time for part in parts))


def harmonic_trap(stiffness: float, dim: int) -> Truth:
    """The mean squared distance from the bottom of a harmonic trap."""
    value = dim / stiffness
    return Truth(value, value, 2 * dim / stiffness**2, (1 + 1 / stiffness) / 2)

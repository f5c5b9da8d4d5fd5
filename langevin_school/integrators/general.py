"""The general layout of a school's kernel: a few passes over the fish, for any terms."""

import numpy as np

from langevin_school.integrators.euler import EulerWriter
from langevin_school.integrators.scheme import KernelStepper, Stepper
from langevin_school.integrators.splitting import SplittingWriter
from langevin_school.kernels import cells, nearest
from langevin_school.kernels.noise import Stream
from langevin_school.models.base import State
from langevin_school.models.equation import Equation


def first_colour(equation: Equation, stream: Stream) -> np.ndarray:
    """Coloured noise as it is in the stationary state, on (axis, fish); empty if it is white."""
    if not equation.noise.time:
        return np.empty((equation.dim, 0))
    (random,) = stream.for_start().spawn(1)  # the start itself has used the parent
    return random.standard_normal((equation.dim, equation.n)) / np.sqrt(2 * equation.noise.time)


class GeneralKernel:
    """The kernel of one equation and method, from which any number of replicas are started."""

    def __init__(self, equation: Equation, method: str) -> None:
        self.equation = equation
        self.writer = (EulerWriter if method == "euler" else SplittingWriter)(equation)
        self.advance = self.writer.code.load().advance

    def stepper(self, state: State, dt: float, stream: Stream) -> Stepper:
        equation, writer = self.equation, self.writer
        dim, n, around = equation.dim, equation.n, equation.local
        x, v = equation.arena.flown(*state, dt / 2) if writer.is_ahead else state
        moving = [
            np.ascontiguousarray(x),
            np.ascontiguousarray(v),
            x.mean(axis=1),
            first_colour(equation, stream),
        ]
        found = nearest.nearest_for(n, around.nearest) if around and around.nearest else None
        fixed = (
            writer.code.numbers,
            dt,
            *moving,
            equation.thrust.table(n) if equation.thrust else np.empty(0),
            np.empty((4, dim, n)),  # pages that the kernel never touches cost no memory
            cells.space_for(dim, dim, n) if around else None,
            found,
        )
        if found:  # the learnt width of the cells sets the order in which neighbours are met
            moving.append(found.width)
        return KernelStepper(self.advance, fixed, moving, writer.draws * n, stream)

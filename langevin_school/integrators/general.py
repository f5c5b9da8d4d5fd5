"""The general layout of a school's kernel: a few passes over the fish, for any terms."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.integrators.euler import EulerWriter
from langevin_school.integrators.scheme import Clock, ClockedKernelStepper, Stepper
from langevin_school.integrators.splitting import SplittingWriter
from langevin_school.kernels import cells, nearest, verlet
from langevin_school.kernels.lanes import aligned
from langevin_school.kernels.noise import Stream
from langevin_school.kernels.packs import packed, side_by_side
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

    def _neighbours(self) -> tuple[Any, Any, list[Array]]:
        """Room for the cells, for the list of neighbours, and what of that a snapshot needs."""
        equation, around = self.equation, self.equation.local
        if not (around and self.writer.searches):
            return None, None, []
        cell_list = cells.cell_list_for(equation.dim, equation.dim, equation.n)
        # A list's history sets the order in which neighbours are met, and so the last digits.
        if around.nearest:
            found = nearest.nearest_for(equation.n, around.nearest)
            return cell_list, found, [found.width]
        lists = verlet.lists_for(equation.dim, equation.n)
        return cell_list, lists, [lists.listed_at, lists.clock]

    def stepper(
        self, states: Sequence[State], dt: float, stream: Stream, clock: Clock, width: int = 1
    ) -> Stepper:
        equation, writer = self.equation, self.writer
        own = []  # each replica's positions, velocities, centre, coloured noise and crossings
        for lane, state in enumerate(states):
            x, v = equation.space.drift_positions(*state, dt / 2) if writer.is_ahead else state
            colour = first_colour(equation, replace(stream, replica=stream.replica + lane))
            images = np.empty((equation.dim, 0))
            if period := equation.space.period:
                images = np.rint((state.x + writer.is_ahead * dt / 2 * state.v - x) / period)
            own.append((x, v, x.mean(axis=1), colour, images))
        moving = [side_by_side(arrays, width) for arrays in zip(*own, strict=True)]
        cell_list, found, history = self._neighbours()
        fixed = (
            writer.code.numbers,
            *moving,
            equation.thrust.table(equation.n) if equation.thrust else np.empty(0),
            # Pages that the kernel never touches cost no memory.
            packed(aligned(4, equation.dim, equation.n, width)),
            cell_list,
            found,
        )
        draws = writer.draws * equation.n
        kernel = self.advance, fixed, moving + history, draws, stream
        return ClockedKernelStepper(dt, clock, *kernel, width=width)

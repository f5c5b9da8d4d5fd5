"""The start and the threshold of a first passage, as given by the user or by default."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError, NotApplicableError
from langevin_school.core.state import State
from langevin_school.equations.phase_space.analysis import PhaseSpace
from langevin_school.theory.family import Place
from langevin_school.theory.solver.axis import Axis, Interval
from langevin_school.theory.solver.grid import Grid


class Passage(NamedTuple):
    """A first passage: from `start` until the variable with the index `axis` equals a level.

    There is one level, or else one below the start and then one above it.
    """

    space: PhaseSpace
    start: Array
    axis: int
    levels: tuple[float, ...]

    @property
    def exits(self) -> dict[int, float]:
        """The levels by their side, which is 0 below the start and 1 above it."""
        return {int(level > self.start[self.axis]): level for level in self.levels}

    @property
    def state(self) -> State:
        """The start, as a state from which to run."""
        return self.space.state_at(self.start)

    def ending(self, axes: Sequence[Axis]) -> tuple[list[Axis], list[tuple[int, int]]]:
        """The axes with one of them ending at the levels, and each such end as (axis, side)."""
        k, axis, name = self.axis, axes[self.axis], self.space.variables[self.axis]
        if not isinstance(axis, Interval):
            raise NotApplicableError(f"{name} takes only some values, so it passes no threshold")
        for side, level in self.exits.items():
            low, high = (end.place for end in axis.ends)
            if not (np.isfinite(axis.place(level)) and low <= level <= high):
                raise NotApplicableError(f"{name} never gets as far as {level:g}")
            axis = axis.ending_at(side, axis.place(level))
        return [*axes[:k], axis, *axes[k + 1 :]], [(k, side) for side in self.exits]

    def masses_on(self, grid: Grid) -> Array:
        """The masses with which the runs start."""
        return grid.deposit(self.start[:, None], np.ones(1))

    def describe(self) -> str:
        goal = " or ".join(f"{level + 0:.6g}" for level in self.levels)
        origin = self.space.coefficients.describe(self.start)
        return f"from {origin} to {self.space.variables[self.axis]} = {goal}"


def _over_the_barrier(space: PhaseSpace, start: Array) -> Passage | None:
    """The passage to the nearest unstable fixed point between the start and a stable one."""
    wells = [each.state for each in space.fixed_points if each.stable]
    found = []
    for barrier in (each.state for each in space.fixed_points if not each.stable):
        for well in wells:
            between = np.flatnonzero((barrier - start) * (well - barrier) > 0)
            if len(between) and len(wells) > 1:
                found.append(Passage(space, start, int(between[0]), (float(barrier[between[0]]),)))
    return min(found, key=lambda each: abs(each.levels[0] - start[each.axis]), default=None)


def _flattened(threshold: Any) -> Iterator[Any]:
    """Each value of a threshold, in a form that `PhaseSpace.named_values` reads."""
    if isinstance(threshold, np.ndarray):
        threshold = threshold.tolist()
    if isinstance(threshold, str):
        yield from filter(None, map(str.strip, re.split("[;,]", threshold)))
    elif isinstance(threshold, Mapping):
        for name, values in threshold.items():
            yield from ({name: value} for value in _flattened(values))
    elif isinstance(threshold, list | tuple):
        for each in threshold:
            yield from _flattened(each)
    else:
        yield threshold


def chosen_passage(
    space: PhaseSpace, start: Place | None = None, threshold: Place | None = None
) -> Passage | None:
    """The user's passage; by default the one from the default start over the nearest barrier."""
    origin = space.values_at(start)
    if threshold is None:
        passage = _over_the_barrier(space, origin)
        if passage is None and start is not None:
            raise InputError("there is no barrier to pass from this start: give a threshold too")
        return passage
    named = (space.named_values("threshold", each) for each in _flattened(threshold))
    pairs = sorted(pair for each in named for pair in each.items())
    if len({axis for axis, _ in pairs}) != 1 or len(pairs) > 2:
        raise InputError("the threshold must be one value of one variable, or two of the same one")
    axis, levels = pairs[0][0], tuple(level for _, level in pairs)
    if (begin := origin[axis]) in levels:
        raise InputError(f"the threshold is where the run starts, at {begin:g}: give another start")
    if len(levels) == 2 and not levels[0] < begin < levels[1]:
        raise InputError(
            f"the run starts at {space.variables[axis]} = {begin:g}, which is not between the "
            f"thresholds {levels[0]:g} and {levels[1]:g}: give a start that is"
        )
    return Passage(space, origin, axis, levels)

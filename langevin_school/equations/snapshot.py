"""The terms of a `System` in NumPy: their values for particles in a given state."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from langevin_school.core.arrays import Array
from langevin_school.core.space import Space
from langevin_school.core.state import State
from langevin_school.equations.code import function_of
from langevin_school.equations.sde_text import TIME
from langevin_school.equations.terms import (
    DISTANCE,
    OFFSET,
    SPEED,
    TINY,
    Mean,
    Neighbourhood,
    Sum,
    Term,
    Vector,
    components,
    own,
    parts_of,
)
from langevin_school.kernels.neighbours import Neighbours

Lookup = Callable[[sp.Symbol], Any]


@dataclass(frozen=True)
class ForcePairs:
    """Each particle with each other that it counts. `offset`, on (axis, pair), points to that."""

    particle: NDArray[np.intp]
    other: NDArray[np.intp]
    offset: Array
    distance: Array
    count: Array | float  # how many particles each other stands for: 1, unless some are missing
    known: dict[sp.Symbol, Array] = field(default_factory=dict)  # symbols' values, on (pair)


def _in_numpy(formulas: Sequence[sp.Expr]) -> Callable[[Lookup], Sequence[Any]]:
    whole = sp.Tuple(*formulas)
    arguments = tuple(sorted(whole.free_symbols, key=str))
    function = function_of(whole, arguments)
    return lambda lookup: function(*map(lookup, arguments))


class _Plan:
    """Formulas as NumPy functions: of what is averaged, of what is summed, and of the rest."""

    def __init__(self, formulas: Vector) -> None:
        means, sums = (
            {each: sp.Symbol(f"_{kind}({k})") for k, each in enumerate(parts_of(formulas, kind))}
            for kind in (Mean, Sum)
        )
        self.means, self.sums = list(means.values()), list(sums.values())
        self.averaged, self.summed = (
            _in_numpy([each.args[0] for each in parts]) if parts else None
            for parts in (means, sums)
        )
        self.outer = _in_numpy([each.xreplace(means | sums) for each in formulas])


_plan_of = lru_cache(maxsize=1024)(_Plan)


@dataclass(frozen=True)
class Snapshot:
    """Particles in one state. Those of several `frames` may lie side by side, each with its time.

    A term learns of the other particles only through `mean` and `find_pairs`. A fit overrides those
    two, since its frames have gaps.
    """

    state: State
    time: float | Array = 0.0
    space: Space = field(default_factory=Space)
    frames: int = 1

    @cached_property
    def size(self) -> int:
        """The number of particles in all the frames."""
        return next(iter(self.state.values())).shape[-1]

    @cached_property
    def speed(self) -> Array:
        return np.asarray(np.sqrt(np.square(self.state.v).sum(axis=0) + TINY))

    @cached_property
    def heading(self) -> Array:
        """The direction of each velocity, which is zero for a particle at rest."""
        return self.state.v / self.speed

    def mean(self, values: Array) -> Array:
        """For each particle, the mean of these values over its frame."""
        n = self.size // self.frames
        return np.asarray(values.reshape(-1, n).sum(axis=1).repeat(n) / n)

    def find_pairs(self, reach: float, nearest: int) -> ForcePairs:
        x = self.state.x.T
        found = Neighbours(x.reshape(self.frames, -1, x.shape[1]), self.space.periods)
        pairs = found.pairs(reach, nearest)
        offset = np.ascontiguousarray(pairs.offset.T)
        distance = np.sqrt(np.square(offset).sum(axis=0) + TINY)
        return ForcePairs(pairs.i, pairs.j, offset, distance, 1.0)

    @cached_property
    def _pairs(self) -> dict[tuple[float, int], ForcePairs]:
        return {}

    @cached_property
    def _rows(self) -> dict[sp.Symbol, Any]:
        rows = {TIME: np.asarray(self.time, float)}
        for name, values in self.state.items():
            if values.ndim > 1:
                rows.update(zip(components(name, len(values)), values, strict=True))
            else:
                rows[components(name)[0]] = values
        return rows

    def _row(self, symbol: sp.Symbol) -> Any:
        return self.speed if symbol is SPEED else self._rows[symbol]

    def _on_pairs(self, pairs: ForcePairs, symbol: sp.Symbol) -> Array:
        if not pairs.known:
            pairs.known.update(
                [(DISTANCE, pairs.distance), *zip(OFFSET, pairs.offset, strict=False)]
            )
        if symbol not in pairs.known:
            row = self._row(own(symbol))
            whose = pairs.particle if own(symbol) == symbol else pairs.other
            pairs.known[symbol] = row.take(whose) if row.size > 1 else row  # all may share one
        return pairs.known[symbol]

    def _sums(self, plan: _Plan, around: Neighbourhood, known: dict[sp.Symbol, Any]) -> list[Array]:
        assert plan.summed
        key = around.reach, around.nearest
        if key not in self._pairs:
            self._pairs[key] = self.find_pairs(*key)
        pairs = self._pairs[key]
        found = plan.summed(lambda k: known[k] if k in known else self._on_pairs(pairs, k))
        count = np.ones(len(pairs.particle)) * pairs.count
        return [np.bincount(pairs.particle, k * count, self.size).astype(float) for k in found]

    def evaluate(self, term: Term) -> Array:
        """A term's formulas on (target, particle). They are NaN where they have no real value."""
        plan, found = _plan_of(term.formulas), np.empty((len(term.formulas), self.size))
        known = dict(term.values)

        def lookup(symbol: sp.Symbol) -> Any:
            return known[symbol] if symbol in known else self._row(symbol)

        with np.errstate(all="ignore"):
            if plan.averaged:
                known.update(zip(plan.means, map(self.mean, plan.averaged(lookup)), strict=True))
            if plan.summed:
                sums = self._sums(plan, term.neighbourhood, known)
                known.update(zip(plan.sums, sums, strict=True))
            for row, values in enumerate(plan.outer(lookup)):
                found[row] = values
        return found

    def acceleration(self, forces: Sequence[Term]) -> Array:
        """The sum of these forces, on (axis, particle)."""
        return sum(map(self.evaluate, forces), np.zeros_like(self.state.v))

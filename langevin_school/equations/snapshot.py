"""The terms of a `System` in NumPy: their values for particles in a given state."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from langevin_school.core.arrays import Array
from langevin_school.core.space import Space
from langevin_school.core.state import POSITION, State
from langevin_school.equations.code import function_of
from langevin_school.equations.operators import (
    DISTANCE,
    OFFSET,
    SPEED,
    TIME,
    TINY,
    Deviate,
    Gamma,
    Mean,
    Normal,
    Operator,
    Other,
    Past,
    Sum,
    Vector,
    components,
    own,
    parts_of,
)
from langevin_school.equations.terms import Neighbourhood, Term
from langevin_school.kernels.neighbours import Neighbours
from langevin_school.kernels.voronoi import voronoi_pairs


@dataclass(frozen=True)
class ForcePairs:
    """Each particle with each other that it counts. `offset`, on (axis, pair), points to that."""

    particle: NDArray[np.intp]
    other: NDArray[np.intp]
    offset: Array
    distance: Array
    count: Array | float  # how many particles each other stands for: 1, unless some are missing
    known: dict[sp.Symbol, Array] = field(default_factory=dict)  # symbols' values, on (pair)

    def part(self, chosen: NDArray[np.intp]) -> "ForcePairs":
        ends = self.particle[chosen], self.other[chosen]
        return ForcePairs(*ends, self.offset[:, chosen], self.distance[chosen], 1.0)


class _Plan:
    """Formulas as one NumPy function of their symbols and of their outermost operators."""

    def __init__(self, formulas: Vector) -> None:
        self.operators = {k: sp.Symbol(f"_part({row})") for row, k in enumerate(parts_of(formulas))}
        self.sums, self.means = (parts_of(formulas, kind) for kind in (Sum, Mean))
        whole = sp.Tuple(*formulas).xreplace(self.operators)
        self.arguments = tuple(sorted(whole.free_symbols, key=str))
        self.function = function_of(whole, self.arguments)


_plan_of = lru_cache(maxsize=1024)(_Plan)


@dataclass(frozen=True)
class Draws:
    """A source of deviates, which gives the same ones again for the same draw."""

    random: np.random.Generator
    drawn: dict[Operator, Array] = field(default_factory=dict)

    def of(self, deviate: Operator, size: int, shape: Array | None) -> Array:
        if deviate not in self.drawn:
            if shape is not None:
                found = np.where(shape > 0, self.random.gamma(np.fmax(shape, 0.0)), np.nan)
            elif isinstance(deviate, Normal):
                found = self.random.standard_normal(size)
            else:
                found = self.random.uniform(2.0**-54, 1.0, size)
            self.drawn[deviate] = found
        return self.drawn[deviate]


@dataclass(frozen=True)
class Snapshot:
    """Particles in one state. Those of several `frames` may lie side by side, each with its time.

    A term learns of the other particles only through `mean` and `find_pairs`. A fit overrides those
    two, since its frames have gaps. With nothing to `recall` it, the past was as the present is.
    """

    state: State
    time: float | Array = 0.0
    space: Space = field(default_factory=Space)
    frames: int = 1
    draws: Draws | None = None
    recall: Callable[[Operator, float], Array] | None = None  # a `Past`, as it is at a time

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

    def at(self, rows: Array) -> Self:
        """The same particles in another state. If none has moved, their neighbours are kept."""
        found = replace(self, state=self.state.from_rows(rows))
        if POSITION not in self.state or np.array_equal(found.state.x, self.state.x):
            found._pairs.update({k: replace(each, known={}) for k, each in self._pairs.items()})
        return found

    def mean(self, values: Array) -> Array:
        """For each particle, the mean of these values over its frame."""
        n = self.size // self.frames
        return np.asarray(values.reshape(-1, n).sum(axis=1).repeat(n) / n)

    def find_pairs(self, around: Neighbourhood) -> ForcePairs:
        x = self.state.x.T if POSITION in self.state else np.zeros((self.size, 1))
        x, box = x.reshape(self.frames, -1, x.shape[1]), self.space.periods
        if around.is_voronoi:
            each = [voronoi_pairs(frame, box, around.reach) for frame in x]
            first = np.repeat(np.arange(0, self.size, x.shape[1]), [len(k[0]) for k in each])
            i, j, offset = map(np.concatenate, zip(*each, strict=True))
            i, j = i + first, j + first
        else:
            pairs = Neighbours(x, box).pairs(around.reach, around.nearest)
            i, j, offset = pairs.i, pairs.j, pairs.offset
        offset = np.ascontiguousarray(offset.T)
        return ForcePairs(i, j, offset, np.sqrt(np.square(offset).sum(axis=0) + TINY), 1.0)

    @cached_property
    def _pairs(self) -> dict[Neighbourhood, ForcePairs]:
        return {}

    def pairs(self, around: Neighbourhood) -> ForcePairs:
        if (key := replace(around, weight=1.0)) not in self._pairs:
            self._pairs[key] = self.find_pairs(key)
        return self._pairs[key]

    def picked(self, around: Neighbourhood) -> ForcePairs:
        """Each particle that has any neighbours, with one of them at random."""
        assert self.draws
        pairs = self.pairs(around)
        order = self.draws.random.permutation(len(pairs.particle))
        return pairs.part(order[np.unique(pairs.particle[order], return_index=True)[1]])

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

    def _operators(self, plan: _Plan, term: Term) -> dict[Operator, Array]:
        """The value of each operator for each particle. That of an `Other` is its argument's."""
        found: dict[Operator, Array] = {}
        if plan.means:
            averaged = self._values(tuple(each.args[0] for each in plan.means), term)
            found |= zip(plan.means, map(self.mean, averaged), strict=True)
        if plan.sums:
            pairs = self.pairs(term.neighbourhood)
            summands = self._values(tuple(each.args[0] for each in plan.sums), term, pairs)
            count = np.ones(len(pairs.particle)) * pairs.count
            sums = (np.bincount(pairs.particle, k * count, self.size) for k in summands)
            found |= zip(plan.sums, (each.astype(float) for each in sums), strict=True)
        for part in (each for each in plan.operators if each not in found):
            if isinstance(part, Deviate):
                assert self.draws
                shape = self.values(part.args[1:], term)[0] if isinstance(part, Gamma) else None
                found[part] = self.draws.of(part, self.size, shape)
            elif isinstance(part, Past) and self.recall:
                found[part] = self.recall(part, float(self.time))
            else:
                found[part] = self.values(part.args[:1], term)[0]
        return found

    def _values(self, formulas: Vector, term: Term, pairs: ForcePairs | None = None) -> list[Any]:
        plan = _plan_of(formulas)
        known = dict(term.values)
        for part, values in self._operators(plan, term).items():
            if pairs:
                values = values.take(pairs.other if isinstance(part, Other) else pairs.particle)
            known[plan.operators[part]] = values

        def lookup(symbol: sp.Symbol) -> Any:
            if symbol in known:
                return known[symbol]
            return self._on_pairs(pairs, symbol) if pairs else self._row(symbol)

        return list(plan.function(*map(lookup, plan.arguments)))

    def values(self, formulas: Vector, term: Term, pairs: ForcePairs | None = None) -> Array:
        """Formulas in a term's parameters, on (formula, particle), or else on (formula, pair)."""
        found = np.empty((len(formulas), len(pairs.particle) if pairs else self.size))
        with np.errstate(all="ignore"):
            for row, values in enumerate(self._values(formulas, term, pairs) if formulas else ()):
                found[row] = values
        return found

    def evaluate(self, term: Term) -> Array:
        """A term's formulas on (target, particle). They are NaN where they have no real value."""
        return self.values(term.formulas, term)

    def acceleration(self, forces: Sequence[Term]) -> Array:
        """The sum of these forces, on (axis, particle)."""
        return sum(map(self.evaluate, forces), np.zeros_like(self.state.v))

    def change(self, terms: Sequence[Term]) -> Array:
        """The sum of these terms, on (row of the state, particle)."""
        rows = [symbol for symbol in self._rows if symbol != TIME]
        found = np.zeros((len(rows), self.size))
        for term in terms:
            found[[rows.index(each) for each in term.targets]] += self.evaluate(term)
        return found

"""Which other fish count, and what the forces between fish share."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from langevin_school.core.arrays import Array
from langevin_school.core.space import Space
from langevin_school.kernels.neighbours import Neighbours
from langevin_school.kernels.source import Source
from langevin_school.models.terms.profile import Profile
from langevin_school.models.terms.term import TINY, Moment, Term
from langevin_school.symbolic.formula import Formula, root_of

_CROWD = 30  # the neighbours that a fish is taken to have in open water


@dataclass(frozen=True)
class Pairs:
    """Each fish with each other that it counts. `offset` points to the other, on (axis, pair)."""

    fish: NDArray[np.intp]
    other: NDArray[np.intp]
    offset: Array
    distance: Array
    v: Array  # of all the fish, on (axis, fish)
    count: Array  # how many fish each other stands for: 1, unless a recording misses some

    @cached_property
    def direction(self) -> Array:
        return self.offset / self.distance

    @cached_property
    def velocity_difference(self) -> Array:
        """The other's velocity less the fish's own."""
        return self.v.take(self.other, axis=1) - self.v.take(self.fish, axis=1)

    @cached_property
    def ahead(self) -> Array:
        """The cosine between the fish's heading and the direction to the other."""
        heading = self.v / np.sqrt(np.square(self.v).sum(axis=0) + TINY)
        return (heading.take(self.fish, axis=1) * self.offset).sum(axis=0) / self.distance

    @cached_property
    def others(self) -> Array:
        """How many each fish counts."""
        return self.summed(self.count, self.v.shape[1])[0]

    def summed(self, values: Array, n: int) -> Array:
        """For each fish, the sum over its pairs of values on (pair,) or on (axis, pair)."""
        return np.array([np.bincount(self.fish, row, n) for row in np.atleast_2d(values)], float)


@dataclass(frozen=True)
class Neighbourhood:
    """The others within `reach`; of those, only the `nearest` if that is not 0.

    A sum over them is multiplied by `weight`, and divided by their number if `is_mean`.
    """

    reach: float = math.inf
    nearest: int = 0
    weight: float = 1.0
    is_mean: bool = False

    @property
    def is_local(self) -> bool:
        return self.reach < math.inf or self.nearest > 0

    def pairs(self, now: Moment) -> Pairs:
        found = Neighbours(now.x.T, now.space.periods).pairs(self.reach, self.nearest)
        fish, other = found.i, found.j
        offset = now.space.shortest(now.x[:, other] - now.x[:, fish])
        distance = np.sqrt(np.square(offset).sum(axis=0) + TINY)
        return Pairs(fish, other, offset, distance, now.v, np.ones(len(fish)))

    def candidates(self, n: int, space: Space) -> float:
        """About how many others a kernel looks at for each fish."""
        if self.nearest:
            return min(n, 20.0 * self.nearest)
        if not self.is_local:
            return n
        share = math.prod(min(3 * self.reach / side, 1) for side in space.sides)
        return min(n, 8 + (n * share if space.sides else 3 * _CROWD))


@dataclass(frozen=True)
class NeighbourTerm(Term):
    """A sum over other fish, of a vector times a formula in `r` and `ahead`."""

    formula: Formula
    neighbourhood: Neighbourhood

    is_social = True
    name: ClassVar[str]
    vector: ClassVar[str]  # code, with `@` for the axis

    @abstractmethod
    def size_source(self, code: Source) -> str:
        """Code for what one other fish's `vector` is multiplied by.

        Both may read the offset d0, ... to it and the squared distance r2; and if `uses_velocity`,
        the fish's own velocity v0, ..., its heading h0, ... and the other's velocity w0, ...
        """

    def write_reset(self, code: Source) -> None:
        """Write lines that come before a fish's first neighbour."""

    def write_tally(self, code: Source) -> None:
        """Write lines that follow each other fish. Its `size` is 0 if it does not count."""

    def factor_source(self, code: Source) -> str:
        """Code for what the sum is multiplied by. It may read the number of `others`."""
        weight = code.number(f"{self.name}_weight", self.neighbourhood.weight)
        return f"{weight} / max(others, 1.0)" if self.neighbourhood.is_mean else weight

    def _formula_source(self, code: Source, formula: Formula) -> str:
        code.number_each(formula.numbers(self.name))
        if formula.uses("ahead"):
            code.line(f"ahead = ({code.summed('h@ * d@')}) / math.sqrt(r2)")
        return formula.source(self.name, r=root_of("r2"), ahead="ahead")

    def _weighted_sum(self, pairs: Pairs, vectors: Array) -> Array:
        bearing = {"ahead": pairs.ahead} if self.formula.uses("ahead") else {}
        size = self.formula(r=pairs.distance, **bearing) * pairs.count
        total = pairs.summed(size * vectors, pairs.v.shape[1])
        if self.neighbourhood.is_mean:
            total /= np.maximum(pairs.others, 1)
        return self.neighbourhood.weight * total

    def profile(self, space: Space) -> Profile:
        return Profile(
            self.name, self.formula, min(self.neighbourhood.reach, space.greatest_distance)
        )

    def cost(self, n: int, space: Space) -> float:
        per_pair = (0.3 if self.uses_velocity else 0.15) + 4 * self.formula.slow_calls
        search = 0
        if self.neighbourhood.is_local:  # its short loops make poor use of the vector units
            search, per_pair = 20 * n, per_pair + (3 if self.uses_velocity else 1.5)
        return search + per_pair * n * self.neighbourhood.candidates(n, space)

    def thinned(self, n: int, sample: int) -> Self:
        """Fewer fish among all pairs each pull the harder. Local forces keep their density."""
        around = self.neighbourhood
        if around.is_local or around.is_mean:
            return self
        weight = around.weight * (n - 1) / (sample - 1)
        return replace(self, neighbourhood=replace(around, weight=weight))

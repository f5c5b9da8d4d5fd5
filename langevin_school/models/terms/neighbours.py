"""What the forces between fish share."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.space import Space
from langevin_school.equations.formula import Formula, root_of
from langevin_school.kernels.source import Source
from langevin_school.models.terms.profile import Profile
from langevin_school.models.terms.snapshot import ForcePairs, Neighbourhood
from langevin_school.models.terms.term import Term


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

    def _weighted_sum(self, pairs: ForcePairs, vectors: Array) -> Array:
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

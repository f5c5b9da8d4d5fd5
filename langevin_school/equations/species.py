"""Species, and the parameters that differ between them: v.A for one, and J.A.B for a pair."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from langevin_school.core import checks
from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.core.state import SPECIES

MOST_SPECIES = 8


@dataclass(frozen=True)
class Species:
    """The `names` of the species, if there are any, and the parameters that are `given`."""

    names: tuple[str, ...] = ()
    given: frozenset[str] = frozenset()

    @classmethod
    def among(cls, given: Iterable[str]) -> Self:
        """The species that the names of a model's parameters declare, in alphabetical order."""
        given = frozenset(given)
        if SPECIES in given:
            raise InputError("give each species its share, as in species.A=0.3 species.B=0.7")
        names = sorted(k.partition(".")[2] for k in given if k.startswith(f"{SPECIES}."))
        if len(names) > MOST_SPECIES:
            raise InputError(f"there may be {MOST_SPECIES} species, not {len(names)}")
        for name in (each for each in names if not re.fullmatch(r"\w+", each)):
            raise InputError(f"{checks.shown(name)} cannot name a species: use letters and digits")
        for name in sorted(each for each in given if "." in each):
            if not names:
                raise InputError(
                    f"{name} is for a species, and none is given: add species.NAME=SHARE"
                )
            if name.count(".") > 2:
                raise InputError(f"{name} names more than two species")
            for part in name.split(".")[1:]:
                checks.choice(f"species in {name},", part, names)
        return cls(tuple(names), given)

    @property
    def shares(self) -> list[str]:
        """The names of the parameters that are the shares."""
        return [f"{SPECIES}.{name}" for name in self.names]

    def rank(self, parameter: str) -> int:
        """On how many particles' species a parameter depends: 0, 1 or 2."""
        return max((k.count(".") for k in self.given if k.startswith(f"{parameter}.")), default=0)

    def holder(self, parameter: str, own: str, other: str) -> str:
        """The name that holds a parameter's value for a particle and its neighbour."""
        names = [parameter, f"{parameter}.{own}", f"{parameter}.{own}.{other}"]
        names = names[: self.rank(parameter) + 1]
        if found := [each for each in names if each in self.given or len(names) == 1]:
            return found[-1]
        whom = f"the response of {own} to {other}" if len(names) > 2 else f"the species {own}"
        raise InputError(
            f"{parameter} has no value for {whom}: add {names[-1]}=NUMBER, or {parameter}=NUMBER "
            "for all that have none"
        )

    def table(self, parameter: str) -> list[list[str]]:
        """Each `holder` of a parameter, on (own species, other's species)."""
        names = self.names or ("",)
        return [[self.holder(parameter, own, other) for other in names] for own in names]

    def check_shares(self, values: Mapping[str, Any]) -> None:
        total = sum(values[name] for name in self.shares)
        if self.names and abs(total - 1) > 1e-3:
            listed = " + ".join(f"{name}={values[name]:g}" for name in self.shares)
            raise InputError(f"the shares of the species must add up to 1: {listed} is {total:g}")

    def counts(self, values: Mapping[str, Any], n: int) -> np.ndarray:
        """How many of `n` particles each species has, by the method of the largest remainders."""
        shares = np.array([values[name] for name in self.shares])
        exact = n * shares / shares.sum()
        counts = np.floor(exact + 1e-9).astype(int)
        counts[np.argsort(counts - exact, kind="stable")[: n - counts.sum()]] += 1
        return counts

    def of_each(self, values: Mapping[str, Any], n: int) -> Array:
        """The number of each particle's species. The first particles are of the first."""
        return np.repeat(np.arange(len(self.names), dtype=float), self.counts(values, n))

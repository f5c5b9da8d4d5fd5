"""The sizes at which a transition is sought, and the model at each."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

from langevin_school.core import checks
from langevin_school.core.errors import InputError
from langevin_school.models.base import Model
from langevin_school.models.sizes import at_same_density, enclosure_of, needs_no_pairs
from langevin_school.runs.sweeps.grid import values_in

_SIZE_FACTOR = 3  # each default size is this many times the last
_FEWEST = 12  # particles in a default size: with fewer, random alignment looks much like order
_IN_OPEN_WATER = 144  # particles in the largest school, unless the user gives n
_AMONG_ALL = 1296  # likewise, where a step needs only totals over the particles


@dataclass(frozen=True)
class Ladder:
    """The system sizes of a search: three or more, in increasing order.

    `n` is the number of particles in the model's own box or tank, if it has one. It is None for
    all-to-all (mean-field) coupling, where the density plays no part.
    """

    sizes: tuple[int, ...]
    n: int | None

    @property
    def is_mean_field(self) -> bool:
        return self.n is None

    @property
    def usual_work(self) -> float:
        """The work of a search in fish-steps, which is greater where the crossing is flatter."""
        return 4e9 if self.is_mean_field else 1.5e10

    @classmethod
    def checked(
        cls, models: Sequence[Model], n: int | None, sizes: Iterable[int] | str | None
    ) -> Self:
        """Check the user's `n` and `sizes`, and build a ladder that keeps the models' density."""
        enclosure = next(filter(None, map(enclosure_of, models)), None)
        if enclosure and n is None:
            raise InputError(
                f"the search keeps the density fixed: give n (--n), the number of fish in this "
                f"{enclosure}"
            )
        usual = _AMONG_ALL if all(map(needs_no_pairs, models)) else _IN_OPEN_WATER
        n = usual if n is None else checks.school_size("n", n)
        if sizes is not None:
            given = sorted({checks.school_size("a size", each) for each in values_in("n", sizes)})
            if len(given) < 3 or any(b < 1.5 * a for a, b in pairwise(given)):
                raise InputError(
                    "sizes must be three or more numbers of fish, each at least 1.5 times the last"
                )
            ladder = cls(tuple(given), n)
            if reason := ladder._why_too_small(models):
                raise InputError(f"at this density, for {given[0]} fish, {reason}")
            return ladder
        for lowest in (-2, -1):
            ladder = cls(tuple(round(n * _SIZE_FACTOR ** (lowest + k)) for k in range(3)), n)
            if ladder.sizes[0] >= _FEWEST and not ladder._why_too_small(models):
                return ladder
        return cls(tuple(n * _SIZE_FACTOR**k for k in range(3)), n)

    def _why_too_small(self, models: Sequence[Model]) -> str | None:
        """Why the smallest size's box is too small, if it is."""
        try:
            for model in models:
                self.at(model, self.sizes[0]).checked_size(self.sizes[0])
        except InputError as reason:
            return str(reason)
        return None

    def at(self, model: Model, size: int) -> Model:
        return model if self.n is None else at_same_density(model, self.n, size)

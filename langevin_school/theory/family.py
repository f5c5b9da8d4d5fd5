"""A family of theories: those that are about the same kind of model, and share their work."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, ClassVar, Self

from langevin_school.core.arrays import Array
from langevin_school.core.documents import Variables
from langevin_school.core.errors import InputError, NotApplicableError
from langevin_school.core.estimate import ALLOWED_BIAS
from langevin_school.models.base import Model
from langevin_school.models.provenance import header
from langevin_school.models.sizes import has_size
from langevin_school.theory.bifurcations import Branch, Transition
from langevin_school.theory.convergence import (
    ACCURACY,
    Converged,
    Numbers,
    Result,
    estimated,
    itself,
    strictly,
)
from langevin_school.theory.names import NAMES
from langevin_school.theory.varied import Varied

if TYPE_CHECKING:
    import xarray as xr

    from langevin_school.symbolic.derivation import Steps
    from langevin_school.symbolic.school_derivation import Formulas

Table = Mapping[str, Mapping[str, float]]  # predictions by quantity and theory
# Values of an equation's variables: {"x": -1} or "x=-1", or a number if there is only one variable.
# A threshold may have two values: (-1, 1), {"x": (-1, 1)}, "x=-1, x=1" or ["x=-1", "x=1"].
Place = Mapping[str, float | Sequence[float]] | Sequence[float | str] | str | float
CURVE_POINTS = 61  # in a figure, unless a theory is slow


class Family(ABC):
    """The theories of one model and school size. Any may raise `NotApplicableError`.

    Take numbers from `value` or `checked`, which check for convergence: they raise
    `resolution`, which every grid must follow, until the result settles.
    """

    names: ClassVar[tuple[str, ...]]  # of the theories, in the order of a table's columns
    with_branches: ClassVar[tuple[str, ...]] = ()  # those that have `branches` and `transitions`
    # Each method gives some of the predictions that are curves, with their coordinates.
    curve_methods: ClassVar[tuple[Callable[[Any], Variables], ...]]

    def __init__(self, model: Any, n: int, resolution: float = 1.0) -> None:
        self.model, self.n, self.resolution = model, n, resolution
        self.vary: Varied | None = None  # the parameter in which to look for a transition
        self._refined: dict[float, Self] = {}

    @classmethod
    @abstractmethod
    def about(cls, model: Model, n: int) -> Self:
        """The family for this model, or a `NotApplicableError` that says why it does not apply."""

    @property
    @abstractmethod
    def quantities(self) -> Mapping[str, Mapping[str, Callable[[Any], float | None]]]:
        """The function that computes each quantity by each theory. A None result gets no note."""

    def curves(self) -> "xr.Dataset":
        """The predictions that are curves, each on its own coordinate."""
        import xarray as xr  # which a short command has no need to load

        variables: Variables = {}
        for method in self.curve_methods:
            with suppress(NotApplicableError):
                variables |= method(self)
        size = {"n": self.n} if has_size(self.model) else {}
        return xr.Dataset(variables, attrs=header("curves", self.model) | size)

    @property
    def title(self) -> str:
        """The model and its size, to head a table."""
        return f"{self.model.describe()}, N = {self.n}"

    @property
    def curve_points(self) -> int:
        """The number of points that a figure can afford to compute for one theoretical curve."""
        return CURVE_POINTS

    def label(self, theory: str) -> str:
        """The theory's name in a figure."""
        return NAMES.get(theory, theory)

    def with_passage(self, start: Place | None, threshold: Place | None) -> Self:
        """These theories, with the first passage that the user has named."""
        raise InputError("a start and a threshold can be given only for an sde")

    def varying(self, vary: Varied) -> Self:
        """These theories, with the parameter in which to look for a transition."""
        self.vary = vary
        return self

    @property
    def of_an_ensemble(self) -> set[str]:
        """The quantities that are named as an observable is, but are not its time average."""
        return set()

    @property
    def branch_quantity(self) -> str:
        """The name of the number by which the `branches` are told apart."""
        return "speed"

    @property
    def transitions_along(self) -> str:
        """What varies along the `transitions`."""
        return "the noise"

    def listing(self) -> list[str]:
        """Lines to print under the table."""
        return []

    def notes(self, table: Table) -> Iterator[str]:
        """Notes on how the numbers were obtained, where that is not obvious."""
        return iter(())

    def warnings(self, table: Table) -> Iterator[str]:
        """One line for each assumption that does not hold, given the predictions in `table`."""
        return iter(())

    def densities(self, quantity: str, values: Array) -> dict[str, Array]:
        """The stationary probability density at these values, under each theory's label."""
        return {}

    def onset_curve(self, name: str, time: Array) -> Array:
        """<V^2> at these times as order grows out of disorder, by the curve of this name."""
        raise NotApplicableError(f"there is no onset curve {name!r} for this model")

    def derivation(self, formulas: "Formulas") -> "Steps":
        """The steps that lead to these theories, for a `School` with these formulas."""
        raise NotApplicableError("its theory has no derivation")

    def rest_growth(self, theory: str) -> float:
        """A rate whose sign is that of the growth of order out of disorder, among many fish."""
        raise NotApplicableError(f"{theory} does not say where disorder is stable")

    def branches(self, theory: str) -> tuple[Branch, ...]:
        """Every stationary speed."""
        raise NotApplicableError(f"{theory} has no branches")

    def transitions(self, theory: str) -> tuple[Transition, ...]:
        """Every transition as the noise varies."""
        raise NotApplicableError(f"{theory} has no transitions")

    def _at(self, resolution: float) -> Self:
        if resolution == self.resolution:
            return self
        if resolution not in self._refined:
            self._refined[resolution] = type(self)(self.model, self.n, resolution)
        self._refined[resolution].vary = self.vary
        return self._refined[resolution]

    def estimate(
        self,
        compute: Callable[[Self], Result],
        numbers: Callable[[Result], Numbers] = itself,
        accuracy: float = ACCURACY,
    ) -> Converged[Result]:
        """Apply `compute` at rising resolutions, until the `numbers` of its result converge."""
        return estimated(lambda resolution: compute(self._at(resolution)), numbers, accuracy)

    def checked(
        self,
        compute: Callable[[Self], Result],
        numbers: Callable[[Result], Numbers] = itself,
        accuracy: float = ACCURACY,
    ) -> Result:
        """The result of `estimate`, if it has the full accuracy."""
        return strictly(self.estimate(compute, numbers, accuracy), accuracy)

    def with_error(self, quantity: str, theory: str) -> tuple[float, float]:
        """One quantity by one theory, and its relative error if that is over 0.1%; or else 0."""
        compute = self.quantities.get(quantity, {}).get(theory) if theory in self.names else None
        found = self.estimate(compute) if compute else None
        if found is None or found.result is None:
            raise NotApplicableError(f"{theory} gives no {quantity} for this model")
        return found.result, found.error * (found.error > ACCURACY)

    def value(self, quantity: str, theory: str) -> float:
        """The converged value of one quantity by one theory."""
        return self.with_error(quantity, theory)[0]

    def checked_value(self, quantity: str, theory: str) -> float:
        """The `value`, for a verdict that makes no allowance for it beyond that of a time step."""
        value, error = self.with_error(quantity, theory)
        return strictly(Converged(value, error), ALLOWED_BIAS)


def predictions(theories: Family, quantity: str) -> dict[str, float]:
    """The quantity by each theory that gives it."""
    found = {}
    for theory in theories.names:
        with suppress(NotApplicableError):
            found[theory] = theories.value(quantity, theory)
    return found

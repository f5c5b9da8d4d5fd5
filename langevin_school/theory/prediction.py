"""Every theory that applies to a model, side by side."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

from langevin_school.core import checks
from langevin_school.core.errors import InputError, NotApplicableError, warn
from langevin_school.models.base import Model
from langevin_school.theory.bifurcations import Branch, Transition
from langevin_school.theory.family import Family
from langevin_school.theory.registry import theories_for

if TYPE_CHECKING:
    import xarray as xr


class Prediction(Mapping[str, dict[str, float]]):
    """`prediction[quantity][theory]` is a number. A theory that does not apply is left out.

    Attributes:
        notes: Why theories were left out, and how numbers were obtained.
        warnings: Where the parameters leave a theory's range.
        branches: For `closure` and `mean_field`, every stationary speed with its stability.
        transitions: For the same two, every transition as the noise varies.
        curves: The stationary distribution, the onset curves and the spectrum, as a Dataset.
    """

    def __init__(self, theories: Family) -> None:
        self._theories = theories
        self._table: dict[str, dict[str, float]] = {}
        self._absent: dict[tuple[str, str], list[str]] = {}
        self.branches: dict[str, tuple[Branch, ...]] = {}
        self.transitions: dict[str, tuple[Transition, ...]] = {}
        for quantity, by_theory in theories.quantities.items():
            for theory, compute in by_theory.items():
                self._enter(quantity, theory, compute)
        for theory in theories.with_branches:
            self._enter_branches(theory)
        self.warnings = tuple(theories.warnings(self))

    def _enter(self, quantity: str, theory: str, compute: Callable[[Family], float | None]) -> None:
        try:
            value = self._theories.checked(compute)
        except NotApplicableError as reason:
            self._absent.setdefault((theory, str(reason)), []).append(quantity)
        else:
            if value is not None:
                self._table.setdefault(quantity, {})[theory] = float(value)

    def _enter_branches(self, theory: str) -> None:
        with suppress(NotApplicableError):
            self.transitions[theory] = self._theories.transitions(theory)
        try:
            branches = self.branches[theory] = self._theories.branches(theory)
        except NotApplicableError as reason:
            if theory in self._table.get("group_speed", {}):  # or its note has said why
                self._absent.setdefault((theory, str(reason)), []).append("list of all its states")
            return
        if sum(branch.stable for branch in branches) > 1:
            for kind, stable in (("stable", True), ("unstable", False)):
                speeds = [branch.speed for branch in branches if branch.stable == stable]
                for index, speed in enumerate(speeds, 1):
                    self._table.setdefault(f"{kind}_speed_{index}", {})[theory] = speed

    @property
    def notes(self) -> tuple[str, ...]:
        used = {theory for row in self._table.values() for theory in row}
        notes = [
            f"{theory} gives no {', '.join(quantities)}: {reason}"
            if theory in used
            else f"{theory} is left out: {reason}"
            for (theory, reason), quantities in self._absent.items()
        ]
        return (*notes, *self._theories.notes(self))

    @cached_property
    def curves(self) -> "xr.Dataset":
        return self._theories.curves()

    def __getitem__(self, quantity: str) -> dict[str, float]:
        return dict(self._table[quantity])

    def __iter__(self) -> Iterator[str]:
        return iter(self._table)

    def __len__(self) -> int:
        return len(self._table)

    def __repr__(self) -> str:
        columns = [
            theory for theory in self._theories.names if any(theory in row for row in self.values())
        ]
        heads = f"{'':24}" + "".join(f"{theory:>15}" for theory in columns)
        rows = [self._theories.title, "", heads if self else "No theory gives a number here."]
        for quantity, row in self.items():
            cells = (f"{row[theory]:.7g}" if theory in row else "-" for theory in columns)
            rows.append(f"{quantity:24}" + "".join(f"{cell:>15}" for cell in cells))
        rows.append("")
        for theory, found in self.transitions.items():
            if any(transition.kind != "continuous" for transition in found):
                listed = "; ".join(f"{kind} at {noise:.7g}" for noise, kind in found)
                rows.append(f"{theory}, as the noise rises: {listed}")
        return "\n".join([*rows, *(f"note: {note}" for note in self.notes)]).rstrip()


def applicable(model: Model, n: int, start: Any = None, threshold: Any = None) -> Family:
    """The theories of the user's model, or one line on why there are none."""
    if not isinstance(model, Model):
        raise InputError(f"the first argument must be a model, not {checks.shown(model)}")
    try:
        size = model.checked_size(n)
        theories = theories_for(model, checks.whole("n", size, minimum=1, maximum=10**9))
    except NotApplicableError as reason:
        raise InputError(
            f"no theory applies to this model: {reason}. A study can test your own prediction"
        ) from None
    is_named = start is not None or threshold is not None
    return theories.with_passage(start, threshold) if is_named else theories


def predict(model: Model, n: int = 256, *, start: Any = None, threshold: Any = None) -> Prediction:
    """What each theory predicts. Warns where one is out of its range.

    Args:
        model: A school, or an `SDE`.
        n: The number of fish. An `SDE` needs none.
        start, threshold: For an `SDE`, where its first passage begins and ends, each as {"x": -1}
            or "x=-1". By default it goes from the lowest stable state to the nearest barrier.

    Returns:
        The numbers by quantity and theory, with notes on what was left out.
    """
    prediction = Prediction(applicable(model, n, start, threshold))
    for message in prediction.warnings:
        warn(message)
    return prediction

"""Every theory that applies to a model, side by side."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

from langevin_school.core import checks
from langevin_school.core.errors import InputError, NotApplicableError, warn
from langevin_school.models.base import Model
from langevin_school.theory import scan
from langevin_school.theory.bifurcations import Transition
from langevin_school.theory.convergence import ACCURACY
from langevin_school.theory.family import Family, Place
from langevin_school.theory.registry import theories_for
from langevin_school.theory.varied import Varied

if TYPE_CHECKING:
    import xarray as xr


class Prediction(Mapping[str, dict[str, float]]):
    """What each theory predicts, as a mapping in which `[quantity][theory]` is a number.

    `predict` returns one. A theory that does not apply is left out, and a note says why. Printing a
    prediction shows the whole table.

    Attributes:
        notes: Why theories were left out, and how numbers were obtained.
        errors: By quantity and theory, the relative error of each number that has not converged to
            0.1%. It is printed beside the number. One that may be over 2% off is left out.
        warnings: Each way in which the parameters leave a theory's range.
        branches: By theory, every stationary state of an infinite school. Each has its `speed`,
            whether it is `stable`, and its `free_energy`, which is NaN if the model has none. Only
            `closure` and `mean_field` give them. A state of `Particles` has its `order`, whether it
            is `stable`, its `growth_rate`, its `rotation_rate`, and the observables' `values`.
        transitions: By the same theories, every transition as the noise rises. Each has its `noise`
            and its `kind`. That is "continuous"; "spinodal_disordered" or "spinodal_ordered", where
            that state ceases to be stable; or "coexistence", where two have equal free energy.
            Those of `Particles` are along the parameter `vary`, at its `value`, and may also be an
            "oscillation", where a steady state gives way to a cycle.
        curves: The predictions that are curves, as a dataset.

    Examples:
        >>> import langevin_school as ls
        >>> prediction = ls.predict(ls.Niwa())
        >>> [(round(each.speed, 2), bool(each.stable)) for each in prediction.branches["closure"]]
        [(0.0, False), (0.71, True)]
        >>> prediction.transitions["closure"][0].kind
        'continuous'
    """

    def __init__(self, theories: Family) -> None:
        self._theories = theories
        self._table: dict[str, dict[str, float]] = {}
        self.errors: dict[str, dict[str, float]] = {}
        self._absent: dict[tuple[str, str], list[str]] = {}
        self.branches: dict[str, tuple[Any, ...]] = {}
        self.transitions: dict[str, tuple[Transition, ...]] = {}
        for quantity, by_theory in theories.quantities.items():
            for theory, compute in by_theory.items():
                self._enter(quantity, theory, compute)
        for theory in theories.with_branches:
            self._enter_branches(theory)
            if theories.vary and theories.vary.critical not in theories.quantities:
                self._enter_threshold(theories.vary, theory)
        self.warnings: tuple[str, ...] = tuple(theories.warnings(self))

    def _enter(self, quantity: str, theory: str, compute: Callable[[Family], float | None]) -> None:
        try:
            found = self._theories.estimate(compute)
        except NotApplicableError as reason:
            self._absent.setdefault((theory, str(reason)), []).append(quantity)
        else:
            if found.result is not None:
                self._table.setdefault(quantity, {})[theory] = float(found.result)
                if found.error > ACCURACY:
                    self.errors.setdefault(quantity, {})[theory] = found.error

    def _enter_threshold(self, vary: Varied, theory: str) -> None:
        """Enter the value of a school's parameter at which disorder changes its stability."""
        try:
            value = scan.critical(self._theories, theory)
        except NotApplicableError as reason:
            self._absent.setdefault((theory, str(reason)), []).append(vary.critical)
        else:
            self._table.setdefault(vary.critical, {})[theory] = value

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
                speeds = [branch[0] for branch in branches if branch.stable == stable]
                for index, speed in enumerate(speeds, 1):
                    name = f"{kind}_{self._theories.branch_quantity}_{index}"
                    self._table.setdefault(name, {})[theory] = speed

    @property
    def notes(self) -> tuple[str, ...]:
        """Why theories were left out, and how numbers were obtained."""
        used = {theory for row in self._table.values() for theory in row}
        notes = [
            f"{theory} gives no {', '.join(quantities)}: {reason}"
            if theory in used
            else f"{theory} is left out: {reason}"
            for (theory, reason), quantities in self._absent.items()
        ]
        return (*notes, *self._theories.notes(self))

    def why_not(self, quantity: str, theory: str) -> str | None:
        """Give the reason why a theory has no number for a quantity.

        Args:
            quantity: The name of a row of the table.
            theory: The name of a column.

        Returns:
            The reason, as the `notes` give it; or None if there is a number, or none was sought.
        """
        absent = (key for key, quantities in self._absent.items() if quantity in quantities)
        return next((reason for whose, reason in absent if whose == theory), None)

    @cached_property
    def curves(self) -> "xr.Dataset":
        """The predictions that are curves, each on its own coordinate.

        They are worked out when first asked for, and only those that apply are there. For Niwa's
        model they include the `stationary_density` of the school's speed, the growth of its mean
        square from rest (the variables that begin with `onset_`), and the `spectrum`. For an `SDE`
        they are its stationary density, and each variable's spectrum and linear response. Those
        of `Particles` are one particle's density, and the onset and the spectrum of the order. With
        `vary` they hold a bifurcation diagram, and in two variables a phase portrait.
        """
        return self._theories.curves()

    def __getitem__(self, quantity: str) -> dict[str, float]:
        return dict(self._table[quantity])

    def __iter__(self) -> Iterator[str]:
        return iter(self._table)

    def __len__(self) -> int:
        return len(self._table)

    def _cell(self, quantity: str, theory: str) -> str:
        value, error = self._table[quantity][theory], self.errors.get(quantity, {}).get(theory)
        return f"{value:.4g} ±{100 * error:.2g}%" if error else f"{value:.7g}"

    def __repr__(self) -> str:
        columns = [
            theory for theory in self._theories.names if any(theory in row for row in self.values())
        ]
        width = max([24, *map(len, self)])
        heads = " " * width + "".join(f"{theory:>15}" for theory in columns)
        rows = [self._theories.title, "", heads if self else "No theory gives a number here."]
        for quantity, row in self.items():
            cells = (self._cell(quantity, theory) if theory in row else "-" for theory in columns)
            rows.append(f"{quantity:{width}}" + "".join(f" {cell:>14}" for cell in cells))
        rows += ["", *self._theories.listing()]
        along = self._theories.transitions_along
        for theory, found in self.transitions.items():
            if len(found) > 1 or any(transition.kind != "continuous" for transition in found):
                listed = "; ".join(f"{kind} at {noise:.7g}" for noise, kind in found)
                rows.append(f"{theory}, as {along} rises: {listed}")
        return "\n".join([*rows, *(f"note: {note}" for note in self.notes)]).rstrip()


def applicable(
    model: Model,
    n: int,
    start: Place | None = None,
    threshold: Place | None = None,
    vary: str | None = None,
    between: Sequence[float] | None = None,
) -> Family:
    """Find the theories of the user's model, or raise an `InputError` on why there are none."""
    if not isinstance(model, Model):
        raise InputError(f"the first argument must be a model, not {checks.shown(model)}")
    try:
        size = model.checked_size(n)
        theories = theories_for(model, checks.whole("n", size, minimum=1, maximum=10**9))
    except NotApplicableError as reason:
        raise InputError(
            f"no theory applies to this model: {reason}. A study can test your own prediction"
        ) from None
    if vary is not None:
        theories = theories.varying(Varied.checked(model, vary, between))
    elif between is not None:
        raise InputError("between is the range of a parameter: name that with vary (--vary)")
    is_named = start is not None or threshold is not None
    return theories.with_passage(start, threshold) if is_named else theories


def predict(
    model: Model,
    n: int = 256,
    *,
    start: Place | None = None,
    threshold: Place | None = None,
    vary: str | None = None,
    between: Sequence[float] | None = None,
) -> Prediction:
    """Work out what each theory predicts for a model, without simulating it.

    The theories of a school are `closure`, Niwa's Gaussian approximation for many fish;
    `fokker_planck`, the same approximation for `n` fish; `mean_field`, which is exact for many
    fish; `finite_n`, which is exact for `n`; and `hartree`, for the size of a school under a pair
    force. That of an `SDE` is `fokker_planck`, and that of `Particles` that all interact is
    `mean_field`. Each is used where it applies, and a `SchoolWarning` says where one is out of its
    range.

    Args:
        model: A `Niwa`, a `Langevin`, a `School` that has a theory, an `SDE`, or `Particles`.
        n: The number of fish. An `SDE` ignores it.
        start: For an `SDE`, where its first passage begins, as {"x": -1} or "x=-1", or as a number
            if there is one variable. By default it is the lowest stable state.
        threshold: For an `SDE`, the value of one variable at which that passage ends, in the same
            form. By default it is the nearest barrier between stable states. With a value on either
            side of the start, as (-1, 1) or {"x": (-1, 1)}, the passage ends at whichever is first.
        vary: The name of the parameter in which to look for a transition. For "K", that gives the
            quantity `critical_K`, and the curves of a bifurcation diagram.
        between: The lowest and the highest value of that parameter. By default the search begins
            within a factor of 6 of the model's own value, and widens if it finds nothing.

    Returns:
        A mapping in which `[quantity][theory]` is a number, in the model's units. A school's
        quantities include `critical_noise`, `group_speed`, `velocity_variance` and `onset_time`. An
        `SDE` has the mean `x` and the mean square `x_sq` of each variable x, the `slowest_rate` and
        the `first_passage_time`. `Particles` have their observables, under their own names. The
        mapping also has `notes`, `warnings`, `errors`, `branches`, `transitions` and `curves`.

    Raises:
        InputError: If no theory applies to the model. The message says why.

    Examples:
        >>> import langevin_school as ls
        >>> prediction = ls.predict(ls.Niwa(), n=1000)
        >>> {theory: round(each, 3) for theory, each in prediction["critical_noise"].items()}
        {'closure': 0.2, 'mean_field': 0.207}
    """
    prediction = Prediction(applicable(model, n, start, threshold, vary, between))
    for message in prediction.warnings:
        warn(message)
    return prediction

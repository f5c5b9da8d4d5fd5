"""A study's claim at the points of its sweep: what it predicts there, and the evidence on it."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from langevin_school.core.arrays import Array
from langevin_school.core.chart import Chart, Trace, points
from langevin_school.core.errors import InputError, NotApplicableError
from langevin_school.core.estimate import Estimate
from langevin_school.equations.code import evaluate
from langevin_school.models.base import Model
from langevin_school.observables.labels import parameter_label
from langevin_school.runs.sweeps.grid import Grid
from langevin_school.runs.variation import Variation
from langevin_school.stats.means import largest_gap
from langevin_school.theory.registry import theories_for
from langevin_school.verdicts.claim import Claim, Evidence, Recheck
from langevin_school.verdicts.recheck import rechecked
from langevin_school.verdicts.studies.file import StudyClaim, numbers_of

Tested = tuple[Claim, Evidence | str]  # a claim with its evidence, or the reason why there is none


def _by_formula(formula: sp.Expr, given: Mapping[str, float]) -> float:
    symbols = formula.atoms(sp.Symbol)
    if missing := sorted({str(each) for each in symbols} - set(given)):
        raise NotApplicableError(f"{missing[0]} is not a number")
    with np.errstate(all="ignore"):
        value = complex(evaluate(formula, {each: np.float64(given[str(each)]) for each in symbols}))
    if not np.isfinite(value) or value.imag:
        raise NotApplicableError("the prediction has no real value")
    return value.real


def _predicted_at(claim: StudyClaim, point: tuple[Model, int] | None) -> float:
    try:
        if not isinstance(claim.prediction, str):
            return _by_formula(claim.prediction, numbers_of(*point) if point else {})
        assert point is not None  # the study was refused otherwise
        if claim.quantity:
            return claim.quantity.by_theory(*point, claim.prediction)
        theories = theories_for(*point)
        if claim.observable in theories.of_an_ensemble:
            raise NotApplicableError(f"{claim.observable} is predicted of many runs, not of one")
        return theories.checked_value(claim.observable, claim.prediction)
    except NotApplicableError as reason:
        place = f"at {point[0].describe()}, " if point else ""
        raise InputError(f"{claim.id}: {place}{reason}") from None


def _bonferroni(found: Estimate, among: int, dof: float) -> Estimate:
    """A 95% interval, widened by Bonferroni's rule so that `among` of them hold at once."""
    alone, together = (Estimate.student(0, found.stderr, dof, k).high for k in (1, among))
    return replace(found, low=found.low - together + alone, high=found.high + together - alone)


def _divided(found: Estimate, scale: float) -> Estimate:
    return Estimate(*(each / scale for each in (found.value, found.stderr, found.low, found.high)))


@dataclass(frozen=True)
class Predicted:
    """A claim with its predicted value at each of its points, which make up the `grid`."""

    claim: StudyClaim
    grid: Grid | None
    values: Array

    @classmethod
    def of(cls, claim: StudyClaim, grid: Grid | None) -> "Predicted":
        """Work out the predictions at the claim's points of a grid, or refuse the claim."""
        grid = grid and grid.part(claim.where)
        places = [grid.at(k) for k in range(grid.size)] if grid else [None]
        values = np.array([_predicted_at(claim, each) for each in places])
        if claim.tolerance.relative and not values.all():
            raise InputError(f"{claim.id}: a prediction is 0, so its tolerance cannot be a share")
        return cls(claim, grid, values)

    def tested(
        self,
        measure: Callable[[Variation], Evidence],
        rechecks: Sequence[Recheck] = (),
        because: str = "",
    ) -> Tested:
        """State the `Claim`, and measure its evidence as often as the `rechecks` ask."""
        if self.grid and self.grid.model.is_discrete:  # its step is part of the model
            rechecks = [each for each in rechecks if each != "step"]
        claim, count = self.claim, len(self.values)
        gap = "largest relative gap" if claim.tolerance.relative else "largest gap"
        stated = Claim(
            id=claim.id,
            statement=claim.statement,
            source=claim.source,
            experiment=None,
            key="",
            tolerance=claim.tolerance,
            expected=claim.expected,
            because=because,
            scope="study",
            form="value" if count == 1 else "gap",
            quantity=claim.subject if count == 1 else f"{gap} over {count} points",
            rechecks=tuple(rechecks),
        )
        try:
            return stated, rechecked([stated], lambda variation: {"": measure(variation)})[claim.id]
        except NotApplicableError as reason:
            return stated, str(reason)

    def place(self, point: int) -> str:
        """Describe one of the claim's points by the parameters that vary among them."""
        assert self.grid is not None
        model, n = self.grid.at(point)
        values = {**model.parameters, "n": n}
        return " and ".join(f"{name} = {values[name]}" for name in self._free())

    def _free(self) -> list[str]:
        axes = self.grid.axes if self.grid else {}
        return [k for k, values in axes.items() if len(values) > 1]

    def evidence(self, found: Sequence[Estimate], ylabel: str, dof: float = math.inf) -> Evidence:
        """Compare measured with predicted: directly at one point, by the largest gap at several.

        Args:
            found: The measurement at each point, with its own 95% interval. The intervals are
                widened here so that all of them hold at once.
            ylabel: What was measured, for the chart.
            dof: The degrees of freedom of each standard error.
        """
        chart, count = self._chart(found, ylabel), len(self.values)
        if count == 1:
            return Evidence(self.values[0], found[0], chart)
        scales = np.abs(self.values) if self.claim.tolerance.relative else np.ones(count)
        pairs = zip(found, scales, strict=True)
        shares = [_divided(_bonferroni(each, count, dof), scale) for each, scale in pairs]
        return Evidence(0.0, largest_gap(shares, self.values / scales), chart, scale=1.0)

    def _chart(self, found: Sequence[Estimate], ylabel: str) -> Chart:
        """Chart the results against the one varying parameter if numerical, or else by point."""
        grid = self.grid
        assert grid is not None
        free = self._free()
        xlabel, x = "point of the sweep", np.arange(1.0, len(self.values) + 1)
        if len(free) == 1 and not any(isinstance(each, str) for each in grid.axes[free[0]]):
            (parameter,) = free
            parameters = {**grid.model.parameters, **dict.fromkeys(grid.axes)}
            xlabel = parameter_label(parameter, grid.model.name, parameters)
            x = np.array(grid.axes[parameter], float)
        order = np.argsort(x)
        theory = Trace("line" if len(x) > 1 else "y", "predicted", x[order], self.values[order])
        traces = [points("simulation", x, found), theory]
        return Chart(self.claim.id, xlabel, ylabel, traces, "x" if free == ["n"] else "")

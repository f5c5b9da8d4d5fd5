"""The evidence on a study's claim about a quantity, from runs at its points or from data."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from langevin_school.core.errors import DivergenceError, InputError, NotApplicableError
from langevin_school.core.estimate import Estimate
from langevin_school.models.base import Model
from langevin_school.observables.labels import axis_label
from langevin_school.runs.budget import Budget
from langevin_school.runs.executors import cluster
from langevin_school.runs.executors.pool import Tick
from langevin_school.runs.executors.progress import one_task, progress_bar
from langevin_school.runs.sweeps.sweep import Execution
from langevin_school.runs.variation import Variation
from langevin_school.stats.equivalence import judge
from langevin_school.theory.names import FINITE_SIZE, OF_MANY_FISH
from langevin_school.verdicts.claim import Evidence
from langevin_school.verdicts.experiments.measurement import Measurement
from langevin_school.verdicts.studies.data import StudyData
from langevin_school.verdicts.studies.points import Predicted, Tested
from langevin_school.verdicts.studies.quantities import Quantity

_TYPICAL_WORK = 1e9  # fish-steps at one point, at an effort of 1
_DOF = 15  # about the fewest degrees of freedom that any of these standard errors has
_Point = tuple[Model, int]


def _refuting_part(measured: Measurement, value: float, allowed: float) -> Estimate | None:
    """The part of a measurement that refutes a prediction by the widest gap, or None."""
    refuting = [each for each in measured.parts if judge(value, each, allowed) == "refuted"]
    return max(refuting, key=lambda each: abs(each.value - value), default=None)


def _evidence(
    predicted: Predicted, found: Sequence[Measurement], places: Sequence[str]
) -> Evidence:
    """The evidence on a claim about a quantity.

    Its figure is the experiment's own at one point, and the quantity against the sweep at several.
    """
    tolerance, estimates, warnings, doubts = predicted.claim.tolerance, [], [], []
    for measured, value, place in zip(found, predicted.values, places, strict=True):
        allowed = tolerance.size * (abs(value) if tolerance.relative else 1)
        warning, doubt = measured.warning, measured.unsound
        if part := _refuting_part(measured, value, allowed):
            warning, doubt = doubt or "this is its value in one part of the range", None
        estimates.append(part or measured.found)
        warnings += [place + warning] if warning else []
        doubts += [place + doubt] if doubt else []
    if len(found) == 1:
        evidence = found[0].beside(predicted.values[0], {"predicted": predicted.values[0]})
        evidence = replace(evidence, measured=estimates[0])
    else:
        label = axis_label(predicted.claim.subject).replace("_", " ")
        evidence = predicted.evidence(estimates, label, _DOF)
    return replace(evidence, warning=next(iter(warnings), None), unsound=next(iter(doubts), None))


def _at_a_point(quantity: Quantity, budget: Budget, point: _Point, tick: Tick) -> Measurement | str:
    """Measure a quantity at one point of the sweep, or return the reason why that fails."""
    with one_task(tick, _TYPICAL_WORK * budget.effort) as spend:
        try:
            return quantity.simulated(*point, replace(budget, tick=spend).named(quantity.name))
        except DivergenceError:
            return "the run diverged at the default step"
        except NotApplicableError as reason:
            return str(reason)


class Measurer:
    """The measurements of quantities over a sweep. Claims about the same quantity share runs."""

    def __init__(self, budget: Budget, execution: Execution) -> None:
        self.budget, self.execution = budget, execution
        self._found: dict[tuple[str, Variation], dict[_Point, Measurement | str]] = {}

    def _measured(
        self, quantity: Quantity, points: Sequence[_Point], variation: Variation
    ) -> list[Measurement | str]:
        name = f"{quantity.name} {vars(quantity)}"
        found = self._found.setdefault((name, variation), {})
        if missing := [each for each in dict.fromkeys(points) if each not in found]:
            budget, label = self.budget.varied(variation), f"measuring {quantity.name}"
            with (
                cluster.connected(self.execution.scheduler) as client,
                progress_bar(label, len(missing), self.execution.progress) as report,
            ):
                # Here each point's runs use all the threads. A cluster shares out whole points.
                own = replace(budget, workers=1, shared={}) if client else budget
                work = partial(_at_a_point, quantity, own)
                how = {"workers": 1, "client": client}
                cluster.run_each(work, missing, found.__setitem__, report=report, **how)
        return [found[each] for each in points]

    def tested(self, predicted: Predicted) -> Tested:
        """Measure a claim's quantity, and repeat its runs as the rechecks ask."""
        claim, grid = predicted.claim, predicted.grid
        quantity = claim.quantity
        assert grid is not None
        assert quantity is not None
        numbers = range(grid.size)
        points = [grid.at(k) for k in numbers]
        places = [f"at {predicted.place(k)}, " if len(points) > 1 else "" for k in numbers]

        def measure(variation: Variation) -> Evidence:
            found = []
            for place, each in zip(
                places, self._measured(quantity, points, variation), strict=True
            ):
                if isinstance(each, str):
                    raise NotApplicableError(place + each)
                found.append(each)
            return _evidence(predicted, found, places)

        is_limit = claim.prediction in OF_MANY_FISH and not quantity.chooses_sizes
        return predicted.tested(measure, quantity.rechecks, FINITE_SIZE if is_limit else "")


def quantity_in_data(predicted: Predicted, data: StudyData) -> Evidence:
    """The evidence on a claim about a quantity in outside data."""
    quantity, grid = predicted.claim.quantity, predicted.grid
    assert quantity is not None
    try:
        measured = quantity.in_data(data, grid.model if grid else None)
    except InputError as reason:  # such as gaps that leave too little
        raise NotApplicableError(str(reason)) from None
    chart = replace(measured.chart, title=data.source)
    evidence = _evidence(predicted, [replace(measured, chart=chart)], [""])
    remarks = [evidence.warning, "the time step of outside data could not be checked"]
    warning = "; ".join(filter(None, remarks))
    return replace(evidence, warning=warning)

"""What an experiment measures, before any prediction is set beside it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.chart import Chart, Trace, line
from langevin_school.core.estimate import Estimate
from langevin_school.models.base import Model
from langevin_school.models.sizes import has_size
from langevin_school.verdicts.claim import Evidence
from langevin_school.verdicts.sampling import allowing_for_step


def vertical_line(label: str, value: float) -> Trace:
    return Trace("x", label, x=[value])


def exponential_line(lags: Array, sign: float, label: str, rate: float) -> Trace:
    return line(label, lags, np.exp(sign * rate * lags))


@dataclass(frozen=True)
class Measurement:
    """A measured number and its figure. `warning` and `unsound` are as in `Evidence`.

    `draw_prediction` makes a trace from a label and a predicted number. If the quantity may differ
    from one part of its range to another, `parts` holds its value in each, with simultaneous
    confidence intervals. A prediction must then be true of them all.
    """

    found: Estimate
    chart: Chart
    warning: str | None = None
    unsound: str | None = None
    draw_prediction: Callable[[str, float], Trace] = vertical_line
    parts: Sequence[Estimate] = ()

    def chart_with(self, predicted: Mapping[str, float]) -> Chart:
        """The figure with these predictions, by their labels."""
        marks = [self.draw_prediction(label, value) for label, value in predicted.items()]
        return replace(self.chart, traces=[*self.chart.traces, *marks])

    def beside(self, predicted: float, marks: Mapping[str, float]) -> Evidence:
        """The evidence on one prediction. The figure shows all of those in `marks`."""
        return Evidence(predicted, self.found, self.chart_with(marks), self.warning, self.unsound)

    def of_runs(self, model: Model, n: int) -> "Measurement":
        """Title the figure with the model, and widen the interval for the bias of its time step."""
        found = self.found if model.is_discrete else allowing_for_step(self.found)
        title = f"{model.describe()}, N = {n}" if has_size(model) else model.describe()
        return replace(self, found=found, chart=replace(self.chart, title=title))

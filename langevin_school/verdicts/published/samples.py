"""Ensembles of independent runs, one number from each run, and the figure of such numbers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.chart import Chart, Trace, line
from langevin_school.integrators.registry import scheme_for
from langevin_school.models.base import Model
from langevin_school.models.registry import MODELS, model_class
from langevin_school.observables.labels import axis_label, parameter_label
from langevin_school.observables.registry import OBSERVABLES
from langevin_school.runs.budget import Budget
from langevin_school.runs.summary import settled
from langevin_school.stats.series import defined_mean


@dataclass(frozen=True)
class Sample:
    """One number from each of many independent runs, which are not made until they are needed.

    `Runs.sample` gives the sample of a time average. Make your own for any other number.

    Args:
        label: The name of these runs in the legend of a figure.
        quantity: What the number is, in a few words.
        draw: A function that takes a `Budget`, and returns a NumPy array with one number for each
            run. NaN marks a run that does not count.

    Examples:
        >>> import numpy as np
        >>> from langevin_school import claims
        >>> waits = claims.Sample("my runs", "wait", lambda budget: np.array([2.0, np.nan, 3.0]))
        >>> waits.values(claims.Budget(seed=1)).tolist()
        [2.0, 3.0]
    """

    label: str
    quantity: str
    draw: Callable[[Budget], Array]

    def values(self, budget: Budget) -> Array:
        """Draw the sample.

        Args:
            budget: The seed and the effort of the runs.

        Returns:
            The number from each run that counts.
        """
        found = self.draw(budget)
        return found[~np.isnan(found)]


@dataclass(frozen=True)
class Runs:
    """An ensemble of independent runs, which is made once however many claims rest on it.

    Args:
        model: The model to simulate.
        n: The number of fish.
        steps: The length of a run in time steps, with its burn-in.
        burn_in: The number of steps at the start of a run that its averages leave out.
        count: The number of runs, which the budget's effort multiplies.
        observe: The names of the observables, with commas and no spaces between them.
        every: The number of steps from one record to the next.
        start: The name of the starting state, such as "disordered". By default it is the model's.

    Examples:
        >>> import langevin_school as ls
        >>> from langevin_school import claims
        >>> model = ls.Vicsek()
        >>> runs = claims.Runs(model, 20, steps=50, burn_in=25, count=6, observe="polarization")
        >>> table = runs.table(claims.Budget(seed=1))
        >>> sorted(table), table["polarization"].shape
        (['last polarization', 'polarization'], (6,))
    """

    model: Model
    n: int
    steps: int
    burn_in: int
    count: int
    observe: str
    every: int = 1
    start: str | None = None

    @property
    def label(self) -> str:
        """The model, the number of fish and any named start, as a legend gives them."""
        return f"{self.model.describe()}, N = {self.n}" + (f", {self.start}" if self.start else "")

    def _make(self, budget: Budget) -> dict[str, Array]:
        run = budget.named(self.start, self.steps).run(
            self.model,
            self.n,
            steps=self.steps,
            burn_in=self.burn_in * scheme_for(self.model, self.n).default_step(),
            replicas=int(self.count * budget.effort),
            observe=self.observe,
            record_every=self.every,
            start=self.start,
        )
        names = self.observe.split(",")
        last = {f"last {name}": run[name].values[:, -1] for name in names}
        return last | {name: defined_mean(settled(run, name)) for name in names}

    def table(self, budget: Budget) -> dict[str, Array]:
        """Make the runs, unless they were made under this budget already, and sum up each.

        Args:
            budget: The seed and the effort of the runs.

        Returns:
            A mapping of arrays, each with one number for each run. An observable's name gives its
            time average after the burn-in, and "last " before that name gives its final value.
        """
        return budget.once(self, partial(self._make, budget))

    def _column(self, name: str, budget: Budget) -> Array:
        return self.table(budget)[name]

    def sample(self, name: str, quantity: str = "") -> Sample:
        """Take one number from each run, for a claim to be made about. Nothing is run yet.

        Args:
            name: A key of `table`, such as "polarization" or "last polarization".
            quantity: What reports and figures call that number. By default it is `name`.

        Returns:
            The `Sample` of that number.
        """
        return _OfRuns(self.label, quantity or name, partial(self._column, name), self, name)


@dataclass(frozen=True)
class _OfRuns(Sample):
    """A sample that knows its ensemble, so that a figure can say how it differs from others."""

    runs: Runs
    column: str  # of the ensemble's table


def _axis_of(sample: Sample) -> str:
    """The axis label of a sample. A user's own wording or observable is left as it is."""
    if not isinstance(sample, _OfRuns) or sample.quantity != sample.column:
        return sample.quantity
    name = sample.column.removeprefix("last ")
    observable = sample.runs.model.observables().get(name)
    if observable is None or observable is not OBSERVABLES.get(name):
        return sample.quantity
    return axis_label(name) if name == sample.column else f"final {axis_label(name)}"


def _setting(runs: Runs, name: str) -> str:
    """One parameter in words, with its value."""
    model = runs.model
    # A class of the user's own may have given a built-in model's parameters other meanings.
    is_built_in = model.name in MODELS and type(model) is model_class(model.name)
    words = parameter_label(name, model.name, model.parameters) if is_built_in else name
    value = model.parameters[name]
    return f"{words} = {value:.12g}" if isinstance(value, float) else f"{words} = {value}"


def _title_and_legend(ensembles: Sequence[Runs]) -> tuple[str, list[str]]:
    """A title with the parameters that the ensembles share, and a legend with those that differ."""
    first = ensembles[0]
    kinds = {(type(each.model), *each.model.parameters) for each in ensembles}
    if len(kinds) > 1:  # their parameters cannot be set side by side
        return "", [each.label for each in ensembles]
    varied = [
        name
        for name, value in first.model.parameters.items()
        if any(each.model.parameters[name] != value for each in ensembles)
    ]
    legend = []
    for each in ensembles:
        words = [*(_setting(each, name) for name in varied), f"N = {each.n}"]
        legend.append(", ".join([*words, f"{each.start} start"] if each.start else words))
    return first.model.describe(without=varied), legend


def chart_of(samples: Sequence[Sample], found: Sequence[Array], *marks: Trace) -> Chart:
    """A chart of the empirical cumulative distribution of each sample's values."""
    title, legend = "", [each.label for each in samples]
    ensembles = [each.runs for each in samples if isinstance(each, _OfRuns)]
    if legend == [each.label for each in ensembles]:  # so none has a label of the user's own
        title, legend = _title_and_legend(ensembles)
    levels = np.linspace(0.01, 0.99, 99)
    pairs = zip(legend, found, strict=True)
    traces = [line(label, np.quantile(values, levels), levels) for label, values in pairs]
    return Chart(title, _axis_of(samples[0]), "share of runs below this value", [*traces, *marks])

"""A model with known averages, sent down every road that a model can take."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import langevin_school as ls

from . import roads
from .draws import Draws
from .findings import Finding, Target
from .oracles.truth import Truth

BURN_IN = 0.2  # the default share of a run
REPLICAS = (1, 4, 8)
_STUDY_REPLICAS = 8  # the default


def run_times(
    draws: Draws, step: float, most_steps: float, fewest_steps: float = 1e6
) -> dict[str, float]:
    """A short and a long time, in the model's own unit. `step` is about what the model needs."""
    long = float(f"{draws.between(fewest_steps, most_steps) * step:.1g}")
    return {"short": float(f"{draws.between(100, 1000):.1g}"), "long": long}


@dataclass(frozen=True)
class Simulation:
    """A run of a model, with the exact averages over its time after the burn-in.

    Attributes:
        name: "sde", "school" or "particles".
        parameters: The model's arguments.
        swept: The parameter whose one value makes the sweep.
        settings: The time, and whatever else a run is given.
        truths: The exact average of each observable.
        fast_time: The model's unit of time.
        may_refuse: Whether the package may decline the model.
    """

    name: str
    parameters: Mapping[str, Any]
    swept: str
    settings: Mapping[str, Any]
    truths: Mapping[str, Truth] = field(repr=False)
    fast_time: float
    may_refuse: bool = False

    def model(self) -> ls.SDE | ls.School | ls.Particles:
        classes = {"sde": ls.SDE, "school": ls.School, "particles": ls.Particles}
        return classes[self.name](**self.parameters)

    def targets(self, length: str, replicas: int) -> dict[str, Target]:
        span, owed = (1 - BURN_IN) * self.settings["time"], length == "long" and not self.may_refuse
        return {
            name: Target.of(truth, span, replicas, self.fast_time, owed)
            for name, truth in self.truths.items()
        }

    def __str__(self) -> str:
        words = [f"{key}={value!r}" for key, value in self.parameters.items()]
        return " ".join([self.name, *words, *(f"--{k} {v}" for k, v in self.settings.items())])

    def examine(self, exam: roads.Examination, length: str, replicas: int, draws: Draws) -> None:
        """Simulate and judge, sweep, and study. Each of the three has its own random numbers."""
        targets, runs, means = self.targets(length, replicas), [], {}
        options = {**self.settings, "replicas": replicas, "observe": list(targets), "workers": 1}
        seeds = [draws.seed() for _ in range(3)]

        def simulated() -> Iterator[Finding]:
            runs.append(ls.simulate(self.model(), **options, seed=seeds[0]))
            return roads.summarized(runs[0], length, targets, means)

        def swept() -> Iterator[Finding]:
            over = {self.swept: [self.parameters[self.swept]]}
            result = ls.sweep(self.model(), over, **options, seed=seeds[1])
            return roads.swept(result, length, targets)

        owed = roads.owed_of(targets)
        exam.take("summarize", length, owed, simulated)
        if runs:
            exam.take("judge", length, owed, partial(roads.judged, runs[0], length, targets))
        exam.take("sweep", length, owed, swept)

        def gap(name: str) -> float:
            mean, target = means.get(name), targets[name]
            return math.inf if mean is None else abs(mean - target.value) / target.tolerance

        # Each claim of a study costs repeats, so it takes only the average that fared worst.
        name = max(targets, key=gap)
        target = self.targets(length, _STUDY_REPLICAS)[name]
        tables = {"model": {"name": self.name, **self.parameters}, "run": self.settings}
        study = partial(roads.studied, tables, length, name, target, means.get(name), seeds[2])
        exam.take("study", length, {name: target.well_posed}, study)

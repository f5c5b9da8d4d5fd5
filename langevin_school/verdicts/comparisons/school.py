"""The claims of `compare` about any school with a theory: its stationary state and transition."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from langevin_school.core.errors import InputError
from langevin_school.equations.thrust import SPEEDS
from langevin_school.models.sizes import why_sizes_differ
from langevin_school.theory.names import FINITE_N, FINITE_SIZE, MEAN_FIELD, OF_MANY_FISH
from langevin_school.theory.prediction import predict
from langevin_school.theory.school_family import SchoolFamily
from langevin_school.verdicts.claim import (
    APPROXIMATE,
    EXACT,
    Claim,
    Comparison,
    Experiment,
    Tolerance,
)
from langevin_school.verdicts.experiments import transition
from langevin_school.verdicts.experiments.stationary import steady_state
from langevin_school.verdicts.outcome import Scope

# By theory: its name in a statement, and its source.
_THEORIES = {
    "closure": (
        "Niwa's closure (many fish, with Gaussian velocities)",
        "the closure of Niwa 1994",
    ),
    "eq26": ("a uniform sphere of fish at their preferred spacing", "Niwa 1994, eq. 26"),
    "fokker_planck": (
        "Niwa's Fokker-Planck equation (his closure, for this number of fish)",
        "Niwa 1994, eq. 32",
    ),
    "hartree": (
        "the density that is in equilibrium with its own forces (Hartree's method)",
        "Niwa 1994, Discussion",
    ),
    "mean_field": ("the exact mean field (the limit of many fish)", MEAN_FIELD),
    "finite_n": ("the exact theory for this number of fish", FINITE_N),
}
_TOPICS = {  # by observable
    "polarization": "polarization",
    "group_speed": "speed",
    "group_speed_sq": "speed-sq",
    "velocity_variance": "variance",
    "speed_sq": "fish-speed-sq",
    "size_sq": "size",
}
# By topic: what the statement is about, and the short name of what is measured.
_SUBJECTS = {
    "transition": ("The noise at which order is lost", "critical noise"),
    "order-ends": ("The noise at which an ordered school collapses", "noise"),
    "disorder-ends": ("The noise at which disorder turns unstable", "noise"),
    "polarization": ("The school's mean polarization", "polarization"),
    "speed": ("The school's mean speed", "speed"),
    "speed-sq": ("The school's mean squared speed", "mean squared speed"),
    "speed-of-state": ("The speed of a school started in this stable state", "speed"),
    "variance": ("The variance of the fish's velocities", "variance"),
    "fish-speed-sq": ("The mean squared speed of one fish", "mean squared speed"),
    "size": ("The school's mean squared radius", "mean squared radius"),
    "onset": ("The time at which order sets in", "onset time"),
    "first-passage": ("The mean wait until the school is first ordered", "mean wait"),
    "growth": ("The rate at which order grows out of disorder", "growth rate"),
    "relaxation": ("The rate at which a disordered school's velocity decays", "relaxation rate"),
    "spectrum/knee": (
        "The frequency at which the velocity's spectrum bends",
        "2 pi times the knee",
    ),
    "spectrum/tail": ("The exponent with which the velocity's spectrum falls", "exponent"),
}
_MEASURED_FOR_LARGE_N = ("transition", "order-ends", "disorder-ends")  # so no finite-size caveat
# The topics that are defined by their initial state, and so are not rechecked from another.
_ABOUT_A_START = (
    "order-ends",
    "disorder-ends",
    "onset",
    "first-passage",
    "speed-of-state",
    "growth",
    "relaxation",
)


class SchoolClaims:
    """The claims that one model's predictions make, and the reasons for those left out."""

    mean_field_source = MEAN_FIELD  # which differs from one family of theories to another
    exact = "finite_n"  # the theory that holds at this N

    def __init__(self, theories: SchoolFamily) -> None:
        self.theories, self.model, self.n = theories, theories.model, theories.n
        if not np.any(theories.system.velocity_noise.strengths(SPEEDS)):
            raise InputError(
                "compare needs noise greater than 0: without it there are no error bars"
            )
        self.table = predict(self.model, self.n)
        self.skipped: list[tuple[str, str]] = []

    def scope(self, topic: str, theory: str) -> Scope:
        return "theory"

    def claim(
        self, topic: str, theory: str, experiment: Experiment, key: str, tolerance: Tolerance
    ) -> Claim:
        """Make one theory's claim. Only a theory that is exact at this N is expected to hold."""
        kind = topic.rstrip("-0123456789")  # "speed-of-state-2" is of the kind "speed-of-state"
        subject, quantity = _SUBJECTS[kind]
        name, source = _THEORIES[theory]
        return Claim(
            id=f"{self.model.name}/{topic}/{theory}",
            statement=f"{subject} is that of {name}.",
            source=self.mean_field_source if theory == "mean_field" else source,
            experiment=experiment,
            key=key,
            tolerance=tolerance,
            expected="confirmed" if theory == self.exact and tolerance is EXACT else None,
            because=self.why_it_may_fail(kind, theory),
            scope=self.scope(topic, theory),
            quantity=quantity,
            rechecks=("step",) if kind in _ABOUT_A_START else ("step", "start"),
            error=max((row.get(theory, 0.0) for row in self.table.errors.values()), default=0.0),
        )

    def why_it_may_fail(self, kind: str, theory: str) -> str:
        """The note beside a refutation."""
        return FINITE_SIZE if theory in OF_MANY_FISH and kind not in _MEASURED_FOR_LARGE_N else ""

    def skip(self, topic: str, reason: str) -> None:
        self.skipped.append((f"{self.model.name}/{topic}", reason))

    def predicted(self, *names: str) -> dict[tuple[str, str], float]:
        """The table's values of these observables, by observable and theory."""
        return {
            (name, theory): value
            for name in names
            for theory, value in self.table.get(name, {}).items()
        }

    def averages(
        self, predicted: Mapping[tuple[str, str], float], speed: float, is_only_state: bool = True
    ) -> Experiment:
        """The experiment that measures the time averages of a school started at this speed."""
        names = list(dict.fromkeys(name for name, _ in predicted))
        typical_speed = self.theories.typical_speed
        return partial(
            steady_state, self.model, self.n, predicted, names, speed, is_only_state, typical_speed
        )

    def stationary(
        self, predicted: Mapping[tuple[str, str], float], speed: float
    ) -> Iterator[Claim]:
        experiment = self.averages(predicted, speed)
        for name, theory in predicted:
            tolerance = EXACT if theory == self.exact else APPROXIMATE
            yield self.claim(_TOPICS[name], theory, experiment, f"{name}/{theory}", tolerance)

    def transition(self, work: float) -> Iterator[Claim]:
        """The claims on the critical noise of a single, continuous transition."""
        noises = self.table.get("critical_noise", {})
        if not noises:
            return
        if reason := why_sizes_differ(self.model):
            self.skip("transition", reason)
            return
        low, high = min(noises.values()) / 3, max(noises.values()) * 3
        experiment = partial(transition.crossing, self.model, low, high, work)
        for theory in noises:
            tolerance = transition.LOCATED if theory == "mean_field" else APPROXIMATE
            yield self.claim("transition", theory, experiment, theory, tolerance)

    def comparison(self, claims: list[Claim]) -> Comparison:
        if not claims:
            raise InputError(
                f"no theory applies to this model: {self.table.notes[0]}. A study can test your "
                "own prediction"
            )
        return Comparison(claims, self.skipped)

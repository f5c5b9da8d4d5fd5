"""The claims of `compare` about `Particles` that all interact."""

from collections.abc import Iterator
from functools import partial

from langevin_school.core.errors import InputError, warn
from langevin_school.theory.mean_field.family import ParticleTheories
from langevin_school.theory.mean_field.search import Found
from langevin_school.theory.mean_field.solved import THEORY
from langevin_school.theory.prediction import Prediction
from langevin_school.verdicts.claim import (
    APPROXIMATE,
    TIMESCALE,
    Claim,
    Comparison,
    Experiment,
    Recheck,
    Tolerance,
)
from langevin_school.verdicts.experiments import onset
from langevin_school.verdicts.experiments.fluctuations import fluctuations
from langevin_school.verdicts.experiments.spectrum import TAIL
from langevin_school.verdicts.experiments.steady_particles import averages_in, measurable
from langevin_school.verdicts.experiments.transition import LOCATED
from langevin_school.verdicts.experiments.vanishing import evidence_on_transition

FINITE_SIZE = "this is the limit of many particles, and N is finite"
_FLUCTUATION = Tolerance(
    0.1, "the theory is of first order in 1/N, and is taken to hold within 10%"
)
_NOT_MEASURED = "what the mean field predicts is not among the observables of a run"


class _Claims:
    """The claims that one model's predictions make, and the reasons for those left out."""

    def __init__(self, theories: ParticleTheories) -> None:
        self.theories, self.table = theories, Prediction(theories)
        self.skipped: list[tuple[str, str]] = []
        for message in self.table.warnings:
            warn(message)

    def claim(
        self,
        topic: str,
        subject: str,
        experiment: Experiment,
        key: str,
        tolerance: Tolerance,
        rechecks: tuple[Recheck, ...] = ("step", "start"),
    ) -> Claim:
        """Make a claim. None is expected to hold: whether N is large enough is the question."""
        return Claim(
            f"particles/{topic}/{THEORY}",
            f"{subject} is that of the mean field (the limit of many particles).",
            "the mean field of your equations",
            experiment,
            key,
            tolerance,
            None,
            "" if tolerance is LOCATED else FINITE_SIZE,
            scope="theory",
            quantity=topic.rpartition("/")[2],
            rechecks=rechecks,
            error=self.table.errors.get(topic, {}).get(THEORY, 0.0),
        )

    def is_predicted(self, quantity: str) -> bool:
        """Whether the table has a quantity. If it says why not, that is kept as the reason."""
        if reason := self.table.why_not(quantity, THEORY):
            self.skipped.append((f"particles/{quantity}", reason))
        return quantity in self.table

    def transition(self) -> Iterator[Claim]:
        if not (vary := self.theories.vary):
            if self.theories.particle.formulas.is_collective:
                self.skipped.append(("particles/transition", "name its parameter: --vary NAME"))
        elif self.is_predicted(vary.critical):
            experiment = partial(evidence_on_transition, self.theories, 1e10)
            subject = f"The {vary.name} at which order begins"
            yield self.claim(vary.critical, subject, experiment, THEORY, LOCATED, ("step",))

    def _of_a_state(self, found: Found | None, prefix: str = "") -> Iterator[Claim]:
        experiment = partial(averages_in, self.theories, found, 2e9)
        subjects = {
            name: f"The time average of {name}" for name in measurable(self.theories, found)
        }
        if found is None:
            subjects["oscillation_period"] = "The period of the oscillation"
        elif found.state.is_moving:
            subjects["rotation_rate"] = "The rate at which the whole state turns or travels"
        for name, subject in subjects.items():
            rechecks: tuple[Recheck, ...] = ("step",) if prefix else ("step", "start")
            yield self.claim(prefix + name, subject, experiment, name, APPROXIMATE, rechecks)

    def averages(self) -> Iterator[Claim]:
        stable = self.theories.solution.stable
        if self.theories.solution.cycle:
            yield from self._of_a_state(None)
        for number, found in enumerate(stable, 1):
            yield from self._of_a_state(found, f"state-{number}/" * (len(stable) > 1))

    def dynamics(self) -> Iterator[Claim]:
        theories = self.theories
        if self.is_predicted("onset_time"):
            experiment = partial(onset.evidence_on_onset, theories, 1.5e9)
            subject = "The time at which order sets in"
            yield self.claim("onset_time", subject, experiment, THEORY, TIMESCALE, ("step",))
        if not self.is_predicted("order_variance"):
            return
        kind = theories.bend[0]
        if theories.order not in theories.model.observables():
            self.skipped.append(("particles/spectrum", f"no observable measures {theories.order}"))
        elif self.is_predicted(f"spectrum_{kind}"):
            measure = partial(fluctuations, theories, 8e9)
            for topic, subject, key, tolerance in (
                ("order_variance", f"The variance of {theories.order}", "variance", _FLUCTUATION),
                (
                    f"spectrum_{kind}",
                    f"The frequency of its spectrum's {kind}",
                    "bend",
                    _FLUCTUATION,
                ),
                (
                    "spectrum_tail",
                    f"The exponent of that spectrum well above its {kind}",
                    "tail",
                    TAIL,
                ),
            ):
                yield self.claim(topic, subject, measure, key, tolerance, ("step",))


def claims_about(theories: ParticleTheories) -> Comparison:
    found = _Claims(theories)
    claims = [*found.transition(), *found.averages(), *found.dynamics()]
    if not claims:
        reason = theories.solution.failure if not theories.solution.stable else _NOT_MEASURED
        raise InputError(f"there is nothing to compare: {reason}")
    return Comparison(claims, found.skipped)

"""What `compare` tests of a model that Niwa's theories apply to."""

from collections.abc import Iterator
from functools import partial

from langevin_school.core.errors import InputError
from langevin_school.models.niwa import Niwa
from langevin_school.models.thrust_model import ThrustModel
from langevin_school.theory.names import FINITE_N, MEAN_FIELD
from langevin_school.theory.prediction import predict
from langevin_school.theory.quantities import NiwaTheories
from langevin_school.theory.ranges import is_niwas_own
from langevin_school.verdicts.claim import (
    APPROXIMATE,
    EXACT,
    TIMESCALE,
    Claim,
    Comparison,
    Experiment,
    Scope,
    Tolerance,
)
from langevin_school.verdicts.experiments import onset, spectrum, transition
from langevin_school.verdicts.experiments.stationary import steady_state

_STATIONARY = {
    "group_speed": "speed",
    "group_speed_sq": "speed-sq",
    "velocity_variance": "variance",
    "size_sq": "size",
}
# By topic: what the statement is about, and the short name of what is measured.
_SUBJECTS = {
    "transition": ("The noise at which order is lost", "critical noise"),
    "speed": ("The school's mean speed", "speed"),
    "speed-sq": ("The school's mean squared speed", "mean squared speed"),
    "speed-of-state": ("The speed of a school started in this stable state", "speed"),
    "variance": ("The variance of the fish's velocities", "variance"),
    "size": ("The school's mean squared radius", "mean squared radius"),
    "onset": ("The time at which order sets in", "onset time"),
    "first-passage": ("The mean wait until the school is first ordered", "mean wait"),
    "spectrum/knee": ("The knee of the spectrum", "2 pi times the knee"),
    "spectrum/tail": ("The exponent of the spectrum's tail", "exponent"),
}
# By theory: its name in a statement, and its source.
_THEORIES = {
    "closure": ("Niwa's Gaussian closure", "the closure of Niwa 1994"),
    "eq26": ("a uniform sphere", "Niwa 1994, eq. 26"),
    "fokker_planck": ("Niwa's Fokker-Planck equation", "Niwa 1994, eq. 32"),
    "hartree": ("the self-consistent (Hartree) density", "Niwa 1994, Discussion"),
    "mean_field": ("the exact mean field", MEAN_FIELD),
    "finite_n": ("the exact distribution at this N", FINITE_N),
}


class _Claims:
    """The claims that one model's predictions make, and the reasons for those left out."""

    def __init__(self, model: ThrustModel, n: int) -> None:
        self.model, self.n, self.table = model, n, predict(model, n)
        self.skipped: list[tuple[str, str]] = []
        self.exact = "finite_n" if model.has_fish else "fokker_planck"
        self.best = "mean_field" if "mean_field" in self.table.branches else "closure"
        self.stable = [each.speed for each in self.table.branches.get(self.best, ()) if each.stable]

    def scope(self, topic: str, theory: str) -> Scope:
        if theory in (self.exact, "mean_field"):
            return "theory"
        if theory == "eq26" or not is_niwas_own(self.model, self.n):
            return "probe"
        return "theory" if topic.startswith("spectrum") else "paper"  # the paper gives no spectra

    def claim(
        self, topic: str, theory: str, experiment: Experiment, key: str, tolerance: Tolerance
    ) -> Claim:
        """Only a theory that is exact at this N is expected to hold."""
        kind = topic.rstrip("-0123456789")
        (subject, quantity), (name, source) = _SUBJECTS[kind], _THEORIES[theory]
        is_about_a_start = kind in ("onset", "first-passage", "speed-of-state")
        is_limit = theory == "mean_field" and kind != "transition"
        return Claim(
            f"{self.model.name}/{topic}/{theory}",
            f"{subject} is that of {name}.",
            source,
            experiment,
            key,
            tolerance,
            "confirmed" if theory == self.exact and tolerance is EXACT else None,
            "this is the limit of many fish" if is_limit else "",
            scope=self.scope(topic, theory),
            quantity=quantity,
            rechecks=("step",) if is_about_a_start else ("step", "start"),
        )

    def skip(self, topic: str, reason: str) -> None:
        self.skipped.append((f"{self.model.name}/{topic}", reason))

    def stationary(self) -> Iterator[Claim]:
        if len(self.stable) > 1:
            yield from self.each_branch()
            return
        predicted = {
            (name, theory): value
            for name in _STATIONARY
            for theory, value in self.table.get(name, {}).items()
        }
        if "size_sq_eq26" in self.table:
            predicted["size_sq", "eq26"] = self.table["size_sq_eq26"]["closure"]
        names = list(dict.fromkeys(name for name, _ in predicted))
        speed = self.stable[0] if self.stable else 0.0
        experiment = partial(steady_state, self.model, self.n, predicted, names, speed, True)
        for name, theory in predicted:
            tolerance = EXACT if theory == self.exact else APPROXIMATE
            yield self.claim(_STATIONARY[name], theory, experiment, f"{name}/{theory}", tolerance)

    def each_branch(self) -> Iterator[Claim]:
        self.skip("equilibrium", "several states are stable, and a run stays in one of them")
        for index, speed in enumerate(self.stable, 1):
            predicted = {("group_speed", self.best): speed}
            found = partial(
                steady_state, self.model, self.n, predicted, ["group_speed"], speed, False
            )
            key = f"group_speed/{self.best}"
            yield self.claim(f"speed-of-state-{index}", self.best, found, key, APPROXIMATE)

    def critical_noise(self) -> Iterator[Claim]:
        noises = self.table.get("critical_noise", {})
        kinds = [each.kind for each in self.table.transitions.get(self.best, ())]
        if not noises or not isinstance(self.model, Niwa):
            return
        if kinds != ["continuous"]:
            self.skip("transition", "a moment ratio locates only a lone, continuous transition")
            return
        low, high = min(noises.values()) / 3, max(noises.values()) * 3
        experiment = partial(transition.crossing, self.model, low, high, 4e9)
        for theory in noises:
            tolerance = transition.LOCATED if theory == "mean_field" else APPROXIMATE
            yield self.claim("transition", theory, experiment, theory, tolerance)

    def dynamics(self) -> Iterator[Claim]:
        model, n = self.model, self.n
        if len(self.stable) > 1:
            self.skip("dynamics", "several states are stable, so no one rate or onset applies")
            return
        experiment = partial(onset.onset_time, model, n, 4e8)
        for theory in self.table.get("onset_time", {}):
            yield self.claim("onset", theory, experiment, theory, TIMESCALE)
        if "first_passage_time" in self.table and "onset_time" in self.table:
            experiment = partial(onset.passage, model, n, 4e8)
            yield self.claim("first-passage", "fokker_planck", experiment, "passage", APPROXIMATE)
        rates = self.table.get("relaxation_rate", {})
        experiment = partial(spectrum.knee_and_tail, model, n, 8e8)
        for theory in rates:
            yield self.claim("spectrum/knee", theory, experiment, theory, TIMESCALE)
        if rates:
            yield self.claim("spectrum/tail", "closure", experiment, "tail", spectrum.TAIL)


def claims_about(theories: NiwaTheories) -> Comparison:
    if theories.model.noise == 0:
        raise InputError("compare needs noise greater than 0: without it there are no error bars")
    found = _Claims(theories.model, theories.n)
    claims = [*found.critical_noise(), *found.stationary(), *found.dynamics()]
    if not claims:
        raise InputError(f"no theory applies to this model: {found.table.notes[0]}")
    return Comparison(claims, found.skipped)

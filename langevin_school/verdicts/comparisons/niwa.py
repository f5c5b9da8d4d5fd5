"""What `compare` tests of a model that Niwa's theories apply to."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import ClassVar

from langevin_school.theory.quantities import NiwaTheories
from langevin_school.theory.ranges import is_niwas_own
from langevin_school.verdicts.claim import APPROXIMATE, TIMESCALE, Claim, Comparison, Scope
from langevin_school.verdicts.comparisons.school import SchoolClaims
from langevin_school.verdicts.experiments import onset, spectrum


class _Claims(SchoolClaims):
    theories: NiwaTheories
    theories_named: ClassVar[Mapping[str, tuple[str, str]]] = {
        "closure": ("Niwa's Gaussian closure", "the closure of Niwa 1994"),
        "eq26": ("a uniform sphere", "Niwa 1994, eq. 26"),
        "fokker_planck": ("Niwa's Fokker-Planck equation", "Niwa 1994, eq. 32"),
        "hartree": ("the self-consistent (Hartree) density", "Niwa 1994, Discussion"),
        **SchoolClaims.theories_named,
    }

    def __init__(self, theories: NiwaTheories) -> None:
        super().__init__(theories)
        self.exact = "finite_n" if self.model.has_fish else "fokker_planck"
        self.best = "mean_field" if "mean_field" in self.table.branches else "closure"
        self.stable = [each.speed for each in self.table.branches.get(self.best, ()) if each.stable]

    def scope(self, topic: str, theory: str) -> Scope:
        if theory in (self.exact, "mean_field"):
            return "theory"
        if theory == "eq26" or not is_niwas_own(self.theories.niwa, self.n):
            return "probe"
        return "theory" if topic.startswith("spectrum") else "paper"  # the paper gives no spectra

    def equilibrium(self) -> Iterator[Claim]:
        if len(self.stable) > 1:
            yield from self.each_branch()
            return
        predicted = self.predicted("group_speed", "group_speed_sq", "velocity_variance", "size_sq")
        if "size_sq_eq26" in self.table:
            predicted["size_sq", "eq26"] = self.table["size_sq_eq26"]["closure"]
        yield from self.stationary(predicted, self.stable[0] if self.stable else 0.0)

    def each_branch(self) -> Iterator[Claim]:
        self.skip("equilibrium", "several states are stable, and a run stays in one of them")
        for index, speed in enumerate(self.stable, 1):
            found = self.averages({("group_speed", self.best): speed}, speed, is_only_state=False)
            key = f"group_speed/{self.best}"
            yield self.claim(f"speed-of-state-{index}", self.best, found, key, APPROXIMATE)

    def critical_noise(self) -> Iterator[Claim]:
        if "critical_noise" not in self.table or not self.model.has_fish:
            return
        if [each.kind for each in self.table.transitions.get(self.best, ())] == ["continuous"]:
            yield from self.transition(4e9)
        else:
            self.skip("transition", "a moment ratio locates only a lone, continuous transition")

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
    found = _Claims(theories)
    return found.comparison([*found.critical_noise(), *found.equilibrium(), *found.dynamics()])

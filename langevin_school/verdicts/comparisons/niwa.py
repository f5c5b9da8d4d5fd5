"""The claims of `compare` about a model that Niwa's theories apply to."""

from collections.abc import Iterator
from functools import partial

from langevin_school.models.sizes import why_sizes_differ
from langevin_school.theory.names import FULL_MODEL, MEAN_FIELD
from langevin_school.theory.niwa.family import NiwaTheories
from langevin_school.theory.ranges import has_strong_thrust, is_in_niwas_range
from langevin_school.verdicts.claim import APPROXIMATE, TIMESCALE, Claim, Comparison
from langevin_school.verdicts.comparisons.school import SchoolClaims
from langevin_school.verdicts.experiments import onset, spectrum
from langevin_school.verdicts.experiments.spinodals import end_of_disorder, end_of_order
from langevin_school.verdicts.experiments.transition import LOCATED
from langevin_school.verdicts.outcome import Scope


class _Claims(SchoolClaims):
    theories: NiwaTheories

    def __init__(self, theories: NiwaTheories) -> None:
        super().__init__(theories)
        self.mean_field_source = FULL_MODEL if theories.is_full else MEAN_FIELD
        # A reduced model has no fish, and its Fokker-Planck equation is then no approximation.
        self.exact = "finite_n" if self.model.has_fish else "fokker_planck"
        self.best = "mean_field" if "mean_field" in self.table.get("group_speed", {}) else "closure"
        if self.best in self.table.branches:
            self.stable = [each.speed for each in self.table.branches[self.best] if each.stable]
        else:  # only the fastest state is known, or none
            self.stable = list(self.table.get("group_speed", {}).values())[-1:]

    def scope(self, topic: str, theory: str) -> Scope:
        if theory in (self.exact, "mean_field"):
            return "theory"
        if theory == "eq26" or not is_in_niwas_range(self.theories.niwa, self.n):
            return "probe"
        return "theory" if topic.startswith("spectrum") else "paper"  # the paper gives no spectra

    def why_it_may_fail(self, kind: str, theory: str) -> str:
        if theory in ("closure", "fokker_planck") and has_strong_thrust(self.theories.niwa):
            return (
                "this theory assumes a weak thrust, whose rate is far below that of the alignment"
            )
        return super().why_it_may_fail(kind, theory)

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
        if not self.model.has_fish:
            return
        if "mean_field" in self.table.get("spinodal_ordered", {}):
            yield from self.hysteresis()
        elif "critical_noise" not in self.table:
            return
        elif [each.kind for each in self.table.transitions.get(self.best, ())] == ["continuous"]:
            yield from self.transition(4e9)
        else:
            self.skip("transition", "a moment ratio locates only a lone, continuous transition")

    def hysteresis(self) -> Iterator[Claim]:
        """The claims on the spinodals, the ends of a first-order transition's hysteresis loop."""
        order, disorder = (
            self.table.get(f"spinodal_{state}", {}).get("mean_field", 0.0)
            for state in ("ordered", "disordered")
        )
        if reason := why_sizes_differ(self.model):
            self.skip("transition", reason)
        elif not isinstance(self.model.parameters["noise"], float):
            self.skip("transition", "hysteresis is sought in the noise, so give that as a number")
        elif abs(disorder / order - 1) < LOCATED.size:
            self.skip("transition", "its first-order hysteresis loop is too narrow to measure")
        else:
            experiment = partial(end_of_order, self.model, 2.5e9)
            yield self.claim("order-ends", "mean_field", experiment, "ordered", LOCATED)
            if disorder:
                experiment = partial(end_of_disorder, self.model, 4e9)
                yield self.claim("disorder-ends", "mean_field", experiment, "disordered", LOCATED)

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
        if "oscillation_frequency" in self.table:
            self.skip("spectrum", "the leading mode oscillates, so the spectrum has no one knee")
            return
        experiment = partial(spectrum.knee_and_tail, model, n, 8e8)
        for theory in rates:
            yield self.claim("spectrum/knee", theory, experiment, theory, TIMESCALE)
        if rates:
            yield self.claim("spectrum/tail", "closure", experiment, "tail", spectrum.TAIL)


def claims_about(theories: NiwaTheories) -> Comparison:
    found = _Claims(theories)
    return found.comparison([*found.critical_noise(), *found.equilibrium(), *found.dynamics()])

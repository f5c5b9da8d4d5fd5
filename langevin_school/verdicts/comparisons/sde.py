"""The claims of `compare` about the user's own equation."""

from collections.abc import Iterator
from functools import partial

from langevin_school.core.errors import InputError, NotApplicableError
from langevin_school.theory.sde.family import THEORY, EquationTheories
from langevin_school.verdicts.claim import EXACT, Claim, Comparison, Experiment, Recheck, Tolerance
from langevin_school.verdicts.experiments.first_passage import first_passage
from langevin_school.verdicts.experiments.relaxation import slowest_rate
from langevin_school.verdicts.experiments.stationary import moments

_WORK = 4e9
MEAN = Tolerance(
    EXACT.size, f"{EXACT.reason}; a mean may be 0, so it is 2% of the root mean square"
)
DYNAMIC = Tolerance(0.05, "the theory is exact, but a time is measured less precisely than a mean")


class _Claims:
    """The claims that one equation's predictions make, and the reasons for those left out."""

    def __init__(self, theories: EquationTheories) -> None:
        self.theories, self.model = theories, theories.model
        self.values: dict[str, float] = {}
        self.errors: dict[str, float] = {}
        self.skipped: list[tuple[str, str]] = []
        for quantity in theories.quantities:
            try:
                self.values[quantity], self.errors[quantity] = theories.with_error(quantity, THEORY)
            except NotApplicableError as reason:
                self.skip(quantity, str(reason))

    def claim(
        self,
        key: str,
        subject: str,
        experiment: Experiment,
        tolerance: Tolerance,
        rechecks: tuple[Recheck, ...] = ("step", "start"),
    ) -> Claim:
        """Make the claim on one quantity. Only a stationary value has an expected verdict."""
        return Claim(
            f"sde/{key}/{THEORY}",
            f"{subject} is that of the Fokker-Planck equation.",
            "the Fokker-Planck equation of your equations",
            experiment,
            key,
            tolerance,
            None if tolerance is DYNAMIC else "confirmed",
            scope="theory",
            quantity=key if tolerance is not DYNAMIC else key.replace("_", " "),
            rechecks=rechecks,
            error=self.errors[key],
        )

    def _measurable(self) -> Iterator[tuple[str, str, Tolerance]]:
        for name in self.model.variables:
            powers = ((1, name, "mean", MEAN), (2, f"{name}_sq", "mean square", EXACT))
            for power, key, subject, tolerance in powers:
                if key not in self.values:
                    continue
                if self.values.get(f"{name}_sq") == 0:
                    self.skip(key, f"{name} comes to rest at 0, where a relative tolerance is 0")
                elif self.theories.lacks_moment(2 * power):
                    self.skip(
                        key, f"{key} has an infinite variance, so its average has no error bar"
                    )
                else:
                    yield key, f"The stationary {subject} of {name}", tolerance
            if self.values.get(key := f"{name}_rate"):
                yield key, f"The mean rate at which {name} turns", EXACT

    def skip(self, key: str, reason: str) -> None:
        self.skipped.append((f"sde/{key}/{THEORY}", reason))

    def stationary(self) -> Iterator[Claim]:
        measurable = list(self._measurable())
        predicted = {key: self.values[key] for key, _, _ in measurable}
        rate = self.values.get("slowest_rate")
        experiment = partial(moments, self.model, predicted, rate, _WORK)
        for key, subject, tolerance in measurable:
            yield self.claim(key, subject, experiment, tolerance)

    def _is_visible(self, rate: float) -> bool:
        """Whether runs would show this rate. If not, its claim is skipped."""
        try:
            if self.theories.visible_rate() < (1 + DYNAMIC.size / 2) * rate:
                return True
            reason = (
                "it belongs to a light well or a far tail, which runs visit too seldom to show it"
            )
        except NotApplicableError as error:
            reason = str(error)
        self.skip("slowest_rate", reason)
        return False

    def dynamics(self) -> Iterator[Claim]:
        if not self.model.phase_space:
            for key in sorted(self.values.keys() & {"slowest_rate", "first_passage_time"}):
                self.skip(key, "it is measured only without jumps and angles: a study can claim it")
            return
        if (rate := self.values.get("slowest_rate")) and self._is_visible(rate):
            experiment = partial(slowest_rate, self.model, rate, _WORK / 2)
            yield self.claim("slowest_rate", "The slowest rate of relaxation", experiment, DYNAMIC)
        if (passage := self.theories.passage) and "first_passage_time" in self.values:
            start = dict(zip(self.model.variables, passage.start, strict=True))
            threshold = {self.model.variables[passage.axis]: passage.levels}
            experiment = partial(first_passage, self.model, start, threshold, _WORK / 2)
            subject = f"The mean time of first passage {passage.describe()}"
            yield self.claim("first_passage_time", subject, experiment, DYNAMIC, rechecks=("step",))


def claims_about(theories: EquationTheories) -> Comparison:
    found = _Claims(theories)
    claims = [*found.stationary(), *found.dynamics()]
    if not claims:
        reasons = dict.fromkeys(reason for _, reason in found.skipped)
        raise InputError(f"there is nothing to compare: {'; '.join(reasons)}")
    return Comparison(claims, found.skipped)

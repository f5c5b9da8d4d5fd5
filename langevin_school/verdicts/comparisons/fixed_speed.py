"""The claims of `compare` about a school of fixed speed whose fish all align with one another."""

from collections.abc import Iterator
from functools import partial

from langevin_school.theory.fixed_speed.family import FixedSpeedTheories
from langevin_school.theory.names import FIXED_SPEED
from langevin_school.verdicts.claim import Claim, Comparison, Tolerance
from langevin_school.verdicts.comparisons.school import SchoolClaims
from langevin_school.verdicts.experiments.response import rate_about_disorder

_RATE = Tolerance(0.1, "the theory is exact, but a rate is measured less precisely than a mean")


class _Claims(SchoolClaims):
    theories: FixedSpeedTheories
    mean_field_source = FIXED_SPEED

    def rate(self) -> Iterator[Claim]:
        growth = self.theories.rest_growth("mean_field")
        topic = "growth" if growth > 0 else "relaxation"
        if abs(growth) < 1e-9 * self.theories.turning:
            self.skip(topic, "at the transition nothing relaxes linearly")
            return
        experiment = partial(rate_about_disorder, self.model, self.n, growth, 5e8)
        theory = "mean_field" if self.theories.coupling else "finite_n"
        yield self.claim(topic, theory, experiment, "rate", _RATE)


def claims_about(theories: FixedSpeedTheories) -> Comparison:
    found = _Claims(theories)
    predicted = found.predicted("polarization", "group_speed_sq", "velocity_variance")
    stationary = found.stationary(predicted, theories.speed * theories.polarization)
    return found.comparison([*found.transition(1.2e9), *stationary, *found.rate()])

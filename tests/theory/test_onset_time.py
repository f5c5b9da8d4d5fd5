"""The onset time where growth does not level off as under a cubic drift."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import langevin_school as ls
from langevin_school.claims import Budget, onset_time
from langevin_school.core.errors import NotApplicableError
from langevin_school.theory.closure import onset_fraction
from langevin_school.theory.niwa import onset
from langevin_school.theory.niwa.family import NiwaTheories

SPEEDS = onset.speeds_up_to(1.0, 30)


@pytest.mark.parametrize("dim", [1, 3])
def test_a_cubic_drift_has_niwas_onset_time(dim):
    found = onset.onset_time(SPEEDS, 3 * (1 - SPEEDS**2), 1.0, 1e-9, dim)
    assert found == pytest.approx(math.log(1e9) / 6, rel=2e-3)


def test_a_quintic_drift_has_the_onset_time_of_its_closed_form():
    """Under dV/dt = V (1 - V^4), a seed q has V^2 = x / sqrt(1 + x^2), with x = tau q^2."""

    def mean_square(tau):
        def weighted(q):
            return tau * q**2 / math.hypot(1, tau * q**2) * math.exp(-(q**2) / 2)

        return quad(weighted, 0, 10)[0] * math.sqrt(2 / math.pi)

    tau = brentq(lambda tau: mean_square(tau) - onset_fraction("vector", 1.0, 1), 0.01, 10)
    found = onset.onset_time(SPEEDS, 1 - SPEEDS**4, 1.0, 1e-6, 1)
    assert found == pytest.approx(math.log(tau / 1e-6) / 2, rel=3e-3)
    assert found != pytest.approx(math.log(1e6) / 2, rel=2e-2)


@pytest.mark.long
@pytest.mark.parametrize(
    ("model", "n", "theories"),
    [
        (ls.Niwa(kappa=1, dim=1, omega=5, noise=0.2), 256, ["mean_field"]),
        (ls.Niwa(thrust="0.1*(0.1 + s^2 - s^4)", dim=1, noise=0.02), 32, ["mean_field", "closure"]),
    ],
)
def test_the_onset_near_a_first_order_transition_is_the_simulated_one(model, n, theories):
    found = onset_time(model, n, 2e8, Budget(1, workers=1))
    for theory in theories:
        assert found[theory].predicted == pytest.approx(found[theory].measured.value, rel=0.08)


def test_there_is_no_onset_time_for_fish_that_cannot_follow():
    theories = NiwaTheories(ls.Niwa(kappa=3, dim=1, noise=0.1), 128)
    with pytest.raises(NotApplicableError, match="faster than the fish can follow"):
        theories.value("onset_time", "mean_field")
    assert np.isfinite(theories.value("growth_rate", "mean_field"))

"""Large schools, slow rates and other units; and the check that refuses what has not converged."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import exprel

import langevin_school as ls
from langevin_school.core.errors import NotApplicableError
from langevin_school.integrators.registry import scheme_for
from langevin_school.theory.convergence import converged
from langevin_school.theory.niwa.family import QUANTITIES, NiwaTheories
from langevin_school.theory.solver.chain import Chain


@pytest.mark.parametrize(
    ("kappa", "noise", "passage"), [(0.1, 0.001, 88.85), (0.1, 0.01, 80.45), (1, 0.01, 9.26)]
)
def test_a_million_fish(kappa, noise, passage):
    table = ls.predict(ls.Niwa(kappa=kappa, noise=noise), 10**6)
    assert table["first_passage_time"]["fokker_planck"] == pytest.approx(passage, abs=0.01)
    # Eq. 41 becomes exact for eq. 31 as its noise vanishes.
    onset = table["onset_time"]
    assert onset["fokker_planck"] == pytest.approx(onset["closure"], rel=1e-3)


@pytest.mark.parametrize(("noise", "n"), [(1e-4, 10**6), (1e-6, 10**9)])
def test_the_slowest_rates_of_a_narrow_peak(noise, n):
    table, speed_sq = ls.predict(ls.Niwa(noise=noise), n), 1 - 5 * noise
    assert table["slowest_rate_speed"]["fokker_planck"] == pytest.approx(0.2 * speed_sq, rel=1e-3)
    turning = 2 * noise / n / speed_sq  # diffusion on a sphere
    assert table["slowest_rate_velocity"]["fokker_planck"] == pytest.approx(
        turning, rel=1e-3, abs=0
    )


def test_a_rate_far_below_rounding_is_that_of_kramers():
    height, diffusion = 0.25, 0.0025
    speeds = np.linspace(0, 1.5, 6000)[1::2]
    chain = Chain.radial(speeds, lambda v: height * (v**2 - 1) ** 2, diffusion, 1)
    kramers = np.sqrt(2) / np.pi * np.exp(-height / diffusion)
    assert chain.of_component(1).slowest_rate() == pytest.approx(kramers, rel=0.02, abs=0)


@pytest.mark.parametrize("distance", [1.001, 1.05])
def test_the_relaxation_of_fish_that_rarely_turn_has_no_unit_of_time(distance):
    noise = distance * NiwaTheories(ls.Niwa(kappa=48, dim=1), 2).value(
        "critical_noise", "mean_field"
    )
    rates = [
        NiwaTheories(ls.Niwa(kappa=48 * unit, coupling=unit, noise=noise * unit, dim=1), 2).value(
            "relaxation_rate", "mean_field"
        )
        / unit
        for unit in (1, 1e-3, 777)
    ]
    assert rates == pytest.approx([rates[0]] * 3, rel=1e-6, abs=0)


@pytest.mark.parametrize("noise", [2e-4, 5e-3])
def test_fish_that_never_turn_give_a_reason_for_a_growth_rate(noise):
    table = ls.predict(ls.Niwa(kappa=10, noise=noise, dim=1))
    assert "mean_field" not in table["growth_rate"]
    assert "turns round too rarely" in str(table)


def test_a_branch_that_lies_on_a_point_of_the_scan():
    table = ls.predict(ls.Niwa(thrust="1/s - 1", dim=1))
    # Under the closure's Gaussian the threshold is <s> = <s^2>.
    assert table["critical_noise"]["closure"] == pytest.approx(2 / np.pi)


def test_eq_27_is_not_applied_to_a_thrust_that_is_infinite_at_rest():
    table = ls.predict(ls.Niwa(thrust="-1/s", dim=2))
    assert "closure" not in table["velocity_variance"]
    assert "infinite at rest" in str(table)


def test_refining_goes_on_until_the_result_settles():
    assert converged(lambda resolution: 1 + 0.004 / resolution**2) == 1 + 0.004 / 16
    with pytest.raises(NotApplicableError, match=r"still changes it by 2\.4%"):
        converged(lambda resolution: 1 + 0.1 / resolution)


def test_a_solver_that_caps_the_drift_gives_a_reason_and_no_number(monkeypatch):
    monkeypatch.setattr(
        "langevin_school.theory.solver.chain.exprel", lambda rise: exprel(np.clip(rise, -500, 500))
    )
    with pytest.raises(NotApplicableError, match="does not converge"):
        NiwaTheories(ls.Niwa(noise=0.001), 10**6).value("first_passage_time", "fokker_planck")


@pytest.mark.parametrize(
    ("quantity", "theory", "model"),
    [
        ("group_speed", "closure", ls.Niwa(thrust="1 - sqrt(s)", dim=1, noise=0.3)),
        ("onset_time", "fokker_planck", ls.Niwa()),
        ("growth_rate", "mean_field", ls.Niwa()),
        ("group_speed_sq", "finite_n", ls.Niwa(thrust="1 - sqrt(s)", dim=1, noise=0.3)),
        ("size_sq", "hartree", ls.Niwa(grouping="pair")),
    ],
)
def test_the_resolution_reaches_every_theory(quantity, theory, model):
    coarse, fine = (QUANTITIES[quantity][theory](NiwaTheories(model, 64, k)) for k in (0.5, 1))
    assert 0 < abs(coarse / fine - 1) < 1e-3


def test_too_few_shells_get_a_warning():
    with pytest.warns(ls.SchoolWarning, match="more than shells=20"):
        ls.fokker_planck(ls.Niwa(), 2048, [25], shells=20)


def powers_of(quantity):
    """Of the units of speed and of rate."""
    if "noise" in quantity or "spinodal" in quantity:
        return 2, 1
    if "rate" in quantity or "time" in quantity:
        return 0, 1 if "rate" in quantity else -1
    return 2 if quantity.endswith(("_sq", "variance")) else int("speed" in quantity), 0


@settings(max_examples=6)
@given(
    st.sampled_from(["k*(1 - (s/u)^2)", "-k*(1 + (s/u)^2)", "-k*u/s", "k*(u/s - 1)"]),
    st.integers(1, 3),
    st.floats(-6, 6),
    st.floats(-6, 6),
)
@pytest.mark.long
def test_no_prediction_or_step_or_start_depends_on_units(thrust, dim, log_speed, log_rate):
    def found(speed, rate):
        values = {"k": 0.7 * rate, "u": speed, "coupling": rate, "noise": 0.1 * rate * speed**2}
        model = ls.Niwa(thrust=thrust, dim=dim, **values)
        numbers = {
            (quantity, theory): value / np.prod(np.power([speed, rate], powers_of(quantity)))
            for quantity, row in ls.predict(model, 64).items()
            for theory, value in row.items()
        }
        start = model.start(64, "polarized", np.random.default_rng(1))
        numbers["step"] = scheme_for(model, 64).default_step() * rate
        return numbers | {"x": start.x.std() * rate / speed, "v": start.v.max() / speed}

    assert found(10**log_speed, 10**log_rate) == pytest.approx(found(1.0, 1.0), rel=2e-3, abs=0)


def test_a_cruising_speed_out_of_range_is_refused():
    with pytest.raises(ls.InputError, match="smaller unit"):
        ls.Niwa(beta=1e30)

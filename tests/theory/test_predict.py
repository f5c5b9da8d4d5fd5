"""The expected values come from independent implementations, or from closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import dblquad

import langevin_school as ls
from langevin_school.theory.niwa.family import NiwaTheories

CRITICAL = {
    1: (0.33552003, 0.35286528, 0.45694658, 0.78672809),
    2: (0.25123187, 0.26106946, 0.31830989, 0.45067065),
    3: (0.20078912, 0.20711828, 0.24315996, 0.31211431),
}


def value(quantity, theory, n=256, **parameters):
    return NiwaTheories(ls.Niwa(**parameters), n).value(quantity, theory)


@pytest.mark.parametrize("dim", CRITICAL)
def test_critical_noise(dim):
    found = [value("critical_noise", "mean_field", dim=dim, kappa=k) for k in (0.01, 0.1, 1, 10)]
    assert found == pytest.approx(CRITICAL[dim], abs=1e-8)
    assert value("critical_noise", "closure", dim=dim) == pytest.approx(1 / (dim + 2))
    weak = value("critical_noise", "mean_field", dim=dim, kappa=1e-4)
    assert weak * (dim + 2) == pytest.approx(1 + 2e-4 / (dim + 2), abs=1e-7)
    assert value("critical_noise", "mean_field", dim=dim, kappa=1e3) == pytest.approx(1 / dim, 3e-3)


@pytest.mark.parametrize(
    ("noise", "speed", "finite"),
    [
        (0.10, 0.8168605, (0.731997, 0.675437, 0.667773)),
        (0.20, 0.4798506, (0.493119, 0.273967, 0.232745)),
        (0.25, 0, (0.428474, 0.140048, 0.026300)),
    ],
)
def test_stationary_state(noise, speed, finite):
    assert value("group_speed", "mean_field", kappa=1, noise=noise) == pytest.approx(
        speed, abs=1e-7
    )
    found = [value("group_speed_sq", "finite_n", n, kappa=1, noise=noise) for n in (8, 64, 1024)]
    assert found == pytest.approx(finite, abs=1e-6)


def test_two_fish_by_brute_force():
    def total(power):
        def integrand(u, v):
            energy = (u**4 + v**4) / 4 - (u**2 + v**2) / 2 + (u - v) ** 2 / 4
            return ((u + v) / 2) ** power * math.exp(-energy / 0.3)

        return dblquad(integrand, -4, 4, -4, 4)[0]

    found = value("group_speed_sq", "finite_n", 2, kappa=1, noise=0.3, dim=1)
    assert found == pytest.approx(total(2) / total(0), rel=1e-7)


def test_at_the_transition():
    at = {"kappa": 1, "noise": value("critical_noise", "mean_field", kappa=1)}
    assert value("moment_ratio", "finite_n", 10**6, **at) == pytest.approx(1.37084, abs=2e-3)
    small, large = (value("group_speed_sq", "finite_n", n, **at) for n in (10**4, 10**6))
    assert small / large == pytest.approx(10, rel=0.02)
    assert value("group_speed", "mean_field", **at) < 1e-6


def test_onset():
    table = ls.predict(ls.Niwa(), 2048)
    assert table["onset_time"]["closure"] == pytest.approx(51.397, abs=1e-3)
    shares = [table[f"onset_fraction_{curve}"]["closure"] for curve in ("eq38", "eq42", "vector")]
    assert shares == pytest.approx([0.5, 0.3443, 0.4302], abs=1e-4)
    assert value("onset_time", "mean_field", kappa=1) == pytest.approx(7.4, rel=0.05)
    assert value("growth_rate", "mean_field", kappa=1e-3) == pytest.approx(5e-4, rel=5e-3)


def test_hartree_size():
    assert value("size_sq", "hartree", kappa=0, grouping="pair") == pytest.approx(1.2356, abs=1e-4)


def test_the_closure_by_quadrature_has_its_closed_form():
    # For 1 - s the threshold is <s^3> = <s^2> under the Gaussian; for 1/s - 1 it is <s> = <s^2>.
    assert value("critical_noise", "closure", thrust="1 - s") == pytest.approx(9 * np.pi / 128)
    assert value("critical_noise", "closure", thrust="1/s - 1") == pytest.approx(8 / (9 * np.pi))


@pytest.mark.parametrize(
    ("noise", "stable"), [(0.1, [True, False, True]), (0.2, [False, True]), (0.4, [True])]
)
def test_every_branch_is_found(noise, stable):
    table = ls.predict(ls.Niwa(thrust="-2 + 6*s^2 - 3*s^4", dim=2, noise=noise))
    assert [branch.stable for branch in table.branches["mean_field"]] == stable


def test_a_first_order_transition_against_a_scan_of_the_free_energy():
    thrust, v, m = "-1 + 2*s**2 - 0.7*s**4", np.linspace(-4, 4, 1601), np.linspace(0, 2, 801)
    table = ls.predict(ls.Niwa(thrust=thrust, dim=1))

    def ordered_minima(noise):
        energy = v**2 / 2 - v**4 / 2 + 0.7 * v**6 / 6 + (v - m[:, None]) ** 2 / 2
        free = -noise * np.log(np.exp(-energy / noise).sum(axis=1))
        return (free - free[0])[1:-1][(free[1:-1] < free[2:]) & (free[1:-1] < free[:-2])]

    assert ordered_minima(table["coexistence_noise"]["mean_field"]) == pytest.approx([0], abs=1e-5)
    spinodal = table["spinodal_ordered"]["mean_field"]
    assert [len(ordered_minima(spinodal * factor)) for factor in (0.999, 1.001)] == [1, 0]


def test_both_spinodals_and_the_coexistence_point():
    table = ls.predict(ls.Niwa(thrust="10*(-2.207 + 6*s^2 - 3*s^4)", dim=1))
    names = ("spinodal_disordered", "coexistence_noise", "spinodal_ordered")
    low, middle, high = (table[name]["mean_field"] for name in names)
    assert low < middle < high


@settings(max_examples=8)
@given(st.floats(-4, 3), st.floats(-1, 1), st.floats(-1, 1), st.sampled_from([2, 100, 10**6]))
def test_a_change_of_units_changes_nothing(log_kappa, log_time, log_speed, n):
    kappa, rate, speed = 10**log_kappa, 10**log_time, 10**log_speed
    scaled = {"kappa": kappa * rate, "coupling": rate, "noise": 0.15 * rate * speed**2}
    found = value("group_speed_sq", "finite_n", n, beta=speed**-2, **scaled) / speed**2
    assert found == pytest.approx(value("group_speed_sq", "finite_n", n, kappa=kappa, noise=0.15))


def test_a_theory_out_of_its_range_warns_or_is_left_out():
    with pytest.warns(ls.SchoolWarning) as caught:
        table = ls.predict(ls.Niwa(kappa=1, grouping="sphere"))
    assert "weak thrust" in str(caught[0].message)
    assert "mean_field" not in table["critical_noise"]
    assert "no grouping force but the harmonic one" in str(table)
    assert "exact only without a grouping force" in str(table)
    assert not ls.predict(ls.Niwa()).warnings


@pytest.mark.filterwarnings("ignore::langevin_school.SchoolWarning")
@pytest.mark.parametrize(("kappa", "noise"), [(1, 0.2), (1, 0.3), (0.3, 0.06), (0.7, 1)])
def test_the_closure_gives_no_variance_where_alignment_just_cancels_the_thrust(kappa, noise):
    predicted = ls.predict(ls.Niwa(kappa=kappa, coupling=kappa, noise=noise), n=64)
    assert "closure" not in predicted["velocity_variance"]

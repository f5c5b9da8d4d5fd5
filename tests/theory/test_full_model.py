"""Niwa's model with a harmonic grouping force, as N grows.

The expected values come from an independent expansion in Hermite functions, from the derived limits
of a weak thrust and of a stiff force, from the theory with no force, and from simulation.
"""

import math

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq, minimize_scalar
from scipy.signal import welch

import langevin_school as ls
from langevin_school.core.errors import NotApplicableError
from langevin_school.equations.symbols import J, V, beta, d, epsilon, kappa, omega
from langevin_school.symbolic.steps import stiff
from langevin_school.theory.niwa.family import NiwaTheories
from langevin_school.theory.niwa.full_model import solutions
from langevin_school.theory.niwa.full_model.blocks import Factors, Tridiagonal
from langevin_school.theory.niwa.full_model.fish import Fish
from langevin_school.theory.niwa.full_model.scanning import sign_changes

pytestmark = pytest.mark.long

STRONG = ls.Niwa(kappa=1)


def exact(quantity, model=STRONG, n=1024, **changes):
    return NiwaTheories(model.replace(**changes), n).value(quantity, "mean_field")


@pytest.mark.parametrize(
    ("dim", "noises"),
    [
        (1, (0.4483, 0.4256, 0.3646, 0.2865, 0.2618)),
        (2, (0.3133, 0.3003, 0.2658, 0.2219, 0.2070)),
        (3, (0.2400, 0.2316, 0.2096, 0.1813, 0.1714)),
    ],
)
def test_the_critical_noise(dim, noises):
    found = [exact("critical_noise", dim=dim, omega=each) for each in (0.5, 1, 2, 5, 1e9)]
    assert found == pytest.approx(noises, abs=1e-4)


@pytest.mark.parametrize(
    ("dim", "tricritical", "end"), [(1, 1.67, 0.3518), (2, 1.87, 0.2451), (3, 2.14, 0.1903)]
)
def test_the_transition_turns_first_order(dim, tricritical, end):
    assert exact("tricritical_omega", dim=dim, omega=1) == pytest.approx(tricritical, abs=0.03)
    assert exact("spinodal_ordered", dim=dim, omega=5) == pytest.approx(end, abs=1e-4)


def test_the_loop_opens_at_the_tricritical_point():
    model = STRONG.replace(dim=1, omega=1)
    where, noise = (exact(f"tricritical_{each}", model) for each in ("omega", "noise"))
    below, above = (
        NiwaTheories(model.replace(omega=factor * where), 2).transitions("mean_field")
        for factor in (0.98, 1.02)
    )
    assert [each.kind for each in below] == ["continuous"]
    assert [each.kind for each in above] == ["spinodal_disordered", "spinodal_ordered"]
    assert below[0].noise > noise > above[0].noise


def test_a_weak_thrust_has_no_tricritical_point():
    with pytest.raises(NotApplicableError, match="continuous at every omega"):
        exact("tricritical_omega", kappa=0.3, omega=1, dim=1)


@pytest.mark.parametrize(
    ("dim", "stiffness", "noise", "speed", "variance"),
    [(3, 5, 0.185, 0.4993, 0.5029), (2, 2, 0.2, 0.6973, 0.3135), (1, 3, 0.3, 0.7263, 0.1690)],
)
def test_the_ordered_state(dim, stiffness, noise, speed, variance):
    model = STRONG.replace(dim=dim, omega=stiffness, noise=noise)
    found = exact("group_speed", model), exact("velocity_variance", model)
    assert found == pytest.approx((speed, variance), abs=1e-4)


def test_between_the_two_limits_there_is_no_coexistence_point():
    with pytest.warns(ls.SchoolWarning, match="group_speed is the fastest"):
        table = ls.predict(STRONG.replace(dim=1, omega=5, noise=0.34))
    assert [each.stable for each in table.branches["mean_field"]] == [True, False, True]
    assert math.isnan(table.branches["mean_field"][-1].free_energy)
    assert table["group_speed"]["mean_field"] == table["stable_speed_2"]["mean_field"] > 0
    assert "coexistence_noise" not in table
    assert "a free energy only with no grouping force" in str(table)


def test_a_stiff_force_has_the_free_energy_that_averaging_derives():
    step, amplitude = ls.derive(STRONG)["stiff"], np.linspace(0, 3, 3001)
    # On a line, the phase can be chosen so that B is 0. The amplitudes then fill a plane.
    on_a_line = {stiff.A1: stiff.A, stiff.B1: 0, stiff.B: 0, stiff.overlap: 0}
    weight = step["weight"].subs(on_a_line).subs({kappa: 1, beta: 1, J: 1})
    weight = sp.lambdify((stiff.A, V, epsilon), weight)

    def lead_of_order(noise):
        def energy(speed):
            return -noise / 2 * np.log(amplitude @ weight(amplitude, speed, noise))

        return minimize_scalar(energy, bounds=(0.5, 1)).fun - energy(0)

    coexistence, model = brentq(lead_of_order, 0.3, 0.34), STRONG.replace(dim=1, omega=100)
    assert coexistence == pytest.approx(0.3292, abs=1e-4)
    assert exact("coexistence_noise", model) == pytest.approx(coexistence, rel=1e-3)
    assert exact("group_speed", model, noise=0.325) > 0 == exact("group_speed", model, noise=0.335)


@pytest.mark.parametrize(("power", "dim"), [(2, 3), (4, 2)])
def test_a_weak_thrust_shifts_the_transition_as_derived(power, dim):
    model = ls.Niwa(thrust=f"kappa*(1 - s^{power})", kappa=1e-3, omega=1.5, dim=dim)
    steps, values = ls.derive(model), {kappa: 1e-3, J: 1, omega: 1.5, d: dim}
    closure = float(steps["langevin"]["critical_noise"].subs(values))
    derived = steps["weak_thrust"]["correction"]
    shift = exact("critical_noise", model) / closure - 1
    assert shift == pytest.approx(float(derived.subs(values)), rel=0.01)
    assert shift != pytest.approx(float(derived.subs(values | {omega: 0})), rel=0.2)
    assert sp.cancel(derived.subs(omega, 0) - steps["exact"]["correction"]) == 0


@pytest.mark.parametrize(
    ("thrust", "dim"), [("1 - s^2", 3), ("1/s - 1", 2), ("2*exp(-s^2) - 1", 1), ("1 - s", 1)]
)
def test_a_faint_force_changes_nothing(thrust, dim):
    free = ls.Niwa(thrust=thrust, dim=dim, noise=0.08)
    for name in ("critical_noise", "group_speed", "velocity_variance", "growth_rate"):
        assert exact(name, free, omega=1e-4) == pytest.approx(exact(name, free), rel=1e-3), name
    # Only the theory of a grouping force allows for the inertia of the fish.
    assert exact("onset_time", free, omega=1e-4) == pytest.approx(exact("onset_time", free), 0.05)


def test_a_linear_drag_has_the_oscillators_moments():
    model = ls.Niwa(thrust="-0.5", omega=2, noise=0.3, dim=2)
    found = [exact(name, model) for name in ("velocity_variance", "size_sq", "relaxation_rate")]
    assert found == pytest.approx([2 * 0.3 / 1.5, 2 * 0.3 / 1.5 / 4, 0.5])


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_two_expansions_agree_near_rest(dim):
    fish = Fish(STRONG.force, 1.0, 0.2, 2.0, dim, 28 if dim == 1 else 12)
    slow, faster = (solutions.growth(fish, speed) for speed in (0.005, 0.01))
    assert (4 * slow - faster) / 3 == pytest.approx(solutions.growth(fish, 0.0), abs=2e-5)
    assert (faster - slow) / 7.5e-5 == pytest.approx(solutions.cubic(fish), abs=1e-3)
    at_rest, moving = (solutions.modes(fish, speed).leading for speed in (0.0, 1e-5))
    assert list(moving) == pytest.approx(list(at_rest), rel=2e-3)


@settings(max_examples=4)
@given(st.floats(-5, 5), st.floats(-5, 5))
def test_a_change_of_units_changes_nothing(log_rate, log_speed):
    rate, speed, model = 10**log_rate, 10**log_speed, STRONG.replace(dim=1, omega=3, noise=0.2)
    scaled = {"kappa": rate, "coupling": rate, "omega": 3 * rate, "noise": 0.2 * rate * speed**2}
    units = {"group_speed": speed, "size_sq": (speed / rate) ** 2, "onset_time": 1 / rate}
    for name, unit in (units | {"critical_noise": rate * speed**2}).items():
        found = exact(name, model, beta=speed**-2, **scaled) / unit
        assert found == pytest.approx(exact(name, model), rel=1e-4), name


def test_a_mode_that_oscillates_is_noticed():
    with pytest.warns(ls.SchoolWarning, match="leading mode of V oscillates"):
        table = ls.predict(ls.Niwa(kappa=1, coupling=0, omega=1, noise=0.1, dim=1))
    assert table["oscillation_frequency"]["mean_field"] > 0
    with pytest.raises(NotApplicableError):
        exact("oscillation_frequency", dim=1, omega=1)


def test_several_modes_have_no_one_rate():
    with pytest.raises(NotApplicableError, match="several modes"):
        exact("relaxation_rate", dim=2, omega=1, noise=0.15)
    near, free = (exact("relaxation_rate", dim=2, omega=each, noise=0.4) for each in (1e-4, 0))
    assert near == pytest.approx(free, rel=1e-4)


def test_what_does_not_converge_is_not_given():
    with pytest.raises(NotApplicableError, match="converge"):
        exact("growth_rate", kappa=300, omega=2, noise=0.01, dim=1)


def test_a_school_has_the_same_theory_in_its_own_names():
    school = ls.School(thrust="1 - s^2", align=1, pair="k*r", k=9, noise=0.3, dim=1)
    assert NiwaTheories(school, 64).value("group_speed", "mean_field") == pytest.approx(
        0.7263, abs=1e-4
    )
    steps = ls.derive(school)
    assert steps["weak_thrust"]["correction"].free_symbols == {
        steps.symbols[x] for x in ("k", "align", "dim")
    }


def test_the_size_and_the_spectrum_are_those_of_a_simulation():
    model, n = ls.Niwa(kappa=2, coupling=0.3, omega=1, noise=0.6, dim=1), 256
    options = {"dt": 0.02, "record_every": 10, "replicas": 4, "burn_in": 20, "seed": 1}
    run = ls.simulate(model, n, time=2000, observe=["group_velocity_x", "size_sq"], **options)
    run = run.sel(time=slice(20, None))
    frequency, power = welch(run["group_velocity_x"].values, 5, nperseg=512, detrend=False)
    bands = slice(2, 62)

    def ratios(theory):
        predicted = NiwaTheories(theory, n).mean_field.spectrum(frequency[bands], n)
        return (power.mean(axis=0)[bands] / predicted).reshape(6, 10).mean(axis=1)

    assert ratios(model) == pytest.approx(1, abs=0.12)
    assert ratios(model.replace(omega=3)) != pytest.approx(1, abs=0.12)
    assert float(run["size_sq"].mean()) == pytest.approx(exact("size_sq", model), rel=0.02)


def test_the_block_solver_is_a_dense_one():
    random, starts = np.random.default_rng(0), [0, 2, 5, 6]
    level = np.searchsorted(starts, np.arange(6), "right")
    dense = random.normal(size=(6, 6)) * (abs(level[:, None] - level) < 2)
    parts = [slice(*starts[k : k + 2]) for k in range(3)]
    matrix = Tridiagonal(
        [dense[each, each] for each in parts],
        [dense[parts[k], parts[k + 1]] for k in range(2)],
        [dense[parts[k + 1], parts[k]] for k in range(2)],
    )
    right, shifted = random.normal(size=6), dense - 2j * np.eye(6)
    assert shifted @ Factors(matrix, 2j).solve(right) == pytest.approx(right)
    assert shifted.T @ Factors(matrix, 2j).solve_transposed(right) == pytest.approx(right)
    assert matrix.transposed_times(right) == pytest.approx(dense.T @ right)


@given(st.floats(0.2, 0.8), st.floats(0.005, 0.15))
def test_a_scan_finds_two_roots_between_its_points(middle, half):
    found = sign_changes(lambda x: half**2 - (x - middle) ** 2, np.linspace(0, 1, 9))
    roots, signs = zip(*found, strict=True)
    assert signs == (True, False)
    assert roots == pytest.approx([middle - half, middle + half], abs=0.1 * half)

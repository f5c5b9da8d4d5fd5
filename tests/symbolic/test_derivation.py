"""Each derived result against the equation that Niwa (1994) prints."""

import itertools
import runpy

import numpy as np
import pytest
import sympy as sp

import langevin_school as ls
from langevin_school.equations.symbols import (
    Z0,
    J,
    Mean,
    N,
    R,
    V,
    Z,
    Z_st,
    a,
    b,
    beta,
    d,
    epsilon,
    growth,
    kappa,
    omega,
    r,
    s,
    sigma,
    tau,
)
from langevin_school.symbolic.steps import finite_n
from langevin_school.symbolic.steps.fokker_planck import P
from langevin_school.symbolic.steps.size import damping

STEPS = ls.derive(ls.Niwa())
THETA = 1 - 5 * beta * epsilon / J
THIRD = sp.Rational(1, 3)


def same(first, second):
    return sp.simplify(sp.expand(first - second)) == 0


@pytest.mark.parametrize(
    ("step", "name", "printed"),
    [
        ("energy_cost", "thrust", kappa * (1 - beta * s**2)),
        ("sphere", "inside", -(a / R - b / R**3) * r + a * r**3 / (5 * R**3)),
        ("sphere", "outside", -a + (a * R**2 / 5 + b) / r**2),
        ("sphere", "jump", 0),
        ("sphere", "size_sq", 3 * R**2 / 5),
        ("centroid", "mean_force", kappa * V * (1 - beta * V**2 - 5 * beta * sigma**2)),
        ("centroid", "damping", J - kappa + 5 * kappa * beta * V**2 / 3),
        ("centroid", "velocity_variance", 3 * epsilon / (J - kappa + 5 * kappa * beta * V**2 / 3)),
        ("size", "uniform", 3 * b / (5 * a) * N ** (2 * THIRD)),
        ("langevin", "drift", kappa * (THETA - beta * V**2) * V),
        ("langevin", "diffusion", epsilon / N),
        ("langevin", "critical_noise", J / (5 * beta)),
        ("onset", "moment_equation", 2 * kappa * (THETA - beta * Z) * Z + 6 * epsilon / N),
        ("onset", "plateau", THETA / beta),
        ("onset", "eq38", Z_st * tau / (1 + tau)),
        ("onset", "onset_time", -sp.log((Z0 + 3 * epsilon / (N * growth)) / Z_st) / (2 * growth)),
        ("spectra", "disordered_rate", -kappa * THETA),
        ("spectra", "ordered_rate", 2 * kappa * THETA),
        ("spectra", "tail_exponent", 2),
        ("exact", "correction", 2 * kappa / (5 * J)),
        ("weak_thrust", "correction", 4 * kappa * J / (5 * (2 * J**2 + omega**2))),
    ],
)
def test_against_the_paper(step, name, printed):
    assert same(STEPS[step][name].subs(d, 3), printed)
    assert not same(STEPS[step][name].subs(d, 3), 2 * printed + 1)


def test_the_papers_five_is_d_plus_two():
    assert same(STEPS["langevin"]["critical_noise"], J / ((d + 2) * beta))
    assert same(STEPS["exact"]["correction"], 2 * kappa / ((d + 2) * J))


def test_eq_34_solves_eq_32_only_with_the_sign_mended():
    step = STEPS["fokker_planck"]
    law = sp.exp(N * kappa / epsilon * (THETA * V**2 / 2 - beta * V**4 / 4))
    assert same(sp.expand_log(sp.log(step["stationary"].subs(d, 3) / law), force=True), 0)
    assert same(step["equation"].subs(d, 3).subs(P, law).doit(), 0)
    printed = step["equation"].subs(d, 3) - 2 * sp.diff(kappa * beta * V**5 * P, V) / V**2
    assert not same(printed.subs(P, law).doit(), 0)
    assert "plus sign" in step.notes[0]


def test_the_potential_under_table_1_has_the_other_sign():
    mended = kappa * (-THETA * V**2 / 2 + beta * V**4 / 4)
    assert same(STEPS["fokker_planck"]["potential"].subs(d, 3), mended)


def test_eq_28_drops_22_over_25():
    printed = 3 * epsilon / damping * sp.sqrt(b / a) * N**THIRD / a
    assert sp.simplify(printed / STEPS["size"]["large_n"]) == sp.Rational(22, 25)


def test_the_moments_of_a_mean_of_independent_fish_by_brute_force():
    velocities = np.array([[2.0, 1.0], [2.0, -1.0], [-1.0, 0.0], [0.5, 0.0]])  # each as likely
    mean = velocities.mean(axis=0)
    u = velocities - mean
    square = (u**2).sum(axis=1)
    values = {
        N: 3,
        finite_n.mu: mean[0],
        finite_n.u1_sq: np.mean(u[:, 0] ** 2),
        finite_n.u_sq: square.mean(),
        finite_n.u1_u_sq: np.mean(u[:, 0] * square),
        finite_n.u_4th: np.mean(square**2),
        finite_n.covariance_sq: np.mean((u @ u.T) ** 2),
    }
    schools = np.array(list(itertools.product(velocities, repeat=3)))
    speed_sq = (schools.mean(axis=1) ** 2).sum(axis=1)
    found = [float(each.subs(values)) for each in STEPS["finite_n"].values()]
    variance = schools.var(axis=1).sum(axis=1).mean()
    assert found == pytest.approx([speed_sq.mean(), np.mean(speed_sq**2), variance])


def test_the_derived_mean_force_of_the_full_model_vanishes_in_a_simulated_school():
    model = ls.Niwa(kappa=1, omega=1, noise=0.15, dim=2)
    options = {"trajectories": True, "record_every": 50, "start": "polarized", "seed": 1}
    velocity = ls.simulate(model, 2000, time=60, dt=0.02, **options)["velocity"].values[0, 20:]
    school = velocity.mean(axis=1, keepdims=True)
    speed, u = np.linalg.norm(school, axis=-1), velocity - school
    parts = {"u_1": (u * school).sum(axis=-1) / speed, "u": np.linalg.norm(u, axis=-1)}
    force = STEPS["moving_frame"]["mean_force"].subs({kappa: 1, beta: 1, V: speed.mean()})
    moments = {
        each: sp.lambdify(list(parts), sp.sympify(str(each.args[0])))(*parts.values()).mean()
        for each in force.atoms(Mean)
    }
    assert abs(force.subs(moments)) < 0.01 < abs(force.subs(dict.fromkeys(moments, 0)))


def test_a_users_law_in_closed_form():
    steps = ls.derive(ls.Niwa(thrust="p - q*s**4", p=1, q=1))
    p, q = steps.symbols["p"], steps.symbols["q"]
    assert same(steps["langevin"]["growth_rate"], p - q * (d + 2) * (d + 4) * (epsilon / J) ** 2)


def test_a_law_without_a_closed_form_says_so():
    assert "quadrature" in ls.derive(ls.Niwa(thrust="1 - s"))["langevin"].text()


def test_the_pages_are_current(root):
    scripts = sorted((root / "derivations").glob("*.py"))
    assert len(scripts) >= 10
    for script in scripts:
        page = runpy.run_path(str(script))["PAGE"]
        assert script.with_suffix(".md").read_text() == page + "\n", "run `make derivations`"

"""Each force against one written by hand, since its NumPy form and its kernel share a formula."""

import os
import subprocess
import sys

import numpy as np
import pytest
import sympy as sp
from sample_schools import acceleration

import langevin_school as ls
from langevin_school.core.state import State
from langevin_school.equations import symbols
from langevin_school.equations.operators import V
from langevin_school.equations.snapshot import Snapshot
from langevin_school.equations.terms import Role
from langevin_school.models import forces
from langevin_school.models.niwa.langevin import reduced_drift
from langevin_school.models.school import formula
from langevin_school.symbolic.steps.sphere import sphere
from langevin_school.theory.closure import derived_thrust

X, VELOCITY = np.random.default_rng(1).uniform(-1, 1, (2, 2, 7))
SPEED = np.linalg.norm(VELOCITY, axis=0)
OFFSETS = X[:, None] - X[:, :, None]  # on (axis, fish, other)
DISTANCES = np.linalg.norm(OFFSETS, axis=0) + np.diag(np.full(7, np.inf))


def only(**parameters):
    return ls.Niwa(**{"kappa": 0, "coupling": 0, "dim": 2} | parameters)


def local_alignment(reach, power):
    found = np.zeros_like(X)
    for i, r in enumerate(DISTANCES):
        if (near := r <= reach).any():
            mean = np.average(VELOCITY[:, near], axis=1, weights=r[near] ** -power)
            found[:, i] = (near.sum() * mean + VELOCITY[:, i]) / (near.sum() + 1) - VELOCITY[:, i]
    return found


def softened_pair(a, b, core):
    soft = np.hypot(DISTANCES, core)
    return (np.nan_to_num((a - b / soft**2) / soft) * OFFSETS).sum(axis=2) / 6


RADIUS = np.linalg.norm(X, axis=0)
BY_HAND = {
    "thrust": (ls.School(thrust="a - s^3", a=2, dim=2), (2 - SPEED**3) * VELOCITY),
    "own thrust": (
        only(kappa=2, speed_spread=0.35),
        2 * (1 - (SPEED / np.linspace(0.7, 1.3, 7)) ** 2) * VELOCITY,
    ),
    "spring": (only(omega=3), 9 * (X.mean(axis=1, keepdims=True) - X)),
    "alignment": (only(coupling=3), 3 * (VELOCITY.mean(axis=1, keepdims=True) - VELOCITY)),
    "local alignment": (only(coupling=3, alignment_radius=0.7), 3 * local_alignment(0.7, 0)),
    "weighted alignment": (only(coupling=1, alignment_power=2.5), local_alignment(1e9, 2.5)),
    "softened pair": (
        only(grouping="pair", attraction=2, repulsion=0.5, core=0.4),
        softened_pair(2, 0.5, 0.2),
    ),
    "round wall": (ls.School(tank=4, wall="1/r", dim=2), -X / RADIUS / (2 - RADIUS)),
    "rectangular wall": (
        ls.School(tank="3x5", wall="1/r", dim=2),
        1 / (np.array([[1.5], [2.5]]) + X) - 1 / (np.array([[1.5], [2.5]]) - X),
    ),
    "field": (
        ls.School(field_x="y*t", field_y="k*x^2", k=2, dim=2),
        np.array([0.3 * X[1], 2 * X[0] ** 2]),
    ),
}


@pytest.mark.parametrize(("model", "expected"), BY_HAND.values(), ids=BY_HAND)
def test_a_force_is_the_documented_one(model, expected):
    assert np.abs(expected).max() > 0.1
    assert acceleration(model, X, VELOCITY, 0.3) == pytest.approx(expected)


def test_the_sphere_pulls_as_its_derivation_says():
    model = only(grouping="sphere", attraction=2, repulsion=0.5, school_radius=0.8)
    inward = X.mean(axis=1, keepdims=True) - X
    r, values = np.linalg.norm(inward, axis=0), {symbols.a: 2, symbols.b: 0.5, symbols.R: 0.8}
    inside, outside = (
        sp.lambdify(symbols.r, sphere()[side].subs(values))(r) for side in ("inside", "outside")
    )
    assert r.min() < 0.8 < r.max()
    expected = -np.where(r < 0.8, inside, outside) * inward / r
    assert acceleration(model, X, VELOCITY) == pytest.approx(expected)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("thrust", ["-1", "1 - s^2", "-2 + 6*s^2 - 3*s^4", "1 - s^10"])
def test_the_reduced_models_drift_is_the_derived_one(thrust, dim):
    model, speeds = ls.Langevin(thrust=thrust, coupling=2, noise=0.3, dim=dim), np.linspace(0, 2, 9)
    assert reduced_drift(model, 8)[0](s=speeds) == pytest.approx(derived_thrust(model, 0.3)(speeds))


def test_the_noise_has_its_two_strengths_across_and_along_the_heading():
    system = ls.School(noise="1 + s", noise_along=0.2, dim=2).system(7)
    now, heading = Snapshot(State(position=X, velocity=VELOCITY)), VELOCITY / SPEED
    amplitudes = np.array([now.evaluate(each) for each in system.noises])
    for direction, strength in ((heading, 0.2), (heading[::-1] * [[1], [-1]], 1 + SPEED)):
        variance = np.square((amplitudes * direction).sum(axis=1)).sum(axis=0)
        assert variance == pytest.approx(2 * strength)


def coriolis(law, values, n):
    turned = (-law.expression * V[1], law.expression * V[0])
    return forces.force("rotation", Role.OTHER, turned, law)


class Rotating(ls.School):
    """A new term is its formula, and one declaration."""

    rotation = formula("1/time", "the rate at which a velocity is turned", "s", coriolis)


@pytest.mark.long
@pytest.mark.parametrize(
    ("method", "error"), [("splitting", 1e-4), ("euler", 0.02), ("sdeint", 0.02)]
)
def test_a_new_term_needs_nothing_but_its_formula(method, error):
    model, start = Rotating(rotation="w*s", w=0.5, dim=2), (np.eye(2), [[2, 0], [0, 4]])
    run = ls.simulate(model, 2, time=1, dt=0.002, start=start, method=method, trajectories=True)
    expected = [[2 * np.cos(1), 2 * np.sin(1)], [-4 * np.sin(2), 4 * np.cos(2)]]
    assert run["velocity"].values[0, -1] == pytest.approx(np.array(expected), abs=error * 2)


@pytest.mark.long
def test_a_new_term_is_fitted_too():
    model = Rotating(thrust=-1, rotation="w", w=2, noise=1, dim=2)
    run = ls.simulate(model, 10, steps=6000, dt=0.02, record_every=1, trajectories=True, seed=1)
    tracks = ls.read_tracks(run["position"].values[0], fps=50)
    found = ls.fit(tracks, model=model.replace(w=1), free="w", seed=1).to_dict()["parameters"]["w"]
    assert abs(found["value"] - 2) < 4 * found["stderr"] < 0.3


@pytest.mark.long
def test_a_kernels_source_and_the_default_step_are_the_same_in_every_process():
    script = """if True:
        import sys, sympy
        from sample_schools import IN_A_BOX, IN_A_TANK
        from langevin_school.integrators.generator.kernel import kernel_for
        from langevin_school.integrators.registry import scheme_for
        [sympy.Dummy() for _ in range(int(sys.argv[1]))]
        for model in IN_A_BOX, IN_A_TANK:
            print(kernel_for(model.system(70), 2, 0.1).step.code.text())
            print(scheme_for(model, 70).default_step().hex())
    """
    printed = {
        subprocess.check_output(
            [sys.executable, "-c", script, seed],
            env=os.environ | {"PYTHONHASHSEED": seed, "PYTHONPATH": os.pathsep.join(sys.path)},
        )
        for seed in ("1", "950")
    }
    assert len(printed) == 1

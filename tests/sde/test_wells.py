"""Runs start where the weight is, and get no verdict if they miss a well that matters."""

import numpy as np
import pytest

import langevin_school as ls

TILTED = "dx = (x - x^3 + a)*dt + g*dW"


@pytest.mark.parametrize(
    ("equations", "potential"),
    [
        ("dx = (x - x^3 + 0.05)*dt + 0.3*dW", lambda x: (x**4 / 4 - x**2 / 2 - 0.05 * x) / 0.045),
        (
            "dx = v*dt; dv = (x - x^3 + 0.02 - 3*v)*dt + sqrt(0.12)*dW",
            lambda x: (x**4 / 4 - x**2 / 2 - 0.02 * x) / 0.02,
        ),
        (
            "dx = (x - x^3 - 0.02)*dt + 0.2*dW1; dy = -y*dt + dW2",
            lambda x: (x**4 / 4 - x**2 / 2 + 0.02 * x) / 0.02,
        ),
    ],
)
def test_the_weights_are_boltzmanns(equations, potential):
    x = np.linspace(-3, 3, 6001)
    density = np.exp(-potential(x))
    left = density[x < 0].sum() / density.sum()
    model = ls.SDE(equations)
    assert model.wells.weights == pytest.approx([left, 1 - left], rel=0.02)
    assert (model.phase_space.values_at("default")[0] < 0) == (left > 0.5)


def test_weights_are_unknown_without_a_potential():
    model = ls.SDE("dx = (x - x^3 + y)*dt + 0.1*dW1; dy = (-y + 0.1*x^2)*dt + 0.1*dW2")
    assert np.isnan(model.wells.weights).all()


def judged(model, name, predicted, **options):
    run = ls.simulate(model, **{"time": 1000, "replicas": 8, "seed": 1} | options)
    return ls.judge(run, name, predicted)


def test_a_run_starts_in_the_heavy_well():
    model = ls.SDE(TILTED, a=0.2, g=0.1)
    assert [judged(model, "x", each).verdict for each in (1.0855, -0.8708)] == [
        "confirmed",
        "refuted",
    ]


def test_runs_that_stay_in_a_light_well_get_no_verdict():
    outcome = judged(ls.SDE(TILTED, a=0.2, g=0.1), "x", -0.8708, start={"x": -1})
    assert (outcome.verdict, "barriers are crossed" in outcome.note) == ("inconclusive", True)


def test_a_missed_well_matters_only_to_an_average_that_it_would_change():
    model = ls.SDE(TILTED, a=0, g=0.1)
    assert judged(model, "x", -0.996).verdict == "inconclusive"
    assert judged(model, "x_sq", 0.995).verdict == "confirmed"


def test_a_sweep_marks_the_points_that_miss_a_well():
    found = ls.sweep(ls.SDE(TILTED, a=0, g=1), {"g": [0.1, 1]}, time=2000, replicas=4, seed=1)
    assert [each[:11] for each in found["unsettled"].values] == ["x: barriers", ""]
    assert found["x_low"].isnull().values.tolist() == [True, False]
    assert found["x_low"][1] < 0 < found["x_high"][1]


@pytest.mark.long
def test_light_wells_that_mirror_each_other_do_not_refute_the_theory():
    card = ls.compare(ls.SDE("dx = -x*(x^2 - 2.25)*(x^2 - 4)*dt + 0.4*dW"), seed=1, effort=0.5)
    found = card["sde/x_sq/fokker_planck"]
    assert (found.verdict, found.measured) == ("confirmed", pytest.approx(0.00906, rel=0.01))

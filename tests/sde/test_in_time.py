"""`fokker_planck` of an `SDE`, against closed forms."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.sparse import csr_array

import langevin_school as ls
from langevin_school.theory.solver.axis import Levels
from langevin_school.theory.solver.generator import SparseGenerator
from langevin_school.theory.solver.grid import Grid
from langevin_school.theory.solver.stepping import Stepper

TIMES = np.array([0.2, 1, 3])


def test_a_driven_variable_stays_gaussian():
    found = ls.fokker_planck(ls.SDE("dx = (sin(t) - x)*dt + dW"), times=TIMES, start=0)
    mean = (np.sin(TIMES) - np.cos(TIMES) + np.exp(-TIMES)) / 2
    law = stats.norm(mean[:, None], np.sqrt(-np.expm1(-2 * TIMES[:, None]) / 2))
    assert found["x_mean"].values == pytest.approx(mean, abs=1e-4)
    assert found["density"].values == pytest.approx(law.pdf(found["x"].values), abs=2e-3)


@pytest.mark.parametrize(
    ("pulse", "area"),
    [("100*where(5 < t < 5.01, 1, 0)", 1), ("100*exp(-1e4*(t - 5.005)^2)", 1.77245)],
)
def test_no_brief_pulse_is_missed(pulse, area):
    found = ls.fokker_planck(ls.SDE(f"dx = ({pulse} - x)*dt + dW"), times=[4, 6])
    assert found["x_mean"].values == pytest.approx([0, area * math.exp(-0.995)], abs=1e-3)


def test_a_noise_that_grows_in_time_and_no_stationary_state():
    found = ls.fokker_planck(ls.SDE("dx = dt + t*dW"), 1, TIMES, start=0)
    assert found["x_sq"].values == pytest.approx(TIMES**2 + TIMES**3 / 3, rel=2e-3)


def test_a_density_that_is_infinite_at_a_wall():
    found = ls.fokker_planck(ls.SDE("dx = (1 - x)*dt + 2*sqrt(x)*dW"), times=TIMES, start=2)
    assert found["x_mean"].values == pytest.approx(1 + np.exp(-TIMES), rel=1e-3)


def test_a_damped_oscillator():
    model = ls.SDE("dx = v*dt; dv = (-x - 2*v)*dt + dW")
    found = ls.fokker_planck(model, times=TIMES[1:], start="x=1; v=0")
    assert found["x_mean"].values == pytest.approx((1 + TIMES[1:]) * np.exp(-TIMES[1:]), rel=1e-3)
    assert found["density"].integrate(["x", "v"]).values == pytest.approx(1, abs=2e-3)


def test_births_and_deaths_stay_poissonian():
    found = ls.fokker_planck(ls.SDE("at rate 5: k = k + 1; at rate k: k = k - 1"), times=TIMES)
    law = stats.poisson(-5 * np.expm1(-TIMES[:, None]))
    assert found["density"].values == pytest.approx(law.pmf(found["k"].values), abs=1e-3)


@pytest.mark.filterwarnings("ignore:the density is too sharp")
def test_the_closure_in_three_variables_has_the_reference_transient():
    equation = ls.closure(ls.Niwa(), 2048)
    found = ls.fokker_planck(equation, times=[25, 50, 100], start="Vx=0; Vy=0; Vz=0")
    assert found["length_sq"].values == pytest.approx([0.0305, 0.2053, 0.4914], abs=2e-4)


def test_the_wait_for_a_level_is_inverse_gaussian():
    found = ls.fokker_planck(ls.SDE("dx = dt + dW"), times=TIMES, start=0, threshold=1)
    law = stats.invgauss(1)
    assert found["survival"].values == pytest.approx(law.sf(TIMES), abs=1e-3)
    assert found["first_passage_density"].values == pytest.approx(law.pdf(TIMES), abs=3e-3)
    assert float(found["first_passage_time"]) == pytest.approx(1, rel=1e-4)


def test_the_exit_from_an_interval_about_the_start():
    found = ls.fokker_planck(ls.SDE("dx = dW"), times=TIMES, start=0, threshold=(-1, 1))
    odd = np.arange(1, 30, 2)[:, None]
    terms = 4 / (np.pi * odd) * (-1) ** (odd // 2) * np.exp(-((np.pi * odd) ** 2) * TIMES / 8)
    assert found["survival"].values == pytest.approx(terms.sum(axis=0), abs=1e-3)


def test_it_is_saved(tmp_path):
    found = ls.fokker_planck(ls.SDE(), times=[0, 1])
    ls.save(found, tmp_path / "solution.nc")
    assert ls.load(tmp_path / "solution.nc")["density"].equals(found["density"])


@pytest.mark.parametrize(
    ("model", "options", "reason"),
    [
        (ls.SDE(), {}, "give the times"),
        (ls.SDE(), {"times": [2, 1]}, "rising order"),
        (ls.SDE(), {"times": [1], "shells": 100}, "is for a school"),
        (ls.SDE("dx = -x*dt"), {"times": [1]}, "needs noise"),
        (ls.SDE("dx = dW; dy = x*dt; dz = y*dt"), {"times": [1]}, "over 3 variables"),
        (ls.Niwa(), {"n": 8, "times": [1], "start": 1}, "takes no start"),
    ],
)
def test_refusals(model, options, reason):
    with pytest.raises(ls.InputError, match=reason):
        ls.fokker_planck(model, **options)


def test_the_steps_are_of_third_order_with_a_generator_that_changes():
    grid = Grid((Levels((0.0, 1.0)),))

    def generator(time, masses):
        rate = (1 + time) * masses[0]
        return SparseGenerator(grid, csr_array([[-rate, rate], [0.0, 0.0]]))

    def error(step):
        (masses,) = Stepper(generator, 1.0, lambda time: step).at(np.array([1.0, 0.0]), [1.0])
        return masses[0] - 1 / 2.5

    assert np.log2(error(1 / 128) / error(1 / 256)) == pytest.approx(3, abs=0.4)

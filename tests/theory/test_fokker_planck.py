from dataclasses import replace

import numpy as np
import pytest

import langevin_school as ls
from langevin_school.theory.solver.chain import Chain
from langevin_school.theory.solver.stepping import Stepper


def test_reference_transient_conserved_and_positive():
    found = ls.fokker_planck(ls.Niwa(), 2048, [25, 50, 100])
    assert found["group_speed_sq"].values == pytest.approx([0.0305, 0.2053, 0.4914], abs=1e-4)
    assert (found["density"] * found["width"]).sum("speed").values == pytest.approx(1, abs=1e-10)
    assert found["density"].min() >= 0


def shells(top, count):
    return np.linspace(0, top, 2 * count)[1::2]


def harmonic(count, dim):
    return Chain.radial(shells(8, count), lambda v: v**2 / 2, 1.0, dim)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_second_order_convergence_to_the_ornstein_uhlenbeck_process(dim):
    def error(count):
        chain = harmonic(count, dim)
        (masses,) = Stepper(chain, 1e-8).at(np.eye(count)[0], [0.7])
        return masses @ chain.x**2 - dim * (1 - np.exp(-1.4))

    assert np.log2(error(100) / error(200)) == pytest.approx(2, abs=0.1)
    chain = harmonic(800, dim)
    rates = [each.slowest_rate() for each in (chain.of_component(dim), chain)]
    assert rates == pytest.approx([1, 2], rel=1e-3)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_exit_time_of_free_diffusion(dim):
    chain = replace(Chain.radial(shells(2, 500), np.zeros_like, 0.5, dim), exits={1: -30})
    assert chain.wait_from(0) == pytest.approx(4 / dim, rel=1e-4)


@pytest.mark.parametrize("thrust", ["kappa*(1 - beta*s**2)", "0.1*(1 - s)"])
@pytest.mark.long
def test_against_a_langevin_ensemble(thrust):
    model = ls.Langevin(thrust=thrust)
    options = {"steps": 6000, "dt": 0.02, "record_every": 1, "observe": "group_speed"}
    speed = ls.simulate(model, 64, replicas=1500, seed=1, **options)["group_speed"]
    times = [10, 20, 40, 120]

    def worst(n):
        theory = ls.fokker_planck(model, n, times, threshold=0.5)
        ours = (speed.sel(time=times, method="nearest") ** 2).values
        waiting = np.array([(speed.sel(time=slice(t)).max("time") < 0.5).mean() for t in times])
        scores = np.abs(ours.mean(axis=0) - theory["group_speed_sq"]) / ours.std(axis=0) * 1500**0.5
        return float(scores.max()), float(np.abs(waiting - theory["survival"]).max())

    assert np.less(worst(64), (4.5, 0.06)).all()
    assert np.greater(worst(128), (4.5, 0.06)).all()


def test_the_passage_density_has_the_mean_passage_time():
    time = np.linspace(0, 300, 601)
    found = ls.fokker_planck(ls.Niwa(), 64, time, shells=300)
    mean = (found["first_passage_density"] * time).integrate("time")
    assert float(mean) == pytest.approx(float(found["first_passage_time"]), rel=1e-3)

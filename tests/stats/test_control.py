import numpy as np
import pytest

import langevin_school as ls
from langevin_school.kernels.noise import Stream
from langevin_school.runs.budget import Budget
from langevin_school.runs.controlled import square_moments, the_better
from langevin_school.stats.control import controlled_means, zero_mean_terms
from langevin_school.stats.crossing import curved_zero, fitted_zero

KEPT = 0.9  # of an Ornstein-Uhlenbeck process of variance 1, from one record to the next


def squares_and_terms(seed, peeks=False):
    noise = np.random.default_rng(seed).standard_normal((300, 401, 2))
    v = np.empty((300, 401, 2))
    v[:, 0] = noise[:, -1]
    for k in range(400):
        v[:, k + 1] = KEPT * v[:, k] + np.sqrt(1 - KEPT**2) * noise[:, k]
    square = np.square(v[:, :-1]).sum(axis=2)
    known = np.roll(noise, 1, axis=1) if peeks else noise  # noise that V has had already
    return np.stack([square, square**2], axis=2), zero_mean_terms(v, known[:, :-1])


@pytest.mark.parametrize("seed", [1, 2])
def test_the_mean_stays_and_the_scatter_goes(seed):
    values, terms = squares_and_terms(seed)
    means = controlled_means(values, terms, 20)
    errors = means.std(axis=0) / np.sqrt(len(means))
    assert (np.abs(means.mean(axis=0) - [2, 8]) < 4 * errors + 1e-6).all()
    assert (means.std(axis=0) < 0.2 * values.mean(axis=1).std(axis=0)).all()
    wrong = controlled_means(*squares_and_terms(seed, peeks=True), 20)
    assert abs(wrong[:, 0].mean() - 2) > 0.1


def test_a_run_too_short_for_the_fit_keeps_its_plain_means():
    values, terms = (each[:4, :100] for each in squares_and_terms(1))
    assert np.array_equal(controlled_means(values, terms, 20), values.mean(axis=1))


@pytest.mark.parametrize(("n", "replicas"), [(8, 24), (8, 1), (600, 1)])
def test_the_recorded_noise_is_the_noise_of_the_steps(n, replicas):
    options = {"steps": 12, "record_every": 4, "replicas": replicas, "follows_noise": True}
    run = Budget(1, workers=1).run(ls.Niwa(), n, **options)
    stream = Stream(int(run.attrs["seed"]), 0, replicas - 1)
    sums = stream.normals(0, 12 * 3 * n).reshape(3, 4, 3, n).sum(axis=(1, 3), dtype=float)
    assert np.diff(run["noise_path"][-1], axis=0) == pytest.approx(sums, abs=1e-9)


@pytest.mark.parametrize(("factor", "agrees"), [(1.0, True), (1.02, False)])
def test_a_controlled_run_finds_the_exact_moment_and_a_small_fault(factor, agrees, scale_the_noise):
    scale_the_noise(factor)
    sampling = {"time": 24 * 200, "replicas": 24, "dt": 0.014, "start": "polarized"}
    found = square_moments(Budget(3), ls.Niwa(kappa=1, noise=0.2), 64, 6.0, **sampling)[:, 0]
    assert (abs(found.mean() - 0.273967) < 4 * found.std() / 24**0.5) == agrees


def test_plain_moments_stand_where_the_controlled_ones_are_impossible_or_noisier():
    plain = np.array([[0.5, 1.0], [1.0, 2.0], [1.5, 3.0]])
    steadier = (plain + plain.mean(axis=0)) / 2
    assert the_better(steadier, plain) is steadier
    for faulty in (steadier - [1.2, 0], steadier - [0, 1.5], 2 * plain - plain.mean(axis=0)):
        assert the_better(faulty, plain) is plain


def test_a_parabola_finds_the_zero_that_a_line_misses():
    x = np.linspace(-1, 1, 4)
    y = (x - 0.1) + 0.2 * (x - 0.1) ** 2
    assert curved_zero(x, y) == pytest.approx(0.1, abs=0.005)
    assert abs(fitted_zero(x, y) - 0.1) > 0.1

import numpy as np
import pytest
from scipy.signal import lfilter

import langevin_school as ls
from langevin_school.claims import (
    Estimate,
    allowing_for_step,
    crossing,
    jackknife,
    replica_means,
    transient,
)
from langevin_school.kernels.noise import Stream
from langevin_school.runs.budget import Budget
from langevin_school.runs.control_variates import are_moments, noise_between_records
from langevin_school.runs.variation import Variation
from langevin_school.stats.control import (
    controlled_means,
    early_noise_terms,
    has_less_variance,
    zero_mean_terms,
)
from langevin_school.stats.crossing import fitted_zero, parabola_zero
from langevin_school.stats.spectra.fit import refit_given_noise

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
    values, terms = (each[:4, :60] for each in squares_and_terms(1))
    assert np.array_equal(controlled_means(values, terms, 20), values.mean(axis=1))


@pytest.mark.parametrize(("n", "replicas"), [(8, 24), (8, 1), (600, 1)])
def test_the_recorded_noise_is_the_noise_of_the_steps(n, replicas):
    options = {"steps": 12, "record_every": 4, "replicas": replicas, "records_noise": True}
    run = Budget(1, workers=1).run(ls.Niwa(), n, **options)
    stream = Stream(int(run.attrs["seed"]), 0, replicas - 1)
    sums = stream.normals(0, 12 * 3 * n).reshape(3, 4, 3, n).sum(axis=(1, 3), dtype=float)
    assert np.diff(run["noise_path"][-1], axis=0) == pytest.approx(sums, abs=1e-9)


@pytest.mark.parametrize(("factor", "agrees"), [(1.0, True), (1.02, False)])
def test_a_controlled_run_finds_the_exact_moment_and_a_small_fault(factor, agrees, scale_the_noise):
    scale_the_noise(factor)
    sampling = {"time": 24 * 200, "replicas": 24, "dt": 0.014, "start": "polarized"}
    sampling |= {"memory": 6.0, "observe": "group_speed_sq"}
    run = Budget(3).controlled(ls.Niwa(kappa=1, noise=0.2), 64, **sampling)
    found = replica_means(run, "group_speed_sq")[:, 0]
    assert run.attrs["observe"] == "group_speed_sq"
    assert (abs(found.mean() - 0.273967) < 4 * found.std() / 24**0.5) == agrees


def test_a_model_that_cannot_record_its_noise_gets_plain_averages():
    options = {"memory": 2.0, "time": 40, "replicas": 4, "observe": "speed", "method": "euler"}
    plain = Budget(1).stationary(ls.Niwa(kappa=1), 8, **options)
    asked = Budget(1).controlled(ls.Niwa(kappa=1), 8, **options)
    assert np.array_equal(replica_means(plain, "speed"), replica_means(asked, "speed"))


@pytest.mark.parametrize("model", [ls.Niwa(), ls.Langevin()])
def test_the_noise_has_a_variance_of_one_even_in_a_short_last_interval(model):
    options = {"steps": 9, "record_every": 8, "replicas": 400, "records_noise": True}
    noise = noise_between_records(Budget(1).run(model, 40, **options))
    assert noise.var(axis=(0, 2)) == pytest.approx([1, 1], abs=0.2)


def test_impossible_or_noisier_moments_are_noticed():
    plain = np.array([[0.5, 1.0], [1.0, 2.0], [1.5, 3.0]])
    steadier = (plain + plain.mean(axis=0)) / 2
    assert are_moments(steadier, least=0.0)
    assert not are_moments(steadier - [1.2, 0], least=0.0)
    assert not are_moments(steadier - [0, 1.5], least=0.0)
    assert has_less_variance(steadier, plain)
    assert not has_less_variance(plain, steadier)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_early_noise_terms_have_no_mean_whatever_the_weights(dim):
    random = np.random.default_rng(dim)
    noise, weights = random.standard_normal((20_000, 7, dim)), random.normal(size=7)

    def largest_score(terms):
        return np.abs(terms.mean(axis=0) / terms.std(axis=0)).max() * len(terms) ** 0.5

    assert largest_score(early_noise_terms(noise, weights)) < 4
    assert largest_score(early_noise_terms(1.05 * noise, weights)) > 4


@pytest.mark.long
def test_a_controlled_onset_is_the_plain_one_with_less_scatter():
    found = transient(Budget(1), ls.Niwa(kappa=0.2, noise=0.02), 64, 3e7)
    controlled = jackknife(found.onset, found.groups)
    plain = jackknife(found.onset, found.square[: len(found.square) // 40 * 40])
    assert abs(controlled.value - plain.value) < 4 * plain.stderr
    assert controlled.stderr < plain.stderr / 2


@pytest.mark.parametrize("seed", [1, 2])
def test_the_noise_sharpens_a_knee_and_other_noise_changes_nothing(seed):
    rate, (noise, other) = 0.02, np.random.default_rng(seed).standard_normal((2, 12, 21_000))
    series = lfilter([0, 1], [1, -np.exp(-rate)], noise)[:, 1000:]
    plain = ls.fit_spectrum(series, band=(0, 20 * rate / (2 * np.pi)))
    sharp = refit_given_noise(plain, series, noise[:, 1000:], 1.0)
    assert sharp.knee.stderr < plain.knee.stderr / 5
    assert abs(sharp.knee.value - rate / (2 * np.pi)) < 4 * sharp.knee.stderr
    assert abs(sharp.tail_exponent.value - 2) < 4 * sharp.tail_exponent.stderr
    assert refit_given_noise(plain, series, other[:, 1000:], 1.0) is plain


def test_an_allowance_widens_each_side_of_a_lopsided_interval():
    wider = allowing_for_step(Estimate(1.0, 0.01, 0.9, 1.003))
    assert (wider.low, wider.high) == pytest.approx((0.89992, 1.005))


def test_a_brief_repeat_has_fewer_replicas_only_if_it_asks():
    brief = Budget(1).varied(Variation(sampling=0.25))
    assert [brief.share_of_replicas(count) for count in (2, 8, 24)] == [2, 4, 6]
    assert Budget(1, effort=0.25).share_of_replicas(24) == 24
    assert brief.stationary(ls.Niwa(), 8, memory=2, time=40, replicas=16).sizes["replica"] == 16


@pytest.mark.long
def test_the_controlled_crossing_of_the_reduced_model_is_at_its_own_critical_noise():
    found = crossing(ls.Langevin(kappa=0.3), 0.05, 0.6, 3e8, Budget(1))["closure"].measured
    assert 0.195 < found.low < 0.2 < found.high < 0.205


def test_a_parabola_finds_the_zero_that_a_line_misses():
    x = np.linspace(-1, 1, 4)
    y = (x - 0.1) + 0.2 * (x - 0.1) ** 2
    assert parabola_zero(x, y) == pytest.approx(0.1, abs=0.005)
    assert abs(fitted_zero(x, y) - 0.1) > 0.1

"""The audit's oracles give known answers, and its tally fails on each kind of fault."""

import ast
import math
import sys
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

import langevin_school as ls

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT))

from validation.audit import roads  # noqa: E402
from validation.audit.cases import KINDS, Report, draws_at, kind_at  # noqa: E402
from validation.audit.draws import Draws  # noqa: E402
from validation.audit.findings import Finding, Target  # noqa: E402
from validation.audit.kinds import niwa, particles, series  # noqa: E402
from validation.audit.oracles import boltzmann, linear, populations, processes  # noqa: E402
from validation.audit.oracles.diffusion import EDGES, Diffusion, power_law_rate  # noqa: E402
from validation.audit.oracles.truth import Truth  # noqa: E402
from validation.audit.tally import Tally  # noqa: E402


def close(value, rel=1e-4):
    return pytest.approx(value, rel=rel)


def on_line(drift, amplitude, calculus="ito", end=4):
    return Diffusion.of_equation(np.linspace(-end, end, EDGES), drift, amplitude, calculus)


def test_the_oracles_import_nothing_of_the_package():
    for path in (ROOT / "validation/audit/oracles").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert "langevin_school" not in ast.unparse(node)
                assert getattr(node, "level", 0) <= 1


def test_wells():
    law = on_line(lambda x: x - x**3, lambda x: 0.5)
    assert (law.moment(2), law.passage_time(-1, 0)) == close((0.852136, 18.4262), 1e-5)
    assert on_line(lambda x: x - x**3 + 0.3, lambda x: 0.15).slowest_rate() == close(0.01159, 5e-4)
    assert on_line(lambda x: x - x**3 + 0.2, lambda x: 0.1).moment(1) == close(1.0855)
    three = on_line(lambda x: -x * (x**2 - 2.25) * (x**2 - 4), lambda x: 0.4, end=3)
    assert three.moment(2) == close(0.00906, 1e-3)


def test_a_barrier_beyond_the_digits_gives_the_rate_of_kramers():
    diffusivity = 0.004
    law = on_line(lambda x: x - x**3, lambda x: math.sqrt(2 * diffusivity))
    assert law.slowest_rate() / math.exp(-0.25 / diffusivity) == close(math.sqrt(2) / math.pi, 0.01)


def test_noise_that_depends_on_the_state():
    jump = on_line(lambda x: -x, lambda x: 1.0 + (x > 0), "stratonovich", end=20)
    assert (jump.moment(1), jump.moment(2)) == close((0.5 / math.sqrt(math.pi), 1.25))
    bounded = on_line(lambda m: -0.1 * m, lambda m: np.sqrt((4.1 - 4 * m**2) / 15), end=1)
    assert bounded.moment(2) == close(0.495636, 1e-5)
    edges = np.sinh(np.linspace(-110, 110, EDGES))
    heavy = Diffusion.of_equation(edges, lambda x: -x, lambda x: 1.3 * np.hypot(1, x))
    assert heavy.moment(2) == close(1.69 / 0.31)


@pytest.mark.parametrize(("index", "accuracy"), [(5, 1e-4), (1.5, 2e-3)])
def test_the_closed_form_of_a_rate_is_the_eigenvalue(index, accuracy):
    g, edges = math.sqrt(2 / (index + 1)), np.exp(np.linspace(-200, 5, EDGES))
    law = Diffusion.of_equation(edges, lambda x: x * (1 - x), lambda x: g * x)
    assert law.slowest_rate() == close(power_law_rate(index, g), accuracy)
    assert power_law_rate(2 / 1.4**2 - 1, 1.4) == close(1.02e-4, 1e-3)


def test_correlation_times():
    law = on_line(lambda x: -2 * x, lambda x: 1.0)
    assert (law.truth(1).correlation_time, law.truth(2).correlation_time) == close((0.5, 0.25))


@pytest.mark.parametrize(
    ("oracle", "force"),
    [
        (linear.periodic, lambda t: 5 * math.cos(2 * math.pi * t / 0.7)),
        (linear.square_pulse, lambda t: 5 * (22 < t < 22.7)),
        (linear.gaussian_pulse, lambda t: 5 * math.exp(-(((t - 24) / 0.7) ** 2))),
    ],
)
def test_driven_averages_are_those_of_the_integrated_path(oracle, force):
    def rates(t, y):
        return [force(t) - y[0], y[0], y[0] ** 2]

    path = solve_ivp(rates, (0, 40), [0, 0, 0], t_eval=[20, 40], max_step=0.1, rtol=1e-8, atol=1e-9)
    mean, square = np.diff(path.y[1:]).ravel() / 20
    truths = oracle(5, 0.7, 0.3, (20, 40))
    assert (truths["x"].value, truths["x_sq"].value) == close((mean, square + 0.045))


def test_more_closed_forms():
    assert linear.periodic(5, 1, 0.3, (2000, 10000))["x_sq"].value == close(0.3538, 2e-4)
    path = solve_ivp(lambda t, y: [1 - 8 * y[0], y[0]], (3, 10), [0.5, 0], rtol=1e-8, atol=1e-10)
    assert linear.stiffening(4, 3, 1, (2, 10))["x_sq"].value == close((0.5 + path.y[1, -1]) / 8)
    assert (linear.oscillator_rate(0.2), linear.oscillator_rate(2.5)) == close((0.1, 0.5))


def test_boltzmann_averages():
    soft = boltzmann.pair_in_box(lambda r: -4 * np.exp(-(r**2) / 2), 2, 6)
    stiff = boltzmann.pair_in_box(lambda r: -6 * np.exp(-100 * r), 1, 4)
    assert (soft.value, stiff.value) == (close(1.18425, 1e-5), close(0.706, 1e-3))
    assert boltzmann.size_sq([boltzmann.harmonic_trap(1e-4, 1)], 20).value == close(9500)
    trap = boltzmann.distance(lambda r: 2 * r**2, 3, 2, farthest=6)
    assert trap.value == close(boltzmann.harmonic_trap(4, 3).value)


def test_a_pair_in_an_oblong_box_has_the_mean_of_a_grid():
    def energy(r):
        return -3 * np.maximum(1 - r**2, 0) ** 2

    x = (np.arange(1000) + 0.5) / 2000
    r = np.hypot(2.5 * x[:, None], 7 * x)
    exact = np.average(r, weights=np.exp(-energy(r)))
    assert boltzmann.pair_in_box(energy, 2, (2.5, 7)).value == close(exact)
    assert boltzmann.pair_in_box(energy, 2, math.sqrt(2.5 * 7)).value != close(exact, 0.05)


def numbers(truth):
    return truth.value, truth.variance, truth.correlation_time


def test_linear_particles():
    drift = populations.coupling_matrix(np.full((5, 5), 0.6), 1.0)  # the rates are 1 and 4
    mean, square = populations.lyapunov(drift, np.ones(5))
    assert numbers(mean) == close((0, 1 / 5, 1))
    assert numbers(square) == close((2 / 5, 2 * 1.25 / 25, (1 / 2 + 1 / 32) / 1.25))
    pushed = np.array([[-1, 1], [0, -0.5]])
    assert populations.lyapunov(pushed, [0, 0.5], slice(1))[1].value == close(1 / 1.5)
    assert populations.lyapunov(pushed, [0.5, 0], slice(1))[1].value != close(1 / 1.5, 0.1)
    alone = populations.lyapunov(-np.eye(3), np.full(3, 0.5))
    for same in (populations.delayed(0, 0.5, 3), populations.drawn_centres(0, 0, 0.5, 3)):
        assert [*map(numbers, same)] == [close(numbers(each)) for each in alone]
    assert numbers(populations.noise_from_others(0.5, 0, 3)) == close(numbers(alone[1]))
    assert populations.noise_from_others(0.5, 0.2, 3).value == close(0.625)
    assert populations.delayed(0.8, 0.5, 1)[1].value == close(1.23248)
    assert 2 * populations.trapped_swimmers(1, 0.4, 1).value == close(1 / 1.4)


def test_headings_have_the_averages_of_a_grid():
    a, b = np.meshgrid(*[np.arange(64) * math.pi / 32] * 2)
    cosines = np.cos(a) + np.cos(b) + np.cos(a - b)
    mean, square = (np.average((cosines / 3) ** k, weights=np.exp(1.5 * cosines)) for k in (1, 2))
    assert numbers(populations.alignment(3, 3))[:2] == close((mean, square - mean**2))
    assert populations.alignment(3 * 2 / 3, 3).value != close(mean, 0.1)  # a mean over all three
    assert populations.alignment(2, 2).value == close(0.697775)  # I1(2)/I0(2)
    assert populations.order_of_two(0).value == close(2 / math.pi)
    assert 1 / 15 + 14 / 15 * populations.copied_alignment(16, 15).value == close(0.56444)


def test_spins_have_the_averages_of_all_their_states():
    totals = np.array([sum(each) for each in product((-1, 1), repeat=5)])
    products, weights = (totals**2 - 5) / 20, np.exp(1.3 * totals**2 / 8)
    assert populations.spins(1.3, 5)[1].value == close(np.average(products, weights=weights))
    assert numbers(populations.spins(0, 5)[0]) == close((0, 1 / 5, 1 / 2))


@pytest.mark.parametrize("is_periodic", [True, False])
def test_resetting_has_the_moments_of_a_sample(is_periodic):
    random = np.random.default_rng(1)
    ages = 2 * (random.random if is_periodic else random.standard_exponential)(10**6)
    q = random.normal(1.5 * ages, np.sqrt(2 * ages))

    def moments(is_periodic):
        mean, square = populations.resetting(1.5, 2, 1, is_periodic=is_periodic)
        return mean.value, square.value, square.variance

    sampled = close((q.mean(), np.mean(q**2), np.var(q**2)), 0.04)
    assert moments(is_periodic) == sampled
    assert moments(not is_periodic) != sampled


def test_integrate_and_fire_has_the_moments_of_its_density():
    q = np.linspace(-10, 1, 110_001)
    density = np.exp(np.minimum(q, 0) / 0.3) - np.exp((q - 1) / 0.3)
    mean, square = populations.integrate_and_fire(0.3, 1)
    found = mean.value, square.value, square.variance + square.value**2
    assert found == close([np.average(q**k, weights=density) for k in (1, 2, 4)])


@pytest.mark.parametrize(
    "process",
    [
        processes.modes(2, [1, 0.2], [1, 10]),
        processes.driven_oscillator(1, 8, 10, 0.3, 20),
        processes.lognormal(0.7, 5),
        processes.pareto(6, 3),
        processes.telegraph(0.1, 5, True),
    ],
)
def test_a_series_has_its_stated_mean_and_error(process):
    means = process.sample(np.random.default_rng(1), (400, 1000)).mean(axis=1)
    scores = (means - process.truth.value) / process.truth.stderr(1000)
    assert abs(scores.mean()) < 0.2
    assert scores.std() == close(1, 0.15)


def test_a_tolerance_allows_for_the_error_only_where_an_interval_can_be_honest():
    truth = Truth(1, 1, variance=1, correlation_time=2)
    assert Target.of(truth, 1e7, 1, 1, True) == Target(1, 0.02, True)
    assert Target.of(truth, 100, 4, 1, True) == Target(1, 0.5, False)
    assert Target.of(replace(truth, correlation_time=1e9), 1e7, 1, 1, True) == Target(
        1, 0.02, False
    )
    assert Target.of(replace(truth, variance=math.inf), 100, 4, 1, False).tolerance == 0.02


def test_only_several_replicas_are_allowed_the_scatter_of_drawn_constants():
    truth = Truth(1, 1, variance=0, correlation_time=1, quenched_variance=0.04)
    assert Target.of(truth, 1e7, 4, 1, True) == Target(1, 0.5, True)
    assert Target.of(truth, 1e7, 1, 1, True) == Target(1, 0.02, False)


def failures(*findings_by_case):
    reports = [Report(k, "series", "any", "", each) for k, each in enumerate(findings_by_case)]
    assert "all" in str(Tally(reports))
    return "; ".join(Tally(reports).failures())


GOOD = Finding("judge", "long", "x", "confirmed", "", covered=True, well_posed=True)
MISS = replace(GOOD, covered=False)


@pytest.mark.parametrize(
    ("planted", "times", "reason"),
    [
        (replace(GOOD, result="crashed"), 1, "1 crashes"),
        (replace(MISS, result="refuted"), 1, "1 truths refuted"),
        (replace(GOOD, road="predict", result="refuted"), 1, "1 wrong predictions"),
        (replace(GOOD, true=False), 1, "1 falsehoods confirmed"),
        (MISS, 15, "intervals hold the truth in too few runs"),
        (replace(GOOD, result="no interval", covered=None), 30, "too few well-posed runs"),
        (replace(GOOD, result="refused", covered=None), 30, "too few well-posed runs"),
    ],
)
def test_the_tally_fails_on_each_fault(planted, times, reason):
    sound = [[GOOD]] * 95 + [[MISS]] * 5
    assert not failures(*sound)
    assert reason in failures(*sound, *[[planted]] * times)


def test_misses_on_one_run_count_once():
    assert not failures(*[[GOOD]] * 20, [MISS, replace(MISS, road="summarize")] * 10)


def test_a_refusal_is_told_from_a_crash_and_a_hang():
    def raising(error):
        raise error

    exam = roads.Examination(patience=60)
    for error in (ls.InputError("one line"), ls.InputError("two\nlines"), KeyError("x")):
        exam.take("sweep", "long", {"x": True}, lambda error=error: raising(error))
    assert [each.result for each in exam.findings] == ["refused", "crashed", "crashed"]
    hung = roads.Examination(patience=0.01)
    hung.take("sweep", "long", {}, lambda: (each for each in iter(int, 1) if each))
    assert [each.result for each in hung.findings] == ["crashed"]


def test_a_sweep_is_read_by_its_own_intervals_if_it_has_them():
    plain = xr.Dataset({"x": (("k", "replica"), [[0.99, 1, 1.01, 1]]), "failure": ("k", [""])})

    def result(sweep):
        return next(roads.swept(sweep, "long", {"x": Target(1, 0.02, True)})).result

    assert result(plain) == "confirmed"
    assert result(plain.assign(x_low=("k", [0.9]), x_high=("k", [1.1]))) == "inconclusive"
    assert result(plain.assign(x_low=("k", [np.nan]), x_high=("k", [np.nan]))) == "no interval"


def test_few_cases_touch_every_kind():
    assert {kind_at(index) for index in range(6)} == set(KINDS)


def test_no_two_cases_share_their_draws():
    assert len({draws_at(1, index).seed() for index in range(100)}) == 100


@pytest.mark.parametrize("family", particles.FAMILIES)
def test_each_family_of_particles_is_a_model_with_its_observables(family):
    case = particles.simulation(family(Draws(1, 0)), 100, 3.0, 0.01)
    assert case.truths.keys() <= case.model().observables().keys()


@pytest.mark.long
def test_particles_with_their_couplings_transposed_fail_on_every_road():
    right = particles.two_species(Draws(1, 0))
    given = right.parameters
    wrong = right._replace(parameters=given | {"J.A.B": given["J.B.A"], "J.B.A": given["J.A.B"]})

    def refuted(population):
        exam = roads.Examination(patience=60)
        particles.simulation(population, 1000, 3.0, 0.01).examine(exam, "long", 8, Draws(1, 1))
        return {each.road for each in exam.findings if each.fault}

    assert not refuted(right)
    assert refuted(wrong) == {"summarize", "judge", "sweep", "study"}


def test_shifted_series_fail_on_every_road():
    def faults(shift):
        def family(draws, records):
            sample = processes.modes(10 + shift, [1], [1]).sample
            return processes.modes(10, [1], [1])._replace(sample=sample)

        exam = roads.Examination(patience=60)
        series.examine_at("short", family, Draws(1, 0), exam)
        return {(each.road, each.fault) for each in exam.findings if each.fault}

    assert not faults(0)
    assert faults(1) == {(road, "truths refuted") for road in ("summarize", "judge", "study")} | {
        (road, "falsehoods confirmed") for road in ("judge", "study")
    }


@pytest.mark.long
def test_the_audit_fails_on_wrong_physics(scale_the_noise):
    model = ls.Niwa(thrust="-1")
    assert {each.result for each in niwa.compared(model, 4, 1)} == {"confirmed"}
    scale_the_noise(0.9)
    found = {(each.fault, each.covered) for each in niwa.compared(model, 4, 1)}
    assert found == {("truths refuted", False)}

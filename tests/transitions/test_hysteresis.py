"""The two ends of the loop of a first-order transition. The exact ones are 0.2865 and 0.3518."""

from dataclasses import dataclass, replace

import pytest
from scipy.integrate import solve_ivp

import langevin_school as ls
from langevin_school.claims import end_of_disorder, end_of_order
from langevin_school.core.errors import NotApplicableError
from langevin_school.runs.budget import Budget
from langevin_school.theory.registry import theories_for
from langevin_school.transitions import hysteresis, mean_field
from langevin_school.verdicts.comparisons.niwa import claims_about

STIFF = ls.Niwa(kappa=1, omega=5, dim=1)


def watch(model, n=512):
    return hysteresis.MetastabilityTest(lambda noise: model.replace(noise=noise), n, 100, 0.04)


def test_a_continuous_transition_has_no_loop():
    with pytest.raises(NotApplicableError, match="no hysteresis shows with 512 fish"):
        hysteresis.locate(Budget(1), watch(STIFF.replace(omega=0.5)), [0.2, 0.8])


@dataclass(frozen=True)
class NormalForm(hysteresis.MetastabilityTest):
    """The order of dV/dt = (0.5 - value + cubic V^2 - V^4) V, which has a loop if cubic > 0."""

    cubic: float = 0.0

    def order(self, budget, value, start):
        def rate(t, v):
            return (0.5 - value + self.cubic * v**2 - v**4) * v

        first = 1.0 if start == "polarized" else 1e-3
        return solve_ivp(rate, (0, self.time), [first], rtol=1e-6, atol=1e-12).y[0, -1]


def normal_form(cubic):
    return NormalForm(lambda noise: STIFF, 512, 60, 0.04, cubic=cubic)


def test_a_lag_is_not_taken_for_a_loop():
    lagging = replace(normal_form(-1), level=0.15)
    assert all(lagging.lasts(None, 0.44, start) for start in ("polarized", "disordered"))
    with pytest.raises(NotApplicableError, match="no hysteresis"):
        hysteresis.locate(Budget(1), normal_form(-1), [0.1, 0.9])
    found = hysteresis.locate(Budget(1), normal_form(1), [0.1, 0.9])
    assert found.order_ends.value == pytest.approx(0.75, abs=0.01)


def test_a_state_that_lasts_throughout_has_no_end():
    found = hysteresis.locate(Budget(1), watch(STIFF, 4096), [0.2, 0.325])
    assert found.order_ends is None
    assert 0.28 < found.disorder_ends.value < 0.32


def test_the_time_of_watching_is_not_that_of_rare_hops():
    model = ls.Niwa(thrust="-1 + 2*s^2 - 0.7*s^4", dim=1, noise=0.2)
    time = hysteresis.run_length(Budget(1), (model, 32), (model, 512), 3e7)
    assert 50 < time < 1500  # the state relaxes in a few units of time, and 32 fish hop in hundreds


def test_a_crossing_is_doubted_unless_its_exponent_is_near_a_half():
    assert [bool(mean_field._doubt(each)) for each in (0.24, 0.5, 1.6)] == [True, False, True]


@pytest.mark.long
def test_the_search_gives_both_ends_and_their_size(command):
    words = "boundary niwa kappa=1 omega=5 dim=1 noise=0.15:0.6 --effort 0.1 --n 1024 --seed 1"
    done = command(words + " --out loop.nc")
    assert "of first order: 1024 fish" in done.err
    assert "The loop" in done.out
    found = ls.load("loop.nc")
    assert found["loop_n"] == 1024
    # With so few fish, chance outweighs the lag, so the loop lies inside the exact one.
    assert 0.2865 < found["disorder_ends"] < 0.32 < 0.335 < found["order_ends"] < 0.3518 * 1.01
    labels = [each.get_text() for each in ls.plot(found).get_legend().get_texts()]
    assert sum("ends, N = 1024" in each for each in labels) == 2
    ax = ls.plot(found.assign(critical=float("nan"), disorder_ends=float("nan")))
    assert (ax.get_xlim(), ax.texts[0].get_text()) == ((0.15, 0.6), "does not end in this range")


@pytest.mark.long
@pytest.mark.parametrize(
    ("experiment", "work", "exact", "scatter"),  # the standard deviation over seeds
    [(end_of_disorder, 1.2e9, 0.2865, 0.01), (end_of_order, 6e8, 0.3518, 0.004)],
)
def test_an_end_is_where_the_growth_rate_is_zero(experiment, work, exact, scatter, scale_the_noise):
    def measured():
        (evidence,) = experiment(STIFF, work, Budget(1)).values()
        return evidence.measured.value

    assert measured() == pytest.approx(exact, rel=4 * scatter)
    scale_the_noise(0.92)
    assert measured() == pytest.approx(exact / 0.92, rel=4 * scatter)


def test_an_end_of_order_needs_a_loop_and_the_time_to_collapse():
    with pytest.raises(NotApplicableError, match="too narrow"):
        end_of_order(STIFF.replace(omega=1.8), 1e8, Budget(1))
    with pytest.raises(NotApplicableError, match="order outlasts this effort"):
        end_of_order(STIFF, 1e7, Budget(1))


def test_compare_judges_both_ends_by_the_full_models_theory():
    claims = claims_about(theories_for(STIFF.replace(noise=0.2), 256)).claims
    exact = {each.id.split("/")[1] for each in claims if "harmonic grouping" in each.source}
    assert exact >= {"order-ends", "disorder-ends", "speed", "variance", "size", "onset"}


def test_a_refutation_is_put_down_to_its_likely_cause():
    claims = claims_about(theories_for(STIFF.replace(noise=0.2), 256)).claims
    because = {each.id.removeprefix("niwa/"): each.because for each in claims}
    assert "N is finite" in because["onset/mean_field"]
    assert "weak thrust" in because["speed/closure"]
    assert "N is finite" in because["speed/mean_field"]
    assert not because["order-ends/mean_field"]


def test_a_phase_diagram_shows_both_ends():
    over = {"omega": [1.0, 5.0], "noise": "0.2:0.5:4"}
    ax = ls.plot(ls.sweep(STIFF, over, 8, steps=40, seed=1), "phase")
    drawn = {line.get_label(): line.get_xdata() for line in ax.lines}
    assert drawn["exact mean field"] == pytest.approx([0.4256, 0.2865], abs=2e-4)
    assert drawn["exact mean field: order ends"][1] == pytest.approx(0.3518, abs=2e-4)

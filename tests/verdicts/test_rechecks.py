"""A verdict must not come from the step, the start or the units."""

from dataclasses import replace

import pytest

import langevin_school as ls
from langevin_school.core.chart import Chart
from langevin_school.core.errors import NotApplicableError
from langevin_school.core.estimate import Estimate
from langevin_school.runs.budget import Budget
from langevin_school.theory.registry import theories_for
from langevin_school.verdicts.claim import EXACT, Claim, Evidence, outcome_of
from langevin_school.verdicts.comparisons.niwa import claims_about
from langevin_school.verdicts.judging import judge_all
from langevin_school.verdicts.recheck import rechecked

pytestmark = pytest.mark.long

CLAIM = Claim("a", "It is 1.", "here", None, "", EXACT, scope="theory")


def judged(value_of, claim=CLAIM, error=0.001):
    """The outcome for a prediction of 1, and the variations that were tried."""
    tried = []

    def measure(variation):
        tried.append((variation.halvings, variation.other_start))
        estimate = Estimate.student(value_of(variation), error, 1000)
        return {"": Evidence(1.0, estimate, Chart("", "", "", []))}

    return outcome_of(claim, rechecked([claim], measure)["a"]), tried


def test_only_a_decided_claim_is_rechecked():
    assert judged(lambda each: 1.02)[1] == [(0, False)]
    assert judged(lambda each: 1.0)[1] == [(0, False), (1, False), (0, True)]
    outcome, tried = judged(lambda each: 1.2)
    assert (outcome.verdict, outcome.note) == ("refuted", "")
    assert tried == [(0, False), (1, False), (0, True)]


@pytest.mark.parametrize(("truth", "verdict"), [(1.0, "confirmed"), (1.5, "refuted")])
def test_a_step_that_matters_is_shortened(truth, verdict):
    outcome, _ = judged(lambda each: truth + 0.12 / 4**each.halvings)
    assert outcome.verdict == verdict
    assert outcome.measured == pytest.approx(truth, abs=0.008)
    assert "step biased" in outcome.note


def test_a_confirmation_that_the_step_or_the_start_made_does_not_stand():
    by_the_step, _ = judged(lambda each: 0.88 + 0.12 / 4**each.halvings)
    assert (by_the_step.verdict, "step biased" in by_the_step.note) == ("refuted", True)
    by_the_start, _ = judged(lambda each: 1.1 if each.other_start else 1.0)
    assert (by_the_start.verdict, "opposite start" in by_the_start.note) == ("inconclusive", True)
    assert judged(lambda each: 1.01 if each.other_start else 1.0)[0].verdict == "confirmed"


def test_a_brief_repeat_that_is_in_doubt_gives_way_to_a_full_one():
    outcome, tried = judged(lambda each: 1.0 if each.sampling < 1 else 1.2)
    assert (outcome.verdict, outcome.measured, len(tried)) == ("refuted", 1.2, 5)


def test_a_step_that_never_stops_mattering_is_named():
    outcome, tried = judged(lambda each: 2 - 0.1 * each.halvings)
    assert (outcome.verdict, tried[-1]) == ("inconclusive", (4, False))
    assert "the step is too long" in outcome.note


def test_a_start_that_matters_is_named_unless_it_is_the_question():
    def value(each):
        return 1.4 if each.other_start else 1.2

    outcome, _ = judged(value)
    assert outcome.verdict == "inconclusive"
    assert "opposite start give 1.4, not 1.2" in outcome.note
    assert judged(value, replace(CLAIM, rechecks=("step",)))[0].verdict == "refuted"


def test_a_repeat_must_refute_too_and_must_be_possible():
    def impossible(each):
        if each.halvings:
            raise NotApplicableError("too slow")
        return 1.2

    marginal, _ = judged(lambda each: 1.020 if each.halvings else 1.023)
    assert (marginal.verdict, judged(impossible)[0].verdict) == ("inconclusive", "inconclusive")


def stationary(model, n, effort, seed=1):
    """What `compare` finds of the exact stationary values, and of the mean field's speed."""
    claims = claims_about(theories_for(model, n)).claims
    kept = [each for each in claims if each.expected or each.id == "niwa/speed/mean_field"]
    return judge_all("", kept, Budget(seed, effort), progress=False)


@pytest.mark.parametrize(
    ("thrust", "dim"), [("-1/s", 2), ("-1/s - 1", 2), ("-1/s", 1), ("-0.2", 3), ("-1 - s^2", 2)]
)
def test_the_default_step_is_sound_for_singular_and_constant_laws(thrust, dim):
    model = ls.Niwa(thrust=thrust, dim=dim, noise=0.2)
    run = ls.simulate(model, 64, steps=40_000, replicas=16, observe="velocity_variance", seed=1)
    found, exact = (
        ls.summarize(run)["velocity_variance"],
        ls.predict(model, 64)["velocity_variance"],
    )
    assert found["stderr"] < 0.002 * found["mean"]
    assert abs(found["mean"] - exact["finite_n"]) < 0.005 * found["mean"] + 3 * found["stderr"]


def test_dry_friction_stops_a_noiseless_school_and_never_reverses_it():
    model = ls.Niwa(thrust="-1/s", noise=0, dim=2)
    run = ls.simulate(model, 4, time=2, start="polarized", observe="group_velocity_x")
    assert run.attrs["steps"] < 1000
    assert run["group_velocity_x"][0].values == pytest.approx((1 - run["time"]).clip(0), abs=1e-9)


def test_a_constant_drag_has_its_closed_form(command):
    words = "simulate niwa thrust=-1 --n 64 --time 50 --replicas 64 --seed 1 --json"
    found = command(words).json()["observables"]["velocity_variance"]
    assert found["mean"] == pytest.approx(3 * 0.1 / 2 * 63 / 64, rel=0.015)


def test_a_default_step_that_is_far_too_long_does_not_refute_the_exact_theory(monkeypatch):
    monkeypatch.setattr(ls.Niwa, "step_by_formula", lambda *_: 0.5)
    card = stationary(ls.Niwa(thrust="-1/s", dim=2, noise=0.2), 64, 0.5)
    assert card["niwa/variance/finite_n"].verdict == "confirmed"
    assert "step biased" in card["niwa/variance/finite_n"].note


def test_fish_that_rarely_turn_do_not_refute_the_exact_variance():
    found = stationary(ls.Niwa(kappa=10, dim=1, noise=0.3), 16, 0.2)["niwa/variance/finite_n"]
    assert found.predicted == pytest.approx(0.02772, abs=1e-5)
    assert found.verdict == "inconclusive"
    assert "turn round only rarely" in found.note


def test_one_system_in_two_units():
    one, other = (
        stationary(ls.Niwa(thrust="-1 - b*s^2", b=b, noise=0.1 / b), 256, 0.3) for b in (1, 1e-4)
    )
    speeds = one["niwa/speed/mean_field"], other["niwa/speed/mean_field"]
    assert speeds[1].tolerance == pytest.approx(100 * speeds[0].tolerance)
    assert speeds[1].measured == pytest.approx(100 * speeds[0].measured, rel=0.02)
    assert speeds[0].verdict == speeds[1].verdict


def test_a_school_that_evaporates_is_untested_and_one_within_reach_is_not():
    card = ls.compare(ls.Niwa(alignment_radius=1), 32, seed=1, effort=0.1)
    assert not len(card)
    assert "evaporates" in dict(card.untested)["niwa/onset/closure"]
    assert Budget(1).run(ls.Niwa(alignment_radius=100), 32, time=100).sizes["replica"] == 1


STUDY = """
seed = 1
[model]
name = "niwa"
{model}
[run]
n = 16
{run}
[[claims]]
observable = "velocity_variance"
prediction = "finite_n"
tolerance = "3%"
"""


@pytest.mark.parametrize(
    ("model", "run", "verdict", "cause"),
    [
        ('thrust = "-1"', "time = 8000\ndt = 0.3", "confirmed", "step biased"),
        (
            "kappa = 20\ndim = 1\nnoise = 0.3",
            'time = 20\nstart = "polarized"\nreplicas = 16',
            "inconclusive",
            "opposite start",
        ),
    ],
)
def test_a_study_is_rechecked_too(tmp_path, model, run, verdict, cause):
    (tmp_path / "a.toml").write_text(STUDY.format(model=model, run=run))
    (found,) = ls.run_study(tmp_path / "a.toml")
    assert (found.verdict, found.scope) == (verdict, "study")
    assert cause in found.note


def test_the_scope_of_a_comparison():
    def scopes(n=256, **parameters):
        claims = claims_about(theories_for(ls.Niwa(**parameters), n)).claims
        ids = ("speed/closure", "speed/mean_field", "spectrum/knee/closure")
        return [{claim.id: claim.scope for claim in claims}[f"niwa/{id}"] for id in ids]

    assert scopes(kappa=0.1) == ["paper", "theory", "theory"]
    assert scopes(kappa=1) == scopes(dim=2) == scopes(n=8) == ["probe", "theory", "probe"]

from xml.etree import ElementTree

import pytest

import langevin_school as ls
from langevin_school.papers.validate import CLAIMS
from langevin_school.theory.closure import derived_thrust
from langevin_school.verdicts.selection import selected


def test_niwa_is_held_to_his_own_range():
    scopes = {claim.id: claim.scope for claim in CLAIMS if claim.id.startswith("niwa/")}
    beyond = [id for id in scopes if id.endswith("-strong") or "/omega/" in id]
    assert len(beyond) == 11
    assert {id: scopes[id] for id in beyond} == {
        id: "theory" if "exact" in id else "probe" for id in beyond
    }
    assert scopes["niwa/onset/curve-eq38"] == scopes["niwa/spectrum/one-over-f"] == "probe"


@pytest.mark.long
def test_numbers_depend_on_neither_the_other_claims_nor_the_workers():
    card = ls.validate("vicsek/all-to-all", "niwa/law/higher-order", seed=1, workers=2)
    alone = ls.validate("niwa/law/higher-order", seed=1, workers=1)
    assert alone.claims[0] == card["niwa/law/higher-order"]
    assert alone.claims[0].verdict == "confirmed"


def test_half_the_noise_is_refuted(scale_the_noise, command):
    scale_the_noise(0.5)
    done = command("validate niwa/law/higher-order --seed 1 --json")
    assert (done.status, done.json()["claims"][0]["verdict"]) == (1, "refuted")
    assert ElementTree.parse("validation-report/report.xml").find(".//failure") is not None


@pytest.mark.long
def test_d_in_place_of_d_plus_two_is_refuted(monkeypatch):
    """`make validate` confirms this claim with the closure as it is."""
    monkeypatch.setattr(
        "langevin_school.theory.closure.derived_thrust",
        lambda model, noise: derived_thrust(model, noise * model.dim / (model.dim + 2)),
    )
    assert ls.validate("niwa/onset/time", seed=2)["niwa/onset/time"].verdict == "refuted"


def test_every_claim_is_stated_in_full():
    assert len({claim.id for claim in CLAIMS}) == len(CLAIMS)
    for claim in CLAIMS:
        assert all((claim.statement, claim.source, claim.tolerance.reason))
        assert claim.expected or claim.full_only, claim.id
        assert claim.expected is None or bool(claim.because) == (claim.expected == "refuted"), (
            claim.id
        )


def test_slow_claims_need_full_unless_asked_for_alone():
    assert [claim.id for claim in selected(CLAIMS, ["niwa/omega"], False)] == ["niwa/omega/order"]
    assert len(selected(CLAIMS, ["niwa/omega"], True)) == 3
    assert len(selected(CLAIMS, ["niwa/omega/transition"], False)) == 1


@pytest.mark.long
def test_compare_with_the_users_own_law(command, monkeypatch):
    cards, compare = [], ls.compare

    def kept(*model, **options):
        cards.append(compare(*model, **options))
        return cards[0]

    monkeypatch.setattr(ls, "compare", kept)
    words = "compare niwa thrust=p-q*s**4 p=1 q=1 coupling=1 noise=0.2 dim=2"
    done = command(words + " --n 64 --effort 0.3 --seed 1 --json")
    verdicts = {claim["id"]: claim["verdict"] for claim in done.json()["claims"]}
    assert done.status == 0
    assert verdicts["niwa/speed-sq/finite_n"] == "confirmed"
    assert verdicts["niwa/speed-sq/closure"] == "refuted"
    assert verdicts["niwa/transition/closure"] == "refuted"
    found = cards[0]["niwa/transition/mean_field"]
    assert found.measured == pytest.approx(found.predicted, rel=0.03)
    # The figure of the transition must show the crossing.
    smallest, *_, largest = (trace for trace in found.chart.traces if trace.kind == "points")
    assert largest.x[0] < found.interval[0] < found.interval[1] < largest.x[-1]
    assert largest.high[0] < smallest.low[0]
    assert largest.low[-1] > smallest.high[-1]


@pytest.mark.long
def test_compare_follows_each_stable_state():
    model = ls.Niwa(thrust="-1 + 2*s**2 - 0.7*s**4", dim=1, noise=0.12)
    card = ls.compare(model, 512, seed=1, effort=0.3)
    topics = ("order-ends", "speed-of-state-1", "speed-of-state-2")
    assert {each.id.split("/")[1]: each.verdict for each in card} == dict.fromkeys(
        topics, "confirmed"
    )
    assert "niwa/equilibrium" in dict(card.untested)

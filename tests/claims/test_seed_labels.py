"""Renaming an experiment changes none of its random numbers."""

import pytest

import langevin_school as ls
from langevin_school import claims
from langevin_school.papers.validate import CLAIMS
from langevin_school.verdicts.comparisons import fixed_speed, niwa, sde


def seed_under(name, decorate):
    seeds = []

    def experiment(budget):
        seeds.append(budget.seed)
        chart = claims.Chart("", "", "", [])
        return {"one": claims.Evidence(1.0, claims.Estimate(1.0, 1e-3, 0.99, 1.01), chart)}

    experiment.__name__ = name
    words = ("mine/one", "It is one.", "arithmetic")
    claim = claims.Claim(*words, decorate(experiment), "one", claims.EXACT, scope="study")
    claims.judge_claims([claim], seed=1)
    return seeds[0]


def test_a_label_seeds_an_experiment_in_place_of_its_name():
    first, second = (seed_under(name, lambda function: function) for name in ("first", "second"))
    assert first != second
    assert seed_under("second", claims.seeded_as("first")) == first


def unlabelled(found):
    functions = {getattr(each.experiment, "func", each.experiment) for each in found}
    assert functions
    return [each.__name__ for each in functions if not hasattr(each, "seed_label")]


def test_every_standing_experiment_has_a_label():
    assert unlabelled(CLAIMS) == []


@pytest.mark.long
@pytest.mark.parametrize(
    ("family", "model"),
    [
        (niwa, ls.Niwa()),
        (fixed_speed, ls.School(speed=1, align=1, noise=0.75, dim=2)),
        (sde, ls.SDE("dx = (x - x^3)*dt + 0.7*dW")),
    ],
)
def test_every_experiment_of_compare_has_a_label(family, model):
    found, _ = family.claims_about(claims.theories_for(model, model.checked_size(64)))
    assert unlabelled(found) == []

"""The standing claims on the gallery predict the known values, and fail on a changed model."""

import pytest

import langevin_school as ls
from langevin_school.papers import particles

KNOWN = {
    "particles/kuramoto/order": 0.819455,
    "particles/two-species/order": 0.82529,
    "particles/two-species/turning": 0.5 * 0.82529**2,
    "particles/informed-leaders/progress": 0.22309,
    "particles/pairwise-copying/order": 0.56444,
    "particles/run-and-tumble/trap": 1 / 2.8,
    "particles/delay/variance": 1.23248,
}


@pytest.mark.parametrize("claim", particles.CLAIMS, ids=lambda claim: claim.id)
def test_a_prediction_has_its_known_value(claim):
    name, n, _, answers = claim.experiment.args
    (answer,) = (each for each in answers if each.observable == claim.key)
    predicted = answer.predict(ls.load_model(name).parameters, n)
    assert predicted == pytest.approx(KNOWN[claim.id], abs=5e-6)


@pytest.mark.long
def test_a_delay_that_is_a_tenth_too_short_is_refuted(monkeypatch):
    def verdict():
        return ls.validate("particles/delay", seed=1)["particles/delay/variance"].verdict

    assert verdict() == "confirmed"
    run = ls.claims.Budget.run

    def hasty(budget, model, n, **options):
        return run(budget, model.replace(tau=0.72), n, **options)

    monkeypatch.setattr(ls.claims.Budget, "run", hasty)
    assert verdict() == "refuted"

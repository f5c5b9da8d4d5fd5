"""The standing claims on the gallery predict the known values, and fail on a changed model."""

import pytest

import langevin_school as ls
from langevin_school.papers import particles

KNOWN = {
    "particles/kuramoto/order": 0.819455,
    "particles/informed-leaders/progress": 0.22309,
    "particles/pairwise-copying/order": 0.56444,
    "particles/run-and-tumble/trap": 1 / 2.8,
    "particles/delay/variance": 1.23248,
}


OF_THE_MEAN_FIELD = {
    "particles/kuramoto/transition": 2.282156,
    "particles/two-species/order": 0.82529,
    "particles/two-species/rotation": 0.35360,
    "particles/two-species/turning": 0.5 * 0.82529**2,
}


@pytest.mark.long
def test_the_claims_of_the_mean_field_are_confirmed_at_the_known_values():
    results = ls.validate(*OF_THE_MEAN_FIELD, seed=2)
    for name, known in OF_THE_MEAN_FIELD.items():
        assert results[name].verdict == "confirmed"
        assert results[name].predicted == pytest.approx(known, rel=1e-4)


@pytest.mark.parametrize("claim", [k for k in particles.CLAIMS if k.id in KNOWN], ids=list(KNOWN))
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

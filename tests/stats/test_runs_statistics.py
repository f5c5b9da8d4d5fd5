import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm

from langevin_school.claims import Paper, Sample
from langevin_school.papers.viscido import two_way_anova
from langevin_school.runs.budget import Budget
from langevin_school.stats import ranks
from langevin_school.stats.threshold import half_point
from langevin_school.verdicts.claim import outcome_of


def covered(estimates, value):
    return np.mean([each.low <= value <= each.high for each in estimates])


def test_the_intervals_cover():
    random, x = np.random.default_rng(1), np.arange(3.0, 9)
    draws = random.standard_normal((200, 2, 80))
    cases = [
        ([ranks.quantile(a, 0.5) for a, _ in draws], 0, 0.5),
        ([ranks.superiority(a, b + 1) for a, b in draws], stats.norm.cdf(0.5**0.5), 0.6),
        ([ranks.share(a > 0) for a, _ in draws], 0.5, 0.7),
        ([half_point(x, random.binomial(50, stats.logistic.cdf(5 - x)), 50) for _ in draws], 5, 6),
    ]
    for estimates, right, wrong in cases:
        assert covered(estimates, right) >= 0.9
        assert covered(estimates, wrong) < 0.3


def test_the_anova_equals_the_formula_interface():
    values = np.random.default_rng(1).standard_normal((2, 4, 5)) + np.arange(4)[:, None]
    a, b, _ = np.indices(values.shape).reshape(3, -1)
    table = anova_lm(
        ols("y ~ C(a) * C(b)", pd.DataFrame({"y": values.ravel(), "a": a, "b": b})).fit()
    )
    assert two_way_anova(values) == pytest.approx(table["F"][:3].to_numpy())


def test_the_three_kinds_of_published_claim():
    def sample(mean):
        return Sample("", "", lambda budget: np.random.default_rng(mean).normal(mean, 1, 1000))

    paper = Paper("p", "")
    for printed in (1.5, 1.96, 2.6):
        paper.one_run("", "", sample(0), printed)
    for means in ((0, 1, 2), (0, 2, 1)):
        paper.rising("", "", list(map(sample, means)))
    verdicts = [
        outcome_of(claim, claim.experiment(Budget(1))[""]).verdict for claim in paper.claims
    ]
    assert verdicts == ["confirmed", "inconclusive", "refuted", "confirmed", "refuted"]

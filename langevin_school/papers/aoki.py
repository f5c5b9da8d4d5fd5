"""The claims of Aoki (1982).

Fig. 8 sets each variant beside the standard run by its mean over twenty runs: of the mobility,
and of the compactness, which is one over the spread.
"""

from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np
from scipy.special import stdtrit

from langevin_school import Aoki
from langevin_school.claims import (
    Budget,
    Measure,
    Options,
    Paper,
    Runs,
    Sample,
    Tolerance,
    statistic,
)

_paper = Paper("aoki", "Aoki 1982")
CLAIMS = _paper.claims

_PAPER_RUNS = 20
_CRITICAL_T = float(stdtrit(2 * _PAPER_RUNS - 2, 0.975))


def _ratio_of_means(first: np.ndarray, second: np.ndarray) -> float:
    return float(first.mean() / second.mean())


def _runs(n: int = 8, count: int = 400, **changes: float | str) -> Runs:
    return Runs(Aoki().replace(**changes), n, 2000, 0, count, "spread,mobility,speed", every=2)


_STANDARD, _LARGE = _runs(count=800), _runs(32, 200)
_NARROW, _WIDE = _runs(d1=0.5, d2=0.5), _runs(d1=2.0, d2=2.0)  # with no parallel orientation
_FORWARD, _SD2 = _runs(middle="forward"), _runs(sd2=45)


def _spread(runs: Runs) -> Sample:
    return runs.sample("spread", "spread in body lengths")


def _mobility(runs: Runs) -> Sample:
    return runs.sample("mobility")


def _one_over_spread(runs: Runs, budget: Budget) -> np.ndarray:
    return 1 / runs.table(budget)["spread"]


def _compactness(runs: Runs) -> Sample:
    return replace(runs.sample("spread", "compactness"), draw=partial(_one_over_spread, runs))


def _ratio(variant: Sample, standard: Sample) -> Measure:
    quantity = f"ratio of mean {variant.quantity}"
    return statistic(quantity, _ratio_of_means, [variant, standard], _PAPER_RUNS)


def _over_both_means(first: np.ndarray, second: np.ndarray, third: np.ndarray) -> float:
    return float(2 * first.mean() / (second.mean() + third.mean()))


def _t_statistic(variant: np.ndarray, standard: np.ndarray) -> float:
    """Student's t: the difference of the means, over its standard error with 20 runs of each."""
    error = np.sqrt((variant.var(ddof=1) + standard.var(ddof=1)) / _PAPER_RUNS)
    return float((variant.mean() - standard.mean()) / error)


def _not_significant(
    topic: str, statement: str, variant: Sample, standard: Sample, **options: Unpack[Options]
) -> None:
    quantity = f"change of {variant.quantity} in standard errors of 20 runs"
    _paper.between(
        topic,
        statement,
        statistic(quantity, _t_statistic, [variant, standard], _PAPER_RUNS),
        (-_CRITICAL_T, _CRITICAL_T),
        'the paper names no test, so "not significant" is taken as by a t-test at 5%',
        **options,
    )


def _spread_of_32_over_8(budget: Budget) -> np.ndarray:
    large = _spread(_LARGE).values(budget)
    return large / _spread(_STANDARD).values(budget)[: len(large)]


_paper.near(
    "speed/mean",
    "Fish swim at a mean speed of 1.21 body lengths a second.",
    statistic("mean speed", np.mean, [_STANDARD.sample("speed")]),
    1.21,
    Tolerance(0.005, "the rounding", relative=False),
    where="the text on Table 1",
)
_paper.one_run(
    "spread/standard",
    "In one run, a school of eight has a spread of 1.08 body lengths.",
    _spread(_STANDARD),
    1.08,  # the mean of the two axes, 1.11 and 1.05
    where="Fig. 4",
    slow=False,
)
_paper.one_run(
    "spread/32",
    "In one run, a school of 32 has a spread of 1.84 body lengths.",
    _spread(_LARGE),
    1.84,  # the mean of 1.85 and 1.83
    where="Fig. 5",
)
_paper.one_run(
    "spread/doubles",
    "In one pair of runs, a school of 32 has nearly twice the spread of a school of eight.",
    Sample("a run of 32 fish over a run of 8", "ratio of spreads", _spread_of_32_over_8),
    round(1.84 / 1.08, 2),
    where="Figs. 4 and 5",
)

for _name, _without, _distance in (
    ("narrow", _NARROW, "half a body length"),
    ("wide", _WIDE, "two body lengths"),
):
    _fish = f"Fish that keep {_distance} apart but never align"
    _paper.rising(
        f"mobility/needs-parallel-{_name}",
        f"{_fish} travel less far than fish that align.",
        [_mobility(_without), _mobility(_STANDARD)],
        where="Figs. 6 and 8",
        slow=_without is _NARROW,
    )
    _paper.between(
        f"mobility/no-parallel-{_name}",
        f"{_fish} travel a fifth to a third as far as fish that align.",
        _ratio(_mobility(_without), _mobility(_STANDARD)),
        (1 / 5, 1 / 3),
        where="Fig. 8",
        refuted="they travel about half as far" if _without is _WIDE else "",
        slow=_without is _NARROW,
    )
_paper.rising(
    "mobility/forward-no-substitute",
    "Fish that keep their own course instead of aligning travel less far.",
    [_mobility(_FORWARD), _mobility(_STANDARD)],
    where="Figs. 6 and 8",
)
_paper.near(
    "mobility/forward",
    "Fish that keep their own course travel about as far as fish that only approach and avoid.",
    statistic(
        "ratio of mean mobility",
        _over_both_means,
        [_mobility(runs) for runs in (_FORWARD, _NARROW, _WIDE)],
        _PAPER_RUNS,
    ),
    1.0,
    where="Fig. 8",
    refuted="they travel about one and a half times as far",
)
_paper.near(
    "spread/forward",
    "Fish that keep their own course instead of aligning form a school about as compact.",
    _ratio(_compactness(_FORWARD), _compactness(_STANDARD)),
    1.0,
    where="Fig. 8",
)
_paper.rising(
    "spread/disperses",
    "Fish that align but never approach or avoid one another spread farther apart.",
    [_spread(_STANDARD), _spread(_runs(count=50, d1=0, d2=1000))],
    where="Fig. 7",
    slow=False,
)

for _name, _looser, _change in (
    ("wider", _runs(d1=1, d2=2.5), "Keeping half a body length farther apart"),
    ("sd1", _runs(sd1=45), "Tripling the error of approach and avoidance"),
):
    _paper.rising(
        f"spread/{_name}",
        f"{_change} makes the school looser.",
        [_spread(_STANDARD), _spread(_looser)],
        where="Fig. 8",
    )
    _not_significant(
        f"mobility/{_name}",
        f"{_change} has no significant effect on distance travelled in 20 runs.",
        _mobility(_looser),
        _mobility(_STANDARD),
        where="Fig. 8",
        close=_name == "sd1",
    )
_paper.near(
    "mobility/sd2",
    "Tripling the error of alignment halves the distance travelled.",
    _ratio(_mobility(_SD2), _mobility(_STANDARD)),
    0.5,
    where="Fig. 8",
)
_paper.rising(
    "spread/sd2",
    "Tripling the error of alignment makes the school more compact.",
    [_spread(_SD2), _spread(_STANDARD)],
    where="Fig. 8",
)
for _name, _sample, _words in (
    ("spread", _compactness, "compactness"),
    ("mobility", _mobility, "distance travelled"),
):
    _not_significant(
        f"{_name}/sight",
        f"Seeing only 10 body lengths has no significant effect on {_words} in 20 runs.",
        _sample(_runs(sight=10)),
        _sample(_STANDARD),
        where="Discussion",
    )

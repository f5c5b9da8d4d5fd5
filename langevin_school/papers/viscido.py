"""The claims of Viscido et al. (2004), whose means and statistics come from 15 runs a setting.

A force is a share of the largest one. Runs that never hold a group have no polarity or group
speed, and are left out of whatever needs those.
"""

from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from langevin_school import Viscido
from langevin_school.claims import (
    Budget,
    Chart,
    Finding,
    Measure,
    Options,
    Paper,
    Runs,
    Sample,
    Trace,
    line,
    mean_of,
    median,
    points,
    statistic,
)

_paper = Paper("viscido", "Viscido et al. 2004")
CLAIMS = _paper.claims

_FORCES = (0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5)
_SIZES = {4: "four", 8: "eight"}
_OBSERVED = {"polarity": "polarity", "speed": "speed_in_groups", "nnd": "nnd"}
_WORDS = {"polarity": "polarity", "speed": "group speed", "nnd": "nearest-neighbour distance"}
_PAPER_RUNS = 15
_PAPER_VIEW = 150
_DANIOS = {4: 0.57, 8: 0.41}  # the polarity of the real fish


def _runs(n: int, force: float, view: float = _PAPER_VIEW) -> Runs:
    model = Viscido(alignment=force, view=view)
    return Runs(model, n, 1800, 900, 600, ",".join(_OBSERVED.values()), every=10)


def _sample(name: str, n: int, force: float, view: float = _PAPER_VIEW) -> Sample:
    return _runs(n, force, view).sample(_OBSERVED[name], _WORDS[name])


def _cell(n: int, force: float, budget: Budget) -> np.ndarray:
    """One cell of the design, on (run, measure), with the speed as a share of the top speed."""
    table = _runs(n, force).table(budget)
    rows = np.column_stack([table[name] for name in _OBSERVED.values()])
    rows = rows / [1, Viscido().max_speed, 1]
    return rows[np.isfinite(rows).all(axis=1)]


def _least_squares(y: np.ndarray, *predictors: np.ndarray) -> Any:
    """Fit ordinary least squares with statsmodels. The last parameter is the constant."""
    from statsmodels.regression.linear_model import OLS

    return OLS(y, np.column_stack([*predictors, np.ones(len(y))])).fit()


def two_way_anova(values: np.ndarray) -> np.ndarray:
    """The F statistics of a, b and their interaction, for `values` on (a, b, replicate)."""
    import pandas as pd
    from statsmodels.formula.api import ols
    from statsmodels.stats.anova import anova_lm

    first, second, _ = np.indices(values.shape)
    data = pd.DataFrame({"y": values.ravel(), "a": first.ravel(), "b": second.ravel()})
    return np.asarray(anova_lm(ols("y ~ C(a) * C(b)", data).fit())["F"][:3])


def _analyses(budget: Budget) -> dict[str, np.ndarray]:
    """The paper's statistics, on 300 designs of 15 runs a cell drawn from the ensembles."""
    cells = [[_cell(n, force, budget) for force in _FORCES] for n in _SIZES]
    random = np.random.default_rng(budget.seed)
    rows = []
    for _ in range(300):
        # On (number of fish, force, run, measure), with the measures in the order of _OBSERVED.
        design = np.array([[random.choice(cell, _PAPER_RUNS) for cell in row] for row in cells])
        polarity, speed, nnd = design.reshape(-1, 3).T
        plane = _least_squares(polarity, speed, nnd)
        row = dict(zip(("speed", "nnd", "constant"), plane.params, strict=True))
        row["r2"] = plane.rsquared
        for n, half in zip(_SIZES, design, strict=True):
            own_polarity, own_speed, _nnd = half.reshape(-1, 3).T
            row[f"r2-{n}"] = _least_squares(own_polarity, own_speed).rsquared
            row[f"speed-{n}-at-1"] = half[_FORCES.index(0.01), :, 1].mean()
        for k, name in enumerate(_OBSERVED):
            terms = (f"{name}-size", f"{name}-force", f"{name}-interaction")
            row |= dict(zip(terms, two_way_anova(design[..., k]), strict=True))
        rows.append(row)
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


def _analysis(key: str, budget: Budget) -> np.ndarray:
    return budget.once("analyses", partial(_analyses, budget))[key]


def _of_designs(key: str, quantity: str) -> Sample:
    return Sample("draws of 15 runs for each setting", quantity, partial(_analysis, key))


def _near_perfect(topic: str, statement: str, sample: Sample, **options: Unpack[Options]) -> None:
    reason = '"near-perfect" is taken as a polarity over 0.9 in a typical run'
    _paper.over(f"polarity/{topic}", statement, median(sample), 0.9, reason, **options)


_near_perfect(
    "4-at-1",
    "An alignment force of 1% of the largest force aligns four fish almost perfectly.",
    _sample("polarity", 4, 0.01),
    where="Fig. 2c",
    slow=False,
)
_near_perfect(
    "4-at-10",
    "An alignment force of 10% of the largest force aligns four fish almost perfectly.",
    _sample("polarity", 4, 0.1),
    where="Fig. 2e",
)
_near_perfect(
    "8-at-10",
    "An alignment force of 10% of the largest force aligns eight fish almost perfectly.",
    _sample("polarity", 8, 0.1),
    where="Fig. 2f",
    refuted="with the paper's blind zone, the school breaks up",
    slow=False,
)
_near_perfect(
    "8-at-10-no-blind-zone",
    "With no blind zone, an alignment force of 10% aligns eight fish almost perfectly.",
    _sample("polarity", 8, 0.1, view=180),
    where="Fig. 2f",
    scope="probe",
)
_paper.under(
    "polarity/8-at-1",
    "An alignment force of 1% of the largest force leaves eight fish a disordered swarm.",
    median(_sample("polarity", 8, 0.01)),
    0.5,
    "a swarm is taken to have a polarity under a half",
    where="Fig. 2d",
    slow=False,
)
for _name, _more, _where in (("polarity", "more aligned", "Fig. 4"), ("speed", "faster", "Fig. 3")):
    _paper.rising(
        f"{_name}/force",
        f"Groups among eight fish become {_more} as the alignment force rises from 1% to 50%.",
        [_sample(_name, 8, force) for force in (0.01, 0.1, 0.5)],
        where=_where,
    )
    _paper.rising(
        f"{_name}/size",
        f"With an alignment force of 1%, groups are {_more} among four fish than among eight.",
        [_sample(_name, n, 0.01) for n in (8, 4)],
        where=_where,
        slow=False,
    )
_paper.one_run(
    "speed/8-at-1",
    "With an alignment force of 1%, groups among eight fish move at 0.17 of the top speed.",
    _of_designs("speed-8-at-1", "mean relative group speed"),
    0.17,
    where="Results, on Fig. 3d",
    refuted="in our runs the groups are small and fast",
)


def _grand_mean(*cells: np.ndarray) -> float:
    return float(np.mean([cell.mean() for cell in cells]))


def _largest_mean(*cells: np.ndarray) -> float:
    return float(max(cell.mean() for cell in cells))


def _eight_over_four(*cells: np.ndarray) -> float:
    """The ratio of grand means, from the cells of eight fish at each force, then those of four."""
    return _grand_mean(*cells[: len(_FORCES)]) / _grand_mean(*cells[len(_FORCES) :])


_paper.near(
    "nnd/size",
    "Over all alignment forces, neighbours are about as close among eight fish as among four.",
    statistic(
        "ratio of mean nearest-neighbour distances",
        _eight_over_four,
        [_sample("nnd", n, force) for n in (8, 4) for force in _FORCES],
        _PAPER_RUNS,
    ),
    1.0,
    where="Fig. 5",
    refuted="the mean is far larger among four fish, where one that is lost can stray far",
    close=True,
)
_paper.near(
    "nnd/preferred",
    "At the strongest alignment force, fish keep about their preferred 1.9 body lengths apart.",
    statistic(
        "mean nearest-neighbour distance",
        _grand_mean,
        [_sample("nnd", n, max(_FORCES)) for n in _SIZES],
        _PAPER_RUNS,
    ),
    1.9,
    where="Discussion, on Fig. 5",
)
_paper.under(
    "nnd/below-real",
    "At every alignment force, eight model fish keep closer together than eight real ones.",
    statistic(
        "largest mean nearest-neighbour distance",
        _largest_mean,
        [_sample("nnd", 8, force) for force in _FORCES],
        _PAPER_RUNS,
    ),
    3.1,
    "the real fish are 3.1 body lengths apart",
    where="Fig. 5b",
    refuted="with the paper's blind zone, the school breaks up",
)


def _matching_force(real: float, *cells: np.ndarray) -> float:
    """The force, in percent, at which the mean polarity first reaches that of the real fish."""
    curve = np.maximum.accumulate([cell.mean() for cell in cells])
    return float(100 * np.exp(np.interp(real, curve, np.log(_FORCES))))


def _with_curve(force: Measure, n: int, view: float, budget: Budget) -> Finding:
    """The finding on the force, with a chart of the curve that it is read off."""
    real, percent = _DANIOS[n], 100 * np.array(_FORCES)
    means = [mean_of(_sample("polarity", n, each, view).values(budget)) for each in _FORCES]
    traces = [
        points("simulation", percent, means),
        Trace("y", "real danios", y=[real]),
        line("curve that is read off", percent, [each.value for each in means]),
    ]
    xlabel = "alignment force (% of the largest force)"
    chart = Chart(f"viscido view={view}, N = {n}", xlabel, "polarity within groups", traces, "x")
    off = None
    if means[0].low > real:
        off = "no force that was tried matches the real polarity, so the weakest is given"
    return replace(force.find(budget), chart=chart, warning=off)


def _standard_curve(n: int, view: float) -> Measure:
    """The force that is read off the curve of mean polarity, as in Fig. 4."""
    samples = [_sample("polarity", n, force, view) for force in _FORCES]
    read_off = partial(_matching_force, _DANIOS[n])
    force = statistic("matching force in percent", read_off, samples, _PAPER_RUNS)
    return replace(force, find=partial(_with_curve, force, n, view))


_JUST_ABOVE = '"just above 5%" is taken as nearer to 5% than to the next force, 10%'
for _n, _words, _ends, _reason, _where, _why in (
    (
        4,
        "1 to 2%",
        (1.0, 2.0),
        "the range that the paper states",
        "Fig. 4a",
        "four model fish are more aligned than the real ones at every force",
    ),
    (8, "just above 5%", (5.0, 7.5), _JUST_ABOVE, "Fig. 4b", ""),
):
    _match = f"{_SIZES[_n]} model fish are as aligned as real ones at an alignment force"
    _paper.between(
        f"danios/{_n}-view-150",
        f"{_match.capitalize()} of {_words}.",
        _standard_curve(_n, _PAPER_VIEW),
        _ends,
        _reason,
        where=_where,
        refuted=_why,
    )
    _paper.between(
        f"danios/{_n}-view-165",
        f"With half the blind zone, {_match} of {_words}.",
        _standard_curve(_n, 165),
        _ends,
        _reason,
        where=_where,
        scope="probe",
    )

for _n, _value in ((4, 0.98), (8, 0.99)):
    _paper.one_run(
        f"correlation/{_n}",
        f"Among {_SIZES[_n]} fish, group speed explains {_value:.0%} of the variance of polarity.",
        _of_designs(f"r2-{_n}", "share of variance explained"),
        _value,
        where="Fig. 6",
    )

_EFFECTS = {
    "size": "the number of fish",
    "force": "the alignment force",
    "interaction": "number and force combined",
}
_SCATTER = "our runs differ far more from one another than the printed value implies"
_REPEATED = "; the same value is printed for the group speed, so it may be a misprint"
for _name, _values in (
    ("polarity", (247.20, 328.24, 32.65)),
    ("speed", (193.34, 477.98, 40.66)),
    ("nnd", (0.0, 477.98, 13.42)),
):
    for _term, _value in zip(_EFFECTS, _values, strict=True):
        _key = f"{_name}-{_term}"
        _decimals = 1 if _key == "nnd-size" else 2
        _why = _SCATTER + _REPEATED if _key == "nnd-force" else _SCATTER
        _paper.one_run(
            f"anova/{_key}",
            f"The effect of {_EFFECTS[_term]} on {_WORDS[_name]} has an F statistic of "
            f"{_value:.{_decimals}f}.",
            _of_designs(_key, "F statistic"),
            _value,
            _decimals,
            where="Results, two-way ANOVA",
            refuted="" if _term == "size" else _why,
            close=_term == "size",
        )

_PLANE = "In a regression of polarity on group speed and spacing,"
for _key, _term, _value in (
    ("speed", "the coefficient of speed", 0.25),
    ("nnd", "the coefficient of spacing", -0.61),
    ("constant", "the constant", 1.84),
):
    _paper.one_run(
        f"eq8/{_key}",
        f"{_PLANE} {_term} is {_value}.",
        _of_designs(_key, "regression coefficient"),
        _value,
        where="eq. 8",
        refuted="in our runs, polarity follows the speed alone, nearly one for one",
    )
_paper.one_run(
    "eq8/r2",
    "Group speed and spacing together explain 98% of the variance of polarity.",
    _of_designs("r2", "share of variance explained"),
    0.98,
    where="eq. 8",
    close=True,
)

"""The claims of Viscido et al. (2004). Runs that never hold a group are left out."""

from functools import partial
from typing import Any

import numpy as np

from langevin_school.arrays import Array
from langevin_school.claims.chart import Chart, Trace, line, points
from langevin_school.claims.claim import Evidence
from langevin_school.claims.published import ROUGHLY, Paper, Runs, Sample, stated
from langevin_school.models.viscido import Viscido
from langevin_school.runs.lab import Lab
from langevin_school.stats import ranks
from langevin_school.stats.estimate import mean_of
from langevin_school.stats.regression import least_squares, two_way_anova

_paper = Paper("viscido", "Viscido et al. 2004")
CLAIMS = _paper.claims

_FORCES = (0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5)
_SIZES = (4, 8)
_MEASURES = ("polarity", "speed_in_groups", "nnd")
_REPLICATES = 15  # in each cell of the paper's design
_DANIOS = {4: (0.57, 0.08), 8: (0.41, 0.11)}  # polarity, and its standard deviation


def _runs(n: int, force: float, view: float = 150) -> Runs:
    return Runs(Viscido(alignment=force, view=view), n, 1800, 900, 600, ",".join(_MEASURES), 10)


def _cell(n: int, force: float, lab: Lab) -> Array:
    """On (run, measure), with the speed over its cap."""
    table = _runs(n, force).table(lab)
    rows = np.column_stack([table[name] for name in _MEASURES]) / [1, Viscido().max_speed, 1]
    return rows[np.isfinite(rows).all(axis=1)]


def _relative_speed(n: int, force: float, lab: Lab) -> Array:
    return _cell(n, force, lab)[:, 1]


def _analyses(lab: Lab) -> dict[str, Array]:
    """The paper's statistics, on 300 designs of 15 runs a cell drawn from the ensembles."""
    cells, random = (
        [[_cell(n, force, lab) for force in _FORCES] for n in _SIZES],
        np.random.default_rng(lab.seed),
    )
    rows = []
    for _ in range(300):
        design = np.array([[random.choice(cell, _REPLICATES) for cell in row] for row in cells])
        polarity, speed, nnd = design.reshape(-1, 3).T
        plane = least_squares(polarity, speed, nnd)
        row = dict(
            zip(("speed", "nnd", "constant", "r2"), (*plane.params, plane.rsquared), strict=True)
        )
        for n, half in zip(_SIZES, design, strict=True):
            row[f"r2-{n}"] = least_squares(*half.reshape(-1, 3).T[:2]).rsquared
        for k, name in enumerate(("polarity", "speed", "nnd")):
            terms = (f"{name}-size", f"{name}-force", f"{name}-interaction")
            row |= dict(zip(terms, two_way_anova(design[..., k]), strict=True))
        rows.append(row)
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


def _statistic(key: str, lab: Lab) -> Array:
    return lab.once("analyses", partial(_analyses, lab))[key]


def _printed(topic: str, statement: str, key: str, value: float, **how: Any) -> None:
    sample = Sample("designs of 15 runs a cell", key, partial(_statistic, key))
    _paper.one_run(topic, statement, sample, value, **how)


def _standard_curve(n: int, view: float, value: float, lab: Lab) -> Evidence:
    """The force, in percent, at which the mean polarity is that of the real fish."""
    samples = [_runs(n, force, view)["polarity"].values(lab) for force in _FORCES]
    percent, real = 100 * np.array(_FORCES), _DANIOS[n][0]

    def force(*each: Array) -> float:
        curve = np.maximum.accumulate([values.mean() for values in each])
        return float(np.exp(np.interp(real, curve, np.log(percent))))

    means = [mean_of(values) for values in samples]
    traces = [points("simulation", percent, means), Trace("y", "real danios", y=[real])]
    traces.append(line("standard curve", percent, [each.value for each in means]))
    chart = Chart(f"viscido view={view}, N = {n}", "alignment force (%)", "polarity", traces, "x")
    off = "the real polarity is off the curve, whose end is given" if means[0].low > real else None
    return Evidence(value, ranks.bootstrap(force, samples, lab.seed), chart, off)


_ALIGNED = stated(0.1, '"near-perfect" is taken as a median polarity over 0.9')
_BLIND = "with the paper's blind zone, the school breaks up"
for _n, _force, _view, _how in (
    (4, 0.01, 150, {"slow": False}),
    (4, 0.1, 150, {}),
    (8, 0.1, 150, {"refuted": _BLIND, "slow": False}),
    (8, 0.1, 180, {}),
):
    _paper.typical(
        f"polarity/{_n}-at-{_force:.0%}"[:-1] + "-no-blind-zone" * (_view == 180),
        f"A force of {_force:.0%} aligns {_n} fish nearly perfectly (view {_view} degrees).",
        _runs(_n, _force, _view)["polarity"],
        1.0,
        _ALIGNED,
        **_how,  # type: ignore[arg-type]
    )
_paper.typical(
    "polarity/8-at-1",
    "A force of 1% leaves eight fish a swarm.",
    _runs(8, 0.01)["polarity"],
    0.0,
    stated(0.5, "a swarm is taken to have a polarity under a half"),
    slow=False,
)
for _name in _MEASURES[:2]:
    _topic = _name.partition("_")[0]
    _paper.rising(
        f"{_topic}/force",
        f"For eight fish, {_name} rises with the force (1, 10 and 50%).",
        [_runs(8, force)[_name] for force in (0.01, 0.1, 0.5)],
    )
    _paper.rising(
        f"{_topic}/size",
        f"At a force of 1%, {_name} is higher for four fish than for eight.",
        [_runs(n, 0.01)[_name] for n in (8, 4)],
        slow=False,
    )
_paper.typical(
    "speed/8-at-1",
    "At a force of 1%, eight fish have a relative group speed of 0.17.",
    Sample(_runs(8, 0.01).label, "relative group speed", partial(_relative_speed, 8, 0.01)),
    0.17,
    stated(0.07, "the standard deviation that the paper prints"),
    np.mean,
    refuted="the groups are small and fast",
)
_paper.typical(
    "nnd/size",
    "The nearest-neighbour distance is similar for eight fish and four (their ratio, at 5%).",
    (_runs(8, 0.05)["nnd"], _runs(4, 0.05)["nnd"]),
    1.0,
    ROUGHLY,
    refuted="eight fish scatter more widely than four",
)
_paper.typical(
    "nnd/preferred",
    "At a force of 50%, four fish keep about the preferred distance of 1.9 BL.",
    _runs(4, 0.5)["nnd"],
    1.9,
    ROUGHLY,
)
_paper.typical(
    "nnd/below-real",
    "At a force of 5%, eight model fish are closer together than the real ones (3.1 BL).",
    _runs(8, 0.05)["nnd"],
    0.0,
    stated(3.1, "the distance of the real fish"),
    refuted=_BLIND,
)
for _n, _value, _room, _words in ((4, 1.5, 0.5, "1 to 2%"), (8, 5.0, 2.5, "about 5%")):
    for _view in (150, 165):
        _paper.add(
            f"danios/{_n}-view-{_view}",
            f"{_n} real fish have the polarity of a force of {_words} (view {_view} degrees).",
            partial(_standard_curve, _n, _view, _value),
            stated(_room, "the stated range, or half the way to zero"),
            refuted="four model fish are more aligned at every force" * ((_n, _view) == (4, 150)),
            close=(_n, _view) == (8, 150),
        )
for _n, _value in ((4, 0.98), (8, 0.99)):
    _printed(
        f"correlation/{_n}",
        f"For {_n} fish, r^2 of speed and polarity is {_value}.",
        f"r2-{_n}",
        _value,
    )
_SCATTER = "runs differ far more from one another than the printed value implies"
for _name, _values in (
    ("polarity", (247.20, 328.24, 32.65)),
    ("speed", (193.34, 477.98, 40.66)),
    ("nnd", (0.0, 477.98, 13.42)),
):
    for _term, _value in zip(("size", "force", "interaction"), _values, strict=True):
        _key = f"{_name}-{_term}"
        _printed(
            f"anova/{_key}",
            f"In the ANOVA of {_name}, F of {_term} is {_value}.",
            _key,
            _value,
            refuted=_SCATTER,
            close=_term == "size",
        )
for _key, _value in (("speed", 0.25), ("nnd", -0.61), ("constant", 1.84), ("r2", 0.98)):
    _printed(
        f"eq8/{_key}",
        f"In the regression of polarity on speed and nnd (eq. 8), {_key} is {_value}.",
        _key,
        _value,
        refuted="" if _key == "r2" else "polarity follows the speed alone, nearly one for one",
        close=_key == "r2",
    )

"""The claims of Zheng et al. (2001). Averages are over the runs that end as one group."""

from functools import partial
from typing import Any

import numpy as np

from langevin_school.arrays import Array
from langevin_school.claims.chart import Chart, line, points
from langevin_school.claims.claim import Evidence, Tolerance
from langevin_school.claims.niwa.spectra import ONE_OVER_F, nearest_to_one_over_f
from langevin_school.claims.published import ROUGHLY, Paper, Runs, Sample, stated
from langevin_school.models.zheng import Zheng
from langevin_school.runs.lab import Lab
from langevin_school.runs.recovery import recovery
from langevin_school.runs.summary import settled
from langevin_school.stats import ranks
from langevin_school.stats.estimate import Estimate
from langevin_school.stats.periodogram import raw_exponents
from langevin_school.stats.spectrum import fit_spectrum
from langevin_school.stats.threshold import most_probable

_paper = Paper("zheng", "Zheng et al. 2001")
CLAIMS = _paper.claims

_MEASURES = ("angular_deviation", "nnd", "expanse")


def _runs(share: float, n: int = 30) -> Runs:
    observe = ",".join([*_MEASURES, "collisions", "groups"])
    return Runs(Zheng(allelomimesis=share), n, 5000, 500, 80, observe, every=20)


def _together(runs: Runs, most: int, lab: Lab) -> Array:
    return (runs.table(lab)["last groups"] <= most).astype(float)


def _unsplit(runs: Runs, name: str, lab: Lab) -> Array:
    return np.where(_together(runs, 1, lab), runs.table(lab)[name], np.nan)


def _stays(share: float, most: int, n: int = 30) -> Sample:
    runs = _runs(share, n)
    return Sample(runs.label, f"ends as {most} group(s) or fewer", partial(_together, runs, most))


def _mean(name: str, share: float, n: int = 30) -> Sample:
    return Sample(_runs(share, n).label, name, partial(_unsplit, _runs(share, n), name))


for _share, _most, _how in (
    (0.5, 2, {}),
    (0.7, 2, {}),
    (0.9, 1, {"refuted": "about a quarter of the schools split, as collisions scatter them"}),
    (1.0, 2, {"refuted": "with no avoidance nearly every school splits", "slow": False}),
):
    _paper.typical(
        f"together/{_share}",
        f"At allelomimesis {_share}, over 90% of schools end as at most {_most} group(s).",
        _stays(_share, _most),
        1.0,
        stated(0.1),
        ranks.share,
        **_how,  # type: ignore[arg-type]
    )
_paper.rising(
    "together/allelomimesis",
    "From 0.2 to 0.5, more allelomimesis keeps more schools together.",
    [_stays(share, 1) for share in (0.2, 0.3, 0.5)],
)
_paper.rising(
    "together/size",
    "At allelomimesis 0.3, a school of 50 splits more often than one of 10.",
    [_stays(0.3, 1, n) for n in (50, 10)],
)
_TURNS = "it has a minimum, and rises again by 0.9, where collisions jostle the school"
for _name, _topic, _why in zip(
    _MEASURES, ("deviation", "nnd", "expanse"), (_TURNS, "", ""), strict=True
):
    _paper.rising(
        f"{_topic}/allelomimesis",
        f"{_name} falls as allelomimesis rises (0.5, 0.7, 0.9).",
        [_mean(_name, share) for share in (0.9, 0.7, 0.5)],
        refuted=_why,
        slow=_topic == "expanse",
    )
    if _name != "nnd":
        _paper.rising(
            f"{_topic}/size",
            f"{_name} rises with the number of fish (10, 30, 50).",
            [_mean(_name, 0.7, n) for n in (10, 30, 50)],
        )
_paper.typical(
    "nnd/parallel-area",
    "At allelomimesis 0.9 the nearest neighbour is still in the parallel area, 0.5 to 2 BL.",
    _mean("nnd", 0.9),
    1.25,
    stated(0.75),
)
_paper.rising(
    "collisions/allelomimesis",
    "Collisions rise with allelomimesis (0.5, 0.7, 0.9).",
    [_mean("collisions", share) for share in (0.5, 0.7, 0.9)],
    slow=False,
)


def _series(share: float, lab: Lab) -> dict[str, Array]:
    """4,096 steps of each measure, after 500 to settle."""

    def make() -> dict[str, Array]:
        options = {"steps": 4595, "burn_in": 50.0, "record_every": 1, "observe": _MEASURES}
        run = lab.run(Zheng(allelomimesis=share), 30, replicas=int(40 * lab.effort), **options)
        return {name: settled(run, name) for name in _MEASURES}

    return lab.once(("spectra", share), make)


def _raw(name: str, share: float, lab: Lab) -> Array:
    return raw_exponents(_series(share, lab)[name])


def _exponent(share: float, name: str = "angular_deviation") -> Sample:
    quantity = f"slope of a line through the raw periodogram of {name}"
    return Sample(f"allelomimesis {share}", quantity, partial(_raw, name, share))


def _one_over_f(lab: Lab) -> Evidence:
    found = _series(0.7, lab)
    whole = found["angular_deviation"][found["expanse"].max(axis=1) < 6]
    fit = fit_spectrum(whole, 0.1)
    guide = np.interp(0.12, fit.frequency, fit.fitted) * 0.12 / fit.frequency
    traces = [
        line(label, fit.frequency, curve)
        for label, curve in (
            ("simulation", fit.power),
            (f"best fit: {fit.verdict}", fit.fitted),
            ("1/f", guide),
        )
    ]
    chart = Chart("zheng, N = 30", "frequency (Hz)", "spectrum of angular_deviation", traces, "xy")
    return Evidence(0.0, nearest_to_one_over_f(whole, 0.1), chart)


for _share, _printed in ((0.1, 1.37), (0.7, 1.02), (1.0, 1.27)):
    _paper.one_run(
        f"spectrum/exponent-{_share}",
        f"At allelomimesis {_share} the angular deviation's spectrum has exponent {_printed}.",
        _exponent(_share),
        _printed,
        refuted="a least-squares line through the periodogram is steeper",
        slow=_share != 0.7,
    )
for _share in (0.1, 1.0):
    _paper.rising(
        f"spectrum/steeper-{_share}",
        f"The exponent is larger at allelomimesis {_share} than at 0.7.",
        [_exponent(0.7), _exponent(_share)],
    )
for _name in _MEASURES[1:]:
    _paper.typical(
        f"spectrum/{_name}",
        f"At allelomimesis 0.7 the spectrum of {_name} has an exponent near 1.",
        _exponent(0.7, _name),
        1.0,
        ONE_OVER_F,
        refuted="its spectrum is steeper",
    )
_paper.add(
    "spectrum/one-over-f",
    "At allelomimesis 0.7 the angular deviation has a 1/f spectrum over two decades (the larger "
    "distance of their slopes from 1, by likelihood).",
    _one_over_f,
    ONE_OVER_F,
    refuted="the spectrum is flat below a knee near 0.1 Hz, and steep above",
    slow=False,
)


def _trials(share: float, kind: str, distance: Any, trials: int, lab: Lab, **options: Any) -> Any:
    options |= {"trials": int(trials * lab.effort), "workers": lab.workers}
    seed = lab.named(share, kind, distance).seed
    make = partial(recovery, Zheng(allelomimesis=share), 30, kind, distance, seed=seed, **options)
    return lab.once((share, kind, distance), make)


def _times(share: float, kind: str, lab: Lab) -> Array:
    found = _trials(share, kind, {"split": 7, "flash": 2.5}[kind], 400, lab)
    return np.asarray(found["recovery_time"].values[0])


def _met_at_once(lab: Lab) -> Array:
    found = _trials(0.7, "split", 50, 100, lab, criterion="paper")
    return 1.0 * np.isfinite(found["recovery_time"].values[0])


def _critical(kind: str, above: float, below: float, value: float, lab: Lab) -> Evidence:
    """The ratio of the critical distances at two values of allelomimesis."""
    distances, traces, found = {"split": "7:13:7", "flash": "2:9:8"}[kind], [], []
    for share in (above, below):
        trials = _trials(share, kind, distances, 120, lab)
        shares = [ranks.share(np.isfinite(row)) for row in trials["recovery_time"].values]
        traces.append(points(f"allelomimesis {share}", trials["distance"].values, shares))
        found.append(Estimate(*trials["critical_distance"].values))
    ratio = found[0].value / found[1].value
    error = ratio * np.linalg.norm([each.stderr / each.value for each in found])
    chart = Chart(f"zheng, N = 30, {kind}", "distance (BL)", "share that recovers", traces)
    return Evidence(value, Estimate.student(ratio, error, 5), chart)


_LESS = Tolerance(1.0, "the paper states only that the ratio is below 1", relative=False)
for _kind, _why in (
    ("split", "fish that hardly avoid one another settle more slowly"),
    ("flash", ""),
):
    _paper.typical(
        f"recovery/{_kind}-time",
        f"After a {_kind}, the most probable recovery time is shorter at allelomimesis 0.9 than at "
        "0.4 (their ratio).",
        tuple(  # type: ignore[arg-type]
            Sample(f"allelomimesis {each}", "recovery time (s)", partial(_times, each, _kind))
            for each in (0.9, 0.4)
        ),
        0.0,
        _LESS,
        partial(most_probable, tick=0.1),
        refuted=_why,
    )
_paper.add(
    "recovery/split-distance",
    "The critical split is similar at allelomimesis 0.9 and 0.4 (their ratio).",
    partial(_critical, "split", 0.9, 0.4, 1.0),
    ROUGHLY,
)
_paper.add(
    "recovery/flash-distance",
    "The critical flash is smaller at allelomimesis 0.4 than at 0.7 (their ratio).",
    partial(_critical, "flash", 0.4, 0.7, 0.0),
    _LESS,
)
_paper.add(
    "recovery/flash-plateau",
    "The critical flash is similar at allelomimesis 0.9 and 0.7 (their ratio).",
    partial(_critical, "flash", 0.9, 0.7, 1.0),
    ROUGHLY,
)
_paper.typical(
    "recovery/criterion",
    "By the paper's test (every fish has a neighbour in its parallel area), under half of the "
    "schools recover from a split far beyond the critical one (50 BL).",
    Sample("split by 50 BL", "recovered", _met_at_once),
    0.0,
    stated(0.5, "the paper's definition of the critical distance"),
    ranks.share,
    refuted="each half passes that test by itself, so a split of any width counts as mended",
    slow=False,
)

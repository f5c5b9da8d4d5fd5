"""The claims of Zheng et al. (2001). "Imitation" is their allelomimesis.

Averages are over all runs, split or not, as in section 4.3.3. The claims on recovery are probes,
because the paper's test of recovery cannot tell a split school from a whole one, and we use ours.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from langevin_school import Zheng, fit_spectrum, recovery
from langevin_school.claims import (
    Budget,
    Chart,
    Estimate,
    Evidence,
    Finding,
    Measure,
    Options,
    Paper,
    Runs,
    Sample,
    line,
    median,
    most_probable,
    points,
    settled,
    share,
    share_of,
    statistic,
)
from langevin_school.papers.niwa.spectra import ONE_OVER_F, nearest_to_one_over_f

_paper = Paper("zheng", "Zheng et al. 2001")
CLAIMS = _paper.claims

_SERIES = ("angular_deviation", "nnd", "expanse")
_WORDS = {
    "angular_deviation": "scatter of headings",
    "nnd": "nearest-neighbour distance",
    "expanse": "radius of the school",
    "collisions": "rate of collisions",
}
_options: Options


def _label(imitation: float) -> str:
    return f"{imitation:.0%} imitation"


def _runs(imitation: float, n: int = 30) -> Runs:
    observe = ",".join([*_WORDS, "groups"])
    return Runs(Zheng(allelomimesis=imitation), n, 5000, 500, 80, observe, every=20)


def _ends_whole(runs: Runs, budget: Budget) -> np.ndarray:
    return (runs.table(budget)["last groups"] == 1).astype(float)


def _whole(imitation: float, n: int = 30) -> Sample:
    """A sample that is 1 for each school "not split" at step 5,000, as in Fig. 2's caption."""
    runs = _runs(imitation, n)
    sample = runs.sample("last groups", "chance of staying whole")
    return replace(sample, draw=partial(_ends_whole, runs))


def _mean(name: str, imitation: float, n: int = 30) -> Sample:
    return _runs(imitation, n).sample(name, _WORDS[name])


_TOGETHER: dict[float, Options] = {
    0.5: {"close": True},
    0.7: {"close": True},
    0.9: {
        "refuted": "a third of the schools split, mostly in two; if it takes three groups to make "
        "a split, as the paper's section 4.3.1 can be read, about 90% stay whole"
    },
    1.0: {"refuted": "with no avoidance nearly every school splits", "slow": False},
}
for _imitation, _options in _TOGETHER.items():
    _paper.over(
        f"together/{_imitation}",
        f"When a turn is {_imitation:.0%} imitation, over 90% of schools of 30 stay whole.",
        share("share of schools that stay whole", _whole(_imitation)),
        0.9,
        "the paper's bound, for all imitation above 30%",
        **_options | {"where": "Fig. 2"},
    )
_paper.rising(
    "together/allelomimesis",
    "More schools stay whole as imitation rises from 20% to 50% of a turn.",
    [_whole(imitation) for imitation in (0.2, 0.3, 0.5)],
    where="Fig. 2",
)
_paper.rising(
    "together/size",
    "When a turn is 30% imitation, a school of 50 splits more often than one of 10.",
    [_whole(0.3, n) for n in (50, 10)],
    where="Fig. 2",
)

for _topic, _name, _panel, _why in (
    ("deviation", "angular_deviation", "a", "it rises again between 70% and 90% imitation"),
    ("nnd", "nnd", "b", ""),
    ("expanse", "expanse", "c", "it stops falling after 70%, as more schools split"),
):
    _paper.rising(
        f"{_topic}/allelomimesis",
        f"The {_WORDS[_name]} falls as imitation rises from 50% to 90% of a turn.",
        [_mean(_name, imitation) for imitation in (0.9, 0.7, 0.5)],
        where=f"Fig. 5{_panel}",
        refuted=_why,
        close=_name == "expanse",
        slow=_name == "expanse",
    )
    if _name != "nnd":
        _paper.rising(
            f"{_topic}/size",
            f"The {_WORDS[_name]} grows as the number of fish rises from 10 to 50.",
            [_mean(_name, 0.7, n) for n in (10, 30, 50)],
            where=f"Fig. 5{_panel}",
        )
_paper.between(
    "nnd/parallel-area",
    "When a turn is 90% imitation, the nearest neighbour is still 0.5 to 2 body lengths away.",
    median(_mean("nnd", 0.9)),
    (0.5, 2.0),
    where="Fig. 5b",
)
_paper.rising(
    "collisions/allelomimesis",
    "Fish collide more often once imitation passes 80% of a turn.",
    [_mean("collisions", imitation) for imitation in (0.7, 0.9)],
    where="Fig. 5d",
    slow=False,
)


def _series(imitation: float, budget: Budget) -> dict[str, np.ndarray]:
    """The series of each measure over 4,096 steps, after a burn-in of 500."""

    def make() -> dict[str, np.ndarray]:
        run = budget.run(
            Zheng(allelomimesis=imitation),
            30,
            steps=4595,
            burn_in=50.0,
            record_every=1,
            replicas=int(40 * budget.effort),
            observe=_SERIES,
        )
        return {name: settled(run, name) for name in _SERIES}

    return budget.once(("spectra", imitation), make)


def _raw_exponents(series: np.ndarray) -> np.ndarray:
    """Minus the slope of a least-squares line through each series' raw periodogram, in log-log.

    It is the estimator of Zheng et al. (2001). Nine tenths of its points lie in the top decade.
    """
    power = np.abs(np.fft.rfft(series)[:, 1:]) ** 2
    return -np.polyfit(np.log(np.arange(1, power.shape[1] + 1)), np.log(power).T, 1)[0]


def _raw(name: str, imitation: float, budget: Budget) -> np.ndarray:
    return _raw_exponents(_series(imitation, budget)[name])


def _exponent(imitation: float, name: str = "angular_deviation") -> Sample:
    """The spectral exponent by least squares, as in Fig. 6.

    The paper's text gives no band, so all frequencies count.
    """
    return Sample(_label(imitation), "spectral exponent", partial(_raw, name, imitation))


def _one_over_f(budget: Budget) -> Evidence:
    found = _series(0.7, budget)
    has_stayed_whole = found["expanse"].max(axis=1) < 6
    whole = found["angular_deviation"][has_stayed_whole]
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
    spectrum = "spectrum S(f) of the scatter of headings"
    chart = Chart("zheng, N = 30", "frequency f (Hz)", spectrum, traces, "xy")
    return Evidence(0.0, nearest_to_one_over_f(whole, 0.1), chart)


_STEEPER = (
    "a line through all frequencies is steeper; the slope depends on the band that is fitted, "
    "which the paper's text does not give"
)
for _imitation, _printed, _where in (
    (0.1, 1.37, "Fig. 6b"),
    (0.7, 1.02, "Fig. 6a"),
    (1.0, 1.27, "section 4.4"),
):
    _paper.one_run(
        f"spectrum/exponent-{_imitation}",
        f"With {_imitation:.0%} imitation, the scatter of headings has a spectral exponent of "
        f"{_printed}.",
        _exponent(_imitation),
        _printed,
        where=_where,
        refuted=_STEEPER,
        slow=_imitation != 0.7,
    )
for _imitation in (0.1, 1.0):
    _paper.rising(
        f"spectrum/steeper-{_imitation}",
        f"The scatter of headings has a steeper spectrum with {_imitation:.0%} imitation than "
        "with 70%.",
        [_exponent(0.7), _exponent(_imitation)],
        where="section 4.4",
    )
for _name in ("nnd", "expanse"):
    _paper.near(
        f"spectrum/{_name}",
        f"With 70% imitation, the {_WORDS[_name]} has a spectral exponent near 1.",
        median(_exponent(0.7, _name)),
        1.0,
        ONE_OVER_F,
        where="section 4.4",
        refuted=_STEEPER,
    )
_paper.add(
    "spectrum/one-over-f",
    "With 70% imitation, the scatter of headings has a 1/f spectrum over two decades.",
    _one_over_f,
    ONE_OVER_F,
    "gap",
    "largest gap of the exponent from 1",
    where="section 4.4",
    scope="probe",
    refuted="the spectrum is flat below about 0.1 Hz, and falls steeply above that",
    slow=False,
)


def _trials(
    imitation: float,
    kind: str,
    distance: float | str,
    trials: int,
    budget: Budget,
    criterion: str = "compact",
) -> xr.Dataset:
    make = partial(
        recovery,
        Zheng(allelomimesis=imitation),
        30,
        kind,
        distance,
        trials=int(trials * budget.effort),
        criterion=criterion,
        seed=budget.named(imitation, kind, distance).seed,
        workers=budget.workers,
    )
    return budget.once((imitation, kind, distance, trials, criterion), make)


def _times(imitation: float, kind: str, budget: Budget) -> np.ndarray:
    found = _trials(imitation, kind, {"split": 7, "flash": 2.5}[kind], 400, budget)
    return np.asarray(found["recovery_time"].values[0])


def _ratio_of_modes(first: np.ndarray, second: np.ndarray) -> float:
    return most_probable(first, Zheng.step) / most_probable(second, Zheng.step)


def _time_ratio(kind: str, above: float, below: float) -> Measure:
    samples = [
        Sample(_label(imitation), "recovery time (s)", partial(_times, imitation, kind))
        for imitation in (above, below)
    ]
    return statistic("ratio of most probable times", _ratio_of_modes, samples)


def _find_distance_ratio(kind: str, above: float, below: float, budget: Budget) -> Finding:
    distances = {"split": "7:13:7", "flash": "2:9:8"}[kind]
    traces, found = [], []
    for imitation in (above, below):
        trials = _trials(imitation, kind, distances, 120, budget)
        shares = [share_of(np.isfinite(row)) for row in trials["recovery_time"].values]
        traces.append(points(_label(imitation), trials["distance"].values, shares))
        found.append(Estimate(*trials["critical_distance"].values))
    ratio = found[0].value / found[1].value
    # The two are independent, so their relative errors add in quadrature.
    error = ratio * np.linalg.norm([each.stderr / each.value for each in found])
    xlabel, ylabel = "size of the disturbance (BL)", "share of trials that recover"
    chart = Chart(f"zheng, N = 30, {kind}", xlabel, ylabel, traces)
    return Finding(Estimate.student(ratio, error, 5), chart)


def _distance_ratio(kind: str, above: float, below: float) -> Measure:
    """The ratio, at two shares of imitation, of the distances from which half recover."""
    find = partial(_find_distance_ratio, kind, above, below)
    return Measure("ratio of critical distances", find)


def _passes_the_papers_test(budget: Budget) -> np.ndarray:
    found = _trials(0.7, "split", 50, 100, budget, criterion="paper")
    return 1.0 * np.isfinite(found["recovery_time"].values[0])


_LESS = "the paper's text says only which is the smaller"
_paper.under(
    "recovery/split-time",
    "A school that is split in two regroups sooner with 90% imitation than with 40%.",
    _time_ratio("split", 0.9, 0.4),
    1.0,
    _LESS,
    where="Fig. 9",
    scope="probe",
    refuted="by our test of recovery, which asks for one compact group, it regroups later",
)
_paper.under(
    "recovery/flash-time",
    "A school that bursts outwards regroups sooner with 90% imitation than with 40%.",
    _time_ratio("flash", 0.9, 0.4),
    1.0,
    _LESS,
    where="Fig. 11",
    scope="probe",
)
_paper.near(
    "recovery/split-distance",
    "A school recovers from about as wide a split with 90% imitation as with 40%.",
    _distance_ratio("split", 0.9, 0.4),
    1.0,
    where="Fig. 9",
    scope="probe",
)
_paper.under(
    "recovery/flash-distance",
    "The widest burst that a school recovers from is smaller with 40% imitation than with 70%.",
    _distance_ratio("flash", 0.4, 0.7),
    1.0,
    _LESS,
    where="Fig. 11",
    scope="probe",
)
_paper.near(
    "recovery/flash-plateau",
    "A school recovers from about as wide a burst with 90% imitation as with 70%.",
    _distance_ratio("flash", 0.9, 0.7),
    1.0,
    where="Fig. 11",
    scope="probe",
)
_paper.under(
    "recovery/criterion",
    "Most schools split by 50 body lengths fail the test of recovery, that every fish has a "
    "close neighbour.",
    share("share that passes", Sample("split by 50 BL", "recovered", _passes_the_papers_test)),
    0.5,
    "beyond the critical distance, under half of the schools recover",
    where="section 5.2",
    scope="probe",
    refuted="each half passes that test by itself, so a split of any width counts as mended",
    slow=False,
)

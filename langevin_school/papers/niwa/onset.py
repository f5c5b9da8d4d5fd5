"""Claims on how order grows out of disorder."""

from functools import partial

import numpy as np
from scipy.stats import linregress

from langevin_school import Niwa
from langevin_school.claims import (
    APPROXIMATE,
    TIMESCALE,
    Budget,
    Chart,
    Claim,
    Evidence,
    Tolerance,
    allowing_for_step,
    jackknife,
    jackknife_all,
    largest_gap,
    line,
    onset_time,
    passage,
    points,
    seeded_as,
    theories_for,
    transient,
)
from langevin_school.papers.niwa.common import (
    AXES,
    EXACT_FOR_MANY,
    NOT_WEAK,
    STRONG,
    VERY_WEAK,
    WEAK,
)

_CURVE_NAMES = {
    "eq38": "logistic curve",
    "eq42": "scaling solution, one component",
    "vector": "scaling solution, three components",
}


@seeded_as("logarithm")
def slope_against_log_n(budget: Budget) -> dict[str, Evidence]:
    """Measure the slope of the onset time against ln N. At low noise even N = 64 is large."""
    model, sizes = WEAK.replace(noise=0.01), np.array([64, 256, 2048])
    curves = [
        transient(budget, model, n, work) for n, work in zip(sizes, (3e7, 5e7, 2e8), strict=True)
    ]
    # The sizes' curves are laid end to end, so that one jackknife serves for the slope through all.
    groups = np.hstack([curve.in_groups(curve.square, 20)[:20] for curve in curves])
    cuts = np.cumsum([len(curve.time) for curve in curves])[:-1]

    def onsets(mean: np.ndarray) -> np.ndarray:
        parts = zip(curves, np.split(mean, cuts), strict=True)
        return np.array([curve.onset(part) for curve, part in parts])

    predicted = np.array([theories_for(model, n).value("onset_time", "closure") for n in sizes])
    traces = [points("simulation", sizes, jackknife_all(onsets, groups))]
    traces.append(line("Niwa's onset time", sizes, predicted))
    chart = Chart(model.describe(), AXES["n"], AXES["onset_time"], traces, "x")
    measured = jackknife(lambda mean: linregress(np.log(sizes), onsets(mean)).slope, groups)
    slope = float(linregress(np.log(sizes), predicted).slope)
    return {"slope": Evidence(slope, allowing_for_step(measured), chart)}


@seeded_as("shape")
def shape(budget: Budget) -> dict[str, Evidence]:
    """Measure the largest gap from each predicted growth curve, as a share of the plateau.

    The parameters are such that all of the curves are meant to hold.
    """
    model, n = WEAK.replace(noise=0.01), 256
    found, theories = transient(budget, model, n, 8e7), theories_for(model, n)
    plateau = theories.value("group_speed_sq", "closure")
    thinned = slice(None, None, len(found.time) // 15)
    measured = jackknife_all(lambda mean: mean[thinned] / plateau, found.groups, True)
    curves = {name: theories.onset_curve(name, found.time) / plateau for name in _CURVE_NAMES}
    traces = [found.shown(plateau)]
    traces += [line(_CURVE_NAMES[name], found.time, curve) for name, curve in curves.items()]
    ylabel = "mean squared speed ⟨V²⟩ / final value"
    chart = Chart(f"{model.describe()}, N = {n}", AXES["time"], ylabel, traces)
    return {
        name: Evidence(0.0, largest_gap(measured, curve[thinned]), chart)
        for name, curve in curves.items()
    }


_weak = partial(onset_time, Niwa(kappa=0.1), 2048, 2e8)
_strong = partial(onset_time, STRONG, 256, 1e8)
_passage = partial(passage, VERY_WEAK, 128, 8e8)
_SHAPE = Tolerance(
    0.035, "half the gap between the two nearest curves at the onset", relative=False
)
_GROWS = "From disorder, the school's mean squared speed grows along {}."
_SCALED_TIME = "Here Z is the final value, and tau grows exponentially and is 1 at the onset"
_AT_HIS_TIME = (
    "order at Niwa's onset time, ln(N g Z/(3 noise))/(2 g), where g is his growth rate of order "
    "and Z his final mean squared speed."
)
_FOKKER_PLANCK = "Niwa's Fokker-Planck equation for the distribution of the school's velocity"

# The disordered start is part of each question here, so only the step is rechecked.
_claim = partial(Claim, rechecks=("step",))
_curve_claim = partial(_claim, form="gap", quantity="largest gap as a share of the final value")

CLAIMS = [
    _claim(
        "niwa/onset/time",
        f"With a weak thrust (kappa/J = 0.1), N = 2,048 fish {_AT_HIS_TIME}",
        "Niwa 1994, eq. 41",
        _weak,
        "closure",
        TIMESCALE,
        scope="paper",
        quantity="onset time",
    ),
    _claim(
        "niwa/onset/time-strong",
        f"With a strong thrust (kappa = J), N = 256 fish {_AT_HIS_TIME}",
        "Niwa 1994, eq. 41",
        _strong,
        "closure",
        TIMESCALE,
        "refuted",
        NOT_WEAK,
        scope="probe",
        quantity="onset time",
    ),
    _claim(
        "niwa/onset/exact-strong",
        "With a strong thrust (kappa = J), 256 fish order at the time that follows from the growth "
        f"rate of order in {EXACT_FOR_MANY}.",
        "exact mean field, linearised about disorder",
        _strong,
        "mean_field",
        TIMESCALE,
        scope="theory",
        quantity="onset time",
    ),
    _claim(
        "niwa/onset/log-n",
        "With a weak thrust (kappa/J = 0.05), the onset time grows with the number of fish N as "
        "ln(N)/(2 g), where g is Niwa's growth rate of order.",
        "Niwa 1994, eq. 41",
        slope_against_log_n,
        "slope",
        TIMESCALE,
        scope="paper",
        quantity="slope against ln N",
    ),
    _curve_claim(
        "niwa/onset/curve-eq38",
        _GROWS.format(f"Niwa's logistic curve, Z tau/(1 + tau). {_SCALED_TIME}"),
        "Niwa 1994, eq. 38",
        shape,
        "eq38",
        _SHAPE,
        "refuted",
        "Niwa calls this curve qualitative; it lets every school start from the same fluctuation",
        scope="probe",
    ),
    _curve_claim(
        "niwa/onset/curve-eq42",
        _GROWS.format(
            "the scaling solution that Niwa quotes: the average of Z q tau/(1 + q tau), where q is "
            f"the square of one standard normal number. {_SCALED_TIME}"
        ),
        "Niwa 1994, eq. 42",
        shape,
        "eq42",
        _SHAPE,
        "refuted",
        "that solution is for a velocity with one component, and the school's has three",
        scope="paper",
    ),
    _curve_claim(
        "niwa/onset/curve-vector",
        _GROWS.format(
            "the scaling solution for a velocity with three components: the average of "
            "Z q tau/(1 + q tau), where q is the mean square of three standard normal numbers. "
            f"{_SCALED_TIME}"
        ),
        "Niwa 1994, eq. 42, for d components",
        shape,
        "vector",
        _SHAPE,
        scope="theory",
    ),
    _curve_claim(
        "niwa/fokker-planck/transient",
        "With a weak thrust (kappa/J = 0.02), the mean squared speed of a school of 128 fish "
        f"grows from disorder as predicted by {_FOKKER_PLANCK}.",
        "Niwa 1994, eq. 32",
        _passage,
        "transient",
        APPROXIMATE.absolute(),
        scope="paper",
    ),
    _claim(
        "niwa/fokker-planck/first-passage",
        "With a weak thrust (kappa/J = 0.02), the mean wait until the squared speed of a school of "
        "128 fish first reaches half its ordered value is as predicted by "
        f"{_FOKKER_PLANCK}.",
        "Niwa 1994, eq. 32",
        _passage,
        "passage",
        APPROXIMATE,
        scope="paper",
        quantity="mean wait",
    ),
]

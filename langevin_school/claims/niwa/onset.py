"""How order grows out of disorder."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from langevin_school.arrays import Array
from langevin_school.claims.chart import Chart, Trace, line, points
from langevin_school.claims.claim import APPROXIMATE, TIMESCALE, Claim, Evidence, Tolerance
from langevin_school.claims.niwa.common import NAMES, NOT_WEAK, STRONG, VERY_WEAK, WEAK, predictions
from langevin_school.errors import NotApplicableError
from langevin_school.models.niwa import Niwa
from langevin_school.models.thrust_model import ThrustModel
from langevin_school.runs.lab import Lab
from langevin_school.stats.crossing import first_crossing, slope
from langevin_school.stats.estimate import (
    in_groups,
    jackknife,
    jackknife_all,
    largest_gap,
    mean_of,
)
from langevin_school.theory.closure import ONSET_CURVES, onset_fraction
from langevin_school.theory.quantities import Theories

_OVERSHOOT = 0.5826  # -zeta(1/2)/sqrt(2 pi): how far a random walk passes a level, in steps
_CURVE_NAMES = {"eq38": "eq. 38", "eq42": "eq. 42", "vector": "eq. 42 for d components"}


@dataclass(frozen=True)
class Transient:
    """V^2 on (replica, time) for schools started in disorder, with V = 0."""

    time: Array
    square: Array
    dim: int

    def onset(self, mean: Array) -> float:
        """When a mean curve reaches the share of its final plateau that tau = 1 stands for."""
        share = float(onset_fraction("vector", 1.0, self.dim))
        return first_crossing(self.time, mean, share * mean[-len(mean) // 10 :].mean())

    def shown(self, scale: float = 1.0) -> Trace:
        thinned = slice(None, None, max(1, len(self.time) // 30))
        curve = jackknife_all(lambda mean: mean[thinned] / scale, in_groups(self.square))
        return points("simulation", self.time[thinned], curve)


def _duration(theories: Theories) -> float:
    """Long enough for the plateau, by the slowest theory."""
    onset, growth = predictions(theories, "onset_time"), predictions(theories, "growth_rate")
    if not onset:
        raise NotApplicableError("no theory gives an onset time")
    return max(onset.values()) + 5.5 / min(growth.values())


def transient(lab: Lab, model: ThrustModel, n: int, work: float, records: int = 150) -> Transient:
    duration = _duration(Theories(model, n))
    replicas = int(min(lab.affordable(model, n, work) / duration, 6000 * lab.effort, 20_000))
    if replicas < 16:
        raise NotApplicableError("the onset takes too long for this effort")
    every = max(1, int(duration / model.default_step(n, "splitting") / records))
    options = {"observe": "group_speed_sq", "start": "disordered", "record_every": every}
    run = lab.run(model, n, time=duration, replicas=replicas, **options)
    return Transient(run["time"].values, run["group_speed_sq"].values, model.dim)


def onset_time(model: ThrustModel, n: int, work: float, lab: Lab) -> dict[str, Evidence]:
    """The onset time, beside each theory's."""
    found = transient(lab, model, n, work)
    measured = jackknife(found.onset, in_groups(found.square))
    mean, tenth = found.square.mean(axis=0), len(found.time) // 10
    rise = jackknife(
        lambda each: each[-tenth:].mean() / each[-2 * tenth : -tenth].mean(),
        in_groups(found.square),
    )
    if not np.isfinite(measured.stderr) or rise.low > 1.02 or mean[-1] <= 0:
        raise NotApplicableError("the school had not settled when the theories say it should have")
    measured, predicted = measured.within(0), predictions(Theories(model, n), "onset_time")
    traces = [found.shown(), Trace("x", "measured onset", x=[measured.value])]
    traces += [Trace("x", NAMES[theory], x=[time]) for theory, time in predicted.items()]
    chart = Chart(f"{model.describe()}, N = {n}", "time", "<V²>", traces)
    return {theory: Evidence(time, measured, chart) for theory, time in predicted.items()}


def logarithm(lab: Lab) -> dict[str, Evidence]:
    """The slope of the onset time against ln N. A low noise makes even 64 fish many."""
    model, sizes = WEAK.replace(noise=0.01), np.array([64, 256, 2048])
    curves = [
        transient(lab, model, n, work) for n, work in zip(sizes, (1.5e8, 1.5e8, 2e9), strict=True)
    ]
    groups = np.hstack([in_groups(curve.square, 20)[:20] for curve in curves])
    cuts = np.cumsum([len(curve.time) for curve in curves])[:-1]

    def onsets(mean: Array) -> Array:
        parts = zip(curves, np.split(mean, cuts), strict=True)
        return np.array([curve.onset(part) for curve, part in parts])

    predicted = np.array([Theories(model, n).value("onset_time", "closure") for n in sizes])
    traces = [points("simulation", sizes, jackknife_all(onsets, groups))]
    traces.append(line("eq. 41", sizes, predicted))
    chart = Chart(model.describe(), "number of fish", "onset time", traces, "x")
    measured = jackknife(lambda mean: slope(np.log(sizes), onsets(mean)), groups)
    return {"slope": Evidence(slope(np.log(sizes), predicted), measured, chart)}


def shape(lab: Lab) -> dict[str, Evidence]:
    """The largest gap from each curve, as a share of the plateau, where all are meant to hold."""
    model, n = WEAK.replace(noise=0.01), 256
    found, closure = transient(lab, model, n, 8e8), Theories(model, n).closure
    plateau, thinned = closure.plateau(), slice(None, None, len(found.time) // 15)
    measured = jackknife_all(lambda mean: mean[thinned] / plateau, in_groups(found.square), True)
    curves = {name: closure.onset_curve(name, found.time) / plateau for name in ONSET_CURVES}
    traces = [found.shown(plateau)]
    traces += [line(_CURVE_NAMES[name], found.time, curve) for name, curve in curves.items()]
    chart = Chart(f"{model.describe()}, N = {n}", "time", "<V²> / plateau", traces)
    return {
        name: Evidence(0.0, largest_gap(measured, curve[thinned]), chart)
        for name, curve in curves.items()
    }


def passage(model: ThrustModel, n: int, work: float, lab: Lab) -> dict[str, Evidence]:
    """The transient of <V^2>, and the times at which schools first count as ordered."""
    theories = Theories(model, n)
    equation = theories.fokker_planck
    found, level = transient(lab, model, n, work, records=1000), equation.order_threshold()
    # Between records a school can touch the level unseen. Lowering it makes up for that.
    lowered = level - _OVERSHOOT * np.sqrt(2 * equation.closure.diffusion * found.time[1])
    beyond = found.square >= lowered**2
    times = np.where(beyond.any(axis=1), found.time[beyond.argmax(axis=1)], found.time[-1])
    late = np.mean(~beyond.any(axis=1))
    unsound = f"{late:.1%} of the schools were not yet ordered at the end" if late > 0.005 else None
    thinned = slice(None, None, max(1, len(found.time) // 25))
    clock, title = found.time[thinned], f"{model.describe()}, N = {n}"
    plateau = equation.law.moment(2)
    curve = theories.checked(lambda each: each.fokker_planck.transient(clock)) / plateau
    measured = jackknife_all(lambda mean: mean[thinned] / plateau, in_groups(found.square), True)
    traces = [found.shown(plateau), line(NAMES["fokker_planck"], clock, curve)]
    growth = Chart(title, "time", "<V²> / stationary value", traces)
    survival = equation.evolve(equation.absorbing_at(level), clock).sum(axis=1)
    waiting = jackknife_all(lambda mean: mean, in_groups(1.0 * (times[:, None] > clock)))
    traces = [points("simulation", clock, waiting), line(NAMES["fokker_planck"], clock, survival)]
    waits = Chart(title, "time", "share not yet ordered", traces)
    predicted = theories.value("first_passage_time", "fokker_planck")
    return {
        "transient": Evidence(0.0, largest_gap(measured, curve), growth),
        "passage": Evidence(predicted, mean_of(times).within(0), waits, unsound=unsound),
    }


_weak = partial(onset_time, Niwa(kappa=0.1), 2048, 1e9)
_strong = partial(onset_time, STRONG, 256, 2e8)
_passage = partial(passage, VERY_WEAK, 128, 8e8)
_SHAPE = Tolerance(0.035, "half the gap between the two nearest curves at tau = 1", relative=False)
_GROWS = "From disorder, the school's mean squared speed grows along {}."

# The disordered start is part of each question here, so only the step is rechecked.
_claim = partial(Claim, rechecks=("step",))
_curve_claim = partial(_claim, form="gap", quantity="largest gap as a share of the plateau")

CLAIMS = [
    _claim(
        "niwa/onset/time",
        "With a weak thrust (kappa/J = 0.1), 2,048 fish order at Niwa's onset time.",
        "Niwa 1994, eq. 41",
        _weak,
        "closure",
        TIMESCALE,
        scope="paper",
        quantity="onset time",
    ),
    _claim(
        "niwa/onset/time-strong",
        "With a strong thrust (kappa = J), 256 fish order at Niwa's onset time.",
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
        "With a strong thrust (kappa = J), 256 fish order at the time that the exact growth rate "
        "gives.",
        "exact mean field, linearised about disorder",
        _strong,
        "mean_field",
        TIMESCALE,
        scope="theory",
        quantity="onset time",
    ),
    _claim(
        "niwa/onset/log-n",
        "The onset time grows with the number of fish as ln N over twice the growth rate.",
        "Niwa 1994, eq. 41",
        logarithm,
        "slope",
        TIMESCALE,
        scope="paper",
        quantity="slope against ln N",
    ),
    _curve_claim(
        "niwa/onset/curve-eq38",
        _GROWS.format("Niwa's logistic curve"),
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
        _GROWS.format("the scaling solution that Niwa quotes"),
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
        _GROWS.format("that scaling solution, written for three components"),
        "Niwa 1994, eq. 42, for d components",
        shape,
        "vector",
        _SHAPE,
        scope="theory",
    ),
    _curve_claim(
        "niwa/fokker-planck/transient",
        _GROWS.format("the solution of Niwa's Fokker-Planck equation (kappa/J = 0.02)"),
        "Niwa 1994, eq. 32",
        _passage,
        "transient",
        APPROXIMATE.absolute(),
        scope="paper",
    ),
    _claim(
        "niwa/fokker-planck/first-passage",
        "The mean wait until the squared speed first reaches half its ordered value is that of "
        "Niwa's Fokker-Planck equation (kappa/J = 0.02).",
        "Niwa 1994, eq. 32",
        _passage,
        "passage",
        APPROXIMATE,
        scope="paper",
        quantity="mean wait",
    ),
]

"""Drift and diffusion from a series of the whole school's velocity or polarization."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.chart import Chart, Trace, line, points
from langevin_school.core.documents import Parameters
from langevin_school.core.errors import InputError
from langevin_school.core.estimate import Estimate
from langevin_school.fitting.agreement import is_real_departure
from langevin_school.fitting.motion import TrackSource
from langevin_school.fitting.recording import Split
from langevin_school.fitting.result import Findings, Fit
from langevin_school.fitting.school.sampling import FrameSampling
from langevin_school.fitting.series.equations import SeriesRegression
from langevin_school.fitting.series.procedure import built_and_judged, residual_checks
from langevin_school.fitting.series.source import ObservedSeries, vectors_of
from langevin_school.fitting.solving import BLOCKS, NoAnswerError
from langevin_school.models.sde import SDE
from langevin_school.observables.labels import with_unit
from langevin_school.runs.budget import Budget
from langevin_school.runs.plan import chosen_seed
from langevin_school.stats.means import in_groups, jackknife_all, mean_of

_BINS = 10
_NAMES = ("growth_rate", "cubic", "diffusion_at_zero", "diffusion_fall")
_SPREADS = {"diffusion_along": "data, along m", "diffusion_across": "data, across m"}


def _equation(dim: int, values: Parameters, is_cut: bool) -> SDE:
    """The cubic SDE. Its diffusion is fitted uncut, which is linear, and later cut off at 0."""
    names = [f"m{axis}" for axis in "xyz"[:dim]] if dim > 1 else ["m"]
    square = " + ".join(f"{name}^2" for name in names)
    diffusion = f"diffusion_at_zero - diffusion_fall*({square})"
    diffusion = f"max(0, {diffusion})" if is_cut else f"({diffusion})"
    lines = (
        f"d{name} = (growth_rate - cubic*({square}))*{name}*dt + sqrt(2*{diffusion})*dW{k}"
        for k, name in enumerate(names, 1)
    )
    return SDE("; ".join(lines), **values)


def _by_length(
    series: ObservedSeries, lead: int, growth: float, cubic: float
) -> tuple[dict[str, list[Estimate]], Estimate]:
    """The length of m, the drift and the diffusion, in bins of length; and the mean diffusion."""
    m, dt = series.values, series.dt
    # A sample is the step from `now` to `after`, and the next one, to `last`. It is binned by the
    # instrument's record, `before`, so that its own noise cannot affect which bin it falls in.
    offsets = (0, lead, lead + 1, lead + 2)
    count = len(m) - offsets[-1]
    before, now, after, last = (m[offset : offset + count] for offset in offsets)
    usable = np.isfinite(before + now + after + last).all(axis=1) & before.any(axis=1)
    before, now, after, last = (each[usable] for each in (before, now, after, last))
    length, dim = np.linalg.norm(before, axis=1), m.shape[1]
    outward = before / length[:, None]

    def residual(begin: Array, end: Array) -> Array:
        middle = (begin + end) / 2
        rate = growth - cubic * np.square(middle).sum(axis=1)
        return (end - begin) / dt - rate[:, None] * middle

    def diffusion(first: Array, second: Array) -> Array:
        """The diffusion from two successive residuals, which for tracks are second differences."""
        of_square, of_product = FrameSampling(dt).noise_weights if lead else (dt / 2, 0.0)
        return np.asarray(of_square * first**2 + of_product * first * second)

    residuals = residual(now, after), residual(after, last)
    whole = diffusion(*residuals).sum(axis=1)
    along = diffusion(*((each * outward).sum(axis=1) for each in residuals))
    drift = ((after - now) / dt * outward).sum(axis=1)
    columns = {"length": length, "drift": drift, "diffusion_along": along}
    if dim > 1:
        columns["diffusion_across"] = (whole - along) / (dim - 1)
    ranks = np.argsort(np.argsort(length))
    in_bin = np.eye(_BINS)[ranks * _BINS // len(length)]  # on (sample, bin); all are equally full

    def bin_means(means: Array) -> Array:
        totals, shares = means[:_BINS], means[_BINS:]
        return totals / np.maximum(shares, 1e-300)

    def binned(column: Array) -> list[Estimate]:
        blocks = in_groups(np.hstack([in_bin * column[:, None], in_bin]), BLOCKS)
        return jackknife_all(bin_means, blocks)

    mean = mean_of(in_groups(whole / dim, BLOCKS))
    return {name: binned(column) for name, column in columns.items()}, mean


def _departs(found: list[Estimate], curve: Array, scale: float) -> bool:
    pairs = zip(found, curve, strict=True)
    return any(is_real_departure(abs(each.value - y), each.stderr, scale / 4) for each, y in pairs)


def _labels(series: ObservedSeries) -> tuple[str, str, str]:
    """Axis labels for |m|, the drift and the diffusion. Only a recording gives them units."""
    drift_unit = diffusion_unit = ""
    if series.is_from_positions:
        length, time = series.unit.rpartition("/")[0], series.time_unit
        drift_unit, diffusion_unit = f"{length}/{time}^2", f"{length}^2/{time}^3"
    elif series.unit == "1":  # a recorded polarization
        drift_unit = diffusion_unit = f"1/{series.time_unit}"
    return (
        with_unit("length of the vector |m|", series.unit),
        with_unit("drift of the vector, outwards", drift_unit),
        with_unit("diffusion D", diffusion_unit),
    )


def _findings(
    series: ObservedSeries, parameters: Mapping[str, Estimate], found: dict[str, list[Estimate]]
) -> Findings:
    growth, cubic, at_zero, fall = (parameters[name].value for name in _NAMES)
    x, mean = np.array([each.value for each in found.pop("length")]), parameters["diffusion"].value
    drift, diffusion = (growth - cubic * x**2) * x, np.maximum(at_zero - fall * x**2, 0)
    spreads, problems, notes = list(found)[1:], [], []
    if _departs(found["drift"], drift, np.abs(drift).max()):
        problems.append("the drift is not the cubic that was fitted")
    if any(_departs(found[name], diffusion, diffusion.max()) for name in spreads):
        problems.append("the diffusion is not a parabola in the length, alike in all directions")
    if any(_departs(found[name], mean + 0 * x, mean) for name in spreads):
        notes.append("The diffusion depends on the state, where Niwa's closure has a constant one.")
    if mean < -3 * parameters["diffusion"].stderr:
        problems.append("the diffusion comes out negative, which no equation allows")
    for name in spreads:  # cut only now, so that the checks above see what the data gave
        found[name] = [each.within(0) for each in found[name]]
    rows = {
        f"{centre:.4g}": {
            key: value
            for name, each in found.items()
            for key, value in ((name, each[k].value), (f"{name}_stderr", each[k].stderr))
        }
        for k, centre in enumerate(x)
    }
    of_length, of_drift, of_diffusion = _labels(series)
    drifts = [points("data", x, found["drift"]), line("fitted equation", x, drift)]
    diffusions = [
        *(points(_SPREADS[name], x, found[name]) for name in spreads),
        line("fitted equation", x, diffusion),
        Trace("y", "constant, as in Niwa's closure", y=[mean]),
    ]
    charts = (
        Chart("Drift along the vector", of_length, of_drift, drifts),
        Chart("Diffusion", of_length, of_diffusion, diffusions),
    )
    return Findings({"by_length": rows}, problems, charts, notes)


def fit_drift(series: TrackSource, dt: float | None = None, *, seed: int | None = None) -> Fit:
    """Fit a stochastic equation to the series of a school's mean velocity or polarization.

    With m for that vector, the equation has a cubic drift, and a diffusion D that may fall as the
    school becomes ordered:

        dm = (growth_rate - cubic |m|^2) m dt + sqrt(2 D) dW
        D = diffusion_at_zero - diffusion_fall |m|^2

    Niwa's closure (see `closure`) has the same drift, and a constant diffusion. The drift and the
    diffusion are also measured in ten bins of |m|, to check their form. The fitted equation is then
    simulated, and compared with the series.

    Args:
        series: An array on (time) or (time, axis); a run that has `group_velocity_x` and the other
            components; a polarization series; or tracks. The mean velocity of tracks comes from
            their positions, and the bias of differencing is removed as in `fit`.
        dt: The time between the records of an array. Leave it out for anything else.
        seed: Fixes the simulation of the fitted equation; by default a fresh one is drawn. The
            estimates do not depend on it.

    Returns:
        A mapping of estimates, as `fit` returns, with the four parameters above and `diffusion`,
        which is the mean of D over the series. Its `model` is that equation, as an `SDE`. Its
        `details` have the binned drift and diffusion (`by_length`), a check of the `residuals`, and
        verdicts on two `curves`, the stationary distribution of |m| and the autocorrelation of m.

    Examples:
        The mean velocity of 10 fish whose noise is 0.1 has a diffusion of 0.1 / 10.

        >>> import langevin_school as ls
        >>> model, observe = ls.Niwa(noise=0.1, dim=2), ["group_velocity_x", "group_velocity_y"]
        >>> run = ls.simulate(model, 10, time=2000, observe=observe, record_every=2, seed=1)
        >>> round(ls.fit_drift(run, seed=1)["diffusion"].value, 2)
        0.01
    """
    budget, data = Budget(chosen_seed(seed)), vectors_of(series, dt)
    dim, split = data.values.shape[1], Split.of(data.has_data, 0.0)
    guess = _equation(dim, dict.fromkeys(_NAMES, 0.0) | {"diffusion_at_zero": 1.0}, is_cut=False)
    regression = SeriesRegression.of(data, guess, _NAMES, split.fitted)
    equations, has_converged = regression.solved()
    findings, has_answer = Findings(), True
    try:
        regression.check(equations, has_converged)
    except InputError:
        raise InputError("the series has one length throughout, so it shows no drift") from None
    except NoAnswerError as reason:
        findings, has_answer = Findings(problems=[str(reason)]), False
    found = equations.estimates()
    binned, mean = _by_length(
        data, regression.lead, found["growth_rate"].value, found["cubic"].value
    )
    parameters = {name: found[name] for name in _NAMES[:2]} | {"diffusion": mean} | found
    findings += _findings(data, parameters, binned) + residual_checks(regression, equations)
    parameters |= {name: parameters[name].within(0) for name in ("diffusion", "diffusion_at_zero")}
    build = partial(_equation, dim, {name: parameters[name].value for name in _NAMES}, is_cut=True)
    model, verdicts = None, Findings()
    if has_answer:  # if not, the numbers still summarise the series, but they make no model
        model, verdicts = built_and_judged(
            build, regression, equations, split, {"m": range(dim)}, budget
        )
    title = f"Drift and diffusion of {data.source}"
    return (findings + verdicts).as_fit(title, parameters, model, data.understood)

"""Drift and diffusion from a series of the whole school's velocity or polarization."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from langevin_school.core import checks
from langevin_school.core.arrays import Array
from langevin_school.core.chart import Chart, Trace, line, points
from langevin_school.core.errors import InputError
from langevin_school.core.estimate import Estimate
from langevin_school.fitting.analysis import analyze
from langevin_school.fitting.motion import as_tracks, interval_of, is_run
from langevin_school.fitting.regression import BLOCKS, noise_and_jitter
from langevin_school.fitting.result import Fit
from langevin_school.runs.summary import settled
from langevin_school.stats.means import in_groups, jackknife_all
from langevin_school.tracks import account
from langevin_school.tracks.detections import real_array

_BINS = 10


class _Vectors(NamedTuple):
    values: Array  # on (time, axis), with NaN between replicas
    dt: float
    is_from_positions: bool = False
    understood: tuple[str, ...] = ()


def _vectors(source: Any, dt: Any) -> _Vectors:
    if dt is not None:
        values = real_array(source)
        if values.ndim not in (1, 2) or values.size > 3 * len(values):
            raise InputError("the series must be on (time) or (time, axis)")
        dt = checks.number("dt", dt, minimum=0, strict=True)
        return _Vectors(values.reshape(len(values), -1), dt)
    names = [f"group_velocity_{axis}" for axis in "xyz"]
    if is_run(source) and names[0] in source:
        values = np.stack([settled(source, name) for name in names if name in source], axis=2)
        values[:, -1] = np.nan
        return _Vectors(values.reshape(-1, values.shape[2]), float(np.diff(source["time"][:2])[0]))
    tracks = as_tracks(source)
    dt, understood = interval_of(tracks), account.in_full(tracks)
    if "position" not in tracks:
        return _Vectors(tracks["polarization_vector"].values, dt, False, understood)
    found = analyze(tracks, observe=names[: tracks.sizes["axis"]])
    return _Vectors(np.column_stack([found[k] for k in names if k in found]), dt, True, understood)


def fit_drift(series: Any, dt: float | None = None) -> Fit:
    """Drift and diffusion of the group velocity or the polarization vector m, by its length.

    `series` is an array on (time, axis) with its step `dt`, or a run, or tracks. The parameters
    are those of eq. 31: dm = (growth_rate - cubic |m|^2) m dt + sqrt(2 diffusion) dW. For a group
    velocity from positions, the bias of differencing is removed as in `fit`.
    """
    m, dt, differenced, understood = _vectors(series, dt)
    lag, dim = 2 * differenced, m.shape[1]
    before, now, after, last = (m[k : len(m) - lag - 2 + k] for k in (0, lag, lag + 1, lag + 2))
    usable = np.isfinite(before + now + after + last).all(axis=1) & before.any(axis=1)
    if usable.sum() < 40 * _BINS:
        raise InputError(f"drift and diffusion need {40 * _BINS} steps; there are {usable.sum()}")
    before, now, after, last = (each[usable] for each in (before, now, after, last))
    length = np.linalg.norm(before, axis=1)
    outward, change = before / length[:, None], (after - now) / dt

    def cubic(v: Array) -> Array:
        return np.stack([v, -np.square(v).sum(axis=1, keepdims=True) * v], axis=2)

    forces = cubic((now + after) / 2)
    sums = cubic(before).swapaxes(1, 2) @ np.dstack([forces, change])
    try:
        rates = jackknife_all(
            lambda s: np.asarray(np.linalg.solve(s[:, :2], s[:, 2]), float), in_groups(sums, BLOCKS)
        )
    except np.linalg.LinAlgError:
        raise InputError("the series has one length throughout, so it shows no drift") from None
    values = np.array([each.value for each in rates])
    kick, following = (
        change - forces @ values,
        (last - after) / dt - cubic((after + last) / 2) @ values,
    )

    def diffusion(first: Array, second: Array) -> Array:
        return (
            noise_and_jitter(first**2, first * second, dt)[0] if differenced else first**2 * dt / 2
        )

    whole = diffusion(kick, following).sum(axis=1)
    along = diffusion(*((each * outward).sum(axis=1) for each in (kick, following)))
    columns = {"length": length, "drift": (change * outward).sum(axis=1), "diffusion_along": along}
    if dim > 1:
        columns["diffusion_across"] = (whole - along) / (dim - 1)
    bins = np.eye(_BINS)[np.argsort(np.argsort(length)) * _BINS // len(length)]

    def binned(column: Array) -> list[Estimate]:
        blocks = in_groups(np.hstack([bins * column[:, None], bins]), BLOCKS)
        return jackknife_all(lambda s: s[:_BINS] / np.maximum(s[_BINS:], 1e-300), blocks)

    found = {name: binned(column) for name, column in columns.items()}
    (mean,) = jackknife_all(lambda each: each, in_groups(whole / dim, BLOCKS))
    parameters = {"growth_rate": rates[0], "cubic": rates[1], "diffusion": mean}
    return replace(_drift_fit(parameters, found, dt), understood=understood)


def _drift_fit(parameters: dict[str, Estimate], found: dict[str, list[Estimate]], dt: float) -> Fit:
    growth, cubic, mean = (each.value for each in parameters.values())
    x, problems = np.array([each.value for each in found.pop("length")]), []
    spreads = [each for name in list(found)[1:] for each in found[name]]
    if any(abs(each.value - mean) > max(0.25 * mean, 4 * each.stderr) for each in spreads):
        problems.append("the diffusion depends on the state, where eq. 31 has a constant one")
    curve = (growth - cubic * x**2) * x
    pairs, scale = zip(found["drift"], curve, strict=True), np.abs(curve).max()
    if any(abs(each.value - y) > max(0.25 * scale, 4 * each.stderr) for each, y in pairs):
        problems.append("the drift is not the cubic of eq. 31")
    if max(abs(growth), abs(growth - 3 * cubic * x[-1] ** 2)) * dt > 0.5:
        problems.append("the samples are too far apart for the fitted rates")
    if mean < -3 * parameters["diffusion"].stderr:
        problems.append("the diffusion comes out negative, which eq. 31 does not allow")
    # Cut only now, so that the checks above see what the data gave.
    parameters["diffusion"] = parameters["diffusion"].within(0)
    for name in list(found)[1:]:
        found[name] = [each.within(0) for each in found[name]]
    rows = {
        f"{centre:.4g}": {
            key: value
            for name, each in found.items()
            for key, value in ((name, each[k].value), (f"{name}_stderr", each[k].stderr))
        }
        for k, centre in enumerate(x)
    }
    drift, *others = (points(name.replace("_", " "), x, each) for name, each in found.items())
    charts = (
        Chart("Drift along the vector", "length", "drift", [drift, line("eq. 31", x, curve)]),
        Chart("Diffusion", "length", "diffusion", [*others, Trace("y", "eq. 31", y=[mean])]),
    )
    return Fit("Eq. 31 of Niwa (1994)", parameters, tuple(problems), {"by_length": rows}, charts)

"""Fitting Niwa's model to tracks, and holding the fitted model up against them."""

import math
from typing import Any

import numpy as np
import xarray as xr

from langevin_school.core.chart import Chart, Trace, line
from langevin_school.core.errors import InputError
from langevin_school.core.estimate import Estimate
from langevin_school.fitting.analysis import measured
from langevin_school.fitting.diagnostics import diagnose
from langevin_school.fitting.motion import Motion, as_tracks, interval_of, motion_of
from langevin_school.fitting.regression import Regression
from langevin_school.fitting.result import Fit
from langevin_school.integrators.scheme import scheme_for
from langevin_school.models.niwa import Niwa
from langevin_school.runs.budget import Budget
from langevin_school.runs.plan import chosen_seed
from langevin_school.stats.series import average
from langevin_school.theory import scan
from langevin_school.tracks import account

_COMPARED = ("polarization", "group_speed", "speed", "velocity_variance", "expanse", "nnd")
_FORCES = ("kappa", "drag", "coupling", "omega_sq")
_SIMILAR = 0.2
_WORK = 2e8  # fish-steps for the comparison


def _root(square: Estimate) -> Estimate:
    """Of a square that may be negative by chance. Near 0 the error is from the interval."""
    value, low, high = (math.sqrt(max(each, 0)) for each in (square.value, square.low, square.high))
    error = (
        square.stderr / (2 * value)
        if low
        else math.sqrt(max(square.value, 0) + square.stderr) - value
    )
    return Estimate(value, error, low, high)


def _nearest_model(regression: Regression, found: dict[str, Estimate]) -> Niwa | None:
    """The fit again, without any force that came out with a sign the model does not allow."""
    dropped: tuple[int, ...] = ()
    while wrong := [k for k in (1, 2, 3) if found[_FORCES[k]].value < 0]:
        dropped += (wrong[0],)
        found = regression.estimates(dropped)
    kappa, drag, coupling, omega_sq = (found[name].value for name in _FORCES)
    shared = {"coupling": coupling, "omega": omega_sq**0.5, "noise": found["noise"].value}
    thrust: dict[str, Any] = {"thrust": "p - q*s**2", "p": kappa, "q": drag}
    if kappa > 0 and drag > 0:
        thrust = {"kappa": kappa, "beta": drag / kappa}
    try:
        return Niwa(dim=regression.terms.shape[2], **shared, **thrust)
    except InputError:
        return None


def _phase(model: Niwa) -> tuple[dict[str, dict[str, Any]], list[Chart]]:
    """Where the school stands, in theories that leave the grouping force out."""
    if not model.law.is_niwa or not model.coupling:
        return {}, []
    ratio, noise = model.kappa / model.coupling, model.beta * model.noise / model.coupling
    ratios = np.append(np.geomspace(min(ratio / 3, 0.01), max(3 * ratio, 10), 25), ratio)
    rows, traces = {}, [Trace("points", "this school", [ratio], [noise])]
    for theory in ("closure", "mean_field"):
        *edge, here = scan.curve(Niwa(dim=model.dim), 2, "kappa", ratios, "critical_noise", theory)
        rows[theory] = {
            "noise_over_critical": noise / here,
            "phase": "ordered" if noise < here else "disordered",
        }
        traces.append(line(f"{theory}: ordered below", ratios[:-1], edge))
    return rows, [
        Chart("Phase diagram, for omega = 0", "kappa / J", "beta noise / J", traces, "xy")
    ]


def _simulated(model: Niwa, n: int, frames: int, dt: float, budget: Budget) -> list[Motion]:
    """Schools sampled as the recording is, after a burn-in of half its length or more."""
    every = math.ceil(dt / scheme_for(model, n).default_step())
    frames = int(min(max(frames, 3000), _WORK / (6 * n * every), 5e5 / n + 300))
    if frames < 300:
        raise InputError("the fitted model is too stiff to simulate")
    options = {"replicas": 4, "trajectories": True, "observe": "group_speed", "record_every": every}
    run = budget.run(model, n, steps=every * (frames + frames // 2), dt=dt / every, **options)
    paths = run["position"].values[:, frames // 2 :]
    return [Motion(x, np.diff(x, axis=0, append=np.nan) / dt, np.empty(0)) for x in paths]


def _statistics(
    data: Motion, runs: list[Motion]
) -> tuple[dict[str, dict[str, Any]], list[str], list[Chart]]:
    calm = Motion(data.x, np.where(data.jumps[..., None], np.nan, data.v), data.jumps)
    real, made = measured(calm, _COMPARED), [measured(run, _COMPARED) for run in runs]
    rows, problems, charts, levels = {}, [], [], np.linspace(0.01, 0.99, 99)
    for name in _COMPARED:
        series = (real[name][None], np.array([each[name] for each in made]))
        ours, theirs = (average(each).estimate for each in series)
        gap = abs(theirs.value - ours.value)
        agrees = gap <= max(_SIMILAR * ours.value, 3 * math.hypot(ours.stderr, theirs.stderr))
        rows[name] = {"data": ours.value, "data_stderr": ours.stderr}
        rows[name] |= {"model": theirs.value, "model_stderr": theirs.stderr, "ok": agrees}
        if not agrees:
            problems.append(
                f"the simulated {name} is {theirs.value / ours.value:.2g} times the real one"
            )
        pairs = zip(("data", "fitted model"), series, strict=True)
        traces = [line(label, np.nanquantile(each, levels), levels) for label, each in pairs]
        charts.append(Chart(f"{name}, frame by frame", name, "share of frames below", traces))
    return rows, problems, charts


def _title(tracks: xr.Dataset) -> str:
    length, time = (tracks[name].attrs["units"] for name in ("position", "time"))
    return f"Niwa's model fitted to {tracks.attrs['source']} (lengths in {length}, time in {time})"


def fit(
    tracks: Any,
    *,
    max_step: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
) -> Fit:
    """Estimate `kappa`, `beta`, `coupling`, `omega` and `noise` from positions alone.

    The result also holds checks on the residuals, the school's place on the phase diagram, and its
    statistics beside those of the fitted model. `seed` fixes that simulation only. Give raw tracks:
    smoothing destroys what the fit needs. Jumps are left out.
    """
    tracks, budget = as_tracks(tracks), Budget(chosen_seed(seed), workers=workers)
    if "position" not in tracks or "velocity" in tracks or tracks.attrs.get("box"):
        raise InputError(
            "this fit needs identified fish in open water; for a series, fit the drift"
        )
    motion, dt = motion_of(tracks, None, max_step), interval_of(tracks)
    regression = Regression.of(motion, dt)
    found = regression.estimates()
    # These three keep their signs: real fish may slow down, or turn away from their neighbours.
    parameters = {name: found[name] for name in ("kappa", "beta", "coupling")}
    parameters |= {"omega": _root(found["omega_sq"]), "noise": found["noise"].within(0)}
    checks, problems, charts = diagnose(regression)
    meanings = {"drag": "kappa beta", "omega_sq": "omega^2"}
    problems += [
        f"{meanings.get(name, name)} is negative, which Niwa's model does not allow"
        for name in (*_FORCES, "noise")
        if found[name].value < -3 * found[name].stderr
    ]
    notes = [f"The jitter of a coordinate is {_root(found['jitter_sq'])}."]
    notes += [f"{int(motion.jumps.sum())} jumps were left out."] * bool(motion.jumps.any())
    absent = np.isnan(motion.x[..., 0])
    if (missing := absent[~absent.all(axis=1)].mean()) > 0.1:  # an empty frame biases nothing
        notes.append(
            f"{missing:.0%} of the positions are missing, which lowers coupling and omega."
        )
    if found["kappa"].low < 0 < found["kappa"].high:
        notes.append("kappa cannot be told from 0, so beta, a ratio to it, is undetermined.")
    if (abs(found["coupling"].value) + abs(found["kappa"].value)) * dt > 0.3:
        problems.append("the frames are too far apart for the fitted rates")
    details, model = {"residuals": checks}, _nearest_model(regression, found)
    try:
        if model is None:
            raise InputError("the fitted forces do not confine the speed")
        details["phase"], placed = _phase(model)
        n = max(2, round(float(np.median(np.isfinite(motion.x[..., 0]).sum(axis=1)))))
        runs = _simulated(model, n, len(motion.x), dt, budget)
        details["statistics"], differences, compared = _statistics(motion, runs)
        problems, charts = problems + differences, placed + charts + compared
        notes.append(f"Simulated with seed {budget.seed}: {model.describe()}")
    except InputError as reason:
        problems.append(f"it cannot be simulated: {reason}")
    return Fit(
        _title(tracks),
        parameters,
        tuple(problems),
        details,
        tuple(charts),
        model,
        tuple(notes),
        account.in_full(tracks),
    )

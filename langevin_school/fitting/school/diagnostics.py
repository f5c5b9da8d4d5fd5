"""Whether the residuals are what the model says: white, Gaussian, and of the size that it expects.

A check fails only if its departure is both significant and large enough to matter.
"""

from functools import partial

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.chart import Chart, Map, Trace, line, points
from langevin_school.core.estimate import Estimate
from langevin_school.fitting.agreement import is_real_departure
from langevin_school.fitting.result import Findings
from langevin_school.fitting.school.chunk import earlier, later
from langevin_school.fitting.school.regression import Pass
from langevin_school.fitting.school.residuals import Residuals
from langevin_school.fitting.solving import Values
from langevin_school.fitting.tables import ResidualCheck
from langevin_school.observables.labels import axis_label
from langevin_school.stats.blocks import Blocks, Sums

_LAGS = np.arange(13)
_EDGES = np.linspace(-8.25, 8.25, 34)  # of the residuals' histogram, in standard deviations

# The expected value, the departure that matters, and what a failure means.
_CHECKS = {
    "memory": (0.0, 0.03, "accelerations last for longer than the model's noise does"),
    "smoothness": (0.0, 0.1, "the tracks are smoother than the noise allows; were they filtered?"),
    "kurtosis": (3.0, 1.0, "accelerations come in bursts, and are not Gaussian"),
    "variance": (1.0, 0.3, "the accelerations scatter more or less than the model's noise would"),
    "fast_over_slow": (
        1.0,
        0.3,
        "the noise depends on a fish's speed, and not as the model has it",
    ),
    "pull_to_centre": (0.0, 0.005, "fish are pushed to or from the middle, as by a tank's walls"),
}


def _dot(first: Array, second: Array) -> Array:
    """The dot product of two arrays over the axes a, for each frame f and fish i."""
    return np.asarray(np.einsum("afi,afi->fi", first, second))


def _sums_of(found: Residuals, centre: Array, usual_speed: float) -> Sums:
    trial, chunk, dim = found.trial, found.chunk, found.chunk.shape[0]
    of_noise, of_jitter = trial.sampling.covariances[0]
    expected = of_noise * found.strengths([trial.noise])
    expected = expected + of_jitter * max(trial.jitter_sq, 0) * np.eye(dim)[..., None, None]
    donor_free = found.donor_free
    # A fish's speed and place are those of the instrument's frame, which its noise cannot change.
    speed = np.linalg.norm(earlier(chunk.backward, found.lead), axis=0)
    usable = found.usable()
    r, donor_free, expected = usable * found.residual, usable * donor_free, usable * expected
    square, variance = _dot(r, donor_free), np.trace(expected)
    place = earlier(chunk.positions.flat.reshape(chunk.shape), found.lead)
    outward = usable * (place - centre[:, None, None]) * (not chunk.space.period)
    of_samples = {
        "samples": usable,
        "square": square,
        "variance": variance,
        "fourth": _dot(r, r) ** 2,
        "gaussian_fourth": variance**2 + 2 * np.square(expected).sum(axis=(0, 1)),
        "fast_square": square * (speed > usual_speed),
        "fast_variance": variance * (speed > usual_speed),
        "outward": _dot(outward, r),
        "outward_sq": _dot(outward, outward),
    }
    sums = {name: each.sum(axis=1) for name, each in of_samples.items()}
    # Both are on (frame, lag).
    lagged = [_dot(donor_free, later(r, lag)).sum(axis=1) for lag in _LAGS[1:]]
    pairs = [(usable & later(usable, lag)).sum(axis=1) for lag in _LAGS[1:]]
    sums["lagged"], sums["lagged_samples"] = np.transpose(lagged), np.transpose(pairs)
    # The histogram is of the whole chunk. It has no error, so its first frame may hold it all.
    by_axis = np.einsum("aafi->afi", expected)  # the diagonal, for each frame f and fish i
    deviates = r[:, usable] / np.sqrt(by_axis[:, usable])
    sums["histogram"] = np.zeros((len(usable), len(_EDGES) - 1))
    sums["histogram"][usable.any(axis=1).argmax()] = np.histogram(deviates, _EDGES)[0]
    return sums


def _autocorrelation(sums: Sums) -> Array:
    lagged = sums["lagged"] / np.maximum(sums["lagged_samples"], 1)
    return np.asarray(lagged * sums["samples"] / sums["square"])


def _kurtosis(sums: Sums) -> Array:
    return 3 * sums["fourth"] / sums["gaussian_fourth"] * (sums["variance"] / sums["square"]) ** 2


def _fast_over_slow(sums: Sums) -> Array:
    slow = (sums["square"] - sums["fast_square"]) / (sums["variance"] - sums["fast_variance"])
    return sums["fast_square"] / sums["fast_variance"] / slow


def _pull_to_centre(sums: Sums) -> Array:
    return -sums["outward"] / (np.sqrt(sums["outward_sq"] * sums["square"]) or 1.0)


def _charts(blocks: Blocks, rho: list[Estimate], first_free: int, every: int) -> list[Chart | Map]:
    middles, counts = (_EDGES[1:] + _EDGES[:-1]) / 2, blocks.total["histogram"]
    density = counts / (max(counts.sum(), 1) * np.diff(_EDGES))
    x = np.linspace(-5, 5, 101)
    correlation = [
        points("residuals", _LAGS[1:], rho),
        line(f"the model, from lag {first_free} on", _LAGS[first_free:], 0.0 * _LAGS[first_free:]),
    ]
    spread = [
        Trace("points", "residuals", middles[counts > 0], density[counts > 0]),
        line("the model", x, np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)),
    ]
    lag = axis_label("lag", "frames" if every == 1 else f"steps of {every} frames")
    size = "residual acceleration, in standard deviations of the model"
    return [
        Chart("Memory of the residuals", lag, "autocorrelation C(τ)", correlation),
        Chart("Distribution of the residuals", size, "probability density", spread, "y"),
    ]


def diagnose(data_pass: Pass, values: Values) -> Findings:
    """The table of the `residuals`, the problems that it shows, and figures."""
    recording, trial = data_pass.regression.recording, data_pass.regression.trial(values)
    x, v = recording.sampled_fish(data_pass.regression.every)
    usual_speed = float(np.median(np.linalg.norm(v, axis=1)))
    blocks = data_pass.summed(
        trial, partial(_sums_of, centre=x.mean(axis=0), usual_speed=usual_speed)
    )

    # It begins at the lag 1, so rho[lag - 1] is that of a lag.
    rho = [each.within(-1, 1) for each in blocks.band(_autocorrelation).estimates()]
    first_free = trial.sampling.lead + 1  # the first lag at which residuals are uncorrelated
    # Jitter can only lower the correlation at lag 1 from that of the noise alone.
    at_lag_0, at_lag_1 = trial.sampling.covariances[:, 0]
    excess = rho[0].value - at_lag_1 / at_lag_0
    measures = {
        "memory": max(rho[first_free - 1 :], key=lambda each: abs(each.value)),
        "smoothness": Estimate(max(float(excess), 0.0), rho[0].stderr, np.nan, np.nan),
        "kurtosis": blocks.estimate(_kurtosis),
        "variance": blocks.estimate(lambda sums: sums["square"] / sums["variance"]),
        "fast_over_slow": blocks.estimate(_fast_over_slow),
        "pull_to_centre": blocks.estimate(_pull_to_centre),
    }
    rows = {}
    for name, found in measures.items():
        expected, matters, _ = _CHECKS[name]
        departure, error = abs(found.value - expected), found.stderr
        if name == "kurtosis":  # the wilder the tail, the larger its own error
            departure, error = found.value - expected, (24 / float(blocks.total["samples"])) ** 0.5
        is_ok = not is_real_departure(departure, error, matters)
        rows[name] = ResidualCheck(
            value=found.value, stderr=found.stderr, expected=expected, ok=is_ok
        )
    problems = [_CHECKS[name][2] for name, row in rows.items() if not row["ok"]]
    return Findings(
        {"residuals": rows}, problems, _charts(blocks, rho, first_free, data_pass.regression.every)
    )

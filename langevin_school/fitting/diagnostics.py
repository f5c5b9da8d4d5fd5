"""Whether the residuals are what the model says: white, Gaussian, and the same everywhere.

A check fails only if its departure is both sure and large enough to matter.
"""

from typing import Any

import numpy as np
from scipy.special import ndtri

from langevin_school.core.arrays import Array
from langevin_school.core.chart import Chart, Trace, line, points
from langevin_school.core.estimate import Estimate
from langevin_school.fitting.regression import BLOCKS, Regression
from langevin_school.stats.means import in_groups, jackknife, jackknife_all

_LAGS = np.arange(1, 13)
_SURE = 4.0  # standard errors

# The expected value, the departure that matters, and what a failure means.
_CHECKS = {
    "memory": (0.0, 0.03, "accelerations last for several frames, where the noise is white"),
    "smoothness": (
        0.0,
        0.1,
        "the tracks are smoother than white noise allows; were they filtered?",
    ),
    "kurtosis": (3.0, 1.0, "accelerations come in bursts, and are not Gaussian"),
    "fast_over_slow": (1.0, 0.3, "the noise depends on a fish's speed"),
    "pull_to_centre": (0.0, 0.005, "fish are turned back towards the middle, as by a tank's walls"),
}


def _ratio(above: Array, below: Array) -> Estimate:
    """Of two sums over frames."""
    return jackknife(
        lambda means: means[0] / means[1], in_groups(np.column_stack([above, below]), BLOCKS)
    )


def _autocorrelation(r: Array, usable: np.ndarray) -> list[Estimate]:
    weight, end = usable * 1.0, len(r) - _LAGS[-1]
    columns = [
        np.einsum("fia,fia->f", each[:end], each[lag : lag + end])
        for each in (r, weight)
        for lag in (0, *_LAGS)
    ]

    def rho(means: Array) -> Array:
        products, counts = np.split(means, 2)
        return np.asarray((products / np.maximum(counts, 1e-300))[1:] / (products[0] / counts[0]))

    found = jackknife_all(rho, in_groups(np.column_stack(columns), BLOCKS))
    return [each.within(-1, 1) for each in found]


def _measures(regression: Regression, r: Array, rho: list[Estimate]) -> dict[str, Estimate]:
    usable, dim = regression.usable, r.shape[2]

    def total(values: Any) -> Array:
        return np.asarray(values.sum(axis=(1, 2)))

    count, square = dim * total(usable), total(r**2)
    variance = square.sum() / count.sum()
    speed = np.linalg.norm(regression.instruments[..., 0], axis=2, keepdims=True)
    fast = usable & (speed > np.median(speed[usable]))
    outward = usable * (regression.earlier - regression.earlier.sum(axis=(0, 1)) / usable.sum())
    outward /= np.sqrt(np.square(outward).sum() / count.sum())
    # Lag 1 is 1/4 for pure noise, and jitter can only lower it.
    excess = rho[0].value - 0.25
    return {
        "memory": max(rho[2:], key=lambda each: abs(each.value)),
        "smoothness": Estimate(max(excess, 0.0), rho[0].stderr, np.nan, np.nan),
        "kurtosis": _ratio(total(r**4) / variance**2, count),
        "fast_over_slow": _ratio(total(fast * r**2), total(~fast * r**2)),
        "pull_to_centre": _ratio(-total(outward * r) / np.sqrt(variance), count),
    }


def diagnose(regression: Regression) -> tuple[dict[str, dict[str, Any]], list[str], list[Chart]]:
    """A table of the checks, the problems that they show, and figures."""
    r = regression.residuals()
    rho, rows, problems = _autocorrelation(r, regression.usable), {}, []
    for name, found in _measures(regression, r, rho).items():
        expected, matters, meaning = _CHECKS[name]
        passed = abs(found.value - expected) <= max(matters, _SURE * found.stderr)
        if name == "kurtosis":  # the wilder the tail, the larger its own error
            passed = found.value - expected <= max(
                matters, _SURE * (24 / regression.usable.sum()) ** 0.5
            )
        rows[name] = {
            "value": found.value,
            "stderr": found.stderr,
            "expected": expected,
            "ok": bool(passed),
        }
        problems += [] if passed else [meaning]
    normal = np.linspace(-3.3, 3.3, 23)
    values = r[np.broadcast_to(regression.usable, r.shape)]
    levels = np.interp(
        normal, ndtri(np.linspace(1e-4, 1 - 1e-4, 9999)), np.linspace(1e-4, 1 - 1e-4, 9999)
    )
    spread = Trace("points", "residuals", normal, np.quantile(values, levels) / values.std())
    white = line("the model, from lag 3 on", _LAGS[2:], 0.0 * _LAGS[2:])
    charts = [
        Chart(
            "Memory of the residuals",
            "lag (frames)",
            "autocorrelation",
            [points("residuals", _LAGS, rho), white],
        ),
        Chart(
            "Their distribution",
            "Gaussian quantile",
            "quantile",
            [spread, line("the model", normal, normal)],
        ),
    ]
    return rows, problems, charts

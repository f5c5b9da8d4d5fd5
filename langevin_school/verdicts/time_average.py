"""A verdict on the time average of a run that has already been made, here or elsewhere."""

import math
from typing import Any

import numpy as np
import xarray as xr

from langevin_school.core import checks
from langevin_school.core.chart import Chart, Trace, points
from langevin_school.core.errors import InputError, NotApplicableError
from langevin_school.core.estimate import Estimate
from langevin_school.integrators.scheme import ALLOWED_BIAS
from langevin_school.observables.registry import is_one_number, range_of
from langevin_school.runs.plan import LONG_STEP
from langevin_school.runs.summary import averages, settled
from langevin_school.stats.series import defined_mean, over_replicas
from langevin_school.stats.soundness import MOST_MISSING, flaws_of
from langevin_school.verdicts.claim import Claim, Evidence, Outcome, Tolerance, outcome_of

_BLOCKS = 40  # of time, in the figure
NOT_VARIED = "the run was judged as it is; a study would try a shorter step and another start first"


def _chart(run: xr.Dataset, name: str, predicted: float) -> Chart:
    """Means over blocks of time after the burn-in, so that a drift shows."""
    series = settled(run, name)
    times = run["time"].values[-series.shape[1] :]
    blocks = np.array_split(np.arange(len(times)), min(_BLOCKS, len(times)))
    rows = np.array([defined_mean(series[:, block]) for block in blocks])
    measured = points("measured", [times[block].mean() for block in blocks], over_replicas(rows))
    title = str(run.attrs.get("label") or run.attrs.get("source") or name)
    return Chart(title, "time", name, [measured, Trace("y", "predicted", y=[predicted])])


def _step(run: xr.Dataset, name: str, mean: float) -> tuple[float, str | None, str | None]:
    """The bias that the time step may have caused, a remark on it, and a flaw if it is unknown."""
    about, checked = run.attrs, run[name].attrs
    if about["kind"] != "run" or about.get("method") == "discrete":
        return 0.0, None, None  # a recording has no step, and a rule's is part of the model
    if "model" not in about:
        return 0.0, "the time step of outside data could not be checked", None
    if "half_step_mean" in checked:
        least = float(checked["half_step_resolution"])
        if abs(checked["half_step_mean"] - mean) > least:
            return 0.0, None, f"at half the step it is {checked['half_step_mean']:.4g}"
    if "default_dt" not in about:
        return ALLOWED_BIAS * mean, "the time step of this run could not be checked", None
    if about["dt"] <= LONG_STEP * about["default_dt"]:
        return ALLOWED_BIAS * mean, None, None
    if "half_step_mean" in checked:  # halving a step removes at least half of its bias
        return 2 * least, "the interval allows for a step that is longer than the default", None
    times = about["dt"] / about["default_dt"]
    return 0.0, None, f"its step is {times:.3g} times the default: run it with check_step=True"


def evidence_from(run: xr.Dataset, name: str, predicted: float) -> Evidence:
    """One series' average beside a prediction, with every reason to doubt it."""
    defined = averages(run.drop_vars(set(run.data_vars) - {name}))
    if name not in defined:
        raise NotApplicableError(f"{name} is NaN in every record after the burn-in")
    series, found = settled(run, name), defined[name].estimate
    if is_one_number(run[name]):
        flaws = [] if len(series) > 1 else ["it is one number, and has no error without replicas"]
    else:
        flaws = flaws_of(series)
    bias, remark, flaw = _step(run, name, found.value)
    flaws += [flaw] if flaw else []
    remarks = [remark] if remark else []
    if 0 < (missing := np.isnan(series).mean()) <= MOST_MISSING:
        remarks.append(f"{100 * missing:.2g}% of the records are missing, and were left out")
    if np.isfinite(series).any(axis=1).sum() == 1 and not flaws:
        remarks.append("with one replica, the error comes from the autocorrelation")
    reach = math.hypot(found.high - found.value, bias)
    measured = Estimate(found.value, found.stderr, found.value - reach, found.value + reach)
    return Evidence(
        predicted,
        measured.within(*range_of(run[name], run.attrs.get("n"))),
        _chart(run, name, predicted),
        warning="; ".join(remarks) or None,
        unsound=f"no verdict can rest on {name}: {'; '.join(flaws)}" if flaws else None,
    )


def judge(run: xr.Dataset, name: str, predicted: float, tolerance: float | str = "2%") -> Outcome:
    """Set a prediction beside a time average, after the burn-in. Nothing is simulated.

    The verdict is inconclusive, whatever the numbers, if the series drifts, spans under 50
    correlation times, lacks over a tenth of its records, or has replicas that disagree or are
    copies; or if it is ours and its time step was too long.

    Args:
        run: From `as_run`, `simulate` or `analyze`.
        name: The series or observable.
        predicted: Its mean, according to your theory.
        tolerance: How far the truth may be from that: a number, or a share such as "2%".

    Returns:
        An outcome, with `verdict` ("confirmed", "refuted" or "inconclusive"), `measured`, its 95%
        `interval`, and a `note`. `plot` and `write_report` take it.
    """
    about: dict[str, Any] = run.attrs if isinstance(run, xr.Dataset) else {}
    if about.get("kind") not in ("run", "analysis") or "observe" not in about:
        raise InputError("judge takes a run: make one with as_run({'order': array}, dt=...)")
    name = checks.choice("series", name, (k for k in about["observe"].split(",") if k in run))
    predicted = checks.number("predicted", predicted)
    allowed = Tolerance.read(tolerance, "as you stated")
    if allowed.relative and not predicted:
        raise InputError("the prediction is 0, so its tolerance cannot be a share: give a number")
    claim = Claim(
        name,
        f"The time average of {name} is {predicted:.6g}.",
        "your prediction",
        None,
        "",
        allowed,
        because=NOT_VARIED if "default_dt" in about else "",
        scope="study",
        quantity=name,
    )
    try:
        return outcome_of(claim, evidence_from(run, name, predicted))
    except NotApplicableError as reason:
        raise InputError(str(reason)) from None

"""A verdict on the time average of a run that has already been made, here or elsewhere."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from langevin_school.core import checks
from langevin_school.core.chart import Chart, Trace, points
from langevin_school.core.documents import Attributes
from langevin_school.core.errors import InputError, NotApplicableError
from langevin_school.observables.labels import label_in
from langevin_school.observables.registry import range_of
from langevin_school.runs.plan import LONG_STEP
from langevin_school.runs.summary import average_in, samples, settled
from langevin_school.stats.averages import MOST_MISSING
from langevin_school.stats.series import defined_mean, over_replicas
from langevin_school.tracks.account import recorded
from langevin_school.verdicts.claim import Claim, Evidence, Tolerance, outcome_of
from langevin_school.verdicts.outcome import Outcome

_BLOCKS = 40  # of time, in the figure
NOT_VARIED = "the run was judged as it is; a study would try a shorter step and another start first"


def block_chart(run: xr.Dataset, name: str, predicted: Mapping[str, float], title: str) -> Chart:
    """A chart of block averages after the burn-in, in which a drift would show.

    Each of the `predicted` values is a line, labelled by its key.
    """
    series = samples(run, name)
    times = recorded(run["time"]).values[-series.shape[1] :]
    if "uneven" in run.attrs:  # whose samples are means over equal times
        times = np.linspace(float(run["time"][0]), float(run["time"][-1]), series.shape[1])
    blocks = np.array_split(np.arange(len(times)), min(_BLOCKS, len(times)))
    rows = np.array([defined_mean(series[:, block]) for block in blocks])
    measured = points("measured", [times[block].mean() for block in blocks], over_replicas(rows))
    traces = [measured, *(Trace("y", label, y=[value]) for label, value in predicted.items())]
    return Chart(title, label_in(run, "time"), label_in(run, name), traces)


class _StepEffect(NamedTuple):
    """The possible bias of an average from its time step, beyond that of the default step."""

    bias: float = 0.0  # an upper bound on its size
    remark: str | None = None
    flaw: str | None = None  # why no verdict may rest on the average


def _step_effect(run: xr.Dataset, name: str, mean: float) -> _StepEffect:
    about, checked = run.attrs, run[name].attrs
    if about["kind"] != "run" or about.get("method") == "discrete":
        return _StepEffect()  # a recording has no step, and a discrete model's is part of it
    if "model" not in about:
        return _StepEffect(remark="the time step of outside data could not be checked")
    if "half_step_mean" in checked:
        resolution = float(checked["half_step_resolution"])
        if abs(checked["half_step_mean"] - mean) > resolution:
            return _StepEffect(flaw=f"at half the step it is {checked['half_step_mean']:.4g}")
    if "default_dt" not in about:
        return _StepEffect(remark="the time step of this run could not be checked")
    if about["dt"] <= LONG_STEP * about["default_dt"]:
        return _StepEffect()
    if "half_step_mean" in checked:  # halving a step removes at least half of its bias
        remark = "the interval allows for a step that is longer than the default"
        return _StepEffect(2 * resolution, remark)
    times = about["dt"] / about["default_dt"]
    flaw = f"its step is {times:.3g} times the default: run it with check_step=True"
    return _StepEffect(flaw=flaw)


def evidence_from(run: xr.Dataset, name: str, predicted: float) -> Evidence:
    """The evidence on a predicted time average of one series, with every reason to doubt it."""
    averaged = average_in(run, name)
    if averaged is None:
        raise NotApplicableError(f"{name} is NaN in every record after the burn-in")
    series, found = settled(run, name), averaged.estimate
    flaws = list(averaged.reservations)
    bias, remark, flaw = _step_effect(run, name, found.value)
    flaws += [flaw] if flaw else []
    remarks = [remark] if remark else []
    if 0 < (missing := np.isnan(series).mean()) <= MOST_MISSING:
        remarks.append(f"{100 * missing:.2g}% of the records are missing, and were left out")
    if np.isfinite(series).any(axis=1).sum() == 1 and not flaws:
        remarks.append("with one replica, the error comes from the autocorrelation")
    title = str(run.attrs.get("label") or run.attrs.get("source") or name)
    return Evidence(
        predicted,
        found.widened(bias).within(*range_of(run[name], run.attrs.get("n"))),
        block_chart(run, name, {"predicted": predicted}, title),
        warning="; ".join(remarks) or None,
        unsound=f"no verdict can rest on {name}: {'; '.join(flaws)}" if flaws else None,
    )


def judge(run: xr.Dataset, name: str, predicted: float, tolerance: float | str = "2%") -> Outcome:
    """Give a verdict on a predicted time average, from a run that has already been made.

    The average is taken after the run's burn-in, and nothing is simulated. The prediction is
    confirmed if the whole 95% interval of the average lies within the tolerance, refuted if it lies
    wholly outside, and otherwise inconclusive.

    The verdict is also inconclusive, whatever the numbers, if `summarize` gives the series no
    interval; if it spans fewer than 50 correlation times, lacks over a tenth of its records, or has
    replicas that disagree; or if `simulate` made it with too long a time step.

    Args:
        run: A result of `as_run`, `simulate` or `analyze`.
        name: The name of one of its series or observables.
        predicted: The mean of that series according to your theory, in the same unit.
        tolerance: How far the truth may be from the prediction. Give a distance as a number, or a
            share of the prediction as text such as "2%".

    Returns:
        An `Outcome`, with the `verdict` ("confirmed", "refuted" or "inconclusive"), the `measured`
        average, its 95% `interval`, and a `note` on any doubt. `plot` and `write_report` take it.

    Examples:
        >>> import numpy as np
        >>> import langevin_school as ls
        >>> order = np.random.default_rng(1).normal(0.8, 0.05, (8, 1000))  # on (replica, time)
        >>> run = ls.as_run({"order": order}, dt=0.1)
        >>> ls.judge(run, "order", predicted=0.81).verdict
        'confirmed'
        >>> ls.judge(run, "order", predicted=0.81, tolerance=0.002).verdict
        'refuted'
    """
    about: Attributes = run.attrs if isinstance(run, xr.Dataset) else {}
    if about.get("kind") not in ("run", "analysis") or "observe" not in about:
        raise InputError("judge takes a run: make one with as_run({'order': array}, dt=...)")
    name = checks.choice("series", name, (k for k in about["observe"].split(",") if k in run))
    predicted = checks.number("predicted", predicted)
    allowed = Tolerance.read(tolerance, "as you stated")
    if allowed.relative and not predicted:
        raise InputError("the prediction is 0, so its tolerance cannot be a share: give a number")
    claim = Claim(
        id=name,
        statement=f"The time average of {name} is {predicted:.6g}.",
        source="your prediction",
        experiment=None,
        key="",
        tolerance=allowed,
        because=NOT_VARIED if "default_dt" in about else "",
        scope="study",
        quantity=name,
    )
    try:
        return outcome_of(claim, evidence_from(run, name, predicted))
    except NotApplicableError as reason:
        raise InputError(str(reason)) from None

"""The public roads to a number or a verdict, each read into findings."""

import json
import math
import re
import signal
import tempfile
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy import stats

import langevin_school as ls

from .findings import Finding, Interval, Result, Target

Targets = Mapping[str, Target]

_ACCURACY = 0.005  # of a prediction, unless it states a better one
_JUST_FALSE = 2.05  # tolerances from the truth


class OutOfTime(KeyboardInterrupt):
    """A road has used up its processor time. The package stops its threads as for Ctrl-C."""


@contextmanager
def _limited(seconds: float) -> Iterator[None]:
    def interrupt(*_: object) -> None:
        raise OutOfTime(f"no answer in {seconds:g} s of processor time")

    before = signal.signal(signal.SIGPROF, interrupt)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)


class Examination:
    """The findings on one case, gathered so that a failure on one road spoils no other."""

    def __init__(self, patience: float) -> None:
        """`patience` is the processor time, in seconds, after which a road counts as hung."""
        self.findings: list[Finding] = []
        self._patience, self._hung = patience, False

    def take(
        self, road: str, length: str, owed: Mapping[str, bool], ask: Callable[[], Iterable[Finding]]
    ) -> None:
        """Add what `ask` finds. `owed` names its claims, and says which are well posed."""
        if self._hung:  # the other roads would only hang too
            return
        try:
            with _limited(self._patience), warnings.catch_warnings():
                warnings.simplefilter("ignore", ls.SchoolWarning)
                warnings.simplefilter("error", RuntimeWarning)
                self.findings += list(ask())
        except OutOfTime as error:
            self._hung = True
            self.findings.append(Finding(road, length, "", "crashed", str(error)))
        except Exception as error:
            if isinstance(error, ls.InputError) and len(str(error).splitlines()) == 1:
                self.findings += _refusals(road, length, owed or {"": False}, str(error))
            else:
                self.findings.append(Finding(road, length, "", "crashed", traceback.format_exc()))


def owed_of(targets: Targets) -> dict[str, bool]:
    return {name: target.well_posed for name, target in targets.items()}


def _refusals(road: str, length: str, owed: Mapping[str, bool], reason: str) -> list[Finding]:
    return [Finding(road, length, q, "refused", reason, well_posed=owed[q]) for q in owed]


def _interval(low: float | None, high: float | None) -> Interval | None:
    is_given = low is not None and high is not None and math.isfinite(high - low)
    return (float(low), float(high)) if is_given else None


def _on_truth(
    where: tuple[str, str, str],
    target: Target,
    measured: float | None,
    interval: Interval | None,
    verdict: Result | None = None,
    note: str = "",
) -> Finding:
    """The finding on a true claim. If the package gives no verdict, the interval's is taken."""
    shown = f" ({interval[0]:.6g} to {interval[1]:.6g})" if interval else ""
    detail = f"{math.nan if measured is None else measured:.6g}{shown}, exactly {target.value:.6g}"
    detail += f", tolerance {target.tolerance:.3g}" + f"; {note}" * bool(note)
    result = verdict or (target.verdict(interval) if interval else "no interval")
    covered = target.is_within(interval) if interval else None
    return Finding(*where, result, detail, covered=covered, well_posed=target.well_posed)


def covers(outcome: Any) -> bool | None:
    """Whether an outcome's interval holds its prediction, or None if it has no interval."""
    interval = _interval(*outcome.interval)
    return interval and interval[0] <= outcome.predicted <= interval[1]


def _is_distrusted(outcome: Any) -> bool:
    """Whether the package withholds the verdict that an outcome's interval would give."""
    interval = _interval(*outcome.interval)
    claim = Target(outcome.predicted, outcome.tolerance, False)
    is_open = outcome.verdict == "inconclusive"
    return is_open and (interval is None or claim.verdict(interval) != "inconclusive")


def _on_outcomes(
    where: tuple[str, str, str], target: Target, true: Any, false: list[Any], probe: Any = None
) -> Iterator[Finding]:
    """The findings on the true claim and the false ones about one average."""
    outcomes = [true, *false, *([probe] if probe else [])]
    if true.verdict == "inconclusive" and any(map(_is_distrusted, outcomes)):
        yield _on_truth(where, target, true.measured, None, note=true.note)
    else:
        interval = _interval(*true.interval)
        yield _on_truth(where, target, true.measured, interval, true.verdict, true.note)
    for each in false:
        yield Finding(*where, each.verdict, f"{each.readout}, exactly {target.value:.6g}", False)


def _falsehoods(target: Target, measured: float | None) -> list[float]:
    """False values, with the likeliest to be confirmed first."""
    near = [target.value + side * _JUST_FALSE * target.tolerance for side in (1, -1)]
    if measured is None or not math.isfinite(measured):
        return near
    near.sort(key=lambda value: abs(value - measured))
    return [measured, *near] if target.is_far_from(measured) else near


def predicted(
    prediction: Any, theory: str, exact: Mapping[str, tuple[float, float]], owed: bool
) -> Iterator[Finding]:
    """Set a theory's numbers against exact ones, each of which is given with its scale."""
    str(prediction)
    notes = "; ".join(prediction.notes)
    stated = [float(each) / 100 for each in re.findall(r"err by up to ([\d.]+)%", notes)]
    accuracy = min(_ACCURACY, max(stated, default=_ACCURACY))
    for name, (value, scale) in exact.items():
        given, exists = prediction.get(name, {}).get(theory), math.isfinite(value)
        if given is None and exists:
            yield from _refusals("predict", "", {name: owed}, notes)
            continue
        is_right = abs(given - value) <= accuracy * scale if exists else given in (None, value)
        detail = f"{given}, exactly {value:.7g}, accuracy {accuracy:.1%}"
        result: Result = "confirmed" if is_right else "refuted"
        yield Finding("predict", "", name, result, detail, well_posed=owed)


def summarized(
    run: xr.Dataset, length: str, targets: Targets, means: dict[str, float]
) -> Iterator[Finding]:
    """Read the intervals of `summarize`, and note its averages in `means`."""
    summary = ls.summarize(run)
    for name, target in targets.items():
        found = summary[name]
        means[name] = found["mean"]
        interval = _interval(found["low"], found["high"])
        yield _on_truth(("summarize", length, name), target, found["mean"], interval)


def judged(run: xr.Dataset, length: str, targets: Targets) -> Iterator[Finding]:
    """Have `judge` decide the truth and several falsehoods."""
    for name, target in targets.items():
        true = ls.judge(run, name, target.value, target.tolerance)
        values = _falsehoods(target, true.measured)
        false = [ls.judge(run, name, value, target.tolerance) for value in values]
        probe = None
        if true.verdict == "inconclusive":  # any interval that is trusted confirms so loose a claim
            probe = ls.judge(run, name, target.value, 1e9 * target.tolerance)
        yield from _on_outcomes(("judge", length, name), target, true, false, probe)


def swept(result: xr.Dataset, length: str, targets: Targets) -> Iterator[Finding]:
    """Read a sweep of one point, by its own intervals or else by Student's over the replicas."""
    if failure := result["failure"].values.ravel()[0]:
        raise ls.InputError(str(failure))
    for name, target in targets.items():
        means, interval = result[name].values.ravel(), None
        if f"{name}_low" in result:
            interval = _interval(result[f"{name}_low"].item(), result[f"{name}_high"].item())
        elif len(means) > 1:
            half = stats.t.ppf(0.975, len(means) - 1) * means.std(ddof=1) / math.sqrt(len(means))
            interval = _interval(means.mean() - half, means.mean() + half)
        yield _on_truth(("sweep", length, name), target, means.mean(), interval)


def _toml(heading: str, table: Mapping[str, object]) -> str:
    return "\n".join([heading, *(f"{key} = {json.dumps(value)}" for key, value in table.items())])


def studied(
    tables: Mapping[str, Mapping[str, object]],
    length: str,
    name: str,
    target: Target,
    measured: float | None,
    seed: int,
    data: np.ndarray | None = None,
) -> Iterator[Finding]:
    """Run a study of the truth and one falsehood. `measured` is what another run gave.

    `data`, on (replica, time), is saved as the file that the table "data" names.
    """
    claims = [
        {"id": "true", "prediction": target.value},
        {"id": "false", "prediction": _falsehoods(target, measured)[0], "expected": "refuted"},
    ]
    shared = {"observable": name, "tolerance": target.tolerance}
    parts = [_toml(f"[{heading}]", table) for heading, table in tables.items()]
    parts += [_toml("[[claims]]", claim | shared) for claim in claims]
    with tempfile.TemporaryDirectory() as folder:
        if data is not None:
            np.save(Path(folder, str(tables["data"]["file"])), data)
        Path(folder, "study.toml").write_text("\n".join(parts))
        card = ls.run_study(Path(folder, "study.toml"), seed=seed, workers=1)
    str(card)
    if card.untested:
        raise ls.InputError(card.untested[0][1])
    yield from _on_outcomes(("study", length, name), target, card["true"], [card["false"]])

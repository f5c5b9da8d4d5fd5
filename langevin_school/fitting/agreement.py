"""Verdicts on whether a fitted model's statistics match the data's, as rows of a table."""

import hashlib
import math
from collections.abc import Mapping, Sequence

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.estimate import Estimate
from langevin_school.fitting.tables import CurveVerdict, Judged, NumberVerdict
from langevin_school.stats.blocks import Band
from langevin_school.stats.equivalence import judge
from langevin_school.stats.means import largest_gap

Row = NumberVerdict | CurveVerdict
SIMILAR = 0.1  # of the data's value: a model that is so near is taken to describe the fish
LABELS = ("data", "fitted model")  # of the two sides of a comparison, in a figure
_SIGNIFICANT = 4.0  # standard errors


def is_real_departure(departure: float, stderr: float, least: float) -> bool:
    """Whether a departure from the model is significant, and above the `least` that matters."""
    return departure > max(least, _SIGNIFICANT * stderr)


def _verdict(gap: Estimate, tolerance: float, is_equilibrated: bool) -> Judged:
    """Judge a gap. A run that remembers its start flatters the model, so it confirms nothing."""
    verdict = judge(0.0, gap, tolerance)
    verdict = "inconclusive" if verdict == "confirmed" and not is_equilibrated else verdict
    return {"tolerance": tolerance, "verdict": verdict, "ok": verdict != "refuted"}


def of_numbers(
    data: Estimate, model: Estimate, tolerance: float, is_equilibrated: bool = True
) -> NumberVerdict:
    gap = model.value - data.value
    half_width = math.hypot(data.high - data.value, model.high - model.value)
    difference = Estimate(
        gap, math.hypot(data.stderr, model.stderr), gap - half_width, gap + half_width
    )
    return {
        "data": data.value,
        "data_stderr": data.stderr,
        "model": model.value,
        "model_stderr": model.stderr,
        **_verdict(difference, tolerance, is_equilibrated),
    }


def of_curves(
    data: Band,
    model: Band,
    tolerance: float,
    scale: Array | float = 1.0,
    is_equilibrated: bool = True,
) -> CurveVerdict | None:
    """Judge two curves by their largest gap, in units of `scale`, with simultaneous intervals.

    Return None if there is no point at which both have a value.
    """
    with np.errstate(all="ignore"):
        gaps, errors = np.abs(model.value - data.value) / scale, np.hypot(data.stderr, model.stderr)
        is_known = np.isfinite(gaps + errors)
        if not is_known.any():
            return None
        among = int(is_known.sum())
        half_width = (np.hypot(data.half_width(among), model.half_width(among)) / scale)[is_known]
        gaps, errors = gaps[is_known], (errors / scale)[is_known]
    at_points = list(map(Estimate, gaps, errors, gaps - half_width, gaps + half_width))
    gap = largest_gap(at_points, np.zeros(among))
    return {
        "largest_gap": gap.value,
        "stderr": float(gap.stderr),
        "low": gap.low,
        "high": gap.high,
        **_verdict(gap, tolerance, is_equilibrated),
    }


def problems_in(rows: Mapping[str, Row]) -> list[str]:
    found = []
    for name, row in ((name, row) for name, row in rows.items() if not row["ok"]):
        if "largest_gap" in row:
            found.append(f"the simulated {name} is not the real one")
        else:
            found.append(
                f"the simulated {name} is {row['model']:.3g}, and the real one {row['data']:.3g}"
            )
    return found


def miss(row: Row) -> tuple[float, float]:
    """The gap between the model and the data, in tolerances, and its standard error."""
    if "largest_gap" in row:
        gap, error = row["largest_gap"], row["stderr"]
    else:
        gap = abs(row["model"] - row["data"])
        error = math.hypot(row["data_stderr"], row["model_stderr"])
    return gap / row["tolerance"], error / row["tolerance"]


def fingerprint(values: Array, frames: Sequence[range]) -> str:
    """A hash that identifies the frames of a recording on which a model was judged."""
    first = [values[each.start : each.start + 1].tobytes() for each in frames]
    return hashlib.sha256(b"".join(first)).hexdigest()[:16]

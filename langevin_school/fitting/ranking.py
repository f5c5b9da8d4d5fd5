"""Several fitted models, in the order of how closely they do what the data do."""

import math
from collections.abc import Mapping
from typing import Any

from langevin_school.core import checks
from langevin_school.core.errors import InputError
from langevin_school.fitting.agreement import Row, miss
from langevin_school.fitting.result import Fit

_VERDICTS = ("confirmed", "inconclusive", "refuted")


def _rows(fit: Fit) -> dict[str, Row]:
    return {**fit.details.get("statistics", {}), **fit.details.get("curves", {})}


def rank(fits: Mapping[str, Fit]) -> dict[str, dict[str, Any]]:
    """Order some fits of the same data, by how far each simulated model is from those data.

    Args:
        fits: What `fit` returned, by a name of your choice. Give each the same `hold_back`.

    Returns:
        A row for each name, best first. Its `miss` is the mean, over the statistics and curves
        that all have, of the gap from the data in tolerances. It has a `stderr`, and the numbers
        of verdicts that were `confirmed`, `inconclusive` and `refuted`. `is_behind` says whether
        it is surely worse than the first. A fit that gave no model comes last, with no miss.
    """
    if not (isinstance(fits, Mapping) and fits and all(isinstance(e, Fit) for e in fits.values())):
        raise InputError(f"rank takes fits by name, as {{'mine': fit}}, not {checks.shown(fits)}")
    judged = {name: _rows(each) for name, each in fits.items() if _rows(each)}
    if len({fits[name].judged_on for name in judged}) > 1:
        raise InputError(
            "these fits were judged on different data: give each the same tracks and hold_back"
        )
    shared = [
        key for key in next(iter(judged.values()), ()) if all(key in e for e in judged.values())
    ]
    table: dict[str, dict[str, Any]] = {}
    for name, rows in judged.items() if shared else ():
        gaps, errors = zip(*(miss(rows[key]) for key in shared), strict=True)
        verdicts = [rows[key]["verdict"] for key in shared]
        # The statistics of one school move together, so their errors are averaged, not pooled.
        table[name] = {"miss": sum(gaps) / len(shared), "stderr": sum(errors) / len(shared)}
        table[name] |= {each: verdicts.count(each) for each in _VERDICTS}
    table = dict(sorted(table.items(), key=lambda item: item[1]["miss"]))
    for row in table.values():
        best = next(iter(table.values()))
        row["is_behind"] = row["miss"] - best["miss"] > 2 * math.hypot(
            row["stderr"], best["stderr"]
        )
    unjudged = dict.fromkeys(("miss", "stderr", *_VERDICTS, "is_behind"))
    return table | {name: dict(unjudged) for name in fits if name not in table}

"""Ranking fitted models by how closely their simulations match the data."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypedDict

from langevin_school.core import checks
from langevin_school.core.errors import InputError
from langevin_school.fitting.agreement import Row, miss
from langevin_school.fitting.result import Fit


class RankRow(TypedDict):
    """How closely one fitted model matches the data; None throughout if it was not judged."""

    miss: float | None
    stderr: float | None
    confirmed: int | None
    inconclusive: int | None
    refuted: int | None
    is_behind: bool | None


class _Score(NamedTuple):
    miss: float
    stderr: float
    verdicts: list[str]

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "_Score":
        gaps, errors = zip(*map(miss, rows), strict=True)
        # The statistics of one school move together, so their errors are averaged, not pooled.
        return cls(sum(gaps) / len(rows), sum(errors) / len(rows), [row["verdict"] for row in rows])

    def beside(self, best: "_Score") -> RankRow:
        return RankRow(
            miss=self.miss,
            stderr=self.stderr,
            confirmed=self.verdicts.count("confirmed"),
            inconclusive=self.verdicts.count("inconclusive"),
            refuted=self.verdicts.count("refuted"),
            is_behind=self.miss - best.miss > 2 * math.hypot(self.stderr, best.stderr),
        )


_UNJUDGED = RankRow(
    miss=None, stderr=None, confirmed=None, inconclusive=None, refuted=None, is_behind=None
)


def _rows(fit: Fit) -> dict[str, Row]:
    return {**fit.details.get("statistics", {}), **fit.details.get("curves", {})}


def rank(fits: Mapping[str, Fit]) -> dict[str, RankRow]:
    """Order some fits of the same data, by how far each simulated model is from those data.

    `fit` simulates the model that it finds, and compares statistics and curves of the simulation
    with those of the data. Each comparison has a tolerance. A model's miss is its gap from the data
    in units of that tolerance, averaged over the comparisons that all the fits have.

    Args:
        fits: What `fit` returned, by names of your choice. Give each fit the same tracks and the
            same `hold_back`, so that all are judged on the same frames.

    Returns:
        A row for each name, best first. It has the `miss` and its `stderr`; the numbers of verdicts
        that were `confirmed`, `inconclusive` and `refuted`; and `is_behind`, which says whether the
        miss exceeds the first one's by over two standard errors. A fit that was not judged comes
        last, with None in every column.

    Examples:
        >>> import langevin_school as ls
        >>> model = ls.Niwa(kappa=1, omega=1)
        >>> run = ls.simulate(
        ...     model, 10, time=60, dt=0.01, record_every=4, trajectories=True, seed=1
        ... )
        >>> tracks = ls.read_tracks(run["position"].values[0], fps=25)
        >>> guesses = {"too fast": model.replace(beta=0.25), "right": model}
        >>> fits = {
        ...     name: ls.fit(tracks, model=guess, free="noise", seed=1)
        ...     for name, guess in guesses.items()
        ... }
        >>> list(ls.rank(fits))
        ['right', 'too fast']
    """
    if not (isinstance(fits, Mapping) and fits and all(isinstance(e, Fit) for e in fits.values())):
        raise InputError(f"rank takes fits by name, as {{'mine': fit}}, not {checks.shown(fits)}")
    judged = {name: _rows(each) for name, each in fits.items() if _rows(each)}
    if len({fits[name].judged_on for name in judged}) > 1:
        raise InputError(
            "these fits were judged on different data: give each the same tracks and hold_back"
        )
    first = next(iter(judged.values()), {})
    shared = [key for key in first if all(key in rows for rows in judged.values())]
    scores = {}
    if shared:
        scores = {name: _Score.of([rows[key] for key in shared]) for name, rows in judged.items()}
    in_order = sorted(scores, key=lambda name: scores[name].miss)
    table = {name: scores[name].beside(scores[in_order[0]]) for name in in_order}
    return table | {name: _UNJUDGED.copy() for name in fits if name not in table}

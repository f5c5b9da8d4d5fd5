"""Which case each index stands for, and the running of one case."""

import time
from dataclasses import dataclass
from typing import NamedTuple

from .draws import Draws
from .findings import Finding
from .kinds import equations, mean_fields, niwa, particles, schools, series
from .roads import Examination

KINDS = {
    "equation": equations,
    "school": schools,
    "series": series,
    "niwa": niwa,
    "particles": particles,
    "mean field": mean_fields,
}
_CYCLE = (
    *("equation", "series", "school", "niwa", "equation", "series"),
    *("equation", "school", "equation", "series", "niwa", "equation"),
)
_LAST = ("particles", "mean field")  # the kinds that end a round. The others follow the cycle
_ROUND = 6  # cases
_PATIENCE = 300  # seconds of processor time for one road; a study of a bound pair needs 100


def kind_at(index: int) -> str:
    rounds, place = divmod(index, _ROUND)
    late = place - (_ROUND - len(_LAST))
    return _LAST[late] if late >= 0 else _CYCLE[(index - len(_LAST) * rounds) % len(_CYCLE)]


def draws_at(seed: int, index: int) -> Draws:
    """The choices of a case. The last kinds are numbered apart, so their share changes no other."""
    rounds, kind = index // _ROUND, kind_at(index)
    if kind in _LAST:
        return Draws(seed, rounds, 1 + _LAST.index(kind))
    return Draws(seed, index - len(_LAST) * rounds)


class Report(NamedTuple):
    """A case, and all that was found on it."""

    index: int
    kind: str
    family: str
    description: str
    findings: list[Finding]
    seconds: float = 0.0


@dataclass(frozen=True)
class Audit:
    """The cases of one seed. `effort` and `whole` concern only Niwa's model."""

    seed: int
    effort: float = 1.0
    whole: bool = False

    def report(self, index: int) -> Report:
        """Draw and examine a case, which does not depend on how many others are drawn."""
        kind, began = kind_at(index), time.process_time()
        families = KINDS[kind].FAMILIES
        family = families[sum(kind_at(k) == kind for k in range(index)) % len(families)]
        options, patience = {}, _PATIENCE
        if kind == "niwa":
            options = {"effort": self.effort, "whole": self.whole}
            patience *= max(self.effort, 1) * (20 if self.whole else 2)
        exam = Examination(patience)
        description = KINDS[kind].examine(family, draws_at(self.seed, index), exam, **options)
        name = getattr(family, "__name__", family).replace("_", " ")
        return Report(index, kind, name, description, exam.findings, time.process_time() - began)

    def command(self, index: int) -> str:
        """The command that repeats a case."""
        more = f" --effort {self.effort:g}" * (self.effort != 1) + " --whole" * self.whole
        return f"python -m validation.audit --seed {self.seed} --only {index}{more}"

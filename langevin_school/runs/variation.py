"""Variations of a run, with a shorter step or the opposite start, to see if either matters.

A `Budget` applies one to all its runs, so any experiment can be repeated without knowing of it.
"""

import math
from dataclasses import dataclass, replace

from langevin_school.runs.plan import Plan

MOST_HALVINGS = 3  # of a step that proves too long; each doubles the cost


@dataclass(frozen=True)
class Variation:
    """A change to how runs are made that should change none of their averages."""

    halvings: int = 0
    other_start: bool = False
    sampling: float = 1.0  # the share of the usual effort, for whoever sizes the runs

    def __str__(self) -> str:
        """The text that seeds a varied run, written out so that renaming changes no number."""
        return (
            f"Variation(halvings={self.halvings}, other_start={self.other_start}, "
            f"sampling={self.sampling})"
        )

    @property
    def halved(self) -> "Variation":
        return replace(self, halvings=self.halvings + 1)

    def of(self, plan: Plan) -> Plan:
        """The varied plan. After its burn-in it has as many records as `plan`, as far apart."""
        if self.other_start:
            # The usual start is the one nearer the stationary state, so the other gets a burn-in
            # three times as long. Under a drive, that would move the average to other times.
            longer = 0.0 if plan.model.drive else 2 * plan.burn_in
            extra = plan.record_every * math.ceil(longer / plan.dt / plan.record_every)
            plan = replace(
                plan,
                start=plan.model.opposite_start(plan.start),
                steps=plan.steps + extra,
                burn_in=plan.burn_in + extra * plan.dt,
            )
        parts = 2**self.halvings
        return replace(
            plan,
            dt=plan.dt / parts,
            steps=plan.steps * parts,
            record_every=plan.record_every * parts,
        )

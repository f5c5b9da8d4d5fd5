"""The steps of a run whose model depends on the time.

The run keeps one usual step and cuts it where it must, so records, checkpoints and the halving of a
step need not know of pulses. Each cut takes the noise of one more step.
"""

from dataclasses import dataclass

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.integrators.step.driving import Limit

_PARTS_OF_A_PULSE = 8
_MOST_CUTS = 1e6
_WORTH_CUTTING = 3.0  # times fewer steps than a uniform one would take
_FINEST = 1 / 16  # a step far below the default shortens the cut ones by no more than this


@dataclass(frozen=True)
class Schedule:
    """The usual step of a run, and where its steps must be cut."""

    step: float
    limit: Limit
    jumps: Array

    def cuts(self, dt: float) -> Array:
        """The times at which steps of `dt` are cut. Halving `dt` halves the cut steps too."""
        begins, lengths = self.limit.begins, self.limit.ends - self.limit.begins
        steps = self.limit.steps * np.clip(dt / self.step, _FINEST, 1.0)
        is_cut = (self.limit.steps < self.step) & (steps < dt)
        counts = np.ceil(lengths[is_cut] / steps[is_cut]).astype(int)
        piece = np.repeat(np.flatnonzero(is_cut), counts)
        place = np.arange(len(piece)) - np.repeat(np.cumsum(counts) - counts, counts)
        inside = begins[piece] + lengths[piece] * place / np.repeat(counts, counts)
        # A brief pulse is sampled in several parts, since the state changes much within it.
        jumps = np.sort(self.jumps)
        widths = np.diff(jumps)
        is_brief = (widths < _PARTS_OF_A_PULSE * dt) & (widths > 1e-11 * jumps[1:])
        shares = np.arange(1, _PARTS_OF_A_PULSE) / _PARTS_OF_A_PULSE
        within = jumps[:-1][is_brief, None] + widths[is_brief, None] * shares
        return np.unique(np.concatenate([inside, self.limit.ends[is_cut], jumps, within.ravel()]))


def usual_step(limit: Limit, longest: float) -> float:
    """The step that takes the fewest in all, if the pieces that need a shorter one are cut."""
    duration, order = limit.ends[-1], np.argsort(limit.steps)
    steps = np.minimum(limit.steps[order], longest)
    cuts = np.append(0, np.cumsum((limit.ends - limit.begins)[order] / steps)[:-1])
    counts = np.where(cuts <= _MOST_CUTS, duration / steps + cuts, np.inf)
    return float(steps[counts.argmin() if _WORTH_CUTTING * counts.min() < counts[0] else 0])

"""Notes and warnings on how missing fish affect a fit."""

import math

import numpy as np

from langevin_school.fitting.recording import Recording
from langevin_school.fitting.result import Findings
from langevin_school.kernels.neighbours import Neighbours

_FRAMES = 300  # in which a gap begins, that are looked at
_MOST_MISSING = 0.5  # of the fish, which can still be made up for by as many others
_CROWDED = 0.6  # the mean rank in crowding, of the fish that vanish, beyond which that matters


def _crowding_ranks(recording: Recording) -> np.ndarray:
    """For fish that are about to vanish: the share of the others that have more room than they."""
    ranks = []
    for piece in recording.samples():
        x = recording.motion(piece).x
        is_seen = np.isfinite(x[..., 0])
        vanishes = is_seen[:-1] & ~is_seen[1:]
        is_telling = vanishes.any(axis=1) & (is_seen[:-1].sum(axis=1) > 2) & is_seen[1:].any(axis=1)
        frames = np.flatnonzero(is_telling)
        every = math.ceil(len(frames) * len(x[0]) / (20 * _FRAMES)) or 1  # fewer, if fish are many
        for frame in frames[::every]:
            room = Neighbours(x[frame]).nearest(1).distance
            own = room[vanishes[frame, is_seen[frame]], None]
            ranks += ((room > own).mean(axis=1) + (room == own).mean(axis=1) / 2).tolist()
    return np.array(ranks)


def of_gaps(recording: Recording, n: int, is_n_given: bool) -> Findings:
    """Report how many of `n` interacting fish are missing, and whether crowded ones vanish most."""
    missing = recording.detection_counts.missing(n)
    if missing <= 0:
        return Findings()
    notes = [
        f"The school is taken to have {n} fish{'' if is_n_given else ' (--n sets this)'}, of which "
        f"{100 * missing:.2g}% are missing. Others stand in for them in the forces."
    ]
    ranks = _crowding_ranks(recording)
    # A rank that owes nothing to crowding has the mean 1/2, and a variance of 1/12 at most.
    if len(ranks) and ranks.mean() > max(_CROWDED, 0.5 + 4 / np.sqrt(12 * len(ranks))):
        notes.append(
            "Crowded fish go missing most: one that vanishes has less room than "
            f"{ranks.mean():.0%} of the school. So the forces at short range are biased beyond "
            "their errors, and the real nnd is shorter than it looks."
        )
    problems = []
    if missing > _MOST_MISSING:
        problems.append("most of the fish are missing, so the forces between them are guesswork")
    return Findings(problems=problems, notes=notes)

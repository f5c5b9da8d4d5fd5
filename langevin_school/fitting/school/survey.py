"""Going through a recording for one model: which stretches, and their sums by block of time."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.fitting.recording import Recording
from langevin_school.fitting.school.equations import JITTER
from langevin_school.fitting.school.fading import faded_beyond, within
from langevin_school.fitting.school.planning import Cost, chosen_stretches
from langevin_school.fitting.school.residuals import Residuals, Trial
from langevin_school.fitting.school.sampling import Habits, Sampling
from langevin_school.fitting.school.stretch import Stretch
from langevin_school.fitting.school.unknowns import Unknowns
from langevin_school.fitting.solving import BLOCKS, Values
from langevin_school.models.arena import Arena
from langevin_school.models.terms.neighbours import NeighbourTerm
from langevin_school.runs import pool
from langevin_school.stats.blocks import Blocks, Sums, in_blocks

FEWEST_FRAMES = 150
_THREADS = 2  # more would wait for Python, and each would need the memory of a stretch
_MANY = 200  # fish, among which a force that fades is cut off
_CLEAR = 3.0  # times the usual error in foretelling a position: the margin at a wall


@dataclass(frozen=True)
class Survey:
    """Of the `spans` of a recording, in steps of `every` frames from each possible first frame."""

    recording: Recording
    spans: Sequence[range]
    every: int
    unknowns: Unknowns
    arena: Arena
    workers: int
    slack: float = 0.0  # how far the tank might be from where it has been put

    @cached_property
    def habits(self) -> Habits:
        return Habits.of(self.recording, self.every)

    @property
    def dt(self) -> float:
        return self.every * self.recording.dt

    @property
    def start(self) -> dict[str, float]:
        """The first guesses."""
        given = {name: float(self.unknowns.parameters[name]) for name in self.unknowns.free}
        return given | {JITTER: self.habits.jitter_sq}

    @cached_property
    def distances(self) -> Array:
        return self.recording.distances(self.arena)

    def faded_beyond(self, values: Values) -> float:
        """The distance at which the forces between the fish of a large school are cut off."""
        unknowns = self.unknowns
        if unknowns.n < _MANY or "reach" in unknowns.free:
            return math.inf
        terms = [term for each in unknowns.forces(values).values() for term in each]
        terms += [
            term for name in unknowns.of_forces for term in unknowns.force_slope(name, values)
        ]
        spacing = float(np.quantile(self.distances, 1 / unknowns.n))
        return faded_beyond(terms, spacing, float(self.distances[-1]), self.recording.dim)

    def trial(self, values: Values) -> Trial:
        unknowns, reach = self.unknowns, self.faded_beyond(values)
        every = {**unknowns.parameters, **values}
        of_noise = (name for name in unknowns.free if unknowns.is_in_noise(name))
        return Trial(
            {what: within(reach, terms) for what, terms in unknowns.forces(values).items()},
            unknowns.noise(values),
            every["speed"],
            Sampling(self.dt, every["noise_time"]),
            values[JITTER],
            {
                name: within(reach, unknowns.force_slope(name, values))
                for name in unknowns.of_forces
            },
            {name: unknowns.noise_slope(name, values) for name in of_noise},
        )

    def _neighbours(self, trial: Trial) -> tuple[float, int]:
        """About how many a fish has, and in how many sums over them it takes part."""
        groups = (*trial.forces.values(), *trial.force_slopes.values())
        terms = [term for each in groups for term in each if isinstance(term, NeighbourTerm)]
        if not terms:
            return 0.0, 0
        reach, nearest = max((t.neighbourhood.reach, t.neighbourhood.nearest) for t in terms)
        count = (self.unknowns.n - 1) * self.distances.searchsorted(reach) / len(self.distances)
        return min(count, 2 * nearest + 2) if nearest else count, 4 + 2 * len(terms)

    def plan(self, values: Values, work: float, most_pairs: float = math.inf) -> "Pass":
        """As many stretches as this `work` pays for. Its unit is one pair in one sum."""
        fish = int(self.recording.census.seen.max())
        cost = Cost(fish, len(self.unknowns.free), *self._neighbours(self.trial(values)))
        length, focal_share, count = cost.affordable(work, most_pairs)
        overlap = 7 if self.unknowns.parameters["noise_time"] else 5  # frames that give no sample
        stretches, are_all = chosen_stretches(self.spans, self.every, length, overlap, count)
        return Pass(self, stretches, focal_share, is_whole=are_all and focal_share == 1)

    def stretch(self, frames: range, focal_share: float) -> Stretch:
        return Stretch(
            self.recording.motion(frames),
            np.array(frames) * self.recording.dt,
            self.unknowns.n * self.unknowns.is_social,
            self.arena,
            _CLEAR * self.habits.surprise,
            focal_share,
            seed=frames[0],  # so that the estimates depend on the data alone
        )


@dataclass(frozen=True)
class Pass:
    """Some stretches of a survey. They may be `kept` in memory, if they are few."""

    survey: Survey
    stretches: Sequence[range]
    focal_share: float
    is_whole: bool
    kept: dict[range, Stretch] | None = None

    def keeping(self) -> "Pass":
        return replace(self, kept={})

    @cached_property
    def _covered(self) -> np.ndarray:
        """The frames that may give a sample."""
        covered = np.zeros(len(self.survey.recording.frames), bool)
        for frames in self.stretches:
            covered[frames[3] : frames[-2]] = True
        return np.flatnonzero(covered & (self.survey.recording.census.seen > 0))

    def _stretch(self, frames: range) -> Stretch:
        if self.kept is None:
            return self.survey.stretch(frames, self.focal_share)
        if frames not in self.kept:
            self.kept[frames] = self.survey.stretch(frames, self.focal_share)
        return self.kept[frames]

    def summed(self, trial: Trial, sums_of: Callable[[Residuals], Sums]) -> Blocks:
        """`sums_of` gives sums on (frame, ...), with the number of "samples" among them."""
        covered, found = self._covered, dict[range, Sums]()

        def work(frames: range, tick: pool.Tick) -> None:
            with np.errstate(all="ignore"):
                of_frames = sums_of(Residuals(self._stretch(frames), trial))
            blocks = np.minimum(covered.searchsorted(frames) * BLOCKS // len(covered), BLOCKS - 1)
            found[frames] = in_blocks(of_frames, blocks, BLOCKS)

        seen = self.survey.recording.census.seen
        stretches = [each for each in self.stretches if seen[each].any()]
        if not len(covered) or not stretches:
            raise InputError(f"a fit needs {FEWEST_FRAMES} usable frames, and there are 0")
        pool.run_all(work, stretches, min(self.survey.workers, _THREADS), lambda amount: None)
        total = Blocks.of([found[each] for each in stretches]).total
        return Blocks({name: each[total["samples"] > 0] for name, each in total.items()})

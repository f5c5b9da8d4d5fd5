"""Passes through a recording for one model: which chunks are read, and their sums by block."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

from langevin_school.core.errors import InputError
from langevin_school.core.space import Space
from langevin_school.fitting.recording import Recording
from langevin_school.fitting.school.chunk import Chunk
from langevin_school.fitting.school.cutoff import cut_off, cutoff_distance
from langevin_school.fitting.school.data import FitData
from langevin_school.fitting.school.equations import JITTER
from langevin_school.fitting.school.frame_batch import listed_for
from langevin_school.fitting.school.planning import Cost, chosen_chunks
from langevin_school.fitting.school.residuals import Residuals, TrialModel
from langevin_school.fitting.school.sampling import FRAMES_AFTER, FrameSampling, VelocityStatistics
from langevin_school.fitting.school.unknowns import Unknowns
from langevin_school.fitting.solving import BLOCKS, Values
from langevin_school.runs.executors import pool
from langevin_school.runs.executors.progress import local_threads
from langevin_school.stats.blocks import Blocks, Sums, in_blocks

FEWEST_FRAMES = 150
_THREADS = 2  # more would wait for Python, and each would need the memory of a chunk
_MANY = 200  # fish, among which a force that fades is cut off
_SHARED_SUMS = 4  # the work on a pair that does not depend on the terms, in sums over it
_CLEAR = 3.0  # times the usual error in predicting a position: the margin at a wall


@dataclass(frozen=True)
class SchoolRegression:
    """A model's regression on the `spans` of a recording, in steps of `every` from each phase."""

    data: FitData
    spans: Sequence[range]
    every: int
    unknowns: Unknowns
    workers: int | None

    @property
    def recording(self) -> Recording:
        return self.data.recording

    @property
    def space(self) -> Space:
        return self.data.space

    @property
    def velocity_statistics(self) -> VelocityStatistics:
        return self.data.velocity_statistics_at(self.every)

    @property
    def dt(self) -> float:
        return self.every * self.recording.dt

    @property
    def start(self) -> dict[str, float]:
        """The first guesses of the free parameters and of the jitter."""
        given = {name: float(self.unknowns.parameters[name]) for name in self.unknowns.free}
        return given | {JITTER: self.velocity_statistics.jitter_sq}

    def cutoff_distance(self, values: Values) -> float:
        """The distance at which the forces between the fish of a large school are cut off."""
        unknowns = self.unknowns
        if unknowns.n < _MANY or "reach" in unknowns.free:
            return math.inf
        terms = [term for each in unknowns.forces(values).values() for term in each]
        terms += [
            term for name in unknowns.of_forces for term in unknowns.force_slope(name, values)
        ]
        # Of a fish's n - 1 distances one is to its nearest neighbour, so this is the usual spacing.
        distances = self.data.distances
        spacing, farthest = float(np.quantile(distances, 1 / unknowns.n)), float(distances[-1])
        return cutoff_distance(terms, spacing, farthest, self.recording.dim)

    def trial(self, values: Values) -> TrialModel:
        unknowns, reach = self.unknowns, self.cutoff_distance(values)
        parameters = {**unknowns.parameters, **values}
        of_noise = (name for name in unknowns.free if unknowns.is_in_noise(name))
        return TrialModel(
            forces={what: cut_off(reach, terms) for what, terms in unknowns.forces(values).items()},
            noise=unknowns.noise(values),
            speed=parameters["speed"],
            sampling=FrameSampling(self.dt, parameters["noise_time"]),
            jitter_sq=values[JITTER],
            force_slopes={
                name: cut_off(reach, unknowns.force_slope(name, values))
                for name in unknowns.of_forces
            },
            noise_slopes={name: unknowns.noise_slope(name, values) for name in of_noise},
        )

    def _neighbours(self, trial: TrialModel) -> tuple[float, int]:
        """About how many neighbours a fish has, and how many sums are taken over them."""
        groups = (*trial.forces.values(), *trial.force_slopes.values())
        terms = [term for each in groups for term in each if term.is_pairwise]
        if not terms:
            return 0.0, 0
        reach, nearest = max((t.neighbourhood.reach, t.neighbourhood.nearest) for t in terms)
        distances = self.data.distances
        count = (self.unknowns.n - 1) * int(distances.searchsorted(reach)) / len(distances)
        if nearest:
            count = min(count, listed_for(nearest))
        # Each term is summed as a regressor and as an instrument.
        return count, 2 * len(terms) + _SHARED_SUMS

    def plan(self, values: Values, work: float, most_pairs: float = math.inf) -> "Pass":
        """Plan a pass of as many chunks as `work` pays for. Its unit is one pair in one sum."""
        fish = int(self.recording.detection_counts.seen.max())
        cost = Cost(fish, len(self.unknowns.free), *self._neighbours(self.trial(values)))
        length, focal_share, count = cost.affordable(work, most_pairs)
        # The frames at the ends of a chunk give no sample, so successive chunks share them.
        sampling = FrameSampling(self.dt, self.unknowns.parameters["noise_time"])
        overlap = sampling.frames_before + FRAMES_AFTER
        chunks, are_all = chosen_chunks(self.spans, self.every, length, overlap, count)
        read = partial(self._chunk, focal_share=focal_share)
        return Pass(self, chunks, read, is_whole=are_all and focal_share == 1)

    def _chunk(self, frames: range, focal_share: float) -> Chunk:
        return Chunk(
            self.recording.motion(frames),
            times=np.array(frames) * self.recording.dt,
            n=self.unknowns.n if self.unknowns.is_social else 0,
            space=self.space,
            margin=_CLEAR * self.velocity_statistics.prediction_error,
            focal_share=focal_share,
            seed=frames[0],  # so that the estimates depend on the data alone
        )


@dataclass(frozen=True)
class Pass:
    """One pass through chosen chunks of a recording, each of which `read` loads."""

    regression: SchoolRegression
    chunks: Sequence[range]
    read: Callable[[range], Chunk]
    is_whole: bool

    def cached(self) -> "Pass":
        """The same pass, with each chunk kept in memory once it is read."""
        return replace(self, read=cache(self.read))

    @cached_property
    def _covered(self) -> np.ndarray:
        """The frames that may give a sample, in order."""
        covered = np.zeros(len(self.regression.recording.frames), bool)
        fewest_before = FrameSampling(self.regression.dt).frames_before  # which white noise needs
        for frames in self.chunks:
            covered[frames[fewest_before] : frames[-FRAMES_AFTER]] = True
        return np.flatnonzero(covered & (self.regression.recording.detection_counts.seen > 0))

    def summed(self, trial: TrialModel, sums_of: Callable[[Residuals], Sums]) -> Blocks:
        """Add up by block of time what `sums_of` gives on (frame, ...), with its "samples"."""
        covered = self._covered

        def work(frames: range, tick: pool.Tick) -> Sums:
            with np.errstate(all="ignore"):
                of_frames = sums_of(Residuals(self.read(frames), trial))
            # A frame's block follows from its rank among the covered frames, and not from its time,
            # so that the blocks are of one size whatever lies between the chunks.
            ranks = covered.searchsorted(frames)
            blocks = np.minimum(ranks * BLOCKS // len(covered), BLOCKS - 1)
            return in_blocks(of_frames, blocks, BLOCKS)

        seen = self.regression.recording.detection_counts.seen
        chunks = [each for each in self.chunks if seen[each].any()]
        if not len(covered) or not chunks:
            raise InputError(f"a fit needs {FEWEST_FRAMES} usable frames, and there are 0")
        threads = local_threads(self.regression.workers, _THREADS)
        # Added up in the order of the chunks, so that the threads cannot change the rounding.
        by_block = Blocks.of(pool.run_all(work, chunks, threads)).total
        has_samples = by_block["samples"] > 0
        return Blocks({name: each[has_samples] for name, each in by_block.items()})

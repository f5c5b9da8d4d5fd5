"""Checkpoints: saving the replicas of a run as they go, and resuming them where they were.

Noise is indexed by the step, so a replica that is given back its stepper's state goes on to the
very numbers of an unbroken run. The journal gets two kinds of entry: a replica's next `records`,
and its state after so many steps are `done`, which makes its earlier states stale.
"""

import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypedDict, cast

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.documents import Document
from langevin_school.core.errors import InputError, alert
from langevin_school.integrators.scheme import Stepper
from langevin_school.kernels.jit import processor
from langevin_school.kernels.packs import unpacked
from langevin_school.runs.plan import Plan, interval_mean
from langevin_school.runs.saving.journal import Journal

_SHORTEST_WAIT, _LONGEST_WAIT = 1.0, 60.0  # seconds between a replica's checkpoints
_RISKED = 0.01  # the share of its time so far that a replica may lose, within those limits
_OVERHEAD = 0.02  # the share of its time that it may spend on saving its state, whatever the wait
_PIECE = 2**24  # bytes of records in one entry
_MOST_STALE = 2**24  # bytes of states that are not worth clearing away


class _Place(TypedDict, total=False):
    """The part of a replica that a journal entry holds. It has either `records` or `done`."""

    records: list[int]  # the first that it holds, and the one after the last
    done: int  # the steps after which the replica was in the state that it holds


class _About(_Place):
    """The metadata of a journal entry."""

    steps: int  # of the whole run
    replica: int
    processor: str


class _SavedState(NamedTuple):
    done: int  # steps
    size: int  # bytes


class Checkpoints:
    """The checkpoints of one run. With `check_step` it has several plans, told apart by steps.

    A journal that cannot be written does not stop the run, whose averages can still be printed.
    """

    def __init__(self, journal: Journal, is_stateless: Callable[[], bool]) -> None:
        """Use this journal. `is_stateless` says whether any user's code is as it was at first."""
        self.journal, self.is_stateless = journal, is_stateless
        self.processors: set[str] = set()
        # The last state of each replica, by the steps of its plan and its own number.
        self._states: dict[tuple[int, int], _SavedState] = {}
        self._stale = 0  # bytes of earlier states that are still in the journal
        self._lock, self._told = threading.Lock(), set[str]()

    def restored(self, plan: Plan, output: Mapping[str, Array]) -> dict[int, "Bookmark"]:
        """Fill in the saved records, and return the progress of each replica that has begun."""
        found: dict[int, Bookmark] = {}
        for entry in self.journal.entries():
            about = cast(_About, entry.about)
            if about["steps"] != plan.steps:
                continue
            replica = about["replica"]
            mark = found.setdefault(replica, Bookmark(self, plan, replica))
            if "done" in about:
                mark.take_state(about["done"], entry.arrays)
                size = sum(array.nbytes for array in entry.arrays)
                self._supersede((plan.steps, replica), about["done"], size)
            else:
                first, last = about["records"]
                own = {name: array[replica] for name, array in output.items()}
                mark.take_records(first, last, entry.arrays[0], own)
            self.processors.add(about["processor"])
        return found

    def warn_once(self, message: str) -> None:
        """Issue a warning only once, however many replicas give rise to it."""
        with self._lock:
            if message not in self._told:
                self._told.add(message)
                alert(message)

    def _supersede(self, whose: tuple[int, int], done: int, size: int) -> None:
        """Note a replica's newest state, which makes its last one stale."""
        if whose in self._states:
            self._stale += self._states[whose].size
        self._states[whose] = _SavedState(done, size)

    def _is_wanted(self, stored: Document) -> bool:
        about = cast(_About, stored)
        if "done" not in about:
            return True
        last = self._states.get((about["steps"], about["replica"]))
        return last is None or last.done == about["done"]

    def add(self, plan: Plan, replica: int, place: _Place, *arrays: Array) -> bool:
        """Append a replica's state or records to the journal, and return whether that worked."""
        about = _About(steps=plan.steps, replica=replica, processor=processor(), **place)
        self.processors.add(about["processor"])
        whose = plan.steps, replica
        try:
            with self._lock:
                size = self.journal.add(about, *arrays)
                if "done" in about:
                    self._supersede(whose, about["done"], size)
                elif about["records"][1] == plan.records and whose in self._states:
                    self._supersede(whose, plan.steps, 0)  # a finished replica needs no state
                if self._stale > max(_MOST_STALE, self.journal.size / 2):
                    self._stale = 0
                    self.journal.keep_only(self._is_wanted)
        except InputError as error:
            self.warn_once(f"{error}; the run goes on, but if it is stopped this part is lost")
            return False
        return True


@dataclass
class Bookmark:
    """The saved progress of one replica. The `output` of its methods is on (time, ...)."""

    checkpoints: Checkpoints
    plan: Plan
    replica: int
    records: int = 0  # that are saved, from the first on
    done: int = 0  # steps, after which the stepper was in this `state`
    state: list[Array] = field(default_factory=list)

    @property
    def is_finished(self) -> bool:
        return self.records == self.plan.records

    def records_after(self, done: int) -> int:
        return done // self.plan.record_every + 1

    def _parts(self, output: Mapping[str, Array], first: int, last: int) -> list[Array]:
        """Views of the records in an entry. Observables of whole paths go in the last entry.

        So do rates, which until then hold what they are the slopes of.
        """
        plan = self.plan
        names = [*plan.series, *(each.trajectory for each in plan.recorded_variables)]
        names += ["image"] * ("image" in output)
        late = [*plan.of_paths, *plan.rates]
        parts = [output[name][first:last] for name in names if name not in plan.of_paths]
        return parts + [output[name] for name in late if last == plan.records]

    def take_state(self, done: int, state: list[Array]) -> None:
        """Accept a state from the journal, if all the records up to it have been read."""
        if self.records_after(done) == self.records:
            self.done, self.state = done, state

    def take_records(
        self, first: int, last: int, values: Array, output: Mapping[str, Array]
    ) -> None:
        """Copy records from the journal's flat array into `output`, unless they follow a gap."""
        parts = self._parts(output, first, last)
        ends = np.cumsum([0, *(part.size for part in parts)])
        if first > self.records or values.shape != (ends[-1],):
            return
        for part, start, end in zip(parts, ends, ends[1:], strict=False):
            part[...] = values[start:end].reshape(part.shape)
        self.records = last
        if self.is_finished:
            self.done, self.state = self.plan.steps, []
        elif first < self.records_after(self.done):  # the replica was begun again
            self.done, self.state = 0, []

    def save_records(self, output: Mapping[str, Array], count: int) -> bool:
        """Save any of the first `count` records that are unsaved. Returns whether that worked."""
        record_bytes = sum(part.nbytes for part in self._parts(output, 0, 1))
        in_a_piece = max(1, _PIECE // max(record_bytes, 1))
        while self.records < count:
            last = min(count, self.records + in_a_piece)
            parts = self._parts(output, self.records, last)
            values = np.concatenate([np.empty(0), *(part.ravel() for part in parts)])
            place = _Place(records=[self.records, last])
            if not self.checkpoints.add(self.plan, self.replica, place, values):
                return False
            self.records = last
        return True


def _layout(arrays: Sequence[Array]) -> list[tuple[object, ...]]:
    return [(each.shape, each.dtype) for each in arrays]


class Saver:
    """Resumes and saves the replicas of a pack, which are all at the same step.

    Its `output` is that of `Runner.run`. A replica's saved state is the same in any pack.
    """

    def __init__(self, marks: Sequence[Bookmark]) -> None:
        self.marks, self.checkpoints, self.plan = marks, marks[0].checkpoints, marks[0].plan
        self._began: float | None = None
        self._due = math.inf

    def _state(
        self, lane: int, snapshot: Sequence[Array], output: Mapping[str, Array], done: int
    ) -> list[Array]:
        """Views of all that one replica needs in order to go on."""
        snapshot = [unpacked(array)[..., lane] for array in snapshot]
        count = self.marks[lane].records_after(done)
        paths = [output["paths"][lane, :count]] if self.plan.of_paths else []
        sums = [output[interval_mean(k)][lane, count : count + 1] for k in self.plan.averaged]
        return [*snapshot, *paths, *sums]

    def resume(self, stepper: Stepper, output: Mapping[str, Array]) -> int:
        """Put a fresh stepper in the saved state, if there is one. Returns the steps done."""
        done = self.marks[0].done
        # The saved states go into a copy, so the stepper stays fresh unless all of them fit.
        snapshot = [array.copy() for array in stepper.snapshot()] if done else []
        is_whole = done > 0
        for lane, mark in enumerate(self.marks):
            saved, mark.state = mark.state, []
            places = self._state(lane, snapshot, output, done)
            is_whole &= _layout(saved) == _layout(places)
            if is_whole:
                for place, array in zip(places, saved, strict=True):
                    place[...] = array
        if is_whole:
            stepper.restore(snapshot, done)
        for mark in self.marks:
            mark.done, mark.records = (done, mark.records_after(done)) if is_whole else (0, 0)
        return self.marks[0].done

    def _save_records(self, output: Mapping[str, Array], count: int) -> bool:
        return all(
            mark.save_records({name: array[lane] for name, array in output.items()}, count)
            for lane, mark in enumerate(self.marks)
        )

    def offer(self, stepper: Stepper, output: Mapping[str, Array], done: int) -> None:
        """Save the replicas, which have further to go, if that is due."""
        now = time.monotonic()
        if self._began is None:  # the first steps may have waited for the compiler
            self._began, self._due = now, now + _SHORTEST_WAIT
        if now < self._due:
            return
        # Records must be saved sooner or later, so their time does not count as overhead.
        is_recorded = self._save_records(output, self.marks[0].records_after(done))
        now = time.monotonic()
        if not self.checkpoints.is_stateless():
            self.checkpoints.warn_once(
                "your code changes values of its own as it runs, so only finished replicas can be "
                "resumed"
            )
        elif is_recorded:
            snapshot = stepper.snapshot()
            for lane, mark in enumerate(self.marks):
                state = self._state(lane, snapshot, output, done)
                self.checkpoints.add(self.plan, mark.replica, _Place(done=done), *state)
        spent = time.monotonic() - now
        risked = min(_RISKED * (now - self._began), _LONGEST_WAIT)
        self._due = now + max(_SHORTEST_WAIT, risked, spent / _OVERHEAD)

    def finish(self, output: Mapping[str, Array]) -> None:
        self._save_records(output, self.plan.records)

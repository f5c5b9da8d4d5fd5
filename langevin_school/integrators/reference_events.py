"""Events and delays for the reference integrator, done in the plainest way that has order 1."""

import math

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.state import within_one_turn
from langevin_school.equations.operators import Operator, components
from langevin_school.equations.snapshot import Snapshot
from langevin_school.equations.system import System
from langevin_school.equations.terms import Event, Neighbourhood
from langevin_school.integrators import limits


class History:
    """The value of each delayed formula at each of the last steps, which are `dt` apart."""

    def __init__(self, system: System, origin: float, dt: float) -> None:
        self.system, self.origin, self.dt, self.done = system, origin, dt, 0
        self.pasts = sorted(system.delays, key=lambda each: each.count(type(each)))
        self.values = np.zeros((len(self.pasts), limits.history_steps(system, dt), system.n))

    def remember(self, now: Snapshot, done: int) -> None:
        self.done = done
        for ring, past in zip(self.values, self.pasts, strict=True):
            term = next(k for k in self.system.all_terms if any(f.has(past) for f in k.formulas))
            ring[done % len(ring)] = now.values(past.args[:1], term)[0]

    def recall(self, past: Operator, time: float) -> Array:
        """The value at the nearest step."""
        step = round((time - self.system.delays[past] - self.origin) / self.dt)
        ring = self.values[self.pasts.index(past)]
        return np.asarray(ring[min(max(step, 0), self.done) % len(ring)])


def _happen(system: System, event: Event, now: Snapshot, y: Array, to: np.ndarray) -> None:
    """Give the event to the particles that `to` marks, by changing their state `y`."""
    if not to.any():
        return
    pairs = now.picked(system.local or Neighbourhood()) if event.picks_a_neighbour else None
    who = pairs.particle if pairs else np.arange(system.n)
    angles = {components(each.name)[0] for each in system.variables if each.is_angle}
    new = now.values(event.change.formulas, event.change, pairs)[:, to[who]]
    for target, values in zip(event.change.targets, new, strict=True):
        place = system.components.index(target), who[to[who]]
        y[place] = y[place] + within_one_turn(values - y[place]) if target in angles else values


class PlainEvents:
    """At the end of each step, each event happens to all whose turn it is, at most once."""

    def __init__(self, system: System, origin: float) -> None:
        self.system = system
        # For a condition, each particle's last margin; for a period, the multiples so far.
        self.last = np.zeros((len(system.events), system.n))
        periods = iter(system.drive.periods if system.drive else ())
        self.periods = {k: next(periods) for k, e in enumerate(system.events) if e.kind == "every"}
        for k, period in self.periods.items():
            self.last[k] = math.floor(limits.ON_TIME * origin / period)

    def _has_crossed(self, k: int, now: Snapshot, dt: float) -> np.ndarray:
        """Whose condition has come true, or on a noisy path may have been true in the meantime."""
        assert now.draws
        trigger, rows = self.system.events[k].trigger, now.state.rows
        margin, is_true = now.evaluate(trigger)
        kicks = (1e-3 * math.sqrt(dt) * now.change([each]) for each in self.system.noises)
        variance = sum((1e3 * (now.at(rows + b).evaluate(trigger)[0] - margin)) ** 2 for b in kicks)
        chance = np.exp(-2 * self.last[k] * margin / variance) * (self.last[k] < 0)
        return (self.last[k] <= 0) & (
            (is_true > 0) | (now.draws.random.random(len(margin)) < chance)
        )

    def happen(self, k: int, now: Snapshot, y: Array, dt: float) -> None:
        """Let the k-th event change the state `y`, which is that of `now`."""
        assert now.draws
        system, event = self.system, self.system.events[k]
        if event.kind == "at rate":
            (rate,) = now.evaluate(event.trigger)
            if len(faulty := rate[~((rate >= 0) & (rate < np.inf))]):
                raise limits.bad_rate(event, faulty[0])
            _happen(system, event, now, y, now.draws.random.random(system.n) < rate * dt)
        elif event.kind == "every":
            is_due = (self.last[k] + 1) * self.periods[k] <= limits.ON_TIME * now.time
            self.last[k] += is_due
            _happen(system, event, now, y, is_due)
        else:
            has_crossed = self._has_crossed(k, now, dt)
            _happen(system, event, now, y, has_crossed)
            margin, is_true = now.at(y).evaluate(event.trigger)
            is_armed = (is_true == 0) | (has_crossed & event.resets_its_condition)
            self.last[k] = np.where(is_armed, np.minimum(margin, 0.0), 1.0)

"""Stepping a user's own rule, which is plain Python."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from langevin_school.core.arrays import Array, wrapped
from langevin_school.core.errors import warn
from langevin_school.core.user_code import UserCodeError, called
from langevin_school.integrators.scheme import ALONE, UNCUT, Clock, Pack, Scheme, Stepper
from langevin_school.kernels.neighbours import Neighbours
from langevin_school.kernels.noise import Stream
from langevin_school.models.agent_model import AgentModel
from langevin_school.models.base import State


def _global_generator() -> bytes:
    """The state of the generator behind `np.random.normal` and its like."""
    state = np.random.get_state(legacy=False)["state"]  # noqa: NPY002
    return b"".join(np.asarray(part).tobytes() for part in state.values())


class _RuleStepper(Stepper):
    """One generator serves all steps of a replica, so it matters not where a run is paused."""

    def __init__(self, model: AgentModel, state: State, stream: Stream) -> None:
        self.model, self.done = model, 0
        self.x, self.v = wrapped(state.x.T.copy(), model.period), state.v.T.copy()
        self.images = np.zeros_like(self.x)  # the crossings of a periodic box
        self.random = stream.for_start().spawn(1)[0]  # independent of the start's

    def _step(self) -> None:
        model = self.model
        # The rule may change its x in place before it asks for neighbours, so they get their own.
        before = self.x.copy()
        neighbours = Neighbours(before, model.period)
        self.done += 1
        try:
            new = called(f"{model.name}.step", model.step, self.x, self.v, neighbours, self.random)
            self.x, self.v = model.checked_state("step", len(self.x), new)
        except UserCodeError as error:
            raise UserCodeError(f"at step {self.done}, {error}") from error.__cause__
        if model.period:  # the rule may wrap its fish itself, so a step takes the short way round
            self.images -= np.rint((self.x - before) / model.period)

    def snapshot(self) -> list[Array]:
        """With the generator's state, and the count of those that the rule has spawned from it."""
        bits: Any = self.random.bit_generator
        text = json.dumps([bits.state, bits.seed_seq.n_children_spawned])
        return [self.x, self.v, np.array(text, "U300"), self.images]

    def restore(self, snapshot: Sequence[Array], done: int) -> None:
        self.x, self.v, self.done = snapshot[0], snapshot[1], done
        self.images = snapshot[3]
        state, spawned = json.loads(str(snapshot[2]))
        seeds: Any = self.random.bit_generator.seed_seq
        bits = np.random.PCG64(
            np.random.SeedSequence(
                seeds.entropy, spawn_key=seeds.spawn_key, n_children_spawned=spawned
            )
        )
        bits.state = state
        self.random = np.random.Generator(bits)

    def advance(self, steps: int, xs: Array, vs: Array) -> None:
        before = None if self.done else _global_generator()
        for frame in range(len(vs)):
            for _ in range(steps):
                self._step()
            xs[frame : frame + 1] = (self.x + self.model.period * self.images).T
            vs[frame] = self.v.T
        if before and before != _global_generator():
            warn(
                f"{self.model.name}.step seems to draw from np.random, which the seed does not "
                "fix: use the generator that it is handed"
            )


class OwnRuleScheme(Scheme):
    model: AgentModel

    def default_step(
        self, method: str | None = None, start: State | None = None, *, amplified: bool = True
    ) -> float:
        return self.model.dt

    def stepper(
        self,
        state: State,
        dt: float,
        method: str,
        stream: Stream,
        pack: Pack = ALONE,
        clock: Clock = UNCUT,
    ) -> Stepper:
        model = self.model if dt == self.model.dt else self.model.replace(dt=dt)
        return _RuleStepper(model, state, stream)

    @property
    def step_cost(self) -> float:
        """Of a typical rule: one search for neighbours, and a few dozen calls of NumPy."""
        return 50_000 + 300.0 * self.n

    def working_bytes(self, method: str) -> float:
        return 500.0 * self.model.dim * self.n

"""Stepping a model that is a rule in discrete time: a paper's compiled one, or a user's own."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import warn
from langevin_school.core.state import POSITION, State
from langevin_school.core.user_code import UserCodeError
from langevin_school.integrators.scheme import Clock, KernelStepper, Scheme, Stepper
from langevin_school.kernels.noise import Stream
from langevin_school.models.agent_model import AgentModel
from langevin_school.models.named.compiled_agents import CompiledAgents


class CompiledRuleScheme(Scheme):
    """The scheme of a paper's rule, which brings its own kernel."""

    model: CompiledAgents

    def default_step(
        self, method: str | None = None, start: State | None = None, *, amplified: bool = True
    ) -> float:
        return self.model.step

    def _stepper(
        self, starts: list[State], dt: float, method: str, stream: Stream, clock: Clock, width: int
    ) -> Stepper:
        rule = self.model.compiled_rule(starts[0], dt, stream)
        moving = [each for each in rule.arguments if isinstance(each, np.ndarray)]
        return KernelStepper(
            rule.kernel, rule.arguments, moving, rule.recorded, rule.draws, stream, rule.raw
        )

    @property
    def step_cost(self) -> float:
        return self.model.work(self.n)

    def working_bytes(self, method: str) -> float:
        return 200.0 * self.model.dim * self.n

    def why_diverged(self, time: float, dt: float, advised_dt: float) -> str:
        return "the run overflowed: a parameter is far too large or too small"


def _global_generator() -> bytes:
    """The state of the generator behind `np.random.normal` and its like."""
    state = np.random.get_state(legacy=False)["state"]  # noqa: NPY002
    return b"".join(np.asarray(part).tobytes() for part in state.values())


class _OwnRuleStepper(Stepper):
    """One replica of a user's rule. One generator serves all its steps, wherever it is paused."""

    def __init__(self, model: AgentModel, state: State, stream: Stream) -> None:
        self.model, self.state = model, state
        self.images = np.zeros_like(state.x)  # the crossings of a periodic box
        self.random = stream.for_start().spawn(1)[0]  # independent of the start's

    def _step(self) -> None:
        model, before = self.model, self.state.x
        self.done += 1
        try:
            self.state = model.after_one_step(self.state, self.random)
        except UserCodeError as error:
            raise UserCodeError(f"at step {self.done}, {error}") from error.__cause__
        if model.period:  # the rule may wrap its fish itself, so a step takes the short way round
            self.images -= np.rint((self.state.x - before) / model.period)

    def snapshot(self) -> list[Array]:
        """The state, and that of the generator, with the count of those spawned from it."""
        bits: Any = self.random.bit_generator
        text = json.dumps([bits.state, bits.seed_seq.n_children_spawned])
        return [*self.state.values(), self.images, np.array(text, "U300")]

    def restore(self, snapshot: Sequence[Array], done: int) -> None:
        *arrays, self.images, text = snapshot
        self.state, self.done = State(zip(self.state, arrays, strict=True)), done
        state, spawned = json.loads(str(text))
        seeds: Any = self.random.bit_generator.seed_seq
        bits = np.random.PCG64(
            np.random.SeedSequence(
                seeds.entropy, spawn_key=seeds.spawn_key, n_children_spawned=spawned
            )
        )
        bits.state = state
        self.random = np.random.Generator(bits)

    def advance(self, steps: int, frames: State) -> None:
        before = None if self.done else _global_generator()
        for frame in range(frames.count):
            for _ in range(steps):
                self._step()
            seen = self.state.having(**{POSITION: self.state.x + self.model.period * self.images})
            for name, records in frames.items():
                records[frame] = seen[name]
        if before and before != _global_generator():
            warn(
                f"{self.model.name}.step seems to draw from np.random, which the seed does not "
                "fix: use the generator that it is handed"
            )


class OwnRuleScheme(Scheme):
    """The scheme of a user's rule, which is plain Python."""

    model: AgentModel

    def default_step(
        self, method: str | None = None, start: State | None = None, *, amplified: bool = True
    ) -> float:
        return self.model.dt

    def _stepper(
        self, starts: list[State], dt: float, method: str, stream: Stream, clock: Clock, width: int
    ) -> Stepper:
        model = self.model if dt == self.model.dt else self.model.replace(dt=dt)
        return _OwnRuleStepper(model, starts[0], stream)

    @property
    def step_cost(self) -> float:
        """The cost of a typical rule: one search for neighbours, and a few dozen calls of NumPy."""
        return 50_000 + 300.0 * self.n

    def working_bytes(self, method: str) -> float:
        return 500.0 * self.model.dim * self.n

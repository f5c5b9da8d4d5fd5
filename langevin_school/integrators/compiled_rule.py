"""Stepping an agent model whose rule is compiled."""

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.integrators.scheme import (
    ALONE,
    UNCUT,
    Clock,
    KernelStepper,
    Pack,
    Scheme,
    Stepper,
)
from langevin_school.kernels.noise import Stream
from langevin_school.models.base import State
from langevin_school.models.compiled_agents import CompiledAgents, CompiledRule


class _RuleStepper(KernelStepper):
    def __init__(self, rule: CompiledRule, stream: Stream) -> None:
        moving = [each for each in rule.arguments if isinstance(each, np.ndarray)]
        super().__init__(rule.kernel, rule.arguments, moving, rule.draws, stream, rule.raw)


class _RecordingStepper(_RuleStepper):
    """For a kernel that also fills an array, on (frame, number), with its model's own records."""

    def __init__(self, rule: CompiledRule, stream: Stream) -> None:
        super().__init__(rule, stream)
        self.arguments = rule.arguments
        self.own = {name: np.array([value]) for name, value in rule.own.items()}

    def advance(self, steps: int, xs: Array, vs: Array) -> None:
        records = np.empty((len(vs), len(self.own)))
        self.fixed = (*self.arguments, records)
        super().advance(steps, xs, vs)
        self.own = dict(zip(self.own, records.T, strict=True))


class CompiledRuleScheme(Scheme):
    model: CompiledAgents

    def default_step(
        self, method: str | None = None, start: State | None = None, *, amplified: bool = True
    ) -> float:
        return self.model.step

    def stepper(
        self,
        state: State,
        dt: float,
        method: str,
        stream: Stream,
        pack: Pack = ALONE,
        clock: Clock = UNCUT,
    ) -> Stepper:
        rule = self.model.compiled_rule(State(state.x.copy(), state.v.copy()), dt, stream)
        return (_RecordingStepper if rule.own else _RuleStepper)(rule, stream)

    @property
    def step_cost(self) -> float:
        return self.model.work(self.n)

    def working_bytes(self, method: str) -> float:
        return 200.0 * self.model.dim * self.n

    def why_diverged(self, time: float, dt: float, advised_dt: float) -> str:
        return "the run overflowed: a parameter is far too large or too small"

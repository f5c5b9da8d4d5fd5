"""The models that move in continuous time. Each is a front end that builds a `System`."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from langevin_school.core.space import Space
from langevin_school.core.state import State
from langevin_school.equations.system import System
from langevin_school.kernels.noise import Stream
from langevin_school.models.base import Model
from langevin_school.models.starts import check_forces, drawn_start, fitted_start


class ContinuousModel(Model):
    """A model that is a set of stochastic differential equations."""

    @lru_cache(maxsize=256)  # noqa: B019 - a few small models may well be kept
    def system(self, n: int) -> System:
        """The equations that `n` particles obey."""
        return self._system(n)

    def space(self, n: int) -> Space:
        return self.system(n).space

    @abstractmethod
    def _system(self, n: int) -> System: ...

    @abstractmethod
    def pilot_starts(self, sample: System, start: State | None) -> list[State]:
        """The states from which the step's pilot run sets out, given any start of the user's."""

    def crowded_start(self, n: int) -> State | None:
        """Its usual start, if that may be denser than a pilot's few particles would be."""
        return None

    def step_by_formula(
        self, n: int, order: int, start: State | None, amplified: bool
    ) -> float | None:
        """The default step of a method of this weak order, if a theory gives it with no pilot."""
        return None

    def speed_by_formula(self, n: int, time: float) -> float | None:
        """A speed that a sound run of this length does not much exceed, if a theory gives one."""
        return None


def system_of(model: Model, n: int) -> System | None:
    """The model's `System`; None if it is a rule in discrete time."""
    return model.system(n) if isinstance(model, ContinuousModel) else None


class InertialModel(ContinuousModel):
    """Particles that have a position and a velocity, under forces and a noise."""

    methods = ("splitting", "euler", "sdeint")
    starts = ("disordered", "rest", "polarized")
    order_parameter = "group_speed"

    def pilot_starts(self, sample: System, start: State | None) -> list[State]:
        if start is None:
            start = drawn_start(sample, "disordered", np.random.default_rng(0))
            check_forces(sample, self._completed(start, Stream(0)))
        return [start]

    def completed_starts(self, states: Sequence[State], n: int, stream: Stream) -> list[State]:
        system = self.system(n)
        return super().completed_starts([fitted_start(system, k) for k in states], n, stream)

    def given_start(self, n: int, given: Any) -> State:
        state = fitted_start(self.system(n), super().given_start(n, given))
        check_forces(self.system(n), self._completed(state, Stream(0)))
        return state

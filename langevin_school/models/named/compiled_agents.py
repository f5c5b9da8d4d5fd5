"""What the papers' agent models share.

Time is discrete, and all fish decide together and then move.
"""

import math
from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import InputError
from langevin_school.core.state import POSITION, VELOCITY, State
from langevin_school.kernels import cells, lanes
from langevin_school.kernels.noise import Stream
from langevin_school.models.base import Model, quantity


def unit_vectors(random: np.random.Generator, dim: int, n: int) -> Array:
    vectors = random.standard_normal((dim, n))
    return np.asarray(vectors / np.linalg.norm(vectors, axis=0))


def in_ball(random: np.random.Generator, radius: float, n: int) -> Array:
    return radius * unit_vectors(random, 3, n) * random.random(n) ** (1 / 3)


class CompiledRule(NamedTuple):
    """A kernel, and the arguments that come before its noise.

    A step takes `draws` normal deviates, or random words if `raw`. The kernel's last arguments are
    the frames of the variables that are `recorded`.
    """

    kernel: Any
    arguments: tuple[Any, ...]
    draws: int
    raw: bool = False
    recorded: tuple[str, ...] = (POSITION, VELOCITY)


class CompiledAgents(Model):
    """A rule in discrete steps, whose kernel takes (rule, fish, v, cell_list, work, *noise)."""

    methods = ("discrete",)
    starts: ClassVar[tuple[str, ...]] = ("disordered", "polarized")
    is_discrete = True
    dim = 2
    step: ClassVar[float]  # the paper's
    start_heading: ClassVar[float] = 0.0

    def _in_order(self, *names: str) -> None:
        values = [self._values[name] for name in names]
        if values != sorted(values):
            listed = ", ".join(f"{name}={self._values[name]:g}" for name in names)
            raise InputError(f"these distances must not fall from one to the next: {listed}")

    @property
    @abstractmethod
    def typical_speed(self) -> float:
        """The speed at the start."""

    @abstractmethod
    def _places(self, n: int, random: np.random.Generator) -> Array:
        """The positions at the start."""

    def start(self, n: int, kind: str, random: np.random.Generator) -> State:
        x = self._places(n, random)
        heading = unit_vectors(random, self.dim, n)
        if kind == "polarized":
            heading[:] = 0
            heading[0], heading[1] = math.cos(self.start_heading), math.sin(self.start_heading)
        return State(position=x, velocity=self.typical_speed * heading)

    @abstractmethod
    def compiled_rule(self, state: State, dt: float, stream: Stream) -> CompiledRule:
        """The rule of one replica that begins in `state`."""

    def work(self, n: int) -> float:
        """The work of one step, in units of one fish's step in the mean-field model."""
        return 30.0 * n

    def _arrays(self, state: State, stream: Stream) -> tuple[Any, ...]:
        """The kernel's (fish, v, cell_list, work). A fish at rest is given a heading at random."""
        (dim, n), speed = state.v.shape, np.linalg.norm(state.v, axis=0)
        fish, v = lanes.padded(2 * dim, n), lanes.padded(dim, n)
        fish[:dim, :n], v[:, :n] = state.x % self.period if self.period else state.x, state.v
        fish[dim:, :n] = state.v / np.where(speed > 0, speed, 1)
        if not speed.all():
            fish[dim:, :n] += (speed == 0) * unit_vectors(stream.for_start(), dim, n)
        return fish, v, cells.cell_list_for(2 * dim, dim, n), lanes.padded(8, n)


class GammaSwimmers(CompiledAgents):
    """Aoki's fish in the plane, whose speed is gamma distributed, and drawn at each step."""

    speed_shape: float = quantity(
        4.0, "", "the shape K of the gamma distribution of speeds, a multiple of 1/2", positive=True
    )
    speed_rate: float = quantity(
        3.3, "s/BL", "the rate A of that distribution; the mean speed is K/A", positive=True
    )
    start_area: float = quantity(
        2.645, "BL^2", "the area, per fish, of the square in which they start", positive=True
    )

    def _check_together(self) -> None:
        if (2 * self.speed_shape) % 1 or self.speed_shape > 50:
            raise InputError(
                f"speed_shape must be a multiple of 0.5 up to 50, not {self.speed_shape}"
            )

    @property
    def typical_speed(self) -> float:
        return self.speed_shape / self.speed_rate

    def _places(self, n: int, random: np.random.Generator) -> Array:
        return math.sqrt(n * self.start_area) * (random.random((2, n)) - 0.5)

    def _compiled(self, kernel: Any, rule: Any, state: State, stream: Stream) -> CompiledRule:
        """A step's words make `rule.pairs` pairs of normal deviates, and then two for each fish."""
        normals = lanes.padded(rule.pairs).view(np.float32)
        fixed = (rule, *self._arrays(state, stream), normals)
        return CompiledRule(kernel, fixed, 2 * (rule.pairs + state.v.shape[1]), raw=True)

    def _speed_rule(self, n: int) -> tuple[int, int, float]:
        """The pairs of normal deviates in a step, the squares in a speed, and the gamma rate."""
        terms = int(2 * self.speed_shape)
        return ((terms + 1) * n + 1) // 2, terms, self.speed_rate

"""Moore's two models: Vicsek's, and its extension to three zones, a blind spot and a predator."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from langevin_school.core.arrays import Array, wrapped
from langevin_school.core.state import POSITION, VELOCITY, State, Variable
from langevin_school.kernels.agents import view_limit
from langevin_school.kernels.lanes import padded
from langevin_school.kernels.noise import Stream
from langevin_school.models.base import count, option, quantity
from langevin_school.models.documenting import documented
from langevin_school.models.named.compiled_agents import CompiledAgents, CompiledRule
from langevin_school.models.named.moore_kernel import Rule, advance

_OPEN_SIDE = 50.0
_PREDATOR = ("predator", "predator_heading")


class _ConstantSpeed(CompiledAgents):
    step = 1.0

    noise: float = quantity(
        0.2, "", "the heading errs evenly within this times pi/2, to either side"
    )
    speed: float = quantity(1.0, "length/time", "the speed of every fish", positive=True)
    box: float = quantity(50.0, "length", "the side of the periodic box; 0 for open water")
    start_side: float | None = quantity(
        None,
        "length",
        "the side of the square in which the fish start; the box if not given",
        positive=True,
    )
    distance: str = option(
        "distances are to the nearest image, or plain across the box", "nearest", "plain"
    )
    neighbours: int = count(0, "if not 0, only so many nearest fish count", 0, 1000)

    @property
    def period(self) -> float:
        return self.box

    @property
    def typical_speed(self) -> float:
        return self.speed

    def _places(self, n: int, random: np.random.Generator) -> Array:
        side = min(self.start_side or self.box or _OPEN_SIDE, self.box or math.inf)
        return self.box / 2 + side * (random.random((2, n)) - 0.5)

    def default_observables(self) -> tuple[str, ...]:
        return ("polarization", "nnd", "groups")

    def _rule(self, dt: float) -> Rule:
        image = self.box if self.distance == "nearest" else 0.0
        error = self.noise * math.pi / 2
        return Rule(dt, self.speed, error, self.box, image, self.neighbours, self.link)

    def compiled_rule(self, state: State, dt: float, stream: Stream) -> CompiledRule:
        n, predator = state.v.shape[1], [state.get(each, np.zeros((2, 1))) for each in _PREDATOR]
        arguments = (self._rule(dt), *self._arrays(state, stream), np.ravel(predator), padded(2, n))
        return CompiledRule(advance, arguments, n, True, (POSITION, VELOCITY, *_PREDATOR))


@documented
class Vicsek(_ConstantSpeed):
    """Fish of constant speed that take the mean heading within a radius, their own included.

    With `neighbours`, they take that of so many nearest fish instead, however far they are.
    A random angle is then added. This is Vicsek's model in the plane, as Moore (2015) gives it.

    Examples:
        A dense school with little noise becomes polarized.

        >>> import langevin_school as ls
        >>> model = ls.Vicsek(noise=0.2, box=10, radius=5)
        >>> run = ls.simulate(model, n=100, steps=100, seed=1)
        >>> round(ls.summarize(run)["polarization"]["mean"], 2)
        0.98
    """

    name = "vicsek"
    source = "Moore 2015, section 2"

    radius: float = quantity(5.0, "length", "the radius of alignment", positive=True)

    def __init__(
        self,
        *,
        noise: float = 0.2,
        speed: float = 1.0,
        box: float = 50.0,
        start_side: float | None = None,
        distance: Literal["nearest", "plain"] = "nearest",
        neighbours: int = 0,
        radius: float = 5.0,
    ) -> None: ...

    @property
    def link(self) -> float:
        return self.radius


@documented
class Zones(_ConstantSpeed):
    """Fish of constant speed that flee, align with or approach the fish in their innermost zone.

    A predator starts below the school, heading for it. Fish that it comes near turn straight away
    from it or, with reaction=gaussian, by a share of that turn which falls with the distance.
    This is the model of Moore (2015). By default there is no predator.

    Examples:
        A predator's position is recorded beside the school's observables. It swims 1.5 a step.

        >>> import langevin_school as ls
        >>> hunt = ls.Zones(view=120, predator="straight")
        >>> run = ls.simulate(hunt, n=50, steps=10, seed=1)
        >>> round(float(run["predator_y"][0, -1] - run["predator_y"][0, 0]), 1)
        15.0
    """

    name = "zones"
    source = "Moore 2015, sections 3-5"
    starts = ("polarized", "disordered")
    start_heading = 3 * math.pi / 4

    box: float = quantity(500.0, "length", "the side of the periodic box; 0 for open water")
    start_side: float = quantity(
        50.0, "length", "the side of the square in which the fish start", positive=True
    )
    repulsion: float = quantity(2.0, "length", "the radius of repulsion")
    alignment: float = quantity(7.0, "length", "the radius of alignment")
    attraction: float = quantity(15.0, "length", "the radius of attraction", positive=True)
    view: float = quantity(180.0, "degrees", "the half-angle of view", most=180)
    turn: float = quantity(
        180.0, "degrees", "a fish's largest turn in a step, before the noise", most=180
    )
    predator: str = option(
        "a predator keeps its course, or seeks the school's centre", "none", "straight", "seeking"
    )
    predator_radius: float = quantity(
        30.0, "length", "fish react to the predator within this distance", positive=True
    )
    predator_speed: float = quantity(1.5, "length/time", "the predator's speed")
    predator_turn: float = quantity(
        180.0, "degrees", "the predator's largest turn in a step", most=180
    )
    predator_start: float = quantity(
        100.0, "length", "how far below the school the predator starts"
    )
    predator_seen: str = option(
        "the predator is seen from any side, or only within the view", "always", "in_view"
    )
    reaction: str = option(
        "a fish turns fully away from the predator, or by a Gaussian share of that",
        "full",
        "gaussian",
    )
    reaction_width: float = quantity(
        12.0, "length", "the width of that Gaussian in the distance", positive=True
    )

    def __init__(
        self,
        *,
        noise: float = 0.2,
        speed: float = 1.0,
        box: float = 500.0,
        start_side: float = 50.0,
        distance: Literal["nearest", "plain"] = "nearest",
        neighbours: int = 0,
        repulsion: float = 2.0,
        alignment: float = 7.0,
        attraction: float = 15.0,
        view: float = 180.0,
        turn: float = 180.0,
        predator: Literal["none", "straight", "seeking"] = "none",
        predator_radius: float = 30.0,
        predator_speed: float = 1.5,
        predator_turn: float = 180.0,
        predator_start: float = 100.0,
        predator_seen: Literal["always", "in_view"] = "always",
        reaction: Literal["full", "gaussian"] = "full",
        reaction_width: float = 12.0,
    ) -> None: ...

    def _check_together(self) -> None:
        self._in_order("repulsion", "alignment", "attraction")

    @property
    def link(self) -> float:
        return self.attraction

    @property
    def _more_variables(self) -> Sequence[Variable]:
        units = zip(_PREDATOR, ("length", "1"), strict=True)
        return [
            Variable(k, 2, unit, is_shared=True) for k, unit in units if self.predator != "none"
        ]

    def _more_start(self, state: State, stream: Stream) -> Mapping[str, Array]:
        """The predator, below the school and heading for it."""
        place = state.x.mean(axis=1, keepdims=True) - [[0], [self.predator_start]]
        return dict(zip(_PREDATOR, (wrapped(place, self.box), np.eye(2)[:, 1:]), strict=True))

    def default_observables(self) -> tuple[str, ...]:
        place = ("predator_x", "predator_y") * (self.predator != "none")
        return (*super().default_observables(), *place)

    def _rule(self, dt: float) -> Rule:
        return (
            super()
            ._rule(dt)
            ._replace(
                basic=False,
                repulsion=self.repulsion,
                alignment=self.alignment,
                cone=view_limit(self.view),
                turn=math.radians(self.turn),
                alarm=self.predator_radius if self.predator != "none" else 0.0,
                alarm_view=view_limit(self.view if self.predator_seen == "in_view" else 180),
                alarm_width=self.reaction_width if self.reaction == "gaussian" else math.inf,
                chase_speed=self.predator_speed,
                chase_turn=math.radians(self.predator_turn) if self.predator == "seeking" else 0.0,
            )
        )

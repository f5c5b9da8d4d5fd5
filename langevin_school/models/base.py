"""What every model has: checked, frozen parameters, a start and a step."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from langevin_school import checks
from langevin_school.arrays import Array
from langevin_school.errors import InputError
from langevin_school.kernels.noise import Stream, buffer_for
from langevin_school.observables.frames import Frames


@dataclass(frozen=True)
class Parameter:
    """A parameter's default and documentation. `check` takes its name and a raw value."""

    default: Any
    unit: str
    meaning: str
    allowed: str
    check: Callable[[str, Any], Any]


def quantity(
    default: float | None, unit: str, meaning: str, *, positive: bool = False, most: float = 1e100
) -> Any:
    """Declare a number that may not be negative. One whose default is None may be None."""

    def check(name: str, value: Any) -> float | None:
        if value is None and default is None:
            return None
        found = checks.number(name, value, minimum=0, strict=positive)
        if found > most:
            raise InputError(f"{name} must be at most {most:g}, not {found:g}")
        return found

    allowed = ("> 0" if positive else ">= 0") + (f", <= {most:g}" if most < 1e100 else "")
    return Parameter(default, unit, meaning, allowed, check)


def count(default: int, meaning: str, lowest: int, highest: int) -> Any:
    """Declare a whole number within bounds."""
    check = partial(checks.whole, minimum=lowest, maximum=highest)
    return Parameter(default, "", meaning, f"{lowest} to {highest}", check)


def option(meaning: str, *choices: str) -> Any:
    """Declare one of several words. The first is the default."""
    return Parameter(
        choices[0], "", meaning, ", ".join(choices), partial(checks.choice, known=choices)
    )


class State(NamedTuple):
    """Positions and velocities, each on (axis, fish)."""

    x: Array
    v: Array


class Stepper(ABC):
    """One replica in motion."""

    predator: Array | None = None  # on (frame, axis): in the frames last stored, or at the start

    @abstractmethod
    def advance(self, steps: int, xs: Array, vs: Array) -> None:
        """For each frame of `vs`, take `steps` steps and store the state.

        `xs` is empty in every call, or in none, according to whether positions are wanted.
        """


class KernelStepper(Stepper):
    """Drives a kernel whose arguments are `fixed`, then its noise, its clock and its output."""

    def __init__(
        self, kernel: Any, fixed: tuple[Any, ...], draws: int, stream: Stream, raw: bool = False
    ) -> None:
        """A step takes `draws` normal deviates, or random words if `raw`."""
        self.kernel, self.fixed, self.done = kernel, fixed, 0
        self.noise, self.words = buffer_for(draws), stream.words(raw)

    def advance(self, steps: int, xs: Array, vs: Array) -> None:
        self.kernel(*self.fixed, self.noise, self.words, self.done, steps, xs, vs)
        self.done += steps * len(vs)


class Model(ABC):
    """The base of all models. Its public part is the parameters, `parameters` and `replace`."""

    name: ClassVar[str]
    source: ClassVar[str]
    methods: ClassVar[tuple[str, ...]]  # the first is the default
    starts: ClassVar[tuple[str, ...]]  # likewise
    has_fish: ClassVar[bool] = True  # False if the state is the school's centre alone
    is_discrete: ClassVar[bool] = False  # True if the step is part of the model
    order_parameter: ClassVar[str] = "polarization"

    dim: int
    _values: dict[str, Any]

    def __init__(self, /, **given: Any) -> None:
        declared = self.accepted(given)
        for name in given:
            checks.choice(f"{self.name} parameter", name, declared)
        values = {
            name: parameter.check(name, given.get(name, parameter.default))
            for name, parameter in declared.items()
        }
        own = {name: values[name] for name in self.declared()}
        self.__dict__.update(own, _values=values)
        self._check_together()

    @classmethod
    def declared(cls) -> dict[str, Parameter]:
        """The parameters that the class declares."""
        members = (item for base in reversed(cls.__mro__) for item in vars(base).items())
        return {name: value for name, value in members if isinstance(value, Parameter)}

    @classmethod
    def accepted(cls, given: Mapping[str, Any]) -> dict[str, Parameter]:
        """The parameters of a model made from `given`: a formula may bring in more."""
        return cls.declared()

    def _check_together(self) -> None:  # noqa: B027 - many models have nothing to check
        """Refuse values that are each allowed but do not fit one another."""

    @property
    def parameters(self) -> dict[str, Any]:
        """Every parameter's value, by name."""
        return dict(self._values)

    def replace(self, /, **changes: Any) -> Self:
        """A copy with some parameters changed."""
        accepted = self.accepted(self._values | changes)
        kept = {name: value for name, value in self._values.items() if name in accepted}
        return type(self)(**kept | changes)

    def describe(self, without: Container[str] = ()) -> str:
        """The model as the command line takes it, without the parameters that do nothing."""
        words = []
        for name, value in self._shown().items():
            if name in without:
                continue
            text = f"{value:.12g}" if isinstance(value, float) else str(value)
            words.append(
                f"{name}={text}" if text.isalpha() or text != value else f'{name}="{text}"'
            )
        return " ".join([self.name, *words])

    def _shown(self) -> dict[str, Any]:
        declared = self.declared()
        return {k: value for k, value in self._values.items() if value != declared[k].default}

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a model is frozen: use model.replace({name}=...)")

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._values == vars(other)["_values"]

    def __hash__(self) -> int:
        return hash((self.name, *self._values.items()))

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={value!r}" for name, value in self._shown().items())
        return f"{type(self).__name__}({listed})"

    def __getstate__(self) -> dict[str, Any]:
        """Only the parameters travel to another process; what was derived from them is redone."""
        return {name: vars(self)[name] for name in (*self.declared(), "_values")}

    @property
    def period(self) -> float:
        """The side of the periodic box, or 0 in open water."""
        return 0.0

    @property
    def evaporates_beyond(self) -> float | None:
        """The distance beyond which a fish is lost for good, if the school is bound to spread."""
        return None

    @property
    def link(self) -> float:
        """The distance within which two fish belong to one group."""
        return 5.0

    @property
    def contact(self) -> float:
        """The distance within which a disturbed school counts as whole again."""
        return self.link

    def frames(self, x: Array, v: Array, predator: Array | None = None) -> Frames:
        """States on (frame, axis, fish), ready to be measured."""
        return Frames(x, v, self.period, self.link, predator=predator)

    @abstractmethod
    def default_observables(self) -> tuple[str, ...]:
        """What a run measures unless told otherwise."""

    @abstractmethod
    def default_step(self, n: int, method: str, fastest: float = 0.0) -> float:
        """The time step for n fish, of which the fastest starts at the speed `fastest`."""

    @abstractmethod
    def speed_scale(self, n: int, time: float) -> float:
        """A speed that a sound run of this length does not exceed by much."""

    @abstractmethod
    def start(self, n: int, kind: str, random: np.random.Generator) -> State:
        """An initial state of one of the kinds in `starts`."""

    @abstractmethod
    def stepper(self, state: State, n: int, dt: float, method: str, stream: Stream) -> Stepper:
        """Set a replica going from `state`, whose arrays it may overwrite."""

    def step_cost(self, n: int) -> float:
        """The work of one step, in units of one fish's step in the mean-field model."""
        return n + 8.0

    def working_bytes(self, n: int, method: str) -> float:
        """The memory that one moving replica needs."""
        return 48.0 * self.dim * n

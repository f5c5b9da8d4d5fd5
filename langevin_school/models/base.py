"""What every model has: checked, frozen parameters, a start, and things to measure."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Container, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from langevin_school.core import checks
from langevin_school.core.arrays import Array
from langevin_school.core.documents import Parameters, flattened
from langevin_school.core.errors import InputError
from langevin_school.core.results import setting
from langevin_school.core.space import Space, space_from
from langevin_school.core.state import (
    POSITION,
    SPECIES,
    VELOCITY,
    State,
    Variable,
    position_and_velocity,
)
from langevin_school.kernels.noise import Stream
from langevin_school.observables.frames import Frames
from langevin_school.observables.registry import OBSERVABLES, Observable
from langevin_school.observables.variables import observables_of

if TYPE_CHECKING:  # these load SymPy, which an agent model does not need
    from langevin_school.equations.phase_space.analysis import PhaseSpace
    from langevin_school.equations.phase_space.wells import Wells
    from langevin_school.equations.system import Drive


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


@lru_cache(maxsize=64)
def _declared_by(*classes: type) -> dict[str, Parameter]:
    members = (item for each in reversed(classes) for item in vars(each).items())
    return {name: value for name, value in members if isinstance(value, Parameter)}


def declared_by(classes: Sequence[type]) -> dict[str, Parameter]:
    """The parameters of these classes, of which the first prevails."""
    return dict(_declared_by(*classes))


def needed_by(what: str, hint: str = "") -> Parameter:
    """The parameter that a name in a formula becomes."""

    def check(name: str, value: Any) -> float:
        if value is None:
            raise InputError(f"the {what} uses {name}, which has no value: add {name}=NUMBER{hint}")
        return checks.number(name, value)

    return Parameter(None, "", f"a parameter of the {what}", "any number", check)


class Model(ABC):
    """What all models have in common.

    A model checks its parameters when it is made, and never changes. Each parameter that its class
    declares is also an attribute.

    Examples:
        >>> import langevin_school as ls
        >>> model = ls.Vicsek(noise=0.5)
        >>> model.noise, model.replace(noise=1).parameters["noise"]
        (0.5, 1.0)
    """

    name: ClassVar[str]
    source: ClassVar[str]
    methods: ClassVar[tuple[str, ...]]  # the first is the default
    starts: ClassVar[tuple[str, ...]]  # likewise
    has_fish: ClassVar[bool] = True  # False if the state is the school's centre alone
    is_discrete: ClassVar[bool] = False  # True if the step is part of the model
    order_parameter: str = "polarization"

    dim: int
    _values: Parameters

    def __init__(self, /, **given: Any) -> None:
        declared = self.accepted(given := flattened(given))
        for name in (each for each in given if each not in declared):
            self._refuse_unknown(name, declared, given)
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
        return declared_by(cls.__mro__)

    @classmethod
    def accepted(cls, given: Mapping[str, Any]) -> dict[str, Parameter]:
        """The parameters of a model made from `given`: a formula may bring in more."""
        return cls.declared()

    def _refuse_unknown(self, name: str, accepted: Collection[str], given: Collection[str]) -> None:
        checks.choice(f"{self.name} parameter", name, accepted)

    def _check_together(self) -> None:  # noqa: B027 - many models have nothing to check
        """Refuse values that are each allowed but do not fit one another."""

    @property
    def parameters(self) -> Parameters:
        """Every parameter's value, by name."""
        return dict(self._values)

    def replace(self, /, **changes: Any) -> Self:
        """Make a copy with some parameters changed. A model itself never changes.

        Args:
            **changes: The new values, by name. A new `box`, `density` or `tank` replaces any other.
                If some species get new shares, the others divide what is left.

        Returns:
            A model of the same class, checked as a new one is.
        """
        is_continuous = not self.is_discrete  # a rule may mean anything by a box or a density
        changes = with_what_follows(self._values if is_continuous else {}, changes)
        accepted = self.accepted(self._values | changes)
        kept = {name: value for name, value in self._values.items() if name in accepted}
        return type(self)(**kept | changes)

    def describe(self, without: Container[str] = ()) -> str:
        """Write the model as the command line takes it, without the parameters that do nothing.

        Args:
            without: The names of more parameters to leave out.

        Returns:
            One line, such as "vicsek noise=0.5".
        """
        words = (setting(k, value) for k, value in self._shown().items() if k not in without)
        return " ".join([self.name, *words])

    def _shown(self) -> Parameters:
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

    def __getstate__(self) -> dict[str, object]:
        """Only the parameters travel to another process; what was derived from them is redone."""
        return {name: vars(self)[name] for name in (*self.declared(), "_values")}

    @cached_property
    def state_variables(self) -> tuple[Variable, ...]:
        """The variables of its state."""
        return (*position_and_velocity(self.dim), *self._more_variables)

    @property
    def _more_variables(self) -> Sequence[Variable]:
        """The variables that it has beside the position and the velocity."""
        return ()

    @property
    def derived_variables(self) -> tuple[Variable, ...]:
        """What follows from its state at each moment, and can be recorded as if part of that."""
        return ()

    @property
    def fixed_at_start(self) -> frozenset[str]:
        """The parameters that act through constants, which a replica draws once and keeps."""
        return frozenset()

    @property
    def has_random_constants(self) -> bool:
        """Whether each replica draws constants, and so has stationary averages of its own."""
        return False

    @property
    def order_dim(self) -> int:
        """The dimension of the vector whose length is the order parameter; 1 if none is known."""
        return self.dim if self.order_parameter in ("polarization", "group_speed") else 1

    @property
    def period(self) -> float:
        """The side of a rule's periodic box, or 0 in open water."""
        return 0.0

    def space(self, n: int) -> Space:
        """Where `n` particles move."""
        return space_from(self.dim, self.period)

    @property
    def evaporates_beyond(self) -> float | None:
        """The distance beyond which a fish is lost for good, if the school is bound to spread."""
        return None

    @property
    def drive(self) -> "Drive | None":
        """The formulas that depend on the time, if there are any."""
        return None

    @property
    def phase_space(self) -> "PhaseSpace | None":
        """The ranges and fixed points of its variables, if it is one particle on its own."""
        return None

    @property
    def wells(self) -> "Wells | None":
        """The stable states between which only the noise moves a run, if several are known."""
        return self.phase_space.wells if self.phase_space else None

    @property
    def is_noiseless(self) -> bool:
        """Whether the model is known to have no noise at all."""
        return False

    @property
    def may_be_periodic(self) -> bool:
        """Whether its motion may keep time, so that evenly spaced records would see one phase."""
        return self.drive is not None or self.is_noiseless

    @property
    def link(self) -> float:
        """The distance within which two fish belong to one group."""
        return 5.0

    @property
    def contact(self) -> float:
        """The distance within which a disturbed school counts as whole again."""
        return self.link

    def frames(
        self, n: int, states: Mapping[str, Array], sums: Mapping[str, Array] | None = None
    ) -> Frames:
        """Several frames of the state of `n` particles, ready to be measured."""
        others, none = dict(states), np.empty((0, 0, 0))
        x, v = others.pop(POSITION, none), others.pop(VELOCITY, none)
        return Frames(x, v, self.space(n).periods, self.link, others=others, sums=dict(sums or {}))

    def has_infinite_variance(self, observable: str) -> bool:
        """Whether the stationary variance of an observable is known to be infinite."""
        return False

    def observables(self) -> Mapping[str, Observable]:
        """All that can be measured of this model, by name."""
        more = (observables_of(each).items() for each in self._more_variables)
        return {**OBSERVABLES, **{name: each for items in more for name, each in items}}

    @abstractmethod
    def default_observables(self) -> tuple[str, ...]:
        """What a run measures unless told otherwise."""

    def checked_size(self, n: Any) -> int:
        """The number of fish that the user asked for, if this model can have so many."""
        if n is None:
            raise InputError(f"the {self.name} model needs a number of fish: give n (--n)")
        return checks.school_size("n", n)

    @abstractmethod
    def start(self, n: int, kind: str, random: np.random.Generator) -> State:
        """An initial state of one of the kinds in `starts`."""

    def _more_start(self, state: State, stream: Stream) -> Mapping[str, Array]:
        """The first values of `_more_variables`, for a start that lacks any of them."""
        return {}

    def _completed(self, state: State, stream: Stream) -> State:
        variables = self.state_variables
        known = {k.name: state[k.name] for k in variables if k.name in state and not k.is_constant}
        if len(known) < len(variables):
            known = {**self._more_start(state, stream), **known}
        return State({each.name: known[each.name] for each in variables})

    def completed_starts(self, states: Sequence[State], n: int, stream: Stream) -> list[State]:
        """The starts of the stream's replica and of those after it, with every variable in order.

        A state may lack some variables, or come from a run at other values of the parameters.
        """
        names = [each.name for each in self.state_variables if not each.is_constant]
        if len(names) == len(self.state_variables) and all(list(k) == names for k in states):
            return list(states)
        return [
            self._completed(state, Stream(stream.seed, stream.point, stream.replica + k))
            for k, state in enumerate(states)
        ]

    def given_start(self, n: int, given: Any) -> State:
        """The user's own initial state: a pair (positions, velocities), or arrays by name."""
        if isinstance(given, tuple | list) and len(given) == 2:
            given = dict(zip((POSITION, VELOCITY), given, strict=True))
        if not (isinstance(given, Mapping) and {POSITION, VELOCITY} <= set(given)):
            kinds = ", ".join(self.starts)
            raise InputError(
                f"start must be one of {kinds}, a pair (positions, velocities), or arrays by name "
                "with position and velocity among them"
            )
        free = {each.name: each for each in self.state_variables if not each.is_constant}
        for name in given:
            checks.choice("variable", name, free)
        n = n if self.has_fish else 1
        return State({k: start_array(each, n, given[k]) for k, each in free.items() if k in given})

    def opposite_start(self, start: object) -> str | State:
        """A start far from this one, to show whether a run forgets where it began."""
        is_disordered = isinstance(start, str) and start != "polarized"
        return "polarized" if is_disordered else "disordered"


def start_array(variable: Variable, n: int, given: Any) -> Array:
    """A variable's array in a state, from the one that the user gave as a start."""
    what, shape = f"the start's {variable.plural}", variable.shown_shape(n)
    try:
        array = np.asarray(given).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{what} must be an array of real numbers") from None
    if array.shape != shape and not (1 in shape and array.shape == (math.prod(shape),)):
        raise InputError(f"{what} have shape {array.shape}; this run needs {shape}")
    if not np.isfinite(array).all():
        raise InputError(f"{what} hold NaN or infinity")
    return variable.from_shown(array.reshape(shape)).copy()


def with_what_follows(given: Mapping[str, Any], changes: Mapping[str, Any]) -> Parameters:
    """Changes to the parameters that are `given`, and those that follow from them.

    A new box, density or tank replaces any other. If some species get new shares, the others divide
    what is left, in the proportions that they had.
    """
    found, spaces = flattened(changes), ("box", "density", "tank")
    if any(map(found.get, spaces)):
        found = {name: None for name in spaces if given.get(name)} | found
    new, old = (
        {k: v for k, v in each.items() if k.startswith(f"{SPECIES}.")} for each in (found, given)
    )
    with suppress(InputError):  # a list of shares is for a sweep to take apart
        rest = {k: checks.number(k, each) for k, each in old.items() if new and k not in new}
        left = max(1 - sum(checks.number(k, each) for k, each in new.items()), 0.0)
        weights = rest if any(rest.values()) else dict.fromkeys(rest, 1.0)
        found |= {name: left * each / sum(weights.values()) for name, each in weights.items()}
    return found

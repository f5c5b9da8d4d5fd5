"""The base class of a user's own rule."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import is_dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from langevin_school.core import checks
from langevin_school.core.arrays import Array, wrapped
from langevin_school.core.documents import Parameters
from langevin_school.core.errors import InputError
from langevin_school.core.state import State, Variable
from langevin_school.core.user_code import UserCodeError, called
from langevin_school.kernels.neighbours import Neighbours
from langevin_school.kernels.noise import Stream
from langevin_school.models.base import Model, Parameter, count, declared_by, quantity
from langevin_school.models.declarations import OwnVariable, can_be_default, parameter
from langevin_school.models.named.compiled_agents import unit_vectors
from langevin_school.observables.own import TAKEN
from langevin_school.observables.registry import OBSERVABLES
from langevin_school.observables.variables import observables_of

_GEOMETRY = ("box", "dim", "dt")
_ARGUMENTS = ("x", "v", "neighbours", "random")  # of every step
_TEXTS = ("name", "source", "order_parameter")  # attributes that are no parameters
_OPEN = (*_GEOMETRY, "step", "initial_state", "link", "contact")  # ours, but a rule may set them


class AgentModel(Model):
    """A rule of your own: a subclass with parameters, and a `step` in plain NumPy.

    Every class attribute that is a number, True or False, text or None is a parameter: it can be
    given as a keyword, is checked, and can be swept. `parameter` declares one with limits. Three
    are always there. `variable` declares more state than the positions and the velocities.

    Args:
        box: The side of a periodic box, or None (the default) for open water.
        dim: The number of axes, 1 to 3; 2 by default.
        dt: The time that one step stands for; 1 by default.
        **parameters: A value for any of the subclass's own parameters.

    Examples:
        Each fish moves its velocity half way to the mean of its neighbours', and is then shaken.

        >>> import langevin_school as ls
        >>> class Wander(ls.AgentModel):
        ...     box = 5.0
        ...     noise = 0.1
        ...
        ...     def step(self, x, v, neighbours, random):
        ...         near = neighbours.within(2.0)
        ...         v = v + 0.5 * near.mean(v[near.j] - v[near.i])
        ...         v = v + self.noise * random.standard_normal(v.shape)
        ...         return x + self.dt * v, v
        >>> run = ls.simulate(Wander(noise=0), n=30, steps=50, observe="polarization", seed=1)
        >>> round(float(run["polarization"][0, -1]), 2)
        1.0
    """

    name = "AgentModel"
    source = "your own rule"
    methods = ("discrete",)
    starts: ClassVar[tuple[str, ...]] = ("disordered", "polarized")
    is_discrete = True

    box: float | None = quantity(None, "length", "side of the periodic box")
    dim: int = count(2, "number of axes", 1, 3)
    dt: float = quantity(1.0, "time", "that one step stands for", positive=True)

    def __init_subclass__(cls) -> None:
        """Turn the plain attributes of a rule into parameters."""
        super().__init_subclass__()
        inherited = declared_by(cls.__mro__[1:])
        for name in inspect.get_annotations(cls):
            if not (name.startswith("_") or hasattr(cls, name)):
                raise InputError(f"{cls.__name__}.{name} needs a default: write {name} = 1.0")
        for name, value in _written_for(cls).items():
            is_text = name in _TEXTS and isinstance(value, str)
            if is_text or (name.startswith("_") and name != "__init__"):
                continue
            _check_free(cls, name)
            if can_be_default(value):  # a new default keeps the limits of the old
                known = inherited.get(name)
                setattr(cls, name, replace(known, default=value) if known else parameter(value))
            elif name in inherited and not isinstance(value, Parameter):
                shown = checks.shown(value)
                raise InputError(f"{cls.__name__}.{name} must be one plain value, not {shown}")
        if "name" not in vars(cls):
            cls.name = cls.__name__
        if cls.initial_state is not AgentModel.initial_state:
            cls.starts = ("own", *AgentModel.starts)

    # The arguments are named only for `help` and for editors. `Model.__init__` takes them.
    def __new__(
        cls, /, *, box: float | None = None, dim: int = 2, dt: float = 1.0, **parameters: Any
    ) -> Self:
        if is_dataclass(cls):
            raise InputError(f"{cls.__name__} takes its parameters already: remove @dataclass")
        return super().__new__(cls)

    def step(
        self, x: Array, v: Array, neighbours: Neighbours, random: np.random.Generator
    ) -> tuple[Array, ...]:
        """Move every fish by one step. A subclass must define this.

        Args:
            x: The positions, on (fish, axis). The array is yours to change.
            v: The velocities, likewise.
            neighbours: `within(radius)` and `nearest(k)` give pairs, with the fish `i`, its
                neighbour `j`, their `offset` and `distance`, each fish's `count`, and the
                functions `sum` and `mean` over each fish's pairs.
            random: The generator that the seed fixes. Draw from no other. After it, your `step`
                takes each `variable` that you have declared, by its name.

        Returns:
            The new positions and velocities, and then the new value of each `variable`, in the
            order of their declarations. Positions are wrapped into the box for you.
        """
        raise NotImplementedError

    def initial_state(self, n: int, random: np.random.Generator) -> tuple[Array, ...]:
        """Place the fish at the start of a run. A subclass may define this.

        By default they fill the box evenly, or in open water a cube with one fish to a unit of
        volume. They head at random, at the parameter `speed`, or else at 1.

        Args:
            n: The number of fish.
            random: The generator that the seed fixes. Draw from no other.

        Returns:
            The positions and the velocities, each on (fish, axis). They may be followed by every
            `variable`, as in `step`; otherwise those start as they were declared to.
        """
        side = self.period or n ** (1 / self.dim)
        speed = self._values.get("speed")
        speed = speed if isinstance(speed, int | float) else 1.0
        headings = unit_vectors(random, self.dim, n).T
        return side * random.random((n, self.dim)), speed * headings

    def _check_together(self) -> None:
        if type(self).step is AgentModel.step:
            raise InputError(f"{self.name} needs a method step(self, x, v, neighbours, random)")
        for name in _GEOMETRY:  # a subclass may have declared them with other limits
            self.__dict__[name] = vars(AgentModel)[name].check(name, self._values[name])
        if self._more_variables:
            _check_variables(self)

    def _shown(self) -> Parameters:
        """The rule's defaults too: whoever reads a result may not have the class."""
        usual = {name: vars(AgentModel)[name].default for name in _GEOMETRY}
        return {name: value for name, value in self._values.items() if value != usual.get(name)}

    @property
    def period(self) -> float:
        return self.box or 0.0

    def default_observables(self) -> tuple[str, ...]:
        means = (k for each in self._more_variables for k in list(observables_of(each))[:-1])
        return ("polarization", "group_speed", "nnd", *means)

    @property
    def _more_variables(self) -> Sequence[Variable]:
        return [each.named(name, self.dim) for name, each in _variables_of(type(self)).items()]

    def _checked_state(self, method: str, n: int, returned: Any) -> State:
        """Copies of what a method of the user's returned, with the positions inside the box."""
        what, variables = f"{self.name}.{method}", self.state_variables
        counts = {len(variables), *[2] * (method == "initial_state")}
        if not isinstance(returned, tuple | list) or len(returned) not in counts:
            names = ", ".join(["x", "v", *(each.name for each in variables[2:])])
            got = "one array" if isinstance(returned, np.ndarray) else checks.shown(returned)
            got = f"{len(returned)} values" if isinstance(returned, tuple) else got
            wanted = f"({names})" if variables[2:] else "the pair (x, v)"
            raise UserCodeError(f"{what} must return {wanted}, not {got}")
        pairs = zip(variables, returned, strict=False)
        state = State({each.name: _checked_array(what, each, n, given) for each, given in pairs})
        return state.having(position=wrapped(state.x, self.period))

    def after_one_step(self, state: State, random: np.random.Generator) -> State:
        """The state after the user's `step`, which is given copies that it may change."""
        x, v, *more = (each.shown(state[each.name]).copy() for each in self.state_variables)
        named: dict[str, Any] = dict(zip(list(state)[2:], more, strict=True))
        neighbours = Neighbours(x.copy(), self.period)
        returned = called(
            f"{self.name}.step", partial(self.step, **named), x, v, neighbours, random
        )
        return self._checked_state("step", state.x.shape[1], returned)

    def start(self, n: int, kind: str, random: np.random.Generator) -> State:
        """The rule's own start. The other kinds keep all of it but the headings."""
        returned = called(f"{self.name}.initial_state", self.initial_state, n, random)
        declared = zip(self._more_variables, _variables_of(type(self)).values(), strict=True)
        defaults = {k.name: np.full(k.shape(n), each.start) for k, each in declared}
        state = State(defaults, **self._checked_state("initial_state", n, returned))
        if kind == self.starts[0]:
            return state
        along_x = np.eye(self.dim)[:, :1]
        headings = along_x if kind == "polarized" else unit_vectors(random, self.dim, n)
        return state.having(velocity=np.linalg.norm(state.v, axis=0) * headings)

    def _more_start(self, state: State, stream: Stream) -> Mapping[str, Array]:
        return self.start(state.x.shape[1], self.starts[0], stream.for_start())

    def completed_starts(self, states: Sequence[State], n: int, stream: Stream) -> list[State]:
        inside = [each.having(position=wrapped(each.x, self.period)) for each in states]
        return super().completed_starts(inside, n, stream)

    def given_start(self, n: int, given: Any) -> State:
        state = super().given_start(n, given)
        return state.having(position=wrapped(state.x, self.period))


def _variables_of(rule: type) -> dict[str, OwnVariable]:
    """The state that a rule declares beside x and v, in order, with what it inherits first."""
    members = {name: value for each in rule.__mro__[::-1] for name, value in vars(each).items()}
    return {name: value for name, value in members.items() if isinstance(value, OwnVariable)}


def _check_variables(model: AgentModel) -> None:
    """Refuse a variable whose name, or that of one of its observables, means something else."""
    taken = {*_ARGUMENTS, *OBSERVABLES, *TAKEN, *model.parameters}
    for each in model.state_variables[2:]:
        names = {each.name, each.trajectory, f"start_{each.name}", *observables_of(each)}
        if clash := sorted(names & taken) or (each.name.startswith("_") and [each.name]):
            raise InputError(
                f"{model.name} cannot have the variable {each.name}, since {clash[0]} means "
                "something else in a run: choose another name"
            )
        taken |= names
    more = [each.name for each in model.state_variables[2:]]
    try:
        inspect.signature(model.step).bind(*_ARGUMENTS, **dict.fromkeys(more))
    except TypeError:
        arguments = ", ".join(["self", *_ARGUMENTS, *more])
        raise InputError(f"{model.name} needs a method step({arguments})") from None


def _written_for(rule: type) -> dict[str, object]:
    """The attributes in the body of a rule, and those that it takes from classes mixed in."""
    mixed_in = [
        base
        for base in rule.__mro__
        if not (issubclass(base, AgentModel) or issubclass(AgentModel, base))
    ]
    members = (item for each in (rule, *mixed_in) for item in vars(each).items())
    return {name: value for name, value in members if inspect.getattr_static(rule, name) is value}


def _check_free(rule: type, name: str) -> None:
    """Refuse an attribute of a rule that would hide one of ours."""
    if name == "n" or (hasattr(AgentModel, name) and name not in _OPEN):
        mends = {
            "start": "define initial_state(self, n, random) instead",
            "__init__": "declare parameters as class attributes instead",
            "n": "give the number of fish to simulate",
        }
        mend = mends.get(name, "choose another name")
        raise InputError(f"{rule.__name__} cannot define {name!r}, which is taken: {mend}")


def _checked_array(what: str, variable: Variable, n: int, given: Any) -> Array:
    what, shape = f"{what} returned {variable.plural}", variable.shown_shape(n)
    try:
        array = np.ma.filled(np.asanyarray(given).astype(float, casting="same_kind"), np.nan)
    except (TypeError, ValueError):
        raise UserCodeError(f"{what} that are not real numbers") from None
    if array.shape != shape:
        wanted = f"({', '.join(variable.dims)}) is {shape}" if shape else "one number is wanted"
        raise UserCodeError(f"{what} of shape {array.shape}, where {wanted}")
    values = variable.from_shown(np.asarray(array))
    if not np.isfinite(values).all():
        fish = int(np.isfinite(np.atleast_2d(values)).all(axis=0).argmin())
        cause = "NaN" if np.isnan(values[..., fish]).any() else "infinity"
        whose = f", first for fish {fish}" * (not variable.is_shared)
        raise UserCodeError(f"{what} that hold {cause}{whose}")
    return values

"""The base class of a user's own rule."""

import inspect
from dataclasses import is_dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from langevin_school.core import checks
from langevin_school.core.arrays import Array, wrapped
from langevin_school.core.documents import Parameters
from langevin_school.core.errors import InputError
from langevin_school.core.user_code import UserCodeError, called
from langevin_school.kernels.neighbours import Neighbours
from langevin_school.models.base import Model, Parameter, State, count, declared_by, quantity
from langevin_school.models.compiled_agents import unit_vectors
from langevin_school.models.own_parameters import can_be_default, parameter

_GEOMETRY = ("box", "dim", "dt")
_TEXTS = ("name", "source", "order_parameter")  # attributes that are no parameters
_OPEN = (*_GEOMETRY, "step", "initial_state", "link", "contact")  # ours, but a rule may set them


class AgentModel(Model):
    """A rule of your own: a subclass with parameters, and a `step` in plain NumPy.

    Every class attribute that is a number, True or False, text or None is a parameter: it can be
    given as a keyword, is checked, and can be swept. `parameter` declares one with limits. Three
    are always there.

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
    family = "own rule"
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
    ) -> tuple[Array, Array]:
        """Move every fish by one step. A subclass must define this.

        Args:
            x: The positions, on (fish, axis). The array is yours to change.
            v: The velocities, likewise.
            neighbours: `within(radius)` and `nearest(k)` give pairs, with the fish `i`, its
                neighbour `j`, their `offset` and `distance`, each fish's `count`, and the
                functions `sum` and `mean` over each fish's pairs.
            random: The generator that the seed fixes. Draw from no other.

        Returns:
            The new positions and velocities. Positions are wrapped into the box for you.
        """
        raise NotImplementedError

    def initial_state(self, n: int, random: np.random.Generator) -> tuple[Array, Array]:
        """Place the fish at the start of a run. A subclass may define this.

        By default they fill the box evenly, or in open water a cube with one fish to a unit of
        volume. They head at random, at the parameter `speed`, or else at 1.

        Args:
            n: The number of fish.
            random: The generator that the seed fixes. Draw from no other.

        Returns:
            The positions and the velocities, each on (fish, axis).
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

    def _shown(self) -> Parameters:
        """The rule's defaults too: whoever reads a result may not have the class."""
        usual = {name: vars(AgentModel)[name].default for name in _GEOMETRY}
        return {name: value for name, value in self._values.items() if value != usual.get(name)}

    @property
    def period(self) -> float:
        return self.box or 0.0

    def default_observables(self) -> tuple[str, ...]:
        return ("polarization", "group_speed", "nnd")

    def checked_state(self, method: str, n: int, returned: Any) -> tuple[Array, Array]:
        """Copies of what a method of the user's returned, with the positions inside the box."""
        what, shape = f"{self.name}.{method}", (n, self.dim)
        if not isinstance(returned, tuple | list) or len(returned) != 2:
            got = "one array" if isinstance(returned, np.ndarray) else checks.shown(returned)
            raise UserCodeError(f"{what} must return the pair (x, v), not {got}")
        x = _checked_array(what, "positions", returned[0], shape)
        return wrapped(x, self.period), _checked_array(what, "velocities", returned[1], shape)

    def start(self, n: int, kind: str, random: np.random.Generator) -> State:
        """The rule's own start. The other kinds keep its places and speeds, and turn the fish."""
        returned = called(f"{self.name}.initial_state", self.initial_state, n, random)
        x, v = (each.T.copy() for each in self.checked_state("initial_state", n, returned))
        if kind == self.starts[0]:
            return State(x, v)
        along_x = np.eye(self.dim)[:, :1]
        headings = along_x if kind == "polarized" else unit_vectors(random, self.dim, n)
        return State(x, np.linalg.norm(v, axis=0) * headings)

    def given_start(self, n: int, given: Any) -> State:
        x, v = super().given_start(n, given)
        return State(wrapped(x, self.period), v)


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


def _checked_array(what: str, name: str, given: Any, shape: tuple[int, int]) -> Array:
    try:
        array = np.ma.filled(np.asanyarray(given).astype(float, casting="same_kind"), np.nan)
    except (TypeError, ValueError):
        raise UserCodeError(f"{what} returned {name} that are not real numbers") from None
    if array.shape != shape:
        raise UserCodeError(
            f"{what} returned {name} of shape {array.shape}, where (fish, axis) is {shape}"
        )
    if not np.isfinite(array).all():
        fish = int(np.isfinite(array).all(axis=1).argmin())
        cause = "NaN" if np.isnan(array[fish]).any() else "infinity"
        raise UserCodeError(f"{what} returned {name} that hold {cause}, first for fish {fish}")
    return np.asarray(array)

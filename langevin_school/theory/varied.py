"""The parameter in which a transition is sought."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

from langevin_school.core import checks
from langevin_school.core.documents import flattened
from langevin_school.core.errors import InputError
from langevin_school.models.base import Model


class Varied(NamedTuple):
    """A parameter, its value in the model, and the range that the user gave for it, if any."""

    name: str
    value: float
    between: tuple[float, float] | None = None

    @classmethod
    def checked(cls, model: Model, name: Any, between: Sequence[float] | None) -> Self:
        if not isinstance(name, str):
            raise InputError(f"vary must name one parameter, not {checks.shown(name)}")
        numbers = [key for key, each in model.parameters.items() if isinstance(each, float)]
        name = checks.choice("parameter to vary,", next(iter(flattened({name: None}))), numbers)
        if name.startswith("species."):
            raise InputError("the shares of the species add up to 1, so none can vary alone")
        if between is None:
            return cls(name, model.parameters[name])
        if isinstance(between, str) or not hasattr(between, "__len__") or len(between) != 2:
            raise InputError(f"between must be two values of {name}, not {checks.shown(between)}")
        low, high = (checks.number("an end of between", each) for each in between)
        if not low < high:
            raise InputError("between must go from the lower value to the higher")
        for end in (low, high):
            model.replace(**{name: end})
        return cls(name, model.parameters[name], (low, high))

    @property
    def critical(self) -> str:
        """The name of its critical value among the predictions."""
        return f"critical_{self.name}"

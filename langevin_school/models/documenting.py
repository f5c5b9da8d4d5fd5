"""Showing a model's declared parameters to `help`, to editors and to type checkers.

Editors and type checkers read only what is written out. So each built-in model has an `__init__`
with no body, which lists its parameters. A test holds each such list against the declarations.
"""

import inspect
import textwrap
from functools import wraps
from typing import Any, TypeVar

from langevin_school.models.base import Model, Parameter

ModelClass = TypeVar("ModelClass", bound=type[Model])

_EXAMPLES = "\n\nExamples:\n"
_OWN_PARAMETERS = "**parameters: A number for each other name that a formula uses."


def _entry(name: str, parameter: Parameter) -> str:
    meaning = parameter.meaning[0].upper() + parameter.meaning[1:]
    limits = "; ".join(filter(None, (parameter.unit, parameter.allowed)))
    return f"{name}: {meaning} ({limits})."


def _with_arguments(model: type[Model], has_own_parameters: bool) -> str:
    """The class's docstring, with a section on its arguments before the examples."""
    entries = [_entry(name, parameter) for name, parameter in model.declared().items()]
    entries += [_OWN_PARAMETERS] * has_own_parameters
    wrapper = textwrap.TextWrapper(96, initial_indent=" " * 4, subsequent_indent=" " * 8)
    section = "\n".join(map(wrapper.fill, entries))
    description, heading, examples = (inspect.getdoc(model) or "").partition(_EXAMPLES)
    return f"{description}\n\nArgs:\n{section}{heading}{examples}"


def documented(model: ModelClass) -> ModelClass:
    """Give the class's empty `__init__` its body, and list its parameters in its docstring."""
    listed = vars(model)["__init__"]

    # It takes any keyword, so that a misspelt one gets an InputError with the nearest name.
    @wraps(listed)
    def initialise(self: Model, /, *first: Any, **given: Any) -> None:
        by_place = inspect.signature(listed).bind(self, *first).arguments if first else {"self": 0}
        Model.__init__(self, **dict(list(by_place.items())[1:]), **given)

    model.__init__ = initialise  # type: ignore[method-assign]
    model.__doc__ = _with_arguments(model, "parameters" in inspect.signature(listed).parameters)
    return model


def description_of(model: type[Model]) -> str:
    """What the model is: its docstring, without the arguments and the examples."""
    return (inspect.getdoc(model) or "").partition("\n\nArgs:\n")[0]

"""Finding the theories that apply to a model."""

from collections.abc import Iterator
from functools import cache
from importlib import import_module

from langevin_school.core.errors import NotApplicableError
from langevin_school.models.base import Model
from langevin_school.theory.family import Family

# The module of each family. They are imported in turn, so a model loads none after its own.
_FAMILIES = {
    "NiwaTheories": "niwa.family",
    "FixedSpeedTheories": "fixed_speed.family",
    "LinearDragTheories": "linear_drag",
    "EquationTheories": "sde.family",
    "ParticleTheories": "mean_field.family",
}


def _families() -> Iterator[type[Family]]:
    for name, file in _FAMILIES.items():
        yield vars(import_module(f"{__package__}.{file}"))[name]


@cache
def theory_names() -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for family in _families() for name in family.names))


def theories_for(model: Model, n: int) -> Family:
    """Find the family of theories that applies to a model.

    Args:
        model: Any model.
        n: The number of fish.

    Returns:
        The first family that accepts the model. It gives what `predict` does, one part at a time:
        `value(quantity, theory)`, `branches(theory)`, `transitions(theory)` and `curves()`. Its
        `densities(quantity, values)` are the stationary probability densities at those values, and
        `onset_curve(name, times)` is the mean squared group speed as order grows.

    Raises:
        NotApplicableError: If none applies. The message says why the nearest does not.

    Examples:
        >>> import langevin_school as ls
        >>> theories = ls.claims.theories_for(ls.Niwa(kappa=1), n=64)
        >>> round(theories.value("critical_noise", "mean_field"), 3)
        0.243
    """
    reasons = []
    for family in _families():
        try:
            return family.about(model, n)
        except NotApplicableError as reason:
            reasons.append(str(reason))
    # A family that is about another kind of model altogether gives an empty reason. Of the others,
    # the later is the more special, and so the nearer to what the user has in mind.
    given = [reason for reason in reasons if reason]
    raise NotApplicableError(given[-1] if given else f"none is known for the rule of {model.name}")

"""Finding the theories that apply to a model."""

from langevin_school.core.errors import NotApplicableError
from langevin_school.models.base import Model
from langevin_school.theory.family import Family
from langevin_school.theory.fixed_speed.family import FixedSpeedTheories
from langevin_school.theory.linear_drag import LinearDragTheories
from langevin_school.theory.quantities import NiwaTheories
from langevin_school.theory.sde.family import EquationTheories

FAMILIES: tuple[type[Family], ...] = (
    NiwaTheories,
    FixedSpeedTheories,
    LinearDragTheories,
    EquationTheories,
)
THEORIES = tuple(dict.fromkeys(name for family in FAMILIES for name in family.names))


def theories_for(model: Model, n: int) -> Family:
    """The family that applies. If none does, the error says why the nearest does not."""
    reasons = []
    for family in FAMILIES:
        try:
            return family.about(model, n)
        except NotApplicableError as reason:
            reasons.append(str(reason))
    # A family that is about another kind of model altogether gives an empty reason. Of the others,
    # the later is the more special, and so the nearer to what the user has in mind.
    given = [reason for reason in reasons if reason]
    raise NotApplicableError(given[-1] if given else f"none is known for the rule of {model.name}")

"""Finding the theories that apply to a model."""

from langevin_school.core.errors import NotApplicableError
from langevin_school.models.base import Model
from langevin_school.theory.family import Family
from langevin_school.theory.quantities import NiwaTheories
from langevin_school.theory.sde.family import EquationTheories

FAMILIES: tuple[type[Family], ...] = (NiwaTheories, EquationTheories)
THEORIES = tuple(dict.fromkeys(name for family in FAMILIES for name in family.names))


def theories_for(model: Model, n: int) -> Family:
    """The family that applies. If none does, the error gives each one's reason."""
    reasons = []
    for family in FAMILIES:
        try:
            return family.about(model, n)
        except NotApplicableError as reason:
            reasons.append(str(reason))
    # A family that is about another kind of model altogether gives an empty reason.
    raise NotApplicableError("; ".join(filter(None, reasons)) or f"there is none of {model.name}")

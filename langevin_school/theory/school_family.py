"""What the families of theories about a school share."""

from collections.abc import Iterator

from langevin_school.core.errors import NotApplicableError
from langevin_school.core.space import Tank
from langevin_school.equations.system import System
from langevin_school.equations.terms import Role
from langevin_school.models.base import Model
from langevin_school.models.continuous import InertialModel, system_of
from langevin_school.models.sizes import note_on_rates
from langevin_school.theory.family import Family, Table


class SchoolFamily(Family):
    """Theories of fish that feel one another only through the school's means."""

    model: InertialModel

    @property
    def system(self) -> System:
        return self.model.system(self.n)

    @property
    def typical_speed(self) -> float:
        """The typical speed of one fish: the scale on which a predicted zero speed is judged."""
        return self.system.typical_speed

    def notes(self, table: Table) -> Iterator[str]:
        if self.model.has_fish and (note := note_on_rates(self.model, self.n)):
            yield note


def school_system(model: Model, n: int) -> System:
    """The model's `System`. One with no velocities is refused, with no reason: it is no school."""
    system = system_of(model, n)
    if not (system and isinstance(model, InertialModel)):
        raise NotApplicableError("")
    return system


def require_only_alignment(system: System, whose: str) -> None:
    """Refuse a school whose velocities depend on where its fish are. A box changes nothing."""
    if isinstance(system.space, Tank):
        raise NotApplicableError(f"{whose} needs open water or a box, not a tank")
    if system.having(Role.FIELD):
        raise NotApplicableError(f"{whose} does not hold in a field")
    if system.drive:
        raise NotApplicableError(f"{whose} needs formulas that do not depend on the time")
    if system.having(Role.PAIR_ALIGNMENT):
        raise NotApplicableError(f"{whose} needs a constant align among all fish")
    if not system.has_only(Role.FRICTION, Role.LINEAR_ALIGNMENT):
        raise NotApplicableError(f"{whose} does not hold under a pair force")

"""What the families of theories about a `School` share."""

from collections.abc import Iterator

from langevin_school.core.errors import NotApplicableError
from langevin_school.core.space import Tank
from langevin_school.models.equation import Equation
from langevin_school.models.school import School
from langevin_school.models.sizes import note_on_rates
from langevin_school.models.terms.alignment import Alignment
from langevin_school.models.terms.field import Field
from langevin_school.models.terms.linear import UniformAlignment
from langevin_school.models.terms.thrust import ThrustTerm
from langevin_school.theory.family import Family, Table


class SchoolFamily(Family):
    """Theories of fish that feel one another only through the school's means."""

    model: School

    @property
    def typical_speed(self) -> float:
        """The typical speed of one fish: the scale on which a predicted zero speed is judged."""
        return self.model.equation(self.n).typical_speed

    def notes(self, table: Table) -> Iterator[str]:
        if self.model.has_fish and (note := note_on_rates(self.model, self.n)):
            yield note


def require_only_alignment(equation: Equation, whose: str) -> None:
    """Refuse a school whose velocities depend on where its fish are. A box changes nothing."""
    if isinstance(equation.space, Tank):
        raise NotApplicableError(f"{whose} needs open water or a box, not a tank")
    if equation.terms_of(Field):
        raise NotApplicableError(f"{whose} does not hold in a field")
    if equation.terms_of(Alignment):
        raise NotApplicableError(f"{whose} needs a constant align among all fish")
    if not all(isinstance(term, ThrustTerm | UniformAlignment) for term in equation.terms):
        raise NotApplicableError(f"{whose} does not hold under a pair force")

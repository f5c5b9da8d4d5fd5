"""All that the mean field says of one model, on the grids on which it was found."""

from contextlib import suppress
from functools import cached_property

from langevin_school.core.errors import NotApplicableError
from langevin_school.theory.mean_field.continuation import Diagram, Path
from langevin_school.theory.mean_field.cycle import Cycle, attractor
from langevin_school.theory.mean_field.fluctuations import stability_of
from langevin_school.theory.mean_field.search import Found, Search, first_state
from langevin_school.theory.mean_field.state import State
from langevin_school.theory.solver.particle import Particle
from langevin_school.theory.varied import Varied

_NEAR, _FAR = 6.0, 1000.0  # factors on a parameter, within which a transition is sought


def _ranges(value: float) -> list[tuple[float, float]]:
    """The ranges that are tried in turn for a parameter that has this value."""
    if value == 0:
        return [(0.0, 8.0), (-8.0, 8.0)]
    near, far = (sorted([value / k, value * k]) for k in (_NEAR, _FAR))
    return [(near[0], near[1]), (far[0], far[1]), (-_NEAR * abs(value), _NEAR * abs(value))]


class Solution:
    """The states of a particle among its like, and their branches along any parameter `vary`."""

    def __init__(self, particle: Particle, vary: Varied | None = None) -> None:
        self.particle, self.vary, self._search = particle, vary, Search()
        self.searched: list[float] = []  # the lowest and highest values that were reached
        self.failure = ""  # why there is neither a stable state nor a cycle

    @cached_property
    def _first(self) -> State | None:
        try:
            first = first_state(self.particle)
            self._search.run(first)
        except NotApplicableError as reason:
            self._search.failure = str(reason)
            return None
        return first

    @cached_property
    def diagram(self) -> Diagram | None:
        """The branches over the user's range, or else the first range that has a transition."""
        if not self.vary or not self.particle.formulas.is_collective:
            return None
        self._first  # noqa: B018 - it finds the seeds
        vary, seeds, tried = self.vary, [each.state for each in self._search.found], []
        for ends in [vary.between] if vary.between else _ranges(vary.value):
            path = Path(self.particle, vary.name, *ends)
            if (found := Diagram(path, seeds, path.place(vary.value))).branches:
                tried.append(found)
                self.searched = [pick(*self.searched, *found.covered) for pick in (min, max)]
            if found.changes:
                return found
        return tried[0] if tried else None

    @cached_property
    def _settled(self) -> tuple[list[Found], Cycle | None]:
        first, search, cycle = self._first, self._search, None
        if search.depends_on_start:
            self.failure = search.missing
            return [], None
        if first and self.diagram and self.vary:
            for state in self.diagram.states_at(self.diagram.path.place(self.vary.value)):
                if state.symmetries == first.symmetries:
                    search.attempt(state)
        self.failure = search.failure
        if first and len(first.field) and all(stability_of(k.state).unstable for k in search.found):
            states = [each.state for each in search.found] or [first]
            try:
                cycle = attractor(
                    min(states, key=lambda k: stability_of(k).unstable), search.attempt
                )
                for found in search.found:
                    search.mirror(found.state)
            except NotApplicableError as reason:
                self.failure = str(reason)
        return sorted(search.found, key=lambda each: each.state.order), cycle

    @property
    def states(self) -> list[Found]:
        """Every steady state, from the least ordered up."""
        return self._settled[0]

    @property
    def missing(self) -> str:
        """Why a steady state that was met is not among them."""
        return self._search.missing

    @property
    def cycle(self) -> Cycle | None:
        return self._settled[1]

    @cached_property
    def stable(self) -> list[Found]:
        return [each for each in self.states if not stability_of(each.state).unstable]

    @cached_property
    def disorder(self) -> State | None:
        with suppress(StopIteration):
            return next(each.state for each in self.states if each.state.is_disordered)
        return None

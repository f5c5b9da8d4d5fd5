"""The transitions as the noise varies, each refined from where the search has found it."""

import math
from functools import lru_cache

from langevin_school.core.errors import NotApplicableError
from langevin_school.theory.bifurcations import NEVER_UNSTABLE, NO_SUCH_NOISE, Transition
from langevin_school.theory.niwa.full_model.bifurcation_points import Fold
from langevin_school.theory.niwa.full_model.fish import UNRESOLVED, Fish
from langevin_school.theory.niwa.full_model.search import Search


@lru_cache(maxsize=256)
def critical_noise(fish: Fish) -> float:
    """The highest noise at which disorder changes stability. It needs no continuation."""
    search = Search(fish)
    for threshold in search.thresholds():
        return threshold.noise
    if search.unresolved:
        raise NotApplicableError(
            f"{NEVER_UNSTABLE} at which the expansion converges (at weak noise it does not)"
        )
    raise NotApplicableError(NEVER_UNSTABLE)


class Diagram:
    """The bifurcation diagram against the noise. The `noise` of the fish is ignored.

    Attributes:
        transitions: The transitions that converge, lowest first.
        unresolved_noise: The highest noise at which some search did not converge, if any.
    """

    def __init__(self, fish: Fish) -> None:
        search = Search(fish)
        self.fish, self._points = fish, search.bifurcation_points()
        transitions, unresolved = [], list(search.unresolved)
        for each in self._points:
            try:
                transitions.append(Transition(each.noise, each.kind))
            except NotApplicableError:
                unresolved.append(each.rough)
        self.transitions = tuple(sorted(transitions))
        self.unresolved_noise = math.exp(max(unresolved)) if unresolved else None

    def noise_of(self, kind: str) -> float | None:
        """The noise of the highest transition of this kind, or None if all found are continuous."""
        has_fold = any(isinstance(each, Fold) for each in self._points)
        if not has_fold and all(each.kind == "continuous" for each in self.transitions):
            return None
        if kind == "coexistence" and not self.fish.is_stiff:
            raise NotApplicableError(
                "there is a free energy only with no grouping force, or with a very stiff one"
            )
        for each in reversed(self._points):
            if each.kind == kind:
                return each.noise
        raise NotApplicableError(UNRESOLVED if self.unresolved_noise else NO_SUCH_NOISE)


diagram = lru_cache(maxsize=256)(Diagram)

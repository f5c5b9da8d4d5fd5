"""The transitions as the noise varies, each refined from where the search has found it."""

import math
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

from langevin_school.core.errors import NotApplicableError
from langevin_school.theory.bifurcations import NEVER_UNSTABLE, NO_SUCH_NOISE, Transition
from langevin_school.theory.niwa.full_model.bifurcation_points import Fold, Landmark
from langevin_school.theory.niwa.full_model.fish import UNRESOLVED, Fish
from langevin_school.theory.niwa.full_model.search import Search


class _Survey(NamedTuple):
    """The results of a search for transitions. Each list goes from the lowest noise up."""

    landmarks: list[Landmark]
    transitions: tuple[Transition, ...]  # the landmarks that converge
    unresolved_noise: float | None


class Diagram:
    """The bifurcation diagram against the noise. The `noise` of the fish is ignored."""

    def __init__(self, fish: Fish) -> None:
        self.fish = fish

    @cached_property
    def critical_noise(self) -> float:
        """The highest noise at which disorder changes stability. It needs no continuation."""
        search = Search(self.fish)
        for threshold in search.thresholds():
            return threshold.noise
        if search.unresolved:
            raise NotApplicableError(
                f"{NEVER_UNSTABLE} at which the expansion converges (at weak noise it does not)"
            )
        raise NotApplicableError(NEVER_UNSTABLE)

    @cached_property
    def _survey(self) -> _Survey:
        search = Search(self.fish)
        landmarks, transitions = search.landmarks(), []
        unresolved = list(search.unresolved)
        for each in landmarks:
            try:
                transitions.append(Transition(each.noise, each.kind))
            except NotApplicableError:
                unresolved.append(each.rough)
        return _Survey(
            landmarks, tuple(sorted(transitions)), math.exp(max(unresolved)) if unresolved else None
        )

    @property
    def transitions(self) -> tuple[Transition, ...]:
        """The transitions that converge, lowest first."""
        return self._survey.transitions

    @property
    def unresolved_noise(self) -> float | None:
        """The highest noise at which some search did not converge."""
        return self._survey.unresolved_noise

    def noise_of(self, kind: str) -> float | None:
        """The noise of the highest transition of this kind, or None if all found are continuous."""
        has_fold = any(isinstance(each, Fold) for each in self._survey.landmarks)
        if not has_fold and all(each.kind == "continuous" for each in self.transitions):
            return None
        if kind == "coexistence" and not self.fish.is_stiff:
            raise NotApplicableError(
                "there is a free energy only with no grouping force, or with a very stiff one"
            )
        for each in reversed(self._survey.landmarks):
            if each.kind == kind:
                return each.noise
        raise NotApplicableError(UNRESOLVED if self.unresolved_noise else NO_SUCH_NOISE)


@lru_cache(maxsize=256)
def _diagram(fish: Fish) -> Diagram:
    return Diagram(fish)


def diagram(fish: Fish) -> Diagram:
    """The bifurcation diagram, cached for all models that differ from this one in noise alone."""
    return _diagram(replace(fish, noise=1.0))

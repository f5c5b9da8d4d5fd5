"""The predictions for many fish under a harmonic grouping force.

Each number here has passed its own check of convergence, at the degree that it needs.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.models.niwa.model import Niwa
from langevin_school.theory.bifurcations import NO_THRUST, ORDER_DOES_NOT_GROW, Branch, Transition
from langevin_school.theory.convergence import Numbers
from langevin_school.theory.niwa import onset
from langevin_school.theory.niwa.full_model import branches
from langevin_school.theory.niwa.full_model.branches import StationaryState
from langevin_school.theory.niwa.full_model.degrees import resolved_growth, search_degree
from langevin_school.theory.niwa.full_model.diagram import Diagram, critical_noise, diagram
from langevin_school.theory.niwa.full_model.fish import UNRESOLVED, Fish
from langevin_school.theory.niwa.full_model.modes import Mode
from langevin_school.theory.niwa.full_model.solutions import growth, means, modes

_NO_STEADY_STATE = "no steady state is stable, so the school's velocity keeps changing"
_SPEEDS = 8  # how many speeds the mean force is taken at, for the onset time
_MOST_LAG = 0.15  # a correction for inertia above this share of the onset time is not trusted


class FullBifurcations:
    """The stationary states and the transitions, with the interface of `Bifurcations`."""

    def __init__(self, fish: Fish) -> None:
        self.fish, self.rest = fish, StationaryState(fish)
        # Models that differ in noise alone have one key, and so share a cached diagram.
        self._at_unit_noise = replace(fish, noise=1.0)

    @property
    def rest_growth(self) -> float:
        """F'(0), at a degree high enough to be sure of its sign."""
        return resolved_growth(self.fish, 0.0)

    @property
    def is_rest_stable(self) -> bool:
        return self.fish.thrust.is_zero or (
            self.rest_growth < 0 and not self.rest.has_dynamic_instability
        )

    def _states(self) -> Iterator[tuple[StationaryState, bool]]:
        """The stationary states from the fastest down to rest, each with its stability."""
        for state, falls in branches.ordered_states(self.fish):
            yield state, falls and not state.has_dynamic_instability
        yield self.rest, self.is_rest_stable

    def stable_states(self) -> Iterator[StationaryState]:
        """The stable states, from the fastest down."""
        return (state for state, is_stable in self._states() if is_stable)

    def _free_energy(self, state: StationaryState) -> float:
        if not self.fish.is_stiff:
            return math.nan
        scale = self.fish.thrust_rate * self.fish.thrust.cruising_speed**2 / 20
        # It passes zero at coexistence, so it is judged beside a typical depth of its wells.
        return state.checked(branches.free_energy, lambda found: [np.array([found, scale])])

    @cached_property
    def branches(self) -> tuple[Branch, ...]:
        """Every stationary speed, slowest first. The first is the disordered state."""
        return tuple(
            Branch(state.speed, is_stable, self._free_energy(state))
            for state, is_stable in reversed(list(self._states()))
        )

    @cached_property
    def state(self) -> StationaryState:
        """The stable state of lowest free energy or, where there is no free energy, the fastest."""
        stable = self.stable_states()
        found = next(stable, None)
        if found is None:
            raise NotApplicableError(_NO_STEADY_STATE)
        with suppress(NotApplicableError):  # slower states may not be resolved, as a note then says
            if self.fish.is_stiff and (others := list(stable)):
                return min([found, *others], key=self._free_energy)
        return found

    @property
    def speed(self) -> float:
        return self.state.speed

    @property
    def diagram(self) -> Diagram:
        return diagram(self._at_unit_noise)

    @property
    def critical_noise(self) -> float:
        return critical_noise(self._at_unit_noise)

    @property
    def transitions(self) -> tuple[Transition, ...]:
        return self.diagram.transitions

    def noise_of(self, kind: str) -> float | None:
        return self.diagram.noise_of(kind)


def _parts_of_the_rate(mode: Mode) -> Numbers:
    return [np.array([mode.rate.real, mode.rate.imag])]


class FullModel:
    """The full model's mean field, with the interface of `MeanField` (the case omega = 0)."""

    def __init__(self, fish: Fish) -> None:
        self.fish, self.bifurcations = fish, FullBifurcations(fish)

    def velocity_variance(self) -> float:
        return self.bifurcations.state.checked(lambda *at: means(*at).velocity_variance)

    def size_sq(self) -> float:
        return self.bifurcations.state.checked(lambda *at: means(*at).size_sq)

    @staticmethod
    def _leading(state: StationaryState) -> Mode:
        return state.checked(lambda *at: modes(*at).leading, _parts_of_the_rate)

    @property
    def _relaxing(self) -> StationaryState:
        if self.fish.thrust.is_zero:
            raise NotApplicableError(NO_THRUST)
        return self.bifurcations.state

    @cached_property
    def _growing(self) -> Mode:
        if self.fish.thrust.is_zero or self.bifurcations.is_rest_stable:
            raise NotApplicableError(ORDER_DOES_NOT_GROW)
        mode = self._leading(self.bifurcations.rest)
        if mode.rate.real <= 0:
            raise NotApplicableError(UNRESOLVED)
        return mode

    def growth_rate(self) -> float:
        """The rate at which V grows out of the disordered state."""
        return self._growing.rate.real

    def relaxation_rate(self) -> float:
        """The relaxation rate of a component of V in disorder, or of the speed in order."""
        rough = self._relaxing.rough_modes
        if not (rough.leading.oscillates or rough.has_one_knee):
            raise NotApplicableError(
                "V relaxes through several modes, and so at no one rate: see spectrum_mean_field"
            )
        return -self._leading(self._relaxing).rate.real

    def oscillation_frequency(self) -> float | None:
        """The angular frequency of the mode that grows, or else of the one that relaxes."""
        with suppress(NotApplicableError):
            if self._growing.oscillates:
                return self._growing.rate.imag
        with suppress(NotApplicableError):
            if self._relaxing.rough_modes.leading.oscillates:
                return self._leading(self._relaxing).rate.imag or None
        return None

    @property
    def _plateau(self) -> float:
        """The speed at which growth out of disorder stops."""
        speeds = [state.speed for state in self.bifurcations.stable_states()]
        if not speeds:
            raise NotApplicableError(_NO_STEADY_STATE)
        return speeds[-1]

    @cached_property
    def _levelling(self) -> tuple[Array, Array, Array]:
        """Speeds on the way to the plateau, F(V)/V at each, and the inertia there."""
        speeds = onset.speeds_up_to(self._plateau, _SPEEDS)
        found = []
        for speed in speeds.tolist():
            fish = replace(self.fish, degree=search_degree(self.fish, speed))
            here = growth(fish, speed)
            found.append((here, modes(fish, speed).inertia(max(here, self.growth_rate()))))
        growths, inertias = np.array(found).T
        growths[0] = self.bifurcations.rest.checked(growth)
        # Under a weak spring the slow drift of the positions lowers the inertia near the plateau.
        # That has no time to act in the growth, so only an inertia beyond that at rest counts.
        return speeds, growths, np.maximum(inertias, inertias[0])

    def onset_time(self, n: int) -> float:
        """The onset time, from the exact linear growth and then the mean force at each speed."""
        if self._growing.oscillates:
            raise NotApplicableError("V oscillates as it grows, so it has no one time of onset")
        dim, (speeds, growths, inertias) = self.fish.dim, self._levelling
        seed = dim * self.bifurcations.rest.checked(lambda *at: modes(*at).leading.seed) / n

        def time(rates: Array) -> float:
            rates = rates * self.growth_rate() / rates[0]
            return onset.onset_time(speeds, rates, self._plateau, seed, dim)

        if (growths > 0).all() and (inertias > 0).all():
            found = time(growths / inertias)
            if abs(time(growths) / found - 1) < _MOST_LAG:
                return found
        raise NotApplicableError(onset.TOO_FAST)

    def notes(self) -> Iterator[str]:
        """Notes on the transitions that the search may have missed."""
        with suppress(NotApplicableError):
            above = replace(self.fish, noise=1.01 * self.bifurcations.critical_noise)
            if StationaryState(above).has_dynamic_instability:
                yield "mean_field: above its critical noise, disorder is unstable to an oscillation"
        if self.fish.thrust.cruising_speed and (
            noise := self.bifurcations.diagram.unresolved_noise
        ):
            yield (
                "mean_field may miss transitions: at some speeds its expansion does not converge "
                f"for a noise of {noise:.2g}"
            )

    def frequencies(self) -> Array:
        """The frequencies over which the spectrum shows all its features."""
        knee = abs(self._relaxing.rough_modes.leading.rate) / (2 * np.pi)
        return np.geomspace(1e-2 * knee, max(1e2 * knee, self.fish.rate), 161)

    def spectrum(self, frequency: Array, n: int) -> Array:
        """The one-sided spectrum of a component of V in disorder, or of the speed in order."""
        return self._relaxing.checked(lambda *at: modes(*at).spectrum(frequency)) / n


_shared = lru_cache(maxsize=64)(FullModel)


def full_model(model: Niwa) -> FullModel:
    """The cached theory of a harmonic grouping force. A noiseless model gets a trace of noise."""
    noise = model.velocity_distribution.noise
    return _shared(Fish(model.force, model.coupling, noise, model.omega, model.dim))

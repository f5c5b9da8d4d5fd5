"""The numbers of the mean field at one resolution: states, transitions, onset and fluctuations."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.models.particles import Particles
from langevin_school.theory.bifurcations import Transition
from langevin_school.theory.closure import usual_share
from langevin_school.theory.family import Family
from langevin_school.theory.mean_field.continuation import Change
from langevin_school.theory.mean_field.cycle import Cycle, refined_cycle
from langevin_school.theory.mean_field.fluctuations import Fluctuations, stability_of
from langevin_school.theory.mean_field.onset import Onset
from langevin_school.theory.mean_field.search import Found
from langevin_school.theory.mean_field.solution import Solution
from langevin_school.theory.mean_field.state import State, refined, resolved, steady
from langevin_school.theory.solver.particle import Particle

THEORY, LABEL = "mean_field", "mean field"
_VISIBLE = 0.05  # of the order's variance, which a mode must have for its rate to be reported
_PEAKED = 1.05  # times its level at 0, which a spectrum must reach to have a peak


class SteadyState(NamedTuple):
    """A steady state of infinitely many particles.

    `order` is the model's order parameter, and `values` holds every observable. A small departure
    grows at the `growth_rate`, which is negative if the state is `stable`. The whole distribution
    turns, or travels, at the `rotation_rate`.
    """

    order: float
    stable: bool
    growth_rate: float
    rotation_rate: float
    values: Mapping[str, float]


class Solved(Family):
    """The limit of many particles, and the fluctuations of the order 1/N about it."""

    names = with_branches = (THEORY,)
    model: Particles

    @cached_property
    def particle(self) -> Particle:
        return Particle(self.model, self.n)

    @cached_property
    def solution(self) -> Solution:
        return Solution(self.particle, self.vary)

    def _at(self, resolution: float) -> Self:
        refined = super()._at(resolution)
        refined.particle, refined.solution = self.particle, self.solution
        return refined

    @property
    def _factor(self) -> float:
        """The factor on the nodes. At an order of 2 or more, 1.5 changes more than it leaves."""
        return float(1.5 ** np.log2(self.resolution))

    def label(self, theory: str) -> str:
        return LABEL

    @property
    def curve_points(self) -> int:
        return 25 if len(self.particle.variables) == 1 else 9

    # The states.

    @cached_property
    def _states(self) -> dict[State, State]:
        return {}

    def on_its_grid(self, state: State) -> State:
        """A state of the solution, at this resolution."""
        if state not in self._states:
            self._states[state] = refined(state, self._factor)
        return self._states[state]

    @property
    def chosen(self) -> Found:
        """The stable state that the table describes, which is the most ordered."""
        if not self.solution.stable:
            moving = "the state oscillates, and is not steady"
            raise NotApplicableError(moving if self.solution.cycle else self.solution.failure)
        return self.solution.stable[-1]

    @property
    def state(self) -> State:
        return self.on_its_grid(self.chosen.state)

    @cached_property
    def cycle(self) -> Cycle:
        assert self.solution.cycle
        return refined_cycle(self.solution.cycle, self._factor)

    @property
    def order(self) -> str:
        """The name of the order parameter, or of what stands in where a symmetry changes it."""
        states = self.solution.states
        return states[-1].state.order_name if states else self.model.order_parameter

    @property
    def branch_quantity(self) -> str:
        return self.order

    @property
    def transitions_along(self) -> str:
        return self.vary.name if self.vary else ""

    def observable(self, name: str) -> float:
        values = self.cycle.values if self.solution.cycle else self.state.values
        if name not in values and self.solution.cycle and name.partition(".")[0].endswith("_rate"):
            raise NotApplicableError("it is not worked out for a state that oscillates")
        if not self.solution.cycle and name in self.state.heavy:
            raise NotApplicableError("a drawn constant's tail is so heavy that it has no mean")
        if name not in values:
            raise NotApplicableError("it depends on the direction or the place that a run chooses")
        return values[name]

    def rotation_rate(self) -> float | None:
        is_moving = self.solution.stable and self.chosen.state.is_moving
        return self.state.rotation_rate if is_moving else None

    def branches(self, theory: str) -> tuple[SteadyState, ...]:  # type: ignore[override]
        if not self.solution.states:
            raise NotApplicableError(self.solution.failure)
        return tuple(self._described(each.state) for each in self.solution.states)

    def _description(self, state: State) -> SteadyState:
        own = self.on_its_grid(state)
        growth = Fluctuations(own, None, self.resolution).growth
        is_stable = not stability_of(state).unstable
        return SteadyState(own.order, is_stable, growth, own.rotation_rate, own.values)

    def _described(self, state: State) -> SteadyState:
        """A state's numbers once they have converged. Those that do not are NaN."""

        def numbers(each: SteadyState) -> list[float]:
            return [each.order, each.rotation_rate, 0.0 if each.stable else each.growth_rate]

        describe = partial(Solved._description, state=state)
        try:
            return self.estimate(describe, numbers).result
        except NotApplicableError:
            rough = describe(self)._replace(growth_rate=np.nan)
            with suppress(NotApplicableError):
                return self.estimate(describe, lambda k: numbers(k)[:2]).result._replace(
                    growth_rate=np.nan
                )
            return rough._replace(order=np.nan, values={})

    # Transitions.

    @property
    def changes(self) -> list[Change]:
        return self.solution.diagram.changes if self.solution.diagram else []

    def _located(self, change: Change) -> float:
        if change not in self._changes:
            self._changes[change] = change.value_on(self._factor)
        return float(self._changes[change]) if abs(change.point.u) > 1e-4 else 0.0

    @cached_property
    def _changes(self) -> dict[Change, float]:
        return {}

    def nearest_change(self, kind: str = "") -> Change | None:
        """The transition of a kind that is nearest to the model; by default, one of disorder."""
        assert self.vary
        here, changes = self.vary.value, [k for k in self.changes if k.kind == (kind or k.kind)]
        if not kind:
            changes = [each for each in changes if each.point.state.is_disordered] or changes
        return min(changes, key=lambda k: abs(k.point.u - k.path.place(here)), default=None)

    def critical(self) -> float:
        assert self.vary
        if change := self.nearest_change():
            return self._located(change)
        if not self.particle.formulas.is_collective:
            raise NotApplicableError("particles that do not interact have no sharp transition")
        if not self.solution.searched:
            raise NotApplicableError(self.solution.failure or "no branch could be followed")
        low, high = self.solution.searched
        raise NotApplicableError(
            f"no state changes its stability as {self.vary.name} goes from {low:.3g} to {high:.3g}"
        )

    def spinodal(self, kind: str) -> float | None:
        change = self.nearest_change(kind)
        return self._located(change) if change else None

    def transitions(self, theory: str) -> tuple[Transition, ...]:
        if not self.vary:
            raise NotApplicableError("name the parameter in which to look, as vary")
        values = (
            self.estimate(partial(type(self)._located, change=k)).result for k in self.changes
        )
        return tuple(Transition(v, k.kind) for v, k in zip(values, self.changes, strict=True))

    def rest_growth(self, theory: str) -> float:
        if theory != THEORY or not self.solution.disorder:
            raise NotApplicableError("there is no disordered state")
        return Fluctuations(self.on_its_grid(self.solution.disorder), None, self.resolution).growth

    # Growth out of disorder.

    @property
    def orders_by_itself(self) -> bool:
        disorder = self.solution.disorder
        return bool(disorder and stability_of(disorder).unstable)

    def growth_rate(self) -> float | None:
        return self.rest_growth(THEORY) if self.orders_by_itself else None

    @cached_property
    def onset(self) -> Onset:
        """The growth of order, on the ordered state's grid, since that holds both states."""
        assert self.solution.disorder
        disorder = resolved(steady(self.solution.disorder.on(self.chosen.state.on_grid)))
        if disorder is None or self.order not in disorder.measures:
            raise NotApplicableError("no one grid holds both disorder and order")
        return Onset(refined(disorder, self._factor), self.order, self.resolution)

    def onset_time(self) -> float | None:
        if not self.orders_by_itself:
            return None
        return self.onset.time(self.n, usual_share(self.model.order_dim))

    def onset_curve(self, name: str, time: Array) -> Array:
        self.value("onset_time", THEORY)
        return self.checked(lambda each: each.onset.mean_square(time, self.n), accuracy=0.01)

    # Fluctuations about the stable state.

    def fluctuations_of(self, name: str) -> Fluctuations:
        state = self.state
        if name not in state.measures:
            raise NotApplicableError(f"{name} has no one value in this state")
        quantity = self.particle.formulas.quantities.get(
            name.partition(".")[0].removesuffix("_sq"), ()
        )
        if any(
            each.has(*self.particle.formulas.fields, *self.particle.formulas.kernels)
            for each in quantity
        ):
            raise NotApplicableError(f"{name} is itself a sum over the others")
        found = Fluctuations(state, state.measures[name].linearised(state.masses), self.resolution)
        if found.is_marginal:
            raise NotApplicableError(
                "the state is only just stable, so its fluctuations are not small"
            )
        if np.linalg.norm(found.observed) <= 1e-6 * state.measures[name].scale(state.masses):
            raise NotApplicableError(f"{name} does not fluctuate at this order")
        return found

    @cached_property
    def fluctuations(self) -> Fluctuations:
        return self.fluctuations_of(self.order)

    def order_variance(self) -> float:
        found = self.fluctuations
        return (
            float(np.trace(found.observed @ found.equation.covariance @ found.observed.T)) / self.n
        )

    def spectrum(self, frequency: Array) -> Array:
        """The one-sided spectrum of the order; in disorder, the sum of its components'."""
        found = self.fluctuations
        return (
            np.sum([found.equation.spectrum(k, frequency) for k in found.observed], axis=0) / self.n
        )

    @cached_property
    def frequencies(self) -> Array:
        return self.fluctuations.equation.band(self.fluctuations.observed)

    def relaxation_rate(self) -> float:
        found = self.fluctuations
        return float(-found.equation.visible(found.observed, _VISIBLE).real.max())

    @cached_property
    def bend(self) -> tuple[str, float]:
        """The spectrum's peak; or its knee, at which it has fallen to half its level at 0."""
        frequency = np.append(0.0, self.frequencies)
        power = self.spectrum(frequency)

        def at(f: float) -> float:
            return float(self.spectrum(np.array([f]))[0])

        if power.max() > _PEAKED * power[0]:
            around = frequency[np.clip(power.argmax() + np.array([-1, 1]), 0, len(power) - 1)]
            found = minimize_scalar(
                lambda f: -at(f), bounds=around, options={"xatol": 1e-7 * around[1]}
            )
            return "peak", float(found.x)
        k = int((power < power[0] / 2).argmax())
        return "knee", float(brentq(lambda f: at(f) - power[0] / 2, frequency[k - 1], frequency[k]))

    def frequency_of(self, kind: str) -> float | None:
        return self.bend[1] if self.bend[0] == kind else None

    def spectral_exponent(self, name: str = "") -> float:
        """The tail's exponent: 2 if noise acts on the observable, and 4 if only on its slope."""
        self.fluctuations_of(name or self.order)
        state = self.state
        values = state.generator.centred(
            state.measures[name or self.order].linearised(state.masses).T
        )
        changes, weights = state.generator.matrix @ values, np.abs(state.masses)
        overlap = abs(state.masses @ (values * changes).sum(axis=1))
        sizes = np.sqrt((weights @ values**2).sum() * (weights @ changes**2).sum())
        coefficients = state.on_grid.sites.coefficients(state.on_grid.sites.inputs(state.field))
        is_all_noisy = np.einsum("ii...->i...", coefficients.diffusion).any(axis=1).all()
        return 2.0 if is_all_noisy or overlap > 1e-3 * sizes else 4.0

    @cached_property
    def observables(self) -> list[str]:
        """The observables that the table lists, with the order parameter first."""
        states = self.solution.states
        names = states[0].state.all_names if states else [self.order]
        return sorted(names, key=lambda name: name != self.order)

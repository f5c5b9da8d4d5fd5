"""A trial mean field, the distribution that it gives one particle, and Newton's method on the two.

A state is steady if that distribution makes the same field. One that breaks a continuous symmetry
may be steady only in a moving frame, whose speed is then one more unknown.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.theory.mean_field.observables import Measure, groups, measures, stand_ins
from langevin_school.theory.mean_field.symmetry import Symmetry
from langevin_school.theory.solver.discretised import Discretised
from langevin_school.theory.solver.domain import is_resolved, mended
from langevin_school.theory.solver.generator import SparseGenerator
from langevin_school.theory.solver.sites import sizes_of

_BROKEN = 2e-4  # how far a symmetry must move the field, for a state to count as breaking it
_LONGEST = 0.6  # step of Newton's method, in the fields' own scales
_ALIKE = 2e-3  # the distance within which two states are the same
_NEUTRAL = 1e-3  # how nearly the field that is made must follow the field that is given
_FINEST_SPACING = 0.01
LOST = "the state is lost on a grid of another spacing"


@dataclass(frozen=True, eq=False)
class State:
    """One particle in the mean `field`, in a frame that moves along each symmetry at its speed."""

    on_grid: Discretised
    symmetries: Mapping[Symmetry, set[str]]
    field: Array
    speeds: Array

    @cached_property
    def motions(self) -> Array:
        """The velocity of each symmetry, on (symmetry, variable, node)."""
        y = self.on_grid.grid.y
        return np.reshape([each.velocity(y) for each in self.symmetries], (-1, *y.shape))

    @cached_property
    def frame(self) -> Array:
        return np.tensordot(self.speeds, self.motions, 1)

    @cached_property
    def generator(self) -> SparseGenerator:
        return self.on_grid.generator(self.field, frame=self.frame)

    @property
    def masses(self) -> Array:
        return self.generator.masses

    @cached_property
    def functions(self) -> Array:
        return self.on_grid.sites.functions(self.field)

    @cached_property
    def scales(self) -> Array:
        """The size of each entry of the field."""
        count = self.on_grid.sites.count
        sizes = sizes_of(self.functions[:count], self.masses)
        others = np.full(len(self.field) - count, np.linalg.norm(self.field[count:]))
        return np.append(sizes, others)

    @cached_property
    def _rates(self) -> Array:
        """The masses' rates of change, which are 0 but for rounding."""
        return np.asarray(self.masses @ self.generator.matrix)

    @cached_property
    def pushes(self) -> Array:
        return self.on_grid.pushes(self.field, self.masses, self.frame, self._rates)

    @cached_property
    def nesting(self) -> Array:
        """The slopes of the means of the `functions` by the field inside them."""
        found, sites = np.zeros((len(self.field),) * 2), self.on_grid.sites
        for k in range(sites.count * sites.formulas.is_nested):
            step = self.on_grid.nudge * self.scales[k] * np.eye(len(self.field))[k]
            found[:, k] = (
                (sites.functions(self.field + step) - self.functions) @ self.masses / step[k]
            )
        return found

    @cached_property
    def orbit(self) -> Array:
        """How each symmetry moves the masses, on (node, symmetry)."""
        found = np.zeros((len(self.masses), len(self.speeds)))
        for k, motion in enumerate(self.motions):
            found[:, k] = self.on_grid.grid.carried(self.masses, motion)
        return found

    @cached_property
    def is_broken(self) -> NDArray[np.bool_]:
        """Which of the symmetries the state breaks."""
        moves = np.linalg.norm(self.functions @ self.orbit / self.scales[:, None], axis=0)
        is_shift = np.array([each.kind == "shift" for each in self.symmetries], bool)
        return np.asarray((moves > _BROKEN) | is_shift)

    @cached_property
    def gain(self) -> Array:
        """The slopes of the field that the distribution makes, by the field that it is in."""
        return np.asarray(
            self.functions @ self.generator.static_response(self.pushes) + self.nesting
        )

    def equations(self) -> tuple[Array, Array]:
        """The Jacobian and the residuals, in scaled fields and the speeds of broken symmetries.

        The last equations keep the state from sliding along those symmetries.
        """
        scales, orbit = self.scales[:, None], self.orbit[:, self.is_broken]
        by_field = (self.gain - np.eye(len(scales))) * scales.T / scales
        by_speed = self.functions @ self.generator.static_response(-orbit) / scales
        along = (self.functions @ orbit / scales).T
        along /= np.linalg.norm(along, axis=1, keepdims=True) + 1e-300
        jacobian = np.block([[by_field, by_speed], [along, np.zeros((len(along),) * 2)]])
        residuals = (self.functions @ self.masses - self.field) / self.scales
        return jacobian, np.append(residuals, np.zeros(len(along)))

    @property
    def is_neutral(self) -> bool:
        """Whether some small change of the field, other than a symmetry, is as steady."""
        jacobian = self.equations()[0]
        speeds = jacobian[:, len(self.field) :]
        speeds /= np.linalg.norm(speeds, axis=0) + 1e-300
        return bool(np.linalg.svd(jacobian, compute_uv=False).min(initial=1.0) < _NEUTRAL)

    def slope_towards(self, on_grid: Discretised) -> Array:
        """How the residuals change, to first order, under slightly other parameters."""
        other = replace(self, on_grid=on_grid)
        push = self.masses @ other.generator.matrix - self._rates
        masses = self.masses + self.generator.static_response(push[:, None])[:, 0]
        masses = (
            masses.reshape(len(on_grid.shares), -1).T * on_grid.shares / self.on_grid.shares
        ).T
        change = (other.functions @ masses.ravel() - self.functions @ self.masses) / self.scales
        return np.append(change, np.zeros(self.is_broken.sum()))

    def having(self, masses: Array) -> Self:
        """The trial state in the field of some masses, in the frame that follows them best."""
        sites, field = self.on_grid.sites, self.on_grid.sites.field_of(masses)
        speeds = np.zeros(len(self.speeds))
        if len(speeds) and len(field):
            functions = sites.functions(field)
            functions = (
                functions
                / (
                    np.sqrt(functions**2 @ np.abs(masses)) + 1e-3 * np.abs(functions).max() + 1e-300
                )[:, None]
            )
            orbit = np.transpose([self.on_grid.grid.carried(masses, each) for each in self.motions])
            rates = masses @ self.on_grid.generator(field).matrix
            if np.linalg.norm(functions @ orbit) > _BROKEN or self.is_shifted:
                speeds = np.linalg.lstsq(functions @ orbit, functions @ rates, rcond=1e-4)[0]
        return replace(self, field=field, speeds=speeds)

    @property
    def is_shifted(self) -> bool:
        return any(each.kind == "shift" for each in self.symmetries)

    def on(self, on_grid: Discretised) -> Self:
        """The same trial state on another grid."""
        field = self.field
        if on_grid.particle.formulas.partners and on_grid.grid != self.on_grid.grid:
            field = on_grid.sites.field_of(on_grid.taken_from(self.on_grid, self.masses))
        return replace(self, on_grid=on_grid, field=field)

    # What is observed.

    @cached_property
    def measures(self) -> dict[str, Measure]:
        """The observables that have one value in this state, however a symmetry has moved it."""
        pairs = zip(self.symmetries.values(), self.is_broken, strict=True)
        changed = set().union(*(names for names, is_broken in pairs if is_broken))
        return {
            k: v for k, v in measures(self.on_grid.sites, self.field).items() if k not in changed
        }

    @cached_property
    def rates_of_turning(self) -> dict[str, Measure]:
        particle, found = self.on_grid.particle, {}
        for k, name in enumerate(particle.names):
            with suppress(NotApplicableError):
                if name in particle.model.angle_names:
                    turning = self.on_grid.turning(k, self.field)[None]
                    for ending, among in groups(self.on_grid.sites).items():
                        found[f"{name}_rate{ending}"] = Measure("mean", turning, among)
        return found

    @cached_property
    def values(self) -> dict[str, float]:
        """The value of each observable."""
        every = self.measures | self.rates_of_turning
        return {k: each.value(self.masses) for k, each in every.items() if k not in self.heavy}

    @cached_property
    def heavy(self) -> set[str]:
        """The observables that have no mean, as the rarest values of the constants rule them."""
        is_rare = (self.on_grid.shares < 1e-5 * self.on_grid.shares.max())[self.on_grid.grid.kind]
        every = (self.measures | self.rates_of_turning).items()
        parts = {k: np.abs(each.functions * each.among * self.masses).sum(0) for k, each in every}
        return {name for name, each in parts.items() if each[is_rare].sum() > 0.05 * each.sum()}

    @cached_property
    def is_moving(self) -> bool:
        """Whether the state turns or travels."""
        drift = self.on_grid.sites.coefficients(self.on_grid.sites.inputs(self.field)).drift
        own, frame = (np.abs(each) @ np.abs(self.masses) for each in (drift, self.frame))
        return bool(
            self.is_broken.any() and (frame > 1e-4 * own + 1e-9 * self.generator.pace).any()
        )

    @property
    def rotation_rate(self) -> float:
        return float(self.speeds[np.abs(self.speeds).argmax()]) if self.is_moving else 0.0

    @property
    def is_resolved(self) -> bool:
        return is_resolved(self.on_grid.grid, self.masses)

    @cached_property
    def all_names(self) -> list[str]:
        """The names of the observables to report, those that a symmetry changes among them."""
        sites = self.on_grid.sites
        known = set(sites.particle.model.observables())
        known = known.union(*(stand_ins(sites, *each) for each in self.symmetries))
        names = [*measures(sites, self.field), *self.rates_of_turning]
        return [name for name in names if name.partition(".")[0] in known]

    @cached_property
    def order_name(self) -> str:
        """The model's order parameter, or else the first observable that no symmetry changes."""
        changed = set().union(*self.symmetries.values())
        names = [name for name in self.all_names if name not in changed | self.heavy]
        wanted = self.on_grid.particle.model.order_parameter
        if not names:
            raise NotApplicableError("no observable has one value in a steady state")
        return wanted if wanted in names else names[0]

    @property
    def order(self) -> float:
        return self.values[self.order_name]

    @cached_property
    def is_disordered(self) -> bool:
        """Whether no order of any kind is there."""
        kinds = (each.kind != "shift" for each in self.symmetries)
        lengths = [
            self.values[k] / v.scale(self.masses)
            for k, v in self.measures.items()
            if v.kind == "length"
        ]
        is_turned = any(a and b for a, b in zip(kinds, self.is_broken, strict=True))
        return not is_turned and max(lengths, default=1.0) < _BROKEN

    @cached_property
    def _signature(self) -> dict[str, tuple[float, float]]:
        """Numbers and their scales, which tell apart any states but mirror images."""
        changed = set().union(*self.symmetries.values())
        found = {
            k: (abs(self.values[k]), v.scale(self.masses))
            for k, v in self.measures.items()
            if k not in changed and k in self.values
        }
        for k, axis in enumerate(self.on_grid.grid.axes):
            if period := self.on_grid.particle.period(k):  # clusters that no observable shows
                waves = np.exp(2j * np.pi / period * np.outer(np.arange(1, 7), axis.nodes))
                sizes = np.abs(waves @ self.on_grid.grid.marginal(self.masses, k))
                found |= {f"{k} {j}": (size, 1.0) for j, size in enumerate(sizes)}
        return found

    def distance(self, other: "State") -> float:
        ours, theirs = self._signature, other._signature
        pairs = ((ours[name], theirs[name]) for name in ours.keys() & theirs.keys())
        return max((abs(a[0] - b[0]) / max(a[1], b[1]) for a, b in pairs), default=0.0)

    def is_like(self, other: "State") -> bool:
        return self.distance(other) < _ALIKE


class Point(NamedTuple):
    """A state at the coordinate `u` of a parameter, and the direction in which its branch goes on.

    The `tangent` holds the changes of the field, of the speeds and of u.
    """

    state: State
    u: float
    tangent: Array


Moving = Callable[[Discretised, float], Discretised]  # the particle at a coordinate, on a like grid


def corrected(
    guess: Point, family: Moving | None = None, tolerance: float = 1e-7, most: int = 25
) -> Point | None:
    """Newton's method. In a `family` it moves the parameter too, at right angles to the tangent."""
    state, u, tangent = guess
    count = len(state.field)
    for _ in range(most if count else 0):
        jacobian, residuals = state.equations()
        if family:
            nudge = 1e-6
            column = state.slope_towards(family(state.on_grid, u + nudge)) / nudge
            row = np.zeros(len(column) + 1)
            row[:count], row[-1] = tangent[:count] / state.scales, tangent[-1]
            jacobian = np.vstack([np.column_stack([jacobian, column]), row])
        if not (np.isfinite(jacobian).all() and np.isfinite(residuals).all()):
            return None
        sides = np.zeros((len(jacobian), 2))
        sides[: len(residuals), 0], sides[-1, 1] = -residuals, 1.0
        units = np.ones(len(jacobian))
        units[count : len(residuals)] = (
            np.linalg.norm(jacobian[:, count : len(residuals)], axis=0) + 1e-300
        )
        scaled = np.linalg.lstsq(jacobian / units, sides, rcond=1e-11)[0] / units[:, None]
        changes = np.zeros((len(tangent), 2))
        changes[:count] = scaled[:count] * state.scales[:, None]
        changes[count:-1][state.is_broken] = scaled[count : len(residuals)]
        changes[-1] = scaled[-1] * bool(family)
        sizes = np.hypot(np.linalg.norm(scaled[:count], axis=0), changes[-1])
        size = max(sizes[0], np.abs(units * scaled[:, 0]).max())
        if size < tolerance or np.abs(residuals).max() < 1e-12:
            if state.speeds[~state.is_broken].any():  # such a state is the same in any frame
                state = replace(state, speeds=state.speeds * state.is_broken)
            possible = np.clip(state.field, state.functions.min(1), state.functions.max(1))
            if (possible != state.field).any():  # as in an absorbing state, by rounding
                state = replace(state, field=possible)
            return Point(state, u, changes[:, 1] / sizes[1] if family else tangent)
        step = changes[:, 0] * min(1.0, _LONGEST / size)
        u += step[-1]
        on_grid = family(state.on_grid, u) if family else state.on_grid
        state = State(
            on_grid, state.symmetries, state.field + step[:count], state.speeds + step[count:-1]
        )
    return None if count else guess


def steady(guess: State, tolerance: float = 1e-7) -> State | None:
    """The steady state that Newton's method reaches on the same grid, if it reaches one."""
    with suppress(NotApplicableError):
        tangent = np.zeros(len(guess.field) + len(guess.speeds) + 1)
        found = corrected(Point(guess, 0.0, tangent), tolerance=tolerance)
        return found and found.state
    return None


def better_grid(state: State) -> Discretised | None:
    """A grid that suits the state better, if its own does not hold or resolve it."""
    on_grid = state.on_grid
    if axes := mended(on_grid, state.masses):
        return on_grid.on(axes)
    if on_grid.grid.classes > 8 and on_grid.spacing > _FINEST_SPACING:
        coarse = state.on(on_grid.on(on_grid.grid.axes, 2 * on_grid.spacing))
        if coarse.field.shape == state.field.shape and len(state.field):
            scaled = (coarse.gain - state.gain) * state.scales / state.scales[:, None]
            if np.abs(scaled).max() > 0.01:
                return on_grid.on(on_grid.grid.axes, on_grid.spacing / 1.5)
    return None


def resolved(state: State | None) -> State | None:
    """A steady state, solved again on wider and finer grids until one suits it."""
    for _ in range(30):
        if state is None or not (on_grid := better_grid(state)):
            return state
        state = steady(state.on(on_grid))
    return None


def refined(state: State, factor: float) -> State:
    """A steady state on a grid that is finer and wider by a factor."""
    found = state if factor == 1 else steady(state.on(state.on_grid.refined(factor)))
    if found is None or found.distance(state) > 0.1:
        raise NotApplicableError(LOST)
    return found

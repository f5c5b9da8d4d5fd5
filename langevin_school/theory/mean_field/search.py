"""The search for every steady state at one set of parameters, from many trial distributions."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import combinations, product

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.theory.mean_field.fluctuations import stability_of
from langevin_school.theory.mean_field.observables import groups
from langevin_school.theory.mean_field.state import State, resolved, steady
from langevin_school.theory.mean_field.symmetry import symmetries_of
from langevin_school.theory.solver.axis import Circle
from langevin_school.theory.solver.discretised import Discretised
from langevin_school.theory.solver.domain import Domain, mended
from langevin_school.theory.solver.particle import Particle

_TILTS = (6.0, 1.5, 3.0)  # by how much a trial distribution leans, in its logarithm
_MOST_STATES = 12
_IN_TIME = "; `fokker_planck` follows the distribution from a start"
_REMEMBERS = f"a particle never forgets where it started, so the start decides the state{_IN_TIME}"
_CONSERVED = f"there is a whole family of steady states, as when a mean is conserved{_IN_TIME}"


def first_state(particle: Particle) -> State:
    """A trial state in the field of the model's start, on a grid that suits it."""
    domain = Domain(particle)
    for place in domain.escapes:
        raise NotApplicableError(f"no state is steady, as particles wander off towards {place}")
    first = Discretised(particle, domain.axes)
    symmetries = symmetries_of(first)

    def solve(on_grid: Discretised) -> tuple[Array, State]:
        blank = State(on_grid, symmetries, np.empty(0), np.zeros(len(symmetries)))
        # A little of everything is mixed in, so that no field is exactly 0 or infinite.
        spread = np.outer(on_grid.shares, on_grid.grid.bump()).ravel()
        state = blank.having((1 - 1e-3) * on_grid.start + 1e-3 * spread)
        return state.masses, state

    return domain.fitted(first, solve)[1]


@dataclass
class Found:
    """A steady state, and the observables that have the other sign in its mirror image."""

    state: State
    either_sign: set[str] = field(default_factory=set)

    def merge(self, twin: State) -> None:
        """Note the signs that differ. The twin in which the first is positive is kept."""
        ours, theirs = self.state.values, twin.values
        names = [
            k
            for k in ours
            if ours[k] * theirs.get(k, 0.0) < 0 and abs(ours[k] + theirs[k]) < abs(ours[k]) / 10
        ]
        if self.state.is_moving and self.state.speeds @ twin.speeds < 0:
            self.either_sign.add("rotation_rate")
        self.either_sign.update(names)
        if names and ours[names[0]] < 0:
            self.state = twin


def _tilted(state: State, count: int) -> Iterator[Array]:
    """Distributions that lean at random along the fields and each species' variables."""
    on_grid, random = state.on_grid, np.random.default_rng(0)
    grid, sites = on_grid.grid, on_grid.sites
    kinds = list(groups(sites).values())
    own = [row * among for row in grid.smooth_coordinates for among in kinds[len(kinds) > 1 :]]
    if sites.formulas.partners:  # a kernel may favour several clusters
        places = 2 * np.pi * grid.index / np.array(grid.shape[1:])[:, None]
        own += [wave(k * row) for row in places for k in (1, 2, 3, 4) for wave in (np.cos, np.sin)]
    plain = np.outer(on_grid.shares, grid.bump()).ravel()
    rows = np.array([*state.functions[: sites.count], *own])
    rows -= (rows @ plain)[:, None]
    rows /= np.sqrt(rows**2 @ plain)[:, None] + 1e-12 * np.abs(rows).max()
    for k in range(count):
        chosen = random.normal(size=len(rows)) * (random.random(len(rows)) < (0.4, 1.0)[k % 2])
        lean = chosen @ rows
        lean = (_TILTS[k % 3] * lean / (np.sqrt(lean**2 @ plain) or 1.0)).reshape(grid.classes, -1)
        masses = plain.reshape(lean.shape) * np.exp(lean - lean.max(axis=1, keepdims=True))
        yield (masses * (on_grid.shares / masses.sum(axis=1))[:, None]).ravel()


def _mirrored(state: State) -> Iterator[Array]:
    """The distribution with some of its variables reversed, and with its constants too."""
    grid, masses = state.on_grid.grid, state.masses
    middles = [
        0.0 if isinstance(k, Circle) or k.nodes[0] < 0 < k.nodes[-1] else k.nodes[[0, -1]].mean()
        for k in grid.axes
    ]
    for signs in list(product((1, -1), repeat=len(grid.axes)))[1:]:
        points = [m + sign * (y - m) for m, sign, y in zip(middles, signs, grid.y, strict=True)]
        yield grid.deposit(np.array(points), masses, grid.kind)


def _relaxed(state: State, rounds: int) -> State:
    """The trial state after its field has been replaced by its distribution's, a few times."""
    for _ in range(rounds):
        field = state.functions @ state.masses
        state = replace(state, field=field)
        if axes := mended(state.on_grid, state.masses):
            state = state.on(state.on_grid.on(axes))
    return state


class Search:
    """The steady states that have been found so far."""

    def __init__(self) -> None:
        self.found: list[Found] = []
        self.failure = "no state is steady"
        self.missing = ""  # why a state that is there has not been kept

    @property
    def depends_on_start(self) -> bool:
        """Whether the only states are those that the start decides."""
        return not self.found and self.missing in (_REMEMBERS, _CONSERVED)

    def _is_known(self, state: State) -> bool:
        for each in self.found:
            if each.state.is_like(state):
                each.merge(state)
                return True
        return False

    def attempt(self, guess: State, rounds: int = 0) -> None:
        rough = state = None
        try:
            rough = steady(_relaxed(guess, rounds))
            if not rough or self._is_known(rough):
                return
            if not rough.generator.forgets:
                self.missing = _REMEMBERS
                return
            state = resolved(rough)
            if state and not self._is_known(state) and len(self.found) < _MOST_STATES:
                self.found.append(Found(state))
        except NotApplicableError as reason:
            self.failure = str(reason)
        if rough and not state and rough.is_disordered:
            self.missing = "no grid is fine enough for the disordered state"

    def _from(self, state: State, masses: Array, rounds: int = 0) -> None:
        with suppress(NotApplicableError):
            self.attempt(state.having(masses), rounds)

    def mirror(self, state: State) -> None:
        """Try a state's mirror images."""
        for masses in () if state.is_disordered else _mirrored(state):
            self._from(state, masses)

    def run(self, first: State, effort: float = 1.0) -> list[Found]:
        self.attempt(first)
        if not len(first.field):
            return self.found
        self.attempt(first, rounds=4)
        count = effort * (4 + 2 * min(len(first.field), 6)) * (3 if first.masses.size < 300 else 1)
        for k, masses in enumerate(_tilted(first, round(count))):
            self._from(first, masses, rounds=3 * (k % 3 == 0))
        neutral = [each for each in self.found if each.state.is_neutral]
        if any(a.state.distance(b.state) > 0.02 for a, b in combinations(neutral, 2)):
            self.found, self.missing = [], _CONSERVED
        for each in self.found:  # which grows meanwhile
            state, linear = each.state, stability_of(each.state)
            if linear.unstable and (way := linear.leading()).is_steady:
                for sign in (0.4, -0.4):
                    self.attempt(
                        replace(state, field=state.field + sign * way.field, speeds=way.speeds), 3
                    )
            self.mirror(state)
        # Between two stable states lies one that is not.
        stable = [each.state for each in self.found if not stability_of(each.state).unstable]
        for (one, two), share in product(combinations(stable, 2), (0.25, 0.5, 0.75)):
            other = two.on_grid.taken_from(one.on_grid, one.masses)
            self._from(two, share * two.masses + (1 - share) * other)
        return self.found

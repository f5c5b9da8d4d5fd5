"""One particle of a model, in numbers: its classes, its start, and the kind of each variable."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.core.space import Tank
from langevin_school.core.state import SPECIES
from langevin_school.equations.code import evaluate, jumps_with
from langevin_school.equations.operators import (
    COUNT,
    TIME,
    Collective,
    Deviate,
    Vector,
    X,
    components,
)
from langevin_school.equations.phase_space.domain import End, Range, inner_point
from langevin_school.models.equation_model import EquationModel
from langevin_school.theory.solver.deviates import outcomes
from langevin_school.theory.solver.formulas import (
    MOST_VARIABLES,
    SIDES,
    Jump,
    Written,
    formulas_of,
)

(KIND,) = components(SPECIES)


class Cloud(NamedTuple):
    """Points on (variable, class, outcome), and the probability of each outcome."""

    points: Array
    weights: Array


@lru_cache(maxsize=256)
def _in_order(laws: tuple[tuple[sp.Symbol, sp.Expr], ...], symbols: Vector) -> dict[sp.Symbol, Any]:
    """The laws of some components, each with those of the earlier ones put in."""
    found: dict[sp.Symbol, sp.Expr] = {}
    for symbol, law in laws:
        if symbol in symbols:
            found[symbol] = law.xreplace(found)
    return found


@lru_cache(maxsize=256)
def _level(margin: sp.Expr, variables: Vector) -> tuple[int, sp.Expr, sp.Expr] | None:
    """The index of y, the slope and the level, for a margin that is slope*(y - level)."""
    read = [k for k, y in enumerate(variables) if margin.has(y)]
    if len(read) != 1 or (slope := margin.diff(variables[read[0]])).has(*variables):
        return None
    return read[0], slope, -margin.xreplace({variables[read[0]]: 0}) / slope


class Particle:
    """One of `n` particles. Of its variables, it has those that a grid can and must hold.

    They are all those of an `SDE`. Among `Particles` they are the ones through which the particles
    interact; if there are none, the first that settle into a stationary state.
    """

    def __init__(self, model: EquationModel, n: int) -> None:
        self.model, self.n, self.system = model, n, model.as_written(n)
        system, written = self.system, model.written
        if system.local and system.is_coupled:
            raise NotApplicableError(
                "the mean field needs particles that all interact, with no reach or neighbours"
            )
        if system.delays:
            raise NotApplicableError("with a delay the future depends on more than a distribution")
        for event in system.events_of("every"):
            raise NotApplicableError(f"the event {event.text!r} is at fixed times, not at a rate")
        given = (each.name for each in (*written.variables, *written.constants))
        self._names = dict(zip(system.components, given, strict=False))
        self._written = Written.of(system, len(written.variables))
        self.formulas = formulas_of(self._written, self._kept())
        self.variables = self.formulas.variables
        self.names = [self._names[each] for each in self.variables]
        self.left_out = [self._names[k] for k in self._written.variables if k not in self.variables]
        sides = dict(zip(SIDES, map(np.float64, system.space.sides), strict=False))
        self.values: dict[sp.Symbol, Any] = system.values | sides | {COUNT: np.float64(n)}
        self._laws = tuple((k.targets[0], k.formulas[0]) for k in model.laws(system))
        if isinstance(system.space, Tank) and not set(X).isdisjoint(self.variables):
            raise NotApplicableError("it is not solved in a tank")

    def _settles(self, y: sp.Symbol) -> bool:
        """Whether a variable may have a stationary distribution of its own."""
        written = self._written
        is_bounded = all(end.kind == "wall" for end in self._range_of(y))
        is_held = y in written.read_by(written.equation_of(y))
        is_reset = any(y in each.targets for each in written.jumps)
        return is_bounded or is_held or is_reset or self._names[y] in self.model.angle_names

    def _kept(self) -> tuple[sp.Symbol, ...]:
        written = self._written
        kept = set(written.variables)
        if self.model.has_fish:
            settling = list(filter(self._settles, written.variables))
            picking = {y for each in written.jumps if each.picks_a_neighbour for y in each.targets}
            feeling = {
                y for y in settling if y in picking or written.equation_of(y).has(Collective)
            }
            kept = written.needed_by(feeling)
            for more in (written.needed_by({y}) for y in settling if not feeling):
                if len(kept | more) <= MOST_VARIABLES:
                    kept |= more
            kept = kept or written.needed_by(set(settling))
        if not kept:
            raise NotApplicableError("nothing holds its variables back, so none is stationary")
        if len(kept) > MOST_VARIABLES:
            names = ", ".join(self._names[y] for y in written.variables if y in kept)
            raise NotApplicableError(
                f"the distribution would be over {len(kept)} variables ({names}), and a grid "
                f"holds {MOST_VARIABLES}"
            )
        return tuple(y for y in written.variables if y in kept)

    def _range_of(self, y: sp.Symbol) -> Range:
        assert self.system.phase_space
        return self.system.phase_space.ranges[self.system.components.index(y)]

    def name_of(self, component: sp.Symbol) -> str:
        return self._names.get(component, SPECIES)

    def period(self, k: int) -> float:
        """The period of a variable, or 0 if it has none."""
        y, space = self.variables[k], self.system.space
        if y in X and space.period:
            return space.sides[X.index(y)]
        return 2 * math.pi * (self.names[k] in self.model.angle_names)

    def only_jumps(self, k: int) -> bool:
        return self.formulas.drift[k] == 0 and not any(self.formulas.noise[k])

    def threshold_of(self, jump: Jump) -> tuple[int, int, float]:
        """The variable, the side and the level at which an event's condition comes true."""
        found = _level(jump.trigger, self.variables)
        is_fixed = found and sp.Tuple(*found[1:]).free_symbols <= self.values.keys()
        if not (found and is_fixed) or self.period(found[0]) or self.only_jumps(found[0]):
            raise NotApplicableError(
                f"the condition of {jump.text!r} is not that one variable passes a fixed level"
            )
        if self.variables[found[0]] not in jump.targets:
            raise NotApplicableError(f"{jump.text!r} does not reset the variable that sets it off")
        slope, level = evaluate(sp.Tuple(*found[1:]), self.values)
        return found[0], int(slope > 0), float(level)

    @cached_property
    def ranges(self) -> list[Range]:
        """The ends of each variable's range. A threshold at which it is reset is one."""
        found = [list(self._range_of(y)) for y in self.variables]
        for jump in (each for each in self.formulas.jumps if each.kind == "when"):
            k, side, level = self.threshold_of(jump)
            if not found[k][0].place < level < found[k][1].place:
                raise NotApplicableError(f"the threshold of {jump.text!r} is out of reach")
            found[k][side] = End(level, "wall")
        return [(low, high) for low, high in found]

    @property
    def uses_time(self) -> bool:
        changes = (k for each in self.formulas.jumps for k in each.values)
        inside = (*self.formulas.fields.values(), *self.formulas.kernels.values())
        return any(k.has(TIME) for k in (*self.formulas.coefficients, *changes, *inside))

    @property
    def depends_on_n(self) -> bool:
        """Whether a formula grows with the number of particles, as a sum does."""
        changes = (k for each in self.formulas.jumps for k in each.values)
        whole, random = sp.Tuple(*self.formulas.coefficients, *changes), np.random.default_rng(0)
        whole = whole.xreplace(dict.fromkeys(whole.atoms(Deviate), sp.S.Half))
        known = {k: random.random(8) for k in sorted(whole.free_symbols, key=str)} | self.values
        with np.errstate(all="ignore"):
            few, many = (evaluate(whole, known | {COUNT: np.float64(n)}) for n in (10, 20))
        return not all(np.allclose(a, b, 1e-9, 0, True) for a, b in zip(few, many, strict=True))

    @property
    def laws_of_constants(self) -> dict[sp.Symbol, sp.Expr]:
        return _in_order(self._laws, self._written.constants)

    def classes(self, spacing: float) -> tuple[Array, Array]:
        """The constants of each class of particles, on (constant, class), and its share."""
        species, drawn = self.model.species, [k for k in self.formulas.constants if k != KIND]
        shares = np.array([self.model.parameters[k] for k in species.shares] or [1.0])
        kinds = np.flatnonzero(shares)[:, None].astype(float)
        laws = self.laws_of_constants
        if any(laws[k].has(*self._written.variables) for k in drawn):
            raise NotApplicableError("a constant is drawn from the start of a variable")
        values, weights = outcomes(
            tuple(map(laws.get, drawn)), self.values | {KIND: kinds}, spacing
        )
        weights = np.outer(shares[shares > 0] / shares.sum(), weights)
        rows = [
            np.broadcast_to(k, weights.shape) for k in (*values, *[kinds] * bool(species.names))
        ]
        return np.reshape(rows, (len(rows), weights.size)), weights.ravel()

    def _is_discrete(self, law: sp.Expr) -> bool:
        """Whether a law has only some separate values, so that a finer rule adds none."""
        known = {k: np.ones((1, 1)) for k in law.free_symbols} | self.values
        return len({len(outcomes((law,), known, each)[1]) for each in (0.5, 1.0)}) == 1

    def starts_on_levels(self, k: int) -> bool:
        """Whether a variable starts from some separate values. A periodic one is spread evenly."""
        law = _in_order(self._laws, self._written.variables).get(self.variables[k])
        return not self.period(k) if law is None else self._is_discrete(law)

    def check_its_formulas(self) -> None:
        """Refuse what no grid of states and constants would converge on."""
        formulas, laws = self.formulas, self.laws_of_constants
        changes = (k for each in formulas.jumps for k in each.values)
        whole = sp.Tuple(*formulas.coefficients, *changes, *formulas.fields.values())
        for k, law in laws.items():
            if jumps_with(whole, k) and not self._is_discrete(law):
                raise NotApplicableError(
                    f"a formula jumps as the drawn constant {self.name_of(k)} passes a level: "
                    "smooth the jump, as with tanh, or draw the constant with choice"
                )
        waves = dict.fromkeys(whole.atoms(sp.sin, sp.cos), sp.Dummy())
        for k, y in enumerate(self.variables):
            is_open = not self.period(k) and all(end.kind == "open" for end in self.ranges[k])
            is_free = not any(y in each.targets for each in formulas.jumps)
            if is_open and is_free and whole.has(y) and not whole.xreplace(waves).has(y):
                raise NotApplicableError(
                    f"{self.names[k]} spreads for ever: if it is an angle, name it in angles"
                )

    @property
    def knows_its_start(self) -> bool:
        """Whether `start` is exactly the model's own. Open positions start on a lattice."""
        drawn = dict(self._laws)
        return all(y in drawn or y not in X or self.period(k) for k, y in enumerate(self.variables))

    def start(self, constants: Array, spacing: float, counts: Sequence[int]) -> Cloud:
        """Where particles start by default. A periodic variable is spread over `counts` nodes."""
        laws = _in_order(self._laws, self._written.variables)
        known = self.values | dict(zip(self.formulas.constants, constants[..., None], strict=True))
        ends = [(low.place, high.place) for low, high in self.ranges]
        plain = [sp.Float(0 if a <= 0 <= b else inner_point(a, b)) for a, b in ends]
        formulas = tuple(laws.get(y, each) for y, each in zip(self.variables, plain, strict=True))
        if not sp.Tuple(*formulas).free_symbols <= known.keys():
            raise NotApplicableError("the start of one variable is drawn from that of another")
        values, weights = outcomes(formulas, known, spacing)
        points = np.array([np.broadcast_to(k, (constants.shape[1], len(weights))) for k in values])
        for k, count in enumerate(counts):
            if self.period(k) and self.variables[k] not in laws:
                points, weights = np.repeat(points, count, axis=2), weights.repeat(count) / count
                points[k] = self.period(k) * (np.arange(len(weights)) % count) / count
        return Cloud(points, weights)

"""Checks on equations that need the values of their parameters."""

import math
from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import product

import numpy as np
import sympy as sp

from langevin_school.core.checks import shown
from langevin_school.core.errors import InputError
from langevin_school.core.state import SPECIES, State
from langevin_school.equations.code import evaluate, modulo
from langevin_school.equations.operators import Operator, Other, Past, components
from langevin_school.equations.sde_text import Equations
from langevin_school.equations.snapshot import Draws, Snapshot
from langevin_school.equations.species import MOST_SPECIES
from langevin_school.equations.system import System
from langevin_school.equations.terms import Neighbourhood, Term

_TRIED = 24  # particles, in random states


def _fixed_parts(formula: sp.Basic, parameters: frozenset[sp.Symbol]) -> Iterator[sp.Expr]:
    """The greatest parts that hold only parameters. What is inside where(...) may go unused."""
    if formula.is_Atom or isinstance(formula, sp.Piecewise):
        return
    is_fixed = formula.free_symbols <= parameters and not formula.has(Operator)
    if is_fixed and isinstance(formula, sp.Expr):
        yield formula
        return
    for part in formula.args:
        yield from _fixed_parts(part, parameters)


@lru_cache(maxsize=256)
def _demands(equations: Equations) -> list[tuple[sp.Expr, float, str]]:
    """Formulas in the parameters alone, the least value that each may have, and what it is."""
    fixed = frozenset(equations.parameters)
    parts = sorted(set(_fixed_parts(equations.everything, fixed)), key=str)
    found = [(each, -math.inf, str(each)) for each in parts]
    found += [(each, 0.0, what) for each, what in equations.demands]
    delays = sorted({each.args[1] for each in equations.everything.atoms(Past)}, key=str)
    found += [(each, 0.0, f"the delay {each}") for each in delays]
    for event in (k for k in equations.events if k.kind != "when"):
        if event.trigger.free_symbols <= fixed and not event.trigger.has(Operator):
            what, least = ("rate", 0.0) if event.kind == "at rate" else ("period", 1e-300)
            found.append((event.trigger, least, f"the {what} of {event.text!r}"))
    return found


def check_numbers(equations: Equations, values: Mapping[sp.Symbol, float]) -> None:
    """Refuse values for which a part is not real, or a rate, period or delay is negative."""
    numbers = {each: np.float64(value) for each, value in values.items()}
    for formula, least, what in _demands(equations):
        with np.errstate(all="ignore"):
            value = float(evaluate(formula, numbers))
        if not (math.isfinite(value) and value >= least):
            fault = "has no finite, real value" if not math.isfinite(value) else f"is {value:g}"
            need = f", and must {'be positive' if least else 'not be negative'}" * math.isfinite(
                value
            )
            where = ", ".join(f"{k} = {values[k]:g}" for k in sorted(formula.free_symbols, key=str))
            raise InputError(f"{what} {fault}{f' at {where}' * bool(where)}{need}")


def _plain_sums(formula: sp.Basic) -> Iterator[sp.Expr]:
    """The sums of terms that stand in no periodic function."""
    if not isinstance(formula, sp.sin | sp.cos | modulo):
        yield from [formula] * formula.is_Add
        for part in formula.args:
            yield from _plain_sums(part)


@lru_cache(maxsize=256)
def check_differences(equations: Equations) -> None:
    """Refuse a difference of two positions in a periodic box, which jumps as either crosses it."""
    for total, x in product(
        _plain_sums(equations.everything), equations.variables[: equations.dim]
    ):
        factors = {k for term in total.args for k in sp.Mul.make_args(term)}
        places = [k for k in factors if k == x or (isinstance(k, Other | Past) and k.args[0] == x)]
        if len(places) > 1:
            remedy = f"write r{x} for {x}_j - {x}"
            if any(isinstance(each, Past) for each in places):
                remedy = f"for the way travelled, give another variable the same equation as {x}"
            raise InputError(
                f"{x} wraps round the box, so a difference of two values jumps: {remedy}"
            )


def check_angles(system: System) -> None:
    """Refuse a formula that a whole turn of an angle changes, since it would have no one value."""
    angles = [each.name for each in system.variables if each.is_angle]
    if not angles:
        return
    random, turning = np.random.default_rng(0), {components(name)[0] for name in angles}
    state = State(
        {k.name: random.uniform(0.1, 3, (*k.shape(1)[:-1], _TRIED)) for k in system.variables}
    )
    if SPECIES in state:
        state[SPECIES] = np.arange(_TRIED, dtype=float) % MOST_SPECIES

    def values(term: Term, state: State) -> np.ndarray:
        now = Snapshot(state, 0.5, draws=Draws(np.random.default_rng(0)))
        pairs = now.picked(Neighbourhood())
        return now.values(term.formulas, term.among(Neighbourhood()), pairs)

    changes = [each.change for each in system.events]
    for term in (*system.terms, *system.noises, *(k.trigger for k in system.events), *changes):
        for name in (each for each in angles if term.reads(*components(each))):
            turned = state.having(
                **{name: state[name] + 2 * np.pi * random.integers(-2, 3, _TRIED)}
            )
            before, after = values(term, state), values(term, turned)
            with np.errstate(all="ignore"):
                change = np.abs(after - before)
                if term in changes:  # a new angle may differ by whole turns
                    rows = [target in turning for target in term.targets]
                    change[rows] = np.abs(np.sin(change[rows] / 2))
                if not (change > 1e-7 * (1 + np.abs(before))).any():
                    continue
            raise InputError(
                f"{name} is an angle, but a whole turn of it changes a formula: use it in sin or "
                "cos, or wrap it, as mod(a + pi, 2*pi) - pi wraps a"
            )


def check_crossings(system: System) -> None:
    """Refuse an event that counts the crossings of a noisy path, of which there is no end."""
    for event in system.events_of("when"):
        change = event.change
        adds_up = change.reads(*change.targets)
        if adds_up and not event.resets_its_condition and any(system.noises_of_margin(event)):
            raise InputError(
                f"{shown(event.text)} would happen more often the shorter the step, since a noisy "
                "path crosses a threshold without end: let the event make its condition false"
            )

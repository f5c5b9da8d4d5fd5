"""A particle's formulas, in the user's own symbols again, for the derivation."""

import sympy as sp

from langevin_school.equations.operators import COUNT, TINY, other
from langevin_school.equations.sde_text import Bound, symbol
from langevin_school.symbolic.mean_field.particle import Jump, Kind, OneParticle
from langevin_school.symbolic.solving import neat
from langevin_school.theory.solver.axis import Levels
from langevin_school.theory.solver.domain import Domain
from langevin_school.theory.solver.formulas import SIDES
from langevin_school.theory.solver.particle import KIND, Particle

_MOST_LEVELS = 4  # whose sum is written out


def _written(name: str) -> sp.Symbol:
    """The symbol of a parameter: J_AB for J.A.B, and share_A for the share of the species A."""
    whole, *species = name.split(".")
    whole = "share" if whole == "species" else whole
    return symbol(f"{whole}_{''.join(species)}" if species else whole)


def _limits(particle: Particle, k: int, names: dict[sp.Basic, sp.Basic]) -> tuple[sp.Expr, sp.Expr]:
    model, name = particle.model, particle.names[k]
    if particle.period(k):
        return (-sp.pi, sp.pi) if name in model.angle_names else (sp.S.Zero, names[SIDES[k]])
    given = model.read(model.parameters)[1].get(symbol(name), Bound())
    found = (
        sp.nsimplify(end.place) if limit.is_infinite else limit
        for limit, end in zip(given, particle.ranges[k], strict=True)
    )
    return next(found), next(found)


def in_symbols(particle: Particle) -> OneParticle:
    model, formulas = particle.model, particle.formulas
    symbols = {name: _written(name) for name in model.numbers(particle.system.space)}
    own = {y: symbol(particle.name_of(y)) for y in formulas.rows if y != KIND}
    # A term names its parameters by their places, and gives every sum a weight, which here is 1.
    term = particle.system.terms[-1]
    names: dict[sp.Basic, sp.Basic] = dict.fromkeys(term.values, sp.S.One)
    sides = [symbol("L" if particle.system.dim == 1 else f"L_{k}") for k in "xyz"]
    names |= zip(term.parameters, [*symbols.values(), *sides], strict=False)
    names |= zip(SIDES, sides, strict=True)
    symbols |= {each.name: each for each in own.values()}

    def unused(name: str) -> sp.Symbol:
        return unused(f"{name}'") if name in symbols else symbol(name)

    count = symbols["n"] = sp.Symbol(unused("N").name, positive=True)
    partners = {each: symbol(f"{each.name}_j") for each in own.values()}
    names |= (
        own
        | {other(y): partners[each] for y, each in own.items()}
        | {COUNT: count, sp.Float(TINY): sp.S.Zero}
    )
    acting = sp.Tuple(*formulas.coefficients, *(k for each in formulas.jumps for k in each.values))
    inner = sp.Tuple(*formulas.fields.values())
    fields = [each for each in formulas.fields if acting.has(each) or inner.has(each)]
    names |= {m: unused("m" if len(fields) == 1 else f"m_{k}") for k, m in enumerate(fields, 1)}
    kernels = [each for each in formulas.kernels if acting.has(each)]
    names |= {m: unused(f"F_{k}") for k, m in enumerate(kernels, 1)}

    def kind(number: int, name: str) -> Kind:
        def of(formula: sp.Expr) -> sp.Expr:
            # With two particles or more, a mean divides by the number of the others.
            formula = formula.replace(
                lambda k: (
                    isinstance(k, sp.Max)
                    and k.has(COUNT)
                    and 1 in k.args
                    and not k.has(*formulas.rows, *formulas.fields)
                ),
                lambda k: sp.Add(*k.args) - 1,
            )
            return formula.xreplace({KIND: number}).xreplace(names)

        noise = sp.Matrix([[*map(of, row), 0] for row in formulas.noise])
        jumps = (
            Jump(
                of(k.trigger) if k.kind == "at rate" else None,
                {own[y]: of(f) for y, f in zip(k.targets, k.values, strict=True)},
            )
            for k in formulas.jumps
        )
        return Kind(
            name,
            symbols[f"species.{name}"] if name else sp.S.One,
            tuple(map(of, formulas.drift)),
            sp.ImmutableMatrix((noise * noise.T / 2).applyfunc(neat)),
            tuple(jumps),
            {names[m]: of(formulas.fields[m]) for m in fields},
            {own[y]: of(law) for y, law in particle.laws_of_constants.items() if y in own},
        )

    variables = tuple(own[y] for y in formulas.variables)
    jumping = [k for k in range(len(variables)) if particle.only_jumps(k) and model.has_fish]
    axes = Domain(particle).axes if jumping else []
    levels = {
        variables[k]: tuple(map(sp.nsimplify, axis.values))
        for k, axis in enumerate(axes)
        if isinstance(axis, Levels) and axis.count <= _MOST_LEVELS
    }
    return OneParticle(
        variables,
        {y: _limits(particle, k, names) for k, y in enumerate(variables)},
        frozenset(y for k, y in enumerate(variables) if particle.period(k)),
        levels,
        tuple(kind(k, name) for k, name in enumerate(model.species.names or ("",))),
        tuple(names[m] for m in fields),
        {
            names[m]: formulas.kernels[m].xreplace(
                names | {KIND: symbol("species"), other(KIND): symbol("species_j")}
            )
            for m in kernels
        },
        partners,
        symbols,
        tuple(particle.left_out),
    )

"""The nonlinear Fokker-Planck equation of one particle, and its stationary solutions."""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import NamedTuple

import sympy as sp

from langevin_school.equations.operators import TIME
from langevin_school.equations.symbols import Mean
from langevin_school.symbolic import solving
from langevin_school.symbolic.display.equations import Working, shown
from langevin_school.symbolic.mean_field.particle import Kind, OneParticle
from langevin_school.symbolic.solving import neat
from langevin_school.symbolic.step import Step

MANY = "There are so many particles that a sum over them is an integral over their distribution."


def _density(particle: OneParticle, kind: Kind) -> sp.Expr:
    return sp.Function(particle.unused(f"P{kind.suffix}"))(*particle.variables, TIME)


def _over_all(pairs: list[tuple[Kind, sp.Expr]]) -> sp.Expr:
    """The mean over the species, and over the drawn constants, of something about each."""
    return sp.Add(*(k.share * (Mean(each) if k.laws else each) for k, each in pairs if each != 0))


def _fields(particle: OneParticle, densities: list[sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
    """Each field as an integral over one density for each species."""
    pairs = list(zip(particle.kinds, densities, strict=True))
    return {
        m: _over_all([(k, particle.summed(k.functions[m] * density)) for k, density in pairs])
        for m in particle.fields
    }


def _change(particle: OneParticle, kind: Kind) -> tuple[sp.Expr, list[Working]]:
    """The rate of change of a species' density, and what must be said of its jumps."""
    density, variables, said = _density(particle, kind), particle.variables, list[Working]()
    flows = zip(variables, kind.drift, strict=True)
    change = -sp.Add(*(sp.Derivative(drift * density, y) for y, drift in flows if drift != 0))
    for (i, y), (j, z) in combinations_with_replacement(enumerate(variables), 2):
        if kind.diffusion[i, j] != 0:
            change += (1 if i == j else 2) * sp.Derivative(kind.diffusion[i, j] * density, y, z)
    for number, jump in enumerate(kind.jumps, 1):
        gain = sp.Function(particle.unused(f"G_{number}{kind.name}"))(*variables, TIME)
        change += gain - (jump.rate or 0) * density
        source = "that reaches the threshold, where the density is 0"
        if jump.rate is not None:
            source = f"that it takes from every state, at the rate ${particle.tex(jump.rate)}$"
        said.append(
            f"The gain ${particle.tex(gain)}$ is where event {number} puts the probability "
            f"{source}."
        )
    return change, said


def fokker_planck(particle: OneParticle) -> Step:
    """The step from N coupled equations to one for the density."""
    densities, results = [_density(particle, each) for each in particle.kinds], {}
    names = " and ".join(f"${particle.tex(each)}$" for each in particle.variables)
    whose = ", ".join(f"${particle.tex(each)}$" for each in densities)
    working: list[Working] = [
        f"Let {whose} be the probability density of {names}"
        + (", for each species." if len(densities) > 1 else ".")
    ]
    if constants := sorted({k for each in particle.kinds for k in each.laws}, key=str):
        drawn = " and ".join(f"${particle.tex(each)}$" for each in constants)
        working.append(
            f"There is one for each value of {drawn}, and angle brackets are the mean over those."
        )
    if particle.fields:
        working.append("A particle feels the others only through these means, which are its field:")
    for m, integral in _fields(particle, densities).items():
        results[m.name] = integral
        working.append(shown(m, integral))
    for symbol, kernel in particle.kernels.items():
        inside = [
            sp.Function(k.func.__name__)(*map(particle.partners.get, particle.variables), TIME)
            for k in densities
        ]
        limits = [(particle.partners[y], *particle.limits[y]) for y in particle.variables]
        parts = [
            (k, sp.Integral(kernel * each, *limits))
            for k, each in zip(particle.kinds, inside, strict=True)
        ]
        results[symbol.name] = _over_all(parts)
        working += [
            "This sum does not separate, so it stays an integral over the other's state:",
            shown(symbol, results[symbol.name]),
        ]
    for kind, density in zip(particle.kinds, densities, strict=True):
        change, said = _change(particle, kind)
        results[f"equation{kind.suffix}"] = change
        results |= {
            f"drift_{y}{kind.suffix}": a
            for y, a in zip(particle.variables, kind.drift, strict=True)
        }
        who = f"For the species {kind.name}, the" if kind.name else "The"
        working += [
            f"{who} density changes by the drift, the noise and the jumps that there are:",
            shown(sp.Derivative(density, TIME), change),
            *said,
        ]
    assumptions = ["The drift is Ito's.", *[MANY] * particle.is_collective]
    notes = [
        "The field depends on the density, so the equation is nonlinear."
    ] * particle.is_collective
    if particle.left_out:
        notes.append(f"It does not depend on {' or '.join(particle.left_out)}, which is left out.")
    title = (
        "The nonlinear Fokker-Planck equation"
        if particle.is_collective
        else "The Fokker-Planck equation"
    )
    return particle.step(title, assumptions, results, working, *notes)


class Overdamped(NamedTuple):
    """A variable whose stationary density is that of this drift and diffusion.

    If it has a velocity, `rest` is that velocity's own density.
    """

    y: sp.Symbol
    drift: sp.Expr
    diffusion: sp.Expr
    rest: sp.Expr = sp.S.One


def overdamped(particle: OneParticle, kind: Kind) -> Overdamped | None:
    """One variable's diffusion: the only one, or a coordinate under a force, friction and noise."""
    variables, diffusion = particle.variables, kind.diffusion
    if len(variables) == 1:
        return (
            Overdamped(variables[0], kind.drift[0], diffusion[0, 0])
            if diffusion[0, 0] != 0
            else None
        )
    moving = (*variables, *particle.fields, *particle.kernels)
    for i, j in ((0, 1), (1, 0)):
        x, v, noise = variables[i], variables[j], diffusion[j, j]
        mobility, friction = kind.drift[i].diff(v), -kind.drift[j].diff(v)
        is_plain = not sp.Tuple(mobility, friction, noise).has(*moving) and not kind.jumps
        is_open = particle.limits[v] == (-sp.oo, sp.oo) and diffusion[i, i] == 0
        if (
            is_plain
            and is_open
            and mobility
            and friction
            and noise
            and kind.drift[i].xreplace({v: sp.S.Zero}) == 0
        ):
            force, variance = kind.drift[j].xreplace({v: sp.S.Zero}), neat(noise / friction)
            if not any(each.has(v) for k in particle.kinds for each in k.functions.values()):
                return Overdamped(
                    x, force, neat(mobility * variance), sp.exp(-(v**2) / (2 * variance))
                )
    return None


def exponent_of(slope: sp.Expr, y: sp.Symbol) -> sp.Expr:
    """The integral of a drift over its diffusion, with each function of y written once."""
    terms = sp.Add.make_args(sp.expand(slope) if sp.count_ops(slope) < 200 else slope)
    gathered: dict[sp.Expr, sp.Expr] = {}
    for factor, rest in (each.as_independent(y, as_Add=False) for each in terms):
        gathered[rest] = gathered.get(rest, sp.S.Zero) + factor
    parts = [
        (neat(factor), solving.integral(rest, y)) for rest, factor in gathered.items() if factor
    ]
    if any(each.has(sp.Integral) for _, each in parts):
        return solving.integral(neat(slope), y)
    return sp.Add(*(factor * each for factor, each in parts))


def _stationary(particle: OneParticle, kind: Kind) -> tuple[sp.Expr, str] | None:
    """A species' stationary density in a fixed field, but for its norm; and why it is that."""
    (y, *others), jumps = particle.variables, kind.jumps
    if not others and len(levels := particle.levels.get(y, ())) == 2 and len(jumps) == 1:
        rate, new = jumps[0].rate, jumps[0].changes[y]
        if rate is not None and new.xreplace({y: levels[0]}) == levels[1]:
            return rate.xreplace({y: new}), "As many particles jump one way as the other"
    if jumps or particle.kernels or not (found := overdamped(particle, kind)):
        return None
    exponent = exponent_of(found.drift / found.diffusion, found.y)
    density = found.rest * sp.exp(exponent, evaluate=exponent == 0)
    density /= found.diffusion if found.diffusion.has(found.y) else 1
    if found.y not in particle.periodic or not exponent.xreplace(
        dict.fromkeys(exponent.atoms(sp.sin, sp.cos), 0)
    ).has(found.y):
        return (
            density,
            "Friction and noise give Boltzmann's law" if others else "No probability flows",
        )
    if others or exponent.has(sp.Integral):
        return None
    ahead, (low, high) = particle.partners[y], particle.limits[y]
    around = sp.Integral(sp.exp(-exponent.xreplace({y: ahead})), (ahead, y, y + high - low))
    return density * around, "The same current flows all round the circle"


def _von_mises(particle: OneParticle) -> Iterator[tuple[sp.Symbol, sp.Expr]]:
    """The equation of the field's length, if it is <exp(i k q)> and only pulls towards itself."""
    kind = particle.kinds[0]
    found = overdamped(particle, kind)
    if len(particle.kinds) > 1 or kind.laws or len(particle.fields) != 2 or not found:
        return
    waves = {type(kind.functions[m]): m for m in particle.fields}
    if set(waves) == {sp.cos, sp.sin} and found.y in particle.periodic:
        phase, order = kind.functions[waves[sp.cos]].args[0], particle.letter("p", positive=True)
        pull = (found.drift / found.diffusion).xreplace(
            {waves[sp.cos]: order, waves[sp.sin]: sp.S.Zero}
        )
        strength = neat(-pull / sp.sin(phase) / phase.diff(found.y))
        turned = (found.drift / found.diffusion).xreplace({waves[sp.cos]: 0, waves[sp.sin]: order})
        is_even = neat(turned / sp.cos(phase) / phase.diff(found.y) - strength) == 0
        if is_even and not strength.has(found.y):
            yield order, sp.besseli(1, strength) / sp.besseli(0, strength)


def self_consistency(particle: OneParticle) -> Step | None:
    """The stationary density in a fixed field, and the condition that it makes that field."""
    solved = [_stationary(particle, each) for each in particle.kinds]
    results, working, densities = {}, list[Working](), []
    if not (particle.fields or all(solved)):
        return None
    for kind, found in zip(particle.kinds, solved, strict=True):
        name = sp.Function(particle.unused(f"W{kind.suffix}"))(
            *particle.variables, *particle.fields[:1]
        )
        who = f" of the species {kind.name}" * bool(kind.name)
        if found:
            results[f"density{kind.suffix}"] = found[0]
            working += [
                f"{found[1]}, so the stationary density{who} is in proportion to",
                shown(name, found[0]),
            ]
        else:
            working.append(
                f"Let ${particle.tex(name)}$ be a stationary solution{who} in a fixed field. It "
                "has no closed form, and predict finds it on a grid."
            )
        weight = found[0] if found else name
        densities.append((name, weight))
    if particle.fields:
        working.append("A state is steady if that density makes the field that it is in:")
    for m in particle.fields:
        forms = []
        for which in (0, 1):
            ratios = [
                (k, particle.summed(k.functions[m] * both[which]) / particle.summed(both[which]))
                for k, both in zip(particle.kinds, densities, strict=True)
            ]
            forms.append(_over_all(ratios))
        if particle.levels and all(solved):
            forms = [sp.simplify(forms[1]) if sp.count_ops(forms[1]) < 60 else forms[1]] * 2
        results[f"condition_{m}"] = forms[1]
        working.append(shown(m, forms[0]))
    for order, formula in _von_mises(particle) if all(solved) else ():
        results["condition_order"] = formula
        working += [
            "The field may point anywhere. Along it the density is that of von Mises, so with the "
            f"modified Bessel functions its length ${particle.tex(order)}$ obeys",
            shown(order, formula),
        ]
    assumptions = [
        MANY,
        "The state is at rest: it does not turn or travel.",
    ] * particle.is_collective
    title = "The self-consistency condition" if particle.fields else "The stationary distribution"
    return particle.step(title, assumptions, results, working)

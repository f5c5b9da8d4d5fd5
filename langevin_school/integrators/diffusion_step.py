"""Source for the noise alone, where it is not simply added to the velocity."""

from langevin_school.integrators import platen
from langevin_school.kernels.source import Source
from langevin_school.models.equation import Equation


def write_turning(code: Source) -> None:
    """Define what keeps a fish at the fixed speed: `sideways`, `at_speed` and `turned`."""
    both = ", ".join([*code.each("v@"), *code.each("p@")])
    with code.function("sideways", both, "The part of p across v."):
        code.line(f"along = ({code.summed('v@ * p@')}) / ({code.summed('v@ * v@')})")
        code.line(f"return {code.listed('p@ - along * v@')}")
    with code.function("at_speed", code.listed("v@"), "The velocity of that heading."):
        code.line(f"stretch = speed / math.sqrt({code.summed('v@ * v@')})")
        code.line(f"return {code.listed('stretch * v@')}")
    with code.function("turned", both, "The velocity after the push p, by the midpoint rule."):
        code.line(
            f"{code.listed('q@')} = sideways(numbers, {both})",
            f"{code.listed('q@')} = sideways(numbers, {code.listed('v@ + 0.5 * q@')}, "
            f"{code.listed('p@')})",
            f"return at_speed(numbers, {code.listed('v@ + q@')})",
        )


def _deviate(k: int | str) -> str:
    """A fish's deviates lie `n` apart, so that neighbouring fish read neighbouring ones."""
    return f"double(deviates[at + np.uint64({k}) * n])"


def _kick(code: Source, velocity: str, increments: str) -> str:
    return f"kick(numbers, {velocity.rstrip(',')}, {increments})"


def _on_the_sphere(code: Source, equation: Equation) -> int:
    """Turn by a normal angle in each sideways direction. In the plane that is exact."""
    assert equation.speed
    code.line(
        f"variance = 2.0 * span * {code.number('strength', equation.noise.strength)} / speed**2"
    )
    if equation.dim == 3:
        code.line("# On a sphere such steps spread too fast, by this much at second order.")
        code.line("variance /= 1.0 + variance / 6.0")
    angles = code.listed(f"math.sqrt(variance) * {_deviate('@')}")
    code.line(
        f"{code.listed('a@')} = sideways(numbers, {code.listed('y@')}, {angles})",
        f"angle2 = {code.summed('a@ * a@')}",
        "# tan(angle / 2) / angle, by its series, gives the turn with no call of sin or cos.",
        "tangent = 0.5 + angle2 * (1.0 / 24.0 + angle2 * (1.0 / 240.0 + angle2 * 17.0 / 40320.0))",
        "y@ = (1.0 - tangent**2 * angle2) * y@ + 2.0 * tangent * speed * a@",
        f"{code.listed('y@')} = at_speed(numbers, {code.listed('y@')})",
    )
    return equation.dim


def _dependent(code: Source, equation: Equation) -> int:
    """The noise's strength depends on the velocity, which makes a small equation of its own."""

    def column(j: int) -> platen.Call:
        unit = ", ".join("1.0" if axis == j else "0.0" for axis in range(equation.dim))
        return lambda point: _kick(code, point, unit)

    platen.write_step(code, None, [column(j) for j in range(equation.dim)], _deviate)
    return platen.draws(equation.dim)


def _coloured(code: Source, equation: Equation) -> int:
    """Draw the noise's new value and its integral together, which is exact for any span."""
    code.number("memory", equation.noise.time)
    code.line(
        "lost = -math.expm1(-span / memory)",
        "rest = math.sqrt(max(lost * (2.0 - lost) / (2.0 * memory) - lost * lost / span, 0.0))",
        f"white@ = math.sqrt(span) * {_deviate('@')}",
        f"rise@ = lost * (white@ / span - colour[@, i]) + rest * {_deviate(f'@ + {code.dim}')}",
        "colour[@, i] += rise@",
        "e@ = white@ - memory * rise@",
        f"{code.listed('p@')} = {_kick(code, code.listed('y@'), code.listed('e@'))}",
    )
    if equation.speed:
        code.line(
            f"{code.listed('y@')} = turned(numbers, {code.listed('y@')}, {code.listed('p@')})"
        )
    else:
        midway = _kick(code, code.listed("y@ + 0.5 * p@"), code.listed("e@"))
        code.line(f"{code.listed('p@')} = {midway}", "y@ += p@")
    return 2 * equation.dim


def write_function(code: Source, equation: Equation) -> int:
    """Define `shaken`, of weak order 2, and return how many deviates it takes for each fish."""
    noise = equation.noise
    write = _coloured if noise.time else _on_the_sphere if equation.speed else _dependent
    if write is not _on_the_sphere:
        noise.write_function(code)
    arguments = f"span, deviates, at, n, colour, i, {code.listed('y@')}"
    with code.function("shaken", arguments, "Fish i's velocity y after a span of noise alone."):
        draws = write(code, equation)
        code.line(f"return {code.listed('y@')}")
    return draws

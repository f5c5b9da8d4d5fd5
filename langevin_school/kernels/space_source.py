"""Kernel source for one particle's free flight in a space, and for the force of the walls.

The particle's position, velocity and force are x0, ..., v0, ... and f0, ...
"""

from collections.abc import Callable

from langevin_school.core.space import (
    BOUNCES,
    OFF_THE_WALL,
    PeriodicBox,
    RectangularTank,
    RoundTank,
    Space,
    Tank,
)
from langevin_school.kernels.source import Source


def _name_sides(code: Source, tank: Tank) -> None:
    code.number_each(dict(zip(code.each("side@"), tank.sides, strict=True)))


def _write_bounces(code: Source, tank: RoundTank) -> None:
    code.number("tank_radius", tank.radius)
    with code.block(f"for _ in range({BOUNCES})"):
        code.line(f"speed2 = {code.summed('v@ * v@')}")
        code.line(f"end2 = {code.summed('(x@ + span * v@) ** 2')}")
        code.line("leaves = (end2 > tank_radius**2) & (speed2 > 0.0)")
        with code.block("if not anywhere(leaves)"):
            code.line("break")
        code.line(
            f"outward = {code.summed('x@ * v@')}",
            f"room = max(tank_radius**2 - ({code.summed('x@ * x@')}), 0.0)",
            "wait = (math.sqrt(outward**2 + speed2 * room) - outward) / speed2",
            "wait = where(leaves, wait, 0.0)",
            "x@ += wait * v@",
            "span -= wait",
            f"turn = 2.0 * ({code.summed('x@ * v@')}) / ({code.summed('x@ * x@')})",
            "v@ -= where(leaves, turn, 0.0) * x@",
        )
    code.line("x@ += span * v@", f"out2 = {code.summed('x@ * x@')}")
    with code.block("if anywhere(out2 > tank_radius**2)"):
        code.line("x@ *= where(out2 > tank_radius**2, tank_radius / math.sqrt(out2), 1.0)")


def write_drift_positions(code: Source, space: Space) -> None:
    """Write lines that do what `Space.drift_positions` does, over the time `span`."""
    if isinstance(space, RoundTank):
        _write_bounces(code, space)
        return
    code.line("x@ += span * v@")
    if isinstance(space, PeriodicBox):
        code.number("box", space.period)
        code.line("x@ -= box * np.floor(x@ / box)")
    elif isinstance(space, RectangularTank):
        _name_sides(code, space)
        code.line(
            "image@ = np.rint(x@ / side@)",
            "sign@ = where(image@ == 2.0 * np.rint(0.5 * image@), 1.0, -1.0)",
            "x@, v@ = sign@ * (x@ - image@ * side@), sign@ * v@",
        )


def write_walls(code: Source, tank: Tank, push: Callable[[str], str]) -> None:
    """Write lines that add each wall's force. `push` maps a distance to a force, as source."""
    if isinstance(tank, RoundTank):
        code.number("tank_radius", tank.radius)
        code.line(
            f"from_centre = math.sqrt({code.summed('x@ * x@')}) + {OFF_THE_WALL}",
            f"inward = {push(f'max(tank_radius - from_centre, {OFF_THE_WALL})')}",
            "f@ -= inward * (x@ / from_centre)",
        )
    else:
        low, high = (push(f"max(0.5 * side@ {sign} x@, {OFF_THE_WALL})") for sign in "+-")
        _name_sides(code, tank)
        code.line(f"f@ += {low} - {high}")

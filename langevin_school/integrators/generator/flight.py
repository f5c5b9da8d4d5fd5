"""Source for a particle's motion in its space: across a periodic box, or at the walls of a tank."""

from collections.abc import Iterator
from contextlib import contextmanager

from langevin_school.core.space import BOUNCES, RectangularTank, RoundTank, Tank
from langevin_school.equations.terms import Role
from langevin_school.integrators.generator.writer import StepWriter, clipped
from langevin_school.kernels.source import Source


def _write_bounces(code: Source, tank: RoundTank) -> None:
    code.number("tank_radius", tank.radius)
    state = ", ".join([*code.each("x@"), *code.each("v@")])
    with code.function("bounced", f"span, {state}", "Position and velocity after free flight."):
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
        code.line(f"return {state}")


def bring_inside(step: StepWriter) -> None:
    """Do what `Space.nearest_inside` does. In a box, `image@` counts the crossings."""
    code, space = step.code, step.system.space
    if space.period:
        code.line("crossed@ = np.floor(x@ / box@)", "x@ -= box@ * crossed@", "image@ += crossed@")
    elif isinstance(space, RoundTank):
        code.line(f"out = math.sqrt({code.summed('x@ * x@')})")
        code.line("x@ *= where(out > 0.5 * box0, 0.5 * box0 / out, 1.0)")
    elif isinstance(space, Tank):
        code.line(f"x@ = {clipped('x@', '-0.5 * box@', '0.5 * box@')}")


@contextmanager
def inside_the_tank(step: StepWriter, has_moved: bool) -> Iterator[None]:
    """Hold any particle that has overshot the wall of a tank on that wall, for these lines only."""
    may_be_outside = has_moved and isinstance(step.system.space, Tank)
    if may_be_outside:
        step.code.line("free@ = x@")
        bring_inside(step)
    yield
    if may_be_outside:
        step.code.line("x@ = free@")


def swim(step: StepWriter, span: str) -> None:
    """Move at the velocity that the particle's other variables set. A wall stops or reflects it."""
    code, system = step.code, step.system
    (term,) = system.having(Role.SWIMMING)
    step.assign("speed_", step.function("swimming", "The velocity.", step.total([term])))
    step.has_moved, is_walled = True, isinstance(system.space, Tank)
    if is_walled and system.bounces:
        code.line("v@ = speed_x@")
        fly(step, span)
        code.line(*(f"{step.name_of[each]} = v{axis}" for axis, each in enumerate(term.formulas)))
        return
    code.line(f"x@ += {span} * speed_x@")
    if is_walled:
        bring_inside(step)


def fly(step: StepWriter, span: str) -> None:
    """Do what `Space.drift_positions` does."""
    code, system, space = step.code, step.system, step.system.space
    step.has_moved = True
    if isinstance(space, RoundTank):
        _write_bounces(code, space)
        state = ", ".join([*code.each("x@"), *code.each("v@")])
        code.line(f"{state} = bounced(numbers, {span}, {state})")
        return
    if system.n > 1 and not (space.sides or any(term.uses_position for term in system.terms)):
        # Positions on which nothing depends, and which nobody records, are left where they are.
        move = f"    state[@, i] += {span} * state[{system.dim} + @, i]"
        step.between_passes("for i in range(n if len(records0) else np.uint64(0)):", move)
        return
    code.line(f"x@ += {span} * v@")
    if space.period:
        bring_inside(step)
    elif isinstance(space, RectangularTank):
        # Unfolded, the path is straight, and crosses one mirror image of the tank after another.
        code.line(
            "crossed@ = np.rint(x@ * (1.0 / box@))",
            "sign@ = where(crossed@ == 2.0 * np.rint(0.5 * crossed@), 1.0, -1.0)",
            "x@, v@ = sign@ * (x@ - crossed@ * box@), sign@ * v@",
        )

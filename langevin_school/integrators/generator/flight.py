"""Source for one particle's free flight: across a periodic box, or off the walls of a tank."""

from langevin_school.core.space import BOUNCES, RectangularTank, RoundTank
from langevin_school.integrators.generator.writer import StepWriter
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


def fly(step: StepWriter, span: str) -> None:
    """Do what `Space.drift_positions` does. In a box, `image@` counts the crossings."""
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
        code.line("crossed@ = np.floor(x@ / box@)", "x@ -= box@ * crossed@", "image@ += crossed@")
    elif isinstance(space, RectangularTank):
        # Unfolded, the path is straight, and crosses one mirror image of the tank after another.
        code.line(
            "crossed@ = np.rint(x@ * (1.0 / box@))",
            "sign@ = where(crossed@ == 2.0 * np.rint(0.5 * crossed@), 1.0, -1.0)",
            "x@, v@ = sign@ * (x@ - crossed@ * box@), sign@ * v@",
        )

"""Source for the constraint of a fixed speed, under which a particle can only turn."""

from langevin_school.integrators.generator.writer import StepWriter


def sideways(step: StepWriter, vector: str, velocity: str = "v@") -> None:
    """At a fixed speed, keep only the part of a vector that is across the velocity."""
    if step.system.speed:
        code, squares = step.code, step.code.summed(f"({velocity})**2")
        code.line(f"along = ({code.summed(f'({velocity}) * {vector}')}) / ({squares})")
        code.line(f"{vector} -= along * ({velocity})")


def keep_speed(step: StepWriter) -> None:
    """At a fixed speed, bring the velocity back to it."""
    if step.system.speed:
        speed = step.code.number("speed", step.system.speed)
        step.code.line(f"stretch = {speed} / math.sqrt({step.code.summed('v@ * v@')})")
        step.code.line("v@ *= stretch")


def push(step: StepWriter, change: str) -> None:
    """Add a change to the velocity. At a fixed speed it turns that, by the midpoint rule."""
    if not step.system.speed:
        step.code.line(f"v@ += {change}")
        return
    step.code.line(f"midway@ = {change}", "turn@ = midway@")
    sideways(step, "midway@")
    sideways(step, "turn@", "v@ + 0.5 * midway@")
    step.code.line("v@ += turn@")
    keep_speed(step)


def diffuse_heading(step: StepWriter, span: str) -> None:
    """Turn by a normal angle in each sideways direction. In the plane that is exact."""
    code, system = step.code, step.system
    assert system.speed
    amplitude = step.function("turning", "The noise.", {"amplitude": system.noises[0].formulas[0]})
    variance = f"{span} * ({step.call(amplitude)}[0] / {code.number('speed', system.speed)})**2"
    if system.dim == 3:  # on a sphere such steps spread too fast, by this much at second order
        variance += f" / (1.0 + {variance} / 6.0)"
    step.constants.append(f"angular_amplitude = math.sqrt({variance})")
    step.deviates("angle")
    code.line("angle@ *= angular_amplitude")
    sideways(step, "angle@")
    code.line(
        f"angle_sq = {code.summed('angle@ * angle@')}",
        "# tan(angle / 2) / angle, by its series, gives the turn with no call of sin or cos.",
        "tangent = 1.0 / 24.0 + angle_sq * (1.0 / 240.0 + angle_sq * 17.0 / 40320.0)",
        "tangent = 0.5 + angle_sq * tangent",
        "v@ = (1.0 - tangent**2 * angle_sq) * v@ + 2.0 * tangent * speed * angle@",
    )
    keep_speed(step)

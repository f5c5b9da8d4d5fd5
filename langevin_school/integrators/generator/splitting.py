"""Source for the default step, which solves each term as well as its role allows.

The step is a symmetric (Strang) composition of parts that each have weak order 2, so the whole has
too. A part that the system lacks is left out:

    fly for half a step
    half a step of the forces of position; half a step of friction
    a whole step of the noise and of all other terms
    the first three in reverse

With forces of position alone that is the Verlet scheme, which is stable for an oscillator while
omega dt < 2. The middle part is solved exactly where it is linear, and otherwise by Platen's
scheme. For an equation whose terms have no special roles, that is the whole step.

Particles that swim, at a velocity that their other variables set, do so in place of the flights.
Their neighbours are then found once in a step, and a force of position is summed once.
"""

from collections.abc import Sequence

from langevin_school.equations.operators import V
from langevin_school.equations.terms import Role, Term
from langevin_school.integrators.generator.fixed_speed import diffuse_heading, push
from langevin_school.integrators.generator.flight import fly, swim
from langevin_school.integrators.generator.operands import Operands, take_means
from langevin_school.integrators.generator.platen import noise_functions, write_platen
from langevin_school.integrators.generator.writer import StepWriter


def _friction(step: StepWriter, term: Term) -> None:
    """Stretch the velocity over half a step, by the midpoint rule."""
    assert term.law
    about = "The force over the velocity."
    law = step.function("friction", about, {"rate": term.formulas[0] / V[0]})
    step.code.line(
        f"s2 = {step.speed_sq({})}",
        f"midway = 1.0 + 0.5 * half * {step.call(law, {'s2': 's2'})}[0]",
        f"whole = 1.0 + half * midway * {step.call(law, {'s2': 's2 * midway**2'})}[0]",
    )
    if term.law.is_singular:  # it does not fade at rest: it stops a particle, but cannot reverse it
        step.code.line("whole = where((midway > 0.0) & (whole > 0.0), whole, 0.0)")
    step.code.line("v@ *= whole")


def _linear_part(step: StepWriter) -> None:
    """Take an exact step of plain noise and of linear alignment with the mean velocity V.

    About V the particles are Ornstein-Uhlenbeck processes, and V is a Brownian motion.
    """
    code, system = step.code, step.system
    code.number_each({"strength": system.velocity_noise.strength, "coupling": system.coupling})
    step.constants += [
        "noise_amplitude = math.sqrt(2.0 * strength * h)",
        "lost = -math.expm1(-coupling * h)",
        "mean_decay = lost / (coupling * h) if lost else 1.0",
        "damped_amplitude = noise_amplitude * math.sqrt(mean_decay * (1.0 - 0.5 * lost))",
    ]
    step.deviates("z")
    code.line("given@ = lost * v@ + (noise_amplitude - damped_amplitude) * z@")
    code.line("v@ = (1.0 - lost) * v@ + damped_amplitude * z@")
    take_means(step, dict(zip(code.each("common@"), code.each("given@"), strict=True)))
    code.line("v@ += common@")


def _coloured_noise(step: StepWriter, term: Term, span: str) -> None:
    """Draw the colour's new value and its integral together, which is exact for any span."""
    code, formulas = step.code, step.total([term])
    code.number("correlation_time", step.system.velocity_noise.time)
    step.constants += [
        f"forgotten = -math.expm1(-{span} / correlation_time)",
        f"explained = 2.0 * correlation_time * forgotten / {span}",
        "unexplained = math.sqrt(max(forgotten * (2.0 - forgotten - explained), 0.0))",
        f"white_amplitude = math.sqrt(2.0 * correlation_time * {span})",
    ]
    velocity = code.each("v@")
    colour = [name for name in formulas if name not in velocity]
    step.deviates("white")
    code.line("white@ *= white_amplitude")
    for axis, name in enumerate(colour):
        code.line(
            f"rise = forgotten * (white{axis} / {span} - {name}) + unexplained * {step.deviate()}",
            f"{name} += rise",
            f"integral{axis} = white{axis} - correlation_time * rise",
        )
    # The acceleration is linear in the colour, so at the integral it is the change of velocity.
    about, at = (
        "The acceleration by the colour.",
        dict(zip(colour, code.each("integral@"), strict=True)),
    )
    change = step.function("coloured", about, {name: formulas[name] for name in velocity})
    step.assign("change_", change, at)
    if not step.system.speed:  # the midpoint rule, which at a fixed speed `push` has
        step.assign("change_", change, at | {k: f"{k} + 0.5 * change_{k}" for k in velocity})
    push(step, "change_v@")


def _noise_alone(step: StepWriter, span: str) -> None:
    if coloured := step.system.having(Role.COLOUR):
        _coloured_noise(step, coloured[0], span)
    elif step.system.speed:
        diffuse_heading(step, span)
    else:
        write_platen(step, {}, noise_functions(step), span, step.time)


def _middle(step: StepWriter, terms: Sequence[Term], later: str) -> None:
    """Take a whole step of the noise and of these terms."""
    system, drift = step.system, step.total(terms)
    is_free = not (system.speed or system.having(Role.COLOUR))
    is_additive = is_free and not any(each.reads(*system.components) for each in system.noises)
    roles = {term.role for term in terms}
    if roles == {Role.LINEAR_ALIGNMENT} and is_additive and system.velocity_noise.is_plain:
        _linear_part(step)
    elif is_additive or (is_free and not any(term.is_collective for term in terms)):
        write_platen(step, drift, noise_functions(step), "h", later)
    elif not terms:
        _noise_alone(step, "h")
    else:
        _noise_alone(step, "half")
        write_platen(step, drift, [], "h", later)
        _noise_alone(step, "half")


def write_splitting(step: StepWriter) -> None:
    """Write the whole step."""
    system = step.system
    if not system.having(Role.FLIGHT, Role.SWIMMING):
        step.constants += ["now, later = t, t + h"]
        write_platen(step, step.total(system.terms), noise_functions(step), "h", "later")
        return
    # The time advances with the positions, so it stands still for the parts between two flights.
    step.constants += ["now = t + half"]
    if not system.has_inertia:
        swim(step, "half")
        write_platen(step, step.total(system.having(Role.OTHER)), noise_functions(step), "h", "now")
        swim(step, "half")
        return
    friction = system.having(Role.FRICTION)
    others = [term for term in system.forces if term not in friction]
    force = step.total(term for term in others if not term.uses_velocity)
    fly(step, "half")
    if force:
        Operands(step).assign(force, "The forces of position.", "force_")
        push(step, "half * force_v@")
    for term in friction:
        _friction(step, term)
    _middle(step, [term for term in others if term.uses_velocity], "now")
    for term in friction:
        _friction(step, term)
    if force:
        push(step, "half * force_v@")
    fly(step, "half")

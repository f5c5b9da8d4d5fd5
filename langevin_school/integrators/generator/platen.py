"""Source for one step of any Ito equation, dy = a(y) dt + sum_j b_j(y) dW_j.

The default is the explicit scheme of Platen (Kloeden and Platen 1992, section 15.1). It has weak
order 2 for any noise matrix, and needs no derivatives. A step evaluates a twice, and each b_j on
either side of y along every b_r that can change it. With additive noise it is Heun's method.
"""

from collections.abc import Sequence
from itertools import combinations

from langevin_school.integrators.generator.fixed_speed import keep_speed, sideways
from langevin_school.integrators.generator.neighbour_sums import feel_the_others
from langevin_school.integrators.generator.writer import Formulas, Function, StepWriter


def noise_functions(step: StepWriter) -> list[Function]:
    """Define a function for each b_j, which leaves out the components that are zero."""
    columns = ({k: b for k, b in step.total([each]).items() if b} for each in step.system.noises)
    about = "What one noise is multiplied by."
    return [step.function(f"noise{j}", about, each) for j, each in enumerate(columns)]


def _drift(step: StepWriter, prefix: str, formulas: Formulas) -> None:
    """Set a variable to each component of the drift, with the particles as they are now."""
    if formulas:
        feel_the_others(step, "drift", formulas.values())
        step.assign(prefix, step.function("drift", "Ito's drift.", formulas))
        sideways(step, f"{prefix}v@")


def _draw(step: StepWriter, columns: Sequence[Function], span: str) -> None:
    """Set z0, z1, ... to each noise's deviate, and b0_, b1_, ... to its amplitudes."""
    step.constants.append(f"root_of_{span} = math.sqrt({span})")
    for j, column in enumerate(columns):
        step.code.line(f"z{j} = {step.deviate()}")
        if column.targets:
            step.assign(f"b{j}_", column)


def _changes(drift: Formulas, columns: Sequence[Function], span: str) -> dict[str, str]:
    """Code for Euler's change of each component."""
    parts = {name: [f"{span} * a_{name}"] for name in drift}
    for j, column in enumerate(columns):
        for name in column.targets:
            parts.setdefault(name, []).append(f"root_of_{span} * z{j} * b{j}_{name}")
    return {name: " + ".join(each) for name, each in parts.items()}


def write_euler(step: StepWriter, drift: Formulas, columns: Sequence[Function]) -> list[str]:
    """Set change_ of each component by Euler and Maruyama's method, and name the components."""
    _drift(step, "a_", drift)
    _draw(step, columns, "h")
    changes = _changes(drift, columns, "h")
    step.code.line(*(f"change_{name} = {change}" for name, change in changes.items()))
    return list(changes)


def _write_corrections(
    step: StepWriter, drift: Formulas, columns: Sequence[Function], span: str, later: str
) -> None:
    """Add to rest_ how each b_j bends and slopes along each b_r, from its values on either side."""
    code, root = step.code, f"root_of_{span}"
    drifted = {name: f"{name} + {span} * a_{name}" for name in drift} | {"t": later}

    def changes(j: int, r: int) -> bool:
        moving = {*columns[r].targets, *(drifted if r == j else ())}
        return bool(moving & step.variables_of(columns[j]))

    # A random sign for each pair of noises stands in for the area that their paths enclose.
    for j, r in combinations(range(len(columns)), 2):
        if changes(j, r) or changes(r, j):
            code.line(f"area{j}_{r} = where({step.deviate()} > 0.0, 1.0, -1.0)")
    for j, column in enumerate(columns):
        for r in (r for r in range(len(columns)) if changes(j, r)):
            about = drifted if r == j else {}
            for side, sign in (("above_", "+"), ("below_", "-")):
                moved = {
                    k: f"{about.get(k, k)} {sign} {root} * b{r}_{k}" for k in columns[r].targets
                }
                step.assign(side, column, about | moved)
            area = "- 1.0" if r == j else f"+ area{j}_{r}" if j < r else f"- area{r}_{j}"
            bend = f"z{j} * (above_$ + below_$ - 2.0 * b{j}_$)"
            slope = f"(z{j} * z{r} {area}) * (above_$ - below_$)"
            step.each(column.targets, f"rest_$ += 0.25 * {root} * ({bend} + {slope})")


def write_platen(
    step: StepWriter, drift: Formulas, columns: Sequence[Function], span: str, later: str
) -> None:
    """Advance the state by the time `span`, at whose end the time is `later`.

    The state first takes Euler's step, so that sums over other particles see it there.
    """
    _drift(step, "a_", drift)
    _draw(step, columns, span)
    changes = _changes(drift, columns, span)
    step.each(changes, "rest_$ = -0.0")  # which, unlike 0.0, costs no addition
    step.each(drift, f"rest_$ -= 0.5 * {span} * a_$")
    _write_corrections(step, drift, columns, span, later)
    step.code.line(*(f"{name} += {change}" for name, change in changes.items()))
    step.time = later
    step.has_moved |= "x0" in changes
    _drift(step, "later_", drift)
    step.each(drift, f"rest_$ += 0.5 * {span} * later_$")
    step.each(changes, "$ += rest_$")
    keep_speed(step)

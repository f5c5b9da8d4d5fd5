"""Source for one step of any Ito equation, dy = a(y) dt + sum_j b_j(y) dW_j.

The default is the explicit scheme of Platen (Kloeden and Platen 1992, section 15.1). It has weak
order 2 for any noise matrix, and needs no derivatives. A step evaluates a twice, and each b_j on
either side of y along every b_r that can change it. With additive noise it is Heun's method.

If b_j has a sum, the noises of all the other particles change it too. Platen's scheme would try
each of them in turn. Here they all move at once, three times, which has the same moments to second
order and costs three more sums.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations

from langevin_school.equations.operators import parts_of, shifted
from langevin_school.integrators.generator.fixed_speed import keep_speed, sideways
from langevin_school.integrators.generator.flight import inside_the_tank
from langevin_school.integrators.generator.operands import Operands
from langevin_school.integrators.generator.writer import Formulas, Function, StepWriter


def noise_functions(step: StepWriter) -> list[Function]:
    """Define a function for each b_j, which leaves out the components that are zero."""
    columns = ({k: b for k, b in step.total([each]).items() if b} for each in step.system.noises)
    return [step.function("noise", "What one noise is multiplied by.", each) for each in columns]


def _drift(operands: Operands, prefix: str, formulas: Formulas) -> None:
    """Set a variable to each component of the drift, with the particles as they are now."""
    if formulas:
        operands.assign(formulas, "Ito's drift.", prefix)
        sideways(operands.step, f"{prefix}v@")


def _begin(operands: Operands, drift: Formulas, columns: Sequence[Function], span: str) -> None:
    """Set a_ to the drift, z0, z1, ... to each noise's deviate, and b0_, b1_, ... to its sizes."""
    step = operands.step
    operands.take([*drift.values(), *(each for column in columns for each in column.formulas)])
    _drift(operands, "a_", drift)
    step.constants.append(f"root_of_{span} = math.sqrt({span})")
    for j, column in enumerate(columns):
        step.code.line(f"z{j} = {step.deviate()}")
        if column.targets:
            step.assign(f"b{j}_", column)


def _changes(
    drift: Formulas, columns: Sequence[Function], span: str, deviates: str = "z"
) -> dict[str, str]:
    """Code for Euler's change of each component."""
    parts = {name: [f"{span} * a_{name}"] for name in drift}
    for j, column in enumerate(columns):
        for name in column.targets:
            parts.setdefault(name, []).append(f"root_of_{span} * {deviates}{j} * b{j}_{name}")
    return {name: " + ".join(each) for name, each in parts.items()}


def write_euler(step: StepWriter, drift: Formulas, columns: Sequence[Function]) -> list[str]:
    """Set change_ of each component by Euler and Maruyama's method, and name the components."""
    _begin(Operands(step), drift, columns, "h")
    changes = _changes(drift, columns, "h")
    step.code.line(*(f"change_{name} = {change}" for name, change in changes.items()))
    return list(changes)


class _Corrections:
    """The terms of second order in a noise that depends on the state, which go into rest_."""

    def __init__(
        self, step: StepWriter, drift: Formulas, columns: Sequence[Function], span: str, later: str
    ) -> None:
        self.step, self.drift, self.columns, self.span, self.later = (
            step,
            drift,
            columns,
            span,
            later,
        )
        self.root, self.changes = f"root_of_{span}", _changes(drift, columns, span)

    def _is_changed(self, j: int, r: int) -> bool:
        moving = {*self.columns[r].targets, *([*self.drift, "t"] if r == j else ())}
        return bool(moving & self.step.variables_in(self.columns[j].formulas))

    def _amplitudes(
        self, prefix: str, j: int, moves: Mapping[str, str], time: str, of_others: bool = False
    ) -> None:
        """Set b_j at a time, once this particle has moved, or else all the others have."""
        step, column = self.step, self.columns[j]
        if not parts_of(column.formulas):
            step.assign(
                prefix, column, {k: f"{k} + {each}" for k, each in moves.items()} | {"t": time}
            )
            return
        step.code.line(*(f"move_{name} = {moves.get(name, '0.0')}" for name in self.changes))
        symbols = {
            k: step.temporary(f"move_{n}") for k, n in step.name_of.items() if n in self.changes
        }
        formulas = (shifted(each, symbols, step.code.dim, of_others) for each in column.formulas)
        now, step.time = step.time, time
        Operands(step).assign(dict(zip(column.targets, formulas, strict=True)), "A noise.", prefix)
        step.time = now

    def along_own_noises(self) -> None:
        """Add how each b_j bends and slopes along each b_r, from its values on either side."""
        step, columns, root = self.step, self.columns, self.root
        # A random sign for each pair of noises stands in for the area that their paths enclose.
        for j, r in combinations(range(len(columns)), 2):
            if self._is_changed(j, r) or self._is_changed(r, j):
                step.code.line(f"area{j}_{r} = where({step.deviate()} > 0.0, 1.0, -1.0)")
        for j, column in enumerate(columns):
            for r in (r for r in range(len(columns)) if self._is_changed(j, r)):
                about = {name: f"{self.span} * a_{name}" for name in self.drift if r == j}
                for side, sign in (("above_", "+"), ("below_", "-")):
                    along = {
                        k: f"{about.get(k, '')} {sign} {root} * b{r}_{k}"
                        for k in columns[r].targets
                    }
                    self._amplitudes(side, j, about | along, self.later if r == j else step.time)
                area = "- 1.0" if r == j else f"+ area{j}_{r}" if j < r else f"- area{r}_{j}"
                bend = f"z{j} * (above_$ + below_$ - 2.0 * b{j}_$)"
                slope = f"(z{j} * z{r} {area}) * (above_$ - below_$)"
                step.each(column.targets, f"rest_$ += 0.25 * {root} * ({bend} + {slope})")

    def along_the_others(self) -> None:
        """Add how the other particles' steps change each b_j that has a sum.

        The area between noise j of this particle and noise r of another is stood in for by
        (first_j second_r - second_j first_r) / sqrt(2), where each has two more deviates.
        """
        step, columns = self.step, self.columns
        coupled = [
            j for j, each in enumerate(step.system.noises[: len(columns)]) if each.is_pairwise
        ]
        for kind in ("first", "second") * bool(coupled):
            step.code.line(*(f"{kind}{j} = {step.deviate()}" for j in range(len(columns))))
        for j in coupled:
            for kind, weight in (
                ("z", f"z{j}"),
                ("second", f"{0.5**0.5} * first{j}"),
                ("first", f"-{0.5**0.5} * second{j}"),
            ):
                moves = self.changes if kind == "z" else _changes({}, columns, self.span, kind)
                self._amplitudes("beside_", j, moves, step.time, of_others=True)
                change = f"0.5 * {self.root} * {weight} * (beside_$ - b{j}_$)"
                step.each(columns[j].targets, f"rest_$ += {change}")


def write_platen(
    step: StepWriter, drift: Formulas, columns: Sequence[Function], span: str, later: str
) -> None:
    """Advance the state by the time `span`, at whose end the time is `later`.

    The state first takes Euler's step, so that sums over other particles see it there.
    """
    operands = Operands(step)
    _begin(operands, drift, columns, span)
    corrections = _Corrections(step, drift, columns, span, later)
    changes = corrections.changes
    step.each(changes, "rest_$ = -0.0")  # which, unlike 0.0, costs no addition
    step.each(drift, f"rest_$ -= 0.5 * {span} * a_$")
    corrections.along_own_noises()
    corrections.along_the_others()
    step.code.line(*(f"{name} += {change}" for name, change in changes.items()))
    operands.forget([*changes, *["t"] * (later != step.time)])
    step.time = later
    moves = not changes.keys().isdisjoint(step.code.each("x@"))
    step.has_moved |= moves
    with inside_the_tank(step, moves):
        _drift(operands, "later_", drift)
    step.each(drift, f"rest_$ += 0.5 * {span} * later_$")
    step.each(changes, "$ += rest_$")
    step.has_moved |= moves
    keep_speed(step)

"""From the working of a step to the blocks of its page."""

from collections.abc import Iterable, Iterator, Sequence

import sympy as sp

from langevin_school.symbolic.display.equations import Given, Shown, Working
from langevin_school.symbolic.display.formats import Block, formulas_in
from langevin_school.symbolic.display.layout import EquationRow, LineBreaker
from langevin_school.symbolic.display.plain_text import plain_text
from langevin_school.symbolic.display.printer import Printer, name_in_tex


def _formulas(working: Iterable[Working], printer: Printer) -> Iterator[str]:
    for each in working:
        if isinstance(each, str):
            yield from formulas_in(each)
        elif isinstance(each, Given):
            yield from each.rows
        else:
            yield from (each.left, each.after, *map(printer, each.forms))


def laid_out(
    working: Sequence[Working],
    assumptions: Sequence[str],
    variables: frozenset[sp.Symbol],
    own: frozenset[sp.Symbol],
    dim: int | None,
) -> tuple[list[Block], list[str]]:
    """A page's blocks, and a note on each of the user's `own` parameters that was renamed."""
    without_own = Printer(names=dict.fromkeys(own, "0"))
    formulas = _formulas([*assumptions, *working], without_own)
    ours = {letter for tex in formulas for letter in plain_text(tex).letters}
    forms = [form for each in working if isinstance(each, Shown) for form in each.forms]
    used = sorted(sp.Tuple(*forms).free_symbols, key=str)
    names = {
        each: f"{each.name}_own"
        for each in used
        if each in own and plain_text(name_in_tex(each.name)).text in ours
    }
    notes = [
        f"Your parameter ${name_in_tex(each.name)}$ is written ${name_in_tex(name)}$ here, where "
        "its letter has another meaning."
        for each, name in names.items()
    ]
    taken = ours | {each.name.partition("_")[0] for each in used}
    letter = next((each for each in "KQYH" if each not in taken), "K'")
    layout = LineBreaker(Printer(variables, names), dim, letter)
    blocks: list[Block] = []
    for each in working:
        if isinstance(each, Shown):
            equation, *parts = layout.rows(each)
            blocks.append(equation)
            if parts:
                blocks.extend(["where", *parts])
        else:
            blocks.append(
                [EquationRow("", row) for row in each.rows] if isinstance(each, Given) else each
            )
    return blocks, notes

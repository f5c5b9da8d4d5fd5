"""The source of one step of any small Ito equation, dy = a(y) dt + sum_j b_j(y) dW_j.

This is the explicit scheme of Platen (Kloeden and Platen 1992, section 15.1). It has weak order 2
for any noise matrix, and needs no derivatives. With m noises a step evaluates a twice, and each
b_j 2m + 1 times.
"""

from collections.abc import Callable
from itertools import combinations

from langevin_school.kernels.source import Source

Call = Callable[[str], str]  # from the listed components of a point to code for a vector there


def draws(noises: int) -> int:
    """The normal deviates that a step takes: one for each noise, and a sign for each pair."""
    return noises + noises * (noises - 1) // 2


def write_step(
    code: Source, drift: Call | None, columns: list[Call], deviate: Callable[[int], str]
) -> None:
    """Write lines that advance y0, y1, ... by the time in the variable `span`.

    `columns[j]` gives b_j, and `deviate(k)` is code for the step's k-th normal deviate. The lines
    set variables of their own, so they belong in a function of their own.
    """
    here, noises = code.listed("y@"), range(len(columns))
    code.line("root = math.sqrt(span)")
    for j in noises:
        code.line(f"z{j} = {deviate(j)}")
        code.line(f"{code.listed(f'b{j}_@')} = {columns[j](here)}")
    # A random sign for each pair of noises stands in for the area that their paths enclose.
    for k, (j, r) in enumerate(combinations(noises, 2), len(columns)):
        code.line(f"area{j}_{r} = where({deviate(k)} > 0.0, 1.0, -1.0)")

    if drift:
        code.line(f"{code.listed('a@')} = {drift(here)}", "drifted@ = y@ + span * a@")
        kicks = "".join(f" + root * z{j} * b{j}_@" for j in noises)
        code.line(f"{code.listed('later@')} = {drift(code.listed(f'drifted@{kicks}'))}")
        code.line("change@ = 0.5 * span * (a@ + later@)")
    else:
        code.line("change@ = 0.0")

    for j in noises:
        code.line(f"change@ += root * z{j} * b{j}_@")
        for r in noises:
            # How b_j bends and slopes along b_r, from its values on either side.
            about = "drifted@" if drift and r == j else "y@"
            for side, sign in (("above", "+"), ("below", "-")):
                point = code.listed(f"{about} {sign} root * b{r}_@")
                code.line(f"{code.listed(side + '@')} = {columns[j](point)}")
            area = "- 1.0" if r == j else f"+ area{j}_{r}" if j < r else f"- area{r}_{j}"
            bend = f"z{j} * (above@ + below@ - 2.0 * b{j}_@)"
            slope = f"(z{j} * z{r} {area}) * (above@ - below@)"
            code.line(f"change@ += 0.25 * root * ({bend} + {slope})")
    code.line("y@ += change@")

"""Turning the lines of one particle's step into passes over all the particles.

A method is written as if for one particle, whose variables are plain names. A line that is marked
`BETWEEN` concerns all the particles at once, as a sum over neighbours does, so it ends one pass and
begins the next. This file adds the loops, and the loads and stores at their two ends.
"""

import re
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

from langevin_school.kernels.source import Source

BETWEEN = "between passes: "

_ASSIGNMENT = re.compile(r"\s*([\w, ]+?) ([-+*]?)= (.*)")


class _Uses(NamedTuple):
    """The names that some lines read before they have set them, and those that they set."""

    read: set[str]
    written: set[str]


def _uses(lines: Iterable[str]) -> _Uses:
    read, written = set[str](), set[str]()
    for line in lines:
        match = _ASSIGNMENT.fullmatch(line)
        left, operator, right = match.groups() if match else ("", "", line)
        targets = set(re.findall(r"\w+", left))
        read |= {*re.findall(r"\w+", right.partition("#")[0]), *(operator and targets)} - written
        written |= targets
    return _Uses(read, written)


def write_passes(code: Source, lines: Sequence[str], state: Sequence[str], first_row: int) -> int:
    """Write the lines as passes, and return how many rows of the array `work` are then in use.

    `state` names the rows of the array of that name. Any other value that one pass leaves for a
    later one is kept in `work`, from `first_row` on.
    """
    groups = [
        (is_between, [line.removeprefix(BETWEEN) for line in group])
        for is_between, group in groupby(lines, lambda line: line.startswith(BETWEEN))
    ]
    of_all = _uses(line for is_between, group in groups if is_between for line in group).written
    passes = [_uses([] if is_between else group) for is_between, group in groups]
    homes, rows = {name: f"state[{row}, i]" for row, name in enumerate(state)}, first_row
    for k, (is_between, group) in enumerate(groups):
        if is_between:
            code.line(*group)
            continue
        wanted = {*state, *(name for later in passes[k + 1 :] for name in later.read)}
        left = sorted(passes[k].written & wanted - of_all)
        with code.block("for i in range(n)"):
            code.line(*(f"{name} = {homes[name]}" for name in homes if name in passes[k].read))
            code.line(*group)
            for name in left:
                if name not in homes:
                    homes[name], rows = f"work[{rows}, i]", rows + 1
                code.line(f"{homes[name]} = {name}")
    return rows

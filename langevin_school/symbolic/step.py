"""A step of a derivation: an object to compute with, and a display."""

import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import sympy as sp

from langevin_school.symbolic.symbols import d

MAYBE_OURS = (
    "Our copy of the paper is a transcription, which drops dots and garbles subscripts, so a slip "
    "noted here may be the copy's and not the author's."
)


@dataclass(frozen=True)
class Line:
    """One result: `left` = `right`."""

    meaning: str
    left: sp.Expr
    right: sp.Expr


def line(meaning: str, left: str | sp.Expr, right: sp.Expr | None) -> Line | None:
    """A result, or None where `right` has no closed form. Text on the left becomes a symbol."""
    if right is None:
        return None
    return Line(meaning, sp.Symbol(left) if isinstance(left, str) else left, sp.sympify(right))


@dataclass(frozen=True, eq=False, repr=False)
class Step(Mapping[str, sp.Expr]):
    """Maps the name of each result to its SymPy expression."""

    title: str
    source: str
    assumptions: tuple[str, ...]
    lines: Mapping[str, Line | None]
    notes: tuple[str, ...] = ()
    dim: int | None = field(default=None, kw_only=True)  # also show each result for this d

    def __getitem__(self, name: str) -> sp.Expr:
        result = self.lines[name]
        if result is None:
            raise KeyError(f"{name} has no closed form for this thrust")
        return result.right

    def __iter__(self) -> Iterator[str]:
        return (name for name, result in self.lines.items() if result is not None)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def _shown(self) -> Iterator[tuple[Line, sp.Expr | None]]:
        """Each result, with its form at `dim` where that is short and different."""
        for result in filter(None, self.lines.values()):
            right = result.right
            short = right.has(d) and not right.has(sp.Integral, sp.Derivative)
            yield result, right.subs(d, self.dim) if short and self.dim else None

    def text(self) -> str:
        """Plain text, one formula a line."""
        heading = f"{self.title} ({self.source})"
        rows = [heading, "-" * len(heading)]
        rows += [_wrapped("Assumes: " + assumption) for assumption in self.assumptions]
        for result, special in self._shown():
            rows += ["", f"{result.meaning}:", f"    {result.left} = {result.right}"]
            if special is not None:
                rows.append(f"    for d = {self.dim}: {special}")
        rows += ["\n" + _wrapped("Note: " + note) for note in self.notes]
        return "\n".join(rows)

    def _formulas(self) -> Iterator[tuple[str, str]]:
        for result, special in self._shown():
            formula = f"{sp.latex(result.left)} = {sp.latex(result.right)}"
            if special is not None:
                formula += rf" \;\overset{{d={self.dim}}}{{=}}\; {sp.latex(special)}"
            yield result.meaning, formula

    def markdown(self) -> str:
        """Markdown with LaTeX formulas, as a notebook shows it."""
        rows = [f"## {self.title}", f"*{self.source}*", "Assumptions:"]
        rows.append("\n".join(f"- {assumption}" for assumption in self.assumptions))
        rows += [f"{meaning}:\n\n$$\n{formula}\n$$" for meaning, formula in self._formulas()]
        rows += [f"> {note}" for note in self.notes]
        return "\n\n".join(rows)

    def latex(self) -> str:
        """A LaTeX section. It needs the amsmath package."""
        rows = [rf"\section*{{{self.title}}}", rf"\emph{{{self.source}}}"]
        rows += [f"Assumes: {assumption}" for assumption in self.assumptions]
        rows += [f"{meaning}:\n\\[ {formula} \\]" for meaning, formula in self._formulas()]
        rows += [f"Note: {note}" for note in self.notes]
        return "\n\n".join(rows)

    def to_dict(self) -> dict[str, object]:
        """For JSON: each result as SymPy prints it, and as LaTeX."""
        about = {key: getattr(self, key) for key in ("title", "source", "assumptions", "notes")}
        results = {name: {"text": str(e), "latex": sp.latex(e)} for name, e in self.items()}
        return about | {"results": results}

    def __repr__(self) -> str:
        return self.text()

    def _repr_markdown_(self) -> str:
        return self.markdown()


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 96, subsequent_indent="  ")

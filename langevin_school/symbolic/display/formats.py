"""The pages of a derivation, as text, Markdown, LaTeX and HTML."""

import html
import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from math_core import LatexToMathML

from langevin_school.symbolic.display.layout import EquationRow
from langevin_school.symbolic.display.plain_text import plain_text

Block = str | list[EquationRow]  # a paragraph, with TeX between dollar signs; or an equation

_TEXT_WIDTH = 88
_NUMBERED = r"\b([Ee]qs?\.) "  # before an equation's number, where no line should break
_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage{amsmath}
\usepackage[margin=22mm]{geometry}
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.6em}
\allowdisplaybreaks
\frenchspacing
\sloppy
\begin{document}"""
_STYLE = """
body { font: 17px/1.5 Georgia, serif; color: #1c1c1c; background: #fff; max-width: 46rem;
       margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.6rem; } h2 { font-size: 1.25rem; margin: 2.5rem 0 0; }
a { color: #0072b2; } .source { margin-top: 0; font-style: italic; color: #555; }
.note { border-left: 3px solid #ccc; padding-left: 1rem; }
math { font-family: "Latin Modern Math", "STIX Two Math", "Cambria Math", math; font-size: 1.05em; }
.equation { overflow-x: auto; padding: .3rem 0; }
mtd { padding: .25em .4em; }
mtd[style*="text-align: right"] { text-align: -webkit-right !important; }
mtd[style*="text-align: left"] { text-align: -webkit-left !important; }
"""


class Page(NamedTuple):
    """One step, laid out."""

    title: str
    source: str
    assumptions: Sequence[str]
    blocks: Sequence[Block]
    notes: Sequence[str]


def _prose(text: str, words: Callable[[str], str], formula: Callable[[str], str]) -> str:
    return "".join((formula if k % 2 else words)(part) for k, part in enumerate(text.split("$")))


def formulas_in(text: str) -> list[str]:
    return text.split("$")[1::2]


def plain(text: str) -> str:
    """A paragraph with no markup."""
    return _prose(text, str, lambda tex: plain_text(tex).text)


def _wrapped(text: str, first: str = "") -> str:
    """Wrap a paragraph, without breaking a formula or parting "eq." from its number."""
    tied = _prose(text, str, lambda tex: plain_text(tex).text.replace(" ", "\0"))
    tied = re.sub(_NUMBERED, "\\1\0", tied)
    lines = textwrap.wrap(
        tied, _TEXT_WIDTH, initial_indent=first, subsequent_indent=" " * len(first)
    )
    return "\n".join(lines).replace("\0", " ")


def _text_rows(rows: list[EquationRow]) -> Iterator[str]:
    margin = max(len(plain_text(row.left).text) for row in rows)
    for left, right in rows:
        # An operand before it keeps the sign that begins a row apart from its term.
        rest = right.removeprefix(r"\quad")
        text = plain_text(f"x {rest}").text[1:].strip() if margin else plain_text(right).text
        indent = "   " * right.startswith(r"\quad")
        yield "    " + (f"{plain_text(left).text:>{margin}} " if margin else "") + indent + text


def as_text(page: Page) -> str:
    parts = [f"{page.title}\n{'-' * len(page.title)}\n{_wrapped(page.source)}"]
    parts.append("\n".join(["Assumptions:", *(_wrapped(each, "- ") for each in page.assumptions)]))
    for block in page.blocks:
        parts.append(_wrapped(block) if isinstance(block, str) else "\n".join(_text_rows(block)))
    return "\n\n".join([*parts, *(_wrapped(note, "Note: ") for note in page.notes)])


def _tex_rows(rows: list[EquationRow]) -> tuple[bool, str]:
    """Whether the rows are aligned, and their TeX."""
    is_aligned = len(rows) > 1 and any(row.left for row in rows)
    joined = (f"{left} &{right}" if is_aligned else f"{left} {right}" for left, right in rows)
    return is_aligned, " \\\\\n".join(each.strip() for each in joined)


def _displayed(rows: list[EquationRow]) -> str:
    """The rows as one formula in TeX."""
    is_aligned, tex = _tex_rows(rows)
    kind = "aligned" if is_aligned else "gathered"
    return f"\\begin{{{kind}}}\n{tex}\n\\end{{{kind}}}" if len(rows) > 1 else tex


def as_markdown(page: Page) -> str:
    parts = [f"## {page.title}", f"*{page.source}*", "Assumptions:"]
    parts.append("\n".join(f"- {each}" for each in page.assumptions))
    for block in page.blocks:
        parts.append(block if isinstance(block, str) else f"$$\n{_displayed(block)}\n$$")
    return "\n\n".join([*parts, *(f"> {note}" for note in page.notes)])


def _latex(text: str) -> str:
    def words(plain: str) -> str:
        return re.sub(_NUMBERED, r"\1~", re.sub(r"([%&#_])", r"\\\1", plain))

    return _prose(text, words, "${}$".format)


def as_latex(page: Page) -> str:
    """A page as a LaTeX section. It needs the amsmath package."""
    items = "\n".join(rf"\item {_latex(each)}" for each in page.assumptions)
    tex = f"\\section*{{{_latex(page.title)}}}\n\\emph{{{_latex(page.source)}}}\n\n"
    tex += f"Assumptions:\n\\begin{{itemize}}\n{items}\n\\end{{itemize}}"
    for block in page.blocks:
        if isinstance(block, str):
            tex += f"\n\n{_latex(block)}"
        else:
            is_aligned, rows = _tex_rows(block)
            kind = "align*" if is_aligned else "gather*"
            tex += f"\n\\begin{{{kind}}}\n{rows}\n\\end{{{kind}}}"
    return tex + "".join(f"\n\n\\emph{{Note.}} {_latex(note)}" for note in page.notes)


def latex_document(title: str, pages: Sequence[Page]) -> str:
    heading = rf"\begin{{center}}\LARGE {_latex(title)}\end{{center}}"
    return "\n\n".join([_PREAMBLE, heading, *map(as_latex, pages), r"\end{document}"])


def mathml(tex: str, is_block: bool = False) -> str:
    """The `math` element of a formula in TeX."""
    # SymPy writes the noise with one shape of epsilon, and the pages and plots use the other.
    tex = tex.replace(r"\epsilon", r"\varepsilon")
    return LatexToMathML(fancy_error=False).convert_with_local_state(tex, displaystyle=is_block)


def _html(text: str) -> str:
    tied = re.sub(_NUMBERED, "\\1\N{NO-BREAK SPACE}", text)
    return _prose(tied, html.escape, mathml)


def _html_equation(rows: list[EquationRow]) -> str:
    return f'<div class="equation">{mathml(_displayed(rows), is_block=True)}</div>'


def _html_section(number: int, page: Page) -> Iterator[str]:
    yield f'<section id="step-{number}">\n<h2>{_html(page.title)}</h2>'
    yield f'<p class="source">{_html(page.source)}</p>\n<p>Assumptions:</p>\n<ul>'
    yield from (f"<li>{_html(each)}</li>" for each in page.assumptions)
    yield "</ul>"
    for block in page.blocks:
        yield f"<p>{_html(block)}</p>" if isinstance(block, str) else _html_equation(block)
    yield from (f'<p class="note">{_html(note)}</p>' for note in page.notes)
    yield "</section>"


def html_document(title: str, pages: Sequence[Page]) -> str:
    """A self-contained web page of the steps. Browsers typeset its MathML themselves."""
    links = (
        f'<li><a href="#step-{k}">{_html(each.title)}</a></li>' for k, each in enumerate(pages)
    )
    lines = [
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{html.escape(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
        f"<h1>{html.escape(title)}</h1>",
        *(["<ol>", *links, "</ol>"] if len(pages) > 1 else []),
        *(line for k, page in enumerate(pages) for line in _html_section(k, page)),
        "</body>\n</html>",
    ]
    return "\n".join(lines)

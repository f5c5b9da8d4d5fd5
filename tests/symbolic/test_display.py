"""The pages of a derivation: what they show is what was computed, and it fits."""

import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy.parsing.sympy_parser import (
    convert_xor,
    implicit_multiplication,
    parse_expr,
    standard_transformations,
)

import langevin_school as ls
from langevin_school.equations.powers import collected
from langevin_school.equations.symbols import J, V, d
from langevin_school.symbolic.display.equations import are_equal, shown
from langevin_school.symbolic.display.formats import mathml
from langevin_school.symbolic.display.glyphs import RAISED
from langevin_school.symbolic.display.layout import WIDTH, LineBreaker
from langevin_school.symbolic.display.plain_text import plain_text
from langevin_school.symbolic.display.printer import Printer
from langevin_school.theory.derive import derive_named

a, b = sp.symbols("a b", positive=True)
MODELS = {
    "niwa": ("niwa", {}),
    "quintic": ("niwa", {"thrust": "p + q*s^2 - long_name_of_a_rate*s^4"}),
    "in pieces": ("niwa", {"thrust": "where(s < top, tanh(k*(1 - s)) + 0.35*abs(s - 1), -s/3e7)"}),
    "headings": ("school", {"speed": 1, "align": "J", "noise": "D", "dim": 2}),
    "drag": ("school", {"thrust": "-g", "align": "k", "noise": "a + b*s^2"}),
    "sde": ("sde", {"equations": "dx_1 = (y - a*x_1)*dt + dW; dy = (x_1 - x_1^3 - y)*dt + y*dW2"}),
}


def read_back(text):
    """The expression that a reader of the terminal would take this for."""
    plain = {raised: digit for digit, raised in RAISED.items()}
    text = re.sub(f"[{''.join(plain)}]+", lambda m: f"^({''.join(map(plain.get, m[0]))})", text)
    text = re.sub(r"√(\w)", r"√(\1)", text)
    for old, new in {"\N{MINUS SIGN}": "-", "[": "(", "]": ")", "√": "sqrt", "·": "*"}.items():
        text = text.replace(old, new)
    rules = (*standard_transformations, convert_xor, implicit_multiplication)
    return parse_expr(text, {each.name: each for each in (a, b, d, J, V)}, rules)


def assert_well_formed(element):
    ElementTree.fromstring(element.replace("&ApplyFunction;", ""))  # an entity of HTML, not XML


def combined(parts):
    pairs = st.tuples(parts, parts)
    return st.one_of(
        pairs.map(lambda pair: pair[0] + pair[1]),
        pairs.map(lambda pair: pair[0] - pair[1]),
        pairs.map(lambda pair: pair[0] * pair[1]),
        pairs.map(lambda pair: pair[0] / pair[1]),
        st.tuples(parts, st.sampled_from([2, 3, -1, -2])).map(lambda pair: pair[0] ** pair[1]),
        parts.map(lambda each: sp.sqrt(each**2 + a)),
        parts.map(lambda each: sp.exp(each / (1 + each**2))),
    ).filter(lambda each: not each.has(sp.zoo, sp.nan))


LEAVES = [a, b, d, J, V, sp.sqrt(b), V ** (d - 1), *map(sp.Rational, (2, -1, "3/4", "7/10"))]
EXPRESSIONS = st.recursive(st.sampled_from(LEAVES), combined, max_leaves=10)


@settings(max_examples=200)
@given(EXPRESSIONS)
def test_the_text_of_a_formula_reads_back_as_that_formula(expression):
    found = plain_text(Printer()(expression))
    assert are_equal(sp.nsimplify(read_back(found.text), rational=True), expression), found.text
    assert_well_formed(mathml(Printer()(expression)))


@given(st.lists(st.tuples(*[st.integers(-2, 3)] * 5), min_size=1, max_size=6))
def test_collecting_changes_only_the_form(terms):
    whole = sum((c + k * d) * a**i * J**j * V**p for c, k, i, j, p in terms)
    assert sp.expand(collected(whole, V) - whole) == 0


def test_a_form_that_is_not_the_computed_one_is_never_shown():
    integral = sp.Integral(a * V**2, (V, 0, 1))
    assert shown("x", integral, a * sp.Integral(V**2, (V, 0, 1)))
    for wrong in (
        sp.Integral(a * V**3, (V, 0, 1)),
        sp.Integral(a * V**2, (V, 0, 2)),
        1.001 * integral,
    ):
        with pytest.raises(AssertionError, match="is not the computed"):
            shown("x", integral, wrong)


def test_what_is_too_long_is_broken_and_named_without_loss():
    long = sp.expand((a + b + J + V) ** 4)
    expression = sp.exp(-long) / (1 + long**2) + long
    layout = LineBreaker(Printer(), None, "K")
    blocks = layout.rows(shown("x", expression))
    assert all(len(plain_text(" ".join(row)).text) <= WIDTH for rows in blocks for row in rows)
    whole, *parts = (
        " ".join(plain_text("x " + row.right).text[1:] for row in rows).replace("=", "")
        for rows in blocks
    )
    assert parts
    for rows, part in zip(blocks[1:], parts, strict=True):
        whole = whole.replace(plain_text(rows[0].left).text, f"({part})")
    assert are_equal(read_back(whole.strip()), expression)


def test_eq_31_and_eq_32_look_as_a_physicist_writes_them():
    steps = ls.derive(ls.Niwa())
    text = steps.text("centroid", "langevin", "fokker_planck").replace("\N{MINUS SIGN}", "-")
    assert "A(V) = κ [1 - (d + 2) β ε/J] V - κ β V³" in text
    assert "= κ (1 - 5 β ε/J) V - κ β V² V + η̄(t)   for d = 3" in text
    assert "= 3 ε/(J - κ + (5 κ β/3) V²)" in text
    assert "∂P/∂t = -∇ · j" in text


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.long
def test_every_page_fits_and_is_free_of_code(model):
    steps = derive_named(*MODELS[model])
    text = steps.text()
    assert max(map(len, text.splitlines())) <= 88
    assert not re.search(r"\*\*|Derivative|Integral|Piecewise|sqrt|\\|\$", text)
    page = steps.html()
    for formula in re.findall(r"<math.*?</math>", page):
        assert_well_formed(formula)
    assert not re.search(r"<script|src=|href=\"[^#]|\$|\\", page)


def test_a_parameter_is_told_from_a_letter_of_the_step():
    steps = derive_named(*MODELS["quintic"])
    assert "Your parameter q is written q_own" in steps.text("onset")
    assert "q_own" not in steps.text("langevin")


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize("model", MODELS)
def test_the_latex_compiles_and_no_line_is_wider_than_the_page(model, tmp_path):
    (tmp_path / "a.tex").write_text(derive_named(*MODELS[model]).latex())
    words = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "a.tex"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-600:]
    assert "Overfull \\hbox" not in done.stdout


def test_the_name_of_the_file_gives_its_format(command, refused):
    for name, start in {
        "a.html": "<!doctype",
        "a.tex": "\\documentclass",
        "a.md": "## The",
    }.items():
        assert command(f"derive niwa --step langevin --out {name}").out == f"{name}\n"
        assert Path(name).read_text().startswith(start)
    assert "use .txt, .md, .tex, .html" in refused("derive niwa --out a.pdf")
    assert "but --format is text" in refused("derive niwa --out a.tex --format text")
    assert "folder does not exist" in refused("derive niwa --out no/a.tex")
    assert "did you mean" in refused("derive niwa --step langvin --out a.tex")
    assert Path("a.tex").read_text().startswith("\\documentclass")

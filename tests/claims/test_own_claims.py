"""The public module for claims, and that the papers need nothing else."""

import ast
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import langevin_school as ls
from langevin_school import claims

PAPERS = Path(ls.__file__).parent / "papers"
PUBLIC = {"langevin_school": ls.__all__, "langevin_school.claims": claims.__all__}
CHART = claims.Chart("", "x", "y", [])


def private_imports(source):
    found = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            ours = [each for each in node.names if each.name.startswith("langevin_school")]
            found += [each.name for each in ours if ast.unparse(each) != "langevin_school as ls"]
        elif isinstance(node, ast.Attribute) and ast.unparse(node.value) == "ls":
            found += [node.attr] * (node.attr not in ls.__all__)
        elif isinstance(node, ast.ImportFrom):
            module = "." * node.level + (node.module or "")
            if module.startswith(("langevin_school", ".")) and ".papers" not in module:
                found += [
                    each.name for each in node.names if each.name not in PUBLIC.get(module, ())
                ]
    return found


def test_the_papers_import_only_public_names():
    found = {path.name: private_imports(path.read_text()) for path in PAPERS.rglob("*.py")}
    assert len(found) > 10
    assert {name: private for name, private in found.items() if private} == {}


@pytest.mark.parametrize(
    "line",
    [
        "from langevin_school.runs.budget import Budget",
        "from langevin_school import runs",
        "from ..runs import budget",
        "import langevin_school.runs.budget",
        "import langevin_school as ls; ls.runs.budget",
    ],
)
def test_a_private_import_would_be_noticed(line):
    assert private_imports(line)


def draws(budget):
    samples = np.random.default_rng(budget.seed).normal(1, 0.01, int(50 * budget.effort))
    measured = claims.mean_of(samples)
    return {"one": claims.Evidence(1, measured, CHART), "two": claims.Evidence(2, measured, CHART)}


TRUE = claims.Claim("a/true", "It is one.", "us", draws, "one", claims.EXACT, scope="study")
FALSE = replace(TRUE, id="b", key="two", full_only=True)


def test_claims_are_chosen_judged_and_grouped():
    assert [each.id for each in claims.judge_claims([TRUE, FALSE])] == ["a/true"]
    card = claims.judge_claims([TRUE, FALSE], full=True, headings={"a": ("First", "About it.")})
    assert [each.verdict for each in card] == ["confirmed", "refuted"]
    assert not card.ok
    assert "First\n-----\nAbout it." in repr(card)
    alone = claims.judge_claims([TRUE, FALSE], "b", full=True, seed=card.seed)
    assert alone.claims == (card["b"],)
    with pytest.raises(ls.InputError, match="a/true"):
        claims.judge_claims([TRUE, FALSE], "a/ture")


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ([], "one or more"),
        (TRUE, "a list"),
        (["a"], "expected a Claim"),
        ([TRUE, TRUE], "2 claims have the id"),
        ([replace(TRUE, tolerance=0.02)], "must be a Tolerance"),
        ([replace(TRUE, tolerance=claims.Tolerance(-1, "why"))], "tolerance"),
        ([replace(TRUE, scope="mine")], "scope"),
        ([replace(TRUE, expected="true")], "expected verdict"),
        ([replace(TRUE, rechecks=("steps",))], "recheck"),
        ([replace(TRUE, experiment=None)], "function of a Budget"),
        ([replace(TRUE, key="three")], "under 'three'"),
        ([replace(TRUE, experiment=lambda _: {"one": claims.Evidence(1, 1, CHART)})], "Estimate"),
    ],
)
def test_a_mistake_in_a_claim_is_named(given, words):
    with pytest.raises(ls.InputError, match=words):
        claims.judge_claims(given)


@pytest.mark.long
def test_a_budgets_sweep_is_the_public_one():
    model, over = ls.Vicsek(), {"noise": [0.2, 1.0]}
    options = {"steps": 20, "replicas": 2, "hysteresis": "noise"}
    found = claims.Budget(3).sweep(model, over, 10, **options)
    assert found.equals(ls.sweep(model, over, 10, seed=3, **options))
    assert not found.equals(claims.Budget(3).named("other").sweep(model, over, 10, **options))

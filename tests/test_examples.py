"""Each example is short, uses public names only, and draws a figure."""

import ast
import runpy
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import langevin_school as ls

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))
each_example = pytest.mark.parametrize("script", EXAMPLES, ids=lambda script: script.stem)


@each_example
def test_an_example_is_short_and_public(script):
    text = script.read_text()
    assert len(text.splitlines()) < 40
    assert "langevin_school." not in text
    assert "from langevin_school" not in text
    attributes = [node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Attribute)]
    assert not [node.attr for node in attributes if node.attr.startswith("_")]
    ours = {node.attr for node in attributes if getattr(node.value, "id", None) == "ls"}
    assert set() < ours <= set(ls.__all__)


@pytest.mark.long
@each_example
def test_an_example_draws_its_figure(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    red, _, blue = np.asarray(Image.open(f"{script.stem}.png").convert("RGB"), int).T
    assert np.count_nonzero(np.abs(red - blue) > 40) > 200  # empty axes have no colour

"""The code on each page of the manual runs, and gives the output and the pictures that it shows."""

import difflib
import re

import numpy as np
import pages
import pytest
from pages import ROOT
from PIL import Image

from langevin_school.observables.registry import OBSERVABLES


def likeness(one, other):
    """Of the words alone, since a seed fixes the numbers only on one kind of processor.

    Warnings are left out too, because many of them depend on those numbers.
    """
    texts = (re.sub(r"(?m)^(SchoolWarning|warning): .*", "", each) for each in (one, other))
    words = [re.findall(r"[^\W\d]{2,}", each) for each in texts]
    return difflib.SequenceMatcher(None, *words, autojunk=False).ratio()


def is_renewed(shown, printed):
    """A verdict near its edge may differ between processors too, so a few words may."""
    return likeness(shown, printed) > 0.8


def has_colour(path):
    """Empty axes have none."""
    red, _, blue = np.asarray(Image.open(path).convert("RGB"), int).T
    return np.count_nonzero(np.abs(red - blue) > 40) > 200


@pytest.mark.long
@pytest.mark.parametrize("page", pages.pages_with_code(), ids=lambda page: page.stem)
def test_a_page(page, tmp_path):
    quicker = ()
    if pages.needs_recordings(page):
        if not pages.RECORDINGS.is_dir():
            pytest.skip("the real recordings are not in the repository")
        quicker = ("--effort", "0.2")  # each of its fits would take a minute
    shown = [text for language, text in pages.blocks_of(page) if language == "output"]
    for old, new in zip(shown, pages.outputs_of(page, tmp_path, quicker), strict=True):
        assert new.strip()
        assert is_renewed(old, new), f"run `make pages`: the page has\n{old}and not\n{new}"
    for name in pages.pictures_of(page):
        assert has_colour(tmp_path / name)


def test_stale_output_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text('```python\nprint("mean speed", 1 / 3)\n```\n\n```output\n```\n')
    (printed,) = pages.outputs_of(page, tmp_path)
    assert is_renewed("mean speed 0.33", printed)
    assert not is_renewed("median speed 0.33", printed)
    assert not is_renewed("", printed)


def test_each_picture_is_shown_once():
    every = [ROOT / "README.md", ROOT / "paper_figs/README.md", *ROOT.glob("docs/*.md")]
    shown = [
        (page.parent / link).resolve()
        for page in every
        for link in re.findall(r"!\[.*?\]\((\S+?\.png)\)", page.read_text(), re.S)
    ]
    stored = [*ROOT.glob("docs/**/*.png"), *ROOT.glob("paper_figs/figures/*.png")]
    assert sorted(shown) == sorted(stored)


def test_every_observable_is_explained():
    text = (ROOT / "docs/observables.md").read_text()
    assert [name for name in OBSERVABLES if not re.search(f"`{name}[`(]", text)] == []


def test_the_scorecard_has_every_claim(command):
    text = (ROOT / "validation/scorecard.md").read_text()
    claims = command("validate --full --list --json").json()["claims"]
    assert re.findall(r"^\| `(.*?)`", text, re.M) == [
        each["id"].partition("/")[2] for each in claims
    ]

"""A TOML file in place of a model's name."""

from pathlib import Path

import pytest

import langevin_school as ls

FILE = '[model]\nname = "niwa"\nthrust = "a - b*s^2"\na = 1\nb = 2\nnoise = 0.3\n'


@pytest.mark.parametrize(
    "words", ["simulate {} --n 4 --steps 9 --seed 1", "derive {} --step langevin", "models {}"]
)
def test_a_file_is_as_good_as_a_name(command, words):
    Path("a.toml").write_text('title = "a study"\n[model]\nname = "niwa"\n[run]\nn = 9\n')
    by_file = command(words.format("a.toml"))
    assert (by_file.status, by_file.out) == (0, command(words.format("niwa")).out)


def test_words_override_the_file(command):
    Path("a.toml").write_text(FILE)
    simulate = "simulate a.toml --n 4 --steps 9 --json"
    found = command(simulate, "b=3").json()["parameters"]
    assert (found["a"], found["b"], found["noise"]) == (1, 3, 0.3)
    assert "b" not in command(simulate, "thrust=a - c*s^2", "c=1").json()["parameters"]
    assert command("sweep a.toml noise=0.1,0.2 --n 4 --steps 9 --out a.nc").status == 0
    assert ls.load("a.nc")["noise"].values.tolist() == [0.1, 0.2]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"niwa"', '"os.system"', "unknown model"),
        ("[model]", "[modle]", "did you mean 'model'"),
        ("[model]", "dim = 2\n[model]", "unknown key 'dim'"),
        ('name = "niwa"', "", "'name' is missing"),
        ("noise", "nois", "did you mean 'noise'"),
        ("0.3", "[0.1, 0.2]", "must be a finite number"),
        ("a = 1", "a = ", "not valid TOML"),
        (FILE, "seed = 1", "no [model]"),
    ],
)
def test_faults_are_named(refused, old, new, cause):
    Path("a.toml").write_text(FILE.replace(old, new))
    assert cause in refused("predict a.toml")

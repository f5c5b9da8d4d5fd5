"""Every built-in name has a label, and no name gets a meaning that is not its own."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib import font_manager

import langevin_school as ls
from langevin_school.equations.laws import NIWA_THRUST
from langevin_school.models import provenance
from langevin_school.models.registry import MODELS, model_class
from langevin_school.observables import vocabulary
from langevin_school.observables.labels import axis_label, label_in, parameter_label, unit_label
from langevin_school.observables.registry import OBSERVABLES
from langevin_school.theory.fixed_speed.family import QUANTITIES as OF_A_FIXED_SPEED
from langevin_school.theory.niwa.family import QUANTITIES

SAMPLES = sorted(Path(__file__).parents[1].glob("samples/v*/*.nc"))


class Mine(ls.Vicsek):
    """It may mean anything by the parameters that it inherits."""


def in_a_sweep(model, name):
    return label_in(
        xr.Dataset(coords={name: [1, 2]}, attrs=provenance.header("sweep", model)), name
    )


def is_readable(name, label):
    """Words, with no identifier or raw unit, in letters that the default font has."""
    font = font_manager.get_font(font_manager.findfont("DejaVu Sans"))
    has_glyphs = all(font.get_char_index(ord(letter)) for letter in label)
    return label != name and not re.search(r"[_^$]", label) and has_glyphs


def test_every_observable_and_quantity_has_a_label():
    observables = ls.Zones(predator="seeking").observables()
    assert observables.keys() > OBSERVABLES.keys()
    labels = {name: axis_label(name, each.unit) for name, each in observables.items()}
    more = ("slowest_rate", "stable_speed_2", "unstable_speed_1")
    labels |= {name: axis_label(name) for name in (*QUANTITIES, *OF_A_FIXED_SPEED, *more)}
    assert [name for name, label in labels.items() if not is_readable(name, label)] == []


@pytest.mark.parametrize("model", MODELS)
def test_every_parameter_has_a_label(model):
    names = model_class(model).declared().keys()
    assert vocabulary.PARAMETERS[model].keys() == names
    assert [name for name in names if not is_readable(name, parameter_label(name, model))] == []
    assert model in vocabulary.MODELS


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.stem)
def test_everything_in_a_saved_result_has_a_label(path):
    result = ls.load(path)
    assert [
        name for name in result.variables if not is_readable(name, label_in(result, name))
    ] == []


@pytest.mark.parametrize(
    ("unit", "shown"),
    [
        ("cm^2/s^2", "cm²/s²"),
        ("1/BL", "1/BL"),
        ("degrees", "degrees"),
        ("length/s", "length/s"),
        ("length^2/time^2", ""),
        ("1/length", ""),
        ("1", ""),
    ],
)
def test_only_a_real_unit_is_shown(unit, shown):
    assert unit_label(unit) == shown


def test_a_parameter_means_what_its_model_says():
    assert in_a_sweep(ls.Niwa(), "noise") == axis_label("noise", model="niwa") == "noise ε"
    assert in_a_sweep(ls.Vicsek(), "noise") == "noise \N{GREEK SMALL LETTER SIGMA}"
    assert in_a_sweep(ls.Couzin(), "noise") == "error of the heading (radians)"
    assert in_a_sweep(ls.Zones(), "attraction") == "radius of attraction A"
    assert in_a_sweep(ls.Niwa(), "attraction") == "strength of attraction a"
    assert in_a_sweep(ls.Vicsek(), "speed") == "speed of every fish"
    assert in_a_sweep(Mine(), "noise") == axis_label("noise") == "noise"
    assert in_a_sweep(Mine(), "n") == "number of fish N"


def test_a_parameter_of_the_users_own_keeps_its_name():
    assert vocabulary.NIWA_THRUST == NIWA_THRUST
    assert in_a_sweep(ls.Niwa(), "beta") == "inverse squared cruising speed β"
    assert in_a_sweep(ls.Niwa(thrust="kappa - beta*s^2"), "beta") == "beta"
    school = ls.School(thrust="kappa - spread*s^2", align="epsilon", kappa=1, spread=1, epsilon=1)
    assert [in_a_sweep(school, name) for name in ("kappa", "spread")] == ["kappa", "spread"]
    assert in_a_sweep(school, "noise") == "noise"  # since epsilon is something else here
    assert in_a_sweep(ls.SDE("dx = -noise*x*dt + dW", noise=1), "noise") == "noise"


def test_an_observable_of_the_users_own_keeps_its_name():
    run = ls.as_run({"speed": np.arange(9.0), "speed_sq": np.arange(9.0)}, dt=1)
    assert [label_in(run, name) for name in ("speed", "speed_sq")] == ["speed", "speed_sq"]
    run = run.assign_attrs(provenance.header("run", ls.SDE("dspeed = -speed*dt + dW")))
    assert [label_in(run, name) for name in ("speed", "speed_sq")] == ["speed", "speed²"]
    assert axis_label("speed_sq", model="sde") == "speed²"


@pytest.mark.long
def test_a_label_needs_no_heavy_library():
    code = "import sys, langevin_school.observables.labels; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "sympy", "numba", "xarray"} & set(loaded)

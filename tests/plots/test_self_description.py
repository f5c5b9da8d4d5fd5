"""A result is drawn from what it says of itself. Its model is rebuilt only if it is built in."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from PIL import Image

import langevin_school as ls
from langevin_school.core.results import label_of
from langevin_school.models import provenance
from langevin_school.plots.style import wrapped

SAMPLES = Path(__file__).parents[1] / "samples" / "v1"
WITHOUT_THE_NOISE = (
    "Niwa's model: κ = 1, β = 1, J = 1, d = 3",
    "niwa: kappa = 1, beta = 1, coupling = 1, dim = 3",
)


class Lazy(ls.Niwa):
    """Whatever this changes, the name and the parameters that it inherits do not tell."""


def drawn(result, kind=None, **options):
    return ls.plot(result, kind, ax=Figure().add_subplot(), **options)


def title(ax):
    return ax.get_title("left").replace("\n", " ")


def names(ax):
    return ax.get_legend_handles_labels()[1]


def saved(result, folder):
    ls.save(result, folder / "result.nc")
    return ls.load(folder / "result.nc")


def placed(model, x):
    """A run of a model in which the fish stay at `x`, on (fish, axis)."""
    x = np.broadcast_to(np.asarray(x, float), (1, 2, *np.shape(x)))
    dims = ("replica", "time", "fish", "axis")
    attributes = provenance.header("run", model) | {"n": x.shape[2]}
    variables = {"position": (dims, x), "velocity": (dims, np.ones_like(x))}
    return xr.Dataset(variables, {"replica": [0], "time": [0.0, 1.0]}, attributes)


def test_a_subclass_is_never_taken_for_its_parent(tmp_path):
    own, plain = (
        saved(ls.simulate(model(kappa=1), 16, steps=400, seed=1), tmp_path)
        for model in (Lazy, ls.Niwa)
    )
    assert own.attrs["model_class"] == f"{__name__}.Lazy"
    assert "model_class" not in plain.attrs
    assert (
        title(drawn(own)) == "Lazy: kappa = 1, beta = 1, coupling = 1, noise = 0.1, dim = 3, N = 16"
    )
    assert title(drawn(plain)) == "Niwa's model: κ = 1, β = 1, J = 1, ε = 0.1, d = 3, N = 16"
    measured, theory = names(drawn(plain, "histogram"))
    assert (measured, "Niwa's closure" in theory) == ("measured", True)
    assert names(drawn(own, "histogram")) == ["measured"]
    assert ls.summarize(own) == ls.summarize(plain)
    with pytest.raises(ls.InputError, match="Lazy"):
        ls.repeat(own)
    with pytest.raises(ls.InputError, match="trajectories=True"):
        drawn(own, "snapshot")
    assert drawn(ls.simulate(Lazy(), 4, steps=5, trajectories=True), "paths").lines


def test_a_sweep_of_a_subclass_has_no_theory_over_it(tmp_path):
    own, plain = (
        saved(ls.sweep(model(), {"noise": [0.05, 0.1]}, 8, steps=50, replicas=2), tmp_path)
        for model in (Lazy, ls.Niwa)
    )
    assert set(names(drawn(own))) - {"unsettled: run for longer"} == {"simulation"}
    assert "exact mean field" in names(drawn(plain))


@pytest.mark.parametrize(
    ("kind", "in_symbols", "in_names"),
    [
        (
            "run",
            """Niwa's model: J = 1, ε = 0.1, d = 2, thrust = "p - s^4", p = 1, N = 3""",
            'niwa: coupling = 1, noise = 0.1, dim = 2, thrust = "p - s^4", p = 1, N = 3',
        ),
        ("scaling", *WITHOUT_THE_NOISE),
        ("boundary", *WITHOUT_THE_NOISE),
        ("recovery", "Zheng's model: N = 30, after a flash", "zheng: N = 30, after a flash"),
    ],
)
def test_a_described_result_is_drawn_without_its_model(kind, in_symbols, in_names):
    old = ls.load(SAMPLES / f"{kind}.nc")
    assert "label" not in old.attrs
    about = provenance.description(provenance.model_of(old))
    lost = old.assign_attrs(about, model_class="gone.Model", parameters="{}")
    assert title(drawn(old)) == in_symbols
    assert title(drawn(lost)) == in_names  # whose meanings are no longer known


def test_a_phase_diagram_is_drawn_without_its_model():
    over = {"noise": [0.02, 0.2, 0.8], "coupling": [0.8, 1.0, 1.2]}
    ax = drawn(ls.sweep(Lazy(kappa=1), over, 16, time=60, replicas=4, seed=1))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("noise", "coupling")
    assert not {"Niwa's closure", "exact mean field"} & set(names(ax))


def test_data_with_no_model_is_drawn():
    values = np.random.default_rng(1).normal(size=(2, 300))
    about = {"kind": "run", "observe": "order", "burn_in": 0.0, "source": "my $simulator$"}
    run = xr.Dataset({"order": (("replica", "time"), values)}, {"time": np.arange(300.0)}, about)
    for kind in ("series", "spectrum", "histogram"):
        assert title(drawn(run, kind)) == r"my \$simulator\$"
    with pytest.raises(ls.InputError, match="no fish"):
        drawn(run, "paths")


def test_a_model_with_no_fish_has_no_number_in_its_title():
    run = ls.load(SAMPLES / "run.nc").assign_attrs(model="sde", label="sde a=1", n=1)
    assert title(drawn(run)) == "SDE: a = 1"


def test_a_narrowed_sweep_shows_its_values():
    model = ls.School(thrust="a - s^2", a=1, noise=0.1, dim=2)
    coordinates = {"a": [1.5, 2.5], "noise": [0.1, 0.2], "n": [8, 16]}
    sweep = xr.Dataset(coords=coordinates, attrs=provenance.header("sweep", model))
    found = label_of(sweep.sel(a=2.5, n=8), without=["noise"])
    assert found == model.replace(a=2.5).describe(without=["noise"])


@pytest.mark.parametrize(
    ("space", "corners", "is_round"),
    [
        ({"box": 6}, [[0, 0], [6, 6]], False),
        ({"tank": 6}, [[-3, -3], [3, 3]], True),
        ({"tank": "8x5"}, [[-4, -2.5], [4, 2.5]], False),
    ],
)
@pytest.mark.parametrize("kind", ["snapshot", "paths"])
def test_the_box_or_the_tank_is_outlined(space, corners, is_round, kind):
    ax = drawn(placed(ls.School(speed=1, dim=2, **space), [[0.2, 0.2], [2, 2]]), kind)
    (outline,) = ax.patches
    extent = outline.get_path().get_extents(outline.get_patch_transform())
    assert extent.get_points() == pytest.approx(np.array(corners))
    assert isinstance(outline, Circle) == is_round
    assert all(ax.viewLim.contains(*corner) for corner in corners)


def test_open_water_has_no_outline_and_a_speck_is_not_lost_in_its_box():
    assert not drawn(placed(ls.Niwa(dim=2), [[0, 0], [1, 1]]), "snapshot").patches
    ax = drawn(placed(ls.Vicsek(box=500), [[250, 250], [251, 251]]), "snapshot")
    assert ax.viewLim.width < 5


def test_an_animation_shows_the_wall(tmp_path):
    run = placed(ls.School(speed=1, dim=2, tank=6), [[0, 0], [0.1, 0.1]])
    ink = []
    for each in (run, run.assign_attrs(space=json.dumps({"dim": 2}))):
        ls.animate(each, tmp_path / "a.gif")
        inside = np.asarray(Image.open(tmp_path / "a.gif").convert("L"))[90:585, 112:615]
        ink.append((inside < 160).sum())
    assert ink[0] > ink[1] + 450


def test_a_long_formula_is_shortened_and_the_rest_of_the_title_is_kept():
    thrust = " + ".join(f"0.{k}*exp(-{k}*s)" for k in range(1, 16)) + " - s^2"
    ax = drawn(placed(ls.School(thrust=thrust, noise=0.25, dim=2), [[0, 0], [1, 1]]), "snapshot")
    assert title(ax).startswith('School: thrust = "0.1*exp(-1*s)')
    assert "…" in title(ax)
    assert "noise = 0.25" in title(ax)
    assert title(ax).endswith("N = 2, t = 1")
    ax.figure.draw_without_rendering()
    (text,) = (each for each in ax.findobj(type(ax.title)) if "thrust" in each.get_text())
    assert ax.figure.bbox.containsx(text.get_window_extent().x1)


@given(st.text('ab $"\n\\_^', max_size=400), st.integers(24, 72), st.integers(1, 3))
def test_a_wrapped_title_fits_and_stays_text(text, width, most_lines):
    lines = wrapped(text, width, most_lines).split("\n")
    assert len(lines) <= most_lines
    for line in lines:
        assert line.count("$") == line.count(r"\$")
        assert len(line.replace(r"\$", "$")) <= width + 1

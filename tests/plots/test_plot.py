from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import langevin_school as ls


def fresh_axes():
    return Figure().add_subplot()


def test_the_phase_diagram_has_its_three_boundaries():
    over = {"coupling": [0.6, 1.0, 1.4], "noise": "0.05:0.45:17"}
    sweep = ls.sweep(ls.Niwa(kappa=1), over, 128, time=200, replicas=4, seed=1)
    settings, ax = dict(matplotlib.rcParams), fresh_axes()
    assert ls.plot(sweep, ax=ax) is ax
    assert dict(matplotlib.rcParams) == settings
    closure, exact, measured = (line.get_xdata()[1] for line in ax.lines)
    assert (closure, exact) == pytest.approx((0.2, 0.24316), abs=1e-4)
    assert measured == pytest.approx(exact, abs=0.025)
    curves = ls.plot(sweep.sel(coupling=1.0), ax=fresh_axes())
    drawn = {line.get_label(): line.get_xydata() for line in curves.lines}
    assert np.interp(0.1, *drawn["exact mean field"].T) == pytest.approx(0.8168605**2, abs=1e-3)


@pytest.mark.parametrize("model", ["niwa dim=1", "viscido", "zones predator=seeking box=60"])
def test_every_figure_of_a_run(command, model):
    command(f"simulate {model} --n 10 --steps 400 --replicas 2 --out run.nc")
    for kind in ("series", "spectrum", "histogram", "snapshot", "paths"):
        done = command(f"plot run.nc --kind {kind} --select replica=1")
        assert np.asarray(Image.open(done.out.strip()).convert("L")).min() < 100


def test_an_animation(command):
    command("simulate zheng --n 10 --steps 11 --out run.nc")
    assert command("plot run.nc --out film.gif").status == 0
    assert Image.open("film.gif").n_frames == 12


def test_a_run_without_trajectories_is_drawn_as_it_was():
    runs = [ls.simulate(ls.Aoki(), 5, steps=30, replicas=2, seed=1, trajectories=t) for t in (0, 1)]
    drawn = ls.plot(runs[0].sel(replica=1), "paths", ax=fresh_axes()).lines[0].get_xydata()
    assert np.array_equal(drawn, runs[1]["position"][1, :, 0])


def test_refusals(command, refused):
    command("sweep vicsek noise=0,1 radius=1,2 speed=1,2 --n 4 --steps 5 --out a.nc")
    assert "--select" in refused("plot a.nc")
    assert "the nearest is 2" in refused("plot a.nc --select speed=3")
    assert "unknown format" in refused("plot a.nc --select speed=2 --out a.nc")
    assert command("plot a.nc --select speed=2").status == 0
    Path("b.nc").write_bytes(Path("a.nc").read_bytes()[:3000])
    assert "damaged" in refused("plot b.nc")

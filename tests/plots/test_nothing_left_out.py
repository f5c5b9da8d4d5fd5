"""A figure shows everything, or says what it leaves out."""

import numpy as np
import pandas as pd
import pytest

import langevin_school as ls
from langevin_school.plots import fish


@pytest.fixture(scope="module")
def run():
    return ls.simulate(ls.Niwa(dim=2), 4096, steps=2, trajectories=True, seed=1)


def title_of(ax):
    return " ".join(ax.get_title("left").split())


def test_a_snapshot_draws_every_fish(run):
    ax = ls.plot(run, "snapshot")
    assert ax.collections[0].N == 4096
    assert "shown" not in title_of(ax)


def test_a_figure_says_what_it_leaves_out(run, monkeypatch):
    monkeypatch.setattr(fish, "_MOST_FISH", 1000)
    ax = ls.plot(run, "snapshot")
    assert ax.collections[0].N == 1000
    assert "1,000 of 4,096 fish shown" in title_of(ax)
    assert "8 of 4,096 paths shown" in title_of(ls.plot(run, "paths"))
    many = ls.simulate(ls.Niwa(dim=2), 4, steps=5, replicas=12, seed=1)
    assert "8 of 12 replicas" in ls.plot(many).get_legend_handles_labels()[1]


def test_frames_beside_a_long_pause_are_seen():
    frame, who = np.divmod(np.arange(60), 3)
    table = {"frame": frame + 10**7 * (frame > 9), "id": who, "x": 0.1 * frame, "y": 1.0 + who}
    ax = ls.plot(ls.analyze(ls.read_tracks(pd.DataFrame(table))), "series")
    ax.figure.canvas.draw()
    red, _, blue, _ = np.asarray(ax.figure.canvas.buffer_rgba(), float).T
    assert (blue - red > 100).sum() > 10  # pixels of the series' colour

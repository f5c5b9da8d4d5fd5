"""A figure shows everything, or says what it leaves out."""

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

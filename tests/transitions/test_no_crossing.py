"""A search that finds no crossing keeps what it measured."""

import numpy as np
import pytest

import langevin_school as ls


def legend_of(ax):
    return " ".join(each.get_text() for each in ax.get_legend().get_texts()).replace("\n", " ")


@pytest.mark.long
def test_a_range_that_is_all_ordered(command):
    done = command("boundary niwa kappa=1 noise=0.02:0.05 --effort 0.1 --seed 1 --json --out b.nc")
    assert done.status == 0
    (point,) = done.json()["points"]
    assert point["critical"] is None
    assert "no transition shows" in point["failure"]
    probes = [each["probe_value"] for each in point["ratios"]]
    assert probes == pytest.approx(np.geomspace(0.02, 0.05, 9))
    assert all(1 < each["moment_ratio"] < 1.05 for each in point["ratios"])
    saved = ls.load("b.nc")
    assert saved["moment_ratio"].count() == 9
    ax = ls.plot(saved)
    assert "no transition shows" in legend_of(ax)
    assert ax.containers[0][0].get_xdata() == pytest.approx(probes)


def test_a_sweep_that_is_all_ordered(command):
    over = {"noise": "0.01:0.04:4", "n": [4, 8, 16]}
    ls.save(ls.sweep(ls.Niwa(kappa=1), over, time=200, replicas=4, seed=1, workers=1), "s.nc")
    with pytest.warns(ls.SchoolWarning, match="no critical point"):
        found = ls.scaling(ls.load("s.nc"))
    assert found["critical"].isnull().all()
    assert found["moment_ratio"].values == pytest.approx(1, abs=0.15)
    assert "no critical value" in legend_of(ls.plot(found))
    answer = command("scaling s.nc --json").json()
    assert answer["failure"] == found.attrs["failure"]
    assert len(answer["measured"]) == 12
    assert command("scaling s.nc --out c.nc").status == 0
    assert ls.load("c.nc").attrs["failure"] == found.attrs["failure"]

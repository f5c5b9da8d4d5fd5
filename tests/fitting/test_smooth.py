"""Smooth curves find the forces of a school for which no formula is given."""

import numpy as np
import pytest
from plain_fish import DIAMETER, FORMULAS, FPS, TRUTH, filmed, swim

import langevin_school as ls
from langevin_school.equations.formula import Formula
from langevin_school.fitting.school.penalised import Penalised
from langevin_school.stats.blocks import Blocks


@pytest.mark.long
def test_the_curves_of_twelve_fish(tmp_path):
    tracks = ls.read_tracks(filmed(swim(12_000, 3), 3), fps=FPS)
    found = ls.fit(tracks, model="smooth", tank=DIAMETER, seed=1)
    inside = []
    for what, text in (FORMULAS | {"noise": "0.1", "noise_along": "0.1"}).items():
        variable = next(iter(found.details[what]))[0]
        # These are means over the 11 others, and the true forces are sums over 12.
        share = 11 / 12 if what in ("pair", "align") else 1
        true = Formula.read(text, what, (variable,), TRUTH)
        for place, row in found.details[what].items():
            value = share * true(**{variable: float(place.split()[-1])})
            inside.append([row["low"] <= k * value <= row["high"] for k in (1, 2)])
    right, doubled = np.mean(inside, axis=0)
    assert right >= 0.75
    assert doubled < 0.4
    for name in ("speed", "polarization", "nnd", "expanse"):
        row = found.details["statistics"][name]
        assert row["model"] == pytest.approx(row["data"], rel=0.1)
    ls.write_report(found, tmp_path)
    assert ls.load_model(tmp_path / "model.toml") == found.model


@pytest.mark.parametrize("bend", [0, 3])
def test_the_penalty_flattens_noise_and_keeps_a_true_bend(bend):
    random, x = np.random.default_rng(1), np.linspace(-1, 1, 12)
    truth = 1 + x + bend * x**2
    z = np.eye(12)[random.integers(12, size=(30, 40))]
    y = z @ truth + random.standard_normal((30, 40))
    squares = z.swapaxes(1, 2) @ z
    blocks = Blocks({"zz": squares, "zx": squares, "zr": np.einsum("bsk,bs->bk", z, y)})
    plain = np.linalg.solve(blocks.total["zx"], blocks.total["zr"])
    found = Penalised(blocks, [np.diff(np.eye(12), 2, axis=0)], np.full(12, np.inf)).coefficients
    assert np.polyfit(x, found, 2)[0] == pytest.approx(bend, abs=0.6 if bend else 0.2)
    assert np.std(np.diff(found - truth, 2)) < 0.5 * np.std(np.diff(plain - truth, 2))

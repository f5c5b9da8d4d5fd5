"""Equations that are fitted to series."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

import langevin_school as ls

ETROPLUS = Path(__file__).parents[3] / "shared" / "tracks" / "etroplus"
RELAXING = ls.SDE("dx = k*(q - x)*dt + g*dW", k=3, q=0, g=2)
TRUTH = {"g": 0.5, "k": 1.0, "q": 2.0}


def relaxing(seed, records=20_000, dt=0.1):
    """Exact samples of that equation."""
    memory = np.exp(-dt)
    kicks = np.random.default_rng(seed).standard_normal(records + 200)
    return 2 + lfilter([0.5 * np.sqrt((1 - memory**2) / 2)], [1, -memory], kicks)[200:]


@cache
def noise_induced(size):
    """dm = -m dt / 5 + sqrt((1 - |m|^2) * 3 / size) dW in a plane, by small Euler steps."""
    random, m, found = np.random.default_rng(size), np.zeros((60, 2)), []
    for step in range(12_000):
        amplitude = np.sqrt(np.maximum(1 - np.square(m).sum(axis=1), 0) * 3 / size * 0.01)
        m = m - 0.002 * m + amplitude[:, None] * random.standard_normal(m.shape)
        found += [m] * (step >= 2000 and step % 10 == 0)
    return np.pad(np.swapaxes(found, 0, 1), ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)


def fitted(x, dt=0.1, model=RELAXING, **options):
    return ls.fit(ls.as_run({"x": x}, dt=dt), model=model, seed=1, **options)


def test_an_equation_with_gaps_from_a_table(command):
    x = relaxing(1)
    x[5000:5300] = np.nan
    np.savetxt(
        "x.csv", np.c_[0.1 * np.arange(len(x)), x], delimiter=",", header="time,x", comments=""
    )
    Path("m.toml").write_text('[model]\nname = "sde"\nequations = "dx = k*(q - x)*dt + g*dW"')
    found = command("fit x.csv --model m.toml --seed 1 --json --out fit").json()
    assert {k: e["value"] for k, e in found["parameters"].items()} == pytest.approx(TRUTH, rel=0.1)
    assert found["ok"]
    assert list(found["curves"]) == ["stationary law of x", "autocorrelation of x"]
    assert command("predict fit/model.toml --json").json()["x"]["fokker_planck"] == pytest.approx(
        2, rel=0.05
    )


@pytest.mark.long
def test_the_intervals_cover():
    fits = [fitted(relaxing(seed, 3000)) for seed in range(20)]
    for factor, least, most in ((1, 0.85, 1), (1.6, 0, 0.1)):
        inside = [e.low <= factor * TRUTH[k] <= e.high for f in fits for k, e in f.items()]
        assert least <= np.mean(inside) <= most
    assert sum(bool(each.problems) for each in fits) <= 1


def test_a_wrong_equation_is_refuted_and_a_coarse_series_gives_no_numbers():
    wrong = fitted(relaxing(1), model=RELAXING.replace(k=0.2), free="q,g", hold_back=0)
    assert [row["verdict"] for row in wrong.details["curves"].values()] == ["refuted"] * 2
    coarse = fitted(relaxing(1, dt=1.0), dt=1.0)
    assert np.isnan(coarse["k"].value)
    assert "too far apart" in coarse.problems[0]
    assert ls.fit_drift(relaxing(1, 2000, dt=1.0) - 2, dt=1.0).model is None


def test_errors_of_measurement_are_noticed_and_allowed_for():
    found = fitted(relaxing(1) + np.random.default_rng(2).normal(0, 0.1, 20_000))
    assert found["g"].value > 0.6
    assert "undone" in found.problems[0]
    allowing = {name: row["value"] for name, row in found.details["allowing_for_jitter"].items()}
    assert allowing == pytest.approx(TRUTH, rel=0.12)


@pytest.mark.long
def test_reflecting_bounds_and_a_parameter_in_both_drift_and_noise():
    text = "dm = -a*m*dt + sqrt((b*(1 - m^2) + a)/15)*dW"
    truth = ls.SDE(text, bounds="-1 <= m <= 1", a=0.5, b=4)
    run = ls.simulate(truth, steps=100_000, dt=0.005, record_every=10, replicas=8, seed=1)
    found = ls.fit(run, model=truth.replace(a=1, b=1), seed=1)
    assert [found[name].value for name in "ab"] == pytest.approx([0.5, 4], rel=0.1)
    assert not found.problems


@pytest.mark.long
@pytest.mark.parametrize("size", [15, 60])
def test_the_drift_fit_returns_an_equation_whose_noise_depends_on_the_state(size):
    found = ls.fit_drift(noise_induced(size).reshape(-1, 2), dt=0.1, seed=1)
    expected = {"diffusion_at_zero": 1.5 / size, "diffusion_fall": 1.5 / size, "growth_rate": -0.2}
    assert {name: found[name].value for name in expected} == pytest.approx(expected, rel=0.2)
    assert found.model.variables == ("mx", "my")
    assert not found.problems
    assert found.details["curves"]["stationary law of |m|"]["largest_gap"] < 0.05


@pytest.mark.long
@pytest.mark.skipif(not ETROPLUS.is_dir(), reason="the real recordings are not in the repository")
def test_the_noise_of_etroplus_is_pydaddys():
    found = ls.fit_drift(ls.read_tracks(ETROPLUS / "ectropus.csv", fps=1 / 0.12), seed=1)
    squared = [2 * found[name].value for name in ("diffusion_at_zero", "diffusion_fall")]
    assert squared == pytest.approx([0.23, 0.23], rel=0.1)

"""What a long run's sparse records cannot show: crossings of a box, and a spectrum's peak."""

import numpy as np
import pytest

import langevin_school as ls

pytestmark = pytest.mark.long


class Drifters(ls.AgentModel):
    def step(self, x, v, neighbours, random):
        return (x + v) % self.box, v


@pytest.mark.parametrize(
    "model",
    [
        ls.School(speed=1, box=5, dim=2),
        ls.Vicsek(noise=0, box=5, radius=1e-6),
        Drifters(box=5),
    ],
    ids=["school", "compiled rule", "own rule"],
)
def test_crossings_are_counted_however_far_apart_the_records_are(model):
    run = ls.simulate(
        model, 4, time=400, record_every=100, observe="mobility", trajectories=True, seed=1
    )
    assert run["mobility"].values == pytest.approx(400)
    assert 0 <= run["position"].min() <= run["position"].max() < 5
    speeds = ls.analyze(ls.read_tracks(run), observe="speed")["speed"].values[:-1]
    assert speeds == pytest.approx(1)


def test_the_mean_squared_displacement_in_a_small_box(tmp_path):
    school = ls.School(speed=1, noise=0.01, box=5, dim=2)
    run = ls.simulate(school, 32, time=20_000, record_every=100, trajectories=True, seed=1)
    ls.save(ls.read_tracks(run), tmp_path / "tracks.nc")
    for source in (run, tmp_path / "tracks.nc"):
        found = ls.curves(source)["mean_squared_displacement"]
        lag = found["lag"].values
        assert found.values == pytest.approx(2e4 * (lag / 100 - 1 + np.exp(-lag / 100)), rel=0.1)
    assert ls.curves(run.drop_vars("image"))["mean_squared_displacement"].isnull().all()


@pytest.mark.parametrize("time", [3e4, 6e5])
def test_a_longer_run_keeps_the_peak_of_its_spectrum(time):
    growth = "(1 - x^2 - y^2)"
    model = ls.SDE(f"dx = ({growth}*x - 2*y)*dt + 0.4*dW1; dy = ({growth}*y + 2*x)*dt + 0.4*dW2")
    run = ls.simulate(model, time=time, observe="x", seed=1)
    measured = ls.plot(run, "spectrum").lines[0]
    assert measured.get_xdata()[measured.get_ydata().argmax()] == pytest.approx(0.32, rel=0.06)


def test_a_bound_pair_is_not_heated():
    """The force jumps as the fish pass. A step that heats them nearly triples their distance."""
    school = ls.School(thrust=-1, noise=1, dim=1, box=4, average="none", pair="150*exp(-25*r)")
    r = np.linspace(0, 2, 200_001)
    exact = np.average(r, weights=np.exp(6 * np.exp(-25 * r)))
    run = ls.simulate(school, 2, time=700, replicas=16, observe="nnd", seed=1)
    found = ls.summarize(run)["nnd"]
    assert abs(found["mean"] - exact) < 3.5 * found["stderr"] < exact / 2

"""A replica has the same digits alone, in any pack, and on any number of threads."""

import numpy as np
import pytest
import xarray as xr
from sample_schools import IN_A_BOX

import langevin_school as ls
from langevin_school.integrators.one_pass_source import CHUNK
from langevin_school.observables.frames import Frames
from langevin_school.observables.registry import OBSERVABLES
from langevin_school.runs.plan import make_plan
from langevin_school.runs.replica import Runner, empty_output, in_packs, pack_width

NIWA = ls.Niwa(kappa=1, omega=1)
FROM_SUMS = [name for name, each in OBSERVABLES.items() if each.from_sums]
EVERY_FUNCTION = ls.SDE(
    "dx = (sin(t) - x^3 + tanh(y) - atan(x) + min(x, y, 1) - max(x, 0) - sign(y))*dt"
    " + exp(-abs(x))*dW1 + cos(y)*dW2;"
    "dy = (log(2 + x^2) - (1 + y^2)^0.3 + where(0 < x <= 1, 1/(1 + x), 0))*dt + sqrt(1 - y)*dW2",
    bounds="-0.5 <= y <= 1",
)
IN_A_ROUND_TANK = ls.School(
    thrust="1 - s",
    noise="0.1 + 0.05*s^2",
    tank=3,
    wall="exp(-3*r)",
    pair="exp(-r/2) - 3*exp(-2*r)",
    align="exp(-r)",
    field_x="sin(t)*y",
    dim=2,
)
QUICK = {
    "one pass": (NIWA, 13, 8, {"observe": FROM_SUMS}),
    "one pass, too fast for its series": (NIWA.replace(noise=3), 32, 8, {"dt": 0.05}),
    "one pass, with its fish": (NIWA, 8, 8, {"observe": "nnd", "trajectories": True}),
    "langevin": (ls.Langevin(), 16, 16, {}),
    "an equation": (EVERY_FUNCTION, None, 4, {}),
}
SLOW = {
    "a round tank": (IN_A_ROUND_TANK, 7, 4, {}),
    "headings in a box": (IN_A_BOX, 16, 4, {}),
    "a table of thrust": (ls.Langevin(thrust="1 - s"), 16, 4, {}),
    "by Euler": (ls.Niwa(grouping="sphere", alignment_power=2), 5, 4, {"method": "euler"}),
}


def records(plan, width):
    output, runner = empty_output(plan, plan.replicas), Runner(plan, width=width)
    for pack in in_packs(range(plan.replicas), width):
        own = {name: array[pack.start : pack.stop] for name, array in output.items()}
        runner.run(pack, own, lambda steps: None)
    return output


@pytest.mark.parametrize(
    ("model", "n", "width", "options"),
    [
        *(pytest.param(*case, id=name) for name, case in QUICK.items()),
        *(pytest.param(*case, id=name, marks=pytest.mark.long) for name, case in SLOW.items()),
    ],
)
def test_a_pack_gives_the_digits_of_lone_replicas(model, n, width, options):
    settings = {"steps": 300, "dt": 0.02, "record_every": 7, "seed": 2} | options
    plan = make_plan(model, n, replicas=width + 3, **settings)  # the last pack has idle lanes
    assert width in plan.scheme.pack_widths(plan.method)
    alone, packed = records(plan, 1), records(plan, width)
    for name, values in alone.items():
        assert np.array_equal(values, packed[name]), name
        assert not np.array_equal(values[0], values[1])


def test_packs_are_used_where_they_pay():
    def width(n, replicas, threads=1, steps=10**5, **options):
        plan = make_plan(NIWA, n, steps=steps, replicas=replicas, **options)
        return pack_width(plan, replicas, threads, plan.work)

    assert [width(8, replicas) for replicas in (1, 2, 4, 64)] == [1, 1, 4, 8]
    assert width(8, 8, threads=8) == width(100, 64) == width(8, 4, steps=10) == 1
    assert width(8, 64, observe={"own": lambda x, v: 0.0}) == 1


def test_a_sweep_is_the_same_with_more_replicas():
    over = {"noise": np.linspace(0.1, 0.3, 32)}
    few, many = (ls.sweep(NIWA, over, 5, time=2, replicas=count, seed=1) for count in (2, 8))
    of_replicas = [name for name in few if "replica" in few[name].dims]
    xr.testing.assert_equal(few[of_replicas], many[of_replicas].isel(replica=[0, 1]))


@pytest.mark.parametrize("n", [33, 500, 515, 33_001])
def test_sums_taken_while_stepping_are_those_of_the_fish(n):
    far = np.random.default_rng(1).standard_normal((2, n, 3)) + np.array([1e6, 0])[:, None, None]
    options = {"steps": 6, "dt": 0.02, "start": tuple(far), "observe": FROM_SUMS, "seed": 1}
    run = ls.simulate(NIWA, n, trajectories=True, **options).isel(replica=0)
    x, v = run["position"].values, run["velocity"].values
    speeds = np.linalg.norm(v, axis=2)
    expected = {
        "group_velocity_y": v[..., 1].mean(axis=1),
        "velocity_variance": v.var(axis=1).sum(axis=1),
        "polarization": np.linalg.norm((v / speeds[..., None]).mean(axis=1), axis=1),
        "speed": speeds.mean(axis=1),
        "speed_sq": (speeds**2).mean(axis=1),
        "size_sq": x.var(axis=1).sum(axis=1),
    }
    for name, values in expected.items():
        assert run[name].values == pytest.approx(values, rel=1e-9), name
        stored = Frames(x.transpose(0, 2, 1).copy(), v.transpose(0, 2, 1).copy())
        assert OBSERVABLES[name].measure(stored) == pytest.approx(values, rel=1e-9)
        if n <= CHUNK:  # then the kernel's own copy of the sums must round as the free one does
            assert np.array_equal(OBSERVABLES[name].measure(stored), run[name].values), name
    without_fish = ls.simulate(NIWA, n, **options).isel(replica=0)
    xr.testing.assert_equal(without_fish[FROM_SUMS], run[FROM_SUMS])


@pytest.mark.parametrize("options", [{}, {"record_every": 3, "trajectories": True}])
def test_threads_that_share_one_school_change_no_digit(options):
    plan = make_plan(NIWA, 50_001, steps=7, seed=1, **options)
    outputs = [empty_output(plan, 1) for _ in range(2)]
    for threads, output in zip((1, 3), outputs, strict=True):
        Runner(plan, threads=threads).run(range(1), output, lambda steps: None)
    for name, values in outputs[0].items():
        assert np.array_equal(values, outputs[1][name]), name


def test_a_large_school_gets_the_noise_that_the_general_kernel_gives_it():
    options = {"steps": 20, "dt": 0.005, "trajectories": True, "start": "polarized", "seed": 1}
    fast, general = (ls.simulate(NIWA.replace(speed_spread=k), 9001, **options) for k in (0, 1e-12))
    assert 0 < abs(fast["velocity"] - general["velocity"]).max() < 0.01


@pytest.mark.parametrize(("n", "replicas"), [(4, 32), (2000, 1)])
def test_a_divergence_shows_in_a_pack_and_in_sums_alone(n, replicas):
    model = ls.Niwa(omega=7, kappa=0.01, beta=0.01, coupling=0)
    with pytest.raises(ls.DivergenceError):
        ls.simulate(model, n, steps=900, dt=0.3, replicas=replicas, seed=1, workers=1)


@pytest.mark.parametrize(
    ("model", "method"),
    [(NIWA, "splitting"), (NIWA, "euler"), (NIWA, "sdeint"), (ls.Aoki(), None), (ls.Zones(), None)],
)
def test_replicas_that_share_a_start_leave_it_unchanged(model, method):
    start = np.random.default_rng(1).uniform(1, 2, (2, 6, model.dim))
    plan = make_plan(model, 6, steps=3, start=tuple(start), method=method, replicas=2, seed=1)
    before = np.array(plan.start)
    records(plan, 1)
    assert np.array_equal(plan.start, before)

"""A user's own rule: its parameters, its neighbours, its faults, and every way of running it."""

import importlib
import runpy
import threading
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import langevin_school as ls
from langevin_school.runs.own_code import OwnCode
from langevin_school.runs.saving.journal import Journal

pytestmark = pytest.mark.filterwarnings("ignore:(at .* of|these averages)")


class Align(ls.AgentModel):
    noise = ls.parameter(0.3, minimum=0)
    k = 3
    box = 5.0

    def step(self, x, v, neighbours, random):
        near = neighbours.nearest(self.k)
        v += near.sum(v[near.j]) + self.noise * random.standard_normal(v.shape)
        v /= np.linalg.norm(v, axis=1, keepdims=True)
        return x + self.dt * v, v


QUICK = {"steps": 20, "observe": "polarization", "seed": 1}


def rule(step, **attributes):
    return type("Rule", (ls.AgentModel,), {"step": step, **attributes})


def test_a_random_walk_spreads_as_it_must():
    def walk(self, x, v, neighbours, random):
        return x + np.sqrt(2 * self.dt) * random.standard_normal(x.shape), v

    def together(self, n, random):
        return np.zeros((n, 3)), np.ones((n, 3))

    model = rule(walk, dim=3, dt=0.5, initial_state=together)()
    for dt in (None, 0.25):  # the rule sees the step that the run asks for
        run = ls.simulate(model, 4000, time=5, dt=dt, observe="size_sq", seed=1)
        assert run["size_sq"][0, -1] == pytest.approx(2 * 3 * 5, rel=0.06)


def test_numbers_depend_on_the_seed_alone():
    one = ls.simulate(Align(), 12, **QUICK, replicas=3, workers=1)["polarization"]
    other = ls.simulate(Align(), 12, **QUICK, replicas=3, workers=3, record_every=7)["polarization"]
    xr.testing.assert_equal(one.sel(time=other["time"]), other)
    assert len(np.unique(one[:, -1])) == 3


def test_parameters_are_typed_by_their_defaults():
    class Many(Align):
        noise = 0.5
        reach = None
        blind = False
        kind = ls.parameter("a", choices=["a", "b"])
        goal = (1, 0)

    model = Many(k="4", reach="2", blind="true", box=None)
    assert (model.k, model.reach, model.blind, model.period) == (4, 2.0, True, 0)
    assert isinstance(model.k, int)
    assert model.describe() == "Many noise=0.5 k=4 reach=2 blind=True kind=a"
    for wrong in ({"noise": -1}, {"kind": "c"}, {"blind": 2}, {"goal": 1}, {"box": -1}, {"dim": 4}):
        with pytest.raises(ls.InputError, match=next(iter(wrong))):
            Many(**wrong)


@pytest.mark.parametrize(
    ("attributes", "cause"),
    [
        ({"start": lambda self: 0}, "define initial_state"),
        ({"__init__": lambda self: 0}, "class attributes"),
        ({"__annotations__": {"eta": float}}, "needs a default"),
        ({"period": 3.0}, "another name"),
        ({"box": (3, 4)}, "one plain value"),
        ({"step": ls.AgentModel.step}, "needs a method step"),
    ],
)
def test_a_faulty_class_is_named(attributes, cause):
    with pytest.raises(ls.InputError, match=cause):
        type("Rule", (Align,), attributes)()


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        (lambda self, x, v, near, random: None, r"must return the pair \(x, v\), not None"),
        (lambda self, x, v, near, random: v, "not one array"),
        (lambda self, x, v, near, random: (x.T, v), r"positions of shape \(2, 5\)"),
        (lambda self, x, v, near, random: (x, v * np.nan), "velocities that hold NaN"),
        (lambda self, x, v, near, random: (x, v * 1j), "not real numbers"),
        (lambda self, x, v, near, random: near.within(3), "over half the box"),
        (lambda self, x, v, near, random: near.nearest(2).sum(v), "each of the 10 pairs"),
        (lambda self, x, v: (x, v), "takes 3 positional arguments"),
    ],
)
def test_a_faulty_step_gets_one_line(step, cause):
    with pytest.raises(ls.InputError, match=cause) as caught:
        ls.simulate(rule(step, box=4)(), 5, **QUICK)
    assert "\n" not in str(caught.value)


def test_an_exception_is_chained_and_fails_only_its_own_points():
    model = rule(lambda self, x, v, near, random: (x + 1 / self.a, v), a=0.0)()
    with pytest.raises(ls.InputError, match=r"test_own_rule.py, line \d+\): ZeroDiv") as caught:
        ls.simulate(model, 5, **QUICK)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    with pytest.raises(ls.InputError, match="ZeroDivisionError"):
        ls.sweep(model, {"box": [3, 4]}, 5, **QUICK)
    with pytest.warns(ls.SchoolWarning, match="1 of 2 points failed"):
        found = ls.sweep(model, {"a": [0, 1]}, 5, **QUICK)
    assert found["polarization"].isnull().values.ravel().tolist() == [True, False]


def test_the_global_generator_is_noticed():
    careless = rule(lambda self, x, v, near, random: (x, v + np.random.rand()))  # noqa: NPY002
    with pytest.warns(ls.SchoolWarning, match="the seed does not fix"):
        ls.simulate(careless(), 5, **QUICK)


SOURCE = """
import numpy as np
import langevin_school as ls
PULL, TABLE = 0.1, {"goal": np.array([1.0, 0.0])}
def pull(v, power=1):
    return PULL * (TABLE["goal"] - v) ** power
class Rule(ls.AgentModel):
    a = 1.0
    def step(self, x, v, neighbours, random):
        return x + v, v + pull(v) + self.a * random.normal(0, 0.5, v.shape)
"""
EDITS = [("0.5", "0.6"), ("0.1", "0.2"), ("0.0]", "1.0]"), ("power=1", "power=3"), ("x +", "x -")]


def defined(source):
    names = {"__name__": "__main__"}
    exec(source, names)
    return names["Rule"]()


@pytest.mark.parametrize("edit", EDITS)
def test_a_changed_rule_is_neither_resumed_nor_taken_for_done(edit, tmp_path, monkeypatch):
    options = {"over": {"a": [1, 2, 3]}, "n": 4, **QUICK, "out": tmp_path / "a.nc", "workers": 1}
    add, changed = Journal.add, defined(SOURCE.replace(*edit))

    def add_and_stop(*given):
        add(*given)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(Journal, "add", add_and_stop)
        ls.sweep(defined(SOURCE), **options)
    with pytest.raises(ls.InputError, match="unfinished sweep that differs in its code"):
        ls.sweep(changed, **options)
    resumed = ls.sweep(defined("# a comment changes nothing\n" + SOURCE), **options)
    xr.testing.assert_equal(resumed, ls.sweep(defined(SOURCE), **options | {"out": None}))
    with pytest.raises(ls.InputError, match="a sweep that differs in its code"):
        ls.sweep(changed, **options)


def test_code_is_told_apart_by_its_closure():
    def scaled(factor):
        return {"f": lambda x, v: factor * x.max()}

    digests = [OwnCode.of(ls.Vicsek(), scaled(each)).digest for each in (1, 1, 2)]
    assert digests[0] == digests[1] != digests[2]


def test_a_saved_result_needs_no_class_and_is_repeated_only_with_it(tmp_path):
    run = ls.simulate(defined(SOURCE), 6, **QUICK, trajectories=True)
    ls.save(run, tmp_path / "run.nc")
    ls.sweep(defined(SOURCE), {"a": [1, 2]}, 6, **QUICK, replicas=2, out=tmp_path / "sweep.nc")
    run, sweep = ls.load(tmp_path / "run.nc"), ls.load(tmp_path / "sweep.nc")
    assert 0 < ls.summarize(run)["polarization"]["mean"] < 1
    for result, kind in ((run, "series"), (run, "snapshot"), (sweep, None)):
        assert ls.plot(result, kind).get_title("left").startswith("Rule")
    xr.testing.assert_identical(ls.repeat(run, model=defined(SOURCE)), run)
    for model, cause in ((None, "own class"), (defined(SOURCE).replace(a=2), "had a=1")):
        with pytest.raises(ls.InputError, match=cause):
            ls.repeat(run, model=model)
    with pytest.warns(ls.SchoolWarning, match="has changed"):
        ls.repeat(run, model=defined(SOURCE.replace(*EDITS[0])))


def test_a_subclass_of_a_built_in_model_is_not_taken_for_it(tmp_path):
    class Marching(ls.Niwa):
        def start(self, n, kind, random):
            return super().start(n, "polarized", random)

    run = ls.simulate(Marching(), 4, **QUICK)
    xr.testing.assert_identical(ls.repeat(run, model=Marching()), run)
    for model in (None, ls.Niwa()):
        with pytest.raises(ls.InputError, match="Marching"):
            ls.repeat(run, model=model)
    ls.sweep(Marching(), {"noise": [1, 2]}, 4, **QUICK, out=tmp_path / "a.nc")
    with pytest.raises(ls.InputError, match="differs in its code"):
        ls.sweep(ls.Niwa(), {"noise": [1, 2]}, 4, **QUICK, out=tmp_path / "a.nc")


def test_a_class_that_is_mixed_in_brings_its_parameters():
    class Boxed:
        box, gain = 9.0, 2.0

    model = type("Both", (Boxed, Align), {})(gain=3)
    assert (model.period, model.gain) == (9, 3)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:at the transition")
def test_scaling_finds_the_transition_of_a_rule():
    class Majority(ls.AgentModel):
        """The mean heading follows m -> tanh(m / noise), which orders below a noise of 1."""

        dim, noise, order_parameter = 1, 1.0, "order"

        def step(self, x, v, neighbours, random):
            return x, np.sign(np.tanh(v.mean() / self.noise) - random.uniform(-1, 1, v.shape))

    options = {"steps": 600, "replicas": 4, "seed": 1, "workers": 1, "start": "polarized"}
    options["observe"] = {"order": lambda x, v: abs(v.mean())}
    sweep = ls.sweep(Majority(), {"noise": "0.7:1.3:13", "n": [8, 20, 50]}, **options)
    found = ls.scaling(sweep)
    assert found["critical"].sel(estimate="value") == pytest.approx(1, abs=0.1)
    assert ls.plot(found).has_data()


def test_recovery_takes_as_long_as_the_rule_needs():
    class Gather(ls.AgentModel):
        """Fish beyond a ring of radius 1 swim straight in, at unit speed."""

        link = 2.5

        def step(self, x, v, neighbours, random):
            out = x - x.mean(axis=0)
            far = np.linalg.norm(out, axis=1, keepdims=True)
            return x - out / far * np.clip(far - 1, -1, 1), v

    found = ls.recovery(Gather(), 8, "flash", 6, trials=4, seed=1, workers=1)
    assert (found["recovery_time"] == 6).all()


@pytest.mark.long
def test_a_worker_gets_the_code_itself(tmp_path, monkeypatch):
    """The workers start before the rule's folder is on the path, so they cannot import it."""
    distributed = pytest.importorskip("distributed")
    on_loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **on_loopback) as cluster:
        (tmp_path / "lab_rule.py").write_text(SOURCE)
        monkeypatch.syspath_prepend(tmp_path)
        model, lock = importlib.import_module("lab_rule").Rule(), threading.Lock()
        options = {"over": {"a": [1, 2]}, "n": 4, **QUICK, "observe": {"top": lambda x, v: v.max()}}
        there = ls.sweep(model, **options, scheduler=cluster.scheduler_address)
        xr.testing.assert_identical(there, ls.sweep(model, **options))
        options["observe"] = {"locked": lambda x, v: lock.locked()}
        with pytest.raises(ls.InputError, match="cannot be sent"):
            ls.sweep(model, **options, scheduler=cluster.scheduler_address)


@pytest.mark.long
@pytest.mark.parametrize(("eta", "steps", "known"), [(0.60, 3600, 0.76), (0.63, 1200, 0.06)])
def test_vectorial_noise_ends_order_abruptly(eta, steps, known):
    """Chaté et al. (2008), against a separate implementation. Its bands take a while to form."""
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "vectorial_noise.py"))
    options = {"steps": steps, "burn_in": steps / 2, "start": "polarized"}
    run = ls.simulate(example["VectorialNoise"](eta=eta), 2048, **QUICK | options)
    assert ls.summarize(run)["polarization"]["mean"] == pytest.approx(known, abs=0.025)

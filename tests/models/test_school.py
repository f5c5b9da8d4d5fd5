"""A `School`'s terms, its kernels against their NumPy forms, and what it refuses."""

import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from sample_schools import IN_A_BOX, IN_A_TANK, acceleration

import langevin_school as ls
from langevin_school.core.space import RectangularTank, RoundTank
from langevin_school.integrators.registry import scheme_for
from langevin_school.kernels import cells, nearest
from langevin_school.models.school_terms import NIWAS_NAMES

pytestmark = pytest.mark.long

# Between them these use every term, every space, and every way of finding neighbours.
VARIANTS = {
    "headings in a box": IN_A_BOX,
    "the nearest, in a round tank": IN_A_TANK,
    "all pairs, in a rectangular tank": ls.School(
        thrust=-1,
        noise=0.3,
        tank="3x2",
        wall="exp(-3*r)",
        pair="r - 0.1/r",
        align="(2 + ahead)/(1 + r^2)",
        dim=2,
    ),
}


def path(model, n, **options):
    run = ls.simulate(model, n, trajectories=True, observe="speed", seed=3, **options)
    return np.stack([run["position"].values, run["velocity"].values])


@pytest.mark.parametrize("model", VARIANTS.values(), ids=VARIANTS)
def test_the_kernel_equals_sdeint_on_the_numpy_forms(model):
    ours, theirs = (path(model, 70, steps=25, dt=0.03, method=m) for m in ("euler", "sdeint"))
    assert np.abs(ours - theirs).max() < 1e-9
    assert np.abs(ours[:, :, -1] - ours[:, :, 0]).max() > 0.5


@pytest.mark.parametrize("model", VARIANTS.values(), ids=VARIANTS)
def test_no_number_depends_on_the_records_or_the_workers(model):
    options = {"steps": 120, "dt": 0.01, "replicas": 2}
    dense = path(model, 70, record_every=1, workers=1, **options)
    sparse = path(pickle.loads(pickle.dumps(model)), 70, record_every=40, workers=2, **options)
    assert np.array_equal(dense[:, :, ::40], sparse)


@pytest.mark.parametrize("model", VARIANTS.values(), ids=VARIANTS)
def test_fish_keep_to_their_arena_and_their_speed(model):
    x, v = path(model, 20, time=20)
    if model.box:
        assert 0 <= x.min() < x.max() <= model.box
        assert np.linalg.norm(v, axis=-1) == pytest.approx(model.speed, rel=1e-12)
    elif model.tank == "3x2":
        assert (np.abs(x).max(axis=(0, 1, 2)) <= [1.5, 1]).all()
    else:
        assert 1.9 < np.linalg.norm(x, axis=-1).max() <= 2 + 1e-12


def by_hand(x, v, reach=np.inf, neighbours=0, average="school", box=None):
    """The sum of pair = (r - 1) ahead and align = exp(-r), one pair at a time."""
    force = np.zeros_like(x)
    for i in range(len(x)):
        offsets = (x - x[i] + box / 2) % box - box / 2 if box else x - x[i]
        r = np.linalg.norm(offsets, axis=1)
        others = [j for j in np.argsort(r)[1:] if r[j] <= reach][: neighbours or None]
        for j in others:
            ahead = offsets[j] @ v[i] / r[j] / np.linalg.norm(v[i])
            force[i] += (r[j] - 1) * ahead * offsets[j] / r[j] + np.exp(-r[j]) * (v[j] - v[i])
        force[i] /= {"school": len(x), "neighbours": max(len(others), 1), "none": 1}[average]
    return force


@given(
    st.integers(0, 2**32 - 1),
    st.integers(1, 3),
    st.fixed_dictionaries(
        {"average": st.sampled_from(["school", "neighbours", "none"])},
        optional={"reach": st.floats(0.3, 2), "neighbours": st.integers(1, 12), "box": st.just(4)},
    ),
)
def test_the_numpy_form_is_the_documented_sum(seed, dim, who):
    x, v = np.random.default_rng(seed).uniform(-2, 2, (2, 9, dim))
    model = ls.School(pair="(r - 1)*ahead", align="exp(-r)", dim=dim, **who)
    found = acceleration(model, x.T, v.T)
    assert np.allclose(found.T, by_hand(x, v, **who))


@pytest.mark.parametrize("average", ["school", "neighbours", "none"])
def test_linear_forces_are_recognised_and_cost_little(average):
    linear = ls.School(pair="k*r", align="k/2", k=3, average=average)
    general = linear.replace(reach=1e3)
    x, v = np.random.default_rng(1).standard_normal((2, 3, 7))
    assert np.allclose(acceleration(linear, x, v), acceleration(general, x, v))
    assert scheme_for(linear, 10**6).step_cost < 2e6


@given(st.integers(0, 2**32 - 1), st.integers(1, 3), st.integers(1, 8), st.sampled_from([0, 9.0]))
def test_the_nearest_are_those_of_brute_force_however_uneven_the_school(seed, dim, most, box):
    random, n = np.random.default_rng(seed), 150
    x = random.standard_normal((dim, n)) * random.choice([0.01, 1, 50], n)
    x = x % box if box else x
    offsets = x[:, None] - x[:, :, None]
    offsets = (offsets + box / 2) % box - box / 2 if box else offsets
    found, cell_list = nearest.nearest_for(n, most), cells.cell_list_for(dim, dim, n)
    for _ in range(3):  # the width of the cells is learnt from call to call
        nearest.find_nearest(x, np.inf, float(box), cell_list, found)
        assert np.array_equal(found.others, np.argsort((offsets**2).sum(axis=0))[:, 1 : most + 1])


@given(st.integers(0, 2**32 - 1), st.sampled_from([RoundTank((2, 2)), RectangularTank((2, 1))]))
def test_a_bounce_keeps_the_speed_and_can_be_undone(seed, tank):
    random = np.random.default_rng(seed)
    x, v = random.uniform(-0.5, 0.5, (2, 20)), random.standard_normal((2, 20))
    there, moving = tank.drift_positions(x, v, 1.5)
    back, returning = tank.drift_positions(there, -moving, 1.5)
    assert (tank.clearance(there) >= -1e-12).all()
    assert not np.allclose(moving, v)
    assert np.allclose([back, -returning], [x, v])


def test_niwas_model_written_as_a_school_is_niwas_model():
    niwa = ls.Niwa(kappa=1, beta=0.5, coupling=2, omega=0.5, noise=0.2)
    school = ls.School(thrust="1 - s^2/2", align=2, pair="r/4", noise=0.2)
    ours, his = (ls.simulate(model, 30, time=5, seed=1) for model in (school, niwa))
    assert ours.equals(his)


def test_a_thrust_may_use_any_of_niwas_names():
    assert set(ls.Niwa.declared()) - set(ls.School.declared()) <= set(NIWAS_NAMES)
    model = ls.School(thrust="abs(kappa) - omega*s^2", kappa=-4, omega=1, dim=1)
    assert path(model, 2, time=9, start="polarized")[1, 0, -1] == pytest.approx(2)


def test_a_formula_may_be_a_sympy_expression_and_may_read_the_reach():
    r, reach = sp.symbols("r reach")
    given = ls.School(pair=sp.Max(0, 1 - r / reach) * sp.cosh(r), reach=2)
    force = acceleration(given, np.eye(3, 2, 1), np.zeros((3, 2)))
    assert force[0] == pytest.approx(np.array([1, -1]) * np.cosh(1) / 4)


@settings(max_examples=6)
@given(st.floats(-4, 4), st.floats(-4, 4))
def test_the_default_step_follows_the_units(log_length, log_time):
    def step(length, time):
        model = ls.School(
            thrust=-1 / time,
            pair="2*a*(r/l)*exp(-(r/l)^2/2)",
            a=length / time**2,
            l=length,
            average="none",
            noise=0.5 * length**2 / time**3,
            box=6 * length,
            dim=2,
        )
        return scheme_for(model, 8).default_step() / time

    assert step(10**log_length, 10**log_time) == pytest.approx(step(1, 1), rel=0.3)


def test_a_large_school_in_a_box_is_tried_at_its_own_density():
    model = VARIANTS["headings in a box"].replace(box=100)
    sample = model.system(10**6).sample(200)
    assert sample.n < 300
    assert sample.n / sample.space.period**3 == pytest.approx(1, rel=0.01)
    eighth = scheme_for(model.replace(box=50), 125_000)
    assert scheme_for(model, 10**6).step_cost == pytest.approx(8 * eighth.step_cost, rel=0.01)


@pytest.mark.parametrize(
    ("parameters", "reason"),
    [
        ({"pair": "1/r^2"}, "attracts without bound at contact"),
        ({"pair": "ahead/r"}, "attracts without bound at contact"),
        ({"pair": "1/r^13 - 1/r^7"}, "attracts without bound at contact"),
        ({"align": "1/r"}, "align is infinite at contact"),
        ({"wall": "-1/r", "tank": 2}, "wall pulls outwards without bound"),
        ({"pair": "1/(r - 1)^2"}, "infinite at the distance 1"),
        ({"pair": "sqrt(2 - r)"}, "no real value at the distance 2"),
        ({"pair": "r/k", "k": 0}, "no finite value"),
        ({"noise": -0.1}, "at least 0"),
        ({"noise": "1 - s^2"}, "negative at the speed 1"),
        ({"noise_along": "1/s"}, "infinite for a fish at rest"),
        ({"align": 1, "box": 4, "reach": 2.1}, "beyond half the box"),
        ({"speed": 1, "thrust": "1 - s"}, "a speed or a thrust, not both"),
        ({"speed": 1, "noise_along": 1}, "would change the speed"),
        ({"speed": 1, "dim": 1}, "needs dim=2"),
        ({"box": 4, "tank": 4}, "a box or a tank"),
        ({"wall": 1}, "needs a tank"),
        ({"tank": "4x3"}, "one side for each of 3"),
        ({"field_z": 1, "dim": 2}, "no z axis"),
        ({"field_x": "z", "dim": 2}, "uses z"),
        ({"pair": "r*s"}, r"r\*>>s<<.*formula in r, ahead"),
        ({"pair": "k*r"}, "add k=NUMBER"),
        ({"pair": "noise*r"}, "cannot use noise"),
        ({"pair": "r/reach"}, "uses reach"),
    ],
)
def test_refusals(parameters, reason):
    with pytest.raises(ls.InputError, match=reason):
        ls.School(**parameters)


@pytest.mark.parametrize(
    ("name", "x", "v", "reason"),
    [
        ("the nearest, in a round tank", [[0, 0], [1.5, 1.5]], 1, "fish 1 starts outside the tank"),
        ("all pairs, in a rectangular tank", [[0, 1.1], [0, 0]], 1, "fish 0 starts outside"),
        ("all pairs, in a rectangular tank", [[1, 0], [1, 0]], 1, "at the same place"),
        ("headings in a box", np.eye(2, 3), 0, "no heading"),
    ],
)
def test_refused_starts(name, x, v, reason):
    with pytest.raises(ls.InputError, match=reason):
        ls.simulate(VARIANTS[name], 2, time=1, start=(x, np.full(np.shape(x), v)))


def test_a_step_that_is_far_too_long_gets_one_line(refused):
    words = "thrust=-1 noise=1 pair=2*a*(r/l)*exp(-(r/l)^2/2) a=1 l=1 average=none box=6 dim=2"
    assert "diverged" in refused(f"simulate school {words} --n 8 --time 5000 --dt 9")


@pytest.mark.long
def test_a_hard_core_is_not_taken_for_a_jump_that_needs_tiny_steps():
    fluid = ls.School(
        thrust=-1, pair="24*(r^-7-2*r^-13)", reach=2.5, average="none", noise=1, box=41, dim=2
    )
    assert min(scheme_for(fluid, n).default_step() for n in range(300, 1001, 100)) > 1e-3

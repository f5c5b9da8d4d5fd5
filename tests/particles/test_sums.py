"""The kernels' sums against plain loops, for every way of visiting the neighbours."""

import freud
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

import langevin_school as ls
from langevin_school.equations.operators import Sum
from langevin_school.integrators.generator.kernel import kernel_for
from langevin_school.kernels.voronoi import voronoi_pairs

MOVING = "dx = cos(a)*dt; dy = sin(a)*dt; da = dW"
SHARES = {"A": 0.25, "B": 0.75}
J = np.array([[1.0, -2.0], [0.5, 3.0]])
PAIRED = {"A": {"A": 1, "B": -2}, "B": {"A": 0.5, "B": 3}}


def neighbours(x, box, reach=np.inf, nearest=0):
    """Whether j counts for i, and the way from i to j, on (i, j, ...)."""
    way = x[None] - x[:, None]
    way -= box * np.rint(way / box) if box is not None else 0
    r = np.linalg.norm(way, axis=2) + np.diag(np.full(len(x), np.inf))
    rank = r.argsort(axis=1).argsort(axis=1)
    return (r <= reach) & np.isfinite(r) & (rank < (nearest or len(x))), way


def plain_torque(x, a, kinds, box, **who):
    counts, way = neighbours(x, box, **who)
    r, number = np.linalg.norm(way, axis=2), counts.sum(axis=1)
    bearing = np.arctan2(way[..., 1], way[..., 0]) - a[:, None]
    aligning = (counts * J[kinds][:, kinds] * np.sin(a - a[:, None])).sum(axis=1)
    crowded = counts * np.exp(-r) * np.sin(bearing) * number[:, None] / (1 + number)
    return aligning / np.maximum(number, 1) + crowded.sum(axis=1) + (counts * x[:, 0]).sum(axis=1)


TORQUE = """
    crowd := sum(1)
    torque := J*mean(sin(a_j - a)) + sum(x_j)
        + sum(exp(-r)*sin(atan2(ry, rx) - a)*crowd/(1 + crowd_j))
    dx = cos(a)*dt; dy = sin(a)*dt
"""


@pytest.mark.long
@pytest.mark.parametrize(
    ("n", "given"),
    [
        (12, {"reach": 1.5, "box": "7x3"}),
        (200, {"reach": 1.1, "box": "20x5"}),
        (200, {"neighbours": 4, "box": "20x5"}),
        (40, {}),
    ],
)
@pytest.mark.parametrize("rule", ["da = torque*dt", "every 0.001: a = a + torque/1000"])
def test_a_step_an_event_and_a_record_all_have_the_plain_sums(n, given, rule):
    model = ls.Particles(TORQUE + rule, angles="a", species=SHARES, J=PAIRED, **given)
    box = np.array(given["box"].split("x"), float) if given else None
    x = np.random.default_rng(1).random((n, 2)) * (box if given else 5)
    options = {"steps": 1, "dt": 1e-3, "trajectories": True, "start": {"position": x}, "seed": 1}
    run = ls.simulate(model, n, method="euler", observe="torque", **options).isel(replica=0)
    a, kinds = run["a_trajectory"].values, run["species_trajectory"].values[0].astype(int)
    who = {"reach": given.get("reach", np.inf), "nearest": given.get("neighbours", 0)}
    assert run["torque_trajectory"].values[0] == pytest.approx(
        plain_torque(x, a[0], kinds, box, **who)
    )
    there = run["position"].values[1] if "every" in rule else x
    turned = np.angle(np.exp(1j * (a[1] - a[0]))) / 1e-3
    assert turned == pytest.approx(plain_torque(there, a[0], kinds, box, **who), abs=1e-7)


SEPARABLE = {
    "sin(2*(q_j - q) + 0.3)": lambda own, other: np.sin(2 * (other - own) + 0.3),
    "(q_j - q)^3": lambda own, other: (other - own) ** 3,
    "exp(q_j - q)": lambda own, other: np.exp(other - own),
    "(1 + cos(q - q_j))^2*rx": lambda own, other: (1 + np.cos(own - other)) ** 2 * (other - own),
    "r^2": lambda own, other: (other - own) ** 2,
}


@pytest.mark.long
def test_a_separable_sum_has_no_loop_over_pairs_and_keeps_its_digits_far_from_zero():
    lines = [f"s{k} := sum({summand})" for k, summand in enumerate(SEPARABLE)]
    model = ls.Particles([*lines, "dx = 0*dt", "dq = (s0 + s1 + s2 + s3 + s4)*dt"])
    q = 1e6 + np.random.default_rng(1).standard_normal(50)
    run = ls.simulate(model, 50, steps=1, dt=1e-9, start={"x": q, "q": q}, trajectories=True)
    for k, plain in enumerate(SEPARABLE.values()):
        expected = (plain(q[:, None], q[None]) * (1 - np.eye(50))).sum(axis=1)
        assert run[f"s{k}_trajectory"].values[0, 0] == pytest.approx(expected, rel=1e-6, abs=1e-6)
    assert "for j" not in kernel_for(model.system(50), 2, 0.0).step.code.text()


@pytest.mark.parametrize("summand", ["abs(q_j - q)", "1/(1 + (q_j - q)^2)", "sin(q*q_j)", "r"])
def test_what_does_not_separate_is_not_taken_to(summand):
    system = ls.Particles(f"dx = 0*dt; dq = sum({summand})*dt").system(50)
    (total,) = system.terms[-1].formulas[0].atoms(Sum)
    assert system.separated(total) is None


@pytest.mark.parametrize(
    ("summand", "more", "is_reciprocal"),
    [
        ("rx/r", {}, True),
        ("sin(q_j - q)/r", {}, True),
        ("q_j*rx/r", {}, False),
        ("step(rx)/r", {}, False),
        ("J*rx/r", {"species": SHARES, "J": PAIRED}, False),
    ],
)
def test_each_pair_is_visited_once_only_if_the_force_is_reciprocal(summand, more, is_reciprocal):
    system = ls.Particles(f"dx = sum({summand})*dt; dq = dW", **more).system(50)
    assert ("range(i + " in kernel_for(system, 2, 0.0).step.code.text()) is is_reciprocal


def of_freud(x, sides):
    flat = len(sides) == 2
    box = freud.Box(*sides, is2D=flat)
    found = freud.locality.Voronoi().compute((box, np.pad(x - sides / 2, [(0, 0), (0, int(flat))])))
    return found.nlist


@pytest.mark.parametrize("sides", [(9.0, 4.0), (5.0, 4.0, 3.0)])
@pytest.mark.parametrize("share", [1.0, 0.4])  # a flock in an empty box meets its own far side
def test_voronoi_neighbours_are_freuds(sides, share):
    sides = np.array(sides)
    x = np.random.default_rng(2).random((150, len(sides))) * sides * share
    i, j, offset = voronoi_pairs(x, sides)
    theirs = of_freud(x, sides)
    ours = np.column_stack([i, j, np.linalg.norm(offset, axis=1)])
    listed = np.column_stack([theirs.query_point_indices, theirs.point_indices, theirs.distances])
    listed = listed[listed[:, 0] != listed[:, 1]]
    assert KDTree(ours).query(listed)[0].max() < 1e-5
    # In space, freud drops the few faces whose area is below its precision.
    assert 0 <= len(ours) - len(listed) <= 0.01 * len(ours) * (len(sides) == 3)


@given(st.integers(1, 7), st.integers(1, 3), st.sampled_from([0.0, 2.0]), st.integers(0, 99))
def test_voronoi_neighbours_are_mutual_however_few_or_regular(n, dim, box, seed):
    x = np.random.default_rng(seed).random((n, dim))
    i, j, _ = voronoi_pairs(np.round(x * 2) / 2 if seed % 2 else x, box)
    pairs = set(zip(i.tolist(), j.tolist(), strict=True))
    assert set(i) == set(range(n) if n > 1 else ())
    assert seed % 2 or pairs == {(b, a) for a, b in pairs}


@pytest.mark.long
def test_in_a_periodic_plane_there_are_six_voronoi_neighbours_on_average():
    text = f"{MOVING}; k := sum(1); far := sum(r); dq = k*dt"
    model = ls.Particles(text, angles="a", neighbours="voronoi", box="12x8")
    run = ls.simulate(model, 100, steps=20, dt=0.1, trajectories=True, seed=1).isel(replica=0)
    assert run["k"].values == pytest.approx(6, abs=1e-12)
    assert run["q"].values[-1] == pytest.approx(12)
    theirs = of_freud(run["position"].values[-1], np.array([12.0, 8.0]))
    expected = np.bincount(theirs.query_point_indices, theirs.distances)
    assert run["far_trajectory"].values[-1] == pytest.approx(expected, rel=1e-5)


@pytest.mark.long
def test_the_past_of_a_pair_is_made_of_each_partners_own():
    text = "dx = u*dt; u ~ normal(0, 3); gap := sum(past(rx*q_j, 0.5)); dq = dt; q ~ u"
    run = ls.simulate(ls.Particles(text, box=4), 3, steps=20, dt=0.1, trajectories=True, seed=1)
    x, q = (run[name].values[0, -6] for name in ("position", "q_trajectory"))
    counts, way = neighbours(x, np.array([4.0]))
    assert run["gap_trajectory"].values[0, -1] == pytest.approx((counts * way[..., 0] * q).sum(1))


def at_the_start(model, n, *names, **options):
    run = ls.simulate(model, n, steps=1, dt=1e-6, observe=names, **options)
    return [float(run[name][0, 0]) for name in names]


@pytest.mark.long
def test_a_parameter_of_a_pair_belongs_to_the_sum_that_it_is_in_or_multiplies():
    text = "dq = 0*dt; q ~ v; c := sum(1); a := sum(J*q_j*c); e := J*c; f := sum(e*q_j)"
    given = {"v": {"A": 0, "B": 1}, "J": 0, "J.A.B": 1, "species": {"A": 0.5, "B": 0.5}}
    assert at_the_start(ls.Particles(text, **given), 4, "a.A", "e.A", "f.A") == [6, 2, 4]


@pytest.mark.long
def test_ones_own_value_does_not_drown_a_separable_sum():
    text = "dq = 0*dt; a := sum(exp(q_j)*q_j)/sum(exp(q_j)); b := sum(1/q_j)"
    found = at_the_start(ls.Particles(text), 3, "a", "b", start={"q": [0, 1, 60]})
    assert found[0] == pytest.approx((120 + np.e / (1 + np.e)) / 3)
    assert np.isnan(found[1])  # for two of the three it is infinite
    assert at_the_start(ls.Particles(text), 1, "b") == [0]


@pytest.mark.long
def test_a_weighted_mean_may_have_a_cut_off():
    text = "near := step(1 - abs(q_j - q)); dq = (sum(near*q_j)/sum(near) - q)*dt"
    run = ls.simulate(ls.Particles(text), 4, time=9, start={"q": [0, 0.5, 4, 4.5]})
    assert run["q_sq"].values[0, -1] == pytest.approx((0.25**2 + 4.25**2) / 2)

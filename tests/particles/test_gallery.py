"""Each model of the gallery gives the answer that is known for it."""

import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.spatial import KDTree
from scipy.special import i0e, i1e, j1

import langevin_school as ls

pytestmark = pytest.mark.long


def model(name, **changes):
    return ls.load_model(name).replace(**changes)


def run_of(model, n, **options):
    return ls.simulate(model, n, **{"seed": 1, "replicas": 8} | options)


def mean_of(model, n, name, **options):
    observe = {"own": name} if callable(name) else name
    (found,) = ls.summarize(run_of(model, n, observe=observe, **options)).values()
    return found["mean"], found["stderr"]


def check(found, exact, slack=0.005):
    """The answer is met within four errors and the step's bias, and one 15% off would not be."""
    exact, error = exact if isinstance(exact, tuple) else (exact, 0.0)
    allowed = 4 * np.hypot(found[1], error) + slack * abs(exact)
    assert abs(found[0] - exact) < allowed < abs(found[0] - 1.15 * exact)


def over_replicas(values):
    return np.mean(values), np.std(values, ddof=1) / np.sqrt(len(values))


def ratio(z):
    return i1e(z) / i0e(z)


def root(function):
    return brentq(lambda p: function(p) - p, 1e-6, 1)


def squared_displacement(model, n, time):
    run = run_of(model, n, time=time, trajectories=True, record_every=10**9, observe="x")
    moved = run["position"].isel(time=-1) - run["position"].isel(time=0)
    return over_replicas((moved**2).sum("axis").mean("fish").values)


def test_vicseks_rule_has_the_statistics_of_the_built_in_one():
    ours = model("discrete-vicsek", density=None, box=6, v=0.3, eta=np.pi)
    theirs = ls.Vicsek(noise=1, speed=0.3, radius=1, box=6)
    expected = mean_of(theirs, 72, "polarization", steps=4000)
    check(mean_of(ours, 72, "polarization", time=1000), expected)


@pytest.mark.parametrize(
    ("kind", "average", "rate"), [("mean", "neighbours", 2), ("sum", "none", 0.5)]
)
def test_continuous_vicsek_has_the_statistics_of_the_school(kind, average, rate):
    ours = model("continuous-vicsek", J=rate, D=0.5)
    ours = ours.replace(equations=ours.equations.replace("mean", kind))
    school = ls.School(speed=1, align=rate, noise=0.5, reach=1, density=2, average=average, dim=2)
    check(*(mean_of(each, 50, "polarization", time=600) for each in (ours, school)), slack=0.01)


def test_a_lone_active_brownian_disc_spreads_as_it_should():
    v, b, d, t = 1, 0.1, 0.5, 4
    exact = 4 * b * t + 2 * v**2 * (d * t - 1 + np.exp(-d * t)) / d**2
    check(
        squared_displacement(model("active-brownian", density=None, k=0, B=b, D=d), 2000, t), exact
    )


def test_dense_persistent_discs_separate_and_quickly_turning_ones_do_not():
    def share_in_the_open(turning):
        run = run_of(
            model("active-brownian", D=turning),
            2000,
            time=200,
            replicas=1,
            trajectories=True,
            record_every=10**9,
            observe="x",
        )
        side = (2000 / 0.8) ** 0.5
        places = np.random.default_rng(0).random((4000, 2)) * side
        return (KDTree(run["position"].values[0, -1], boxsize=side).query(places)[0] > 1.3).mean()

    assert share_in_the_open(0.01) > 0.03 > 10 * share_in_the_open(1.0)


def test_active_brownian_discs_have_the_pair_correlation_of_lammps(tmp_path):
    pytest.importorskip("lammps", reason="LAMMPS is not installed")
    script = Path(__file__).with_name("lammps_discs.py")
    subprocess.run([sys.executable, script, tmp_path / "x.npy"], check=True)
    given = runpy.run_path(script)
    side, n, edges = given["SIDE"], given["ACROSS"] ** 2, np.arange(0.9, 3.01, 0.07)

    def pair_correlation(frames):
        trees = (KDTree(x % side % side, boxsize=side) for x in frames)
        counts = np.diff([tree.count_neighbors(tree, edges) for tree in trees]).mean(axis=0)
        return counts / (n * n / side**2 * np.pi * np.diff(edges**2))

    def ours(speed):
        text = model("active-brownian").equations.replace("k*(1 - r)/r", "24*(2/r^14 - 1/r^8)")
        numbers = {"v": speed, "B": given["B"], "D": given["D"], "reach": given["CUT"]}
        discs = ls.Particles(text, angles="theta", box=side, **numbers)
        run = run_of(discs, n, time=35, replicas=1, trajectories=True, observe="x")
        return pair_correlation(run["position"].sel(time=slice(5, None)).values[0, ::20])

    theirs = pair_correlation(np.load(tmp_path / "x.npy"))
    assert theirs.max() > 3
    assert np.abs(ours(given["SPEED"]) - theirs).max() < 0.15
    assert np.abs(ours(given["SPEED"] / 2) - theirs).max() > 0.4


def test_run_and_tumble_in_a_trap():
    found = mean_of(model("run-and-tumble"), 500, lambda x, v: (x**2).sum(1).mean(), time=100)
    check(found, 1 / (1 + 0.1 + 0.3))


def test_active_ornstein_uhlenbeck_in_a_trap():
    check(mean_of(model("active-ornstein-uhlenbeck"), 500, "x_sq", time=200), 1 / (1 + 0.5))


def test_quorum_sensing_has_the_structure_factor_of_the_kinetic_theory():
    k = np.pi / 2

    def structure_factor(x, v):
        return (np.abs(np.exp(1j * k * x).sum(axis=0)) ** 2).mean() / len(x)

    swimmers = model("quorum-sensing", slope=0.5, density=16)
    found = mean_of(swimmers, 256, structure_factor, time=1500)
    check(found, 1 / (1 - 0.5 * 2 * j1(k) / k), slack=0.03)  # it holds for many neighbours


def test_quorum_sensing_separates_only_beyond_the_slope_of_one():
    def crowding(slope):
        return mean_of(model("quorum-sensing", slope=slope), 640, "crowd", time=100, replicas=2)[0]

    assert crowding(1.5) > 1.5 > 1.2 > crowding(0.5)


def test_a_lone_chiral_swimmer_diffuses_as_it_should():
    swimmer, (d, omega) = model("chiral-swimmers", J=0, reach=None, density=None), (0.2, 0.5)
    early, late = (squared_displacement(swimmer, 4000, time) for time in (40, 140))
    slope = (late[0] - early[0]) / 400, np.hypot(early[1], late[1]) / 400
    check(slope, d / (2 * (d**2 + omega**2)))


def test_nematic_rods_among_all():
    exact = root(lambda q: ratio(3 * q / (2 * 0.5)))
    assert exact == pytest.approx(0.72416, abs=1e-5)
    check(mean_of(model("nematic-rods", reach=None), 2000, "theta_nematic", time=50), exact)


def test_inertial_spins_among_all():
    found = ls.summarize(run_of(model("inertial-spin", reach=None), 1000, time=150, burn_in=80))
    for name, exact in (
        ("theta_order", root(lambda p: ratio(1.5 * p / 0.3))),
        ("s_sq", 1.25 * 0.3),
    ):
        check((found[name]["mean"], found[name]["stderr"]), exact)


@pytest.mark.parametrize(("law", "critical"), [("normal", 2.282156), ("cauchy", 2 * (0.5 + 1))])
def test_kuramotos_order_begins_where_it_should(law, critical):
    oscillators = model("kuramoto")
    oscillators = oscillators.replace(equations=oscillators.equations.replace("normal", law))
    below, above = (
        mean_of(
            oscillators.replace(K=share * critical),
            20_000,
            "theta_order",
            time=80,
            burn_in=60,
            replicas=2,
        )[0]
        for share in (0.93, 1.07)
    )
    assert below < 0.07 < 0.2 < above


def test_kuramotos_order():
    check(mean_of(model("kuramoto"), 2000, "theta_order", time=60), 0.819455)


def test_two_species_keep_turning():
    def direction(x, v, theta):
        return np.angle(np.exp(1j * theta[:2000]).sum())

    observe = ["theta_order.A", "theta_order.B", "theta_rate.A", {"direction": direction}]
    run = run_of(model("two-species"), 4000, time=300, record_every=40, observe=observe)
    run = run.sel(time=slice(150, None))
    # A particle's mean torque is G_AB times both orders, as the two are a right angle apart.
    for name, exact in {"order.A": 0.82529, "order.B": 0.82529, "rate.A": 0.82529**2 / 2}.items():
        # Chance decides which way they turn.
        check(over_replicas(abs(run[f"theta_{name}"].mean("time")).values), exact)
    rates = np.polyfit(run["time"], np.unwrap(run["direction"].values).T, 1)[0]
    check(over_replicas(abs(rates)), 0.35360)


def test_disorder_of_two_species_has_the_eigenvalues_of_the_coupling():
    n, rates = 100_000, np.array([[2, 0.5], [-0.5, 2]]) / 2 - 0.5 * np.eye(2)
    even = 2 * np.pi * (np.arange(n // 2) + 0.5) / (n // 2)
    start = {"theta": np.append(even - 0.16 * np.sin(even), even)}

    def along(kind):
        return lambda x, v, theta: np.cos(theta[kind * n // 2 :][: n // 2]).mean()

    observe = {"a": along(0), "b": along(1)}
    run = run_of(
        model("two-species"), n, time=1.5, record_every=10**9, start=start, observe=observe
    )
    first, then = np.array([run[name].mean("replica") for name in observe]).T
    values, vectors = np.linalg.eig(rates)
    expected = (vectors * np.exp(1.5 * values) @ np.linalg.inv(vectors) @ first).real
    assert then == pytest.approx(expected, abs=0.012)
    assert expected[1] < -0.05


def test_informed_leaders():
    exact = root(lambda p: 0.1 * ratio(1.5 * p + 2) + 0.9 * ratio(1.5 * p))
    assert exact == pytest.approx(0.22309, abs=1e-5)
    check(mean_of(model("informed-leaders"), 4000, "progress", time=150), exact)


def test_pairwise_copying():
    run = run_of(model("pairwise-copying"), 15, time=4000, observe="theta_order")
    found = over_replicas(ls.claims.replica_means(run, "theta_order", 2)[:, 0])
    check(found, 1 / 15 + 14 / 15 * 4 / (4 + 0.25 * 14))


def test_active_ising_among_all():
    spins = model("active-ising", reach=None, b=1.5)
    check(mean_of(spins, 2000, "polarization", time=80), root(lambda m: np.tanh(1.5 * m)))


def test_desai_zwanzigs_order_ends_where_it_should():
    found = ls.boundary(model("desai-zwanzig"), "g", (0.7, 1.3), seed=1)
    assert found["low"] < 0.9559776 < found["high"] < found["low"] + 0.2


def test_the_search_finds_kuramotos_transition_though_each_replica_has_its_own_frequencies():
    found = ls.boundary(model("kuramoto"), "K", (1.5, 3.5), seed=1)
    assert 1.7 < found["low"] < 2.282156 < found["high"] < 2.8


def final(model, n, time):
    return run_of(model, n, time=time, replicas=1, trajectories=True).isel(replica=0, time=-1)


def test_swarmalators_fall_still_in_step_or_form_a_wave_of_phase():
    def phase_follows_place(state):
        x = state["position"].values - state["position"].values.mean(axis=0)
        place, phase = np.arctan2(x[:, 1], x[:, 0]), state["theta_trajectory"].values
        return max(abs(np.exp(1j * (place + sign * phase)).mean()) for sign in (1, -1))

    in_step, wave = (final(model("swarmalators", J=j, K=k), 100, 60) for j, k in ((0.1, 1), (1, 0)))
    assert in_step["theta_order"] > 0.999
    assert abs(in_step["velocity"]).max() < 0.01
    assert phase_follows_place(wave) > 0.9 > 0.2 > phase_follows_place(in_step)


def test_a_narrow_cone_of_vision_makes_moving_files():
    def in_file(x, v):
        """How nearly the nearest neighbour is straight ahead or behind, and swims the same way."""
        nearest = KDTree(x).query(x, 2)[1][:, 1]
        way = (x[nearest] - x) / np.linalg.norm(x[nearest] - x, axis=1, keepdims=True)
        return ((2 * (way * v).sum(axis=1) ** 2 - 1) * (v[nearest] * v).sum(axis=1)).mean()

    narrow, wide = (
        mean_of(model("vision-cone", alpha=alpha), 200, in_file, time=60, replicas=2)[0]
        for alpha in (0.8, 3.1)
    )
    assert narrow > 0.3 > 0.1 > wide


def test_persistent_turners_mill_at_weak_alignment_and_school_at_strong():
    def state(alignment):
        run = run_of(
            model("persistent-turning", I=alignment),
            100,
            time=80,
            burn_in=50,
            dt=0.03,
            replicas=5,
            observe="milling,polarization",
        )
        # Now and then a replica schools for a long while before it mills.
        return [each["median"] for each in ls.summarize(run).values()]

    (mills, weakly), (hardly, schools) = state(1.5), state(9)
    assert min(mills, schools) > 0.65 > 0.35 > max(weakly, hardly)


def test_the_mean_speed_of_burst_and_coast():
    fish = model("burst-and-coast", A=0, I=0, sigma=0)
    check(mean_of(fish, 50, "speed", time=60), 0.8 / 0.5 * (1 - (1 + 0.5 / 6 / 0.8) ** -6))


def test_a_delay():
    check(mean_of(model("delay"), 500, "q_sq", time=200), 1.23248)


SCHOOLS = {
    "cucker-smale": (
        {"D": 0.1},
        {"align": "1/(1 + r^2)^0.4", "noise": 0.1, "average": "neighbours"},
    ),
    "morse-mill": (
        {},
        {"thrust": "1.6 - 0.5*s^2", "pair": "exp(-r/2)/4 - 2*exp(-2*r)", "average": "none"},
    ),
}


@pytest.mark.parametrize("name", SCHOOLS)
def test_a_school_is_the_same_whether_or_not_it_is_recognised(name):
    changes, formulas = SCHOOLS[name]
    recognised = model(name, **changes)
    general = recognised.replace(equations=recognised.equations + "; didle = 0*dt")
    assert recognised.system(20).has_inertia
    assert not general.system(20).has_inertia
    x, v = np.random.default_rng(1).standard_normal((2, 20, 2))
    start = {"position": x, "vx": v[:, 0], "vy": v[:, 1]}
    options = {"time": 3, "dt": 0.002, "replicas": 200 if changes else 1, "observe": "size_sq"}
    school = run_of(ls.School(dim=2, **formulas), 20, start=(x, v), **options)["size_sq"][:, -1]
    for each in (recognised, general):
        found = run_of(each, 20, start=start, **options)["size_sq"][:, -1]
        assert found.values == pytest.approx(school.values, rel=1e-3)

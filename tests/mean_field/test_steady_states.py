"""The states and transitions of `Particles` that all interact, against the reference values."""

import math
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pages import ROOT
from scipy.optimize import brentq, minimize_scalar
from scipy.special import iv

import langevin_school as ls

sys.path.append(str(ROOT))
from validation.audit.oracles import mean_fields

pytestmark = pytest.mark.filterwarnings("ignore::langevin_school.SchoolWarning")

ALIGNING = "dtheta = K*mean(sin(theta_j - theta))*dt + sqrt(2*D)*dW"


def among_all(name, **changes):
    model = ls.load_model(name)
    return model.replace(**({"reach": None, "density": None} if model.reach else {}), **changes)


def numbers(model, n=10_000, **options):
    return {name: row["mean_field"] for name, row in ls.predict(model, n, **options).items()}


def response(field):
    return iv(1, field) / iv(0, field)


def order_at(gain):
    return brentq(lambda p: response(gain * p) - p, 1e-3, 1)


@pytest.mark.parametrize(
    ("name", "vary", "exact"),
    [
        ("kuramoto", "K", {"critical_K": 2.282156, "theta_order": 0.819455}),
        ("desai-zwanzig", "g", {"critical_g": 0.9559776}),
        ("nematic-rods", "J", {"critical_J": 2, "theta_nematic": 0.72416, "polarization": 0}),
        ("informed-leaders", None, {"progress": 0.22309}),
        ("active-ising", "b", {"critical_b": 1, "s_order": 0.932718, "growth_rate": 1.6}),
        ("pairwise-copying", None, {"theta_order": 0, "order_variance": 17e-4}),
        ("run-and-tumble", None, {"x_sq": 1 / 2.8}),
        ("active-ornstein-uhlenbeck", None, {"x_sq": 1 / 1.5}),
        (
            "inertial-spin",
            None,
            {"theta_order": order_at(5), "s_sq": 0.375, "spectral_exponent": 4},
        ),
    ],
)
def test_the_gallery(name, vary, exact):
    found = numbers(among_all(name), vary=vary)
    assert {key: found[key] for key in exact} == pytest.approx(exact, rel=5e-5)


def test_two_species_turn():
    prediction = ls.predict(among_all("two-species"), 4000, vary="D")
    found = {name: row["mean_field"] for name, row in prediction.items()}
    order, rate = mean_fields.chiral_pair(2, 0.5, 0.5)
    assert (order, rate) == pytest.approx((0.82529, 0.35360), rel=2e-5)
    ours = [found[k] for k in ("theta_order.A", "theta_order.B", "rotation_rate", "theta_rate")]
    assert ours == pytest.approx([order, order, rate, order**2 / 2], rel=1e-5)
    assert (found["critical_D"], found["growth_rate"]) == pytest.approx((1, 0.5), rel=1e-5)
    states = prediction.branches["mean_field"]
    assert [each.rotation_rate != 0 for each in states] == [each.stable for each in states]
    assert "mirror image" in " ".join(prediction.notes)


def test_aligned_species_begin_to_turn_as_their_coupling_grows_unfair():
    model = among_all("two-species", **{"J.B.A": 1.0})
    prediction = ls.predict(model, 4000, vary="J.B.A", between=(-1, 1))
    assert "rotation_rate" not in prediction
    (change,) = prediction.transitions["mean_field"]
    sides = (numbers(model.replace(**{"J.B.A": change.value + k})) for k in (0.02, -0.02))
    assert ["rotation_rate" in each for each in sides] == [False, True]


def test_a_lag_makes_the_order_turn_and_moves_the_threshold():
    text = "dtheta = (5 + K*mean(sin(theta_j - theta - 0.5)))*dt + dW"
    found = numbers(ls.Particles(text, angles="theta", K=2), vary="K")
    assert found["critical_K"] == pytest.approx(1 / math.cos(0.5), rel=1e-5)
    assert found["theta_rate"] == pytest.approx(5 - 2 * math.sin(0.5) * found["theta_order"] ** 2)


@pytest.mark.parametrize("law", ["cauchy(0, 0.5)", "uniform(-2, 2)"])
def test_other_laws_of_frequencies(law):
    text = ALIGNING.replace("K*mean", "(omega + K*mean").replace(")*dt", "))*dt")
    model = ls.Particles(f"{text}; omega ~ {law}", angles="theta", K=4, D=0.5)
    exact = mean_fields.kuramoto(4, law.partition("(")[0], 0.5 if "cauchy" in law else 2, 0.5)
    found = numbers(model)
    assert found["theta_order"] == pytest.approx(exact.averages["theta_order"], rel=1e-4)
    assert ("theta_rate" in found) == ("cauchy" not in law)  # whose mean does not exist


def test_a_transition_of_first_order():
    text = ALIGNING.replace("K*", "K*(0.3 + mean(cos(theta_j))^2 + mean(sin(theta_j))^2)*")
    with pytest.warns(ls.SchoolWarning, match="several states are stable"):
        prediction = ls.predict(ls.Particles(text, angles="theta", K=3, D=0.5), 10**4, vary="K")

    def coupling(field):
        return 0.5 * field / response(field) / (0.3 + response(field) ** 2)

    fold = minimize_scalar(coupling, bounds=(0.5, 5)).fun
    changes = prediction.transitions["mean_field"]
    assert [each.kind for each in changes] == ["spinodal_ordered", "spinodal_disordered"]
    assert [each.value for each in changes] == pytest.approx([fold, 1 / 0.3], rel=1e-5)
    orders = [response(brentq(lambda h: coupling(h) - 3, *k)) for k in ((0.01, 2), (2, 20))]
    states = prediction.branches["mean_field"]
    assert [each.order for each in states] == pytest.approx([0, *orders], rel=1e-4)
    assert [each.stable for each in states] == [True, False, True]
    curves = prediction.curves
    assert float(curves["branch_parameter"].where(curves["branch_order"] > 0.1).min()) == (
        pytest.approx(fold, rel=1e-3)
    )


def test_a_sum_that_does_not_separate_is_the_same_sum():
    plain = numbers(ls.Particles(ALIGNING, angles="theta", K=2, D=0.5), vary="K")
    hidden = ALIGNING.replace("sin(theta_j - theta)", "min(sin(theta_j - theta), 2)")
    assert numbers(ls.Particles(hidden, angles="theta", K=2, D=0.5), vary="K") == pytest.approx(
        plain, rel=1e-4
    )


def test_a_neighbours_own_mean_and_a_sum_over_all():
    expected = order_at(4)
    nested = "c := mean(cos(theta_j)); s := mean(sin(theta_j))"
    nested += "; dtheta = 2*mean(s_j*cos(theta) - c_j*sin(theta))*dt + dW"
    summed = ls.Particles(ALIGNING.replace("mean", "sum"), angles="theta", K=0.02, D=0.5)
    for model in (ls.Particles(nested, angles="theta"), summed):
        found = numbers(model, n=101)
        assert (found["theta_order"], found["growth_rate"]) == pytest.approx((expected, 0.5), 1e-5)


def test_a_consensus_that_drifts():
    found = numbers(ls.Particles("dq = (3 + K*mean(q_j - q))*dt + dW", K=2))
    assert (found["q_variance"], found["rotation_rate"]) == pytest.approx((0.25, 3), rel=1e-4)
    assert "q" not in found


@pytest.mark.long
def test_niwas_full_model_in_one_dimension():
    text = "dx = v*dt; dv = ((1 - v^2)*v + mean(v_j - v) + 9*mean(x_j - x))*dt + sqrt(2*D)*dW"
    found = numbers(ls.Particles(text, D=0.3), vary="D")
    ours = found["critical_D"], found["group_speed"], found["v_sq"] - found["v"] ** 2
    assert ours == pytest.approx((0.3210, 0.7263, 0.1690), abs=2e-4)
    special = ls.predict(ls.Niwa(kappa=1, dim=1, omega=3, noise=0.3))
    assert found["spinodal_ordered"] == pytest.approx(
        special["spinodal_ordered"]["mean_field"], 1e-3
    )


@pytest.mark.long
def test_niwas_model_in_a_plane_has_the_numbers_of_its_own_theory():
    text = "; ".join(
        f"d{k} = ((1 - u^2 - w^2)*{k} + mean({k}_j - {k}))*dt + sqrt(2*D)*dW{k}" for k in "uw"
    )
    found = numbers(ls.Particles(text, D=0.2), vary="D")
    special = ls.predict(ls.Niwa(kappa=1, dim=2, noise=0.2))
    assert found["critical_D"] == pytest.approx(1 / math.pi, rel=1e-4)
    for ours, theirs in (("u_w_order", "group_speed"), ("growth_rate", "growth_rate")):
        assert found[ours] == pytest.approx(special[theirs]["mean_field"], rel=1e-4)


@settings(max_examples=4)
@given(st.integers(-5, 5), st.integers(-5, 5))
def test_no_number_depends_on_the_units(log_length, log_rate):
    def found(length, rate):
        text = "dq = (r0*q*(1 - (q/L)^2) + K*mean(q_j - q))*dt + g*dW"
        model = ls.Particles(text, r0=rate, L=length, K=rate, g=0.8 * length * rate**0.5)
        each = numbers(model)
        scaled = each["q_order"] / length, each["order_variance"] / length**2
        return (*scaled, each["onset_time"] * rate, each["spectrum_knee"] / rate)

    assert found(10.0**log_length, 10.0**log_rate) == pytest.approx(found(1.0, 1.0), rel=1e-3)


def test_active_rotators_oscillate_as_their_harmonics_do():
    """The same equation in Fourier modes, by an independent integrator."""
    from scipy.integrate import solve_ivp

    k = np.arange(1, 41)

    def change(_, z):
        whole, pull = np.concatenate([[1], z, [0]]), 0.8 + z[0]
        return (1j * k - 0.1 * k**2) * z + k / 2 * (pull * whole[:-2] - pull.conj() * whole[2:])

    def crossing(_, z):
        return z[0].imag

    crossing.direction = 1
    path = solve_ivp(change, (0, 100), np.exp(-(k**2) / 8) + 0j, rtol=1e-7, events=crossing)
    text = "dtheta = (1 - 0.8*sin(theta) + mean(sin(theta_j - theta)))*dt + sqrt(0.2)*dW"
    prediction = ls.predict(ls.Particles(text, angles="theta"), 1000)
    period = np.diff(path.t_events[0])[-1]
    assert prediction["oscillation_period"]["mean_field"] == pytest.approx(period, rel=1e-3)
    assert not any(each.stable for each in prediction.branches["mean_field"])
    assert ls.plot(prediction.curves, "cycle").get_xlabel() == "time t"


def test_the_distribution_in_time_ends_in_the_steady_state():
    found = ls.fokker_planck(among_all("kuramoto"), 1000, [0.01, 30], start=0)
    assert found["theta_order"].values == pytest.approx([math.exp(-0.005), 0.819455], abs=3e-4)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (lambda: ls.load_model("continuous-vicsek"), "with no reach or neighbours"),
        (lambda: ls.load_model("swarmalators"), r"over 3 variables \(x, y, theta\)|needs a noise"),
        (lambda: ls.load_model("delay"), "with a delay"),
        (lambda: ls.Particles(ALIGNING, angles="theta", K=1, D=0), "needs a noise"),
        (lambda: ls.Particles("dx = dW"), "none is stationary"),
        (lambda: ls.Particles("dq = (mean(q_j) - q + sin(t))*dt + dW"), "use the time"),
    ],
)
def test_where_it_does_not_apply_one_line_says_why(model, reason):
    with pytest.raises(ls.InputError, match=reason) as refusal:
        ls.predict(model())
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("dq = (q^3/100 - q + mean(q_j)/2)*dt + dW", "wander off"),
        ("dq = (mean(1/(q - q_j)) - q)*dt + dW", "infinite where two particles meet"),
    ],
)
def test_no_state_gets_no_number(text, reason):
    prediction = ls.predict(ls.Particles(text))
    assert not prediction
    assert reason in " ".join(prediction.notes)


def test_a_field_leaves_no_transition():
    prediction = ls.predict(among_all("informed-leaders"), 10**4, vary="J", between=(0.5, 5))
    assert "no state changes its stability" in prediction.why_not("critical_J", "mean_field")


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("--vary k", "K"),
        ("--between 1:2", "name that with vary"),
        ("--vary K --between 2", "two values"),
        ("--vary K --between 3:1", "from the lower"),
        ("--vary D --between -1:1", "D"),
    ],
)
def test_the_command_refuses(refused, words, reason):
    assert reason in refused(f"predict kuramoto {words}")


def test_vary_names_a_schools_parameter_too(command):
    found = command("predict niwa noise=0.1 --vary coupling --json").json()
    assert found["critical_coupling"]["closure"] == pytest.approx(0.5, rel=1e-5)


def test_a_ring_has_one_cluster_wherever_it_lies():
    found = ls.predict(ls.Particles("dx = 2*mean(sin(2*pi*rx/box))*dt + dW", box=10), 2000)
    orders = [each.order for each in found.branches["mean_field"]]
    assert orders == pytest.approx([0, order_at(2 * 10 / np.pi)], abs=1e-4)


def test_the_slow_mode_counts_whichever_way_the_clusters_lie():
    text = "dtheta = mean(0.3*sin(theta_j - theta) + 4*sin(2*(theta_j - theta)))*dt + dW"
    found = numbers(ls.Particles(text, angles="theta"))
    assert found["relaxation_rate"] == pytest.approx(2 * np.pi * found["spectrum_knee"], rel=0.01)

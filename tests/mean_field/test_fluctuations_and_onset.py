"""What N particles add to the mean field, against closed forms and simulation."""

import math

import numpy as np
import pytest
from scipy.special import iv

import langevin_school as ls
from langevin_school import claims

pytestmark = pytest.mark.filterwarnings("ignore::langevin_school.SchoolWarning")

ALIGNING = "dtheta = (w + K*mean(sin(theta_j - theta)))*dt + dW"


def aligning(coupling, w=0):
    return ls.Particles(ALIGNING, angles="theta", K=coupling, w=w)


def numbers(model, n):
    return {name: row["mean_field"] for name, row in ls.predict(model, n).items()}


def test_disorder_has_a_lorentzian_spectrum():
    prediction, rate = ls.predict(aligning(0.6), 1000), 0.2
    found = {name: row["mean_field"] for name, row in prediction.items()}
    ours = found["relaxation_rate"], found["spectrum_knee"], found["order_variance"]
    assert ours == pytest.approx((rate, rate / (2 * math.pi), 0.5 / rate / 1000), rel=1e-5)
    curve = prediction.curves["spectrum"]
    exact = 2 / 1000 / (rate**2 + (2 * np.pi * curve["frequency"].values) ** 2)
    assert curve.values == pytest.approx(exact, rel=1e-4)


def test_a_mean_frequency_gives_it_a_peak():
    found = numbers(aligning(0.6, w=5), 1000)
    assert found["spectrum_peak"] == pytest.approx(5 / (2 * math.pi), rel=1e-3)
    assert "spectrum_knee" not in found


def test_the_variance_in_order_is_the_curvature_of_the_free_energy():
    found = numbers(aligning(2), 1000)
    field = 4 * found["theta_order"]
    alone = (1 + iv(2, field) / iv(0, field)) / 2 - found["theta_order"] ** 2
    assert found["order_variance"] == pytest.approx(alone / (1 - 4 * alone) / 1000, rel=1e-4)


def test_near_the_threshold_the_onset_is_that_of_the_derived_langevin_equation():
    """Its seed is the start's 1/N and the noise's Q/(2 lambda N), and its plateau is lambda/c."""
    coupling, n = 1.01, 10**9
    steps = ls.derive(aligning(coupling))
    given = {steps.symbols[k]: v for k, v in {"K": coupling, "w": 0, "n": n}.items()}
    rate, cubic, noise = (
        float(steps["langevin"][k].subs(given)) for k in ("growth_rate", "cubic", "noise")
    )
    expected = math.log(rate / cubic / (1 / n + noise / (2 * rate))) / (2 * rate)
    assert numbers(aligning(coupling), n)["onset_time"] == pytest.approx(expected, rel=3e-3)


def test_the_onset_grows_with_the_logarithm_of_the_size():
    prediction = ls.predict(aligning(2), 1000)
    times = prediction.curves["time_to_order"]
    slope = float(times.sel(n=10**8) - times.sel(n=10**6)) / math.log(100)
    assert slope == pytest.approx(1 / (2 * 0.5), rel=1e-3)
    assert "raise n" in ls.predict(aligning(2), 8).why_not("onset_time", "mean_field")


def test_an_ordered_start_has_no_onset():
    model = ls.Particles(ALIGNING + "; theta ~ normal(0, 1)", angles="theta", K=2, w=0)
    assert "already ordered" in ls.predict(model, 1000).why_not("onset_time", "mean_field")


@pytest.mark.long
@pytest.mark.parametrize("start", ["0", "normal(0, 2.5)"])
def test_the_onset_depends_on_the_start_as_predicted(start):
    def model(law):
        return ls.Particles(f"dq = (q - q^3 + 2*mean(q_j - q))*dt + 0.8*dW; q ~ {law}")

    found = claims.onset_time(model(start), 2000, 1e9, claims.Budget(1))["mean_field"]
    other = numbers(model("normal(0, 2.5)" if start == "0" else "0"), 2000)["onset_time"]
    assert found.measured.value == pytest.approx(found.predicted, rel=0.05)
    assert found.measured.value != pytest.approx(other, rel=0.05)


@pytest.mark.long
def test_compare_answers_the_three_questions(tmp_path):
    card = ls.compare(aligning(2), 1000, vary="K", seed=1, effort=0.5)
    verdicts = {each.id.split("/")[1]: each.verdict for each in card}
    assert {"critical_K", "onset_time", "spectrum_knee", "spectrum_tail"} <= verdicts.keys()
    assert "refuted" not in verdicts.values()
    assert {verdicts[k] for k in ("critical_K", "onset_time", "theta_order")} == {"confirmed"}
    ls.write_report(card, tmp_path)


@pytest.mark.long
def test_compare_refutes_the_mean_field_of_other_physics(monkeypatch):
    run = claims.Budget.run

    def with_more_coupling(self, model, n, **options):
        return run(self, model.replace(K=1.25 * model.parameters["K"]), n, **options)

    monkeypatch.setattr(claims.Budget, "run", with_more_coupling)
    card = ls.compare(aligning(1.6), 1000, vary="K", seed=1, effort=0.3)
    verdicts = {each.id.split("/")[1]: each.verdict for each in card}
    assert {verdicts[k] for k in ("onset_time", "theta_order", "order_variance")} == {"refuted"}
    assert verdicts["critical_K"] != "confirmed"


@pytest.mark.long
def test_compare_finds_the_peak_of_a_disordered_spectrum():
    card = ls.compare(aligning(0.4, w=3), 500, seed=1, effort=0.3)
    for name in ("spectrum_peak", "order_variance"):
        assert card[f"particles/{name}/mean_field"].verdict == "confirmed"


@pytest.mark.long
def test_compare_starts_in_each_of_several_states_and_times_a_cycle():
    text = "dtheta = 2.2*(0.3 + mean(cos(theta_j))^2 + mean(sin(theta_j))^2)"
    text += "*mean(sin(theta_j - theta))*dt + dW"
    card = ls.compare(ls.Particles(text, angles="theta"), 2000, seed=1, effort=0.2)
    assert card["particles/state-2/theta_order/mean_field"].verdict == "confirmed"
    text = "dtheta = (1 - 0.8*sin(theta) + mean(sin(theta_j - theta)))*dt + sqrt(0.2)*dW"
    card = ls.compare(ls.Particles(text, angles="theta"), 1000, seed=1, effort=0.5)
    assert card["particles/oscillation_period/mean_field"].verdict == "confirmed"


STUDY = """
[model]
name = "particles"
equations = "dtheta = K*mean(sin(theta_j - theta))*dt + dW"
angles = "theta"
K = 2

[run]
n = 1000
time = 100
"""


@pytest.mark.long
def test_a_study_takes_the_mean_field(tmp_path):
    asked = [
        'observable = "theta_order"\ntolerance = "3%"',
        'quantity = "critical_K"\ntolerance = "5%"',
        'quantity = "onset_time"\ntolerance = "10%"',
        'quantity = "spectral_exponent"\nobservable = "theta_order"\ntolerance = 0.3',
    ]
    parts = [
        f'[[claims]]\nid = "c{k}"\nprediction = "mean_field"\n{each}'
        for k, each in enumerate(asked)
    ]
    parts.append(
        '[[claims]]\nid = "false"\nquantity = "critical_K"\nprediction = 1.2\ntolerance = "5%"'
    )
    (tmp_path / "study.toml").write_text("\n".join([STUDY, *parts]))
    card = ls.run_study(tmp_path / "study.toml", seed=1)
    assert [each.verdict for each in card] == ["confirmed"] * 4 + ["refuted"]


@pytest.mark.long
def test_each_critical_value_of_a_study_is_measured_in_its_own_parameter(tmp_path):
    head = STUDY.replace("+ dW", "+ g*dW").replace("K = ", "g = 1\nK = ")
    parts = [
        f'[[claims]]\nid = "c{k}"\nquantity = "critical_{name}"\nprediction = "mean_field"\n'
        'tolerance = "5%"'
        for k, name in enumerate("Kg")
    ]
    (tmp_path / "study.toml").write_text("\n".join([head, *parts]))
    card = ls.run_study(tmp_path / "study.toml", seed=1)
    assert [each.verdict for each in card] == ["confirmed"] * 2


@pytest.mark.long
def test_the_figures_of_a_sweep_have_the_mean_field():
    model = ls.Particles(ALIGNING.replace("+ dW", "+ g*dW"), angles="theta", K=2, w=0, g=1)
    sweep = ls.sweep(model, {"K": [0.5, 1.5, 3], "g": [0.8, 1, 1.2]}, n=50, time=20, seed=1)
    (edge,) = (k for k in ls.plot(sweep, "phase").lines if k.get_label() == "mean field")
    assert edge.get_xdata() == pytest.approx(np.square(edge.get_ydata()), rel=1e-4)
    (curve,) = (k for k in ls.plot(sweep.sel(g=1)).lines if k.get_label() == "mean field")
    assert ((curve.get_ydata() > 0) == (curve.get_xdata() > 1)).all()


def test_the_curves_are_saved_and_drawn(command, tmp_path):
    out = tmp_path / "curves.nc"
    command(
        f"predict particles angles=theta --n 1000 --out {out} --vary K K=2 w=0",
        f"equations={ALIGNING}",
    )
    curves = ls.load(out)
    for kind, label in {
        "bifurcation": "K",
        "density": "theta",
        "size": "number of particles N",
    }.items():
        assert ls.plot(curves, kind).get_xlabel() == label

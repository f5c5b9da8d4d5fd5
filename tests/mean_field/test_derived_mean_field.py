"""The derivation for `Particles`, against textbook forms and the numerical solver."""

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import cumulative_trapezoid

import langevin_school as ls
from langevin_school.equations.symbols import Mean

pytestmark = pytest.mark.filterwarnings("ignore::langevin_school.SchoolWarning")

KURAMOTO = "dtheta = (omega + K*mean(sin(theta_j - theta)))*dt + sqrt(2*D)*dW"


def among_all(name):
    model = ls.load_model(name)
    return model.replace(reach=None, density=None) if model.reach else model


def in_numbers(steps, model, formula, n=1):
    given = {k: v for k, v in model.parameters.items() if isinstance(v, float)} | {"n": n}
    return formula.subs({steps.symbols[k]: v for k, v in given.items() if k in steps.symbols})


def test_the_textbook_forms_of_cauchys_law(command):
    text = f"equations={KURAMOTO}; omega ~ cauchy(0, g)"
    steps = command("derive particles angles=theta --json", text).json()["steps"]
    assert list(steps) == ["mean_field", "self_consistency", "threshold", "langevin"]
    assert steps["threshold"]["results"]["critical_K"]["text"] == "2*(D + g)"
    assert steps["langevin"]["results"]["cubic"]["text"] == "K**2/(4*(2*D + g))"


def test_the_threshold_of_a_normal_law_and_the_eigenvalues_of_two_species():
    model = among_all("kuramoto")
    steps = ls.derive(model)
    assert float(in_numbers(steps, model, steps["threshold"]["critical_K"])) == pytest.approx(
        2.282156
    )
    model = among_all("two-species")
    steps = ls.derive(model)
    rates = [
        complex(in_numbers(steps, model, steps["threshold"][f"eigenvalue_{k}"])) for k in (1, 2)
    ]
    assert rates == pytest.approx([0.5 + 0.25j, 0.5 - 0.25j])


@pytest.mark.parametrize(
    ("name", "condition"),
    [("nematic-rods", "J*p/(2*D)"), ("inertial-spin", "J*p/T")],
)
def test_the_condition_of_von_mises(name, condition):
    found = ls.derive(among_all(name))["self_consistency"]["condition_order"]
    assert {str(each.args[1]) for each in found.atoms(sp.besseli)} == {condition}


def test_the_mean_spin():
    steps = ls.derive(among_all("active-ising"))
    assert str(steps["self_consistency"]["condition_m"]) == "tanh(b*m)"
    assert steps["threshold"]["critical_b"] == 1


def evaluated(formula):
    """A result in numbers, with its means over a standard normal `omega` and its integrals."""
    scores, q = np.linspace(-7, 7, 281), np.linspace(-3.2, 3.2, 3201)

    def mean(inside):
        values = sp.lambdify(list(inside.free_symbols), inside)(scores)
        return sp.sympify(complex(np.average(values, weights=np.exp(-(scores**2) / 2))))

    def integral(whole):
        inner = list(whole.function.atoms(sp.Integral))
        names = sp.symbols(f"inner:{len(inner)}")
        parts = [
            cumulative_trapezoid(sp.lambdify(k.limits[0][0], k.function)(q), q, initial=0)
            for k in inner
        ]
        plain = whole.function.xreplace(dict(zip(inner, names, strict=True)))
        return np.trapezoid(sp.lambdify([whole.limits[0][0], *names], plain)(q, *parts), q)

    formula = formula.replace(Mean, mean)
    outer = [each for each in formula.atoms(sp.Integral) if each.limits[0][2] == sp.oo]
    return complex(formula.xreplace({each: integral(each) for each in outer})).real


@pytest.mark.parametrize(
    ("text", "vary", "critical"),
    [
        (KURAMOTO.replace("omega", "0"), "K", 1),
        (KURAMOTO + "; omega ~ normal(0, 1)", "K", 2.282156),
        ("dtheta = K*mean(sin(theta_j - theta - 0.5))*dt + sqrt(2*D)*dW", "K", 1 / np.cos(0.5)),
        (
            "dtheta = (K*mean(sin(theta_j - theta)) + 0.6*mean(sin(2*(theta_j - theta))))*dt"
            " + sqrt(2*D)*dW",
            "K",
            1,
        ),
        (
            "dtheta = K*mean(sin(theta_j - theta))*dt + sqrt(2*D)*dW"
            "; at rate 0.3: theta = uniform(-pi, pi); at rate 2: theta = theta_j",
            "K",
            1.6,
        ),
        ("dq = (q - q^3 + K*mean(q_j - q))*dt + 0.9559776*sqrt(2*D)*dW", "K", 1),
        ("s ~ choice(-1, 1); at rate D*exp(-K*s*mean(s_j)): s = -s", "K", 1),
    ],
)
def test_the_langevin_equation_is_the_solvers_near_the_threshold(text, vary, critical):
    """Its three coefficients give the growth, the ordered state, and the variance in disorder."""
    angles = "theta" if "theta" in text else None
    for factor in (1.003, 0.997):
        model = ls.Particles(text, angles=angles, D=0.5, **{vary: factor * critical})
        steps, found = ls.derive(model), ls.predict(model, 10**9)
        ours = {
            k: evaluated(in_numbers(steps, model, v, 10**9))
            for k, v in steps["langevin"].items()
            if k != "drift"
        }
        if factor > 1:
            pairs = (
                (ours["growth_rate"], "growth_rate"),
                (ours["order_sq"] ** 0.5, model.order_parameter),
            )
        else:
            pairs = ((ours["noise"] / (-2 * ours["growth_rate"]), "order_variance"),)
        for value, name in pairs:
            assert value == pytest.approx(found[name]["mean_field"], rel=0.015)


@pytest.mark.parametrize(
    ("name", "steps"),
    [
        ("informed-leaders", ["mean_field", "self_consistency"]),
        ("two-species", ["mean_field", "self_consistency", "threshold"]),
        ("pairwise-copying", ["mean_field"]),
        ("run-and-tumble", ["fokker_planck"]),
    ],
)
def test_only_the_steps_that_apply_are_shown(name, steps):
    derivation = ls.derive(among_all(name))
    assert list(derivation) == steps
    assert all((derivation.html(), derivation.latex(), derivation.text()))


def test_a_school_with_no_grouping_force_is_told_of_none():
    free, held = ls.derive(ls.Niwa()), ls.derive(ls.Niwa(omega=1))
    assert not {"sphere", "size", "moving_frame", "stiff"} & set(free)
    assert {"size", "moving_frame"} <= set(held)
    assert "finite_n" not in held
    assert free["size"].title in free.text("size")


def test_the_users_letters_are_not_taken():
    text = "dq = (m*q - q^3 + P*mean(q_j - q))*dt + N*dW"
    steps = ls.derive(ls.Particles(text, m=1, P=1, N=1))
    assert {str(each) for each in steps["mean_field"]["drift_q"].free_symbols} == {
        "m",
        "m'",
        "P",
        "q",
    }
    assert str(steps.symbols["n"]) == "N'"


def test_inertia_with_a_phase_lag_is_not_given_the_overdamped_threshold():
    text = "dtheta = v*dt; dv = (-v + K*mean(sin(theta_j - theta{})))*dt + sqrt(2)*dW"
    plain, lagging = (ls.Particles(text.format(k), K=3, angles="theta") for k in ("", " - 1"))
    assert ls.derive(plain)["threshold"]["critical_K"] == 2
    assert "threshold" not in list(ls.derive(lagging))

"""The theories of a `School`: Niwa's where it is like his, a fixed speed, and a linear drag."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import langevin_school as ls
from langevin_school.runs.budget import Budget
from langevin_school.theory import scan
from langevin_school.theory.fixed_speed.finite_n import Polarization
from langevin_school.theory.registry import theories_for
from langevin_school.verdicts.experiments.response import rate_about_disorder

HEADINGS = ls.School(speed=1, align="J", J=1, noise=0.25, dim=2)
LIKE_NIWA = ls.School(thrust="a - b*s^2", a=1, b=1, align="k", k=1, noise=0.1)


def value(model, quantity, theory, n=64):
    return theories_for(model, n).value(quantity, theory)


def brute_force(strength, n, dim):
    """<p>, <p^2> and <p^4> of two or three fish: over their angles, or Rayleigh's random flight."""
    if dim == 2:
        turned = np.exp(2j * np.pi * (np.arange(600) + 0.5) / 600)
        p, free = np.abs(1 + turned + (turned[:, None] if n == 3 else 0)) / n, 1
    else:
        p = (np.arange(30_000) + 0.5) / 30_000
        free = p if n == 2 else np.where(p < 1 / 3, 2 * p**2, p * (1 - p))
    weight = free * np.exp(n * strength * p**2 / 2)
    return [np.average(p**power, weights=weight) for power in (1, 2, 4)]


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("n", [2, 3])
@pytest.mark.parametrize("strength", [-3, 0, 1.5, 8])
def test_few_headings_against_brute_force(strength, n, dim):
    exact = Polarization(strength, n, dim)
    found = [exact.mean, exact.second, exact.fourth]
    assert found == pytest.approx(brute_force(strength, n, dim), rel=2e-5)


@pytest.mark.parametrize(("strength", "n", "dim"), [(-2, 12, 2), (3, 40, 3), (4, 10**9, 2)])
def test_the_density_has_the_moments_that_are_found_without_it(strength, n, dim):
    exact = Polarization(strength, n, dim)
    spread = 12 * np.sqrt(exact.second - exact.mean**2)
    p, step = np.linspace(
        max(0, exact.mean - spread), min(1, exact.mean + spread), 301, retstep=True
    )
    mass = step * exact.density(p)
    found = [mass @ p**power for power in (0, 1, 2, 4)]
    assert found == pytest.approx([1, exact.mean, exact.second, exact.fourth], rel=2e-4)


@pytest.mark.parametrize(("dim", "noise", "known"), [(2, 0.25, 0.83146), (3, 0.2, 0.72588)])
def test_many_headings(dim, noise, known):
    prediction = ls.predict(HEADINGS.replace(dim=dim, noise=noise), 10**7)
    assert prediction["polarization"] == pytest.approx(
        {"mean_field": known, "finite_n": known}, abs=1e-5
    )
    assert prediction["critical_noise"] == {"mean_field": pytest.approx(1 / dim)}
    disorder, order = prediction.branches["mean_field"]
    assert (disorder.stable, order.stable) == (False, True)
    assert order.free_energy < disorder.free_energy
    curves = prediction.curves
    cosine = (curves["heading_density"] * np.cos(curves["angle"])).integrate("angle")
    assert float(cosine) == pytest.approx(known, abs=1e-4)


def test_the_spectrum_of_headings_holds_their_variance():
    prediction = ls.predict(HEADINGS.replace(noise=2, speed=1.5, dim=3), 10**6)
    component = float(prediction.curves["spectrum"].integrate("frequency"))
    assert 3 * component == pytest.approx(prediction["group_speed_sq"]["finite_n"], rel=0.02)


@given(st.floats(0.01, 100), st.floats(0.01, 100), st.floats(-2, 9), st.integers(2, 500))
def test_headings_do_not_depend_on_the_units_or_on_a_box(speed, rate, strength, n):
    model = ls.School(speed=1, align=round(strength, 3), noise=1, dim=2)
    other = model.replace(speed=speed, align=rate * model.align, noise=rate * speed**2, box=3)
    expected = speed**2 * value(model, "group_speed_sq", "finite_n", n)
    assert value(other, "group_speed_sq", "finite_n", n) == pytest.approx(expected, rel=1e-6)


def test_a_school_like_niwas_gets_his_theories_under_its_own_name():
    prediction = ls.predict(LIKE_NIWA.replace(box=5, noise=0.25), 64)
    assert prediction["group_speed_sq"]["finite_n"] == pytest.approx(0.140048, abs=1e-6)
    assert str(prediction).startswith('school thrust="a - b*s^2"')
    assert "kappa" not in " ".join(prediction.warnings)
    own, his = (
        ls.fokker_planck(each, 64, [1], shells=200) for each in (LIKE_NIWA, ls.Niwa(kappa=1))
    )
    assert own["group_speed_sq"].values == pytest.approx(his["group_speed_sq"].values)
    assert own.attrs["model"] == "school"


def test_a_sum_over_all_fish_couples_them_more_as_they_grow_in_number():
    summed = HEADINGS.replace(average="none", J=0.01)
    assert value(summed, "critical_noise", "mean_field", 100) == pytest.approx(0.5)
    assert "at N = 100 the rate of alignment is 1," in ls.predict(summed, 100).notes[-1]
    assert not ls.predict(HEADINGS).notes
    assert scan.threshold(summed, "mean_field", "noise", [0.1, 2], n=200) == pytest.approx(1)


def test_the_overlays_follow_the_model():
    assert scan.threshold(LIKE_NIWA, "mean_field", "noise", [0.1, 1]) == pytest.approx(0.24315996)
    assert scan.threshold(HEADINGS, "mean_field", "J", [0.1, 2]) == pytest.approx(0.5)
    assert np.isnan(scan.threshold(HEADINGS, "closure", "J", [0.1, 2]))
    assert np.isnan(scan.curve(ls.Vicsek(), 9, "noise", [0.1], "polarization", "mean_field"))


def test_a_linear_drag():
    growing = ls.School(thrust="-g", noise="a + b*s^2", g=2, a=0.5, b=0.1, dim=2)
    assert value(growing, "speed_sq", "finite_n") == pytest.approx(2 * 0.5 / (2 - 2 * 0.1))
    coloured = ls.School(thrust=-2, noise=0.5)
    times = np.array([0, 0.5, 3])  # the first is Niwa's
    found = scan.curve(coloured, 8, "noise_time", times, "speed_sq", "finite_n")
    assert found == pytest.approx(3 * 0.5 / (2 * (1 + 2 * times)))
    with pytest.raises(ls.InputError, match="no finite variance"):
        ls.compare(growing.replace(b=0.6), 8)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("school speed=1 align=1 noise=1 pair=r", "under a pair force"),
        ("school speed=1 align=1 noise=1 tank=4", "not a tank"),
        ("school speed=1 align=1 noise=1 field_x=1", "in a field"),
        ("school speed=1 align=1 noise=1 reach=1", "among all fish"),
        ("school speed=1 align=1 noise=1 noise_time=1", "white noise"),
        ("school thrust=1-s^2 noise=1+s", "white noise of one constant strength"),
        ("school thrust=-1 noise=1+s", "a + b*s^2"),
        ("school thrust=-1 noise=1+s^2", "grows for ever"),
        ("school noise=1", "need a thrust"),
        ("vicsek", "rule of vicsek"),
    ],
)
def test_where_no_theory_holds_one_line_says_why(refused, words, cause):
    for task in ("predict", "compare"):
        line = refused(f"{task} {words}")
        assert cause in line
        assert line.endswith("A study can test your own prediction")
    assert cause in refused(f"derive {words}")


def at_its_values(model, expression, n=64):
    symbols, values = ls.derive(model).symbols, model.parameters | {"n": n}
    return expression.subs({symbols[k]: v for k, v in values.items() if k in symbols})


@pytest.mark.parametrize(
    ("model", "step", "quantity", "theory"),
    [
        (HEADINGS.replace(speed=2, dim=3), "mean_field", "critical_noise", "mean_field"),
        (HEADINGS.replace(speed=2, dim=3, average="none"), "rates", "growth_rate", "mean_field"),
        (HEADINGS.replace(align="p*h", p=2, h=1), "rates", "growth_rate", "mean_field"),
        (
            LIKE_NIWA.replace(thrust="J - c*s^2", J=0.5, c=2, align="g", g=3),
            "langevin",
            "critical_noise",
            "closure",
        ),
        (
            ls.School(thrust=-2, align=1, noise="1 + s^2/9", noise_along=2),
            "moments",
            "speed_sq",
            "finite_n",
        ),
    ],
)
def test_the_derived_formulas_give_the_predicted_numbers(model, step, quantity, theory):
    derived = at_its_values(model, ls.derive(model)[step][quantity])
    assert float(derived) == pytest.approx(value(model, quantity, theory))


@pytest.mark.parametrize("dim", [2, 3])
def test_the_derived_self_consistency_holds(dim):
    model = HEADINGS.replace(dim=dim, noise=0.999 / dim)
    derivation, p = ls.derive(model), value(model, "polarization", "mean_field")
    step = derivation["mean_field"]
    mean = at_its_values(model, step["self_consistency"]).subs(derivation.symbols["p"], p)
    assert float(mean) == pytest.approx(p, rel=1e-9)
    assert float(at_its_values(model, step["polarization_sq"])) == pytest.approx(p**2, rel=0.01)


def test_derive_needs_no_values_and_keeps_the_users_names(command):
    steps = command("derive school thrust=a-b*s^2 align=k noise=Q --step langevin --json").json()
    assert steps["steps"]["langevin"]["results"]["critical_noise"]["text"] == "a*k/(b*(d + 2))"
    steps = command("derive school speed=1 align=J noise=D --step heading --json").json()
    assert steps["steps"]["heading"]["results"]["strength"]["text"] == "J*speed**2/D"


def test_a_parameter_named_c_is_not_the_cosine_of_the_exact_step():
    derivation = ls.derive(ls.Niwa(thrust="1 - c*s^2", c=1))
    integral = next(iter(derivation["exact"]["self_consistency"].atoms(sp.Integral)))
    assert derivation.symbols["c"] in integral.free_symbols


# With average=none there is no search for the transition, which would take most of the time.
FEW_HEADINGS = HEADINGS.replace(average="none", J=1 / 8, noise=1, speed=1.2)
EXACT = ["polarization/finite_n", "speed-sq/finite_n", "variance/finite_n"]


@pytest.mark.long
def test_compare_confirms_the_exact_distribution_of_headings():
    card = ls.compare(FEW_HEADINGS, 8, seed=1)
    assert [card[f"school/{each}"].verdict for each in EXACT] == ["confirmed"] * 3
    many = card["school/polarization/mean_field"]
    assert many.verdict == "refuted"
    assert "N is finite" in many.note
    assert "average=none" in dict(card.untested)["school/transition"]


def test_compare_refutes_it_if_the_simulator_is_wrong(scale_the_noise):
    scale_the_noise(1.3)
    assert not ls.compare(FEW_HEADINGS, 8, seed=1, effort=0.02).ok


@pytest.mark.parametrize(("factor", "holds"), [(1, True), (1.3, False)])
def test_the_rate_of_headings_is_the_measured_one(scale_the_noise, factor, holds):
    scale_the_noise(factor)
    model = HEADINGS.replace(J=-1, noise=1)
    rate = value(model, "relaxation_rate", "mean_field")
    measured = rate_about_disorder(model, 64, -rate, 1e8, Budget(1))["rate"].measured
    assert (measured.value == pytest.approx(rate, rel=0.08)) == holds


@pytest.mark.long
def test_compare_confirms_a_linear_drag_with_alignment():
    model = ls.School(thrust=-1, align=2, noise=0.5, noise_time=0.7, dim=2)
    assert [each.verdict for each in ls.compare(model, 4, seed=1, effort=0.3)] == ["confirmed"] * 3


@pytest.mark.parametrize("model", [ls.School(speed=1, align=1, noise=0.2, dim=2), ls.Niwa()])
def test_a_theory_of_few_fish_does_not_pass_on_the_states_of_many(model):
    theories = ls.claims.theories_for(model, 8)
    for states in (theories.branches, theories.transitions):
        assert states("mean_field")
        with pytest.raises(ls.claims.NotApplicableError, match="finite_n"):
            states("finite_n")

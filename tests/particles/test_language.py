"""Reading the lines of `Particles`: what is the same model, and what is refused."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import langevin_school as ls
from langevin_school.models.model_file import gallery

KURAMOTO = "dtheta = K*mean(sin(theta_j - theta))*dt + dW"
LINE = "dx = sum(rx)*dt"
TWO = {"species": {"A": 0.5, "B": 0.5}}


@pytest.mark.parametrize(
    ("text", "more", "message"),
    [
        ("dq = (q_j - q)*dt", {}, "'(>>q_j<< - q)*dt': q_j is about a neighbour"),
        ("a := q_j; dq = a*dt", {}, "'>>a<<*dt': a is about a neighbour"),
        ("a := q_j; dq = dW", {}, "'>>a<< := q_j': a is about a neighbour, and is in no sum"),
        ("dx = -r*dt", {}, "'->>r<<*dt': r is about a neighbour"),
        ("dq = sum(r)*dt", {}, "'sum(>>r<<)*dt': r is the way to a neighbour, and the particles"),
        ("dx = sum(ry)*dt", {}, "have no y"),
        ("dx = dW1; dz = dW2", {}, "'>>dz<< = dW2': the position is x, or x and y"),
        ("dr = dW", {}, "r is the way to a neighbour: choose another name"),
        ("a := b; b := 1 + a; dq = a*dt", {}, "'1 + >>a<<': the definition is circular: a uses b"),
        ("a := 2*a; dq = a*dt", {}, "circular: a uses a"),
        ("a ~ normal(b, 1); b ~ a; dq = b*dt", {}, "normal(>>b<<, 1)': b has not been drawn yet"),
        ("at rate k: q = 0", {"k": -1}, "the rate of 'at rate k: q = 0' is -1 at k = -1"),
        ("at rate k: q = 0", {"k": {"A": 1, "B": -2}} | TWO, "is -2 at k = -2"),
        ("every T: q = 0", {"T": 0}, "the period of 'every T: q = 0' is 0"),
        ("every q: q = 0", {}, "a period can use only numbers and parameters"),
        ("every T: q = 0", {"T": {"A": 1, "B": 2}} | TWO, "it has one period"),
        ("at rate 1 q = 0", {}, "write an event as"),
        ("at rate 1: q = 0, q = 1", {}, "it sets q twice"),
        ("when q: q = 0", {}, "write a comparison"),
        ("dq = -past(q, tau)*dt", {"tau": -1}, "the delay tau is -1"),
        ("dq = -past(q, q)*dt", {}, "a delay can use only numbers and parameters"),
        ("dq = normal(0, 1)*dt", {}, "'>>normal(0, 1)<<*dt': normal(...) draws a random number"),
        ("at rate 1: q = sum(normal(0, 1))", {}, "outside any sum"),
        ("q ~ normal(0); dq = dW", {}, "write normal(mean, sigma)"),
        ("q ~ mean(q_j); dq = dW", {}, "a drawn value may use parameters and earlier draws"),
        ("dq = sum(q_j*dt)", {}, "dt and dW belong outside sum"),
        ("a := dW; dq = a", {}, "dW belongs in an equation"),
        ("a = 2*q; dq = a*dt", {}, "or a := formula"),
        ("a := 1; a := 2; dq = a*dt", {}, "a has a definition already"),
        ("q := 1; dq = dW", {}, "q is a variable, so it cannot be a named quantity too"),
        ("w ~ normal(0, 1); dq = dW", {}, "'>>w<< ~ normal(0, 1)': w is never used"),
        ("dq = dW", {"k": 1}, "parameter 'k': the equations never use it"),
        ("dq = p*dt", {}, "p, which has no value: add p=NUMBER; or, if it is a variable, give it"),
        ("dq = dW", {"q": 1}, "q is a variable, not a parameter"),
        ("dq = sqrt(2*D)*dW", {"D": -1}, "has no finite, real value at D = -1"),
        ("dq = dW", {"species": {"A": 0.3, "B": 0.6}}, "species.A=0.3 + species.B=0.6 is 0.9"),
        ("dq = v*dW", {"v": {"A": 1}} | TWO, "v has no value for the species B: add v.B="),
        ("dq = v*dW", {"v": {"A": 1, "C": 1}} | TWO, "unknown species in v.C"),
        ("dq = v*dW", {"v": {"A": 1}}, "v.A is for a species, and none is given"),
        ("dq = v*dW", {"v": 1, "v.A": 2, "v.B": 3} | TWO, "each species has its own"),
        (
            "dq = mean(J*q_j)*dt",
            {"J": {"A": {"A": 1, "B": 1}, "B": {"B": 1}}} | TWO,
            "J has no value for the response of B to A: add J.B.A=",
        ),
        ("dq = J*q*dt", {"J": 1, "J.A.B": 2} | TWO, "J is given for pairs of species"),
        (KURAMOTO, {"K": 1, "angles": "teta"}, "did you mean 'theta'"),
        ("da = mean(a_j - a)*dt", {"angles": "a"}, "a whole turn of it changes a formula"),
        ("at rate 1: a = (a + a_j)/2", {"angles": "a"}, "a whole turn of it changes a formula"),
        (KURAMOTO, {"K": 1, "reach": 1}, "reach needs a position"),
        (LINE, {"box": 4, "density": 1}, "give a box or a density, not both"),
        (LINE, {"box": "4x2"}, "needs one side for each of 1 dimensions"),
        (LINE, {"box": 4, "reach": 3}, "beyond half the box"),
        (LINE, {"box": 1e30, "reach": 1}, "the box (1e+30) is too large"),
        (LINE, {"neighbours": "voronoy"}, "did you mean 'voronoi'"),
        ("dx = sum(x_j - x)*dt", {"box": 4}, "write rx for x_j - x"),
        ("dx = dW; u := x - past(x, 1)", {"box": 4}, "x wraps round the box"),
        ("dtheta = dW; at rate 1: thta = 0", {}, "thta is never used: did you mean theta"),
        ("q ~ uniform(2, 1); dq = dW", {}, "the width of uniform(2, 1) is -1"),
        ("at rate 1: q = exponential(m)", {"m": -1}, "the width of exponential(m) is -1"),
        (LINE, {"reach": {"A": 1, "B": 2}} | TWO, "reach is the same for all species"),
        ("dq = dW; when q > 1: k = k + 1", {}, "a noisy path crosses a threshold without end"),
        ("dtime = dW", {}, "cannot use the name time"),
        ("da = dW; a_order := 1", {"angles": "a"}, "cannot use the name a_order"),
        ("dx = sum(1)*dW", {"reach": 1, "calculus": "stratonovich"}, "write it in Ito's calculus"),
        ("dq = sum(sum(sum(sum(q_j))))*dt", {}, "nested at most 3 deep"),
    ],
)
def test_a_mistake_gets_one_line_that_points_at_it(text, more, message):
    with pytest.raises(ls.InputError, match=re.escape(message)) as refusal:
        ls.Particles(text, **more)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "more", "options", "message"),
    [
        ("dq = -past(q, 1e12)*dt + dW", {}, {}, "over the delay 1e+12"),
        ("dq = -past(q, 0.1)*dt + dW", {}, {"dt": 0.5}, "longer than the delay 0.1"),
        ("dq = dW; at rate q: q = 0", {}, {}, "must not be negative"),
        ("dq = dW; when q > 1: q = 1", {}, {"time": 100}, "hold a variable at a limit by bounds"),
        ("dq = dt/mean(q_j)", {}, {}, "the drift of q has no finite value at the start"),
        ("q ~ normal(0, 1); dq = sqrt(q)*dW", {}, {}, "q can be from 0 to inf"),
        (LINE, {"reach": 1, "density": 100}, {}, "that 20 particles fill at the density 100"),
        ("dq = dW", {"species": {"A": 0.01, "B": 0.99}}, {}, "species.A=0.01 of 20 particles"),
        ("dx = dW1; dy = dW2", {}, {"start": {"x": 1}}, "a part of the position: add y"),
        ("dq = dW; every 1e-9: q = 0", {}, {}, "make it shorter, with more replicas"),
    ],
)
@pytest.mark.long
def test_what_only_a_run_shows_is_refused_in_one_line(text, more, options, message):
    with pytest.raises(ls.InputError, match=re.escape(message)):
        ls.simulate(ls.Particles(text, **more), 20, seed=1, **{"time": 1} | options)


def test_comments_and_broken_lines_change_nothing():
    typed = """
        # oscillators
        dtheta = K*mean(sin(theta_j
                            - theta))*dt   # the coupling; then the noise
                 + dW
    """
    assert ls.Particles(typed.replace("\n", "\r\n"), K=1) == ls.Particles(KURAMOTO, K=1)


def test_greek_letters_are_names_in_either_of_their_forms():
    text = "d\u03d5 = \u00b5*sin(\u03c6 - \u03c0)*dt"
    model = ls.Particles(text, angles="\u03d5", **{"\u03bc": 2})
    assert model == ls.Particles(text, angles="\u03c6", **{"\u00b5": 2})
    assert "\u03c6_order" in model.observables()
    assert ls.School(align="\u03b1/(1 + r)", **{"\u03b1": 1}).parameters["\u03b1"] == 1


def test_nested_and_dotted_names_are_one_model(tmp_path):
    text = "dq = (mean(J*q_j) - v*q)*dt"
    nested = ls.Particles(
        text, **TWO, v={"A": 1, "B": 2}, J={"A": {"B": 3}}, **{"J.B": 0, "J.A": 1}
    )
    dotted = {
        "species.A": 0.5,
        "species.B": 0.5,
        "v.A": 1,
        "v.B": 2,
        "J.A.B": 3,
        "J.A": 1,
        "J.B": 0,
    }
    assert nested == ls.Particles(text, **dotted)
    ls.save(nested, tmp_path / "a.toml")
    assert ls.load_model(tmp_path / "a.toml") == nested
    assert nested.replace(species={"A": 0.2}).parameters["species.B"] == pytest.approx(0.8)


@given(st.lists(st.floats(0.05, 1), min_size=1, max_size=5), st.integers(100, 5000))
def test_each_species_gets_its_share_to_within_one_particle(weights, n):
    shares = {f"s{k}": each / sum(weights) for k, each in enumerate(weights)}
    start = ls.Particles("dq = dW", species=shares).start(n, "disordered", np.random.default_rng(0))
    counts = np.bincount(start["species"].astype(int))
    assert counts.sum() == n
    assert np.abs(counts - n * np.array(list(shares.values()))).max() < 1


WORDS = [
    *("dq = ", "dx = ", "a := ", "q ~ ", "at rate ", "every ", "when ", ": ", "q = ", "; ", ", "),
    *("sum(", "mean(", "past(", "normal(", "choice(", "mod(", "atan2(", "where(", ")", ")"),
    *("q", "q_j", "a", "a_j", "r", "rx", "t", "1", "0", "*dt", "*dW", " + ", "/", " > ", " and "),
]


@given(st.lists(st.sampled_from(WORDS), max_size=12), st.sampled_from(["", "dq = dW; dx = q*dt;"]))
def test_any_text_is_a_model_or_is_refused_in_one_line(words, before):
    try:
        outcome = ls.Particles(before + "".join(words)).describe()
    except ls.InputError as refusal:
        outcome = str(refusal)
    assert "\n" not in outcome


@pytest.mark.parametrize("name", gallery())
def test_each_model_of_the_gallery_is_short_and_is_taken_by_name(name, command):
    assert len(gallery()[name].read_text().splitlines()) <= 28
    assert command(f"models {name}").out == gallery()[name].read_text()
    assert ls.load_model(name) == ls.load_model(gallery()[name])


@pytest.mark.parametrize("words", ["predict", "derive", "compare"])
def test_a_delay_has_no_theory_and_says_so(words, refused):
    assert "delay" in refused(words, "sde", "equations=dq = -past(q, 1)*dt + dW")

"""A scorecard in words: the read-outs, their rounding, the answers, the tallies and the text."""

import math
import os
import re
import sys
from dataclasses import replace
from decimal import Decimal

import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

from langevin_school.core.chart import Chart
from langevin_school.core.estimate import Estimate
from langevin_school.papers import answers
from langevin_school.papers.headings import HEADINGS
from langevin_school.papers.validate import CLAIMS, as_standing
from langevin_school.stats.equivalence import judge
from langevin_school.verdicts.outcome import Outcome
from langevin_school.verdicts.scorecard import Scorecard
from langevin_school.verdicts.terminal import scorecard_text

NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e-?\d+)?")


def outcome(predicted, measured, error, tolerance, id="a/b", **fields):
    """Judged as the package judges. `error` is a half-width, or the interval itself."""
    low, high = error if isinstance(error, tuple) else (measured - error, measured + error)
    verdict = judge(predicted, Estimate(measured, 0, low, high), tolerance)
    numbers = (predicted, measured, (low, high), tolerance, "a reason")
    made = Outcome(id, "It is so.", "a source", *numbers, verdict, None, "", Chart("", "", "", []))
    return replace(made, **fields)


def standing(*claims, **fields):
    return as_standing(Scorecard("The standing claims", 1, 1.0, claims, **fields))


def numbers_in(text):
    return [Decimal(each) for each in NUMBER.findall(text)]


@pytest.mark.parametrize(
    ("numbers", "form", "readout"),
    [
        (
            (0.203831, 0.204137, 0.0015, 0.0061149),
            "value",
            "size 0.2041 (0.2026 to 0.2056), predicted 0.2038, allowed 0.1977 to 0.2099",
        ),
        ((0, 0.0412, 0.004, 0.05), "gap", "size 0.041 (0.037 to 0.045), allowed 0.05"),
        (
            (1, 0.9512, 0.04, 0.5),
            "trend",
            "holds in 95% of pairs of runs (91% to 99%), must be over 50%",
        ),
        ((1, 0.672, 0.05, 0.1), "over", "size 0.67 (0.62 to 0.72), must be over 0.9"),
        ((0, 0.164, 0.05, 0.35), "under", "size 0.16 (0.11 to 0.21), must be under 0.35"),
        ((1.25, 0.6, 0.05, 0.75), "between", "size 0.60 (0.55 to 0.65), must be between 0.5 and 2"),
        # A digit more than the error asks for, as the verdict hangs on it.
        ((1, 0.8504, 0.05, 0.2), "over", "size 0.8504 (0.8004 to 0.9004), must be over 0.8"),
        # Refuted at the end that a bound leaves unsaid.
        ((1, 1.5, 0.05, 0.1), "over", "size 1.50 (1.45 to 1.55), must be between 0.9 and 1.1"),
        ((0, 0.5, 0.0, 1), "under", "size 0.500, must be under 1"),
        ((0, 0.5, (0.4, math.inf), 1), "gap", "size 0.50 (0.40 to infinity), allowed 1"),
        ((0, math.nan, math.nan, 1), "gap", "size undefined (no interval), allowed 1"),
        ((0, 3.14e-12, 4e-13, 5e-12), "gap", "size 3.1e-12 (2.7e-12 to 3.5e-12), allowed 5e-12"),
        ((0, 3.14e12, 4e11, 5e12), "gap", "size 3.1e12 (2.7e12 to 3.5e12), allowed 5e12"),
    ],
)
def test_each_form_is_read_in_its_own_terms(numbers, form, readout):
    assert outcome(*numbers, form=form, quantity="size").readout == readout


@pytest.mark.parametrize(("printed", "edge"), [(328.24, "up to 21.5"), (3, "down to 7.7")])
def test_a_printed_run_is_kept_whole_and_set_against_the_edge_on_its_side(printed, edge):
    text = outcome(printed, 14.64, 0.5, 6.901234, form="one_run").readout
    assert text.startswith(f"the paper prints {printed}; our runs have the median 14.6 (14.1 to")
    assert text.endswith(edge)


@st.composite
def near_an_edge(draw, has_error=True):
    """(predicted, measured, error, tolerance), often with the verdict hanging on a late digit."""
    unit = 10.0 ** draw(st.integers(-12, 12))
    predicted = unit * draw(st.just(0.0) | st.floats(0.1, 10) | st.floats(-10, -0.1))
    tolerance = unit * 10 ** draw(st.floats(-3, 1))
    error = tolerance * 10 ** draw(st.floats(-4, 1)) if has_error else 0.0
    edge, end, side = (draw(st.sampled_from([-1, 1])) for _ in range(3))
    miss = side * tolerance * 10 ** draw(st.floats(-7, 1))
    measured = predicted + edge * tolerance + end * error + miss
    # Where only the last bits of a float decide, the two numbers are rightly shown as equal.
    misses = (abs(measured + each - predicted) - tolerance for each in (-error, error))
    assume(min(map(abs, misses)) > 1e-11 * max(abs(predicted), tolerance))
    return predicted, measured, error, tolerance


@settings(max_examples=200)
@given(near_an_edge())
@example((0.2, 0.20499, 0.005, 0.01))
def test_the_rounded_numbers_give_the_same_verdict(numbers):
    judged = outcome(*numbers)
    value, low, high, predicted, lower, upper = numbers_in(judged.readout)
    inside, outside = lower <= low and high <= upper, high < lower or upper < low
    assert judged.verdict == ("confirmed" if inside else "refuted" if outside else "inconclusive")
    assert low <= value <= high
    assert lower < predicted < upper
    assert abs(float(value) - judged.measured) <= max(numbers[2] / 5, 1e-7 * abs(judged.measured))


@settings(max_examples=100)
@given(near_an_edge(has_error=False))
def test_a_printed_run_is_shown_on_the_right_side_of_the_edge(numbers):
    judged = outcome(*numbers, form="one_run")
    shown, *_, edge = numbers_in(judged.readout)
    beyond = shown > edge if "up to" in judged.readout else shown < edge
    assert beyond == (judged.verdict == "refuted")


@given(st.integers(-12, 12), st.floats(1, 10), st.floats(-5, -1))
def test_far_from_an_edge_no_digit_is_finer_than_the_error_needs(power, size, precision):
    value = size * 10.0**power
    error = value * 10**precision
    shown = numbers_in(outcome(0, value, error, 1000 * value, form="gap").readout)[0]
    if shown.as_tuple().exponent:  # the zeros that end a whole number say nothing
        assert 10.0 ** shown.as_tuple().exponent >= error / 30.001


@settings(max_examples=200)
@given(
    st.tuples(*[st.floats()] * 5),
    st.sampled_from(["value", "gap", "trend", "one_run", "over", "under", "between"]),
)
def test_any_floats_can_be_read_out(numbers, form):
    predicted, measured, low, high, tolerance = numbers
    text = outcome(predicted, measured, (low, high), abs(tolerance), form=form).readout
    assert not re.search(r"\b(nan|inf)\b", text.lower())


@pytest.mark.parametrize(
    ("measured", "error", "gist", "words"),
    [
        (
            0.204,
            0.004,
            "the transition is where",
            "0.204 (0.200 to 0.208), which agrees with his 0.2 to",
        ),
        (0.15, 0.004, "the transition is not", "is 25% below his 0.2 (we expected this to be conf"),
        (0.21, 0.004, "this run cannot", "neither confirms nor refutes his 0.2 (we exp"),
    ],
)
def test_an_answer_follows_the_verdict(measured, error, gist, words):
    found = outcome(0.2, measured, error, 0.01, "niwa/transition/closure", expected="confirmed")
    first, setting, last = standing(found).answers["transition"]
    assert first.startswith(f"In short, {gist}")
    assert "kappa is the rate" in setting
    assert words in last


def test_a_failed_probe_is_no_refutation_of_the_paper():
    card = standing(
        outcome(51, 52, 1, 5, "niwa/onset/time"),
        outcome(5, 7, 0.1, 0.5, "niwa/onset/time-strong", scope="probe"),
        outcome(7.2, 7, 0.1, 0.72, "niwa/onset/exact-strong", scope="theory"),
    )
    assert card.tally == (
        "the paper's own claims: 1 confirmed; "
        "probes beyond the paper: 1 refuted (no error of the paper's); "
        "our theory: 1 confirmed; none against expectation (seed 1)"
    )
    assert card.answers["onset"][0].startswith("In short, order sets in when Niwa predicts")
    assert re.search("probe beyond his range.*40% above.*7.2 to", card.answers["onset"][-1])


@pytest.mark.parametrize(("gap", "words"), [(0.1, "has a"), (0.8, "has no"), (0.25, "may or may")])
def test_only_what_was_selected_is_answered(gap, words):
    found = outcome(0, gap, 0.05, 0.25, "niwa/spectrum/one-over-f", form="gap", scope="probe")
    card = standing(found, untested=(("niwa/onset/time", "too slow"),))
    assert list(card.answers) == ["onset", "spectra"]
    assert card.answers["onset"][-1] == "The claim niwa/onset/time could not be tested."
    (sentence,) = card.answers["spectra"]
    assert f"speed {words}" in sentence
    assert "1994 paper claims no such spectrum" in sentence


def test_the_answers_and_the_papers_keep_up_with_the_claims():
    def said(*ids):
        return answers.answers([outcome(1, 1, 0.1, 1, id) for id in ids], ())

    topics = ("niwa/transition/", "niwa/spectrum/", "niwa/onset/", "zheng/spectrum/one-over-f")
    ids = [each.id for each in CLAIMS if each.id.startswith(topics) and "/curve-" not in each.id]
    assert [id for id in ids if not said(id)] == []
    assert [each.id for each in CLAIMS if each.id.partition("/")[0] not in HEADINGS] == []


def test_only_the_standing_claims_have_answers_and_papers():
    found = outcome(0.2, 0.2, 0.001, 0.01, "niwa/transition/closure")
    text = scorecard_text(standing(found), 100)
    assert (
        text.index("Where is the transition?") < text.index("\nNiwa 1994\n") < text.index("niwa/")
    )
    compared = replace(standing(found), title="niwa kappa=3, N = 8", headings={}, answers={})
    study = Scorecard("My study", 1, 1.0, (replace(found, scope="study"),))
    for card in (compared, study):
        assert card.answers == {}
        assert "Niwa" not in repr(card)
        assert found.readout in repr(card)


def test_a_scorecard_of_untested_claims():
    card = standing(untested=(("aoki/a", "too slow"), ("aoki/b", "too far")), owed=("aoki/b",))
    assert card.tally == "2 untested; 1 not as expected (seed 1)"
    assert re.search(r"untested +aoki/b\s+NOT AS EXPECTED.*\s+Note: too far", repr(card))
    assert repr(card).endswith("(seed 1): aoki/b")


@pytest.mark.parametrize("columns", [None, 32, 64, 140])
def test_text_fits_the_terminal_and_stays_text(columns, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: columns is not None)
    monkeypatch.setattr("shutil.get_terminal_size", lambda _: os.terminal_size((columns, 24)))
    odd = "red \x1b[31m\r\x07\u202e " + "and on " * 40 + "x" * 200
    found = outcome(1, 1, 0.1, 1, odd, statement=odd, note=odd, quantity=odd, expected="refuted")
    lines = repr(Scorecard(odd, 1, 1.0, (found,), ((odd + "2", odd),))).split("\n")
    assert max(map(len, lines)) == (columns or 100)
    assert all(line.isprintable() for line in lines)


@pytest.mark.parametrize("words", ["validate", "validate --full"])
def test_validate_opens_with_the_answers(words, command, monkeypatch):
    found = outcome(0.2, 0.2, 0.001, 0.01, "niwa/transition/closure")
    monkeypatch.setattr(
        "langevin_school.verdicts.selection.judge_all",
        lambda title, *_, **__: Scorecard(title, 1, 1.0, (found,)),
    )
    assert command(words).out.splitlines()[3] == "Where is the transition?"


def test_the_list_of_claims_shows_scopes(command):
    listed = command("validate --list --json").json()["claims"]
    assert {each["scope"] for each in listed} <= {"paper", "probe", "theory"}
    text = command("validate --list").out
    assert len(re.findall(r"^\S+  \[(paper's own|probe|our theory); ", text, re.M)) == len(listed)

"""The mean time that an `SDE` takes to leave an interval."""

import math

import pytest

import langevin_school as ls
from langevin_school import claims

OU = "dx = -x*dt + dW"


def wait(model, **passage):
    return ls.predict(model, **passage)["first_passage_time"]["fokker_planck"]


@pytest.mark.parametrize(
    "threshold", [(-1, 1), [1, -1], {"x": (-1, 1)}, "x=-1, x=1", ["x=1", "x=-1"], "-1,1"]
)
def test_each_form_of_two_thresholds(threshold):
    assert wait(ls.SDE(OU), threshold=threshold) == pytest.approx(1.44525, rel=2e-5)


@pytest.mark.parametrize(
    ("equation", "start", "threshold", "exact"),
    [
        ("dx = dW", 1, (-2, 5), 12),
        ("dx = 1e-6*dW", 1e-6, (-2e-6, 5e-6), 12),
        ("dx = dt + dW", 0, (-1, 1), math.tanh(1)),
        ("dx = 1000*dt + dW", 0, (-1, 1), 1e-3),
        ("dx = sqrt(x*(1 - x))*dW", 0.2, (0, 1), -0.4 * math.log(0.2) - 1.6 * math.log(0.8)),
        ("dx = 1/x*dt + dW", 1, (0, 2), 1),  # the length of a walk in space, which is never 0
    ],
)
def test_exit_times_with_closed_forms(equation, start, threshold, exact):
    found = wait(ls.SDE(equation), start=start, threshold=threshold)
    assert found == pytest.approx(exact, rel=1e-4)


def test_an_exit_in_two_variables():
    model = ls.SDE("dx = -x*dt + dW; dy = (x - y)*dt + dW2")
    assert wait(model, threshold={"x": (-1, 1)}) == pytest.approx(1.44525, rel=1e-3)


def test_a_measured_exit_is_at_either_end():
    found = claims.first_passage(ls.SDE(OU), 0, (-1, 1.5), 2e6, claims.Budget(seed=1))
    evidence = found["first_passage_time"]
    assert evidence.measured.value == pytest.approx(evidence.predicted, rel=0.1)
    assert evidence.predicted < 0.7 * wait(ls.SDE(OU), threshold=-1)


@pytest.mark.parametrize(
    ("threshold", "words"),
    [
        ((1, 2), "not between"),
        ((1, 1), "not between"),
        ((-1, 1, 2), "two of the same"),
        ((), "two of the same"),
        ((0, 1), "where the run starts"),
        ((None, 1), "must name values"),
    ],
)
def test_thresholds_that_make_no_interval(threshold, words):
    with pytest.raises(ls.InputError, match=words):
        ls.predict(ls.SDE(OU), threshold=threshold)


def test_the_command_takes_two_thresholds(command):
    found = command("predict sde --json --threshold x=-1 --threshold x=1", f"equations={OU}").json()
    assert found["first_passage_time"]["fokker_planck"] == pytest.approx(1.44525, rel=2e-5)


@pytest.mark.parametrize(
    "line", ["predict sde --start x=1 --start x=2", "simulate niwa --n 4 --time 1 --n=8"]
)
def test_no_option_drops_an_earlier_value(refused, line):
    assert "is given twice" in refused(line)

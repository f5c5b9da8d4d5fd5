import pytest

import langevin_school as ls
from langevin_school.core.chart import Chart, Trace
from langevin_school.papers.validate import as_standing
from langevin_school.verdicts.outcome import Outcome
from langevin_school.verdicts.scorecard import Scorecard

ODD = "<script>$x^$\x01 & <b>|" + "long" * 40
CHART = Chart(ODD, "noise", "ratio", [Trace("points", ODD, [1, 2], [3, 4])])


def _outcome(id, scope, verdict, expected, statement="It is so.", note=""):
    measured = {"confirmed": 0.204, "inconclusive": 0.21, "refuted": 0.244}[verdict]
    numbers = (0.2, measured, (measured - 0.004, measured + 0.004), 0.01, "a reason")
    return Outcome(id, statement, "a source", *numbers, verdict, expected, note, CHART, scope)


@pytest.fixture(scope="session")
def card():
    claims = (
        _outcome("niwa/transition/closure", "paper", "confirmed", "confirmed"),
        _outcome("niwa/transition/closure-strong", "probe", "refuted", "refuted"),
        _outcome("aoki/odd", "paper", "refuted", "confirmed", statement=ODD, note=ODD),
        _outcome("zheng/close", "theory", "inconclusive", None),
    )
    return as_standing(Scorecard("Standing", 1, 1.0, claims, (("zheng/slow", ODD),)))


@pytest.fixture(scope="session")
def report(card, tmp_path_factory):
    """The folder of that scorecard's reports."""
    return ls.write_report(card, tmp_path_factory.mktemp("report")).parent

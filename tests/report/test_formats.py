import html
import json
import math
import re
import runpy
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from matplotlib.figure import Figure

import langevin_school as ls
from langevin_school.core.chart import Chart, Trace
from langevin_school.papers.validate import as_standing
from langevin_school.plots.charts import draw_chart
from langevin_school.report.claim_figure import draw_verdict
from langevin_school.report.overview import distances, overview_figure
from langevin_school.verdicts.outline import sections_of


def test_the_page_is_self_contained_and_text_stays_text(card, report):
    page = (report / "report.html").read_text()
    assert page.count('src="data:image/png') == len(card) + 2  # the transition, the overview
    assert "&lt;script&gt;" in page
    assert "<script" not in page
    assert "<b>" not in page
    assert not re.search(r'(src|href)="(?!data:|#)|url\(|@import', page)
    assert page.index("Where is the transition?") < page.index("<h3>Niwa 1994")
    assert all(each.readout in html.unescape(page) for each in card)


def test_json_has_scopes_readouts_and_answers(card, report):
    document = json.loads((report / "report.json").read_text())
    probe = document["claims"][1]
    assert (probe["verdict"], probe["scope"]) == ("refuted", "probe")
    assert probe == {key: getattr(card.claims[1], key) for key in probe} | {
        "interval": list(card.claims[1].interval)
    }
    assert not {"form", "quantity", "chart"} & set(probe)
    assert "22% above" in document["answers"]["transition"][-1]


def test_junit_has_scopes_and_fails_only_the_unexpected(card, report):
    (suite,) = ElementTree.parse(report / "report.xml").getroot()
    scopes, *cases = suite
    assert [each.get("name") for each in cases if each.find("failure") is not None] == ["aoki/odd"]
    assert scopes[1].attrib == {"name": "scope of niwa/transition/closure-strong", "value": "probe"}
    assert f"refuted [probe]: {card.claims[1].readout}" in cases[1].findtext("system-out")
    assert [each.find("skipped") is not None for each in cases] == [False] * 4 + [True]


def test_junit_has_only_what_the_schema_of_jenkins_allows(report):
    (suite,) = ElementTree.parse(report / "report.xml").getroot()
    counts = {"tests": "5", "failures": "1", "errors": "0", "skipped": "1"}
    assert suite.attrib == {"name": suite.get("name"), **counts}
    assert [each.tag for each in suite] == ["properties"] + ["testcase"] * 5
    for case in suite.iter("testcase"):
        assert set(case.attrib) == {"name", "classname"}
        assert {each.tag for each in case} <= {"skipped", "error", "failure", "system-out"}


def test_markdown_has_one_whole_row_for_each_claim(card, root):
    text = runpy.run_path(str(root / "validation/scorecard.py"))["markdown"](card)
    rows = [line.split("|")[1:-1] for line in text.splitlines() if line.startswith("| `")]
    assert [len(row) for row in rows] == [6] * 5
    assert rows[1][:2] == [" `transition/closure-strong` ", " probe "]
    assert "<script>" not in text


def test_reports_of_nothing_tested_and_of_numbers_that_are_not_finite(card, tmp_path):
    page = ls.write_report(as_standing(replace(card, claims=())), tmp_path).read_text()
    assert ("<img" in page, "1 untested" in page) == (False, True)
    wild = (
        replace(card.claims[0], measured=math.nan, interval=(math.nan, math.nan), form="one_run"),
        replace(card.claims[1], interval=(-math.inf, math.inf), tolerance=0.0),
    )
    assert "infinity" in ls.write_report(replace(card, claims=wild), tmp_path).read_text()


def test_the_overview_puts_the_edge_of_the_tolerance_at_one(card):
    assert distances(card.claims[1]) == pytest.approx((4.4, 4, 4.8))
    below = replace(card.claims[0], measured=0.198, interval=(0.193, 0.203))
    assert distances(below) == pytest.approx((0.2, 0, 0.7))
    (ax,) = overview_figure(sections_of(replace(card, claims=card.claims[:2] * 9))).axes
    lanes = ["Niwa 1994: the paper's own claims", "Niwa 1994: probes beyond the paper"]
    assert [text.get_text() for text in ax.texts] == lanes
    probes = [line.get_xdata()[0] for line in ax.lines if line.get_marker() == "^"]
    assert probes == pytest.approx([4.4] * 9)


def _shaded(ax):
    (patch,) = ax.patches
    corners = patch.get_patch_transform().transform(patch.get_path().vertices)
    return corners[:, 0].min(), corners[:, 0].max()


def test_a_band_is_shaded_and_joined_points_are_joined_in_order():
    traces = [Trace("band", "crossing", x=[1.2, 1.4]), Trace("points", "N", [2, 1], [5, 6])]
    apart = draw_chart(Chart("", "", "", traces), Figure().add_subplot())
    traces[1] = replace(traces[1], joined=True)
    joined = draw_chart(Chart("", "", "", traces), Figure().add_subplot())
    assert _shaded(joined) == pytest.approx((1.2, 1.4))
    assert len(joined.lines) == len(apart.lines) + 1
    assert joined.lines[-1].get_xydata().tolist() == [[1, 6], [2, 5]]


@pytest.mark.parametrize(
    ("form", "predicted", "band"),
    [
        ("value", 1, (0.5, 1.5)),
        ("trend", 1, (0.5, 1)),
        ("gap", 0, (0, 0.5)),
        ("one_run", 1, (0.7, 1.2)),
        ("one_run", 0, (0.2, 0.7)),
    ],
)
def test_the_strip_shades_what_the_claim_allows(card, form, predicted, band):
    numbers = {"predicted": predicted, "measured": 0.7, "interval": (0.6, 0.8), "tolerance": 0.5}
    ax = draw_verdict(replace(card.claims[0], form=form, **numbers), Figure().add_subplot())
    assert _shaded(ax) == pytest.approx(band)

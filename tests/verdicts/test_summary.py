"""The standing claims on one screen, and the figures with which their report opens."""

from dataclasses import replace

import pytest

import langevin_school as ls
from langevin_school.core.chart import Chart, Trace
from langevin_school.papers.validate import CLAIMS, as_standing
from langevin_school.verdicts.outcome import Outcome
from langevin_school.verdicts.scorecard import Scorecard
from langevin_school.verdicts.terminal import scorecard_text


def as_expected(claim):
    chart = Chart("", "x", claim.id, [Trace("points", "simulation", [1, 2], [3, 4])])
    numbers = (0.2038, 0.2041, (0.2026, 0.2056), 0.0061, "a reason")
    verdict = claim.expected or "inconclusive"
    words = claim.id, claim.statement, claim.source
    return Outcome(*words, *numbers, verdict, claim.expected, "", chart, claim.scope, claim.form)


def standing(*changed, only=""):
    found = {c.id: as_expected(c) for c in CLAIMS if not c.full_only and c.id.startswith(only)}
    found |= {id: replace(found[id], verdict="refuted") for id in changed}
    return as_standing(Scorecard("The standing claims", 1, 1.0, tuple(found.values())))


@pytest.fixture
def validate(command, monkeypatch):
    monkeypatch.setattr(ls, "write_report", lambda card, out: out / "report.html")

    def run(card, *words):
        monkeypatch.setattr(ls, "validate", lambda *_, **__: card)
        return command("validate", *words)

    return run


def test_the_answers_and_the_tallies_fit_one_screen(validate):
    done = validate(standing())
    lines = done.out.splitlines()
    assert len(lines) <= 40
    assert max(map(len, lines)) <= 100
    for start in ("Where is", "When does", "What are", "Niwa 1994", "Aoki", "Zheng", "Viscido"):
        assert any(line.startswith(start) for line in lines)
    (row,) = (line.split() for line in lines if "noise, strong thrust" in line)
    assert " ".join(row[3:]) == "0.2041 (0.2026 to 0.2056) Niwa 0.2038 refuted*"
    assert "report.html" in done.err


def test_every_row_of_the_table_is_a_standing_claim():
    table = standing().table
    assert [sum(map(len, rows.values())) for rows in table.values()] == [5, 4, 5]


def test_a_surprise_is_shown_in_full(validate):
    card = standing("vicsek/all-to-all")
    done = validate(card)
    assert done.status == 1
    assert done.out.count("NOT AS EXPECTED") == 1
    assert card["vicsek/all-to-all"].statement[:40] in done.out


def test_verbose_and_a_selection_show_each_claim(validate):
    for card, words in [(standing(), ["--verbose"]), (standing(only="niwa/onset"), [])]:
        text = validate(card, *words).out
        assert all(each.id in text for each in card)


@pytest.mark.parametrize("width", [32, 64, 80])
def test_the_summary_fits_a_narrow_terminal(width):
    text = scorecard_text(standing(), width)
    assert max(map(len, text.splitlines())) <= width
    assert text.count("0.2038") == 13


def test_the_report_opens_with_three_figures(tmp_path):
    ids = ("niwa/speed/closure", "niwa/onset/log-n", "niwa/spectrum/tail-disordered")
    whole = standing()
    card = as_standing(replace(whole, claims=tuple(whole[id] for id in ids)))
    opening = ls.write_report(card, tmp_path).read_text().partition("<table>")[0]
    assert [f'alt="{id} against x"' in opening for id in ids] == [True] * 3
    assert "<li>" not in opening

from pathlib import Path

import pytest

import langevin_school as ls

STUDY = """
title = "Ångström <script>alert(1)</script> $x^$"
seed = 1
[model]
name = "niwa"
kappa = 0
[sweep]
noise = [0.1, 0.2]
[run]
n = 16
time = 5000
[[figures]]
title = "<b>$5_$</b>"
observable = "velocity_variance"
[[claims]]
id = "mine/$a_$"
observable = "velocity_variance"
prediction = "dim * noise / coupling * (1 - 1/n)"
tolerance = "3%"
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_study_is_read_as_it_was_meant(tmp_path, encoding):
    (tmp_path / "a.toml").write_bytes(STUDY.replace("\n", "\r\n").encode(encoding))
    card = ls.run_study(tmp_path / "a.toml")
    assert card.title.startswith("Ångström")
    assert card["mine/$a_$"].verdict == "confirmed"


def test_a_sweep_may_mix_numbers_and_formulas(tmp_path):
    (tmp_path / "a.toml").write_text(
        """
        model = { name = "school", noise = 0.5, dim = 2 }
        sweep = { thrust = [-1, "-1 - s^2"] }
        run = { n = 8, time = 200 }
        claims = [{ observable = "speed_sq", prediction = 0.5, tolerance = 0.7 }]
        """
    )
    (outcome,) = ls.run_study(tmp_path / "a.toml", seed=1)
    assert (outcome.verdict, outcome.chart.xlabel) == ("confirmed", "point of the sweep")


@pytest.mark.parametrize(("thrust", "exact"), [("-1", 1.0), ('"-2 + 0*s"', 0.5)])
def test_a_claim_picks_a_number_or_a_formula_from_a_mixed_sweep(tmp_path, thrust, exact):
    (tmp_path / "a.toml").write_text(
        f"""
        model = {{ name = "school", noise = 0.5, dim = 2 }}
        sweep = {{ thrust = [-1, "-2 + 0*s"] }}
        run = {{ n = 8, time = 2000 }}
        [[claims]]
        observable = "speed_sq"
        where = {{ thrust = {thrust} }}
        prediction = {exact}
        tolerance = "10%"
        """
    )
    (outcome,) = ls.run_study(tmp_path / "a.toml", seed=1)
    assert outcome.verdict == "confirmed"


def test_reports_keep_text_as_text_and_a_wrong_claim_fails(command):
    Path("a.toml").write_text(STUDY.replace(" * (1 - 1/n)", ""))
    done = command("run a.toml --json")
    assert (done.status, done.json()["claims"][0]["verdict"]) == (1, "refuted")
    page = Path("a-report/report.html").read_text()
    assert "&lt;script&gt;" in page
    assert "<script>" not in page
    assert "<b>" not in page
    assert page.count("data:image/png") == 2
    assert ls.load("a-report/study.nc").sizes["noise"] == 2


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("tolerance", "tolerence", "did you mean 'tolerance'"),
        ("[[claims]]", "[[claim]]", "did you mean 'claims'"),
        ("[[claims]]", "[claims]", "its own [[claims]]"),
        ("kappa", "kapa", "did you mean 'kappa'"),
        ("name =", "nmae =", "did you mean 'name'"),
        ("time", "tme", "did you mean 'time'"),
        ("dim *", "dmi *", "did you mean 'dim'"),
        ("dim *", "__import__('os') *", "cannot read the prediction"),
        ("dim *", "0 *", "cannot be a share"),
        ("dim *", "1/(n - 16) *", "no real value"),
        ('"3%"', '"-3%"', "greater than 0"),
        ('"3%"', '"3%"\nwhere = { noise = 0.15 }', "never 0.15"),
        ('"3%"', '"3%"\nexpected = "true"', "unknown verdict"),
        ("seed = 1", "format_version = 2", "newer"),
        ("seed = 1", "seed = ", "not valid TOML"),
    ],
)
def test_faults_are_named(refused, old, new, cause):
    Path("a.toml").write_text(STUDY.replace(old, new))
    assert cause in refused("run a.toml")


STUDIES = sorted((Path(__file__).parents[2] / "validation").glob("*.toml"))


@pytest.mark.long
@pytest.mark.parametrize("study", STUDIES, ids=lambda path: path.stem)
def test_the_worked_studies_hold(study):
    card = ls.run_study(study)
    assert len(card) >= 2
    assert card.ok, card

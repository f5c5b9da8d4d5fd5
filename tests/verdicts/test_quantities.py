"""A study's claims about quantities, against closed forms. Each has a twin that must fail."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.signal import lfilter

import langevin_school as ls
from langevin_school.stats.relaxation import slowest_decay
from langevin_school.stats.waiting import Waits, mean_wait

OU = 'model = { name = "sde", equations = "dx = -k*x*dt + dW", k = 1 }\n'
EXIT_TIME = 1.44525  # of that equation from 0, out of -1 < x < 1


def claim(quantity, prediction, *more, tolerance="10%"):
    values = {"quantity": quantity, "prediction": prediction, "tolerance": tolerance}
    return "\n".join(["[[claims]]", *(f"{k} = {v!r}" for k, v in values.items()), *more, ""])


def twins(quantity, truth, *more, tolerance="10%", wrong=1.4):
    return "".join(
        claim(quantity, each, *more, tolerance=tolerance) for each in (truth, wrong * truth)
    )


@pytest.fixture
def study(tmp_path):
    def run(*parts, **options):
        (tmp_path / "study.toml").write_text("".join(parts))
        return ls.run_study(tmp_path / "study.toml", **{"seed": 1, "workers": 1} | options)

    return run


@pytest.fixture
def data(tmp_path):
    def saved(series, dt):
        np.save(tmp_path / "x.npy", series)
        return f'data = {{ file = "x.npy", dt = {dt} }}\n'

    return saved


def verdicts(card):
    assert not card.untested
    return [each.verdict for each in card]


def covers(outcome):
    """With room for one seed in a thousand."""
    low, high = outcome.interval
    return abs(outcome.predicted - (low + high) / 2) < 0.85 * (high - low)


def relaxing(random, rate, shape, dt=0.1, start=None):
    """Exact records of dx = -rate x dt + sqrt(2 rate) dW."""
    kept = np.exp(-rate * dt)
    kicks = random.standard_normal(shape) * np.sqrt(1 - kept**2)
    kicks[:, 0] = random.standard_normal(shape[0]) if start is None else start
    return lfilter([1], [1, -kept], kicks)


@pytest.mark.long
@pytest.mark.parametrize(
    ("quantity", "truth", "keys"),
    [
        ("slowest_rate", 1.0, []),
        ("first_passage_time", EXIT_TIME, ["start = 0", "threshold = { x = [-1, 1] }"]),
        ("first_passage_time", EXIT_TIME, ["start = 0", "threshold = { x_sq = 1 }"]),
        ("onset_time", 0.3465736, ['observable = "x_sq"', "share = 0.5", "start = 0"]),  # ln(2)/2
        ("spectral_exponent", 2.0, ['observable = "x"']),
    ],
)
def test_the_quantities_of_an_equation(study, quantity, truth, keys):
    claims = twins(quantity, truth, *keys, tolerance="20%", wrong=1.7)
    card = study(OU, f"run.effort = {2 if quantity == 'onset_time' else 0.3}\n", claims)
    assert verdicts(card) == ["confirmed", "refuted"]
    assert covers(card["study/1"])


@pytest.mark.long
def test_a_wild_prediction_is_refuted_by_the_same_measurement(study):
    claims = [claim("slowest_rate", each) for each in (1e-6, 1e6)]
    low, high = study(OU, "run = { effort = 0.1 }\n", *claims)
    assert (low.verdict, high.verdict) == ("refuted", "refuted")
    assert low.measured == high.measured == pytest.approx(1, rel=0.15)


@pytest.mark.long
def test_a_sweep_with_a_formula_and_a_theory_gives_every_report(command, tmp_path):
    head = OU.replace(", k = 1", "") + "sweep = { k = [0.5, 2] }\n"
    claims = [claim("slowest_rate", each) for each in ("k", "fokker_planck", "sqrt(k)")]
    claims.append(claim("slowest_rate", 2, "where = { k = 2 }"))
    (tmp_path / "s.toml").write_text(head + "".join(claims))
    first, second = (command(f"run s.toml --seed 1 --json --workers {k}") for k in (1, 2))
    assert (
        first.json() == second.json() == json.loads((tmp_path / "s-report/report.json").read_text())
    )
    found = [each["verdict"] for each in first.json()["claims"]]
    assert (first.status, found) == (1, ["confirmed", "confirmed", "refuted", "confirmed"])
    assert len(ElementTree.parse("s-report/report.xml").findall(".//failure")) == 1
    assert "slowest relaxation rate against k" in (tmp_path / "s-report/report.html").read_text()


@pytest.mark.long
def test_a_scheduler_changes_no_number(study):
    distributed = pytest.importorskip("distributed")
    parts = OU, "run = { effort = 0.1 }\n", claim("slowest_rate", 1, tolerance="30%")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with distributed.Client(n_workers=1, threads_per_worker=1, **local) as client:
        assert study(*parts, scheduler=client).claims == study(*parts).claims


@pytest.mark.long
def test_a_well_that_the_runs_never_visit_gives_no_rate(study):
    """The rate within the deep well is 2.709, but the shallow one is left at the rate 0.0116."""
    model = 'model = { name = "sde", equations = "dx = (x - x^3 + 0.3)*dt + 0.15*dW" }\n'
    card = study(model, "run = { effort = 0.05 }\n", claim("slowest_rate", 2.709))
    assert not card.ok


@pytest.mark.long
def test_the_onset_against_n(study):
    """Niwa's eq. 41 for his reduced equation, at a noise at which it holds."""
    head = (
        'model = { name = "langevin", kappa = 0.1, noise = 0.01 }\nsweep = { n = [1000, 100000] }\n'
    )
    formula = "log(n*0.095*0.95/(3*noise))/(2*0.095)"
    claims = [claim("onset_time", each, tolerance="5%") for each in (formula, 42)]
    assert verdicts(study(head, "run = { effort = 0.1 }\n", *claims)) == ["confirmed", "refuted"]


@pytest.mark.long
def test_the_transition_is_found_far_from_the_models_noise_and_the_prediction(study):
    model = 'model = { name = "langevin", noise = 0.003 }\nrun = { effort = 0.1 }\n'
    claims = [claim("critical_noise", each) for each in ("coupling/(5*beta)", 40)]
    card = study(model, *claims)
    assert verdicts(card) == ["confirmed", "refuted"]
    assert covers(card["study/1"])


NIWA = 'model = { name = "niwa" }\nrun = { n = 16 }\n'
VICSEK = 'model = { name = "vicsek" }\nrun = { n = 16 }\n'
DATA = 'data = { file = "x.npy", dt = 1 }\n'


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (OU + claim("critical_noise", 1), "needs a school"),
        (OU + claim("onset_time", 1), "share = 0.5"),
        (OU + claim("first_passage_time", 1), "give a threshold"),
        (OU + claim("spectral_exponent", 2), "needs the observable"),
        (OU + claim("spectral_exponent", 2, 'observable = "y"'), "unknown observable"),
        (OU + claim("spectral_exponent", 2, 'observable = "x"', "band = [2, 1]"), "lower number"),
        (OU + claim("slowest_rate", 1, "band = [1, 2]"), "unknown key 'band'"),
        (NIWA + claim("onset", 1), "did you mean 'onset_time'"),
        (NIWA + claim("critical_noise", "2*noise"), "does not depend on noise"),
        (NIWA + claim("spinodal_ordered", 1), "only where the exact mean field has one"),
        (NIWA + claim("onset_time", "closure", "share = 0.2"), "at the usual share"),
        (VICSEK + claim("onset_time", "closure"), "none is known"),
        (VICSEK + claim("first_passage_time", 1, "threshold = { polarization = 2 }"), "between"),
        (VICSEK.split("run")[0] + claim("critical_noise", 1), "number of fish"),
        (DATA + claim("growth_rate", 1), "cannot be measured from"),
        (DATA + claim("critical_noise", 1, 'observable = "m"'), "several sizes and noises"),
    ],
    ids=lambda each: "" if "\n" in each else each,
)
def test_what_cannot_be_measured_is_refused_before_any_run(refused, tmp_path, text, cause):
    (tmp_path / "s.toml").write_text(text)
    assert cause in refused("run s.toml")


def test_the_rate_and_the_spectrum_of_outside_data(study, data):
    head = data(relaxing(np.random.default_rng(1), 0.5, (8, 20_000), dt=0.05), 0.05)
    of_x = 'observable = "x"'
    card = study(
        head,
        twins("slowest_rate", 0.5, of_x, tolerance="50%", wrong=3),
        twins("spectral_exponent", 2, of_x, tolerance=0.15),
    )
    assert verdicts(card) == ["confirmed", "refuted"] * 2


def test_a_spectrum_that_bends_in_the_band_has_no_exponent(study, data):
    head = data(relaxing(np.random.default_rng(1), 1.0, (8, 20_000)), 0.1)
    keys = 'observable = "x"', "band = [0.02, 1]"
    claims = [claim("spectral_exponent", 1, *keys, tolerance=each) for each in (0.2, 5)]
    card = study(head, *claims)
    assert verdicts(card) == ["refuted", "inconclusive"]
    assert all("no power law" in each.note for each in card)


def test_a_true_one_over_f_spectrum_is_confirmed_over_two_decades(study, data):
    real, imaginary = np.random.default_rng(1).standard_normal((2, 16, 2**15 + 1))
    series = np.fft.irfft((real + 1j * imaginary) / np.sqrt(np.arange(2**15 + 1).clip(1)))
    claims = twins("spectral_exponent", 1, 'observable = "x"', "band = [0.01, 1]", tolerance=0.15)
    assert verdicts(study(data(series, 0.1), claims)) == ["confirmed", "refuted"]


@pytest.mark.parametrize(
    "series", [np.zeros((30, 300)), np.eye(3)[:, :1], np.full((30, 300), np.nan)]
)
def test_data_that_show_nothing_get_no_verdict(study, data, series):
    of_x = 'observable = "x"'
    claims = [claim(name, 1, of_x) for name in ("slowest_rate", "spectral_exponent")]
    claims += [claim("onset_time", 1, of_x, "share = 0.5")]
    claims += [claim("first_passage_time", 1, "threshold = { x = 2 }")]
    assert len(study(data(series, 0.1), *claims).untested) == 4


def test_the_onset_in_outside_data_needs_a_plateau(study, data):
    time = 0.1 * np.arange(300)
    series = 1 / (1 + np.exp(8 - time)) + np.random.default_rng(1).normal(0, 0.1, (40, 300))
    claims = twins("onset_time", 8, 'observable = "x"', "share = 0.5")
    assert verdicts(study(data(series, 0.1), claims)) == ["confirmed", "refuted"]
    assert "plateau" in study(data(series[:, :90], 0.1), claims).untested[0][1]


def test_replicas_that_end_before_they_pass_do_not_shorten_the_wait(study, data):
    series = relaxing(np.random.default_rng(1), 1.0, (3000, 1200), dt=0.002, start=0) / 2**0.5
    is_out = np.abs(series) >= 1
    of_those_that_pass = 0.002 * is_out.argmax(axis=1)[is_out.any(axis=1)].mean()
    key = "threshold = { x = [-1, 1] }"
    claims = [
        claim("first_passage_time", float(each), key, tolerance="25%")
        for each in (EXIT_TIME, of_those_that_pass)
    ]
    card = study(data(series, 0.002), *claims)
    assert verdicts(card) == ["confirmed", "refuted"]
    assert covers(card["study/1"])
    assert "end before they pass" in card["study/1"].note


def test_the_transition_in_outside_data(study, tmp_path):
    """The magnetization of Landau's free energy, N ((noise - 1) m^2 / 2 + m^4 / 4)."""
    random, m, runs = np.random.default_rng(1), np.linspace(-1.5, 1.5, 3001), []
    for n in (100, 400, 1600):
        for noise in (0.94, 0.97, 0.99, 1.01, 1.03, 1.06):
            weight = np.exp(-n * ((noise - 1) * m**2 / 2 + m**4 / 4))
            np.save(
                tmp_path / f"{n}-{noise}.npy", random.choice(m, 20_000, p=weight / weight.sum())
            )
            runs.append(f'{{ file = "{n}-{noise}.npy", n = {n}, noise = {noise} }}')
    head = f"[data]\ndt = 1\nruns = [{', '.join(runs)}]\n"
    card = study(head, twins("critical_noise", 1, 'observable = "m"', tolerance="5%", wrong=1.15))
    assert verdicts(card) == ["confirmed", "refuted"]
    assert covers(card["study/1"])


@pytest.mark.parametrize("end", [120, 10**6])
def test_the_interval_of_a_mean_wait_covers(end):
    waits = np.random.default_rng(1).exponential(100, (100, 400)).round().astype(int)
    found = [mean_wait(Waits(np.minimum(each, end), each <= end))[0] for each in waits]
    assert sum(each.low < 100 < each.high for each in found) >= 87
    assert sum(each.low < 70 < each.high for each in found) <= 10


def test_a_wait_with_an_infinite_mean_is_doubted():
    waits = np.ceil(30 / np.random.default_rng(1).standard_normal(4000) ** 2).astype(int)
    assert "ever more slowly" in mean_wait(Waits(np.minimum(waits, 300), waits <= 300))[1]


@pytest.mark.long
def test_the_interval_of_a_rate_allows_for_a_hidden_faster_mode():
    random, shape = np.random.default_rng(1), (4, 20_000)
    series = (relaxing(random, 1, shape) + relaxing(random, 4, shape) for _ in range(20))
    rates = [slowest_decay(each[None], 0.1).rate for each in series]
    assert sum(each.low < 1 < each.high for each in rates) >= 16
    assert not any(each.low < 4 < each.high for each in rates)

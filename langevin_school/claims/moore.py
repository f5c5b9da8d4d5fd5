"""The claims of Moore (2015), who prints single runs, and the exact all-to-all Vicsek result."""

from dataclasses import replace
from typing import Any

import numpy as np

from langevin_school.claims.chart import Chart, line, points
from langevin_school.claims.claim import Evidence
from langevin_school.claims.published import Paper, Runs, Sample, stated
from langevin_school.models.moore import Vicsek, Zones
from langevin_school.runs.lab import Lab, replica_means
from langevin_school.stats.estimate import jackknife_all, largest_gap

_paper, _exact = Paper("moore", "Moore 2015"), Paper("vicsek", "exact for all-to-all coupling")

_A = "polarization"
_change: dict[str, Any]


def _all_to_all(lab: Lab) -> Evidence:
    n, noises = 40, np.array([0.2, 0.6, 1.0, 1.4, 2.0])
    options = {"steps": 1000, "replicas": int(16 * lab.effort), "observe": _A}
    runs = (lab.run(Vicsek(radius=100, noise=noise), n, **options) for noise in noises)
    means = np.hstack([replica_means(run, _A, 2) for run in runs])
    measured, fine = jackknife_all(lambda each: each, means, jointly=True), np.linspace(0, 2, 81)

    def exact(noise: Any) -> Any:
        return np.sinc(noise / 2) ** 2 * (1 - 1 / n) + 1 / n

    traces = [points("simulation", noises, measured), line("exact", fine, exact(fine))]
    chart = Chart(f"vicsek, all {n} fish coupled", "noise", "<a²>", traces)
    return Evidence(0.0, largest_gap(measured, exact(noises)), chart)


_exact.add(
    "all-to-all",
    "With all fish coupled, <a^2> = m^2 + (1 - m^2)/N, where m = sin(w)/w and w is the noise's "
    "half-width (largest gap).",
    _all_to_all,
    stated(0.005, "the result is exact; this is a fifth of its finite-size term"),
    slow=False,
)


def _short(model: Any, n: int, start: str | None = None, observe: str = _A) -> Runs:
    """The last 70 of 200 steps."""
    return Runs(model, n, 200, 130, 400 if n < 100 else 200, observe, every=2, start=start)


def _zones(n: int = 200, start: str | None = None, **changes: Any) -> Sample:
    return _short(Zones(**changes), n, start)[_A]


def _limited(**changes: Any) -> Sample:
    """Section 4's fish. The two views that are compared differ little, so they get more runs."""
    runs = _short(Zones(**{"view": 120} | changes), 200, "disordered")
    return replace(runs, count=200 if set(changes) - {"view"} else 600)[_A]


def _printed(topic: str, what: str, sample: Sample, value: float, **how: Any) -> None:
    _paper.one_run(topic, f"{what}: the alignment is {value}.", sample, value, **how)


def _table(name: str, what: str, rows: dict[float, tuple[Sample, float]], **special: Any) -> None:
    """`special` gives, for each keyword of a claim, its value by row."""
    for key, (sample, value) in rows.items():
        how = {word: by_row[key] for word, by_row in special.items() if key in by_row}
        _printed(f"table-{name}/{key:g}", f"Table {name}, {what} {key:g}", sample, value, **how)


_FEW = {d: _short(Vicsek(radius=d, speed=0.25), 40)[_A] for d in (1, 5, 15)}
_table(
    "2.2",
    "40 fish, D =",
    {d: (_FEW[d], value) for d, value in ((1, 0.84), (5, 0.95), (15, 0.96))},
    refuted={
        1: "40 fish with so short a reach hardly meet in 200 steps",
        15: "with so long a reach every run gives 0.98",
    },
    slow={1: False},
    close={5: True},
)
_paper.rising("radius", "A larger radius gives more alignment.", list(_FEW.values()), slow=False)
_table(
    "2.3",
    "a central start in a box of 500, D =",
    {
        d: (_short(Vicsek(radius=d, speed=0.25, box=500, start_side=50), 40)[_A], value)
        for d, value in ((1, 0.16), (5, 0.16), (15, 0.19))
    },
    refuted={15: "the printed value fits a start spread over the whole box, not a central one"},
)
_UNLUCKY = "the printed run is less aligned than nearly all of ours"
_NOISES = (0, 0.2, 0.4, 0.6, 0.8, 1)
for _name, _model, _values, _special in (
    ("2.4", Vicsek(radius=7), (1, 0.73, 0.62, 0.52, 0.32, 0.24), {"refuted": {0.2: _UNLUCKY}}),
    ("3.2", Zones(box=50), (0.92, 0.83, 0.52, 0.41, 0.28, 0.28), {}),
):
    _models = [_model.replace(noise=each, speed=0.31, distance="plain") for each in _NOISES]
    _samples = [Runs(each, 40, 500, 300, 400, _A, every=2)[_A] for each in _models]
    _rows = dict(zip(_NOISES, zip(_samples, _values, strict=True), strict=True))
    _table(_name, "plain distances, sigma =", _rows, **_special)
    _paper.rising(f"table-{_name}/trend", "More noise gives less alignment.", _samples[::-1])
_table(
    "2.5",
    "200 fish, D =",
    {
        d: (_short(Vicsek(radius=d), 200)[_A], value)
        for d, value in zip(range(5, 16), (0.9, 0.95, 0.97, 0.97, *[0.98] * 7), strict=True)
    },
    slow={9: False},
    close=dict.fromkeys((5, 6, 7), True),
    refuted={8: _UNLUCKY},
)

_printed(
    "zones/standard", "Three zones, 200 fish, aligned at the start", _zones(), 0.84, slow=False
)
_SWAPPED = "the first two rows of the table look swapped"
for _name, _change, _value, _how in (
    ("all", {}, 0.93, {"close": True}),
    ("no-repulsion", {"repulsion": 0}, 0.83, {"refuted": _SWAPPED}),
    ("no-alignment", {"alignment": 2}, 0.02, {}),
    ("no-attraction", {"attraction": 7}, 0.79, {}),
):
    _printed(f"table-3.3/{_name}", f"Table 3.3, {_name}", _zones(250, **_change), _value, **_how)  # type: ignore[arg-type]
for _name, _sample, _value, _room, _words in (
    ("maximal-alignment", _zones(250, alignment=14), 1, 0.1, "D = 14 it is close to 1"),
    ("minimal-attraction", _zones(250, attraction=8), 1, 0.2, "A = 8 it is over 0.8"),
    ("maximal-repulsion", _zones(250, repulsion=6), 0, 0.1, "R = 6 it is under 0.1"),
    ("minimal-alignment", _zones(250, alignment=3), 0, 0.2, "D = 3 it is very low (under 0.2)"),
    ("view-maximal-repulsion", _limited(repulsion=6), 0, 0.1, "R = 6 and a blind spot, under 0.1"),
    ("view-no-alignment", _limited(alignment=2), 0, 0.2, "D = R and a blind spot, very low"),
    ("view-minimal-alignment", _limited(alignment=3), 0, 0.2, "D = 3 and a blind spot, very low"),
):
    _paper.typical(f"zones/{_name}", f"Alignment: with {_words}.", _sample, _value, stated(_room))
_paper.rising(
    "zones/groups",
    "With a narrow zone of attraction (A = 8) the school breaks into more groups than with A = 15.",
    [_short(Zones(attraction=a), 250, observe="groups")["last groups"] for a in (15, 8)],
)

for _name, _change, _value in (
    ("standard", {}, 0.32),
    ("no-repulsion", {"repulsion": 0}, 0.83),
    ("no-attraction", {"attraction": 7}, 0.16),
    ("minimal-attraction", {"attraction": 8}, 0.4),
    ("maximal-alignment", {"alignment": 14}, 0.2),
):
    _printed(
        f"view/{_name}",
        f"A view of 120 degrees, {_name}",
        _limited(**_change),
        _value,
        close=_name == "maximal-alignment",
    )
_paper.rising(
    "view/lowers-aligned",
    "From an aligned start, a view of 120 degrees lowers the alignment.",
    [_zones(view=120), _zones()],
)
_paper.rising(
    "view/lowers",
    "From a random start, as in section 4, a view of 120 degrees lowers the alignment.",
    [_limited(), _limited(view=180)],
    refuted="the fall from 0.84 to 0.32 comes mostly from the change of start, not the view",
)
_paper.rising(
    "view/threshold",
    "Schools form only once fish see behind them: alignment rises over 60, 90 and 120 degrees.",
    [_limited(view=view) for view in (60, 90, 120)],
    slow=False,
)
_paper.rising(
    "view/small-blind-spot",
    "A small blind spot (a view of 15 pi/16) gives more alignment than none.",
    [_limited(view=180), _limited(view=168.75)],
    close=True,
)

_printed(
    "predator/seeking", "A predator seeks the mean", _limited(predator="seeking"), 0.12, close=True
)
for _name, _change in (
    ("straight", {"predator": "straight"}),
    ("seeking", {"predator": "seeking"}),
    ("limited", {"predator": "seeking", "turn": 120, "predator_turn": 90}),
    ("gaussian", {"predator": "seeking", "reaction": "gaussian"}),
):
    _paper.rising(
        f"predator/lowers-{_name}",
        f"A predator ({_name}) lowers the alignment.",
        [_limited(**_change), _limited()],
    )

CLAIMS = _exact.claims + _paper.claims

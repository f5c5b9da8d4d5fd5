"""The claims of Moore (2015), who prints single runs, and the exact all-to-all Vicsek result.

In the small periodic box, distances are those of eq. 1, which do not reach across the boundary.
In the large box no fish gets to the boundary, so that the choice does not arise.
"""

from dataclasses import replace
from typing import Literal, TypedDict, Unpack

import numpy as np

from langevin_school import Vicsek, Zones
from langevin_school.claims import (
    Budget,
    Chart,
    Evidence,
    Options,
    Paper,
    Runs,
    Sample,
    Tolerance,
    jackknife_all,
    largest_gap,
    line,
    median,
    points,
    replica_means,
)

_paper = Paper("moore", "Moore 2015")
_exact = Paper(
    "vicsek",
    "the exact result m^2 + (1 - m^2)/N for N fish, where m = sin(w)/w for errors of up to w",
    scope="theory",
)


class _Change(TypedDict, total=False):
    """The parameters of `Zones` that the report varies."""

    repulsion: float
    alignment: float
    attraction: float
    view: float
    turn: float
    predator: Literal["none", "straight", "seeking"]
    predator_turn: float
    reaction: Literal["full", "gaussian"]


_STEPS = 200
_options: Options


def _all_to_all(budget: Budget) -> Evidence:
    """Test that <p^2> = m^2 + (1 - m^2)/N, with m = sin(w)/w for errors of heading up to w."""
    n, noises = 40, np.array([0.2, 0.6, 1.0, 1.4, 2.0])
    replicas = int(16 * budget.effort)
    models = (Vicsek(radius=100, noise=noise) for noise in noises)
    runs = (
        budget.run(model, n, steps=3000, replicas=replicas, observe="polarization")
        for model in models
    )
    means = np.hstack([replica_means(run, "polarization", 2) for run in runs])
    measured, fine = jackknife_all(lambda each: each, means, jointly=True), np.linspace(0, 2, 81)

    def exact(noise: np.ndarray) -> np.ndarray:
        return np.sinc(noise / 2) ** 2 * (1 - 1 / n) + 1 / n

    traces = [points("simulation", noises, measured), line("exact", fine, exact(fine))]
    xlabel, ylabel = "noise σ", "mean square alignment ⟨p²⟩"  # noqa: RUF001
    chart = Chart(f"vicsek, all {n} fish coupled", xlabel, ylabel, traces)
    return Evidence(0.0, largest_gap(measured, exact(noises)), chart)


_exact.add(
    "all-to-all",
    "When every fish aligns with all others, the mean square alignment is that of independent "
    "errors of heading.",
    _all_to_all,
    Tolerance(0.005, "the result is exact; this is a fifth of its finite-size term", False),
    "gap",
    "largest gap",
    slow=False,
)


def _alignment(runs: Runs) -> Sample:
    return runs.sample("polarization", "alignment")


def _short(model: Vicsek | Zones, n: int, start: str | None = None) -> Runs:
    """Runs of 200 steps, which are averaged over the last 70."""
    count = 400 if n < 100 else 200
    return Runs(model, n, _STEPS, _STEPS - 70, count, "polarization", every=2, start=start)


def _basic(n: int, radius: float, speed: float = 1.0) -> Sample:
    """The alignment of section 2's fish, in the small box."""
    return _alignment(_short(Vicsek(distance="plain", radius=radius, speed=speed), n))


def _zones(n: int = 200, **changes: Unpack[_Change]) -> Sample:
    """The alignment of the fish of sections 3 and 4.1, which start aligned."""
    return _alignment(_short(Zones(**changes), n))


def _limited_view(**changes: Unpack[_Change]) -> Sample:
    """The alignment from section 4.2 onwards, with a blind spot and random initial headings.

    The views that are compared differ little, so they get more runs.
    """
    runs = _short(Zones(view=120).replace(**changes), 200, "disordered")
    changes_only_the_view = set(changes) <= {"view"}
    return _alignment(replace(runs, count=600 if changes_only_the_view else 200))


def _printed(
    topic: str,
    fish: str,
    sample: Sample,
    value: float,
    decimals: int = 2,
    **options: Unpack[Options],
) -> None:
    statement = f"{fish} reach an alignment of {value:.{decimals}f}."
    _paper.one_run(topic, statement, sample, value, decimals, **options)


def _table(
    name: str, fish: str, rows: dict[float, tuple[Sample, float]], special: dict[float, Options]
) -> None:
    """Add a claim for each row. The row's key fills `fish`, and finds its options in `special`."""
    for key, (sample, value) in rows.items():
        options: Options = {"where": f"Table {name}", **special.get(key, {})}
        _printed(f"table-{name}/{key:g}", fish.format(key), sample, value, **options)


_FEW = {radius: _basic(40, radius=radius, speed=0.25) for radius in (1, 5, 15)}
_table(
    "2.2",
    "In a small box, 40 fish that align within a radius of {}",
    {1: (_FEW[1], 0.84), 5: (_FEW[5], 0.95), 15: (_FEW[15], 0.96)},
    {
        1: {"refuted": "40 fish with so short a reach seldom meet", "slow": False},
        5: {
            "refuted": "runs that are longer than our 200 steps can reach that value",
            "close": True,
        },
        15: {"close": True},
    },
)
_paper.rising(
    "radius",
    "Fish that align within a larger radius become more aligned.",
    list(_FEW.values()),
    where="section 2.2",
    slow=False,
)
_table(
    "2.3",
    "In a large box, 40 fish that align within a radius of {}",
    {
        radius: (
            _alignment(_short(Vicsek(radius=radius, speed=0.25, box=500, start_side=50), 40)),
            value,
        )
        for radius, value in ((1, 0.16), (5, 0.16), (15, 0.19))
    },
    {15: {"refuted": "the printed value fits fish that start all over the box, not at its centre"}},
)


def _by_noise(model: Vicsek | Zones, printed: list[float]) -> dict[float, tuple[Sample, float]]:
    """The rows of Tables 2.4 and 3.2, which average over the last 200 steps."""
    rows = {}
    for noise, value in zip((0, 0.2, 0.4, 0.6, 0.8, 1), printed, strict=True):
        noisy = model.replace(noise=noise, speed=0.31, distance="plain")
        rows[noise] = (_alignment(Runs(noisy, 40, 500, 300, 400, "polarization", every=2)), value)
    return rows


_OUTLIER = "the printed run is less aligned than nearly all of ours"
_ONE_ZONE = _by_noise(Vicsek(radius=7), [1, 0.73, 0.62, 0.52, 0.32, 0.24])
_table("2.4", "At a noise of {}, 40 fish that only align", _ONE_ZONE, {0.2: {"refuted": _OUTLIER}})
_paper.rising(
    "table-2.4/trend",
    "Fish that only align become less aligned as the noise rises from 0 to 1.",
    [sample for sample, _ in reversed(_ONE_ZONE.values())],
    where="Table 2.4",
)
_THREE_ZONES = _by_noise(Zones(box=50), [0.92, 0.83, 0.52, 0.41, 0.28, 0.28])
_table("3.2", "At a noise of {}, 40 fish that repel, align and attract", _THREE_ZONES, {})
_paper.rising(
    "table-3.2/trend",
    "Fish that repel, align and attract become less aligned as the noise rises from 0 to 0.8.",
    [_THREE_ZONES[noise][0] for noise in (0.8, 0.6, 0.4, 0.2, 0)],  # the table falls no further
    where="Table 3.2",
)
_table(
    "2.5",
    "In a small box, 200 fish that align within a radius of {}",
    {
        radius: (_basic(200, radius=radius), value)
        for radius, value in zip(range(5, 16), (0.9, 0.95, 0.97, 0.97, *[0.98] * 7), strict=True)
    },
    {5: {"close": True}, 6: {"close": True}, 8: {"close": True}, 9: {"slow": False}},
)

_printed(
    "zones/standard",
    "From an aligned start, 200 fish that repel, align and attract",
    _zones(),
    0.84,
    where="section 3.1",
    slow=False,
)
_TABLE_3_3: list[tuple[str, str, _Change, float, Options]] = [
    ("all", "repel, align and attract", {}, 0.93, {"close": True}),
    (
        "no-repulsion",
        "align and attract but do not repel",
        {"repulsion": 0},
        0.83,
        {"refuted": "in our runs, fish that do not repel are more aligned, not less"},
    ),
    ("no-alignment", "repel and attract but do not align", {"alignment": 2}, 0.02, {}),
    ("no-attraction", "repel and align but do not attract", {"attraction": 7}, 0.79, {}),
]
for _name, _rules, _change, _value, _options in _TABLE_3_3:
    _printed(
        f"table-3.3/{_name}",
        f"From an aligned start, 250 fish that {_rules}",
        _zones(250, **_change),
        _value,
        **_options | {"where": "Table 3.3"},
    )

_STATED = "the bound that the report states"
_VERY_LOW = '"very low" is taken as under 0.2, the bound in section 3.3.3 of the report'
_paper.over(
    "zones/maximal-alignment",
    "Fish with a very wide zone of alignment become almost perfectly aligned.",
    median(_zones(250, alignment=14)),
    0.9,
    '"almost perfect" is taken as over 0.9',
    where="section 3.3.1",
)
_paper.over(
    "zones/minimal-attraction",
    "Fish with a very narrow zone of attraction keep an alignment over 0.8.",
    median(_zones(250, attraction=8)),
    0.8,
    _STATED,
    where="section 4.3.2, on Fig. 3.8",
)
_paper.under(
    "zones/maximal-repulsion",
    "Fish with a very wide zone of repulsion have an alignment under 0.1.",
    median(_zones(250, repulsion=6)),
    0.1,
    _STATED,
    where="section 4.3.3, on Fig. 3.9",
)
_paper.under(
    "zones/minimal-alignment",
    "Fish with a very narrow zone of alignment stay very poorly aligned.",
    median(_zones(250, alignment=3)),
    0.2,
    _VERY_LOW,
    where="section 3.3.4",
)
_paper.under(
    "zones/view-maximal-repulsion",
    "Fish with a blind spot and a very wide zone of repulsion have an alignment under 0.1.",
    median(_limited_view(repulsion=6)),
    0.1,
    _STATED,
    where="section 4.3.3",
)
_paper.under(
    "zones/view-no-alignment",
    "Fish with a blind spot and no zone of alignment stay very poorly aligned.",
    median(_limited_view(alignment=2)),
    0.2,
    _VERY_LOW,
    where="section 4.2",
)
_paper.under(
    "zones/view-minimal-alignment",
    "Fish with a blind spot and a very narrow zone of alignment stay very poorly aligned.",
    median(_limited_view(alignment=3)),
    0.2,
    _VERY_LOW,
    where="section 4.3.4",
)


def _final_groups(model: Zones, budget: Budget) -> np.ndarray:
    """The number of groups at the end of each run, linking fish within the alignment radius.

    The report counts groups by eye. The observable `groups` will not do, since it links fish within
    the radius of attraction, which is what is varied.
    """
    run = budget.run(
        model,
        250,
        steps=_STEPS,
        record_every=_STEPS,
        replicas=int(200 * budget.effort),
        observe="groups",
        trajectories=True,
    )
    # Each replica's last state serves as one frame, on (frame, axis, fish).
    x, v = (run[name].values[:, -1].swapaxes(1, 2).copy() for name in ("position", "velocity"))
    group_of_fish = model.frames(x.shape[-1], {"position": x, "velocity": v}).labels(
        model.alignment
    )  # numbered from 0
    return group_of_fish.max(axis=1) + 1.0


def _narrow_over_standard(budget: Budget) -> np.ndarray:
    return _final_groups(Zones(attraction=8), budget) / _final_groups(Zones(), budget)


_paper.one_run(
    "zones/groups",
    "In one pair of runs, a very narrow zone of attraction gives 15 groups instead of 9.",
    Sample(
        "attraction within 8, over that within 15",
        "ratio of the numbers of groups",
        _narrow_over_standard,
    ),
    round(15 / 9, 2),
    where="section 3.3.2",
)

# Section 4.1 says that this run differs from that of section 3.1 in the view alone. It brings in
# the random start afterwards, for the sections that follow.
_printed(
    "view/standard",
    "From an aligned start, 200 fish with a blind spot",
    _zones(view=120),
    0.32,
    where="section 4.1",
)
for _name, _zone, _change, _value, _decimals, _section in (
    ("no-repulsion", "no repulsion", _Change(repulsion=0), 0.83, 2, "4.2"),
    ("no-attraction", "no attraction", _Change(attraction=7), 0.16, 2, "4.2"),
    (
        "minimal-attraction",
        "a very narrow zone of attraction",
        _Change(attraction=8),
        0.4,
        1,
        "4.3.2",
    ),
    ("maximal-alignment", "a very wide zone of alignment", _Change(alignment=14), 0.2, 1, "4.3.1"),
):
    _printed(
        f"view/{_name}",
        f"Fish with a blind spot and {_zone}",
        _limited_view(**_change),
        _value,
        _decimals,
        where=f"section {_section}",
        close=_name == "maximal-alignment",
    )
_paper.rising(
    "view/lowers-aligned",
    "From an aligned start, fish with a blind spot end less aligned than fish with none.",
    [_zones(view=120), _zones()],
    where="section 4.1",
)
_paper.rising(
    "view/lowers",
    "From a random start too, fish with a blind spot end less aligned than fish with none.",
    [_limited_view(), _limited_view(view=180)],
    where="section 4.1",
    scope="probe",
    refuted="from a random start the blind spot raises the alignment a little",
)
_paper.rising(
    "view/threshold",
    "Alignment rises as the view widens from 60 to 120 degrees on each side.",
    [_limited_view(view=view) for view in (60, 90, 120)],
    where="section 4.4",
    slow=False,
)
_paper.rising(
    "view/small-blind-spot",
    "Fish with a small blind spot become more aligned than fish with none.",
    [_limited_view(view=180), _limited_view(view=168.75)],
    where="section 6",
    refuted="the conclusion rests on one pair of runs, whose difference the report itself puts "
    "down to chance in its section 4.4",
    close=True,
)

_printed(
    "predator/seeking",
    "Fish whose predator heads for their centre",
    _limited_view(predator="seeking"),
    0.12,
    where="section 5.2",
    close=True,
)
# The report calls the alignment "very low" in single runs. The comparison with no predator is ours.
for _name, _statement, _change, _section in (
    (
        "straight",
        "A predator that swims straight through a school lowers its alignment.",
        _Change(predator="straight"),
        "5.1",
    ),
    (
        "seeking",
        "A predator that heads for a school's centre lowers its alignment.",
        _Change(predator="seeking"),
        "5.2",
    ),
    (
        "limited",
        "A predator lowers the alignment when neither it nor the fish can turn freely.",
        _Change(predator="seeking", turn=120, predator_turn=90),
        "5.3",
    ),
    (
        "gaussian",
        "A predator lowers the alignment when fish react less the farther away it is.",
        _Change(predator="seeking", reaction="gaussian"),
        "5.4",
    ),
):
    _paper.rising(
        f"predator/lowers-{_name}",
        _statement,
        [_limited_view(**_change), _limited_view()],
        where=f"section {_section}",
        scope="probe",
    )

CLAIMS = _exact.claims + _paper.claims

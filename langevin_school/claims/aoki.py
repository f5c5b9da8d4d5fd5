"""The claims of Aoki (1982). Ratios are to the standard run."""

from typing import Any

import numpy as np

from langevin_school.claims.published import ROUGHLY, Paper, Runs, stated
from langevin_school.models.aoki import Aoki

_paper = Paper("aoki", "Aoki 1982")
CLAIMS = _paper.claims


def _runs(n: int = 8, count: int = 400, **changes: Any) -> Runs:
    return Runs(Aoki(**changes), n, 2000, 0, count, "spread,mobility,speed", every=2)


_STANDARD, _LARGE = _runs(), _runs(32, 200)
_FORWARD, _WIDER = _runs(middle="forward"), _runs(d1=1, d2=2.5)
_SD1, _SD2 = _runs(sd1=45), _runs(sd2=45)


def _ratio(topic: str, statement: str, runs: Runs, name: str, value: float, **how: Any) -> None:
    """Mobility is compared by its mean, as in Fig. 8. A rare split would swamp the spread's."""
    how = {"tolerance": ROUGHLY, "statistic": np.mean if name == "mobility" else np.median} | how
    _paper.typical(topic, statement, (runs[name], _STANDARD[name]), value, **how)


_paper.typical(
    "speed/mean",
    "The mean speed is 1.21 BL/s.",
    _STANDARD["speed"],
    1.21,
    stated(0.005, "the rounding"),
    np.mean,
)
_paper.one_run(
    "spread/standard",
    "Eight fish have a spread of 1.08 BL (1.11 and 1.05 on the two axes).",
    _STANDARD["spread"],
    1.08,
    slow=False,
)
_paper.one_run("spread/32", "32 fish have a spread of 1.84 BL.", _LARGE["spread"], 1.84)
_ratio(
    "spread/doubles",
    "32 fish have about twice the spread of eight, and so the same density.",
    _LARGE,
    "spread",
    2.0,
    refuted="the printed run of 32 is among the loosest tenth; the typical school is denser",
)

_FIFTH_TO_THIRD: dict[str, Any] = {"value": 4 / 15, "tolerance": stated(1 / 15)}
for _name, _edge, _slow in (("narrow", 0.5, True), ("wide", 2.0, False)):
    _none = _runs(d1=_edge, d2=_edge)
    _paper.rising(
        f"mobility/needs-parallel-{_name}",
        f"Without parallel orientation (D1 = D2 = {_edge:g}) the school travels less.",
        [_none["mobility"], _STANDARD["mobility"]],
        slow=_slow,
    )
    _ratio(
        f"mobility/no-parallel-{_name}",
        f"With D1 = D2 = {_edge:g}, mobility falls to between 1/5 and 1/3.",
        _none,
        "mobility",
        **_FIFTH_TO_THIRD,
        refuted="it falls less far, when a fish follows one neighbour as the paper's equation says",
        slow=_slow,
    )
_paper.rising(
    "mobility/forward-no-substitute",
    "Forward motion in place of parallel orientation lowers the mobility.",
    [_FORWARD["mobility"], _STANDARD["mobility"]],
)
_ratio(
    "mobility/forward",
    "With forward motion, mobility is as low as with no parallel zone (1/5 to 1/3).",
    _FORWARD,
    "mobility",
    **_FIFTH_TO_THIRD,
    refuted="forward motion keeps about two thirds of the mobility",
)
_ratio(
    "spread/forward",
    "With forward motion the spread is similar.",
    _FORWARD,
    "spread",
    1.0,
    refuted="the school is about a quarter looser",
)
_paper.rising(
    "spread/disperses",
    "With parallel orientation alone (D1 = 0, D2 = 1000) the fish disperse.",
    [_STANDARD["spread"], _runs(count=50, d1=0, d2=1000)["spread"]],
    slow=False,
)
for _name, _looser, _change in (
    ("wider", _WIDER, "D1 and D2 0.5 BL larger"),
    ("sd1", _SD1, "SD1 = 45"),
):
    _paper.rising(
        f"spread/{_name}",
        f"With {_change} the school is looser.",
        [_STANDARD["spread"], _looser["spread"]],
    )
    _ratio(
        f"mobility/{_name}",
        f"With {_change} the mobility is similar.",
        _looser,
        "mobility",
        1.0,
        refuted="it is a quarter lower, which 20 runs could hardly show" * (_name == "sd1"),
    )
_ratio("mobility/sd2", "With SD2 = 45 mobility is halved.", _SD2, "mobility", 0.5)
_paper.rising(
    "spread/sd2",
    "With SD2 = 45 the school is slightly more compact.",
    [_SD2["spread"], _STANDARD["spread"]],
)
for _name in ("spread", "mobility"):
    _ratio(
        f"{_name}/sight",
        f"A limit of sight of 10 BL leaves the {_name} similar.",
        _runs(sight=10),
        _name,
        1.0,
    )

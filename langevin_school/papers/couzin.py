"""The four states of the zone model in three dimensions, and their hysteresis.

We did not have the paper of Couzin et al. (2002). The rules come from public implementations, and
the widths and bounds are ours, so every claim is a probe and none is a verdict on that paper.
"""

from functools import partial

import numpy as np

from langevin_school import Couzin
from langevin_school.claims import Budget, Paper, Runs, Sample, median

_paper = Paper("couzin", "after Couzin et al. 2002, at second hand", scope="probe")
CLAIMS = _paper.claims

_LOW, _HIGH = 0.35, 0.65
_SIDES = f"we take low as under {_LOW}, and high as over {_HIGH}"
_WORDS = {
    ("polarization", False): "do not share a heading",
    ("polarization", True): "share a heading",
    ("milling", False): "do not circle their centre",
    ("milling", True): "circle their centre",
}

for _state, _width, _zone, _high in (
    ("swarm", 0, "no", None),
    ("torus", 1.5, "a narrow", "milling"),
    ("dynamic-parallel", 5, "a moderate", "polarization"),
    ("highly-parallel", 12, "a wide", "polarization"),
):
    _count = 32 if _state == "torus" else 12  # a torus sometimes turns into a parallel group
    _runs = Runs(Couzin(orientation=_width), 100, 2500, 1500, _count, "polarization,milling", 20)
    for _name, _quantity in (("polarization", "alignment"), ("milling", "rotation")):
        _is_high = _name == _high
        _bounded = _paper.over if _is_high else _paper.under
        _bounded(
            f"{_state}/{_name}",
            f"In three dimensions, fish with {_zone} zone of alignment {_WORDS[_name, _is_high]}.",
            median(_runs.sample(_name, _quantity)),
            _HIGH if _is_high else _LOW,
            _SIDES,
            slow=_state != "torus",
        )


_DIRECTIONS = ("as the zone widens", "as the zone narrows")  # in the order of a sweep's directions


def _hysteresis_sweep(budget: Budget) -> np.ndarray:
    """The mean polarization in a hysteresis sweep, on (direction, replica)."""
    sweep = budget.sweep(
        Couzin(),
        {"orientation": "1:4:13"},
        100,
        steps=1000,
        replicas=int(10 * budget.effort),
        observe="polarization",
        hysteresis="orientation",
    )
    return sweep["polarization"].mean("orientation").values


def _in_direction(direction: int, budget: Budget) -> np.ndarray:
    return np.asarray(budget.once("hysteresis", partial(_hysteresis_sweep, budget))[direction])


_paper.rising(
    "hysteresis",
    "A school is more aligned while its zone of alignment narrows than while it widens.",
    [Sample(way, "alignment", partial(_in_direction, k)) for k, way in enumerate(_DIRECTIONS)],
)

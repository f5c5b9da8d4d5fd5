"""The four states that Moore (2015) hopes to find in three dimensions, and their hysteresis."""

from functools import partial

import numpy as np

from langevin_school.arrays import Array
from langevin_school.claims.published import Paper, Runs, Sample, stated
from langevin_school.models.couzin import Couzin
from langevin_school.runs.grid import Grid
from langevin_school.runs.lab import Lab
from langevin_school.runs.sweep_job import Job

_paper = Paper("couzin", "Couzin et al. 2002, at second hand")
CLAIMS = _paper.claims

_SIDE = stated(0.35, '"low" is taken as under 0.35, and "high" as over 0.65')

for _state, _width, _aligned, _milling in (
    ("swarm", 0, 0, 0),
    ("torus", 1.5, 0, 1),
    ("dynamic-parallel", 5, 1, 0),
    ("highly-parallel", 12, 1, 0),
):
    _runs = Runs(Couzin(orientation=_width), 100, 2500, 1500, 12, "polarization,milling", every=20)
    for _name, _high in (("polarization", _aligned), ("milling", _milling)):
        _paper.typical(
            f"{_state}/{_name}",
            f"With a zone of orientation {_width} wide, {_name} is {'high' if _high else 'low'}.",
            _runs[_name],
            _high,
            _SIDE,
            slow=_state != "torus",
        )


def _up_and_down(lab: Lab) -> Array:
    """The mean polarization, on (direction, replica)."""
    grid = Grid.checked(Couzin(), {"orientation": "1:4:13"}, 100)
    job = Job(
        grid, {"steps": 1000}, ("polarization",), int(10 * lab.effort), "orientation", lab.seed
    )
    runs = [job.run(task, lab.check_in)[0] for task in range(job.tasks)]
    return np.hstack(runs)[..., 0].reshape(2, grid.size, -1).mean(axis=1)


def _on_the_way(direction: int, lab: Lab) -> Array:
    return np.asarray(lab.once("hysteresis", partial(_up_and_down, lab))[direction])


_paper.rising(
    "hysteresis",
    "Over widths of 1 to 4, a school is more aligned as the zone narrows than as it widens.",
    [Sample(way, "polarization", partial(_on_the_way, k)) for k, way in enumerate(("up", "down"))],
)

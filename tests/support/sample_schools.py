"""Schools that several test files run, so that their kernels are compiled only once."""

import langevin_school as ls
from langevin_school.core.state import State
from langevin_school.equations.snapshot import Snapshot
from langevin_school.kernels.noise import Stream

IN_A_BOX = ls.School(
    speed=1.3,
    align="1 + ahead/2",
    pair="r - 1",
    reach=1.2,
    box=6,
    average="neighbours",
    noise=0.2,
    noise_time=0.3,
)
IN_A_TANK = ls.School(
    thrust="1 - s",
    noise="0.1 + 0.05*s^2",
    noise_along=0.3,
    tank=4,
    wall="exp(-3*r)",
    neighbours=3,
    align=1,
    pair="where(r < 0.5, -1, 1)*exp(-r)",
    field_x="sin(t)*y",
    dim=2,
)


def acceleration(model, x, v, time=0.0):
    """The sum of a model's forces in NumPy, for positions and velocities on (axis, fish)."""
    n = x.shape[1]
    (state,) = model.completed_starts([State(position=x, velocity=v)], n, Stream(0))
    return Snapshot(state, time, model.system(n).space).acceleration(model.system(n).forces)

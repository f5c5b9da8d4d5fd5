"""A Lennard-Jones fluid in two dimensions, by LAMMPS and as a `School`.

The potential is cut at 2.5, the density is 0.6, the temperature and the friction are 1, and the
step is 0.005. Both start from the same state.
"""

import ctypes
import math
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

import langevin_school as ls

Array = NDArray[np.float64]
DENSITY, CUT, STEP = 0.6, 2.5, 0.005
_EDGES = np.linspace(0.9, 4.0, 32)


def side_of(n: int) -> float:
    return math.sqrt(n / DENSITY)


def fluid(n: int) -> ls.School:
    force = {"pair": "24*(r^-7 - 2*r^-13)", "reach": CUT, "average": "none"}
    return ls.School(thrust=-1, noise=1, box=side_of(n), dim=2, **force)


def ours(start: tuple[Array, Array], steps: int, **options: Any) -> Any:
    n = len(start[0])
    return ls.simulate(fluid(n), n, steps=steps, dt=STEP, start=start, workers=1, seed=1, **options)


def settled(n: int, steps: int) -> tuple[Array, Array]:
    """Positions and velocities on (particle, axis), so many steps after a lattice."""
    options = {"record_every": steps, "trajectories": True, "observe": "speed", "seed": 1}
    last = ls.simulate(fluid(n), n, steps=steps, dt=STEP, **options).isel(replica=0, time=-1)
    return last["position"].values, last["velocity"].values


class Lammps:
    """`lj/cut` with `fix langevin`. Its lists are checked at every step, so that none is stale."""

    def __init__(self, start: tuple[Array, Array]) -> None:
        # pip puts the MPI library where the system's loader does not look.
        for path in Path(sys.prefix, "lib").glob("libmpi.so.*"):
            with suppress(OSError):
                ctypes.CDLL(str(path), ctypes.RTLD_GLOBAL)
        from lammps import lammps

        self.n, side = len(start[0]), side_of(len(start[0]))
        self.engine = lammps(cmdargs=["-screen", "none", "-log", "none", "-nocite"])
        self.engine.commands_list(
            [
                "units lj",
                "dimension 2",
                f"region all_space block 0 {side} 0 {side} -0.5 0.5",
                "create_box 1 all_space",
                "mass 1 1.0",
                f"pair_style lj/cut {CUT}",
                "pair_coeff 1 1 1.0 1.0",
                "neighbor 0.5 bin",
                "neigh_modify every 1 delay 0 check yes",
                f"timestep {STEP}",
                "fix move all nve",
                "fix bath all langevin 1.0 1.0 1.0 1",
                "fix flat all enforce2d",
            ]
        )
        x, v = (np.pad(each, ((0, 0), (0, 1))).ravel().tolist() for each in start)
        self.engine.create_atoms(self.n, list(range(1, self.n + 1)), [1] * self.n, x, v)

    def run(self, steps: int) -> Array:
        """The positions after so many more steps."""
        self.engine.command(f"run {steps} post no")
        return np.array(self.engine.numpy.extract_atom("x")[: self.n, :2])


def pair_correlation(frames: Array) -> Array:
    """g(r) in bins 0.1 wide from 0.9 to 4, of positions on (frame, particle, axis)."""
    n = frames.shape[1]
    trees = (KDTree(x % side_of(n) % side_of(n), boxsize=side_of(n)) for x in frames)
    pairs = np.mean([np.diff(tree.count_neighbors(tree, _EDGES)) for tree in trees], axis=0)
    return np.asarray(pairs / (n * DENSITY * np.pi * np.diff(_EDGES**2)))

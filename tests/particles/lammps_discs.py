"""Active Brownian discs by LAMMPS. As a script it saves their positions, on (frame, disc, axis)."""

import ctypes
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np

ACROSS, SIDE, SPEED, B, D = 20, 28.0, 6.0, 0.25, 0.75
CUT, STEP = 2 ** (1 / 6), 1e-4


def positions(frames, apart):
    # pip puts the MPI library where the system's loader does not look.
    for path in Path(sys.prefix, "lib").glob("libmpi.so.*"):
        with suppress(OSError):
            ctypes.CDLL(str(path), ctypes.RTLD_GLOBAL)
    from lammps import lammps

    engine = lammps(cmdargs=["-screen", "none", "-log", "none", "-nocite"])
    engine.commands_string(f"""
        units lj
        dimension 2
        atom_style hybrid dipole sphere
        lattice sq {(ACROSS / SIDE) ** 2}
        region all_space block 0 {ACROSS} 0 {ACROSS} -0.2 0.2
        create_box 1 all_space
        create_atoms 1 box
        mass * 1
        set type * dipole/random 1 1.0
        pair_style lj/cut {CUT}
        pair_coeff * * 1.0 1.0
        neighbor 0.4 bin
        neigh_modify every 1 delay 0 check yes
        fix move all brownian/sphere {B} 1 gamma_t 1 gamma_r {B / D} rng gaussian
        fix swim all propel/self dipole {SPEED}
        fix flat all enforce2d
        timestep {STEP}
        run {round(5 / STEP)}
    """)
    for _ in range(frames):
        engine.command(f"run {round(apart / STEP)} post no")
        yield np.array(engine.numpy.extract_atom("x")[: ACROSS**2, :2])


if __name__ == "__main__":
    np.save(sys.argv[1], list(positions(300, 0.1)))

"""A phase diagram: fish of fixed speed in a periodic box, who align with those within reach."""

import matplotlib.pyplot as plt
import numpy as np

import langevin_school as ls

school = ls.School(
    speed=1,
    align="J",  # each fish turns at this rate towards the mean heading of its neighbours
    J=1,
    reach=1,
    average="neighbours",
    noise=0.1,  # the heading diffuses at noise / speed^2
    box=5,
    dim=2,
)
grid = {"noise": np.linspace(0.05, 0.8, 7), "J": np.linspace(0.5, 2, 4)}
sweep = ls.sweep(school, grid, 64, time=100, replicas=3, observe="polarization", seed=1)
run = ls.simulate(school, 64, time=50, trajectories=True, seed=1)

figure, (left, right) = plt.subplots(1, 2, figsize=(11.5, 5), layout="constrained")
ls.plot(sweep, "phase", ax=left)
ls.plot(run, "snapshot", ax=right)
figure.savefig("headings_in_a_box.png", dpi=130)

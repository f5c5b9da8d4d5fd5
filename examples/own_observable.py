"""An observable of one's own: the speed of the fastest fish, beside the mean speed of all."""

import matplotlib.pyplot as plt
import numpy as np

import langevin_school as ls


def fastest(x, v):
    """Positions and velocities come on (fish, axis), one frame at a time."""
    return np.linalg.norm(v, axis=1).max()


model, observe = ls.Niwa(kappa=1), ["speed", {"fastest": fastest}]
run = ls.simulate(model, 64, time=200, replicas=4, observe=observe, seed=1)
for name, found in ls.summarize(run).items():
    print(f"{name}: {found['mean']:.4f}, from {found['low']:.4f} to {found['high']:.4f}")

# The more fish there are, the further the fastest is ahead of the rest.
sizes = ls.sweep(model, {"n": [16, 64, 256, 1024]}, time=200, replicas=4, observe=observe, seed=1)

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
ls.plot(run, "series", observable="fastest", ax=left)
ls.plot(sizes, observable="fastest", ax=right)
figure.savefig("own_observable.png", dpi=130)

"""The bias of <V^2> and of the velocity variance at the default step, which should be under 0.5%.

The bias is too small to measure cheaply, so it is measured at twice the step, where a second-order
method has four times as much. Without a grouping force the reference is exact; with one it is the
run at the default step, and the difference is three times the bias. A thrust that is infinite at
rest has a lower order, so it is measured at the default step itself.
"""

import warnings

import numpy as np

import langevin_school as ls

NAMES = ("group_speed_sq", "velocity_variance")
WORK = 1e9  # fish-steps in a run
CASES = [
    (ls.Niwa(kappa=1, noise=0.2), 64),
    (ls.Niwa(kappa=1, noise=0.24), 64),
    (ls.Niwa(kappa=1, noise=0.05), 64),
    (ls.Niwa(kappa=1, noise=1), 8),
    (ls.Niwa(kappa=0.1, noise=0.2), 64),
    (ls.Niwa(kappa=10, noise=0.25), 16),
    (ls.Niwa(kappa=1, noise=0.4, dim=1), 64),
    (ls.Niwa(thrust="1 - s^4", noise=0.3, dim=2), 64),
    (ls.Niwa(thrust="1 - s", noise=0.2), 64),
    (ls.Niwa(thrust="1/s - 1", noise=0.3), 64),
    (ls.Niwa(thrust="-1/s", noise=0.2, dim=2), 16),
    (ls.Niwa(thrust="-1/s", noise=0.2, dim=1), 16),
    (ls.Niwa(thrust="-0.2"), 16),
    (ls.Niwa(kappa=1, noise=0.2, omega=1), 64),
    (ls.Niwa(kappa=1, noise=0.17, omega=4), 32),
    (ls.Niwa(kappa=0.1, noise=0.15, omega=1), 32),
]


def measured(model: ls.Niwa, n: int, dt: float) -> np.ndarray:
    """The means of `NAMES`, and their standard errors."""
    options = {"replicas": 32, "observe": NAMES, "burn_in": 500, "seed": 1}
    found = ls.summarize(ls.simulate(model, n, steps=int(WORK / 32 / (n + 8)), dt=dt, **options))
    return np.array([[found[name][key] for name in NAMES] for key in ("mean", "stderr")])


def main() -> None:
    warnings.simplefilter("ignore", ls.SchoolWarning)
    print("| Model | N | Default step | `<V^2>` (%) | Variance (%) |\n|---|---|---|---|---|")
    for model, n in CASES:
        dt = ls.simulate(model, n, steps=1).attrs["dt"]
        stretch = 1 if model.force.is_singular else 2
        coarse, error = measured(model, n, stretch * dt)
        if model.omega:
            (reference, own_error), times = measured(model, n, dt), 3
        else:
            table = ls.predict(model, n)
            reference, own_error = np.array([table[name]["finite_n"] for name in NAMES]), 0.0
            times = stretch**2
        scale = 100 / times / reference
        pairs = zip((coarse - reference) * scale, np.hypot(error, own_error) * scale, strict=True)
        cells = " | ".join(f"{bias:+.2f} ± {spread:.2f}" for bias, spread in pairs)
        print(f"| `{model.describe()}` | {n} | {dt:.3g} | {cells} |", flush=True)


if __name__ == "__main__":
    main()

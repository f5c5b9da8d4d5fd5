"""The bias of <V^2> at the default step, which should be under 0.5%.

The bias is too small to measure cheaply, so it is measured at twice the step, where a second-order
method has four times as much. Without a grouping force the reference is exact; with one it is the
run at the default step, and the difference is three times the bias.
"""

import warnings

import langevin_school as ls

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
    (ls.Niwa(kappa=1, noise=0.2, omega=1), 64),
    (ls.Niwa(kappa=1, noise=0.17, omega=4), 32),
    (ls.Niwa(kappa=0.1, noise=0.15, omega=1), 32),
]


def measured(model: ls.Niwa, n: int, dt: float) -> tuple[float, float]:
    options = {"replicas": 32, "observe": "group_speed_sq", "burn_in": 500, "seed": 1}
    run = ls.simulate(model, n, steps=int(WORK / 32 / (n + 8)), dt=dt, **options)
    found = ls.summarize(run)["group_speed_sq"]
    return found["mean"], found["stderr"]


def main() -> None:
    warnings.simplefilter("ignore", ls.SchoolWarning)
    print("| Model | N | Default step | Bias (%) | Standard error |\n|---|---|---|---|---|")
    for model, n in CASES:
        dt = ls.simulate(model, n, steps=1).attrs["dt"]
        coarse, error = measured(model, n, 2 * dt)
        if model.omega:
            (reference, own_error), times = measured(model, n, dt), 3
        else:
            reference, own_error = ls.predict(model, n)["group_speed_sq"]["finite_n"], 0.0
            times = 4
        bias, spread = coarse - reference, (error**2 + own_error**2) ** 0.5
        scale = 100 / times / reference
        row = f"{n} | {dt:.3g} | {bias * scale:+.2f} | {spread * scale:.2f}"
        print(f"| `{model.describe()}` | {row} |", flush=True)


if __name__ == "__main__":
    main()

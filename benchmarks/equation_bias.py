"""The bias of an `SDE`'s mean square at the default step, as the table of docs/equations.md."""

import warnings

import langevin_school as ls

STEPS, REPLICAS = 10**7, 16
CASES = [  # the first variable is measured
    ("dx = -x*dt + dW", None),
    ("dx = (x - x^3)*dt + 0.5*dW", None),
    ("dx = (2 - x)*dt + sqrt(x)*dW", None),
    ("dx = (1 - x)*dt + 2*sqrt(x)*dW", None),
    ("dx = -dt + dW", "x >= 0"),
    ("dm = -0.1*m*dt + sqrt((4.1 - 4*m^2)/15)*dW", "-1 <= m <= 1"),
    ("dr = (0.5/r - r)*dt + dW", None),
    ("dx = v*dt; dv = (-x - 0.1*v)*dt + dW", None),
    ("dx = (x - x^3 + y/2)*dt + 0.8*dW1; dy = -y*dt + dW1/2 + sqrt(1 + x^2)/2*dW2", None),
]

if __name__ == "__main__":
    warnings.simplefilter("ignore", ls.SchoolWarning)
    print("| Equations | Bounds | Step | Bias |\n|---|---|---|---|")
    for equations, bounds in CASES:
        model = ls.SDE(equations, bounds=bounds)
        name = f"{model.variables[0]}_sq"
        exact = ls.predict(model)[name]["fokker_planck"]
        options = {"replicas": REPLICAS, "burn_in": 200, "record_every": 50, "seed": 1}
        run = ls.simulate(model, steps=STEPS, observe=name, **options)
        found = ls.summarize(run)[name]
        bias = f"{found['mean'] / exact - 1:+.2%} ± {found['stderr'] / exact:.2%}"
        shown = f"`{bounds}`" if bounds else ""
        print(f"| `{equations}` | {shown} | {run.attrs['dt']:.2g} | {bias} |", flush=True)

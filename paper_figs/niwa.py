"""Niwa (1994), Figs. 1 and 2, with simulation over the theory."""

import numpy as np
from style import band, figure, labels, printed

import langevin_school as ls

with figure("niwa-1", size=(5, 3.6)) as (ax,):
    theta = np.linspace(-0.99, 0.5, 300)
    ax.plot(theta, np.sqrt(np.maximum(-theta, 0)), "k", label="eq. 36")
    for kappa in (0.05, 1):
        options = {"time": 100 / kappa, "replicas": 4, "start": "polarized", "seed": 1}
        speed = ls.sweep(ls.Niwa(kappa=kappa), {"noise": "0.02:0.3:15"}, 1024, **options)[
            "group_speed"
        ]
        speed = speed.assign_coords(noise=5 * speed["noise"] - 1)
        band(ax, speed, f"1,024 fish, κ/J = {kappa}", "o")
    labels(ax, "Speed of the school", "θ = 5βε/J - 1", "|V| (cruising speeds)")

with figure("niwa-2", size=(5, 3.6)) as (ax,):
    onset, first, plateau = 0.85, 2.1, 22.0  # s and cm²/s², as printed
    rate, time = np.log(plateau / first - 1) / (2 * onset), np.linspace(0, 3, 200)
    ax.plot(
        time, plateau / (1 + np.exp(-2 * rate * (time - onset))), "k", label="eq. 38, as fitted"
    )
    printed(ax, [0, onset], [first, plateau / 2])
    # Eight fish with that growth rate, plateau and onset time. The paper does not give J.
    coupling, noise = 20.0, plateau * np.exp(-2 * rate * onset) * 8 * rate / 3
    beta = 1 / (plateau + 5 * noise / coupling)
    model = ls.Niwa(kappa=rate / (beta * plateau), beta=beta, coupling=coupling, noise=noise)
    band(
        ax,
        ls.simulate(model, 8, time=3, replicas=1000, seed=1)["group_speed_sq"],
        "8 fish from V = 0",
        "-",
    )
    labels(ax, "Onset of order", "time (s)", "<V²> (cm²/s²)")

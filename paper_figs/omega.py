"""The transition under a grouping force, for which Niwa (1994) has no theory."""

import numpy as np
from style import COLOURS, figure, labels

import langevin_school as ls

STRONG = ls.Niwa(kappa=1)

with figure("omega", 1, 2, (4.4, 3.4)) as (left, right):
    found = ls.boundary(STRONG, "noise", (0.08, 0.5), {"omega": [0, 1, 2, 3, 5]}, seed=1)
    print(found[["critical", "low", "high", "exponent"]].to_pandas().round(4))
    labels(ls.plot(found, ax=left), "κ = J: the boundary", "omega (J)", "critical noise")
    options = {"time": 200, "burn_in": 150, "dt": 0.02, "replicas": 2, "start": "polarized"}
    for omega, colour in zip((1, 3, 5), COLOURS, strict=False):
        noises = {
            "noise": float(found["critical"].sel(omega=omega)) + np.linspace(-0.018, 0.006, 9)
        }
        loop = ls.sweep(
            STRONG.replace(omega=omega),
            noises,
            8192,
            **options,
            hysteresis="noise",
            observe="group_speed",
            seed=1,
        )
        for way, style in (("up", ">-"), ("down", "<--")):
            speed = loop["group_speed"].sel(direction=way)
            right.plot(
                speed["noise"],
                speed.mean("replica"),
                style,
                ms=3.5,
                lw=1,
                color=colour,
                label=f"omega {omega}" * (way == "up"),
            )
            right.fill_between(
                speed["noise"],
                speed.min("replica"),
                speed.max("replica"),
                color=colour,
                alpha=0.2,
                lw=0,
            )
    labels(
        right, "8,192 fish: noise rising, and falling (dashed)", "noise", "|V| (cruising speeds)"
    )

"""Aoki (1982), Figs. 3 to 8."""

from typing import Any

from style import figure, fish, labels, printed, runs

import langevin_school as ls


def run(n: int = 8, replicas: int = 1, **changes: Any) -> Any:
    options = {"observe": "spread,mobility", "trajectories": replicas == 1, "record_every": 1}
    return ls.simulate(ls.Aoki(**changes), n, steps=2000, replicas=replicas, seed=1, **options)


for name, n in (("aoki-3", 8), ("aoki-5", 32)):
    with figure(name, 1, 2) as (left, right):
        fish(left, run(n).isel(fish=[0, 1]), "paths", f"Two of {n} fish, 2,000 steps")
        fish(right, run(n), "snapshot", "The last step")

with figure("aoki-4", size=(6, 3)) as (ax,):
    standard = run(replicas=100)["spread"]
    ax.plot(standard["time"], standard[0], color="0.4", lw=0.5, label="one run")
    runs(ax, standard, "median, and 90% of runs")
    printed(ax, [1000, 1000], [1.11, 1.05], "printed time averages")
    labels(ax, "Spread of the standard run", "time (s)", "spread (BL)")
    ax.set_ylim(0, 4)
    ax.legend(ncols=3, loc="upper center")

VARIANTS = {
    "standard": {},
    "D1 = D2 = 0.5": {"d2": 0.5},
    "D1 = D2 = 2": {"d1": 2},
    "forward motion": {"middle": "forward"},
    "D1 = 1, D2 = 2.5": {"d1": 1, "d2": 2.5},
    "SD1 = 45": {"sd1": 45},
    "SD2 = 45": {"sd2": 45},
}

with figure("aoki-6", 1, 3) as axes:
    for ax, name in zip(axes, list(VARIANTS)[1:4], strict=True):
        fish(ax, run(**VARIANTS[name]).isel(fish=[0, 1]), "paths", name)

with figure("aoki-7", size=(5, 3)) as (ax,):
    runs(ax, run(replicas=100, d1=0, d2=1000)["spread"], "median, and 90% of runs")
    labels(ax, "Parallel orientation alone", "time (s)", "spread (BL)")

with figure("aoki-8", size=(6.5, 4)) as (ax,):
    for name, changes in VARIANTS.items():
        means = run(replicas=100, **changes).mean("time")
        x, y = (
            each.quantile([0.16, 0.5, 0.84]).values
            for each in (means["mobility"], 1 / means["spread"])
        )
        ax.errorbar(x[1], y[1], abs(y[::2, None] - y[1]), abs(x[::2, None] - x[1]), "o", label=name)
    usual = float(run(replicas=100)["mobility"].mean())
    ax.axvspan(usual / 5, usual / 3, color="0.9", zorder=0, label="printed for no parallel zone")
    ax.axvline(usual / 2, color="0.5", ls=":", label="printed for SD2 = 45")
    labels(ax, "Median and middle 68% of 100 runs", "mobility (BL)", "compactness (1/BL)")

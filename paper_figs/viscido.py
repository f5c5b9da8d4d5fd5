"""Viscido et al. (2004): the simulated parts of Figs. 2 to 7."""

import numpy as np
from style import band, figure, labels, runs

import langevin_school as ls

FORCES = [0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5]
DANIOS = {"polarity": {4: (0.57, 0.08), 8: (0.41, 0.11)}, "nnd": {4: (2.3, 1.2), 8: (3.1, 1.8)}}

for name, observable, top, label in (
    ("viscido-2", "polarity", 1, "polarity"),
    ("viscido-3", "speed_in_groups", 12, "group speed / (12 BL/s)"),
):
    with figure(name, 2, 2, (3.8, 2.4)) as axes:
        for ax, (force, n) in zip(axes, ((0.01, 4), (0.01, 8), (0.1, 4), (0.1, 8)), strict=True):
            series = (
                ls.simulate(ls.Viscido(alignment=force), n, steps=1800, replicas=100, seed=1)[
                    observable
                ]
                / top
            )
            ax.plot(series["time"], series[0], color="0.3", lw=0.6, label="one run")
            runs(ax, series, "median, 90% of runs")
            labels(ax, f"{n} fish, force {force:.0%}", "time (s)", label)
            ax.set(ylim=(0, 1.2), yticks=[0, 0.5, 1])
            ax.legend(ncols=2, loc="upper center", borderaxespad=0)

over = {"view": [150, 165], "n": [4, 8], "alignment": FORCES}
grid = ls.sweep(ls.Viscido(), over, steps=1800, burn_in=30, replicas=150, seed=1)
grid = grid.assign_coords(alignment=100 * grid["alignment"])

for name, observable, unit, draw in (
    ("viscido-4", "polarity", "", band),
    ("viscido-5", "nnd", " (BL)", runs),
):
    with figure(name, 1, 2) as axes:
        for ax, n in zip(axes, (4, 8), strict=True):
            for view in (150, 165):
                draw(ax, grid[observable].sel(n=n, view=view), f"view {view}°", "o-")
            mean, spread = DANIOS[observable][n]
            ax.axhspan(mean - spread, mean + spread, color="0.9", zorder=0)
            ax.axhline(mean, color="black", ls="--", lw=1, label="real danios, as printed")
            ax.set(xscale="log", yscale="log" if observable == "nnd" else "linear")
            labels(ax, f"{n} fish", "alignment force (%)", observable + unit)

design = grid.sel(view=150).isel(replica=range(15))
with figure("viscido-6", 1, 2) as axes:
    for ax, (n, stated) in zip(axes, ((4, 0.98), (8, 0.99)), strict=True):
        x, y = design["speed_in_groups"].sel(n=n) / 12, design["polarity"].sel(n=n)
        for force, marker in zip(x["alignment"].values, "osD^vP<", strict=True):
            ax.plot(
                x.sel(alignment=force), y.sel(alignment=force), marker, ms=3, label=f"{force:g}%"
            )
        r = x.to_series().corr(y.to_series())
        labels(
            ax, f"{n} fish: r² {r**2:.2f} (printed {stated})", "group speed / (12 BL/s)", "polarity"
        )

with figure("viscido-7", size=(5.5, 4.6)) as (flat,):
    ax = flat.figure.add_subplot(projection="3d")
    flat.remove()
    for n in (4, 8):
        cell = design.sel(n=n).where(design["nnd"].sel(n=n) < 10)
        ax.scatter(
            cell["nnd"], cell["speed_in_groups"] / 12, cell["polarity"], s=8, label=f"{n} fish"
        )
    nnd, speed = np.meshgrid(np.linspace(1.4, 3, 5), np.linspace(0, 1, 5))
    ax.plot_wireframe(
        nnd, speed, 0.25 * speed - 0.61 * nnd + 1.84, color="0.4", lw=0.6, label="eq. 8"
    )
    ax.set(xlabel="nnd (BL)", ylabel="group speed / (12 BL/s)", zlabel="polarity")
    ax.legend()

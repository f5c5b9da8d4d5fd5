"""Moore (2015): the alignment curves, snapshots and paths, grouped into panels."""

from typing import Any

from style import COLOURS, figure, fish, labels, printed, runs

import langevin_school as ls

NOISES = [0, 0.2, 0.4, 0.6, 0.8, 1]
SLOW = {"speed": 0.31, "distance": "plain", "box": 50}


def curves(
    ax: Any,
    title: str,
    models: dict[str, Any],
    n: int,
    stated: Any = (),
    steps: int = 200,
    **options: Any,
) -> None:
    """Alignment against time, with the report's time averages as stars."""
    for k, (label, model) in enumerate(models.items()):
        run = ls.simulate(
            model, n, steps=steps, replicas=60, observe="polarization", seed=1, **options
        )
        runs(ax, run["polarization"], label or None)
        if k < len(stated) and stated[k]:
            printed(ax, 1.03 * steps, stated[k], None, COLOURS[k])
    ax.set_ylim(0, 1.03)
    if len(models) > 1:  # room for the legend
        ax.set(xlim=(0, 1.5 * steps), xticks=[0, steps // 2, steps])
        ax.legend(loc="center right", handlelength=1)
    labels(ax, title, "time (steps)", "alignment")


def panels(name: str, cases: dict[str, tuple[Any, float | None]], n: int, start: str) -> None:
    """A column for each case: alignment, the last step, and five paths."""
    with figure(name, 3, len(cases), (2.9, 2.5)) as axes:
        for column, (title, (model, stated)) in zip(
            axes.reshape(3, -1).T, cases.items(), strict=True
        ):
            curves(column[0], title, {"": model}, n, [stated], start=start)
            run = ls.simulate(model, n, steps=200, start=start, trajectories=True, seed=1)
            fish(column[1], run, "snapshot", "", "length")
            fish(column[2], run.isel(fish=range(5)), "paths", "", "length")


with figure("moore-2", 2, 3, (4, 3.2)) as axes:
    for ax, radius in zip(axes[:2], (15, 5), strict=True):
        run = ls.simulate(ls.Vicsek(radius=radius), 200, steps=200, trajectories=True, seed=1)
        fish(ax, run, "snapshot", f"Fig. 2.2: D = {radius}", "length")
    few = {f"D = {d}": ls.Vicsek(radius=d, speed=0.25) for d in (1, 5, 15)}
    curves(axes[2], "Fig. 2.4: box of 50", few, 40, [0.84, 0.95, 0.96])
    wide = {label: each.replace(box=500, start_side=50) for label, each in few.items()}
    curves(axes[3], "Fig. 2.5: box of 500", wide, 40, [0.16, 0.16, 0.19])
    noisy = {f"sigma {each}": ls.Vicsek(radius=7, noise=each, **SLOW) for each in NOISES}
    curves(axes[4], "Fig. 2.6", noisy, 40, [1, 0.73, 0.62, 0.52, 0.32, 0.24], 500)
    options = {"steps": 500, "burn_in": 300, "replicas": 30, "observe": "polarization", "seed": 1}
    runs(axes[5], ls.sweep(noisy["sigma 0"], {"noise": "0:1.59:20"}, 40, **options)["polarization"])
    printed(axes[5], NOISES, [1, 0.73, 0.62, 0.52, 0.32, 0.24])
    labels(axes[5], "Fig. 2.7", "noise, sigma", "alignment")

with figure("moore-3.3-4.13", 1, 2, (4.6, 3.4)) as (left, right):
    noisy = {f"sigma {each}": ls.Zones(noise=each, **SLOW) for each in NOISES}
    curves(left, "Fig. 3.3", noisy, 40, [0.92, 0.83, 0.52, 0.41, 0.28, 0.28], 500)
    views = {f"view {view:g}°": ls.Zones(view=view) for view in (11.25, 60, 90, 120, 168.75, 180)}
    curves(right, "Figs. 4.12 and 4.13", views, 200, start="disordered")

with figure("moore-4.11", 2, 3, (3, 2.8)) as axes:
    for ax, (title, model) in zip(axes, views.items(), strict=True):
        run = ls.simulate(model, 200, steps=200, start="disordered", trajectories=True, seed=1)
        fish(ax, run, "snapshot", title, "length")

REMOVED = {
    "three zones": {},
    "no repulsion": {"repulsion": 0},
    "no alignment": {"alignment": 2},
    "no attraction": {"attraction": 7},
}
EXTREME = {
    "D = 14": {"alignment": 14},
    "A = 8": {"attraction": 8},
    "R = 6": {"repulsion": 6},
    "D = 3": {"alignment": 3},
}
HUNTED = {
    "fixed course": {"predator": "straight"},
    "seeks the mean": {"predator": "seeking"},
    "limited turning": {"predator": "seeking", "turn": 120, "predator_turn": 90},
    "Gaussian reaction": {"predator": "seeking", "reaction": "gaussian"},
}
for name, cases, view, stated in (
    ("3.2-3.6", REMOVED, 180, (0.93, 0.83, 0.02, 0.79)),
    ("3.7-3.10", EXTREME, 180, (None,) * 4),
    ("4.3-4.5", REMOVED, 120, (0.32, 0.83, None, 0.16)),
    ("4.6-4.10", EXTREME, 120, (0.2, 0.4, None, None)),
    ("5", HUNTED, 120, (None, 0.12, None, None)),
):
    models = (ls.Zones(view=view, **changes) for changes in cases.values())
    size, start = (250, "polarized") if view == 180 else (200, "disordered")
    panels(
        f"moore-{name}",
        dict(zip(cases, zip(models, stated, strict=True), strict=True)),
        size,
        start,
    )

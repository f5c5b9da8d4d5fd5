"""What the papers lack: the phase diagram, the finite-size collapse, onset curves, the spectrum."""

from style import band, figure, labels

import langevin_school as ls

STRONG = ls.Niwa(kappa=1)

with figure("phase-diagram", size=(6, 4.2)) as (ax,):
    over = {"noise": "0.02:0.4:39", "coupling": "0.2:2:19"}
    ls.plot(ls.sweep(STRONG, over, 256, time=300, replicas=8, seed=1), ax=ax)
    labels(ax, "Niwa's model, κ = β = 1, 256 fish", "noise ε (speed²/time)", "coupling J (1/time)")

with figure("collapse", 1, 2, (4.2, 3.4)) as (left, right):
    over = {"noise": "0.21:0.28:11", "n": [32, 128, 512]}
    found = ls.scaling(ls.sweep(STRONG, over, time=3000, replicas=8, observe="group_speed", seed=1))
    ls.plot(found, "ratio", ax=left).set_title("The moment ratios cross")
    left.axvline(
        ls.predict(STRONG)["critical_noise"]["mean_field"], color="k", ls=":", label="exact"
    )
    left.legend()
    ls.plot(found, "collapse", ax=right).set_title("The collapse, with the fitted exponents")

with figure("onset", 1, 2, (4.2, 3.4)) as (left, right):
    model = ls.Niwa(kappa=0.05, noise=0.01)
    curves = ls.predict(model, 256).curves
    band(
        left,
        ls.simulate(model, 256, time=150, replicas=1000, seed=1)["group_speed_sq"][:, ::15],
        "simulation",
        "o",
    )
    for name, label in (
        ("eq38", "eq. 38"),
        ("eq42", "eq. 42"),
        ("vector", "eq. 42 for 3 components"),
    ):
        left.plot(curves["time"], curves[f"onset_{name}"], label=label)
    labels(left, "κ/J = 0.05, 256 fish", "time (1/J)", "<V²> (cruising speed²)")
    for n in (16, 256, 4096):
        band(
            right,
            ls.simulate(model, n, time=150, replicas=100, seed=1)["group_speed_sq"],
            f"N = {n}",
            "-",
        )
        right.axvline(
            ls.predict(model, n)["onset_time"]["closure"],
            color="0.5",
            ls=":",
            label="eq. 41" * (n == 16),
        )
    labels(right, "The delay grows as ln N", "time (1/J)", "<V²> (cruising speed²)")

with figure("spectrum", size=(5.4, 3.8)) as (ax,):
    model = ls.Niwa(noise=ls.predict(ls.Niwa())["critical_noise"]["mean_field"])
    options = {"steps": 2**16, "record_every": 1, "replicas": 32, "observe": "group_speed"}
    ls.plot(ls.simulate(model, 64, seed=1, **options), "spectrum", ax=ax)
    ax.plot([1e-3, 0.3], [10, 10 / 300], "k--", lw=1, label="1/f")
    ax.legend()
    labels(
        ax, "At the critical noise, κ/J = 0.1, 64 fish", "frequency (J)", "spectrum of the speed"
    )

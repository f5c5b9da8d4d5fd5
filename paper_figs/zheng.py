"""Zheng et al. (2001), Figs. 2 to 6 and 8 to 11."""

import numpy as np
import xarray as xr
from style import band, figure, fish, labels

import langevin_school as ls

UNITS = {"angular_deviation": "degrees", "nnd": "BL", "expanse": "BL", "collisions": "per fish"}
SHARES = np.arange(1, 11) / 10


def ensemble(n: int) -> xr.Dataset:
    """Time averages of 40 runs at each allelomimesis, and the groups that each ends in."""
    options = {"steps": 5000, "replicas": 40, "record_every": 25, "seed": 1}
    found = (ls.simulate(ls.Zheng(allelomimesis=share), n, **options) for share in SHARES)
    rows = [
        run.sel(time=slice(50, None))
        .mean("time")
        .assign(groups=run["groups"][:, -1].drop_vars("time"))
        for run in found
    ]
    return xr.concat(rows, xr.DataArray(SHARES, dims="allelomimesis"))


SCHOOLS = {n: ensemble(n) for n in (10, 30, 50)}

with figure("zheng-2", 1, 2) as axes:
    for ax, most in zip(axes, (1, 2), strict=True):
        for n, school in SCHOOLS.items():
            band(ax, 1.0 * (school["groups"] <= most), f"N = {n}", most=1)
        ax.plot([0.3, 1], [0.9, 0.9], "k:", label="printed: above this")
        labels(ax, f"At most {most} group(s) after 5,000 steps", "allelomimesis", "share of runs")

one = ls.simulate(ls.Zheng(), 30, steps=4595, burn_in=50, record_every=1, trajectories=True, seed=1)
with figure("zheng-3", size=(4, 3.6)) as (ax,):
    fish(ax, one, "snapshot", "30 fish, allelomimesis 0.7")

with figure("zheng-4", 3, 1, (6.5, 1.7)) as axes:
    for ax, name in zip(axes, UNITS, strict=False):
        ax.plot(one["time"], one[name][0], lw=0.6)
        labels(ax, name, "time (s)", UNITS[name])

with figure("zheng-5", 2, 2) as axes:
    for ax, (name, unit) in zip(axes, UNITS.items(), strict=True):
        for n, school in SCHOOLS.items():
            whole = school[name].where(school["groups"] == 1)
            band(ax, whole.where(whole.count("replica") >= 3), f"N = {n}")
        labels(ax, "Runs that end as one group", "allelomimesis", f"{name} ({unit})")

with figure("zheng-6", 1, 2, (4.2, 3.4)) as axes:
    for ax, (share, stated) in zip(axes, ((0.7, 1.02), (0.1, 1.37)), strict=True):
        options = {"steps": 4595, "record_every": 1, "observe": "angular_deviation", "seed": 1}
        series = ls.simulate(ls.Zheng(allelomimesis=share), 30, **options)["angular_deviation"][
            0, 500:
        ]
        frequency, power = (
            np.fft.rfftfreq(4096, 0.1)[1:],
            abs(np.fft.rfft(series)[1:]) ** 2 * 0.2 / 4096,
        )
        slope, level = np.polyfit(np.log(frequency), np.log(power), 1)
        line = np.exp(level) * frequency**slope
        ax.loglog(frequency, power, color="0.75", lw=0.4)
        ax.plot(frequency, line, label=f"least squares: {-slope:.2f}")
        ax.plot(frequency, np.exp(level) * frequency**-stated, "--", label=f"printed: {stated}")
        fit = ls.fit_spectrum(series, 0.1)
        ax.plot(fit.frequency, fit.fitted, lw=2, label=f"likelihood: {fit.verdict}")
        labels(
            ax, f"Angular deviation, allelomimesis {share}", "frequency (Hz)", "power (degrees²/Hz)"
        )

for kind, distance, probes, number in (("split", 7, "7:14:8", 8), ("flash", 2.5, "2:9:8", 10)):
    with figure(f"zheng-{number}", size=(5, 3.2)) as (ax,):
        ls.plot(ls.recovery(ls.Zheng(), 30, kind, distance, trials=10_000, seed=1), ax=ax)
        ax.set_xlim(0, 20)
        labels(ax, f"10,000 trials of a {kind}", "recovery time (s)", "share of trials per 0.3 s")
    with figure(f"zheng-{number + 1}", 1, 2) as (left, right):
        times, critical = [], []
        for model in (ls.Zheng(allelomimesis=share) for share in SHARES[3:9]):
            batches = [ls.recovery(model, 30, kind, distance, trials=250, seed=k) for k in range(4)]
            times.append([batch["most_probable_time"].item() for batch in batches])
            critical.append(
                ls.recovery(model, 30, kind, probes, trials=80, seed=1)["critical_distance"]
            )
        band(left, xr.DataArray(times, {"allelomimesis": SHARES[3:9], "replica": range(4)}))
        value, _, low, high = np.transpose(critical)
        right.errorbar(SHARES[3:9], value, [value - low, high - value], fmt="o-", ms=3)
        labels(left, f"After a {kind} of {distance} BL", "allelomimesis", "most probable time (s)")
        labels(right, "Where half recover", "allelomimesis", f"critical {kind} (BL)")

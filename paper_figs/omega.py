"""The phase diagram under a grouping force, for which Niwa (1994) has no theory."""

import numpy as np
from style import COLOURS, figure, labels

import langevin_school as ls
from langevin_school.claims import Budget, end_of_disorder, theories_for
from langevin_school.observables.labels import axis_label

STRONG = ls.Niwa(kappa=1)
FISH = 8192  # in each school that shows a loop
BLUE, RED, GREEN, PINK = COLOURS[:4]
NOISE = axis_label("noise", "in units of J/β", model="niwa")


def exact(quantity, **changes):
    return theories_for(STRONG.replace(**changes), 10**9).value(quantity, "mean_field")


def draw_theory(ax):
    omega_t, noise_t = (exact(f"tricritical_{each}", omega=1) for each in ("omega", "noise"))
    weak, stiff = np.linspace(0, omega_t, 13), np.linspace(omega_t, 6, 17)
    continuous = [exact("critical_noise", omega=omega) for omega in weak]
    lower, upper = (
        [noise_t, *(exact(f"spinodal_{state}", omega=omega) for omega in stiff[1:])]
        for state in ("disordered", "ordered")
    )
    ax.fill_between([*weak, *stiff], 0, [*continuous, *lower], color=BLUE, alpha=0.12, lw=0)
    ax.fill_between(stiff, lower, upper, color=RED, alpha=0.15, lw=0)
    ax.plot(weak, continuous, color=BLUE, label="continuous transition")
    ax.plot(stiff, upper, "--", color=RED, label="order ends")
    ax.plot(stiff, lower, "-.", color=GREEN, label="disorder ends")
    ax.plot(
        omega_t, noise_t, "*", ms=11, color=PINK, mec="black", mew=0.5, label="tricritical point"
    )
    ax.axhline(0.2, color="0.5", lw=0.8, ls=":", label="Niwa's approximation")
    for text, place in (
        ("ordered", (1, 0.185)),
        ("disordered", (4.6, 0.207)),
        ("both", (5.6, 0.184)),
    ):
        ax.text(*place, text, ha="center", va="center", style="italic")
    ax.set(xlim=(-0.1, 6), ylim=(0.175, 0.25))


def draw_simulation(ax):
    over = {"omega": [0, 1, 1.75, 4, 5]}
    found = ls.boundary(STRONG, "noise", (0.08, 0.5), over, n=FISH, seed=1)
    ends = ["disorder_ends", "order_ends"]
    print(found[["critical", "low", "high", "exponent", *ends, "loop_n"]].to_pandas().round(4))
    print(found[[f"{end}_{side}" for end in ends for side in ("low", "high")]].to_pandas().round(4))

    def points(value, prefix, marker, label):
        reach = [value - found[f"{prefix}low"], found[f"{prefix}high"] - value]
        ax.errorbar(
            found["omega"], value, reach, fmt=marker, ms=4, lw=1, color="black", label=label
        )

    points(found["critical"].where(found["doubt"] == ""), "", "o", "simulated transition")
    points(found["order_ends"], "order_ends_", "^", f"{FISH:,} fish leave order")
    points(found["disorder_ends"], "disorder_ends_", "v", f"{FISH:,} fish leave disorder")
    for omega in (3, 4.5, 5.5):
        zero = end_of_disorder(STRONG.replace(omega=omega), 2.5e9, Budget(1))["disordered"].measured
        print(f"omega {omega}: a small V stops growing at {zero}")
        label = "a small V starts to grow" if omega == 3 else None
        reach = zero.high - zero.value
        ax.errorbar(omega, zero.value, reach, fmt="ks", ms=4, lw=1, mfc="white", label=label)


def draw_branches(ax, omega, colour):
    """Each stationary speed, as the noise rises to the end of order."""
    kind = "spinodal_ordered" if omega > 2 else "critical_noise"
    top, threshold = exact(kind, omega=omega), exact("critical_noise", omega=omega)
    stable, unstable = [], [(threshold, 0.0)]
    for noise in top - (top - 0.16) * np.linspace(1, 0.05, 22) ** 2:
        for branch in theories_for(STRONG.replace(omega=omega, noise=noise), 2).branches(
            "mean_field"
        ):
            if branch.speed:
                (stable if branch.stable else unstable).append((noise, branch.speed))
    tip = (top, (stable[-1][1] + unstable[-1][1]) / 2 if omega > 2 else 0.0)
    ax.plot(*np.transpose([*stable, tip]), color=colour, label=f"exact theory, ω/J = {omega}")
    ax.plot([threshold, 0.25], 2 * [0.004 * (omega < 2)], color=colour)  # so that both show
    if omega > 2:
        ax.plot(*np.transpose([*unstable, tip]), ":", color=colour, label="unstable state")


def draw_loop(ax, omega, noises, colour):
    options = {"time": 300, "burn_in": 200, "dt": 0.02, "replicas": 2, "start": "polarized"}
    model, how = STRONG.replace(omega=omega), {"hysteresis": "noise", "observe": "group_speed"}
    loop = ls.sweep(model, {"noise": noises}, FISH, **options, **how, seed=1)
    for way, marker, words in (("up", ">", "rising"), ("down", "<", "falling")):
        speed = loop["group_speed"].sel(direction=way)
        for replica in speed["replica"]:
            label = f"{FISH:,} fish, noise {words}" if omega > 2 and replica == 0 else None
            fill = colour if way == "up" else "none"
            style = {"ms": 4, "color": colour, "mfc": fill, "label": label}
            ax.plot(speed["noise"], speed.sel(replica=replica), marker, **style)


with figure("omega", 1, 2, (5.0, 4.0)) as (left, right):
    draw_theory(left)
    draw_simulation(left)
    left.legend(loc="upper right", ncols=1, fontsize=7.5)
    frequency = axis_label("omega", "in units of J", model="niwa")
    labels(left, "Exact theory (lines) and simulation (black), κ = J, d = 3", frequency, NOISE)
    for omega, low, high, colour in ((1, 0.18, 0.245, BLUE), (5, 0.171, 0.198, RED)):
        draw_branches(right, omega, colour)
        draw_loop(right, omega, np.linspace(low, high, 10), colour)
    labels(
        right,
        "The group speed at two values of ω",
        NOISE,
        axis_label("group_speed", "cruising speeds"),
    )

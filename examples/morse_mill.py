"""Self-propelled fish under a Morse force form a mill (D'Orsogna et al. 2006)."""

import matplotlib.pyplot as plt

import langevin_school as ls

school = ls.School(
    thrust="a - b*s^2",  # a lone fish cruises at sqrt(a/b)
    pair="exp(-r/2)/4 - 2*exp(-2*r)",  # attraction from afar, and repulsion nearby
    average="none",
    a=1.6,
    b=0.5,
    noise=0.01,
    dim=2,
)
observe = ["speed", "expanse", "milling"]  # milling is well below 1, as fish circle both ways
run = ls.simulate(school, 100, time=200, burn_in=100, observe=observe, trajectories=True, seed=1)

for name, found in ls.summarize(run).items():
    print(f"{name}: {found['mean']:.2f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 5), layout="constrained")
ls.plot(run, "snapshot", ax=left)
ls.plot(run.sel(time=slice(190, None)), "paths", ax=right)
figure.savefig("morse_mill.png", dpi=130)

"""Judging the output of another simulator. Here it is a few lines of NumPy; yours may be C++.

It takes Euler steps of dx = -x dt + dW, whose stationary mean of x^2 is exactly 1/2.
"""

import matplotlib.pyplot as plt
import numpy as np

import langevin_school as ls


def their_simulator(dt, random, replicas=32, time=2000):
    """x^2 on (replica, time), recorded once in each unit of time."""
    x, records = np.zeros(replicas), []
    for _ in range(time):
        for kick in random.standard_normal((round(1 / dt), replicas)):
            x += -x * dt + np.sqrt(dt) * kick
        records.append(x**2)
    return np.transpose(records)


figure, axes = plt.subplots(1, 2, figsize=(11, 4), sharey=True, layout="constrained")
for dt, ax in zip((0.02, 0.25), axes, strict=True):
    series = their_simulator(dt, np.random.default_rng(1))
    run = ls.as_run({"x_sq": series}, dt=1, burn_in=10, source=f"Euler's method, step {dt}")
    outcome = ls.judge(run, "x_sq", predicted=0.5, tolerance="5%")
    # The long step biases the average by 14%. No check of the series could tell: see the note.
    print(f"step {dt}: {outcome.verdict}; {outcome.readout}\n  {outcome.note}")
    ls.plot(outcome, ax=ax)
figure.savefig("outside_data.png", dpi=130)

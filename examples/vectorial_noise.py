"""Vicsek's model with vectorial noise (Chaté et al. 2008), written as a rule of one's own.

A fish errs in reading each neighbour's heading. Order then ends abruptly as the noise eta grows.
"""

import matplotlib.pyplot as plt
import numpy as np

import langevin_school as ls


class VectorialNoise(ls.AgentModel):
    eta = ls.parameter(0.6, minimum=0)
    radius = 1.0
    speed = 0.5
    box = 32.0

    def step(self, x, v, neighbours, random):
        near = neighbours.within(self.radius)
        heading = (v[:, 0] + 1j * v[:, 1]) / self.speed
        summed = heading + near.sum(heading[near.j])  # a fish counts among its own neighbours
        error = (1 + near.count) * np.exp(2j * np.pi * random.random(len(x)))
        angle = np.angle(summed + self.eta * error)
        v = self.speed * np.column_stack([np.cos(angle), np.sin(angle)])
        return x + self.dt * v, v


if __name__ == "__main__":
    # A small box, at the paper's two fish to a unit of area.
    model, values = VectorialNoise(box=10), {"eta": "0.3:0.9:7"}
    options = {"steps": 300, "replicas": 3, "start": "polarized", "observe": "polarization"}
    result = ls.sweep(model, values, n=200, **options, seed=1, workers=1)
    ls.plot(result)
    plt.savefig("vectorial_noise.png", dpi=130)

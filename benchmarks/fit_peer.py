"""Our fit beside StochasticForceInference (SFI), on the same tracks: error, coverage and time.

The fish are Niwa's, so that both are given the same four forces, in which the model is linear.
"""

import argparse
import os
import time
import warnings
from collections.abc import Callable

import jax
import numpy as np

import langevin_school as ls

# On two cores the peer's parametric fit waits for ever, unless JAX has threads to spare.
os.environ.setdefault("PJRT_NPROC", "8")
jax.config.update("jax_enable_x64", True)

FISH, FRAMES, DT = 16, 4000, 0.04
TRUTH = {"a": 1.0, "b": 1.0, "J": 1.0, "k": 1.0}
MODEL = ls.School(thrust="a - b*s^2", align="J", pair="k*r", noise=0.1, dim=2, **TRUTH)

Found = tuple[np.ndarray, np.ndarray]  # the estimates, and half the width of their 95% intervals


def tracks(seed: int, jitter: float) -> np.ndarray:
    """The jitter is a share of a frame's step."""
    options = {"dt": DT / 8, "record_every": 8, "trajectories": True, "observe": "speed"}
    run = ls.simulate(MODEL, FISH, steps=8 * (FRAMES + 500), seed=seed, **options)
    x = run["position"].values[0, -FRAMES:]
    step = np.linalg.norm(np.diff(x, axis=0), axis=2).mean()
    return x + jitter * step * np.random.default_rng(seed).standard_normal(x.shape)


def ours(x: np.ndarray) -> Found:
    """The whole call, with its checks and the simulation of the fitted model."""
    guess = MODEL.replace(**dict.fromkeys(TRUTH, 0.5))
    found = ls.fit(ls.read_tracks(x, fps=1 / DT), model=guess, hold_back=0, seed=1)
    values, highs = np.transpose([(found[name].value, found[name].high) for name in TRUTH])
    return values, highs - values


def peer(is_parametric: bool) -> Callable[[np.ndarray], Found]:
    import jax.numpy as jnp
    from SFI import TrajectoryCollection, UnderdampedLangevinInference
    from SFI.statefunc import make_basis, make_interactor

    def own(x, *, v):
        return jnp.stack([v, -(v @ v) * v], axis=-1)

    def between(XK, *, v, extras=None):
        return jnp.stack([v[1] - v[0], XK[1] - XK[0]], axis=-1) / FISH

    shape = {"dim": 2, "rank": 1, "n_features": 2, "needs_v": True}
    basis = make_basis(own, **shape) & make_interactor(between, K=2, **shape).dispatch_pairs()

    def fit(x: np.ndarray) -> Found:
        inference = UnderdampedLangevinInference(TrajectoryCollection.from_arrays(X=x, dt=DT))
        if is_parametric:
            inference.infer_force(basis)
        else:
            inference.compute_diffusion_constant()
            inference.infer_force_linear(basis)
        inference.compute_force_error()
        errors = np.asarray(inference.force_coefficients_stderr)
        return np.asarray(inference.force_coefficients), 1.96 * errors

    return fit


def row(name: str, fit: Callable[[np.ndarray], Found], jitter: float, seeds: int) -> str:
    """The median time leaves out the compiling of a first call, if there are three or more."""
    gaps, reaches, seconds = [], [], []
    for seed in range(seeds):
        x, began = tracks(seed, jitter), time.perf_counter()
        values, reach = fit(x)
        seconds.append(time.perf_counter() - began)
        gaps.append(values - list(TRUTH.values()))
        reaches.append(reach)
    error, inside = np.sqrt(np.mean(np.square(gaps))), np.abs(gaps) <= reaches
    return (
        f"| {jitter:g} | {name} | {error:.1%} | {inside.sum()} of {inside.size} | "
        f"{np.median(seconds):.1f} |"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--parametric-seeds", type=int, default=1, help="each takes minutes")
    asked = parser.parse_args()
    warnings.simplefilter("ignore", ls.SchoolWarning)
    print(
        "| Jitter, in steps | Fit | Error | Intervals that cover | Seconds |\n|---|---|---|---|---|"
    )
    for jitter in (0, 0.025, 0.25):
        print(row("ours", ours, jitter, asked.seeds), flush=True)
        print(row("SFI, linear", peer(False), jitter, asked.seeds), flush=True)
        if asked.parametric_seeds:
            print(row("SFI, parametric", peer(True), jitter, asked.parametric_seeds), flush=True)

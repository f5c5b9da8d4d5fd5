"""The types of a run's options. The docstring of `simulate` says what each option means."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias, TypedDict

from numpy.typing import ArrayLike

from langevin_school.observables.own import Observe

# A start by its name; the positions and the velocities; or the values of an equation's variables.
Start: TypeAlias = str | Sequence[ArrayLike] | Mapping[str, ArrayLike] | None

# The values of each swept parameter: several, one, or a range as text.
Over: TypeAlias = Mapping[str, Iterable[object] | float]


class Setup(TypedDict, total=False):
    """The options for how the replicas begin, how they are stepped, and what is measured."""

    observe: Observe
    method: str | None
    start: Start


class RecordOptions(Setup, total=False):
    """The options of a run whose length and replicas are chosen for it."""

    trajectories: bool
    records_noise: bool  # whether to record the noise too, where the kernel can


class Timing(TypedDict, total=False):
    """The options for the length of a run, its step, its burn-in and the spacing of its records."""

    time: float | None
    steps: int | None
    dt: float | None
    burn_in: float | None
    record_every: int | None


class Sampling(RecordOptions, total=False):
    """The options of `Budget.stationary`, beside the correlation time."""

    time: float
    replicas: int
    dt: float | None
    burn_in: float | None


class SweepOptions(Setup, Timing, total=False):
    """The options of a sweep that is not saved, but for its seed."""

    replicas: int
    hysteresis: str | None

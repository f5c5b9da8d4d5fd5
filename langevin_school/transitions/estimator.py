"""The interface between the search for a transition and an estimator of the critical value."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.estimate import Estimate
from langevin_school.runs.budget import Budget
from langevin_school.transitions.axis import Scan, SearchAxis


class Window(NamedTuple):
    """The probes at which to run next, and what is known of the rise of the ratio among them."""

    probes: Array
    centre: float
    steepness: float = np.nan  # the slope of the ratio at the centre
    is_resolved: bool = False  # whether no further scan is needed


class Design(NamedTuple):
    """The runs that give the estimate, and the systematic error that they leave."""

    probes: Array
    dt: float
    starts: Sequence[Sequence[str]]  # by (group, probe); replica k is in group k % len(starts)
    replicas: int
    weights: Array  # how much an error in each size's ratio moves the estimate
    enough: float  # correlation times at each probe, beyond which little is gained
    bias: float  # the systematic error, relative to the parameter's value


class Location(NamedTuple):
    """The position of a transition, in the coordinate u of the search axis."""

    place: Estimate
    drift: float = np.nan  # its shift from one pair of sizes to the next, unless that is removed
    doubt: str | None = None  # why the place may be off
    may_be_first_order: bool = False  # whether there are signs of a first-order transition


class Estimator(ABC):
    """A method of estimating a critical value from the moment ratios of several sizes.

    Samples have the axes (replica, size, probe, moment), with the moments <m^2> and <m^4>.
    """

    level: float  # the ratio that marks the middle of the rise
    scans: Sequence[Scan]  # the scans that close in on the rise, in order
    has_control_variates = False

    @abstractmethod
    def narrowed(self, scanned: Window, ratios: Array, is_first: bool) -> Window:
        """The next window, given a scan's ratios. The first scan covers the whole range."""

    @abstractmethod
    def design(
        self, budget: Budget, axis: SearchAxis, window: Window, correlation_time: float
    ) -> Design:
        """Plan the runs in the final window, given the largest size's correlation time."""

    def moved_probes(self, probes: Array, samples: Array, attempt: int) -> Array | None:
        """Other probes to sample afresh, if these have missed the transition."""
        return None

    @abstractmethod
    def estimate(self, axis: SearchAxis, probes: Array, samples: Array) -> Location:
        """Locate the transition, or raise a `NotApplicableError` that says why none shows."""

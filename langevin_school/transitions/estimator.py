"""What the search for a transition asks of a way of estimating it from the moment ratios."""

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
    starts: Sequence[Sequence[str]]  # on (turn, probe): the replicas take their starts by turns
    replicas: int
    weights: Array  # how much an error in each size's ratio moves the estimate
    enough: float  # correlation times at each probe, beyond which little is gained
    bias: float  # as a share of the parameter's value


class Location(NamedTuple):
    """The place of a transition on the axis."""

    place: Estimate
    drift: float = np.nan  # from one pair of sizes to the next, where that is not removed
    doubt: str | None = None  # why the place may be off
    may_jump: bool = False  # whether there are signs of a first-order transition


class Estimator(ABC):
    """A way from the moment ratios of several sizes to a critical value.

    Samples are on (replica, size, probe, moment), with the moments <m^2> and <m^4>.
    """

    level: float  # the ratio that marks the middle of the rise
    scans: Sequence[Scan]  # that close in on the rise, in turn
    has_control_variates = False

    @abstractmethod
    def narrowed(self, scanned: Window, ratios: Array, is_first: bool) -> Window:
        """Where to look next, given a scan's ratios. The first scan covers the whole range."""

    @abstractmethod
    def design(
        self, budget: Budget, axis: SearchAxis, window: Window, correlation_time: float
    ) -> Design:
        """The runs to make in the last window, where the last scan had this correlation time."""

    def moved_probes(self, probes: Array, samples: Array, attempt: int) -> Array | None:
        """Other probes to sample afresh, if these have missed the transition."""
        return None

    @abstractmethod
    def estimate(self, axis: SearchAxis, probes: Array, samples: Array) -> Location:
        """The transition; or a `NotApplicableError` that says why the samples show none."""

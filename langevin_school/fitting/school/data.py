"""The data that a school is fitted to, and the measurements that every part of a fit shares."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, partial

from langevin_school.core.arrays import Array
from langevin_school.core.documents import Parameters
from langevin_school.core.space import Space
from langevin_school.fitting.recording import Recording
from langevin_school.fitting.school.sampling import VelocityStatistics
from langevin_school.models.school import School


@dataclass(frozen=True)
class FitData:
    """A recording of `n` fish, and the space that they swim in."""

    recording: Recording
    n: int
    space: Space
    slack: float  # how far the tank might be from where it has been put
    units: Mapping[str, str]  # of "length" and "time"

    @cached_property
    def distances(self) -> Array:
        """The distances between pairs of fish in a sample of the frames, in rising order."""
        return self.recording.distances(self.space)

    @cached_property
    def velocity_statistics_at(self) -> Callable[[int], VelocityStatistics]:
        """A function that gives the statistics of velocities taken over so many frames."""
        return cache(partial(VelocityStatistics.of, self.recording))

    def parameters(self, **given: object) -> Parameters:
        """All the parameters of a `School` in this space, unchecked: `given`, or the defaults."""
        defaults = {name: each.default for name, each in School.declared().items()}
        space = {"box": self.space.period or None, "tank": self.space.tank}
        return defaults | given | space | {"dim": self.recording.dim}

"""The quantities that a study may claim in place of a time average.

Each is read from a claim's keys, and measured by an experiment of `compare`. No measurement is told
the prediction: pilot runs say where to look.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from langevin_school.core import checks
from langevin_school.core.documents import Document
from langevin_school.core.errors import InputError, NotApplicableError
from langevin_school.integrators.registry import scheme_for
from langevin_school.models.base import Model
from langevin_school.models.continuous import InertialModel
from langevin_school.models.order_components import with_components
from langevin_school.models.particles import Particles
from langevin_school.models.sde import SDE
from langevin_school.models.sizes import (
    MANY,
    has_size,
    is_mean_field,
    why_sizes_differ,
)
from langevin_school.observables.own import checked_name
from langevin_school.runs.budget import Budget
from langevin_school.runs.control_variates import components
from langevin_school.runs.plan import checked_observables, make_plan
from langevin_school.runs.summary import settled
from langevin_school.stats.spectra.periodogram import unbroken_pieces
from langevin_school.stats.waiting import first_passages
from langevin_school.symbolic.steps.spectra import spectra
from langevin_school.theory import scan
from langevin_school.theory.mean_field.family import ParticleTheories
from langevin_school.theory.niwa.family import NiwaTheories
from langevin_school.theory.registry import theories_for
from langevin_school.theory.sde.passage import Passage, chosen_passage
from langevin_school.theory.varied import Varied
from langevin_school.transitions.ladder import Ladder
from langevin_school.transitions.mean_field import best_ladder
from langevin_school.transitions.moment_ratio import critical_ratio
from langevin_school.verdicts.claim import Recheck
from langevin_school.verdicts.experiments import onset, relaxation, transition, waits
from langevin_school.verdicts.experiments.exponent import Band, exponent_from_scratch, exponent_in
from langevin_school.verdicts.experiments.first_passage import timed_passage
from langevin_school.verdicts.experiments.measurement import Measurement
from langevin_school.verdicts.experiments.response import growth_from_scratch
from langevin_school.verdicts.experiments.spinodals import end_of_disorder, end_of_order
from langevin_school.verdicts.experiments.vanishing import vanishing_order
from langevin_school.verdicts.studies.data import StudyData, without_gaps


def _check_series(model: Model, *names: str) -> None:
    for name in names:
        checked_observables(model, checks.choice("observable", name, model.observables()))
        if model.observables()[name].of_path:
            raise InputError(f"{name} is one number for a whole run, not a time series")


def _check_start(model: Model, n: int, start: Any) -> None:
    make_plan(model, n, steps=10, dt=1.0, start=start, seed=0)


def _start_or_disorder(model: Model, start: Any) -> Any:
    return start or ("disordered" if "disordered" in model.starts else None)


class Quantity(ABC):
    """A quantity that a study may claim, with the settings that the claim's `keys` gave."""

    name: ClassVar[str]
    keys: ClassVar[tuple[str, ...]] = ()
    rechecks: ClassVar[tuple[Recheck, ...]] = ("step", "start")
    chooses_sizes: ClassVar[bool] = False  # True if it is found from several numbers of fish
    not_in_data: ClassVar[str | None] = None  # why outside data cannot give it

    @classmethod
    def read(cls, given: Document, model: Model | None) -> Self:
        """Make the quantity from a claim's keys, and from the study's model if it has one."""
        return cls()

    @property
    def label(self) -> str:
        """The quantity's name in tables and on axes."""
        return self.name

    @property
    def words(self) -> str:
        """The quantity in words, as the subject of a claim's default statement."""
        return self.name

    @property
    def series(self) -> tuple[str, ...]:
        """The names of the series that outside data must hold."""
        return ()

    def ignores(self, model: Model) -> tuple[str, ...]:
        """The parameters, and `n`, on which the quantity does not depend."""
        return ()

    def check(self, model: Model, n: int) -> None:
        """Refuse a point of the sweep at which the quantity cannot be measured.

        By default any school will do.
        """
        if not has_size(model):
            raise InputError(f"{self.name} needs a school, and the {model.name} model is not one")

    def by_theory(self, model: Model, n: int, theory: str) -> float:
        return theories_for(model, MANY if self.chooses_sizes else n).checked_value(
            self.name, theory
        )

    @abstractmethod
    def simulated(self, model: Model, n: int, budget: Budget) -> Measurement: ...

    def in_data(self, data: StudyData, model: Model | None) -> Measurement:
        raise NotImplementedError


@dataclass(frozen=True)
class CriticalNoise(Quantity):
    name = "critical_noise"
    keys = ("parameter", "between", "sizes", "observable")
    chooses_sizes = True

    parameter: str
    between: tuple[float, float] | None
    sizes: Any
    observable: str | None  # of outside data: the order parameter

    @classmethod
    def read(cls, given: Document, model: Model | None) -> Self:
        between = _range("between", given["between"]) if "between" in given else None
        name = checked_name(given["observable"]) if "observable" in given else None
        named = str(given["quantity"]).removeprefix("critical_")
        if named != "noise" and given.get("parameter", named) != named:
            raise InputError(
                f"critical_{named} is the critical value of {named}: leave out parameter"
            )
        return cls(str(given.get("parameter", named)), between, given.get("sizes"), name)

    @property
    def label(self) -> str:
        return f"critical_{self.parameter}"

    @property
    def words(self) -> str:
        return self.name if self.parameter == "noise" else f"The critical {self.parameter}"

    @property
    def series(self) -> tuple[str, ...]:
        if self.observable is None:
            raise InputError("give the name of the order parameter's series as observable")
        return (self.observable,)

    def _is_infinite_n(self, model: Model) -> bool:
        return self.sizes is None and is_mean_field(model)

    def ignores(self, model: Model) -> tuple[str, ...]:
        return (self.parameter, "n") if self._is_infinite_n(model) else (self.parameter,)

    def _ladder(self, model: Model, n: int) -> Ladder:
        if self._is_infinite_n(model):
            return best_ladder(model)
        return Ladder.checked([model], n, self.sizes)

    def check(self, model: Model, n: int) -> None:
        super().check(model, n)
        if not isinstance(model.parameters.get(self.parameter), float):
            raise InputError(
                f"{self.parameter} is not a number in this model: give the name of the noise's "
                "strength as parameter"
            )
        if self.observable not in (None, model.order_parameter):
            raise InputError(f"this model's transition is found from its {model.order_parameter}")
        if reason := why_sizes_differ(model):
            raise InputError(reason)
        for end in self.between or ():
            model.replace(**{self.parameter: end})
        self._ladder(model, n)

    def by_theory(self, model: Model, n: int, theory: str) -> float:
        if self.parameter == "noise" and not isinstance(model, Particles):
            return super().by_theory(model, n, theory)
        vary = Varied(self.parameter, model.parameters[self.parameter], self.between)
        return scan.critical(theories_for(model, MANY).varying(vary), theory)

    def _continuous(self, model: Model) -> ParticleTheories | None:
        """The mean field of `Particles`, if it has a continuous transition out of disorder."""
        with suppress(NotApplicableError):
            vary = Varied(self.parameter, model.parameters[self.parameter], self.between)
            theories = ParticleTheories.of(model, MANY).varying(vary)
            change = theories.nearest_change()
            if change and change.kind == "continuous" and change.point.state.is_disordered:
                return theories
        return None

    def simulated(self, model: Model, n: int, budget: Budget) -> Measurement:
        key = "mean field", model, self.parameter, self.between
        find = partial(self._continuous, model)
        if self.sizes is None and (theories := budget.once(key, find)):
            return vanishing_order(theories, 1e10, budget)
        ladder = self._ladder(model, n)
        return transition.critical_from_scratch(model, ladder, self.parameter, self.between, budget)

    def in_data(self, data: StudyData, model: Model | None) -> Measurement:
        (name,) = self.series
        return transition.critical_in({at: settled(run, name) for at, run in data.runs.items()})


class OrderEnds(Quantity):
    name = "spinodal_ordered"
    rechecks = ("step",)
    chooses_sizes = True
    not_in_data = "its runs are chosen as the search goes"

    def ignores(self, model: Model) -> tuple[str, ...]:
        return "noise", "n"

    def check(self, model: Model, n: int) -> None:
        advice = (
            f"{self.name} is measured only where the exact mean field has one, since that says "
            "where to look: `boundary` finds the hysteresis loop of any school"
        )
        try:
            noise = NiwaTheories.about(model, MANY).value(self.name, "mean_field")
        except NotApplicableError:
            raise InputError(advice) from None
        if not (noise and model.has_fish and isinstance(model.parameters["noise"], float)):
            raise InputError(advice)
        if reason := why_sizes_differ(model):
            raise InputError(reason)

    def simulated(self, model: Model, n: int, budget: Budget) -> Measurement:
        assert isinstance(model, InertialModel)
        end = end_of_order if self.name == OrderEnds.name else end_of_disorder
        (found,) = end(model, 3e9, budget).values()
        return Measurement(found.measured, found.chart, found.warning, found.unsound)


class DisorderEnds(OrderEnds):
    name = "spinodal_disordered"


@dataclass(frozen=True)
class OnsetTime(Quantity):
    name = "onset_time"
    keys = ("observable", "start", "share")
    rechecks = ("step",)

    observable: str
    start: Any
    share: float | None

    @classmethod
    def read(cls, given: Document, model: Model | None) -> Self:
        usual = onset.Growth.of_order(model).name if model and has_size(model) else onset.SQUARE
        name = checked_name(given.get("observable", usual))
        if "share" not in given:
            if name != usual or model is None or not has_size(model):
                raise InputError(
                    f"only a school's {usual} has a usual onset: give an observable, and "
                    "the share of its final value that marks the onset, as share = 0.5"
                )
            return cls(name, given.get("start"), None)
        share = checks.number("share", given["share"], minimum=0, strict=True)
        if share > 0.9:
            raise InputError(f"share must be at most 0.9, not {share:g}")
        return cls(name, given.get("start"), share)

    @property
    def words(self) -> str:
        share = f"The time at which the mean of {self.observable} reaches {self.share} of its final"
        return f"{share} value" if self.share else self.name

    @property
    def series(self) -> tuple[str, ...]:
        return (self.observable,)

    def _growth(self, model: Model) -> onset.Growth:
        start = _start_or_disorder(model, self.start)
        if self.share is None:
            return onset.Growth.of_order(model)._replace(start=start)
        return onset.Growth(self.observable, start, self.share)

    def check(self, model: Model, n: int) -> None:
        _check_series(model, self.observable)
        _check_start(model, n, self.start)
        if self.start == "polarized" and self._growth(model).is_of_order:
            raise InputError('order cannot set in from order: give the claim start = "disordered"')

    def by_theory(self, model: Model, n: int, theory: str) -> float:
        if self._growth(model) != (usual := onset.Growth.of_order(model)):
            raise NotApplicableError(
                f"{theory} gives only the onset of {usual.name} from disorder, at the usual share"
            )
        onset.check_the_order(theories_for(model, n))
        return super().by_theory(model, n, theory)

    def simulated(self, model: Model, n: int, budget: Budget) -> Measurement:
        return onset.onset_from_scratch(model, n, self._growth(model), 4e8, budget)

    def in_data(self, data: StudyData, model: Model | None) -> Measurement:
        series = without_gaps(data.series[self.observable].values)
        share = self._growth(model).share if model else self.share
        series = series ** (self._growth(model).power if model else 1)
        assert share is not None
        found = onset.Transient(data.dt * np.arange(series.shape[1], dtype=float), series, share)
        return onset.onset_in(found, f"mean of {self.observable}")


class GrowthRate(Quantity):
    name = "growth_rate"
    rechecks = ("step",)
    not_in_data = "it needs thousands of runs of a large school while its velocity is still small"

    def simulated(self, model: Model, n: int, budget: Budget) -> Measurement:
        return growth_from_scratch(model, n, 5e8, budget)


@dataclass(frozen=True)
class FirstPassageTime(Quantity):
    name = "first_passage_time"
    keys = ("start", "threshold")
    rechecks = ("step",)

    start: Any
    threshold: Any

    @classmethod
    def read(cls, given: Document, model: Model | None) -> Self:
        return cls(given.get("start"), given.get("threshold"))

    @property
    def words(self) -> str:
        if not isinstance(self.threshold, Mapping):
            return self.name
        name, levels = self._levels()
        return f"The mean wait until {name} reaches {' or '.join(f'{x:g}' for x in levels)}"

    @property
    def series(self) -> tuple[str, ...]:
        return (self._levels()[0],)

    def _levels(self) -> tuple[str, list[float]]:
        if not isinstance(self.threshold, Mapping) or len(self.threshold) != 1:
            raise InputError(
                "the threshold must name one observable and its level, as { polarization = 0.5 }"
            )
        ((name, given),) = self.threshold.items()
        levels = given if isinstance(given, list) else [given]
        if not 1 <= len(levels) <= 2:
            raise InputError("a threshold has one level, or one on either side of the start")
        return checked_name(name), [checks.number("threshold", each) for each in levels]

    def _passage(self, model: Model) -> Passage | None:
        """The first passage of an `SDE`'s variable, which is timed between steps too; or None."""
        if not (space := model.phase_space) or model.drive:
            return None
        if isinstance(self.threshold, Mapping) and not set(self.threshold) <= set(space.variables):
            return None
        passage = chosen_passage(space, self.start, self.threshold)
        if passage is None:
            raise InputError("the equations have no barrier to pass: give a threshold")
        return passage

    def _goal(self, model: Model, n: int) -> tuple[str, list[float]]:
        if self.threshold is not None:
            return self._levels()
        try:
            theories = NiwaTheories.about(model, n)
        except NotApplicableError:
            raise InputError("give a threshold: an observable's level, as { x = 0.5 }") from None
        return "group_speed", [theories.fokker_planck.order_threshold()]

    def check(self, model: Model, n: int) -> None:
        if self._passage(model) is None:
            name, levels = self._goal(model, n)
            _check_series(model, name)
            _check_start(model, n, self.start)
            low, high = model.observables()[name].range
            if not all(low < level < high for level in levels):
                raise InputError(f"the threshold of {name} must be between {low:g} and {high:g}")

    def by_theory(self, model: Model, n: int, theory: str) -> float:
        theories = theories_for(model, n)
        if isinstance(model, SDE):
            theories = theories.with_passage(self.start, self.threshold)
        elif self.threshold is not None or _start_or_disorder(model, self.start) != "disordered":
            raise NotApplicableError(f"{theory} gives only the usual wait, from disorder to order")
        return theories.checked_value(self.name, theory)

    def simulated(self, model: Model, n: int, budget: Budget) -> Measurement:
        if passage := self._passage(model):
            return timed_passage(model, passage, None, 2e9, budget)
        name, levels = self._goal(model, n)
        start = _start_or_disorder(model, self.start)
        return waits.wait_from_scratch(model, n, name, levels, start, 8e8, budget)

    def in_data(self, data: StudyData, model: Model | None) -> Measurement:
        name, levels = self._levels()
        between: waits.Between = "moves" if model and not model.is_discrete else "unknown"
        return waits.wait_of(*first_passages(data.series[name].values, levels), data.dt, between)


@dataclass(frozen=True)
class SlowestRate(Quantity):
    name = "slowest_rate"
    keys = ("observable",)

    observables: tuple[str, ...]

    @classmethod
    def read(cls, given: Document, model: Model | None) -> Self:
        named = given.get("observable", [])
        names = tuple(map(checked_name, named if isinstance(named, list) else [named]))
        return cls(names or relaxation.whole_state(model))

    @property
    def words(self) -> str:
        return f"{self.name} of {', '.join(self.observables)}" if self.observables else self.name

    @property
    def series(self) -> tuple[str, ...]:
        if not self.observables:
            raise InputError("give the name of the series, or a list of them, as observable")
        return self.observables

    def check(self, model: Model, n: int) -> None:
        _check_series(model, *self.observables or components(model.dim))
        if model.phase_space and model.drive:
            raise InputError("equations that use the time t have no stationary state to relax to")

    def by_theory(self, model: Model, n: int, theory: str) -> float:
        names = set(self.observables)
        if relaxation.is_whole_state(model, self.observables):
            return super().by_theory(model, n, theory)
        if model.phase_space or not (
            names <= set(components(model.dim)) or names <= {"group_speed", onset.SQUARE}
        ):
            raise NotApplicableError(f"{theory} gives no {self.words}")
        which = "velocity" if names <= set(components(model.dim)) else "speed"
        return theories_for(model, n).value(f"{self.name}_{which}", theory)

    def simulated(self, model: Model, n: int, budget: Budget) -> Measurement:
        names = self.observables or components(model.dim)
        return relaxation.rate_from_scratch(model, n, names, 2e9, budget)

    def in_data(self, data: StudyData, model: Model | None) -> Measurement:
        states = np.array([settled(data.series, name) for name in self.observables])
        states[:, np.isnan(states).any(axis=0)] = np.nan  # so that all are cut alike
        pieces = np.array([unbroken_pieces(each) for each in states])
        is_whole_state = relaxation.is_whole_state(model, self.observables)
        return relaxation.rate_in(pieces, data.dt, is_whole_state)


class RelaxationRate(Quantity):
    """The slowest rate of an ordered school's speed, or of a disordered school's velocity."""

    name = "relaxation_rate"
    not_in_data = "claim the slowest_rate of a series instead"

    def simulated(self, model: Model, n: int, budget: Budget) -> Measurement:
        is_school = not isinstance(model, Particles)
        order, dim = (
            ("group_speed", model.dim) if is_school else (model.order_parameter, model.order_dim)
        )
        (size,) = relaxation.pilot_from_both_starts(model, n, [order], 5e8, budget).series
        is_ordered = np.mean(size**4) < critical_ratio(dim) * np.mean(size**2) ** 2
        observed, names = (model, [order]) if is_ordered else with_components(model)
        return relaxation.rate_from_scratch(observed, n, names, 2e9, budget)


@dataclass(frozen=True)
class SpectralExponent(Quantity):
    name = "spectral_exponent"
    keys = ("observable", "band")

    observable: str
    band: Band | None

    @classmethod
    def read(cls, given: Document, model: Model | None) -> Self:
        if "observable" not in given:
            raise InputError(f"{cls.name} needs the observable whose spectrum it is")
        band = _range("band", given["band"]) if "band" in given else None
        return cls(checked_name(given["observable"]), band)

    @property
    def words(self) -> str:
        band = f" from f = {self.band[0]:g} to {self.band[1]:g}" if self.band else ""
        return f"{self.name} of {self.observable}{band}"

    @property
    def series(self) -> tuple[str, ...]:
        return (self.observable,)

    def check(self, model: Model, n: int) -> None:
        _check_series(model, self.observable)
        if self.band and self.band[1] > 1e5 * self.band[0]:
            raise InputError("a band may span at most five decades")
        if self.band and model.is_discrete:
            highest = 1 / (2 * scheme_for(model, n).default_step())
            if self.band[1] > highest:
                raise InputError(f"this model's steps show no frequency above {highest:g}")

    def by_theory(self, model: Model, n: int, theory: str) -> float:
        theories = theories_for(model, n)
        if isinstance(theories, ParticleTheories) and theory in theories.names:
            return theories.spectral_exponent(self.observable)
        is_of_v = self.observable in ("group_speed", onset.SQUARE, *components(model.dim))
        if not (isinstance(theories, NiwaTheories) and theory == "closure" and is_of_v):
            raise NotApplicableError(
                "only closure gives a spectral exponent, and only of the school's velocity or speed"
            )
        return float(spectra(theories.niwa.law)["tail_exponent"])

    def simulated(self, model: Model, n: int, budget: Budget) -> Measurement:
        return exponent_from_scratch(model, n, self.observable, self.band, 8e8, budget)

    def in_data(self, data: StudyData, model: Model | None) -> Measurement:
        series = settled(data.series, self.observable)
        return exponent_in(series, data.dt, self.observable, self.band)


def _range(key: str, given: object) -> tuple[float, float]:
    if not isinstance(given, list) or len(given) != 2:
        raise InputError(f"{key} must be two numbers, as [0.1, 10], not {checks.shown(given)}")
    low, high = (checks.number(f"an end of {key}", each, minimum=0, strict=True) for each in given)
    if not low < high:
        raise InputError(f"{key} must go from the lower number to the higher")
    return low, high


QUANTITIES: dict[str, type[Quantity]] = {
    each.name: each
    for each in (
        CriticalNoise,
        OrderEnds,
        DisorderEnds,
        OnsetTime,
        GrowthRate,
        FirstPassageTime,
        SlowestRate,
        RelaxationRate,
        SpectralExponent,
    )
}

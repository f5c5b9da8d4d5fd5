"""Comparing a simulated fit with the real school, by the usual observables and the curves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.chart import Chart, Map, Trace, line
from langevin_school.core.estimate import Estimate
from langevin_school.core.space import Space
from langevin_school.fitting import agreement
from langevin_school.fitting.agreement import LABELS, SIMILAR
from langevin_school.fitting.analysis import measured
from langevin_school.fitting.curves.charts import PlottedCurve, charts_of
from langevin_school.fitting.motion import in_units
from langevin_school.fitting.result import Findings
from langevin_school.fitting.school.observation_model import ObservationModel
from langevin_school.fitting.tables import NumberVerdict
from langevin_school.observables.curves.binning import Binning, Curve
from langevin_school.observables.curves.motion import Motion
from langevin_school.observables.curves.shuffling import Partner
from langevin_school.observables.labels import axis_label, with_unit
from langevin_school.observables.registry import OBSERVABLES
from langevin_school.stats.blocks import Blocks, Sums

_COMPARED = (
    "polarization",
    "group_speed",
    "speed",
    "velocity_variance",
    "expanse",
    "nnd",
    "milling",
)
_LEAST = 0.05  # of its range: the least tolerance of a measure of order, which may be near 0
_BINS = 18
_PAIRS = 2e6  # that are looked at in a segment


class Measurements(NamedTuple):
    """The series of the observables in one segment, and its sums for means and curves."""

    series: Mapping[str, Array]
    sums: Sums


def _tolerance(name: str, data: Mapping[str, float]) -> float:
    ranges = {
        "polarization": 1.0,
        "milling": 1.0,
        "fluctuation_exponent": 1.0,
        "group_speed": data["speed"],
    }
    share = 2 * SIMILAR if name == "velocity_variance" else SIMILAR  # a square errs twice as much
    return max(share * abs(data[name]), _LEAST * ranges.get(name, 0.0))


def _scale(name: str, data: Curve) -> Array | float:
    """The scale by which a gap between two curves is divided, before it is judged."""
    values = data.band.value
    if name in ("pair_correlation", "neighbour_density"):
        return float(np.nanmax(values, initial=0.0))
    return {"number_fluctuations": values, "mean_squared_displacement": 2 * values}.get(name, 1.0)


@dataclass(frozen=True)
class PredictiveCheck:
    """A comparison of the real segments with simulated ones, measured with the same binning."""

    observation: ObservationModel
    space: Space
    units: Mapping[str, str]

    @cached_property
    def binning(self) -> Binning:
        segments = self.observation.segments
        return Binning.of(
            segments, min(len(each.x) for each in segments), self.observation.dt, self.space, _BINS
        )

    @property
    def names(self) -> list[str]:
        dim = self.observation.segments[0].x.shape[2]
        return [name for name in _COMPARED if OBSERVABLES[name].least_dim <= dim]

    def measure(self, segment: Motion) -> Measurements:
        series = measured(segment, self.names, box=self.space.period)
        values = np.array([series[name] for name in self.names])
        sums = {"observed": np.nansum(values, axis=1), "frames": np.isfinite(values).sum(axis=1)}
        # In a tank, an even spread is the stricter reference: it also tests where the fish stay.
        partner = None if self.space.sides else Partner(segment)
        return Measurements(series, {**sums, **self.binning.sums_of(segment, _PAIRS, partner)})

    def _distributions(
        self, real: Sequence[Measurements], made: Sequence[Measurements]
    ) -> list[Chart | Map]:
        charts, levels = list[Chart | Map](), np.linspace(0.01, 0.99, 99)
        for name in self.names:
            both = [np.concatenate([each.series[name] for each in side]) for side in (real, made)]
            if all(np.isfinite(each).any() for each in both):
                pairs = zip(LABELS, both, strict=True)
                traces = [line(label, np.nanquantile(e, levels), levels) for label, e in pairs]
                title = f"Frame by frame: {axis_label(name)}"
                xlabel = axis_label(name, in_units(OBSERVABLES[name].unit, self.units))
                charts.append(Chart(title, xlabel, "cumulative share of the frames", traces))
        return charts

    def _numbers(self, blocks: Blocks) -> dict[str, Estimate]:
        """The mean of each observable, and the numbers that come from the curves."""
        means = blocks.band(lambda sums: sums["observed"] / sums["frames"]).estimates()
        of_curves = {
            name: each.estimates()[0] for name, each in self.binning.numbers(blocks).items()
        }
        return dict(zip(self.names, means, strict=True)) | of_curves

    def _statistics(
        self, data: Blocks, model: Blocks, is_equilibrated: bool
    ) -> dict[str, NumberVerdict]:
        ours, theirs = self._numbers(data), self._numbers(model)
        means = {name: each.value for name, each in ours.items()}
        return {
            name: agreement.of_numbers(
                ours[name], theirs[name], _tolerance(name, means), is_equilibrated
            )
            for name in ours
            if np.isfinite(ours[name].stderr + theirs[name].stderr)
        }

    def _snapshots(self, made: Motion) -> list[Chart]:
        """Charts of short paths from the same frame of the last segment, real and simulated."""
        if made.x.shape[2] < 2:
            return []
        frame = int(np.isfinite(made.v[..., 0]).sum(axis=1).argmax())
        xlabel, ylabel = (with_unit(f"position {axis}", self.units["length"]) for axis in "xy")
        charts = []
        for label, segment in zip(LABELS, (self.observation.segments[-1], made), strict=True):
            # Each fish's path over a few frames, with NaN between the fish.
            frames = slice(frame, frame + 8)
            paths = np.where(np.isfinite(segment.v[frames]), segment.x[frames], np.nan)
            if self.space.period:
                paths = paths[:1] + np.cumsum(segment.v[frames], axis=0) * self.observation.dt
            with_breaks = np.concatenate([paths, np.nan * paths[:1]])  # on (frame, fish, axis)
            x, y = (with_breaks[..., axis].T.ravel() for axis in (0, 1))
            charts.append(
                Chart(f"Short paths: {label}", xlabel, ylabel, [Trace("paths", "", x, y)])
            )
        return charts

    def findings(
        self, made: Sequence[Sequence[Measurements]], last: Motion, is_equilibrated: bool
    ) -> Findings:
        """Judge the measurements `made` on (replica, segment), and chart the segment `last`."""
        real = [self.measure(segment) for segment in self.observation.segments]
        data = Blocks.of([each.sums for each in real], in_time=True)
        model = Blocks.of([Blocks.of([each.sums for each in replica]).total for replica in made])
        statistics = self._statistics(data, model, is_equilibrated)
        curves = self.binning.curves(model)
        rows, charts = {}, list[Chart | Map](self._snapshots(last))
        for name, curve in self.binning.curves(data).items():
            scale = _scale(name, curve)
            if row := agreement.of_curves(
                curve.band, curves[name].band, SIMILAR, scale, is_equilibrated
            ):
                rows[name] = row
            drawn = (
                PlottedCurve.of(name, each, self.units, self.binning.pairs.dim)
                for each in (curve, curves[name])
            )
            charts += charts_of(name, dict(zip(LABELS, drawn, strict=True)), self.units)
        problems = agreement.problems_in({**statistics, **rows})
        charts += self._distributions(real, [each for replica in made for each in replica])
        return Findings({"statistics": statistics, "curves": rows}, problems, charts)

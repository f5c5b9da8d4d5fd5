"""The public `curves`: correlations, fluctuations and displacements of a run or a recording."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from langevin_school.core import checks, results
from langevin_school.core.documents import Attributes, Document, Variables
from langevin_school.core.errors import InputError, warn
from langevin_school.core.space import Space
from langevin_school.core.version import FORMAT_VERSION
from langevin_school.fitting.curves.charts import CURVES, PlottedCurve, unit_along
from langevin_school.fitting.motion import TrackSource, as_tracks, in_units, is_run, units_of
from langevin_school.fitting.recording import Recording
from langevin_school.fitting.tank import placed_space
from langevin_school.observables.curves.binning import Binning, Curve
from langevin_school.observables.curves.motion import Motion
from langevin_school.observables.curves.shuffling import Partner, has_mixed, paired
from langevin_school.runs.executors import pool
from langevin_school.stats.blocks import Band, Blocks, Sums
from langevin_school.stats.series import ends_early, is_settled
from langevin_school.tracks import account
from langevin_school.tracks.dataset import is_anonymous, stated_velocity

KIND = "measured_curves"
NUMBERS = {"correlation_length": "length", "fluctuation_exponent": "1"}  # with their units
_BLOCKS = 10  # of time, where there are too few replicas
_FEWEST_REPLICAS, _MOST_BLOCKS = 4, 40
_PAIRS = 3e8  # that are looked at in all
_POSITIONS = 4e6  # of a block, beyond which only its beginning is used
_HIGH_CORRELATION = 0.4  # between successive blocks, beyond which a band is in doubt
_WELL_MIXED = 3.0  # distances to the nearest neighbour
_NO_REFERENCE = (
    "there is no pair correlation and no number fluctuation, because the fish keep their places: "
    "their arrangement cannot be told from an uneven density without more time, or replicas that "
    "start differently"
)


class _Source(NamedTuple):
    """A run or a recording, divided into `blocks` that each load their frames when called."""

    blocks: list[Callable[[], Motion]]
    frames: int  # in a block
    dt: float
    space: Space
    in_time: bool
    about: Attributes
    units: dict[str, str]
    has_identities: bool = True
    replicas: int = 1
    has_field: bool = False  # which may gather the fish in parts of a periodic box


def _parts(frames: range, count: int, fish: int) -> list[range]:
    length = len(frames) // count
    if length < 2:
        raise InputError(f"the curves need {2 * count} frames or more, and there are {len(frames)}")
    used = int(min(length, max(_POSITIONS // fish, 8)))
    return [frames[k * length : k * length + used] for k in range(count)]


def _part_of(arrays: list[np.ndarray], replica: int, frames: range) -> Motion:
    """Some frames of one replica, from a run's positions, velocities and any images."""
    x, v, *images = (each[replica, frames.start : frames.stop] for each in arrays)
    return Motion(x, v, images=images[0] if images else None)


def _of_a_run(run: xr.Dataset) -> _Source:
    if "position" not in run or not results.size_at(run):
        raise InputError(
            "the curves need the positions of many particles: simulate with trajectories=True"
        )
    run = run if "replica" in run["position"].dims else run.expand_dims("replica")
    names = [name for name in ("position", "velocity", "image") if name in run]
    arrays = [run[name].transpose("replica", "time", "fish", "axis").values for name in names]
    x = arrays[0]
    times = run["time"].values
    gaps, first = np.diff(times), int(is_settled(times, run.attrs["burn_in"]).argmax())
    # Each replica is one block, unless they are too few to give an error.
    count = 1 if len(x) >= _FEWEST_REPLICAS else math.ceil(_BLOCKS / len(x))
    parts = _parts(range(first, len(times) - ends_early(gaps)), count, x.shape[2])
    return _Source(
        blocks=[partial(_part_of, arrays, k, part) for k in range(len(x)) for part in parts],
        frames=len(parts[0]),
        dt=float(gaps[0]),
        space=results.space_of(run),
        in_time=count > 1,
        about={"source": results.label_of(run)},
        units={"length": "length", "time": "time"},
        replicas=len(x),
        has_field=bool(re.search(r'"field_[xyz]": "', str(run.attrs.get("parameters")))),
    )


def _of_tracks(tracks: xr.Dataset, tank: float | str | None, max_step: float | None) -> _Source:
    if "position" not in tracks:
        raise InputError("a polarization series has no positions, so it has no curves")
    stated, has_identities = stated_velocity(tracks), not is_anonymous(tracks)
    if max_step is not None and not has_identities:
        raise InputError("max_step needs identities, since a step is that of one fish")
    recording = Recording.of(tracks, max_step)
    space, placement, remark, _ = placed_space(recording, tank)
    recording = replace(recording, placement=placement)
    parts = _parts(recording.frames, _BLOCKS, tracks.sizes["fish"])

    def motion(frames: range) -> Motion:
        found = recording.motion(frames)
        if stated is None:
            return found
        v = placement._replace(centre=0.0).of(stated[frames.start : frames.stop, found.numbers])
        return replace(found, v=v)

    understood = "\n".join(filter(None, [*account.in_full(tracks), remark]))
    return _Source(
        blocks=[partial(motion, each) for each in parts],
        frames=len(parts[0]),
        dt=recording.dt,
        space=space,
        in_time=True,
        about={"source": tracks.attrs["source"], "understood": understood},
        units=units_of(tracks),
        has_identities=has_identities,
    )


def _source(given: TrackSource, tank: float | str | None, max_step: float | None) -> _Source:
    if is_run(given):
        if tank is not None or max_step is not None:
            raise InputError("tank and max_step are for tracks: a run knows its own space")
        return _of_a_run(given)
    if isinstance(given, xr.Dataset) and given.attrs.get("kind") == "analysis":
        if stated_velocity(given) is None:
            given = given.drop_vars("velocity", errors="ignore")
        given = given.assign_attrs(kind="tracks")
    return _of_tracks(as_tracks(given), tank, max_step)


def _partners(given: _Source, reach: float) -> list[int] | None:
    """For each block, the one that it is paired with; None where the density is surely even."""
    count = len(given.blocks)
    if np.all(given.space.periods) and not given.has_field:
        return None
    if given.replicas > 1:
        return [(k + count // given.replicas) % count for k in range(count)]
    # The shape of a free school may change, so the next block is best if the fish mix that soon.
    if not given.space.sides:
        late, last = (make() for make in given.blocks[-2:])
        pair = paired(late, Partner(last), math.ceil(given.frames / 50), is_open=True)
        if has_mixed(pair.mixing, reach):
            return [k ^ 1 for k in range(count)]
    return [(k + count // 2) % count for k in range(count)]


def _with_errors(
    name: str, dims: tuple[str, ...], band: Band, least: float, unit: str
) -> Variables:
    low, high = band.ends(least)
    parts = {"": band.value, "_stderr": band.stderr, "_low": low, "_high": high}
    return {name + ending: (dims, values, {"units": unit}) for ending, values in parts.items()}


def _dataset(
    found: dict[str, Curve], numbers: dict[str, Band], source: _Source, dim: int
) -> xr.Dataset:
    units = source.units
    variables: Variables = {}
    coordinates: Variables = {}
    for name, (x, band) in found.items():
        about = CURVES[name]
        variables |= _with_errors(name, about.dims, band, about.least, about.unit_in(units, dim))
        coordinates |= {k: (k, x, {"units": unit_along(k, units)}) for k in about.dims}
    for name, band in numbers.items():
        least = 0.0 if name == "correlation_length" else -np.inf
        variables |= _with_errors(name, (), band, least, in_units(NUMBERS[name], units))
    return xr.Dataset(
        variables, coordinates, {"format_version": FORMAT_VERSION, "kind": KIND, **source.about}
    )


def drawn(result: xr.Dataset, name: str) -> PlottedCurve:
    """One curve of the dataset that `curves` returned, ready to plot."""
    y, low, high = (result[name + ending].values for ending in ("", "_low", "_high"))
    x = result[CURVES[name].dims[0]].values
    return PlottedCurve(x, y, low, high, result[name].attrs.get("units", ""))


def tables_of(result: xr.Dataset) -> Document:
    """The `numbers`, and the columns of each curve but the map, as plain JSON."""

    def parts(name: str) -> dict[str, float | list[float]]:
        endings = {"value": "", "stderr": "_stderr", "low": "_low", "high": "_high"}
        return {key: result[name + ending].values.tolist() for key, ending in endings.items()}

    along = {name: about.dims[0] for name, about in CURVES.items() if len(about.dims) == 1}
    columns = {name: {x: result[x].values.tolist(), **parts(name)} for name, x in along.items()}
    return {"numbers": {name: parts(name) for name in NUMBERS}, **columns}


def curves(
    source: TrackSource,
    *,
    tank: float | str | None = None,
    max_distance: float | None = None,
    bins: int = 40,
    max_step: float | None = None,
    workers: int | None = None,
) -> xr.Dataset:
    """Measure the correlations, fluctuations and displacements of simulated or tracked fish.

    - `pair_correlation`, g(r), is the number of pairs at the distance r, over the number that
      independent fish would give.
    - `velocity_correlation`, C(r), is the mean of u_i . u_j over the pairs at the distance r,
      divided by the mean of u^2, where u is a fish's velocity less the school's. The
      `correlation_length` is where it first falls through 0.
    - `number_fluctuations` is the standard deviation of the number of fish in a window, for windows
      of several sizes. The `fluctuation_exponent` is its slope against the mean number on
      logarithmic axes, which is 1/2 for independent fish.
    - `mean_squared_displacement` is that of one fish, within unbroken stretches of its track.
    - `neighbour_density` is a map of the other fish about one that moves.

    Independent fish are spread evenly in a periodic box with no outside force. Elsewhere they are
    the school's own fish in another replica, or at another time. If a single school is rigid there
    are none such: g(r) and the fluctuations are then NaN, and the attribute `failure` says so.

    The errors come from the scatter of the replicas, if there are four or more, and otherwise from
    that of blocks of time.

    Args:
        source: A run with its trajectories, of which the burn-in is left out; or tracks, or
            anything that `read_tracks` reads.
        tank: For tracks only, a diameter; sides such as "4x3"; or "round", "rectangular" or "auto"
            to estimate it. By default there is none.
        max_distance: How far g(r) and C(r) reach, in the source's unit of length. By default g(r)
            reaches up to six times the distance between nearest neighbours, and C(r) across the
            school.
        bins: The number of bins in each of those two curves, from 2 to 1000.
        max_step: For tracks only, treat a longer step between two frames as a tracking error, and
            so as a gap. By default only steps far longer than the usual ones are left out.
        workers: The number of threads to use; all cores by default.

    Returns:
        A dataset with `pair_correlation` on distance, `velocity_correlation` on separation,
        `number_fluctuations` on mean_count, `mean_squared_displacement` on lag and
        `neighbour_density` on (ahead, left); and the two numbers `correlation_length` and
        `fluctuation_exponent`. Each NAME has a NAME_stderr, and a 95% band from NAME_low to
        NAME_high. A value is NaN where the data do not give it. `plot` draws a curve by its name.

    Examples:
        Fish that align move more alike when they are near one another.

        >>> import langevin_school as ls
        >>> run = ls.simulate(ls.Vicsek(), 100, steps=200, replicas=4, trajectories=True, seed=1)
        >>> found = ls.curves(run, bins=10)
        >>> dict(found["velocity_correlation"].sizes)
        {'separation': 10}
        >>> bool(found["velocity_correlation"][0] > 0)
        True
    """
    bins = checks.whole("bins", bins, minimum=2, maximum=1000)
    if max_distance is not None:
        max_distance = checks.number("max_distance", max_distance, minimum=0, strict=True)
    given = _source(source, tank, max_step)
    # Up to three of the blocks set the bins, which all of them then share.
    samples = [make() for make in given.blocks[:: math.ceil(len(given.blocks) / 3)]]
    binning = Binning.of(samples, given.frames, given.dt, given.space, bins, max_distance)
    del samples
    partners = _partners(given, _WELL_MIXED * binning.spacing)

    def work(block: int, tick: pool.Tick) -> Sums:
        partner = Partner(given.blocks[partners[block]](), given.replicas > 1) if partners else None
        return binning.sums_of(given.blocks[block](), _PAIRS / len(given.blocks), partner)

    sums = pool.run_all(work, range(len(given.blocks)), workers)
    parts = np.array_split(np.arange(len(sums)), min(len(sums), _MOST_BLOCKS))
    blocks = Blocks.of([Blocks.of([sums[k] for k in each]).total for each in parts], given.in_time)
    found = binning.curves(blocks)
    if not given.has_identities:  # then no fish can be followed
        x, band = found["mean_squared_displacement"]
        found["mean_squared_displacement"] = Curve(x, Band(x * np.nan, x * np.nan, band.dof))
    if slow := [
        name for name, each in found.items() if each.band.block_correlation > _HIGH_CORRELATION
    ]:
        warn(f"the school changes too slowly for these bands to be trusted: {', '.join(slow)}")
    result = _dataset(found, binning.numbers(blocks), given, binning.pairs.dim)
    if not binning.has_reference(blocks):
        warn(_NO_REFERENCE)
        result.attrs["failure"] = _NO_REFERENCE
    return result

"""Each kind of figure shows the result's own numbers, under the right labels."""

from pathlib import Path

import matplotlib
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from PIL import Image
from scipy import stats

import langevin_school as ls
from langevin_school.core.chart import Chart, Trace
from langevin_school.figures.plot import figure_of
from langevin_school.models import provenance
from langevin_school.verdicts.outcome import Outcome

SAMPLES = Path(__file__).parents[1] / "samples" / "v1"
FISH_BLUE = (0, 114, 178)


def sample(kind):
    return ls.load(SAMPLES / f"{kind}.nc")


def drawn(result, kind=None, **options):
    return ls.plot(result, kind, ax=Figure().add_subplot(), **options)


def labels(ax):
    return tuple(each.replace("\n", " ") for each in (ax.get_xlabel(), ax.get_ylabel()))


def legend(ax):
    return [each.get_text() for each in ax.get_legend().get_texts()]


def line(ax, label):
    """The x and the y of the one line that has this label."""
    (found,) = (each for each in ax.lines if each.get_label() == label)
    return found.get_xydata().T


def bars(ax, label):
    """The x, the y, and the lower and upper ends of the error bars that have this label."""
    (found,) = (each for each in ax.containers if each.get_label() == label)
    markers, _, (stems,) = found.lines
    ends = [stem[:, 1] if len(stem) else [np.nan, np.nan] for stem in stems.get_segments()]
    return np.vstack([markers.get_xydata().T, np.transpose(ends)])


def shaded(ax):
    """The ends of the one shaded stretch of the x axis."""
    (patch,) = ax.patches
    return patch.get_x(), patch.get_x() + patch.get_width()


def same(found, expected):
    np.testing.assert_allclose(found, np.array(expected, float), rtol=1e-9, atol=1e-12)


def with_students_interval(values):
    """Of values on (point, replica)."""
    mean = values.mean(axis=1)
    return [mean, *stats.t.interval(0.95, values.shape[1] - 1, mean, stats.sem(values, axis=1))]


def sweep_of(model, **axes):
    """A sweep that has made-up polarizations, and a model for which there is no theory."""
    shape = [len(each) for each in axes.values()]
    values = np.random.default_rng(1).uniform(0.4, 0.6, (*shape, 5))
    dims = (*axes, "replica")
    variables = {f"order_m{power}": (dims, values**power) for power in (1, 2, 4)}
    variables["polarization"] = (dims, values, {"units": "1"})
    variables["failure"] = (tuple(axes), np.full(shape, ""))
    about = {"observe": "polarization", "order_parameter": "polarization", "n": 20}
    return xr.Dataset(variables, axes, provenance.header("sweep", model) | about)


@pytest.fixture(scope="module")
def recording():
    """Three fish on random walks, in centimetres and seconds."""
    steps = np.random.default_rng(1).normal(size=(200, 3, 2))
    return ls.analyze(ls.read_tracks(steps.cumsum(axis=0), fps=25, scale=1, unit="cm"))


def test_a_series_has_each_replica_their_mean_and_the_burn_in():
    run = sample("run")
    ax = drawn(run, observable="group_speed")
    first, second = np.linalg.norm(run["velocity"].mean("fish"), axis=-1)
    for each, values in zip(ax.lines, (first, second, (first + second) / 2), strict=True):
        same(each.get_xydata().T, [run["time"], values])
    same(shaded(ax), [0, run.attrs["burn_in"]])
    assert labels(ax) == ("time t", "group speed V")
    assert legend(ax) == ["mean of 2 replicas", "burn-in"]


def test_a_histogram_is_the_density_after_the_burn_in():
    values = np.random.default_rng(1).normal(size=(2, 400))
    values[:, :100] += 50
    ax = drawn(ls.as_run({"my order": values}, dt=1, burn_in=100), "histogram")
    heights, edges = np.histogram(values[:, 100:], 50, density=True)
    same([(each.get_x(), each.get_height()) for each in ax.patches], np.c_[edges[:-1], heights])
    assert labels(ax) == ("my order", "probability density")


def test_the_density_of_an_equation_lies_over_its_histogram():
    values = np.random.default_rng(1).normal(size=(2, 50))
    run = ls.as_run({"x": values, "x_sq": values**2}, dt=1)
    run = run.assign_attrs(provenance.header("run", ls.SDE("dx = -x*dt + dW")))
    x, density = line(drawn(run, "histogram"), "Fokker-Planck")
    assert density == pytest.approx(np.exp(-(x**2)) / np.sqrt(np.pi), abs=2e-3)
    assert labels(drawn(run, observable="x_sq")) == ("time t", "x²")


def test_the_spectrum_of_white_noise_is_flat_at_twice_its_variance_times_the_step():
    values = np.random.default_rng(1).normal(scale=3, size=(8, 1024))
    ax = drawn(ls.as_run({"noise": values}, dt=0.1), "spectrum")
    (frequency, power), (_, fitted) = (each.get_xydata().T for each in ax.lines)
    assert 1 / 102.4 <= frequency.min() < frequency.max() <= 5
    assert len(frequency) > 20
    assert power.mean() == pytest.approx(2 * 9 * 0.1, rel=0.1)
    assert fitted == pytest.approx(2 * 9 * 0.1, rel=0.25)
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert labels(ax) == ("frequency f (cycles per unit time)", "power spectrum of noise")


def test_a_snapshot_has_an_arrow_along_each_heading():
    run = sample("run")
    ax = drawn(run.sel(replica=1), "snapshot")
    (arrows,), velocity = ax.collections, run["velocity"].values[1, -1]
    same(arrows.get_offsets(), run["position"][1, -1])
    same(np.c_[arrows.U, arrows.V], velocity / np.hypot(*velocity.T)[:, None])
    assert labels(ax) == ("position x", "position y")


def test_a_snapshot_of_a_recording_is_of_the_last_frame_with_headings(recording):
    ax = drawn(recording, "snapshot")
    (arrows,) = ax.collections
    assert recording["velocity"][-1].isnull().all()
    same(arrows.get_offsets(), recording["position"][-2])
    same(np.hypot(arrows.U, arrows.V), [1, 1, 1])
    assert ax.get_title("left").endswith("t = 7.92 s")


def test_a_recording_keeps_its_units(recording):
    ax = drawn(recording, "paths")
    for fish, path in enumerate(recording["position"].transpose("fish", ...).values):
        same(ax.lines[2 * fish].get_xydata(), path)
        same(ax.lines[2 * fish + 1].get_xydata(), path[-1:])
    assert labels(ax) == ("position x (cm)", "position y (cm)")
    ax = drawn(recording, observable="group_speed_sq")
    assert labels(ax) == ("time t (s)", "squared group speed V² (cm²/s²)")
    ax = drawn(recording, "spectrum", observable="group_speed")
    assert labels(ax) == ("frequency f (Hz)", "power spectrum of group speed V ((cm/s)²/Hz)")


def test_a_path_is_broken_at_the_edge_of_a_box_and_a_predator_is_marked():
    run = sample("run").isel(replica=[0], time=slice(3), fish=[0, 1])
    run = run.assign_attrs(provenance.header("run", ls.Zones(box=10, predator="seeking")))
    run["position"][0, :, 0] = [[8, 5], [9.5, 5], [1, 5]]
    run["predator_x"], run["predator_y"] = ("time", [1.0, 2, 3]), ("time", [4.0, 4, 5])
    ax = drawn(run, "paths")
    same(ax.lines[0].get_xydata(), [[8, 5], [9.5, 5], [np.nan, np.nan], [1, 5]])
    same(line(ax, "predator"), [[1, 2, 3], [4, 4, 5]])
    same(line(drawn(run, "snapshot"), "predator"), [[3], [5]])


def test_fish_in_one_dimension_are_set_side_by_side():
    run = sample("run").isel(axis=[0])
    ax = drawn(run, "snapshot")
    same(ax.collections[0].get_offsets().T, [run["position"][0, -1, :, 0], [0, 1, 2]])
    assert labels(ax) == ("position x", "fish number")


def test_a_run_without_trajectories_is_drawn_as_it_was():
    runs = [ls.simulate(ls.Aoki(), 5, steps=30, replicas=2, seed=1, trajectories=t) for t in (0, 1)]
    path = drawn(runs[0].sel(replica=1), "paths").lines[0].get_xydata()
    assert np.array_equal(path, runs[1]["position"][1, :, 0])


def test_the_curves_of_a_sweep_are_means_with_students_intervals():
    sweep = sweep_of(ls.Vicsek(), radius=[1.0, 2.5], noise=[0.1, 0.2, 0.3])
    ax = drawn(sweep)
    assert legend(ax) == ["radius of alignment D = 1", "radius of alignment D = 2.5"]
    for label, values in zip(legend(ax), sweep["polarization"].values, strict=True):
        same(bars(ax, label), [[0.1, 0.2, 0.3], *with_students_interval(values)])
    assert labels(ax) == ("noise \N{GREEK SMALL LETTER SIGMA}", "polarization p")
    assert ax.get_title("left") == "Vicsek's model: N = 20"


def test_a_phase_diagram_has_each_mean_in_its_cell():
    sweep = sweep_of(ls.Zones(), view=[90.0, 60.0, 120.0], noise=[0.1, 0.2, 0.4, 0.8])
    ax = drawn(sweep)
    cells = ax.collections[0]
    same(cells.get_array(), sweep["polarization"].values.mean(axis=2)[[1, 0, 2]])
    corners = cells.get_coordinates()
    same(corners[0, :, 0], 0.1 * 2 ** np.arange(-0.5, 4))  # halfway on a logarithmic axis
    same(corners[:, 0, 1], [45, 75, 105, 135])
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "linear")
    assert labels(ax)[1] == "half-angle of view \N{GREEK SMALL LETTER ALPHA} (degrees)"
    assert cells.colorbar.ax.get_ylabel() == "polarization p"


@pytest.mark.long
def test_the_phase_diagram_has_its_three_boundaries():
    over = {"coupling": [0.6, 1.0, 1.4], "noise": "0.05:0.45:17"}
    sweep = ls.sweep(ls.Niwa(kappa=1), over, 128, time=200, replicas=4, seed=1)
    settings, ax = dict(matplotlib.rcParams), Figure().add_subplot()
    assert ls.plot(sweep, ax=ax) is ax
    assert dict(matplotlib.rcParams) == settings
    closure, exact, measured = (each.get_xdata()[1] for each in ax.lines)
    assert (closure, exact) == pytest.approx((0.2, 0.24316), abs=1e-4)
    assert measured == pytest.approx(exact, abs=0.025)
    assert labels(ax) == ("noise ε", "coupling J")
    curves = drawn(sweep.sel(coupling=1.0))
    at_one_noise = np.interp(0.1, *line(curves, "exact mean field"))
    assert at_one_noise == pytest.approx(0.8168605**2, abs=1e-3)
    assert labels(curves) == ("noise ε", "squared group speed V²")


def test_a_theory_rises_from_its_critical_point_and_not_before():
    school = ls.School(speed=1, align="J", J=1, noise=0.25, dim=2)  # it orders at J = 2 noise
    rate, order = line(drawn(sweep_of(school, J=[0.1, 0.6, 1.2])), "exact mean field")
    assert rate[order == 0].max() == pytest.approx(0.5, abs=0.003)


def test_the_three_figures_of_a_scaling():
    scaling, sweep = sample("scaling"), sample("sweep")  # the one was made from the other
    noise, (critical, _, low, high) = sweep["noise"].values, scaling["critical"].values
    first, second, fourth = (sweep[f"order_m{k}"].sel(n=128).mean("replica") for k in (1, 2, 4))
    for kind, values, ylabel in (
        ("ratio", fourth / second**2, "moment ratio ⟨m⁴⟩/⟨m²⟩²"),
        ("susceptibility", 128 * (second - first**2), "susceptibility N var(m)"),
    ):
        ax = drawn(scaling, kind)
        key = "moment_ratio" if kind == "ratio" else kind
        reach = 2 * scaling[f"{key}_stderr"].sel(n=128)
        same(bars(ax, "N = 128"), [noise, values, values - reach, values + reach])
        same([ax.lines[-1].get_xdata()[0], *shaded(ax)], [critical, low, high])
        assert labels(ax) == ("noise ε", f"{ylabel}, m = group speed V")

    ax = drawn(scaling)
    stretch, lift = (128 ** scaling[key].values[0] for key in ("inverse_nu", "beta_over_nu"))
    same(bars(ax, "N = 128")[:2], [(noise - critical) * stretch, first * lift])
    assert legend(ax) == ["N = 32", "N = 128", "N = 512"]
    assert labels(ax) == (
        "scaled noise (ε \N{MINUS SIGN} 0.2447) N⁰·²⁹",
        "scaled order ⟨m⟩ N⁰·²⁷, m = group speed V",
    )


def test_a_boundary_shows_its_moment_ratios_and_their_crossing():
    boundary = sample("boundary")
    ax = drawn(boundary)
    for n in (8, 32, 512):
        ratio, error = (boundary[key].sel(n=n) for key in ("moment_ratio", "moment_ratio_stderr"))
        expected = [boundary["probe_value"], ratio, ratio - 2 * error, ratio + 2 * error]
        same(bars(ax, f"N = {n}"), expected)
    marks = [ax.lines[-1].get_xdata()[0], *shaded(ax)]
    same(marks, [boundary[key] for key in ("critical", "low", "high")])
    assert labels(ax) == ("noise ε", "moment ratio ⟨m⁴⟩/⟨m²⟩², m = group speed V")


def test_a_boundary_over_a_parameter_shows_each_critical_value_and_the_theory():
    found = {"critical": [0.13, 0.24], "low": [0.12, 0.21], "high": [0.15, 0.25]}
    variables = {name: ("coupling", each) for name, each in (found | {"failure": ["", ""]}).items()}
    ax = drawn(xr.Dataset(variables, {"coupling": [0.5, 1.0]}, sample("boundary").attrs))
    same(bars(ax, "measured, 95% interval"), [[0.5, 1.0], *found.values()])
    same(line(ax, "Niwa's closure"), [[0.5, 1.0], [0.1, 0.2]])  # J / (5 beta)
    assert labels(ax) == ("coupling J", "critical noise ε")


def test_the_two_figures_of_a_recovery():
    recovery = sample("recovery")
    times = recovery["recovery_time"].values
    recovered = np.isfinite(times).sum(axis=1)
    intervals = [stats.binomtest(each, 30).proportion_ci() for each in recovered]
    ax = drawn(recovery)
    same(bars(ax, "measured, 95% interval"), [[5, 7, 9], recovered / 30, *np.transpose(intervals)])
    same(shaded(ax), recovery["critical_distance"].sel(estimate=["low", "high"]))
    assert labels(ax) == ("size of the disturbance", "share of trials that recover")

    ax = drawn(recovery, "times")
    for steps, row, count in zip(ax.patches, times, recovered, strict=True):
        heights, edges, _ = steps.get_data()
        same(heights.cumsum(), [(row < edge).mean() for edge in edges[1:]])
        same(heights.sum(), count / 30)
    assert legend(ax)[0] == "size of the disturbance = 5"
    assert labels(ax) == ("recovery time", "share of trials")


@pytest.mark.parametrize(
    ("name", "across", "xlabel", "ylabel"),
    [
        ("pair_correlation", "distance", "distance r", "g(r)"),
        ("velocity_correlation", "separation", "distance r", "C(r)"),
        ("number_fluctuations", "mean_count", "in a window", "standard deviation"),
        ("mean_squared_displacement", "lag", "lag", "mean squared displacement"),
    ],
)
def test_a_measured_curve_is_drawn_in_its_band(name, across, xlabel, ylabel):
    curves = sample("measured_curves")
    ax = drawn(curves, name)
    same(line(ax, "measured, with its 95% interval"), [curves[across], curves[name]])
    band = np.concatenate([each.vertices for each in ax.collections[0].get_paths()])
    same(band[:, 1].max(), curves[f"{name}_high"].max())
    assert (xlabel in labels(ax)[0], ylabel in labels(ax)[1]) == (True, True)
    assert ax.get_title("left").endswith("array")  # where the data came from


def test_the_map_of_neighbours_has_ahead_along_x():
    curves = sample("measured_curves")
    ax = drawn(curves, "neighbour_density")
    same(ax.collections[0].get_array(), curves["neighbour_density"].transpose("left", "ahead"))
    assert ("ahead" in labels(ax)[0], "left" in labels(ax)[1]) == (True, True)


def test_an_outcome_shows_its_chart():
    measured = Trace("points", "measured", [1, 2], [3, 4], [2.5, 3], [3.25, 6])
    chart = Chart("", "across", "up", [measured, Trace("line", "theory", [1, 2], [3, 5])])
    ax = drawn(Outcome("a/b", "", "", 1, 1, (0, 2), 1, "", "confirmed", None, "", chart))
    same(bars(ax, "measured"), [[1, 2], [3, 4], [2.5, 3], [3.25, 6]])
    same(line(ax, "theory"), [[1, 2], [3, 5]])
    assert labels(ax) == ("across", "up")


def test_a_long_label_stays_on_the_page():
    name = "the share of the fish that have turned towards the wall within the last second or two"
    figure = figure_of(ls.as_run({name: np.arange(9.0)}, dt=1))
    figure.draw_without_rendering()
    label = figure.axes[0].yaxis.label
    assert label.get_text().split() == name.split()
    assert all(figure.bbox.contains(*corner) for corner in label.get_window_extent().corners())


def coloured(picture, tint):
    """The rows and the columns of the pixels of this colour."""
    return np.nonzero(np.abs(np.asarray(picture.convert("RGB"), int) - tint).max(axis=2) < 40)


@pytest.mark.parametrize("kind", ["series", "spectrum", "histogram", "snapshot", "paths"])
def test_the_command_writes_a_sharp_picture_with_the_data_in_it(command, kind):
    command("simulate zones predator=seeking box=60 --n 10 --steps 400 --replicas 2 --out run.nc")
    done = command(f"plot run.nc --kind {kind} --select replica=1")
    with Image.open(done.out.strip()) as picture:
        assert picture.size == (1360, 960)
        rows, _ = coloured(picture, (86, 180, 233) if kind == "histogram" else FISH_BLUE)
    assert np.ptp(rows) > 200  # so it is not only the legend


def test_an_animation_follows_the_fish(command):
    run = sample("run").isel(replica=[0], time=slice(3), fish=[0, 1])
    run = run.assign_attrs(provenance.header("run", ls.Vicsek(box=10)))
    run["position"][0] = [[[x, 2], [x, 8]] for x in (1, 5, 9)]
    ls.save(run, "run.nc")
    assert command("plot run.nc --out film.gif").status == 0
    with Image.open("film.gif") as film:
        assert film.n_frames == 3
        across = []
        for frame in range(3):
            film.seek(frame)
            across.append(coloured(film, FISH_BLUE)[1].mean() / film.width)
    # The axes span 0.14 to 0.94 of the width, and show the box with a margin of 0.2 each side.
    expected = 0.14 + 0.8 * (np.array([1, 5, 9]) + 0.2) / 10.4
    assert across == pytest.approx(expected, abs=0.01)


def test_refusals(command, refused):
    command("sweep vicsek noise=0,1 radius=1,2 speed=1,2 --n 4 --steps 5 --out a.nc")
    assert "--select" in refused("plot a.nc")
    assert "the nearest is 2" in refused("plot a.nc --select speed=3")
    assert "unknown format" in refused("plot a.nc --select speed=2 --out a.nc")
    assert command("plot a.nc --select speed=2").status == 0
    Path("b.nc").write_bytes(Path("a.nc").read_bytes()[:3000])
    assert "damaged" in refused("plot b.nc")

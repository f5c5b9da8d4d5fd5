"""The search for any model's transition, and the scaling of any model's sweep."""

import numpy as np
import pytest

import langevin_school as ls
from langevin_school.core.errors import NotApplicableError
from langevin_school.stats.crossing import fitted_zero
from langevin_school.theory.fixed_speed.finite_n import Polarization
from langevin_school.transitions import mean_field, ratio_crossing
from langevin_school.transitions.ladder import Ladder
from langevin_school.transitions.scaling import measured_boundary

SIZES = np.array([16.0, 48.0, 144.0])
PLACES = np.linspace(-0.3, 0.3, 8)
IN_A_BOX = ls.School(speed=1, align=1, reach=1, average="neighbours", box=6, noise=0.2, dim=2)


def sampled(ratios, seed=0, error=0.02):
    """Twelve replicas' moments, about these ratios on (size, probe)."""
    excess = (ratios - 1) * np.random.default_rng(seed).normal(1, error, (12, *ratios.shape))
    return np.stack([np.ones_like(excess), 1 + excess], axis=-1)


def exact_ratios(sizes, logs, dim=2):
    """Of headings that all align, at these logarithms of the noise over its critical value."""
    return np.array(
        [[Polarization(dim / np.exp(u), int(n), dim).ratio for u in logs] for n in sizes]
    )


def rising_at(middles):
    """Curves of one shape, which never cross, and pass `HALFWAY` at these places."""
    return 1 + 1 / (1 + 3 * np.exp(-8 * (PLACES - np.array(middles)[:, None])))


def test_the_interval_of_a_crossing_covers_the_exact_transition():
    ratios = exact_ratios(SIZES, PLACES)
    found = [ratio_crossing.by_crossing(PLACES, SIZES, sampled(ratios, seed)) for seed in range(20)]
    assert sum(each.place.low < 0 < each.place.high for each in found) >= 19
    # The sampling error alone would not: the crossing of so few fish has yet to drift.
    assert sum(abs(each.place.value) < 2 * each.place.stderr for each in found) < 15


@pytest.mark.parametrize("power", [0.3, 0.5, 1])
def test_curves_that_do_not_cross_are_extrapolated(power):
    samples = sampled(rising_at(0.2 * (SIZES / 16) ** -power), error=0.005)
    assert ratio_crossing.by_crossing(PLACES, SIZES, samples) is None
    place = ratio_crossing.by_extrapolation(PLACES, SIZES, samples).place
    assert place.low < 0 < place.high < 0.15


def test_the_smallest_size_may_rise_beyond_the_probes():
    samples = sampled(rising_at(0.45 * 16 / SIZES), error=0.005)
    place = ratio_crossing.by_extrapolation(PLACES, SIZES, samples).place
    assert place.low < 0 < place.high


def test_a_rise_that_never_settles_is_no_transition():
    samples = sampled(rising_at([0.15, 0, -0.15]))
    with pytest.raises(NotApplicableError, match="keeps moving"):
        ratio_crossing.by_extrapolation(PLACES, SIZES, samples)


def test_the_signs_of_a_first_order_transition():
    smooth = exact_ratios(SIZES, PLACES)
    assert not any(ratio_crossing.first_order_signs(sampled(smooth, k), 2) for k in range(10))
    smooth[-1, 4] = 2.3
    samples = sampled(smooth)
    samples[::2, -1, 2, 0] = np.linspace(1.5, 1.6, 6)
    samples[1::2, -1, 2, 0] = np.linspace(0.9, 1.0, 6)
    assert list(ratio_crossing.first_order_signs(samples, 2).values()) == [[4], [2]]


@pytest.mark.parametrize("dim", [2, 3])
def test_the_mean_field_search_allows_for_its_miss_on_headings(dim):
    logs, sizes = np.linspace(-0.04, 0.04, mean_field.PROBES), np.array(mean_field.SIZES)
    miss = fitted_zero(logs, mean_field.mismatch_weights(sizes) @ exact_ratios(sizes, logs, dim))
    assert abs(miss) < mean_field._RESIDUAL_BIAS_ELSEWHERE


@pytest.mark.parametrize(
    ("model", "n", "sizes", "smallest"),
    [
        (IN_A_BOX, 144, (16, 48, 144), {"box": 2}),
        (IN_A_BOX.replace(reach=1.5), 144, (48, 144, 432), {"box": pytest.approx(12**0.5)}),
        (IN_A_BOX.replace(box=None, tank="6x3"), 180, (20, 60, 180), {"tank": "2x1"}),
        (ls.Vicsek(), 20, (20, 60, 180), {"box": 50}),
    ],
)
def test_the_sizes_keep_the_density(model, n, sizes, smallest):
    ladder = Ladder.checked([model], n, None)
    assert ladder.sizes == sizes
    assert ladder.at(model, sizes[0]).parameters == model.parameters | smallest


@pytest.mark.long
def test_the_search_without_mean_field_scaling_finds_the_exact_transition(command):
    words = "boundary school speed=1 align=0.3:4 noise=0.5 dim=2 box=3 --n 9 --sizes 4,12,36"
    text = " ".join(command(words + " --effort 0.1 --seed 1 --out edge.nc").out.split())
    assert "Sizes: 4, 12, 36 fish. The box is scaled to keep the density of 9 fish" in text
    found = ls.load("edge.nc")
    assert found["low"] < 1 < found["high"] < 4 * found["low"]
    assert "polarization" in ls.plot(found).get_ylabel()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("sde equations=dx=-a*x*dt+dW a=1:2", "has none"),
        ("vicsek noise=0.1:2", "give n (--n)"),
        ("vicsek noise=0.1:2 --n 50 --sizes 10,12,40", "at least 1.5 times"),
        ("vicsek noise=1:1 --n 50", "must differ"),
        ("school speed=1 align=1 average=none noise=0.1:2", "grows with N"),
        ("school speed=1 align=1 reach=1 box=8 noise=0.1:2 --n 99", "use average=neighbours"),
        (
            "school speed=1 align=1 reach=1 box=8 average=none noise=1:2 --n 999 --sizes 4,8,16",
            "half the box",
        ),
    ],
)
def test_a_search_that_has_no_meaning_is_refused(refused, words, cause):
    assert cause in refused(f"boundary {words}")


def test_a_sweep_of_a_class_that_cannot_be_rebuilt_has_the_same_scaling(root):
    sweep = ls.load(root / "tests/samples/v1/sweep.nc")
    own = sweep.assign_attrs(model_class="lab.Mine", label="Mine a=1", space='{"dim": 3}')
    found = ls.scaling(own)
    assert found["critical"].values == pytest.approx(ls.scaling(sweep)["critical"].values)
    assert (found.attrs["label"], found.attrs["model_class"]) == ("Mine a=1", "lab.Mine")
    assert measured_boundary(own, "noise", "n") == measured_boundary(sweep, "noise", "n")
    with pytest.warns(ls.SchoolWarning, match="density grows with N"):
        ls.scaling(own.assign_attrs(space='{"dim": 3, "box": 5}'))

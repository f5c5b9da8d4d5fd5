import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from langevin_school.kernels.noise import TAIL_LIMIT, Stream, box_muller, philox


@pytest.mark.parametrize(
    ("words", "expected"),
    [  # the known answers of Random123 (Salmon et al. 2011)
        ("0 0 0 0 0 0", "6627e8d5 e169c58d bc57ac4c 9b00dbd8"),
        ("ffffffff " * 6, "408f276d 41c83b0e a20bc7c6 6d5451fd"),
        (
            "243f6a88 85a308d3 13198a2e 03707344 a4093822 299f31d0",
            "d16cfe09 94fdcceb 5001e420 24126ea1",
        ),
    ],
)
def test_philox_known_answers(words, expected):
    found = philox(*(np.uint64(int(word, 16)) for word in words.split()))
    assert [f"{word:08x}" for word in found] == expected.split()


@pytest.fixture(scope="module", params=[1, 2])
def normals(request):
    return Stream(request.param).normals(0, 2**23).astype(float)


def moment_scores(z):
    exact = {1: (0, 1), 2: (1, 2), 3: (0, 15), 4: (3, 96), 6: (15, 10170)}
    return [abs(np.mean(z**k) - m) / np.sqrt(v / len(z)) for k, (m, v) in exact.items()]


def test_moments(normals):
    assert max(moment_scores(normals)) < 4.5
    assert max(moment_scores(1.003 * normals)) > 4.5


def test_tails_and_shape(normals):
    for level in (1, 2, 3, 4, 4.5):
        for side in (normals, -normals):
            assert (
                stats.binomtest((side > level).sum(), len(side), stats.norm.sf(level)).pvalue > 1e-5
            )
    assert stats.kstest(normals[: 2**20], "norm").pvalue > 1e-4
    assert stats.kstest(np.clip(normals[: 2**20], -2.5, 2.5), "norm").pvalue < 1e-4


def correlation_score(a, b):
    return abs(np.corrcoef(a, b)[0, 1]) * np.sqrt(len(a))


@pytest.mark.parametrize("lag", [1, 2, 64, 128, 192, 256, 768])
def test_no_serial_correlation(normals, lag):
    z = normals[: 2**21]
    assert correlation_score(z[lag:], z[:-lag]) < 4.5
    assert correlation_score(z[lag:] ** 2, z[:-lag] ** 2) < 4.5
    assert correlation_score(z[lag:] + 0.01 * z[:-lag], z[:-lag]) > 4.5


@pytest.mark.parametrize("other", [Stream(2), Stream(1, point=1), Stream(1, replica=1)])
def test_streams_are_unrelated(other):
    assert correlation_score(Stream(1).normals(0, 2**20), other.normals(0, 2**20)) < 4.5


@given(st.integers(0, 2000), st.integers(1, 2000))
def test_any_stretch_can_be_computed_directly(start, count):
    whole = Stream(7).normals(0, 4000)
    assert np.array_equal(Stream(7).normals(start, count), whole[start : start + count])


def test_documented_precision_and_tail_limit():
    pairs = np.random.default_rng(0).integers(0, 2**32, (20_000, 2), np.uint32)
    pairs[:40, 0], pairs[40:80, 0] = np.arange(40), 2**32 - 1 - 7 * np.arange(40)
    found = np.array([box_muller(*pair) for pair in pairs], float)
    radius = np.sqrt(-2 * np.log((pairs[:, 0] // 2 + 0.5) / 2**31))
    angle = pairs[:, 1].astype(np.int32) * (np.pi / 4 / 2**31)
    exact = np.stack([np.cos(angle), np.sin(angle)], axis=1)
    exact = np.where(pairs[:, 1:] & 2, exact[:, ::-1], exact) * np.where(pairs[:, 1:] & 1, -1, 1)
    error = np.abs(found - radius[:, None] * exact).max(axis=1)
    assert error[radius >= 0.1].max() < 2e-6
    assert error.max() < 4e-4
    assert np.hypot(*found.T).max() == pytest.approx(TAIL_LIMIT, rel=1e-6)

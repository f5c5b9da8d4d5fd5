import warnings

import numpy as np
import pandas as pd
import pytest

import langevin_school as ls


@pytest.fixture(scope="session")
def walk():
    """Four fish over 40 frames, on (frame, fish, axis). Each step is 3 long."""
    headings = 0.3 * np.random.default_rng(1).standard_normal((40, 4)).cumsum(axis=0)
    steps = 3 * np.stack([np.cos(headings), np.sin(headings)], axis=2)
    return np.round(
        steps.cumsum(axis=0) + np.array([[200, 200], [240, 210], [205, 250], [250, 255]]), 2
    )


@pytest.fixture
def long(walk):
    frame, fish = np.divmod(np.arange(160), 4)
    return pd.DataFrame(
        {"frame": frame, "id": fish, "x": walk[..., 0].ravel(), "y": walk[..., 1].ravel()}
    )


@pytest.fixture
def wide(walk):
    """A table whose names follow a pattern in {k} and {axis}."""

    def table(pattern="{axis}{k}", values=walk, fish="1234"):
        names = [pattern.format(k=k, axis=axis) for k in fish for axis in "xy"]
        return pd.DataFrame(values.reshape(len(values), -1), columns=names)

    return table


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Read in an empty folder. A warning is an error, unless it matches `warns`."""
    monkeypatch.chdir(tmp_path)

    def run(source, warns=None, **options):
        if warns:
            with pytest.warns(ls.SchoolWarning, match=warns):
                return ls.read_tracks(source, **options)
        with warnings.catch_warnings(action="error", category=ls.SchoolWarning):
            return ls.read_tracks(source, **options)

    return run


@pytest.fixture
def same(walk):
    def check(tracks, expected=walk):
        found = tracks["position"].values
        return found.shape == expected.shape and np.allclose(found, expected, equal_nan=True)

    return check

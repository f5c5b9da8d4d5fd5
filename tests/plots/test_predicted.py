"""Figures of the curves that `predict` gives."""

import pytest

import langevin_school as ls


def test_the_command_draws_what_predict_saved(command, refused, tmp_path):
    assert command("predict sde --out law.nc", "equations=dx=-x^3*dt+dW").status == 0
    assert command("plot law.nc").status == 0
    assert (tmp_path / "law.png").stat().st_size > 5000
    assert "has no onset: choose density" in refused("plot law.nc --kind onset")


@pytest.mark.parametrize(
    ("model", "kind", "names"),
    [
        (
            ls.SDE("dx = v*dt; dv = -(x + v)*dt + dW"),
            None,
            ["stationary_density_x", "stationary_density_v"],
        ),
        (ls.School(speed=1, align=1, noise=0.2, dim=2), "order", ["polarization"]),
        (ls.School(speed=1, align=1, noise=0.2, dim=2), "headings", ["heading_density"]),
    ],
)
def test_each_curve_of_a_kind_is_a_line(model, kind, names):
    curves = ls.predict(model).curves
    drawn = [each.get_ydata().tolist() for each in ls.plot(curves, kind).lines]
    assert drawn == [curves[name].values.tolist() for name in names]


@pytest.mark.long
def test_a_density_of_two_variables_is_a_map():
    curves = ls.predict(ls.SDE("dx = v*dt; dv = (-x - x^3 - v)*dt + dW")).curves
    ax = ls.plot(curves)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x", "v")
    assert ax.collections[0].get_array().max() == curves["stationary_density"].max()

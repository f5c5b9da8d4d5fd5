"""The curves of a phase portrait and of a bifurcation diagram."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.documents import Variables
from langevin_school.core.errors import InputError, NotApplicableError, held_warnings
from langevin_school.equations.phase_space.analysis import PhaseSpace
from langevin_school.models.base import Model
from langevin_school.theory.varied import Varied

_ARROWS = 81  # along each axis
_VALUES = 120  # of a parameter, at which fixed points are sought


def flow(
    names: Sequence[str], places: Sequence[Array], drift: Callable[[Array], Array]
) -> Variables:
    """The drift of two variables, on an even grid over the span of these places."""
    axes = {
        f"flow_{k}": np.linspace(v[0], v[-1], _ARROWS) for k, v in zip(names, places, strict=True)
    }
    values = drift(np.array(np.meshgrid(*axes.values(), indexing="ij")))
    return axes | {f"drift_{k}": (tuple(axes), each) for k, each in zip(names, values, strict=True)}


def of_equations(space: PhaseSpace, densities: Variables) -> Variables:
    """The flow and the fixed points of two equations, where their density lies if they have one."""
    if space.dim != 2:
        return {}
    points, names = space.fixed_points, space.variables
    states = np.reshape([each.state for each in points], (-1, 2)).T
    if all(name in densities for name in names):
        given = (densities[name] for name in names)  # each is its values, or a tuple with them
        places = [each[1] if isinstance(each, tuple) else each for each in given]
    else:
        around = np.column_stack([states, space.default_start])
        margin = np.ptp(around, axis=1).max() or 2.0
        ends = zip(around, space.ranges, strict=True)
        places = [
            np.clip([k.min() - margin, k.max() + margin], a.place, b.place) for k, (a, b) in ends
        ]
    found = flow(names, places, space.coefficients.drift)
    found |= {
        f"fixed_{name}": ("fixed_point", row) for name, row in zip(names, states, strict=True)
    }
    return found | {"fixed_is_stable": ("fixed_point", np.array([k.stable for k in points], float))}


def diagram(parameter: str, order: str, points: Sequence[Sequence[float]]) -> Variables:
    """The curves for rows of (parameter, order, 1 if stable, 1 if moving). NaN parts branches."""
    columns = np.reshape(points, (-1, 4)).T
    return {
        "branch_parameter": ("branch_point", columns[0], {"long_name": parameter}),
        "branch_order": ("branch_point", columns[1], {"long_name": order}),
        "branch_is_stable": ("branch_point", columns[2]),
        "branch_is_moving": ("branch_point", columns[3]),
    }


def fixed_points_along(model: Model, vary: Varied) -> Variables:
    """The first variable at each fixed point of an `SDE`'s drift, as a parameter varies."""
    span = abs(vary.value) or 1.0
    branches: list[list[tuple[int, float, Array, bool]]] = []
    for k, value in enumerate(np.linspace(*vary.between or (-2 * span, 2 * span), _VALUES)):
        with suppress(InputError), held_warnings():
            space = model.replace(**{vary.name: float(value)}).phase_space
            if space is None:
                raise NotApplicableError("fixed points are not sought among jumps or angles")
            # Each branch goes on to the nearest point that is as stable as it was.
            ends, points = [each for each in branches if each[-1][0] == k - 1], space.fixed_points
            pairs = [
                (float(np.abs(each[-1][2] - point.state).sum()), i, j)
                for i, each in enumerate(ends)
                for j, point in enumerate(points)
                if each[-1][3] == point.stable
            ]
            joined: dict[int, int] = {}
            for _, i, j in sorted(pairs):
                if j not in joined and i not in joined.values():
                    joined[j] = i
            for j, point in enumerate(points):
                if j not in joined:
                    branches.append([])
                branch = ends[joined[j]] if j in joined else branches[-1]
                branch.append((k, float(value), point.state, bool(point.stable)))
    rows = ([*((v, y[0], s, 0.0) for _, v, y, s in each), (np.nan,) * 4] for each in branches)
    return diagram(vary.name, model.order_parameter, [row for each in rows for row in each])

"""The steps of the derivation for the user's own stochastic differential equation."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
import sympy as sp

from langevin_school.symbolic import solving
from langevin_school.symbolic.code import derivative
from langevin_school.symbolic.derivation import Steps
from langevin_school.symbolic.equations import TIME, Bound, Equations
from langevin_school.symbolic.solving import NoClosedFormError, Solution, neat
from langevin_school.symbolic.step import Line, Step, line

_SOURCE = "your equations"
_CALCULI = {"ito": "Ito", "stratonovich": "Stratonovich"}
_DIGITS = 6
_MOST_IN_SPECTRA = 4  # variables


def _unused(name: str, equations: Equations) -> str:
    """A name for something of ours, which the user's equations do not have."""
    taken = {each.name for each in (*equations.variables, *equations.parameters)}
    while name in taken:
        name += "'"
    return name


def _eigenvalues(slopes: sp.Matrix) -> list[sp.Expr]:
    """None are given where they have no short form."""
    if slopes.is_upper or slopes.is_lower:
        return list(slopes.diagonal())
    if not slopes.free_symbols:
        found = np.sort_complex(np.linalg.eigvals(np.array(slopes.evalf(), complex).real))
        if slopes.rows > 2 or slopes.has(sp.Float):
            return [sp.N(sp.sympify(complex(each)), _DIGITS, chop=True) for each in found]
    if slopes.rows > 2:
        return []
    half = neat(slopes.trace() / 2)
    gap = sp.sqrt(neat(half**2 - slopes[0, 0] * slopes[1, 1] + slopes[0, 1] * slopes[1, 0]))
    return [half - gap, half + gap]


def _spectra(slopes: sp.Matrix, noise: sp.Matrix, frequency: sp.Symbol) -> list[sp.Expr]:
    """Each variable's one-sided spectrum: 2 |(i w - A)^-1 B|^2, summed over the noises."""
    size, turning = slopes.rows, 2 * sp.pi * frequency
    # Faddeev and LeVerrier: det(s - A) and adj(s - A), from the highest power of s down.
    determinant, adjugate = [sp.S.One], [sp.eye(size)]
    for k in range(1, size + 1):
        product = slopes * adjugate[-1]
        determinant.append(neat(-product.trace() / k))
        adjugate.append(product + determinant[-1] * sp.eye(size))

    def squared(terms: Sequence[sp.Expr]) -> sp.Expr:
        """|p(i w)|^2, for the polynomial with these coefficients."""
        rising = [(-1) ** (k // 2) * neat(c) * turning**k for k, c in enumerate(reversed(terms))]
        return sp.Add(*rising[::2]) ** 2 + sp.Add(*rising[1::2]) ** 2

    responses = [each * noise for each in adjugate[:-1]]
    return [
        2
        * sp.Add(*(squared([r[i, j] for r in responses]) for j in range(noise.cols)))
        / squared(determinant)
        for i in range(size)
    ]


@dataclass(frozen=True, eq=False, repr=False)
class EquationDerivation(Steps):
    """Maps the name of each step to the `Step`.

    `values` are those of the parameters and `points` the fixed points for them, if they are known.
    They are used only where the fixed points have no closed form.
    """

    _written: Equations
    _calculus: str
    _bounds: Mapping[sp.Symbol, Bound]
    _values: Mapping[sp.Symbol, float] | None = None
    _points: Sequence[Sequence[float]] = ()

    @property
    def symbols(self) -> dict[str, sp.Symbol]:
        """The symbol of each variable and parameter, and of the time `t` and the `frequency`."""
        own = {each.name: each for each in (*self._written.variables, *self._written.parameters)}
        return {"t": TIME, "frequency": self._frequency} | own

    @property
    def _frequency(self) -> sp.Symbol:
        return sp.Symbol(_unused("f", self._written), positive=True)

    @property
    def _ito(self) -> Equations:
        return self._written.converted(self._calculus, "ito")

    def __iter__(self) -> Iterator[str]:
        yield from ("calculus", "fokker_planck")
        if not self._written.has_time:
            yield "fixed_points"
            if len(self._written.variables) == 1 and self._ito.diffusion[0, 0] != 0:
                yield "stationary"

    def __getitem__(self, name: str) -> Step:
        if name not in list(self):
            raise KeyError(name)
        step: Step = getattr(self, f"_{name}_step")()
        return step

    @property
    def _reading(self) -> str:
        return f"The equations are read in {_CALCULI[self._calculus]}'s calculus."

    def _calculus_step(self) -> Step:
        lines = {}
        for k, y in enumerate(self._written.variables):
            for calculus, name in _CALCULI.items():
                drift = self._written.converted(self._calculus, calculus).drift[k]
                meaning = f"{name}'s drift of {y}"
                lines[f"{calculus}_drift_{y}"] = line(meaning, f"a_{y}^{name}", neat(drift))
            induced = neat(self._written.induced_drift[k])
            lines[f"induced_drift_{y}"] = line("The first less the second", f"Delta_{y}", induced)
        rule = (
            "With B the matrix of the noises' amplitudes, Ito's drift of variable i exceeds "
            "Stratonovich's by half the sum, over the noises j and the variables k, of B(k, j) "
            "times the slope of B(i, j) along k. The amplitudes are the same in both."
        )
        return Step("The two calculi", _SOURCE, (self._reading,), lines, (rule,))

    def _fokker_planck_step(self) -> Step:
        ito, variables = self._ito, self._written.variables
        density = sp.Function(_unused("P", ito))(*variables, TIME)
        lines, change = dict[str, Line | None](), sp.S.Zero
        for y, drift in zip(variables, ito.drift, strict=True):
            change -= sp.Derivative(neat(drift) * density, y) if drift != 0 else 0
        for (i, y), (j, z) in combinations_with_replacement(enumerate(variables), 2):
            if (diffusion := neat(ito.diffusion[i, j])) != 0:
                change += (1 if i == j else 2) * sp.Derivative(diffusion * density, y, z)
                key = f"diffusion_{y}" if i == j else f"diffusion_{y}_{z}"
                meaning = f"Diffusion of {y}" if i == j else f"Shared diffusion of {y} and {z}"
                lines[key] = line(meaning, f"D_{y}{z}", diffusion)
        equation = line("The probability density", sp.Derivative(density, TIME), change)
        walls = [f"The variable {y} is reflected at its bounds." for y in self._bounds]
        return Step(
            "The Fokker-Planck equation",
            _SOURCE,
            (self._reading, "The diffusion is half of B times its transpose.", *walls),
            {"equation": equation, **lines},
        )

    def _located(self) -> tuple[list[Solution], str]:
        """The fixed points, and a note on how they were found."""
        variables = self._written.variables
        try:
            found = solving.solutions(self._ito.drift, variables)
        except NoClosedFormError:
            if self._values is None:
                return [], "They have no short closed form: give the parameters values for numbers."
            values = {each: sp.Float(value, _DIGITS) for each, value in self._values.items()}
            numbers = [[sp.Float(y, _DIGITS) for y in point] for point in self._points]
            found = [values | dict(zip(variables, each, strict=True)) for each in numbers]
            return found, (
                "They have no short closed form, so these are the ones that a numerical search "
                f"found at the given parameters: {len(found)}. A line or a ring of them is not "
                "listed."
            )
        if not found:
            return [], "The drift vanishes nowhere."
        return found, "A fixed point exists only where it is real and inside the bounds."

    def _linearised(
        self, number: int, point: Solution, slopes: sp.Matrix
    ) -> dict[str, Line | None]:
        ito, label = self._ito, f"Fixed point {number}"
        lines = {
            f"{y}_{number}": line(f"{label}, {y}", f"{y}_{number}", point[y]) for y in ito.variables
        }
        slopes = slopes.xreplace(point).applyfunc(neat)
        if slopes.has(sp.zoo, sp.nan, sp.oo, sp.I):
            return lines
        eigenvalues = _eigenvalues(slopes)
        for k, value in enumerate(eigenvalues, 1):
            key = f"eigenvalue_{number}" + (f"_{k}" if slopes.rows > 1 else "")
            lines[key] = line(f"{label}, eigenvalue", f"lambda_{k}", value)
        if not eigenvalues:
            lines[f"jacobian_{number}"] = line(
                f"{label}, Jacobian", "A", sp.ImmutableMatrix(slopes)
            )
        is_unstable = any(each.is_number and sp.re(each) >= 0 for each in eigenvalues)
        noise = sp.Matrix(ito.noise).xreplace(point)
        is_noisy = ito.noises and not noise.has(sp.zoo, sp.nan, sp.I)
        if is_noisy and not is_unstable and slopes.rows <= _MOST_IN_SPECTRA:
            for y, power in zip(
                ito.variables, _spectra(slopes, noise, self._frequency), strict=True
            ):
                meaning = f"{label}, power spectrum of {y}"
                lines[f"spectrum_{y}_{number}"] = line(meaning, f"S_{y}", power)
        return lines

    def _fixed_points_step(self) -> Step:
        ito, (points, note) = self._ito, self._located()
        slopes = sp.Matrix([[derivative(a, y) for y in ito.variables] for a in ito.drift])
        lines = {"jacobian": line("Jacobian of the drift", "A", sp.ImmutableMatrix(slopes))}
        for number, point in enumerate(points, 1):
            lines |= self._linearised(number, point, slopes)
        assumptions = (
            "A fixed point is a zero of Ito's drift. It is stable if every eigenvalue of the "
            "Jacobian there has a negative real part.",
            "A spectrum is that of the equations linearised at a stable point, for weak noise. It "
            f"is one-sided: its integral over the frequency {self._frequency}, from 0 up, is the "
            "variance.",
        )
        return Step("Fixed points and their linear spectra", _SOURCE, assumptions, lines, (note,))

    def _stationary_step(self) -> Step:
        (y,), (drift,), diffusion = self._ito.variables, self._ito.drift, self._ito.diffusion[0, 0]
        exponent = solving.integral(neat(drift / diffusion), y)
        powers, rest = sp.S.One, sp.S.Zero
        for term in sp.Add.make_args(exponent):
            power, logarithm = term.as_independent(y, as_Add=False)
            if isinstance(logarithm, sp.log):
                powers *= logarithm.args[0] ** power
            else:
                rest += term
        density = powers * sp.exp(rest, evaluate=rest == 0) / neat(diffusion)
        return Step(
            "The stationary distribution",
            _SOURCE,
            (self._reading, f"No probability flows through the ends of the range of {y}."),
            {
                "exponent": line("The integral of Ito's drift over the diffusion", "Phi", exponent),
                "density": line("The density, unnormalised", "P_st", density),
            },
            ("It is a distribution only if it can be normalised, which predict checks.",),
        )

"""The steps of the derivation for the user's own stochastic differential equation."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations_with_replacement, product

import numpy as np
import sympy as sp

from langevin_school.equations.code import as_choices, derivative, switches
from langevin_school.equations.operators import TIME
from langevin_school.equations.sde_text import Bound, Equations
from langevin_school.symbolic import solving
from langevin_school.symbolic.derivation import Steps
from langevin_school.symbolic.display.equations import Given, Working, shown
from langevin_school.symbolic.display.printer import Printer, name_in_tex
from langevin_school.symbolic.solving import NoClosedFormError, Solution, neat
from langevin_school.symbolic.step import Step

_SOURCE = "your equations"
_CALCULI = {"ito": "Ito", "stratonovich": "Stratonovich"}
_TEX = Printer()
_OTHER_LETTERS = {"a": "FU", "A": "M", "B": "G", "D": "Q"}  # substitutes for a letter in use
_DIGITS = 6
_MOST_IN_SPECTRA, _MOST_IN_A_MATRIX = 4, 3  # numbers of variables
_MOST_OPERATIONS = 120  # operations in the Jacobian at a fixed point, if it is to be analysed
_MOST_AT_ONCE, _MOST_ON_A_PAGE = 300, 1000  # operations in results that are typeset
_MOST_LISTED = 100  # coordinates, of all the fixed points together
_MOST_SURFACES = 6  # the most surfaces of kinks or jumps that may meet at a fixed point


def _unused(name: str, equations: Equations) -> str:
    """Add primes to a name until it differs from all those in the user's equations."""
    taken = {each.name for each in (*equations.variables, *equations.parameters)}
    while name in taken:
        name += "'"
    return name


def _eigenvalues(slopes: sp.Matrix) -> list[sp.Expr]:
    """The eigenvalues of a Jacobian, or an empty list if they have no short form."""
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
    size, angular = slopes.rows, 2 * sp.pi * frequency
    # Faddeev and LeVerrier: det(s - A) and adj(s - A), from the highest power of s down.
    determinant, adjugate = [sp.S.One], [sp.eye(size)]
    for k in range(1, size + 1):
        partial = slopes * adjugate[-1]
        trace = partial.trace()  # whose terms mostly cancel, once they are multiplied out
        determinant.append(neat(-(sp.expand(trace) if sp.count_ops(trace) < 300 else trace) / k))
        adjugate.append(partial + determinant[-1] * sp.eye(size))

    def squared(terms: Sequence[sp.Expr]) -> sp.Expr:
        """|p(i w)|^2, for the polynomial with these coefficients."""
        rising = [(-1) ** (k // 2) * neat(c) * angular**k for k, c in enumerate(reversed(terms))]
        return sp.Add(*rising[::2]) ** 2 + sp.Add(*rising[1::2]) ** 2

    responses = [each * noise for each in adjugate[:-1]]
    denominator, spectra = squared(determinant), []
    for variable in range(size):
        of_each_noise = (
            squared([response[variable, source] for response in responses])
            for source in range(noise.cols)
        )
        spectra.append(2 * sp.Add(*of_each_noise) / denominator)
    return spectra


def _cancel(terms: Sequence[sp.Expr]) -> bool:
    """Whether the terms add up to 0, to the digits in which a fixed point may be given."""
    gap = neat(sp.Add(*terms))
    is_rounded = gap.is_Float and all(each.is_comparable for each in terms)
    return bool(
        gap.is_zero or (is_rounded and abs(gap) * 10 ** (_DIGITS - 1) <= sum(map(abs, terms)))
    )


def _one_value(formulas: sp.Matrix, point: Solution) -> sp.Matrix | None:
    """The formulas at a point, or None if they jump across a switching surface through it."""

    def is_on(test: sp.Rel) -> bool:
        return _cancel([each.xreplace(point) for each in sp.Add.make_args(test.lhs - test.rhs)])

    in_pieces = formulas.applyfunc(as_choices)
    tests = list(filter(is_on, in_pieces.atoms(sp.Rel)))
    if not tests:
        return formulas.xreplace(point).applyfunc(neat)
    if len(surfaces := list({test.lhs - test.rhs for test in tests})) > _MOST_SURFACES:
        return None
    sides = []
    for signs in product((-1, 1), repeat=len(surfaces)):
        side = {test: test.func(signs[surfaces.index(test.lhs - test.rhs)], 0) for test in tests}
        sides.append(in_pieces.xreplace(side).xreplace(point).applyfunc(neat))
    pairs = (pair for side in sides[1:] for pair in zip(sides[0], -side, strict=True))
    return sides[0] if all(map(_cancel, pairs)) else None


@dataclass(frozen=True, eq=False, repr=False)
class EquationDerivation(Steps):
    """The steps of the derivation for an `SDE`, by name.

    `values` are those of the parameters and `points` the fixed points for them, each with whether
    it is stable. They are used only where the fixed points have no closed form.
    """

    _title = "From the equations to their distribution"

    _written: Equations
    _calculus: str
    _bounds: Mapping[sp.Symbol, Bound]
    _noise_jumps: bool
    _values: Mapping[sp.Symbol, float] | None = None
    _points: Sequence[tuple[Sequence[float], bool]] = ()

    @property
    def symbols(self) -> dict[str, sp.Symbol]:
        """The symbol of each variable and parameter, and of the time `t` and the `frequency`."""
        own = {each.name: each for each in (*self._written.variables, *self._written.parameters)}
        return {"t": TIME, "frequency": self._frequency} | own

    @property
    def _frequency(self) -> sp.Symbol:
        return sp.Symbol(_unused("f", self._written), positive=True)

    @cached_property
    def _ito(self) -> Equations:
        return self._written.converted(self._calculus, "ito")

    @cached_property
    def _makers(self) -> dict[str, Callable[[], Step]]:
        makers: dict[str, Callable[[], Step]] = {
            "calculus": self._calculus_step,
            "fokker_planck": self._fokker_planck_step,
        }
        if not self._written.has_time:  # or else nothing is stationary
            makers["fixed_points"] = self._fixed_points_step
            if len(self._written.variables) == 1 and self._ito.diffusion[0, 0] != 0:
                makers["stationary"] = self._stationary_step
        return {name: cache(make) for name, make in makers.items()}

    @property
    def _reading(self) -> str:
        return f"The equations are read in {_CALCULI[self._calculus]}'s calculus."

    def _step(
        self,
        title: str,
        assumptions: tuple[str, ...],
        results: Mapping[str, sp.Expr],
        working: list[Working],
        *notes: str,
    ) -> Step:
        variables = frozenset((*self._written.variables, TIME, self._frequency))
        return Step(title, _SOURCE, assumptions, results, working.copy, notes, variables=variables)

    def _letter(self, name: str, index: str = "") -> str:
        """The TeX of a letter, or of a substitute if the user's equations already use it."""
        choices = (name, *_OTHER_LETTERS.get(name, ""))
        free = min((_unused(each, self._written) for each in choices), key=lambda x: x.count("'"))
        return name_in_tex(free) + (f"_{{{index}}}" if index else "")

    def _calculus_step(self) -> Step:
        a, b, w, gap = map(self._letter, ("a", "B", "W", "Delta"))
        results, variables = {}, self._written.variables
        working: list[Working] = [
            f"Each variable has a drift ${a}$, and feels each noise with an amplitude ${b}$:",
            Given(
                rf"\mathrm{{d}}y_i = {a}_i \, \mathrm{{d}}t + \sum_j {b}_{{ij}} \, "
                rf"\mathrm{{d}}{w}_j"
            ),
            "Ito takes the amplitude at the start of each step, and Stratonovich at its middle. "
            "For the same process, Ito's drift must therefore exceed Stratonovich's by",
            Given(
                rf"{gap}_i = \frac{{1}}{{2}} \sum_{{jk}} {b}_{{kj}} "
                rf"\frac{{\partial {b}_{{ij}}}}{{\partial y_k}}"
            ),
        ]
        if self._noise_jumps:
            working.append("Here an amplitude jumps, where that is infinite. Ito's drifts are")
            for y, drift in zip(variables, map(neat, self._written.drift), strict=True):
                results[f"ito_drift_{y}"] = drift
                working.append(shown(f"{a}_{{{_TEX(y)}}}", drift))
            return self._step("The two calculi", (self._reading,), results, working)
        for k, y in enumerate(variables):
            induced = results[f"induced_drift_{y}"] = neat(self._written.induced_drift[k])
            working.append(f"For ${_TEX(y)}$, that difference and the two drifts are")
            working.append(shown(f"{gap}_{{{_TEX(y)}}}", induced))
            for calculus, name in _CALCULI.items():
                drift = neat(self._written.converted(self._calculus, calculus).drift[k])
                results[f"{calculus}_drift_{y}"] = drift
                working.append(shown(rf"{a}_{{{_TEX(y)}}} \text{{ by {name}}}", drift))
        return self._step("The two calculi", (self._reading,), results, working)

    def _fokker_planck_step(self) -> Step:
        ito, variables = self._ito, self._written.variables
        density = sp.Function(_unused("P", ito))(*variables, TIME)
        results, change = {}, sp.S.Zero
        currents = {y: neat(drift) * density for y, drift in zip(variables, ito.drift, strict=True)}
        change -= sum(sp.Derivative(flow, y) for y, flow in currents.items() if flow != 0)
        working: list[Working] = [
            "The noise spreads the probability. Its diffusion is half the product of the matrix of "
            "amplitudes with its transpose, and has these entries that are not zero:"
        ]
        for (i, y), (j, z) in combinations_with_replacement(enumerate(variables), 2):
            if (diffusion := neat(ito.diffusion[i, j])) != 0:
                change += (1 if i == j else 2) * sp.Derivative(diffusion * density, y, z)
                results[f"diffusion_{y}" if i == j else f"diffusion_{y}_{z}"] = diffusion
                working.append(shown(self._letter("D", f"{_TEX(y)} {_TEX(z)}"), diffusion))
                for flowing, along in {(y, z), (z, y)}:
                    currents[flowing] -= sp.Derivative(diffusion * density, along)
        working = working if results else []
        working.append(
            f"Let ${_TEX(density)}$ be the probability density. Ito's drift carries it along, "
            "and the diffusion spreads it, so the current of probability along each variable is"
        )
        flows = {y: sp.Function(f"{_unused('j', ito)}_{y}")(*variables, TIME) for y in variables}
        working += [shown(flows[y], currents[y]) for y in variables]
        divergence = -sum(sp.Derivative(flow, y) for y, flow in flows.items())
        meanings = {flows[y]: currents[y] for y in variables}
        working += [
            "Probability is conserved, so the density changes by the divergence of that current:",
            shown(sp.Derivative(density, TIME), change, divergence, where=meanings),
        ]
        walls = [f"The variable ${_TEX(y)}$ is reflected at its bounds." for y in self._bounds]
        results = {"equation": change, **results}
        return self._step("The Fokker-Planck equation", (self._reading, *walls), results, working)

    def _located(self) -> tuple[list[Solution], str]:
        """The fixed points, and a note on how they were found."""
        variables = self._written.variables
        try:
            found = solving.solutions(self._ito.drift, variables)
        except NoClosedFormError:
            if self._values is None:
                return [], "They have no short closed form: give the parameters values for numbers."
            values = {each: sp.Float(value, _DIGITS) for each, value in self._values.items()}
            count, most = len(self._points), _MOST_LISTED // len(variables)
            kept = sorted(sorted(range(count), key=lambda k: not self._points[k][1])[:most])
            numbers = [[sp.Float(y, _DIGITS) for y in self._points[k][0]] for k in kept]
            found = [values | dict(zip(variables, each, strict=True)) for each in numbers]
            return found, (
                "They have no short closed form, so these are the ones that a numerical search "
                f"found at the given parameters: {count}. A line or a ring of them is not listed."
                + f" Only {most} are shown, with the stable ones preferred."
                * (count > most)
            )
        if not found:
            return [], "The drift vanishes nowhere."
        return found, "A fixed point exists only where it is real and inside the bounds."

    def _linearised(
        self, number: int, point: Solution, slopes: sp.Matrix
    ) -> Iterator[tuple[str, dict[str, tuple[str, sp.Expr]]]]:
        """Linearise at a fixed point. Yield sentences, each with {key: (TeX name, value)}."""
        ito = self._ito
        place = {f"{y}_{number}": (_TEX(y), point[y]) for y in ito.variables}
        yield f"Fixed point {number} is at", place
        is_continuous = (
            not switches(sp.Tuple(*ito.drift))
            or _one_value(sp.Matrix(ito.drift), point) is not None
        )
        slopes = _one_value(slopes, point) if is_continuous else None
        if slopes is None:
            yield "The drift has a jump or a kink there, so it cannot be linearised.", {}
            return
        if slopes.has(sp.zoo, sp.nan, sp.oo, sp.I):
            return
        if slopes.free_symbols and sum(map(sp.count_ops, slopes)) > _MOST_OPERATIONS:
            yield "The Jacobian there is too long to write out.", {}
            return
        eigenvalues = _eigenvalues(slopes)
        if not eigenvalues:
            jacobian = (self._letter("A"), sp.ImmutableMatrix(slopes))
            yield "There the Jacobian is", {f"jacobian_{number}": jacobian}
        elif slopes.rows == 1:
            rate = (self._letter("lambda"), eigenvalues[0])
            yield "There a small departure grows at the rate", {f"eigenvalue_{number}": rate}
        else:
            rates = {
                f"eigenvalue_{number}_{k}": (self._letter("lambda", str(k)), value)
                for k, value in enumerate(eigenvalues, 1)
            }
            yield "There the Jacobian has the eigenvalues", rates
        is_unstable = any(each.is_number and sp.re(each) >= 0 for each in eigenvalues)
        if is_unstable or not ito.noises or slopes.rows > _MOST_IN_SPECTRA:
            return
        if (noise := _one_value(sp.Matrix(ito.noise), point)) is None:
            yield "The noise jumps there, so there is no linear spectrum.", {}
        elif not noise.has(sp.zoo, sp.nan, sp.I):
            powers = zip(ito.variables, _spectra(slopes, noise, self._frequency), strict=True)
            spectra = {f"spectrum_{y}_{number}": (self._letter("S", _TEX(y)), s) for y, s in powers}
            yield "If it is stable, the Fourier transform of the linear equations gives", spectra

    def _fixed_points_step(self) -> Step:
        ito, (points, note) = self._ito, self._located()
        slopes = sp.Matrix([[derivative(a, y) for y in ito.variables] for a in ito.drift])
        results = {"jacobian": sp.ImmutableMatrix(slopes)}
        working: list[Working] = [
            "Near a zero of Ito's drift, the drift is linear in the departure from it. Its slopes "
            "are the Jacobian, with a row for each equation and a column for each variable:",
        ]
        if slopes.rows <= _MOST_IN_A_MATRIX:
            working.append(shown(self._letter("A"), results["jacobian"]))
        else:
            working.append("These of its entries are not zero:")
            for (i, y), (j, z) in product(enumerate(ito.variables), repeat=2):
                if slopes[i, j] != 0:
                    working.append(shown(self._letter("A", f"{_TEX(y)} {_TEX(z)}"), slopes[i, j]))
        if switches(sp.Tuple(*ito.drift)):
            working.append("That holds away from any jump or kink of the drift.")
        room = _MOST_ON_A_PAGE
        for number, point in enumerate(points, 1):
            for sentence, found in self._linearised(number, point, slopes):
                size = sum(sp.count_ops(value) for _, value in found.values() if value.free_symbols)
                if size <= min(room, _MOST_AT_ONCE):
                    working += [sentence, *(shown(*each) for each in found.values())]
                    room -= size
                else:
                    working.append(
                        f"{sentence} what is too long to show here, and is kept among the results."
                    )
                results |= {key: value for key, (_, value) in found.items()}
        assumptions = (
            "A fixed point is stable if every eigenvalue of the Jacobian there has a negative real "
            "part.",
            f"A spectrum ${self._letter('S')}$ is for weak noise. It is one-sided: its integral "
            f"over the frequency ${_TEX(self._frequency)}$, from 0 up, is the variance.",
        )
        title = "Fixed points and their linear spectra"
        return self._step(title, assumptions, results, working, note)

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
        a, spread, named, phi = map(self._letter, ("a", "D", "P", "Phi"))
        working: list[Working] = [
            f"In the stationary state no current flows. With Ito's drift ${a}$, the diffusion "
            f"${spread}$ and the density ${named}$, that says",
            Given(
                rf"\frac{{\mathrm{{d}} \ln ({spread} {named})}}{{\mathrm{{d}}{_TEX(y)}}} = "
                rf"\frac{{{a}}}{{{spread}}}"
            ),
            "Here the right side, and its integral, are",
            shown(rf"\frac{{{a}}}{{{spread}}}", neat(drift / diffusion)),
            shown(phi, exponent),
            "So, up to a constant factor, the density is",
            shown(rf"{named} = \frac{{\exp({phi})}}{{{spread}}}", density),
        ]
        return self._step(
            "The stationary distribution",
            (self._reading, f"No probability flows through the ends of the range of ${_TEX(y)}$."),
            {"exponent": exponent, "density": density},
            working,
            "It is a distribution only if it can be normalised, which predict checks.",
        )

"""One variable near disorder, if it and its one field may both change sign: Landau's expansion."""

import sympy as sp

from langevin_school.symbolic.display.equations import Given, Working, are_equal, shown
from langevin_school.symbolic.mean_field.equation import exponent_of, overdamped
from langevin_school.symbolic.mean_field.near_threshold import Amplitude, Threshold
from langevin_school.symbolic.mean_field.particle import OneParticle
from langevin_school.symbolic.solving import NoClosedFormError, neat


def _one_field(particle: OneParticle) -> tuple[sp.Symbol, sp.Expr]:
    """The only field of particles that are all alike, and what it is the mean of."""
    kind = particle.kinds[0]
    if len(particle.kinds) > 1 or kind.laws or len(particle.fields) != 1 or particle.kernels:
        raise NoClosedFormError
    return particle.fields[0], kind.functions[particle.fields[0]]


def _term(formula: sp.Expr, field: sp.Symbol, power: int) -> sp.Expr:
    found = formula.diff(field, power).xreplace({field: sp.S.Zero}) / sp.factorial(power)
    if found.has(sp.nan, sp.zoo, sp.DiracDelta, sp.Derivative) or formula.has(sp.Piecewise):
        raise NoClosedFormError
    return neat(found)


class Diffusing:
    """A diffusion whose drift is odd in the variable and the field together."""

    def __init__(self, particle: OneParticle) -> None:
        self.particle, (self.field, self.function) = particle, _one_field(particle)
        found = overdamped(particle, particle.kinds[0])
        if not found or particle.kinds[0].jumps or found.y in particle.periodic:
            raise NoClosedFormError
        self.y, drift, self.diffusion, _ = found
        mirror, (low, high) = {self.y: -self.y, self.field: -self.field}, particle.limits[self.y]
        signs = ((drift, -1), (self.function, -1), (self.diffusion, 1))
        if low != -high or self.diffusion.has(self.field) or self.function.has(self.field):
            raise NoClosedFormError
        if not all(are_equal(each.xreplace(mirror), sign * each) for each, sign in signs):
            raise NoClosedFormError
        slopes = (_term(drift / self.diffusion, self.field, power) for power in range(4))
        self.exponents = [exponent_of(each, self.y) for each in slopes]
        if any(each.has(sp.Integral) for each in self.exponents):
            raise NoClosedFormError
        self.weight = sp.exp(self.exponents[0]) / (
            self.diffusion if self.diffusion.has(self.y) else 1
        )

    def _mean(self, formula: sp.Expr) -> sp.Expr:
        """A mean in disorder, with the constant factors outside the integral."""
        limits, terms = (
            (self.y, *self.particle.limits[self.y]),
            sp.Add.make_args(sp.expand(formula)),
        )
        parts = (each.as_independent(self.y, as_Add=False) for each in terms if each != 0)
        total = sp.Add(
            *(factor * sp.Integral(rest * self.weight, limits) for factor, rest in parts)
        )
        return total / sp.Integral(self.weight, limits)

    @property
    def _odd(self) -> list[sp.Expr]:
        """The terms of the exponent in the first three powers of the field, each 0 at 0."""
        return [each - each.xreplace({self.y: sp.S.Zero}) for each in self.exponents[1:]]

    def threshold(self) -> Threshold:
        particle, gain = self.particle, self._mean(self.function * self._odd[0])
        m, chi = particle.tex(self.field), particle.tex(particle.letter("chi"))
        working: list[Working] = [
            f"The equations keep their form if ${particle.tex(self.y)}$ and ${m}$ change sign, so "
            f"${m} = 0$ is always steady. That is disorder, and its density is in proportion to",
            shown(particle.letter("W", "0"), self.weight),
            f"A small field multiplies that density by 1 plus ${m}$ times",
            shown(particle.letter("psi"), self._odd[0]),
            f"So it makes the field ${chi} {m}$, with the gain",
            shown(chi, gain),
        ]
        return Threshold({"gain": gain}, working, [("", gain - 1)])

    def amplitude(self) -> Amplitude:
        particle, y, (first, second, third) = self.particle, self.y, self._odd
        if len(particle.variables) > 1:
            raise NoClosedFormError
        (low, high), inner = particle.limits[y], particle.partners[y]
        gain, norm = self._mean(self.function * first), sp.Integral(self.weight, (y, low, high))
        bend = self._mean(self.function * (third + first * second + first**3 / 6))
        bend -= gain * self._mean(second + first**2 / 2)

        def memory(other: sp.Expr) -> sp.Expr:
            """The time integral of the correlation of the field's function with another."""
            below = (
                sp.Integral((k * self.weight).xreplace({y: inner}), (inner, low, y))
                for k in (self.function, other)
            )
            return (
                sp.Integral(sp.Mul(*below) / (self.diffusion * self.weight), (y, low, high)) / norm
            )

        time, m = memory(first), particle.tex(self.field)
        chi, cubed, tau = (
            particle.tex(particle.letter(*each)) for each in (("chi",), ("chi", "3"), ("tau",))
        )
        working: list[Working] = [
            f"The order is the field ${m}$. While it changes slowly, the density follows it with a "
            f"lag ${tau}$, and makes the field",
            Given(
                rf"{chi} {m} + {cubed} {m}^{{3}} - {tau} \frac{{\mathrm{{d}}{m}}}{{\mathrm{{d}}t}}"
            ),
            f"That must be ${m}$ itself. The cubic term comes from expanding the stationary "
            f"density, "
            "and the lag is the time integral of a correlation in disorder, which in one variable "
            "is a double integral:",
            shown(cubed, bend),
            shown(tau, time),
        ]
        names = {
            gain: particle.letter("chi"),
            bend: particle.letter("chi", "3"),
            time: particle.letter("tau"),
        }
        growth, cubic, noise = [
            (names[gain] - 1) / names[time],
            -names[bend] / names[time],
            2 * memory(self.function) / names[time] ** 2,
        ]
        return Amplitude(
            self.field, growth, cubic, noise, working, meanings={v: k for k, v in names.items()}
        )


class Flipping:
    """A spin of 1 or -1 that only flips, whose mean obeys a closed equation."""

    def __init__(self, particle: OneParticle) -> None:
        self.particle, (self.field, function) = particle, _one_field(particle)
        (y, *others), jumps = particle.variables, particle.kinds[0].jumps
        rates = [each.rate for each in jumps if each.rate is not None and each.changes[y] == -y]
        if others or particle.levels.get(y) != (-1, 1) or function != y or len(rates) < len(jumps):
            raise NoClosedFormError
        up, down = ((1 + s * self.field) / 2 * sp.Add(*rates).xreplace({y: s}) for s in (1, -1))
        self.change, self.flips = 2 * (down - up), up + down
        if not are_equal(self.change.xreplace({self.field: -self.field}), -self.change):
            raise NoClosedFormError

    def threshold(self) -> Threshold:
        rate = _term(self.change, self.field, 1)
        working: list[Working] = [
            "The shares of the two spins follow from their mean, so that obeys a closed equation:",
            shown(
                rf"\frac{{\mathrm{{d}}{self.particle.tex(self.field)}}}{{\mathrm{{d}}t}}",
                self.change,
            ),
            "Its slope at 0 is the rate at which order grows.",
        ]
        return Threshold({"growth_rate": rate}, working, [("", rate)])

    def amplitude(self) -> Amplitude:
        growth, cubic = (_term(self.change, self.field, power) for power in (1, 3))
        working: list[Working] = [
            f"The order is the mean spin ${self.particle.tex(self.field)}$. Its drift is expanded "
            "to the third power, and each flip changes one spin by 2."
        ]
        return Amplitude(self.field, growth, -cubic, 4 * _term(self.flips, self.field, 0), working)

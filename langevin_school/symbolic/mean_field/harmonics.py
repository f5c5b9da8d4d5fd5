"""Angles near disorder, through the harmonics z_k = <exp(i k q)> of their density."""

from functools import cached_property

import sympy as sp

from langevin_school.equations.operators import Normal, Uniform
from langevin_school.equations.symbols import Mean
from langevin_school.symbolic.display.equations import Given, Working, shown
from langevin_school.symbolic.mean_field.equation import Overdamped, overdamped
from langevin_school.symbolic.mean_field.near_threshold import Amplitude, Threshold
from langevin_school.symbolic.mean_field.particle import Kind, OneParticle
from langevin_school.symbolic.solving import NoClosedFormError, neat

_WAVE, _SMALL = sp.Dummy("wave"), sp.Dummy("small", real=True)
_MOST_OPERATIONS = 150


def _harmonics(formula: sp.Expr, angle: sp.Symbol) -> dict[int, sp.Expr]:
    """The coefficient of each exp(i k q) in a polynomial in sines and cosines of the angle q."""

    def in_waves(call: sp.Expr) -> sp.Expr:
        k, phase = call.args[0].diff(angle), call.args[0].xreplace({angle: sp.S.Zero})
        if not k.is_Integer:
            raise NoClosedFormError
        cosine, sine = (_WAVE**k + _WAVE**-k) / 2, (_WAVE**k - _WAVE**-k) / (2 * sp.I)
        if isinstance(call, sp.cos):
            return cosine * sp.cos(phase) - sine * sp.sin(phase)
        return sine * sp.cos(phase) + cosine * sp.sin(phase)

    whole = formula.replace(lambda k: isinstance(k, sp.sin | sp.cos) and k.has(angle), in_waves)
    found: dict[int, sp.Expr] = {}
    for term in sp.Add.make_args(sp.expand(whole)):
        factor, power = term.as_coeff_exponent(_WAVE)
        if factor.has(_WAVE, angle):
            raise NoClosedFormError
        found[int(power)] = found.get(int(power), sp.S.Zero) + factor
    return found


def _series(formula: sp.Expr, power: int) -> sp.Expr:
    """The coefficient of a power of the small amplitude."""
    found = formula.diff(_SMALL, power).xreplace({_SMALL: sp.S.Zero}) / sp.factorial(power)
    if found.has(sp.nan, sp.zoo):
        raise NoClosedFormError
    return found


class Harmonics:
    """One angle with a constant noise, whose equations prefer no direction.

    Its jumps may draw a new angle, or copy a neighbour's. It raises `NoClosedFormError` otherwise.
    """

    def __init__(self, particle: OneParticle) -> None:
        self.particle, self.kinds = particle, particle.kinds
        found = [overdamped(particle, each) for each in self.kinds]
        if len(particle.variables) == 1:
            found = [
                k or Overdamped(particle.variables[0], each.drift[0], sp.S.Zero)
                for k, each in zip(found, self.kinds, strict=True)
            ]
        self.motions = [each for each in found if each]
        if len(self.motions) < len(self.kinds) or len(self.kinds) > 2 or particle.kernels:
            raise NoClosedFormError
        self.angle, self.has_inertia = self.motions[0].y, len(particle.variables) > 1
        moving = (self.angle, *particle.fields)
        if particle.limits[self.angle] != (-sp.pi, sp.pi) or self.angle not in particle.periodic:
            raise NoClosedFormError
        if any(
            k.diffusion.has(*moving) or sp.count_ops(k.drift) > _MOST_OPERATIONS
            for k in self.motions
        ):
            raise NoClosedFormError
        self._waves = [
            {m: _harmonics(f, self.angle) for m, f in k.functions.items()} for k in self.kinds
        ]
        self.turning = [self._drift(k, {}, 0).get(0, sp.S.Zero) for k in range(len(self.kinds))]
        orders = {abs(j) for kind in self._waves for each in kind.values() for j in each} - {0}
        self.gains = {
            j: gain for j in sorted(orders) if (gain := self._gain(j)).is_zero_matrix is not True
        }
        if not self.gains or any(set(self._drift(k, {}, 0)) - {0} for k in range(len(self.kinds))):
            raise NoClosedFormError
        # Order that turns against the particles' own frame feels their inertia.
        if self.has_inertia and (len(self.kinds) > 1 or sp.Tuple(*self.gains.values()).has(sp.I)):
            raise NoClosedFormError

    def _drift(
        self, kind: int, means: dict[tuple[int, int], sp.Expr], power: int
    ) -> dict[int, sp.Expr]:
        """The harmonics of one order of the drift, given the small z_k of each (species, k)."""
        known = {(b, 0): sp.S.One for b in range(len(self.kinds))} | means
        fields = {
            m: sp.Add(
                *(
                    k.share * c * known.get((b, j), 0)
                    for b, k in enumerate(self.kinds)
                    for j, c in self._waves[b][m].items()
                )
            )
            for m in self.particle.fields
        }
        if any(sp.Tuple(*fields.values()).has(*k.laws) for k in self.kinds):
            raise NoClosedFormError
        found = _harmonics(_series(self.motions[kind].drift.xreplace(fields), power), self.angle)
        return {j: each for j, each in found.items() if each != 0}

    def _gain(self, k: int) -> sp.ImmutableMatrix:
        """How fast each species' z_k drives each one's own, through the field."""

        def entry(a: int, b: int) -> sp.Expr:
            drift = self._drift(a, {(b, k): _SMALL}, 1)
            if set(drift) - {-k}:
                raise NoClosedFormError
            return neat(sp.expand(sp.I * k * drift.get(-k, 0)))

        return sp.ImmutableMatrix(
            len(self.kinds), len(self.kinds), lambda a, b: entry(int(a), int(b))
        )

    def _rates(self, kind: Kind) -> tuple[sp.Expr, sp.Expr]:
        """The rates at which a particle draws a new angle, and at which it copies one."""
        drawing = copying = sp.S.Zero
        for jump in kind.jumps:
            new, rate = jump.changes[self.angle], jump.rate
            draws = list(new.atoms(Uniform))
            if rate is None or rate.has(self.angle, *self.particle.fields, *kind.laws):
                raise NoClosedFormError
            if len(draws) == 1 and abs(new.xreplace({draws[0]: _SMALL}).diff(_SMALL)) == 2 * sp.pi:
                drawing += rate
            elif (
                new == self.particle.partners[self.angle] and len(self.kinds) == 1 and not kind.laws
            ):
                copying += rate
            else:
                raise NoClosedFormError
        return drawing, copying

    def damping(self, kind: int, k: int) -> sp.Expr:
        return self.motions[kind].diffusion * k**2 + self._rates(self.kinds[kind])[0]

    @cached_property
    def _spread(self) -> tuple[str, sp.Expr, sp.Expr]:
        """The frequencies' law ("none", "cauchy", "normal" or "uniform"), centre and width."""
        kind, turning = self.kinds[0], self.turning[0]
        others = sp.Tuple(*self.gains.values(), *(each.diffusion for each in self.motions))
        if not any(each.laws for each in self.kinds):
            return "none", turning, sp.S.Zero
        if len(self.kinds) > 1 or others.has(*kind.laws) or self.has_inertia:
            raise NoClosedFormError
        drawn = sp.sympify(turning.xreplace(kind.laws))
        normals, uniforms = (sorted(drawn.atoms(each), key=str) for each in (Normal, Uniform))
        shapes = {"normal": normals[0]} if len(normals) == 1 and not uniforms else {}
        shapes |= {"uniform": uniforms[0]} if len(uniforms) == 1 and not normals else {}
        if len(normals) == 2 and normals[0].args[0] == -normals[1].args[0] and not uniforms:
            drawn, shapes = drawn.xreplace({normals[0]: 1}), {"cauchy": normals[1]}
        for name, deviate in shapes.items():
            line = drawn.xreplace({deviate: (1 + _SMALL) / 2 if name == "uniform" else _SMALL})
            if not (width := neat(line.diff(_SMALL))).has(_SMALL) and not line.has(sp.Piecewise):
                return name, neat(line.subs(_SMALL, 0)), width
        raise NoClosedFormError

    def _exact_rates(self, k: int) -> list[sp.Expr]:
        """The complex rates of z_k, where they have a closed form."""
        law, centre, width = self._spread
        own = [
            sp.I * k * (centre if law != "none" else w) - self.damping(a, k) - k * width
            for a, w in enumerate(self.turning)
        ]
        matrix = self.gains[k] + sp.diag(*own)
        if matrix.rows == 1:
            return [sp.expand(matrix[0, 0])]
        half = matrix.trace() / 2
        gap = sp.sqrt(
            sp.expand((matrix[0, 0] - matrix[1, 1]) ** 2 / 4 + matrix[0, 1] * matrix[1, 0])
        )
        return [sp.expand(half) + gap, sp.expand(half) - gap]

    def _mean_response(self, k: int) -> sp.Expr:
        """The mean of 1/(damping - i k (frequency - centre)), under a normal or a uniform law."""
        law, _, width = self._spread
        ratio = self.damping(0, k) / (k * width)
        if law == "uniform":
            return sp.atan(1 / ratio) / (k * width)
        return sp.sqrt(sp.pi / 2) / (k * width) * sp.exp(ratio**2 / 2) * sp.erfc(ratio / sp.sqrt(2))

    def threshold(self) -> Threshold:
        particle, (law, _, _) = self.particle, self._spread
        z, g, q = (
            particle.tex(each) for each in (particle.letter("z"), particle.letter("G"), self.angle)
        )
        rate, gamma, omega = (
            particle.tex(particle.letter(each)) for each in ("lambda", "gamma", "nu")
        )
        results, conditions = dict[str, sp.Expr](), []
        mean = rf"\left\langle {z}_k \right\rangle" if law != "none" else f"{z}_k"
        working: list[Working] = [
            f"Disorder is the even density. Let ${z}_k$ be the mean of $\\exp(\\mathrm{{i}} k "
            f"{q})$, "
            "which is then 0. The Fokker-Planck equation links each of these harmonics to others "
            "only through the field, so while they are small each obeys its own equation:",
            Given(
                rf"\frac{{\mathrm{{d}}{z}_k}}{{\mathrm{{d}}t}} = (\mathrm{{i}} k {omega} - "
                rf"{gamma}_k) {z}_k + {g}_k {mean}"
            ),
            f"Here ${omega}$ is a particle's own rate of turning, ${gamma}_k$ the damping by its "
            f"noise and its jumps, and ${g}_k$ the gain through the field."
            + " With two species the gain is a matrix."
            * (len(self.kinds) > 1),
        ]
        if self.has_inertia:
            working.insert(
                0,
                "The stationary states are those of an overdamped angle under the same torque. So "
                "is the threshold, though the rates below are not.",
            )
        for k, gain in self.gains.items():
            ending = f"_{k}" if len(self.gains) > 1 else ""
            value = gain[0, 0] if len(self.kinds) == 1 else gain
            results[f"gain{ending}"] = value
            working += [f"For $k = {k}$ they are", shown(f"{g}_{{{k}}}", value)]
            working += [
                shown(f"{gamma}_{{{k}{each.name}}}", self.damping(a, k))
                for a, each in enumerate(self.kinds)
            ]
            if law in ("none", "cauchy"):
                rates = self._exact_rates(k)
                working.append(
                    "Over Cauchy's law of frequencies the mean is a residue, which adds the law's "
                    "width to the damping. So the harmonic grows at the complex rate"
                    if law == "cauchy"
                    else "So it grows at the complex rate"
                )
                for j, each in enumerate(rates, 1):
                    working.append(shown(f"{rate}_{{{j}}}" if len(rates) > 1 else rate, each))
                    results[f"eigenvalue{ending}" + f"_{j}" * (len(rates) > 1)] = each
                if len(rates) == 1:
                    conditions.append((ending, sp.re(rates[0])))
                    results[f"growth_rate{ending}"] = sp.re(rates[0])
                else:
                    working.append(
                        "Disorder is stable while both have a negative real part. If they are "
                        "complex, the order that grows turns."
                    )
            elif value.has(sp.I):
                raise NoClosedFormError
            else:
                response = self._mean_response(k)
                working += [
                    f"A mode that grows at the rate ${rate}$ must make its own field, which needs",
                    Given(
                        rf"1 = {g}_k \left\langle "
                        rf"\frac{{1}}{{{rate} + {gamma}_k - \mathrm{{i}} k {omega}}} \right\rangle"
                    ),
                    f"The {law} law is symmetric and has one peak, so the first mode to grow "
                    "stands still in the frame of the mean frequency. At its threshold the mean is",
                    shown(particle.tex(particle.letter("chi")), response),
                ]
                conditions.append((ending, value * response - 1))
        if self.has_inertia:
            results = {name: each for name, each in results.items() if name.startswith("gain")}
        return Threshold(results, working, conditions)

    def amplitude(self) -> Amplitude:
        """The equation of the lowest harmonic that the field drives, with the next slaved to it."""
        if len(self.kinds) > 1 or self.has_inertia:
            raise NoClosedFormError
        particle, (law, centre, width), k = self.particle, self._spread, min(self.gains)
        gain, (_, copying) = self.gains[k][0, 0], self._rates(self.kinds[0])
        has_second = 2 * k in self.gains
        first, back, second, double = (sp.Dummy(name) for name in ("h", "h*", "h2", "Z2"))
        # The frequency of a particle in the frame of the growing mode.
        slip = -sp.im(gain) / k if law in ("none", "cauchy") else self.turning[0] - centre
        responses = {
            each: 1 / (self.damping(0, j) - sp.I * j * slip + abs(j) * width * int(law == "cauchy"))
            for each, j in ((first, k), (back, -k), (second, 2 * k))
        }

        def mean(formula: sp.Expr) -> sp.Expr:
            """The mean over the frequencies of a polynomial in the responses."""
            terms = sp.Poly(sp.expand(formula), *responses).terms()
            products = [
                (c, sp.Mul(*(h**j for h, j in zip(responses.values(), powers, strict=True))))
                for powers, c in terms
            ]
            if law == "cauchy" and any(powers[1] and c != 0 for powers, c in terms):
                raise NoClosedFormError  # a pole then lies on either side
            return sp.Add(
                *(c * (each if law in ("none", "cauchy") else Mean(each)) for c, each in products)
            )

        # With the order real and small, z_k is the order times h/<h>.
        norm, conjugate = sp.Dummy(), sp.Dummy()
        means = {
            (0, k): _SMALL,
            (0, -k): _SMALL,
            (0, 2 * k): double * _SMALL**2,
            (0, -2 * k): conjugate * _SMALL**2,
        }
        one, two, three = (self._drift(0, means, power) for power in (1, 2, 3))
        if set(two) - {0, 2 * k, -2 * k}:
            raise NoClosedFormError
        slaved = 2 * sp.I * k * second * (one.get(-k, 0) * first / norm + two.get(-2 * k, 0))
        made = mean(slaved).xreplace({norm: mean(first)})
        value = (
            made.xreplace({double: sp.S.Zero}) / (1 - made.diff(double))
            if has_second
            else made.xreplace({double: sp.S.Zero})
        )
        parts = (
            two.get(0, 0) * first / norm
            + one.get(k, 0) * slaved
            + two.get(-2 * k, 0) * back / sp.Symbol("_norm*")
        )
        cubic = mean(sp.I * k * first * (three.get(-k, 0) + parts))
        mirror = responses[back] if law in ("none", "cauchy") else mean(first)
        cubic = cubic.xreplace(
            {
                double: value,
                conjugate: sp.conjugate(value) if gain.has(sp.I) else value,
                norm: mean(first),
                sp.Symbol("_norm*"): mirror,
            }
        )
        time = mean(first**2) / mean(first)
        growth = (gain * mean(first) - 1) / time
        if law in ("none", "cauchy"):
            growth, noise = self._exact_rates(k)[0], 2 * (self.damping(0, k) + k * width + copying)
        else:
            noise = 2 * mean(first) / time**2
        z, q = particle.tex(particle.letter("z")), particle.tex(self.angle)
        frame = " It is taken in the frame of the mean frequency." * (
            law not in ("none", "cauchy") and centre != 0
        )
        working: list[Working] = [
            f"The order is the complex number ${particle.tex(particle.letter('Z'))}$, the mean of "
            f"$\\exp({'' if k == 1 else k} \\mathrm{{i}} {q})$ over all the particles.{frame} Near "
            f"the threshold it changes slowly, while ${z}_{{{2 * k}}}$ decays at once to what the "
            "square of the order makes it. That acts back on the order, at the third power."
        ]
        return Amplitude(
            particle.letter("Z"), growth, neat(-cubic / time), neat(noise), working, is_complex=True
        )

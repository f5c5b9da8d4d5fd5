"""The grouping force of a uniform sphere of fish, from the force between two."""

from functools import cache

import sympy as sp

from langevin_school.symbolic.powers import antiderivative, positive_root, power_terms
from langevin_school.symbolic.step import Step, line
from langevin_school.symbolic.symbols import R, a, b, r

shell = sp.Symbol("r_s", positive=True)  # the radius of a thin shell of fish

PAIR_FORCE = a - b / r**2  # eq. 8: towards the other fish, at distance r


@cache
def sphere() -> Step:
    """Appendix A, done with potentials: average over a shell, add up shells, differentiate."""
    pair = sp.integrate(PAIR_FORCE, r)
    # Seen from r, a shell's area between distances x and x + dx is the share x dx / (2 r r_s).
    summed = antiderivative(pair * r, r)

    def shell_potential(nearest: sp.Expr) -> sp.Expr:
        return sp.expand((summed.subs(r, r + shell) - summed.subs(r, nearest)) / (2 * r * shell))

    inner, outer = shell_potential(r - shell), shell_potential(shell - r)
    share = 3 * shell**2 / R**3  # eq. 11
    of_inner, of_outer = (antiderivative(share * part, shell) for part in (inner, outer))
    within = of_inner.subs(shell, r) + of_outer.subs(shell, R) - of_outer.subs(shell, r)
    inside = sp.collect(sp.expand(-sp.diff(within, r)), r)
    outside = sp.expand(-sp.diff(of_inner.subs(shell, R), r))
    terms = power_terms(inside, r) or {}
    return Step(
        "The grouping force of a uniform sphere",
        "Niwa 1994, Appendix A and eqs. 8-14",
        (
            "Three dimensions.",
            "The fish fill a sphere of radius R evenly, and are many enough to be a density.",
        ),
        {
            "pair_potential": line("Potential of the pair force (eq. 8)", "phi", pair),
            "preferred_distance": line("Where it vanishes", "r_e", positive_root(PAIR_FORCE, r)),
            "inner_shell": line("Potential of a shell inside r", "phi_in", inner),
            "outer_shell": line("Potential of a shell outside r", "phi_out", outer),
            "inside": line("Outward force inside the sphere (eq. 13)", "F_in", inside),
            "outside": line("Outward force outside it (eq. 14)", "F_out", outside),
            "omega_sq": line("Harmonic part", sp.Symbol("omega") ** 2, -terms[1]),
            "gamma_sq": line(
                "Anharmonic part", sp.Symbol("gamma") ** 2, sp.factor(-terms[3] / terms[1])
            ),
            "jump": line("Jump at the surface", "DeltaF", sp.expand((inside - outside).subs(r, R))),
            "size_sq": line(
                "Mean square distance from the centre (eq. 24)",
                "size_sq",
                antiderivative(share * shell**2, shell).subs(shell, R),
            ),
        },
        (
            "The cubic force of eq. 17 holds only inside R, as the paper says at eq. 12. It would "
            "repel far away, so the model uses eq. 14 beyond R.",
        ),
    )

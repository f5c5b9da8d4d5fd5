"""The symbols that every derivation shares, in the notation of Niwa (1994)."""

from sympy import Function, Symbol

s = Symbol("s", positive=True)  # one fish's speed
V = Symbol("V", positive=True)  # the school's speed
velocity = Symbol(r"\boldsymbol{V}")  # the school's velocity, as a display writes it
t = Symbol("t", positive=True)
r = Symbol("r", positive=True)  # distance from the school's centre
frequency = Symbol("f", positive=True)

d = Symbol("d", positive=True, integer=True)
N = Symbol("N", positive=True, integer=True)
J = Symbol("J", positive=True)
epsilon = Symbol("epsilon", positive=True)
kappa = Symbol("kappa", positive=True)
beta = Symbol("beta", positive=True)
omega = Symbol("omega", positive=True)
a = Symbol("a", positive=True)
b = Symbol("b", positive=True)
R = Symbol("R", positive=True)

sigma = Symbol("sigma", positive=True)  # spread of one velocity component about V
growth = Symbol("g", real=True)  # growth rate of V out of the disordered state
Z0 = Symbol("Z_0", nonnegative=True)
Z_st = Symbol("Z_st", positive=True)
tau = Symbol("tau", positive=True)

Z = Symbol("Z", positive=True)  # the mean of V^2
q = Symbol("q", positive=True)  # the length of a standard normal vector
m = Symbol("m", nonnegative=True)  # a mean velocity that one fish feels
cosine = Symbol("c", real=True)  # the cosine of the angle between a fish's velocity and m
along = Symbol("u_1", real=True)  # the component along V of u = v - V
across = Symbol("u_perp", positive=True)  # the length of its other d - 1 components
shell = Symbol("r_s", positive=True)  # the radius of a thin shell of fish

# A formula is displayed in rising powers of these. All other symbols are parameters.
VARIABLES = frozenset((s, V, velocity, t, r, frequency, Z, q, m, cosine, along, across, shell))
VARIABLES |= {Symbol(f"{each.name}'", positive=True) for each in (s, V)}  # under an integral


class Mean(Function):
    """The mean of its argument, as a display writes it before it is worked out."""


PARAMETERS = {
    "kappa": kappa,
    "beta": beta,
    "coupling": J,
    "noise": epsilon,
    "dim": d,
    "omega": omega,
    "attraction": a,
    "repulsion": b,
    "school_radius": R,
}

TAKEN = frozenset(
    ("V", "t", "f", "d", "N", "J", "epsilon", "sigma", "g", "Z", "Z_0", "Z_st", "tau", "m", "c")
)


def parameter_symbol(name: str) -> Symbol:
    """The symbol for a name in a thrust. It is subscripted if a derivation has the same letter."""
    if name in ("kappa", "beta"):
        return PARAMETERS[name]
    return Symbol(f"{name}_thrust" if name in TAKEN else name, real=True)

"""The symbols that every derivation shares, in the notation of Niwa (1994)."""

from sympy import Symbol

s = Symbol("s", positive=True)  # one fish's speed
V = Symbol("V", positive=True)  # the school's speed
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

"""The commands of TeX that formulas may use, and the character of each."""

import unicodedata

_SMALL = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega"
)
_CAPITAL = "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"  # the others look like Latin ones


def _greek(name: str) -> str:
    size = "SMALL" if name.islower() else "CAPITAL"
    return unicodedata.lookup(f"GREEK {size} LETTER {name.upper().replace('LAMBDA', 'LAMDA')}")


GREEK = {name: _greek(name) for name in f"{_SMALL} {_CAPITAL}".split()}
FUNCTIONS = (
    "exp",
    "ln",
    "sin",
    "cos",
    "tan",
    "cot",
    "sinh",
    "cosh",
    "tanh",
    "arctan",
    "min",
    "max",
)

# By token: the part that it plays, which decides the spaces around it, and its character.
TOKENS = {
    **{f"\\{name}": ("letter", letter) for name, letter in GREEK.items()},
    **{f"\\{name}": ("function", name) for name in FUNCTIONS},
    **{token: ("relation", token) for token in "=<>"},
    r"\le": ("relation", "≤"),
    r"\ge": ("relation", "≥"),
    r"\ne": ("relation", "≠"),
    r"\approx": ("relation", "≈"),
    r"\propto": ("relation", "∝"),
    "+": ("sign", "+"),
    "-": ("sign", "\N{MINUS SIGN}"),
    r"\cdot": ("times", "·"),
    r"\times": ("times", "\N{MULTIPLICATION SIGN}"),
    "/": ("slash", "/"),
    ",": ("comma", ","),
    "'": ("close", "\N{PRIME}"),
    "!": ("close", "!"),
    **{token: ("open", token) for token in "(["},
    **{token: ("close", token) for token in ")]"},
    r"\langle": ("open", "⟨"),
    r"\rangle": ("close", "⟩"),
    r"\lvert": ("open", "|"),
    r"\rvert": ("close", "|"),
    r"\partial": ("prefix", "∂"),
    r"\nabla": ("prefix", "∇"),
    r"\int": ("large", "∫"),
    r"\sum": ("large", "∑"),
    r"\infty": ("number", "∞"),
    r"\perp": ("number", "⊥"),
    r"\,": ("space", ""),
    r"\quad": ("space", "   "),
}
# By command: the mark that combines with a letter.
ACCENTS = {r"\hat": "\u0302", r"\bar": "\u0304", r"\tilde": "\u0303"}

RAISED = dict(zip("0123456789\N{MINUS SIGN}+", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", strict=True))
LOWERED = dict(zip("0123456789ij", "₀₁₂₃₄₅₆₇₈₉ᵢⱼ", strict=True))

"""A formula in TeX, as a line of plain text for the terminal."""

import re
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from langevin_school.symbolic.display.glyphs import ACCENTS, LOWERED, RAISED, TOKENS

_TOKEN = re.compile(
    r"\\(?:text|mathrm|mathit|operatorname|begin|end)\{[^{}]*\}|\\[A-Za-z]+|\\.|\d+(?:\.\d+)?|\S"
)
_WORDS = {"text": "word", "mathrm": "number", "mathit": "letter", "operatorname": "function"}
_ENDS = ("}", r"\right", "&", "\\\\", r"\end{cases}", r"\end{pmatrix}", "")
_OPERANDS = ("letter", "number", "close", "group", "fraction", "word", "product", "sum")
_FACTORS = ("letter", "number", "group", "fraction", "function", "open", "prefix", "large")
_CALLS = (("function", "group"), ("function", "open"))


class PlainText(NamedTuple):
    """A part of a formula. Its `role` decides the spaces and the brackets that it gets as text."""

    text: str
    role: str
    letters: frozenset[str] = frozenset()  # the letters that appear in it with no subscript

    def bracketed(self, *roles: str) -> str:
        return f"({self.text})" if self.role in roles else self.text


def _leaf(role: str, text: str) -> PlainText:
    if role == "space":
        return PlainText(text, role)
    return PlainText(text.strip(), role, frozenset([text] if role == "letter" else []))


def _gap(before: PlainText, after: PlainText, is_binary: bool) -> str:
    """The space between two parts of a row. `is_binary` says that a sign has two operands."""
    if after.role in ("close", "comma", "slash") or before.role in ("open", "slash"):
        return ""
    if "space" in (before.role, after.role) or (before.text, after.role) == ("Δ", "letter"):
        return ""
    if before.role == "sign":
        return " " * is_binary
    if before.role == "prefix":
        return " " * (after.role in ("times", "sign", "relation", "function") or "^" in before.text)
    is_named = before.role == "letter" or before.text == "\N{PRIME}"
    is_applied = is_named and (after.role, after.text) == ("open", "(")
    return "" if is_applied or (before.role, after.role) in _CALLS else " "


def _row(parts: list[PlainText]) -> PlainText:
    if len(parts) == 1:
        return parts[0]
    seen = [part for part in parts if part.text]
    # In text a thin space matters only before a bracket, which it tells from a function's.
    spaced = {id(after) for before, after in pairwise(parts) if not before.text}
    text, depth, is_binary, role = "", 0, False, "letter"
    for k, part in enumerate(seen):
        gap = _gap(seen[k - 1], part, is_binary) if k else ""
        gap = gap or " " * (k > 0 and part.role == "open" and id(part) in spaced)
        is_binary = k > 0 and seen[k - 1].role in _OPERANDS
        if depth == 0 and part.role in ("sign", "relation", "large"):
            role = "sum"
        elif depth == 0 and role != "sum" and (gap or part.role in ("slash", "fraction")):
            role = "product"
        depth += {"open": 1, "close": -1}.get(part.role, 0) * (part.text not in "\N{PRIME}!")
        # As text, a/b c could be read as a/(b c).
        has_factor = any(each.role in _FACTORS for each in seen[k + 1 : k + 2])
        text += gap + (part.bracketed("fraction") if has_factor else part.text)
    letters = frozenset().union(*(part.letters for part in parts))
    return PlainText(text, role, letters)


def _script(part: PlainText, mark: str, small: dict[str, str]) -> str:
    text = part.text if mark == "^" and part.role != "sum" else part.text.replace(" ", "")
    if set(text) <= set(small):
        return "".join(small[each] for each in text)
    is_plain = len(text) == 1 or (mark == "_" and text.isalnum())
    return mark + (text if is_plain else f"({text})")


def _with_scripts(base: PlainText, scripts: dict[str, PlainText]) -> PlainText:
    low, high = scripts.get("_"), scripts.get("^")
    text = base.text + (_script(low, "_", LOWERED) if low else "")
    text += _script(high, "^", RAISED) if high else ""
    letters = frozenset() if low and base.role == "letter" else base.letters
    return PlainText(text, base.role, letters)


class _Reader:
    """Recursive descent over the tokens of one formula."""

    def __init__(self, tex: str) -> None:
        self.tokens = [*_TOKEN.findall(tex), ""][::-1]

    def row(self) -> PlainText:
        parts = []
        while self.tokens[-1] not in _ENDS:
            base, scripts = self._part(), {}
            while self.tokens[-1] in ("_", "^"):
                mark = self.tokens.pop()
                scripts[mark] = self._part()
            parts.append(_with_scripts(base, scripts) if scripts else base)
        return _row(parts)

    def _part(self) -> PlainText:
        token = self.tokens.pop()
        if token in TOKENS:
            return _leaf(*TOKENS[token])
        if token == "{":
            inner = self.row()
            self.tokens.pop()
            return inner
        if token in ACCENTS:
            return PlainText(self._part().text + ACCENTS[token], "letter")
        if token.startswith("\\"):
            name, _, word = token[1:].rstrip("}").partition("{")
            return self._command(name, word.replace(r"\_", "_"))
        return _leaf("number" if token[0].isdigit() else "letter", token)

    def _command(self, name: str, word: str) -> PlainText:
        if (name, word) == ("mathrm", "d"):
            return _leaf("prefix", word)
        if name in _WORDS:
            return _leaf(_WORDS[name], word)
        commands = {
            "frac": self._fraction,
            "sqrt": self._root,
            "left": self._group,
            "boldsymbol": self._part,
            "begin": lambda: self._table(word),
        }
        return commands[name]()

    def _fraction(self) -> PlainText:
        top, bottom = self._part(), self._part()
        text = (
            f"{top.bracketed('sum', 'fraction')}/{bottom.bracketed('sum', 'product', 'fraction')}"
        )
        return PlainText(text, "fraction", top.letters | bottom.letters)

    def _root(self) -> PlainText:
        inner = self._part()
        text = inner.text if inner.text.isalnum() and len(inner.text) == 1 else f"({inner.text})"
        return PlainText(f"√{text}", "number", inner.letters)

    def _group(self) -> PlainText:
        opening, inner = TOKENS[self.tokens.pop()][1], self.row()
        self.tokens.pop()
        closing = TOKENS[self.tokens.pop()][1]
        return PlainText(opening + inner.text + closing, "group", inner.letters)

    def _table(self, kind: str) -> PlainText:
        rows = [[self.row()]]
        while not (mark := self.tokens.pop()).startswith(r"\end"):
            if mark != "&":
                rows.append([])
            rows[-1].append(self.row())
        is_choice = kind == "cases"
        text = "; ".join((" " if is_choice else ", ").join(c.text for c in row) for row in rows)
        letters = frozenset().union(*(cell.letters for row in rows for cell in row))
        text = f"{{{text}}}" if is_choice else f"[{text}]"
        return PlainText(text, "group", letters)


@lru_cache(maxsize=4096)
def plain_text(tex: str) -> PlainText:
    """The plain text of one of our own formulas. No user's text is ever read as TeX."""
    return _Reader(tex).row()

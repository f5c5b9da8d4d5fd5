"""From TeX to a line of plain text, and to MathML."""

import html
import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from langevin_school.symbolic.display.glyphs import ACCENTS, LOWERED, RAISED, TOKENS, bold

_TOKEN = re.compile(
    r"\\(?:text|mathrm|mathit|operatorname|begin|end)\{[^{}]*\}|\\[A-Za-z]+|\\.|\d+(?:\.\d+)?|\S"
)
_WORDS = {"text": "word", "mathrm": "number", "mathit": "letter", "operatorname": "function"}
_ENDS = ("}", r"\right", "&", "\\\\", r"\end{cases}", r"\end{pmatrix}", "")
_OPERANDS = ("letter", "number", "close", "group", "fraction", "word", "product", "sum")
_FACTORS = ("letter", "number", "group", "fraction", "function", "open", "prefix", "large")
_CALLS = (("function", "group"), ("function", "open"))


class Typeset(NamedTuple):
    """A part of a formula. Its `role` decides the spaces and the brackets that it gets as text."""

    text: str
    mathml: str
    role: str
    letters: frozenset[str] = frozenset()  # those that stand in it with no subscript

    def bracketed(self, *roles: str) -> str:
        return f"({self.text})" if self.role in roles else self.text


def _leaf(role: str, text: str, style: str = "") -> Typeset:
    tag = {"letter": "mi", "function": "mi", "prefix": "mi", "number": "mn", "word": "mtext"}
    name = tag.get(role, "mo")
    if role == "space":
        return Typeset(text, f'<mspace width="{"1em" if text else "0.17em"}"/>', role)
    if role == "prefix":
        style = ' mathvariant="normal"'
    elif role in ("open", "close", "slash"):
        style = ' stretchy="false" lspace="0" rspace="0"'
    shown = html.escape(text).replace(" ", "&#160;")
    letters = frozenset([text] if role == "letter" else [])
    return Typeset(text.strip(), f"<{name}{style}>{shown}</{name}>", role, letters)


def _gap(before: Typeset, after: Typeset, is_binary: bool) -> str:
    """Between two neighbours in a row. `is_binary` is whether a sign before has two operands."""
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


def _row(parts: list[Typeset]) -> Typeset:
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
    mathml = "".join(_spaced(parts))
    letters = frozenset().union(*(part.letters for part in parts))
    return Typeset(text, f"<mrow>{mathml}</mrow>", role, letters)


def _spaced(parts: list[Typeset]) -> Iterator[str]:
    """MathML sets no space about a function's name or a word, so they would run into others."""
    thin = _leaf("space", "").mathml
    for k, part in enumerate(parts):
        pair = (parts[k - 1].role, part.role) if k else ("", "")
        is_long = any('class="name"' in each.mathml for each in parts[k - 1 : k + 1])
        if pair in (
            ("relation", "sign"),
            ("open", "sign"),
        ):  # the sign of a term, with no space after it
            part = part._replace(mathml=part.mathml.replace("<mo>", '<mo form="prefix">'))
        is_apart = "function" in pair or is_long
        both_operands = all(role in (*_OPERANDS, "function") for role in pair)
        yield (
            thin * (is_apart and both_operands and pair[1] not in ("close", "group")) + part.mathml
        )


def _script(part: Typeset, mark: str, small: dict[str, str]) -> str:
    text = part.text if mark == "^" and part.role != "sum" else part.text.replace(" ", "")
    if set(text) <= set(small):
        return "".join(small[each] for each in text)
    is_plain = len(text) == 1 or (mark == "_" and text.isalnum())
    return mark + (text if is_plain else f"({text})")


def _with_scripts(base: Typeset, scripts: dict[str, Typeset]) -> Typeset:
    low, high = scripts.get("_"), scripts.get("^")
    text = base.text + (_script(low, "_", LOWERED) if low else "")
    text += _script(high, "^", RAISED) if high else ""
    is_stacked = base.text in "∑∏"
    tags = ("under", "over") if is_stacked else ("sub", "sup")
    tag = "m" + "".join(name for name, each in zip(tags, (low, high), strict=True) if each)
    # Browsers do not move an exponent clear of a letter that leans.
    gap = '<mspace width="0.12em"/>' * (base.role == "letter")
    inner = base.mathml + (low.mathml if low else "")
    inner += f"<mrow>{gap}{high.mathml}</mrow>" if high else ""
    letters = frozenset() if low and base.role == "letter" else base.letters
    return Typeset(text, f"<{tag}>{inner}</{tag}>", base.role, letters)


class _Reader:
    """Recursive descent over the tokens of one formula."""

    def __init__(self, tex: str) -> None:
        self.tokens = [*_TOKEN.findall(tex), ""][::-1]

    def row(self) -> Typeset:
        parts = []
        while self.tokens[-1] not in _ENDS:
            base, scripts = self._part(), {}
            while self.tokens[-1] in ("_", "^"):
                mark = self.tokens.pop()
                scripts[mark] = self._part()
            parts.append(_with_scripts(base, scripts) if scripts else base)
        return _row(parts)

    def _part(self) -> Typeset:
        token = self.tokens.pop()
        if token in TOKENS:
            return _leaf(*TOKENS[token])
        if token == "{":
            inner = self.row()
            self.tokens.pop()
            return inner
        if token in ACCENTS:
            base, (mark, over) = self._part(), ACCENTS[token]
            mathml = f'<mover>{base.mathml}<mo stretchy="false">{over}</mo></mover>'
            return Typeset(base.text + mark, mathml, "letter")
        if token.startswith("\\"):
            name, _, word = token[1:].rstrip("}").partition("{")
            return self._command(name, word.replace(r"\_", "_"))
        return _leaf("number" if token[0].isdigit() else "letter", token)

    def _command(self, name: str, word: str) -> Typeset:
        if (name, word) == ("mathrm", "d"):
            return _leaf("prefix", word)
        if name in _WORDS:
            return _leaf(_WORDS[name], word, ' class="name"' * (name == "mathit"))
        commands = {
            "frac": self._fraction,
            "sqrt": self._root,
            "left": self._group,
            "boldsymbol": self._bold,
            "begin": lambda: self._table(word),
        }
        return commands[name]()

    def _bold(self) -> Typeset:
        letter = self._part()
        return letter._replace(mathml=f"<mi>{bold(letter.text)}</mi>")

    def _fraction(self) -> Typeset:
        top, bottom = self._part(), self._part()
        text = (
            f"{top.bracketed('sum', 'fraction')}/{bottom.bracketed('sum', 'product', 'fraction')}"
        )
        mathml = f"<mfrac>{top.mathml}{bottom.mathml}</mfrac>"
        return Typeset(text, mathml, "fraction", top.letters | bottom.letters)

    def _root(self) -> Typeset:
        inner = self._part()
        text = inner.text if inner.text.isalnum() and len(inner.text) == 1 else f"({inner.text})"
        return Typeset(f"√{text}", f"<msqrt>{inner.mathml}</msqrt>", "number", inner.letters)

    def _group(self) -> Typeset:
        opening, inner = TOKENS[self.tokens.pop()][1], self.row()
        self.tokens.pop()
        closing = TOKENS[self.tokens.pop()][1]
        is_tall = any(each in inner.mathml for each in ("<mfrac", "<mtable", "∫", "∑"))
        style = f'stretchy="{str(is_tall).lower()}" lspace="0" rspace="0"'
        left, right = (f"<mo {style}>{each}</mo>" for each in (opening, closing))
        mathml = f"<mrow>{left}{inner.mathml}{right}</mrow>"
        return Typeset(opening + inner.text + closing, mathml, "group", inner.letters)

    def _table(self, kind: str) -> Typeset:
        rows = [[self.row()]]
        while not (mark := self.tokens.pop()).startswith(r"\end"):
            if mark != "&":
                rows.append([])
            rows[-1].append(self.row())
        cells = ("".join(f"<mtd>{cell.mathml}</mtd>" for cell in row) for row in rows)
        table = f'<mtable class="{kind}">{"".join(f"<mtr>{row}</mtr>" for row in cells)}</mtable>'
        is_choice = kind == "cases"
        text = "; ".join((" " if is_choice else ", ").join(c.text for c in row) for row in rows)
        mathml = f"<mo>{{</mo>{table}" if is_choice else f"<mo>(</mo>{table}<mo>)</mo>"
        letters = frozenset().union(*(cell.letters for row in rows for cell in row))
        text = f"{{{text}}}" if is_choice else f"[{text}]"
        return Typeset(text, f"<mrow>{mathml}</mrow>", "group", letters)


@lru_cache(maxsize=4096)
def typeset(tex: str) -> Typeset:
    """The formula. It must be one of ours: no user's text is ever read as TeX."""
    return _Reader(tex).row()

"""TeX into MathML as the site is built, so that reading it needs no script and no network."""

import html
import logging
import re

from math_core import LatexError

from langevin_school.symbolic.display.formats import mathml

# As the Markdown extension arithmatex leaves them.
_MARKED = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)
_LOG = logging.getLogger("mkdocs.equations")


def typeset(page: str, name: str) -> str:
    """Faulty TeX is a warning, which fails a strict build."""

    def converted(marked: re.Match[str]) -> str:
        tex, is_block = html.unescape(marked[2]), marked[1] == "div"
        try:
            element = mathml(tex, is_block)
        except LatexError as error:
            _LOG.warning(f"{name}: {error} in {tex!r}")
            return marked[0]
        return f'<div class="equation">{element}</div>' if is_block else element

    page = _MARKED.sub(converted, page)
    outside_code = re.sub(r"<code.*?</code>", "", page, flags=re.S)
    if stray := re.search(r".{0,40}\$.{0,40}", outside_code):
        _LOG.warning(f"{name}: a dollar sign was not read as mathematics in {stray[0]!r}")
    return page

"""Self-contained HTML pages. Every value is escaped, and figures are embedded."""

import base64
from functools import cache

import jinja2
from matplotlib.figure import Figure

from langevin_school.core.version import __version__
from langevin_school.plots.style import image

_DPI = 160  # two dots for each pixel that a page gives to a figure of the usual size


def embedded(figure: Figure, dpi: int = _DPI) -> str:
    """The figure as the `src` of an image."""
    return "data:image/png;base64," + base64.b64encode(image(figure, dpi=dpi)).decode()


@cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("langevin_school.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )


def render(template: str, **values: object) -> str:
    return _templates().get_template(f"{template}.html.jinja").render(release=__version__, **values)

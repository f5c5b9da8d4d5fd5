"""A scorecard's three reports."""

import json
import os
from pathlib import Path

from langevin_school import checks, files
from langevin_school.claims.scorecard import Scorecard
from langevin_school.errors import InputError
from langevin_school.plots.charts import claim_figure
from langevin_school.plots.plot import figure_of
from langevin_school.report.junit import junit
from langevin_school.report.pages import embedded, render

NAMES = ("report.json", "report.xml", "report.html")


def write_report(card: Scorecard, folder: str | os.PathLike[str]) -> Path:
    """Write report.json, report.xml (JUnit) and report.html into a folder. Returns the last."""
    if not isinstance(card, Scorecard):
        raise InputError(f"a report is made from a scorecard, not {checks.shown(card)}")
    as_json, as_xml, as_html = files.in_folder(Path(folder), NAMES)
    files.write_text(as_json, json.dumps(card.to_dict(), indent=1, allow_nan=False) + "\n")
    files.write_text(as_xml, junit(card))
    images = [embedded(claim_figure(outcome)) for outcome in card]
    figures = [
        (title, embedded(figure_of(of, observable=name))) for title, of, name in card.figures
    ]
    page = render("scorecard", title=card.title, card=card, images=images, figures=figures)
    files.write_text(as_html, page)
    return as_html

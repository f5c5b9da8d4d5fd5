"""Writing a result's reports."""

import os
from pathlib import Path

import xarray as xr

from langevin_school.core import files, results
from langevin_school.fitting.result import Fit
from langevin_school.fitting.summary import findings
from langevin_school.report.junit import junit
from langevin_school.report.measurements import analysis_page, fit_page
from langevin_school.report.scorecard import scorecard_page
from langevin_school.runs.storage import save
from langevin_school.verdicts.scorecard import REPORT_VERSION, Scorecard

NAMES = ("report.json", "report.xml", "report.html")


def write_report(result: Scorecard | Fit | xr.Dataset, folder: str | os.PathLike[str]) -> Path:
    """Write report.json and a self-contained report.html into a folder, and return the latter.

    A scorecard also gets report.xml (JUnit), and an analysis gets analysis.nc.
    """
    if not isinstance(result, Scorecard | Fit):
        results.require(result, "analysis", "observe")
    as_json, as_xml, as_html = files.in_folder(Path(folder), NAMES)
    found = findings(result) if isinstance(result, xr.Dataset) else result.to_dict()
    files.write_text(as_json, files.as_json({"format_version": REPORT_VERSION, **found}) + "\n")
    if isinstance(result, Scorecard):
        files.write_text(as_xml, junit(result))
        page = scorecard_page(result)
    elif isinstance(result, Fit):
        page = fit_page(result)
    else:
        save(result, Path(folder) / "analysis.nc")
        page = analysis_page(result, found)
    files.write_text(as_html, page)
    return as_html

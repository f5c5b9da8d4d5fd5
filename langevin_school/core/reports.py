"""The kinds of report, and the files that each puts in its folder."""

from collections.abc import Container
from pathlib import Path

from langevin_school.core import files, keeping

OF_VERDICTS, OF_A_FIT = "a report of verdicts", "a report of a fit"
OF_AN_ANALYSIS, OF_A_RUN = "a report of an analysis", "a report of a run"
SWEEP = "study.nc"  # which the verdicts of a study may also have

_OF_ALL = ("report.json", "report.html")
_NAMES = {
    OF_VERDICTS: (*_OF_ALL, "report.xml"),
    OF_A_FIT: (*_OF_ALL, "model.toml"),
    OF_AN_ANALYSIS: (*_OF_ALL, "analysis.nc"),
    OF_A_RUN: _OF_ALL,
}


def check_folder(folder: Path, kind: str) -> None:
    """Make the folder, and fail before any long work if such a report cannot be written there."""
    files.in_folder(folder, _NAMES[kind])


def outdated(folder: Path, replaced: Container[Path]) -> list[Path]:
    """The files of an earlier report that would be taken for part of a new one.

    One that the user has changed, linked, made read-only or given as an input stays where it is.
    """
    return [
        path
        for path in (folder / name for name in sorted({SWEEP}.union(*_NAMES.values())))
        if path not in replaced
        and _NAMES.keys() & keeping.kinds_of(path)
        and not (path.is_symlink() or files.is_read_only(path) or keeping.is_input(path))
    ]

"""Check theories of fish schooling against simulation, with error bars.

The names in `__all__`, and those of the module `claims`, are the public interface. The folders are
not: they may change in any release. Names are imported on first use, so that
`import langevin_school` is instant.
"""

from importlib import import_module
from typing import Any

from langevin_school.core.version import __version__

_HOMES = {
    "School": "models.school",
    "Niwa": "models.niwa",
    "Langevin": "models.langevin",
    "SDE": "models.sde",
    "closure": "theory.sde.closure",
    "Aoki": "models.aoki",
    "Zheng": "models.zheng",
    "Vicsek": "models.moore",
    "Zones": "models.moore",
    "Couzin": "models.couzin",
    "Viscido": "models.viscido",
    "AgentModel": "models.agent_model",
    "parameter": "models.own_parameters",
    "recovery": "runs.recovery",
    "derive": "theory.derive",
    "predict": "theory.prediction",
    "fokker_planck": "theory.curves",
    "simulate": "runs.simulate",
    "repeat": "runs.repeat",
    "summarize": "runs.summary",
    "as_run": "runs.outside",
    "judge": "verdicts.time_average",
    "save": "runs.storage",
    "load": "runs.storage",
    "load_model": "models.model_file",
    "sweep": "runs.sweep",
    "boundary": "runs.boundary",
    "scaling": "runs.scaling",
    "plot": "figures.plot",
    "animate": "figures.plot",
    "run_study": "verdicts.study",
    "fit_spectrum": "stats.spectrum",
    "compare": "verdicts.compare",
    "validate": "papers.validate",
    "read_tracks": "tracks.read",
    "analyze": "fitting.analysis",
    "fit": "fitting.fit",
    "fit_onset": "fitting.onset",
    "fit_drift": "fitting.series.drift",
    "rank": "fitting.ranking",
    "curves": "fitting.curves.measure",
    "write_report": "report.write",
    "InputError": "core.errors",
    "DivergenceError": "core.errors",
    "SchoolWarning": "core.errors",
}

__all__ = ["__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name == "claims":
        return import_module(f"{__name__}.claims")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)

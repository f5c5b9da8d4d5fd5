"""Check theories of collective motion against simulation and real animals, with error bars.

The names in `__all__`, and those of the module `claims`, are the public interface. The folders are
not: they may change in any release. Names are imported on first use, so that
`import langevin_school` is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from langevin_school.core.version import __version__ as __version__

_HOMES = {
    "School": "models.school",
    "Niwa": "models.niwa.model",
    "Langevin": "models.niwa.langevin",
    "SDE": "models.sde",
    "closure": "theory.sde.closure",
    "Aoki": "models.named.aoki",
    "Zheng": "models.named.zheng",
    "Vicsek": "models.named.moore",
    "Zones": "models.named.moore",
    "Couzin": "models.named.couzin",
    "Viscido": "models.named.viscido",
    "AgentModel": "models.agent_model",
    "parameter": "models.declarations",
    "variable": "models.declarations",
    "derive": "theory.derive",
    "predict": "theory.prediction",
    "fokker_planck": "theory.niwa.evolution",
    "simulate": "runs.simulate",
    "repeat": "runs.repeat",
    "summarize": "runs.summary",
    "as_run": "runs.outside",
    "judge": "verdicts.time_average",
    "save": "runs.saving.storage",
    "load": "runs.saving.storage",
    "load_model": "models.model_file",
    "sweep": "runs.sweeps.sweep",
    "boundary": "transitions.boundary",
    "scaling": "transitions.scaling",
    "recovery": "runs.recovery",
    "plot": "figures.plot",
    "animate": "figures.plot",
    "run_study": "verdicts.studies.run",
    "fit_spectrum": "stats.spectra.fit",
    "compare": "verdicts.comparisons.compare",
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

# Editors and type checkers read the first branch, and Python runs the second. They must not see
# `__getattr__`, or they would accept any misspelt name. A test holds the two branches together.
if TYPE_CHECKING:
    from langevin_school import claims as claims
    from langevin_school.core.errors import DivergenceError as DivergenceError
    from langevin_school.core.errors import InputError as InputError
    from langevin_school.core.errors import SchoolWarning as SchoolWarning
    from langevin_school.figures.plot import animate as animate
    from langevin_school.figures.plot import plot as plot
    from langevin_school.fitting.analysis import analyze as analyze
    from langevin_school.fitting.curves.measure import curves as curves
    from langevin_school.fitting.fit import fit as fit
    from langevin_school.fitting.onset import fit_onset as fit_onset
    from langevin_school.fitting.ranking import rank as rank
    from langevin_school.fitting.series.drift import fit_drift as fit_drift
    from langevin_school.models.agent_model import AgentModel as AgentModel
    from langevin_school.models.declarations import parameter as parameter
    from langevin_school.models.declarations import variable as variable
    from langevin_school.models.model_file import load_model as load_model
    from langevin_school.models.named.aoki import Aoki as Aoki
    from langevin_school.models.named.couzin import Couzin as Couzin
    from langevin_school.models.named.moore import Vicsek as Vicsek
    from langevin_school.models.named.moore import Zones as Zones
    from langevin_school.models.named.viscido import Viscido as Viscido
    from langevin_school.models.named.zheng import Zheng as Zheng
    from langevin_school.models.niwa.langevin import Langevin as Langevin
    from langevin_school.models.niwa.model import Niwa as Niwa
    from langevin_school.models.school import School as School
    from langevin_school.models.sde import SDE as SDE
    from langevin_school.papers.validate import validate as validate
    from langevin_school.report.write import write_report as write_report
    from langevin_school.runs.outside import as_run as as_run
    from langevin_school.runs.recovery import recovery as recovery
    from langevin_school.runs.repeat import repeat as repeat
    from langevin_school.runs.saving.storage import load as load
    from langevin_school.runs.saving.storage import save as save
    from langevin_school.runs.simulate import simulate as simulate
    from langevin_school.runs.summary import summarize as summarize
    from langevin_school.runs.sweeps.sweep import sweep as sweep
    from langevin_school.stats.spectra.fit import fit_spectrum as fit_spectrum
    from langevin_school.theory.derive import derive as derive
    from langevin_school.theory.niwa.evolution import fokker_planck as fokker_planck
    from langevin_school.theory.prediction import predict as predict
    from langevin_school.theory.sde.closure import closure as closure
    from langevin_school.tracks.read import read_tracks as read_tracks
    from langevin_school.transitions.boundary import boundary as boundary
    from langevin_school.transitions.scaling import scaling as scaling
    from langevin_school.verdicts.comparisons.compare import compare as compare
    from langevin_school.verdicts.studies.run import run_study as run_study
    from langevin_school.verdicts.time_average import judge as judge
else:
    __all__ = ["__version__", *_HOMES]

    def __getattr__(name: str) -> object:
        if name == "claims":
            return import_module(f"{__name__}.claims")
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "claims"]
